"""Gurobi, CPLEX and Xpress. The tests of every solver run on them too, where they are installed."""

import pyomo.environ as pyo
import pytest

import cfmodel as cf
from cfmodel.solvers.table import SOLVERS
from tests.helpers.solvers import marked
from tests.helpers.support import example, with_options

NAMES = ("gurobi", "cplex", "xpress")
installed = pytest.mark.parametrize(("solver",), marked([(name,) for name in NAMES]))


@installed
def test_a_model_past_the_size_of_the_free_licence_says_so_or_is_solved(solver):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(6000), domain=pyo.Binary)
    model.pairs = pyo.Constraint(range(5999), rule=lambda m, i: m.x[i] + m.x[i + 1] <= 1)
    model.most = pyo.Objective(expr=-sum(model.x.values()))
    try:
        assert cf.solve_model(model, solver).objective == -3000
    except cf.SolverError as error:
        assert "does not cover a model of this size" in str(error)


@installed
def test_an_option_that_it_does_not_have_is_an_error(solver):
    with pytest.raises(cf.SolverError, match="no_such"):
        cf.solve(example("remark"), solver=solver, settings=with_options(solver, no_such=1))


@pytest.mark.parametrize(
    ("solver", "harmless", "pruning"),
    [
        ("gurobi", "MIPGap", "Cutoff"),
        ("cplex", "mip.tolerances.mipgap", "mip.tolerances.objdifference"),
        ("xpress", "MIPRELSTOP", "MIPADDCUTOFF"),
    ],
)
def test_an_option_that_prunes_costs_the_proof(solver, harmless, pruning):
    vet = SOLVERS[solver].adapter.vet
    assert vet({harmless: 0.1}) == ({harmless.lower(): 0.1}, None)
    assert pruning in vet({pruning: 0.1}).doubt


@installed
def test_pyomos_persistent_interface(solver):
    mine = cf.SolverSettings(pyomo=f"{solver}_persistent", trust_bound=True)
    found = cf.solve(
        example("example2"), solver="mine", settings=cf.Settings(solvers={"mine": mine})
    )
    assert (found.status, found.bound_source) == ("optimal", "mine")
    assert found.rate == pytest.approx(1.2044514, abs=1e-6)


@pytest.mark.parametrize(
    ("solver", "option", "value"),
    marked(
        [("cplex", "dettimelimit", 0.05), ("gurobi", "WorkLimit", 0), ("xpress", "WORKLIMIT", 1e-6)]
    ),
)
def test_a_limit_on_work_is_a_limit_and_no_crash(solver, option, value):
    problem, settings = example("remark"), with_options(solver, **{option: value})
    found = cf.solve(problem, solver=solver, settings=settings)
    assert (found.status, "stopped by a limit" in " ".join(found.notes)) == ("limit", True)
    assert 0 < found.rate <= cf.solve(problem).rate <= found.upper_bound
