"""`solve_model` claims only what its solver proves for that kind of model."""

import math
import re

import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest
from pyomo import gdp
from pyomo.solvers.tests import testcases  # noqa: F401  it registers the models
from pyomo.solvers.tests.models import base as pyomo_models

import cfmodel as cf
from cfmodel.solvers.inspection.curvature import CONCAVE, CONVEX, Curvature
from tests.helpers.pyomo_models import FAMILIES, fault_in, seeded_case
from tests.helpers.solvers import OUTSIDE, every_solver, marked, nonlinear_solvers
from tests.helpers.support import example

NONLINEAR = ("scip", "bonmin", "couenne")
TAKEN_BY = {
    **dict.fromkeys(("convex", "not convex", "far reaching"), NONLINEAR),
    **dict.fromkeys(("our forms, edited", "physical units"), NONLINEAR),
    "least squares": ("highs", *NONLINEAR),
    "ordered sets": ("cbc", "scip"),
}


@pytest.fixture
def _couenne_may_crash(request, solver):
    request.applymarker(
        pytest.mark.xfail(solver == "couenne", raises=cf.SolverError, reason="", strict=False)
    )


def model_of(goal, *limits, sense=pyo.minimize, **variable):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(**variable)
    model.goal, model.limits = pyo.Objective(expr=goal(model.x), sense=sense), pyo.ConstraintList()
    for limit in limits:
        model.limits.add(limit(model.x))
    return model


def students_model(earning):
    """Example 3 with one power for both users, and (1, 1) as the coefficients."""
    channel, model = example("example3").channel, pyo.ConcreteModel()
    states = range(0, len(channel.states), 9)
    model.p = pyo.Var(states, bounds=(0, 200), initialize=1)
    model.z = pyo.Var(states, domain=pyo.Binary)

    def rate(s):
        (g, h), p = channel.states[s].tolist(), model.p[s]
        return pyo.log((1 + (g * g + h * h) * p) / (2 + (g - h) ** 2 * p)) / math.log(4)

    model.budget = pyo.Constraint(expr=sum(model.p.values()) <= 2 * len(states))
    model.goal = pyo.Objective(expr=sum(earning(rate(s), model.z[s]) for s in states), sense=-1)
    return model


def one_bad_square():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(30), bounds=(-10, 10))
    model.goal = pyo.Objective(expr=sum(model.x[i] ** 2 for i in range(29)) - model.x[29] ** 2)
    return model


@pytest.mark.parametrize(
    "build",
    [
        lambda: students_model(lambda rate, z: z * rate),
        lambda: students_model(lambda rate, _: (rate + pyo.sqrt(rate**2 + 1e-8)) / 2),
        one_bad_square,
    ],
)
def test_a_local_solver_proves_nothing_on_a_model_that_is_not_known_to_be_convex(build):
    result = cf.solve_model(model := build(), "bonmin", time_limit=20)
    assert (result.status, result.bound, result.objective) == ("feasible", None, model.goal())
    assert "convex=True" in result.notes[0]


def test_vouching_is_repeated_and_is_void_where_a_chord_refutes_it():
    def hidden():
        return model_of(lambda x: x**4 - x**3 + x**2, bounds=(-2, 2))

    assert cf.solve_model(hidden(), "bonmin").status == "feasible"
    vouched = cf.solve_model(hidden(), "bonmin", convex=True)
    assert (vouched.status, vouched.to_dict()["vouched"]) == ("optimal", True)
    assert "You vouched" in str(vouched)
    refuted = cf.solve_model(model_of(lambda x: -(x**2), bounds=(-1, 2)), "bonmin", convex=True)
    assert (refuted.status, "not convex after all" in refuted.notes[0]) == ("feasible", True)


