from . import formulations as formulations
from .certificate.document import certify as certify, verify as verify
from .continuous.grid import discretise as discretise
from .files.models import export as export
from .files.problems import example as example, load as load
from .files.results import save as save
from .files.rules import load_rule as load_rule
from .files.settings import load_settings as load_settings
from .methods.orderings import order_states as order_states
from .methods.solve import solve as solve, solve_support as solve_support
from .model.channel import DiscreteChannel as DiscreteChannel
from .model.errors import (
    CertificateError as CertificateError,
    CfmodelError as CfmodelError,
    InfeasibleError as InfeasibleError,
    InputError as InputError,
    SolverError as SolverError,
)
from .model.laws import ContinuousChannel as ContinuousChannel
from .model.options import (
    Options as Options,
    Settings as Settings,
    SolverSettings as SolverSettings,
)
from .model.problem import Problem as Problem
from .model.solution import Interrupted as Interrupted, Solution as Solution
from .model.units import normalise_gains as normalise_gains
from .paper.reproduce import reproduce as reproduce
from .pricing.analysis import (
    profits as profits,
    threshold as threshold,
    time_sharing_bound as time_sharing_bound,
)
from .report.comparison_plot import plot_comparison as plot_comparison
from .report.explain import explain as explain
from .report.feedback_plot import plot_feedback as plot_feedback
from .report.graph_plots import (
    plot_dominance as plot_dominance,
    plot_search_tree as plot_search_tree,
)
from .report.policy_plot import plot_policy as plot_policy
from .report.rule_plots import plot_rule as plot_rule
from .report.solver_plot import plot_solvers as plot_solvers
from .report.state_plots import plot_state as plot_state
from .report.sweep_plot import plot_sweep as plot_sweep
from .rules.fitting import fit_rule as fit_rule
from .rules.rule import PowerRule as PowerRule
from .solvers.any_model import solve_model as solve_model
from .solvers.inventory import installed_solvers as installed_solvers
from .studies.audit import audit as audit
from .studies.check import check as check
from .studies.coefficients import best_coefficients as best_coefficients
from .studies.compare import compare as compare
from .studies.curves import Sweep as Sweep
from .studies.graphs import dominance_graph as dominance_graph, search_tree as search_tree
from .studies.model_check.check import check_model as check_model
from .studies.model_check.marking import mark as mark
from .studies.model_check.problems import marking_problems as marking_problems
from .studies.schemes.reference import reference_rates as reference_rates
from .studies.solvers import compare_solvers as compare_solvers
from .studies.sweep import sweep as sweep
from .studies.verdicts import Comparison as Comparison

__version__: str
