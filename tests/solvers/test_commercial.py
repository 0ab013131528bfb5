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