@pytest.mark.slow
def test_a_failed_local_search_is_not_infeasibility():
    ring = model_of(lambda x: x, lambda x: x**2 >= 1, bounds=(-0.5, 3), initialize=-0.4)
    kink = model_of(lambda x: abs(x - 1) + 0.1 * pyo.exp(x), lambda x: x <= 1.8, bounds=(-2, 2))
    for model, optimum in ((ring, 1), (kink, 0.1 * math.e)):
        result = cf.solve_model(model, "bonmin")
        assert result.status != "infeasible"
        assert result.bound is None or result.bound <= optimum
        assert cf.solve_model(model).objective == pytest.approx(optimum, abs=1e-4)


def test_special_ordered_sets_go_only_to_solvers_that_keep_them():
    pair = pyo.ConcreteModel()
    pair.x = pyo.Var([0, 1], bounds=(0, 1))
    pair.goal, pair.one = (
        pyo.Objective(expr=-sum(pair.x.values())),
        pyo.SOSConstraint(var=pair.x, sos=1),
    )
    line = model_of(lambda x: -x)
    line.at = pyo.Var(bounds=(0, 3))
    line.half = pyo.Constraint(expr=line.at == 1.5)
    shape = {"pw_pts": [0, 1, 2, 3], "f_rule": [0, 3, 0, 3], "pw_constr_type": "EQ"}
    line.curve = pyo.Piecewise(line.x, line.at, **shape)
    for model, optimum in ((pair, -1), (line, -1.5)):
        result = cf.solve_model(model)
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
        for solver in ("couenne", "bonmin", "highs", "glpk"):
            with pytest.raises(cf.InputError, match=r"SOS.*cbc, scip"):
                cf.solve_model(model, solver)


@every_solver
def test_unusual_domains_bounds_and_coefficients(solver):
    even = model_of(lambda x: -x, lambda x: x <= 5, domain=pyo.RangeSet(0, 10, 2))
    whole = model_of(lambda x: -x, domain=pyo.Integers, bounds=(0, 2.5))
    idle = model_of(lambda x: -x, bounds=(0, 1))
    idle.y, idle.nothing = pyo.Var(bounds=(0, 1)), pyo.Param(initialize=0, mutable=True)
    idle.limits.add(idle.x + idle.nothing * idle.y <= 0.5)
    for model, best in ((even, 4), (whole, 2), (idle, 0.5)):
        assert cf.solve_model(model, solver).status == "optimal"
        assert model.x.value == pytest.approx(best, abs=1e-6)
    assert cf.solve_model(model_of(lambda x: x, bounds=(2, 1)), solver).status == "infeasible"


@pytest.mark.parametrize("is_used", [False, True])
@pytest.mark.parametrize(
    ("keys", "fixed_at", "status"),
    [
        ({"bounds": (5, 3)}, None, "infeasible"),
        ({"bounds": (3, 3)}, None, "optimal"),
        ({"bounds": (0.2, 0.8), "domain": pyo.Integers}, None, "infeasible"),
        ({"bounds": (None, -1), "domain": pyo.NonNegativeReals}, None, "infeasible"),
        ({"bounds": (2.5, 3.5), "domain": pyo.RangeSet(0, 10, 2)}, None, "infeasible"),
        ({"bounds": (2.5, 4), "domain": pyo.RangeSet(0, 10, 2)}, None, "optimal"),
        ({"bounds": (2, 4), "domain": pyo.Set(initialize=[0, 1, 5])}, None, "infeasible"),
        ({"bounds": (0, 1)}, 2, "infeasible"),
        ({"domain": pyo.Binary}, 0.5, "infeasible"),
        ({"domain": pyo.Binary}, 1 - 1e-8, "optimal"),
    ],
)
def test_a_variable_counts_whether_or_not_a_solver_sees_it(keys, fixed_at, status, is_used):
    model = model_of(lambda x: x, bounds=(0, 1))
    model.inner = pyo.Block()
    model.inner.y = y = pyo.Var(**keys)
    if fixed_at is not None:
        y.fix(fixed_at, skip_validation=True)
    if is_used:
        model.limits.add(model.x + y <= 100)
    assert cf.solve_model(model).status == status


