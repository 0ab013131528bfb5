import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import cfmodel as cf
from tests.helpers.reference import optimum_of
from tests.helpers.solvers import every_solver, nonlinear_solvers
from tests.helpers.support import both_policies, example, with_options


def two_variables(rule, domain=pyo.NonNegativeIntegers):
    """Its names are those that the solver's stand-in objective would like to take."""
    model = pyo.ConcreteModel()
    model.x, model.spare = pyo.Var(bounds=(0, None)), pyo.Var(domain=domain)
    model.loss = pyo.Objective(expr=model.x + 2 * model.spare - 700, sense=pyo.maximize)
    model.limit = pyo.Constraint(expr=rule(model.x, model.spare))
    return model


@every_solver
@pytest.mark.parametrize(
    ("domain", "best"), [(pyo.NonNegativeIntegers, 5), (pyo.NonNegativeReals, 16 / 3)]
)
def test_a_linear_model_with_a_constant(solver, domain, best):
    model = two_variables(lambda x, n: x + 1.5 * n <= 4, domain)
    names = list(model.component_map())
    result = cf.solve_model(model, solver=solver)
    assert (result.status, result.solver) == ("optimal", solver)
    assert result.objective == model.loss() == pytest.approx(best - 700, abs=1e-6)
    assert best - 700 - 1e-9 <= result.bound <= best - 700 + 2e-3
    assert result.nodes >= 0
    assert (list(model.component_map()), model.loss.active) == (names, True)
    assert not result.notes


@every_solver
@pytest.mark.parametrize(
    ("rule", "status"),
    [
        (lambda x, n: x + n <= -1, "infeasible"),
        (lambda x, n: 2 * n == 1, "infeasible"),  # whose relaxation is unbounded
        (lambda x, n: x - n <= 1, "unbounded"),
    ],
)
def test_a_model_with_no_optimum(solver, rule, status):
    model = two_variables(rule)
    result = cf.solve_model(model, solver=solver, time_limit=20)
    assert (result.status, result.objective, result.bound) == (status, None, None)
    assert model.x.value is None


@every_solver
def test_a_knapsack_against_every_choice(solver):
    worth, weight = np.random.default_rng(3).integers(5, 60, (2, 10)).tolist()
    model = pyo.ConcreteModel()
    model.bag = pyo.Block()
    model.bag.take = take = pyo.Var(range(10), domain=pyo.Binary)
    take[0].fix(1)
    model.bag.room = pyo.Constraint(expr=pyo.sum_product(weight, take, index=range(10)) <= 150)
    model.bag.cost = pyo.Objective(expr=9 - pyo.sum_product(worth, take, index=range(10)))
    choices = np.array(list(itertools.product([1], *[[0, 1]] * 9)))
    best = 9 - (choices @ worth)[choices @ weight <= 150].max()
    result = cf.solve_model(model, solver=solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, abs=1e-5))
    assert result.bound <= best + 1e-9


@nonlinear_solvers
def test_a_convex_model(solver):
    result = cf.solve_model(two_variables(lambda x, n: x**2 + n**2 <= 8), solver=solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-694, abs=1e-4))
    empty = two_variables(lambda x, n: pyo.exp(x) + n**2 <= 0.5)
    assert cf.solve_model(empty, solver=solver).status == "infeasible"


def test_highs_takes_a_convex_quadratic_program():
    model = two_variables(lambda x, n: x + n <= 1, pyo.NonNegativeReals)
    model.loss.set_value(3 - (model.x - 1) ** 2 - (model.spare - 1) ** 2)
    assert cf.solve_model(model, solver="highs").objective == pytest.approx(2.5, abs=1e-6)


def test_bonmin_never_calls_a_visibly_non_convex_model_optimal():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(-2, 3), initialize=-1)
    model.height = pyo.Objective(expr=model.x**2, sense=pyo.maximize)
    result = cf.solve_model(model, solver="bonmin")
    assert result.status == "feasible"
    assert "height is not known to be convex" in result.notes[0]
    assert result.bound is None
    assert model.height() == result.objective
    assert cf.solve_model(model).objective == pytest.approx(9, abs=1e-5)


@both_policies
@pytest.mark.parametrize("form", ["conic", "perspective"])
def test_our_forms_as_built_and_with_a_users_constraint(policy, form):
    problem = example("remark", policy)
    model = getattr(cf.formulations, f"{form}_model")(problem)
    result = cf.solve_model(model.clone(), solver="bonmin")
    assert (result.status, result.notes) == ("optimal", ())
    assert result.objective == pytest.approx(optimum_of(problem), abs=1e-6)

    model.only_one = pyo.Constraint(expr=sum(model.on.values()) <= 1)
    result = cf.solve_model(model, solver="bonmin")
    best = max(cf.solve_support(problem, [state]).rate for state in range(4))
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, abs=1e-6))
    assert not result.notes
    powers = cf.formulations.solved_powers(model, problem)
    assert problem.rate(powers) == pytest.approx(best, abs=1e-5)


def test_no_bound_stands_on_a_non_convex_form_or_under_an_unknown_option():
    problem = example("remark")
    local = cf.solve_model(cf.formulations.direct_model(problem), solver="bonmin")
    settings = with_options("highs", objective_bound=1e9)
    pruned = cf.solve_model(cf.formulations.cuts_model(problem), settings=settings)
    assert [(each.status, each.bound) for each in (local, pruned)] == [("feasible", None)] * 2
    assert "objective_bound" in pruned.notes[0]


def test_a_time_limit_leaves_a_bound_that_holds():
    problem = example("example3", "symmetric")
    result = cf.solve_model(cf.formulations.direct_model(problem), solver="scip", time_limit=1)
    assert result.status in ("limit", "feasible")
    assert (result.objective or 0) <= optimum_of(problem) + 1e-5 <= (result.bound or 1)


def test_what_cannot_be_solved_is_explained():
    model = two_variables(lambda x, n: x * n <= 8)
    for arguments, message in [
        ((model, "glpk"), "limit is not linear. Choose from: scip"),
        ((model, "native"), "takes no model"),
        ((model, "gplk"), "Did you mean 'glpk'"),
        ((example("remark"),), "not a Pyomo model"),
        ((pyo.ConcreteModel(),), "0 active objectives"),
    ]:
        with pytest.raises(cf.InputError, match=message):
            cf.solve_model(*arguments)


def test_a_linear_expression_may_be_nested_deeply():
    model = pyo.ConcreteModel()
    model.x, stock = pyo.Var(range(600), bounds=(0, 1)), 0
    for each in model.x.values():
        stock = 0.999 * (stock + each)
    model.store, model.goal = pyo.Constraint(expr=stock <= 5), pyo.Objective(expr=-stock)
    assert cf.solve_model(model).objective == pytest.approx(-5)