@every_solver
def test_a_row_whose_terms_cancel_still_counts(solver):
    model = model_of(lambda x: x, lambda x: 2 * x - x - x >= 1, bounds=(0, 1))
    assert cf.solve_model(model, solver).status == "infeasible"


def test_a_variable_of_a_deactivated_block_does_not_count():
    model = model_of(lambda x: x, bounds=(0, 1))
    model.off = pyo.Block()
    model.off.y = pyo.Var(bounds=(5, 3))
    model.off.deactivate()
    assert cf.solve_model(model).status == "optimal"


@nonlinear_solvers
def test_a_logarithm_with_no_end_has_no_optimum(solver):
    result = cf.solve_model(model_of(pyo.log, lambda x: x >= 1, sense=pyo.maximize), solver)
    assert (result.status != "optimal", result.bound) == (True, None)


def test_suffixes_are_not_applied_in_silence():
    model = model_of(lambda x: (x - 300) ** 2)
    model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    model.scaling_factor[model.x] = 0.01
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    notes = " ".join(cf.solve_model(model, "bonmin").notes)
    assert model.x.value == pytest.approx(300)
    assert "scaling_factor is not passed" in notes
    assert "dual is not filled" in notes


def test_a_disjunction_is_refused_with_its_transformations():
    model = model_of(lambda x: x, bounds=(0, 9))
    model.either = gdp.Disjunction(expr=[[model.x >= 5], [model.x == 3]])
    with pytest.raises(cf.InputError, match=r"gdp\.bigm or gdp\.hull"):
        cf.solve_model(model)
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    assert cf.solve_model(model).objective == pytest.approx(3)


@every_solver
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.usefixtures("_couenne_may_crash")
@pytest.mark.slow
def test_a_seeded_model_of_each_family(solver, family):
    """`python -m benchmarks models` runs hundreds."""
    case = seeded_case(family, 1)
    if solver not in TAKEN_BY.get(family, OUTSIDE):
        with pytest.raises(cf.InputError, match="cannot take this model"):
            cf.solve_model(case.model, solver)
    else:
        assert fault_in(case, cf.solve_model(case.model, solver, time_limit=2)) is None


@pytest.mark.parametrize(
    ("solver", "family", "seed"),
    marked(
        [
            ("couenne", *case)
            for case in (("linear", 13), ("linear", 416), ("convex", 204), ("not convex", 914))
        ]
    ),
)
def test_models_on_which_couennes_defaults_lose_the_optimum(solver, family, seed):
    case = seeded_case(family, seed)
    assert fault_in(case, cf.solve_model(case.model, solver)) is None


@pytest.mark.parametrize(
    ("family", "seeds"), [("mixed units", (19, 20, 91, 94)), ("least squares", (2, 4, 9, 11))]
)
def test_models_whose_units_mislead_highs(family, seeds):
    for seed in seeds:
        case = seeded_case(family, seed)
        result = cf.solve_model(case.model, "highs")
        assert (result.status, fault_in(case, result)) == ("optimal", None)


@pytest.mark.parametrize("solver", ["highs", "mine"])
def test_the_square_that_highs_adds_to_a_quadratic_gives_no_false_bound(solver):
    settings = cf.Settings(solvers={"mine": cf.SolverSettings(pyomo="highs", trust_bound=True)})
    model = model_of(lambda x: (x - 1e5) ** 2, bounds=(0, 2e5))
    result = cf.solve_model(model, solver, settings=settings)
    assert model.x.value == pytest.approx(1e5)
    assert -1e-6 < result.bound <= 0


@pytest.mark.parametrize("solver", ["cbc", "bonmin"])
def test_no_bound_is_taken_past_the_largest_m(solver):
    for seed in range(3):
        case = FAMILIES["large M"](np.random.default_rng(seed), 9)
        result = cf.solve_model(case.model, solver)
        assert (fault_in(case, result), result.bound) == (None, None)
        assert re.search("Shrink M|could not be confirmed", result.notes[0])


@pytest.mark.parametrize("name", sorted(pyomo_models.all_models()))
def test_pyomos_own_test_models(name):
    case = pyomo_models.all_models(name)()
    case.generate_model()
    if not isinstance(case.model, pyo.Block):
        with pytest.raises(cf.InputError, match=r"pyomo\.kernel"):
            cf.solve_model(case.model)
        return
    result = cf.solve_model(case.model)
    if "infeasible" in name or "unbounded" in name:
        assert result.status in name
        return
    assert result.status == "optimal"
    case.generate_model()
    case.model.write("model.nl")  # by way of none of our code
    scip = pyscipopt.Model()
    scip.readProblem("model.nl")
    scip.optimize()
    assert result.objective == pytest.approx(scip.getObjVal(), abs=1e-4)


def random_expression(rng, x, depth):
    if not depth:
        return float(rng.integers(-2, 3) or 1) * x[rng.integers(2)] + float(rng.integers(-1, 4))
    a, b = (random_expression(rng, x, int(rng.integers(depth))) for _ in range(2))
    power = [-2, -1, -0.5, 0.5, 1.5, 2, 3][rng.integers(7)]
    function = [pyo.exp, pyo.log, pyo.sqrt, abs, pyo.sin, pyo.cos, pyo.atan][rng.integers(7)]
    return [a + b, a - b, a * b, a / b, a**power, function(a), -function(a)][rng.integers(7)]


def test_no_chord_refutes_a_curvature_that_the_rules_find():
    rng, model, known = np.random.default_rng(0), pyo.ConcreteModel(), 0
    model.x = pyo.Var(range(2))

    def at(expression, point):
        model.x.set_values(dict(enumerate(point.tolist())))
        try:
            return float(expression())
        except (ArithmeticError, ValueError, TypeError):
            return math.nan

    for _ in range(600):
        low, high = np.sort(rng.uniform(-1, 3, (2, 2)), axis=0)
        for index, variable in model.x.items():
            variable.bounds = low[index], high[index]
        expression = random_expression(rng, model.x, 3)
        for bend in (bend for bend in (CONVEX, CONCAVE) if Curvature({}).bends(expression, bend)):
            known += 1
            for ends in rng.uniform(low, high, (15, 2, 2)):
                one, other, middle = (at(expression, p) for p in (*ends, ends.mean(axis=0)))
                assert not bend * (middle - (one + other) / 2) > 1e-9 * (1 + abs(middle))
    assert known > 200


@pytest.mark.parametrize("gain", [1e-6, 1e-10, 1e-13])
def test_the_unit_of_the_gains_changes_no_optimum(gain):
    rate = model_of(lambda x: math.log(gain) - pyo.log(gain + gain * x), bounds=(0, 1))
    fair = model_of(lambda x: -x, bounds=(0, 100))
    fair.p = pyo.Var([0, 1], bounds=(0, 1))
    for own, other in ((0, 1), (1, 0)):
        fair.limits.add(2.2 * gain * fair.p[own] >= fair.x * (0.1 * gain + gain * fair.p[other]))
    for model, best in ((rate, -math.log(2)), (fair, -2)):
        result = cf.solve_model(model)
        assert (result.status, result.objective) == ("optimal", pytest.approx(best, abs=1e-4))


@every_solver
@pytest.mark.usefixtures("_couenne_may_crash")
def test_a_budget_within_the_solvers_tolerance_is_still_kept(solver):
    model = model_of(lambda x: x, lambda x: x >= 2e-7, domain=pyo.NonNegativeReals)
    model.y = pyo.Var(domain=pyo.NonNegativeReals)
    model.limits.add(model.x + model.y <= 1e-7)
    result = cf.solve_model(model, solver)
    assert result.objective is None
    assert result.status == "infeasible" or solver == "couenne"


@pytest.mark.parametrize("energy", [lambda t: t * (2 ** (1 / t) - 1), lambda t: t * pyo.exp(1 / t)])
def test_the_energy_of_a_time_slot_is_known_to_be_convex(energy):
    assert cf.solve_model(model_of(energy, bounds=(0.1, 1)), "bonmin").status == "optimal"
