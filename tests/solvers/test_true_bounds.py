"""A seeded sample of benchmarks/claims.py."""

import pytest
from scipy import stats

import cfmodel as cf
from cfmodel.solvers.table import SOLVERS
from tests.helpers.bounds import judge_bounds, policies_proved
from tests.helpers.instances import varied_instance
from tests.helpers.solvers import ALL_PAIRS, marked
from tests.helpers.spending import fading_instance, true_spending
from tests.helpers.support import both_policies

PROVING_PAIRS = [(name, form) for name, form in ALL_PAIRS if policies_proved(SOLVERS[name], form)]


@pytest.mark.parametrize(("solver", "form"), marked(PROVING_PAIRS))
def test_no_raw_bound_is_false(solver, form):
    for seed in (1, 2):
        judged = judge_bounds(seed, policies_proved(SOLVERS[solver], form), solver, form, 1)
        assert not (judged.false_raw or judged.false_published or judged.withheld)


@both_policies
def test_native_certificates_verify(policy):
    for seed in range(60):
        problem = varied_instance(seed, policy)
        assert cf.verify(problem, cf.certify(cf.solve(problem))).status == "optimal"


DEEP_FADES = cf.Problem(cf.ContinuousChannel([stats.rayleigh()] * 3), [1, 2, 4], 100)


@pytest.mark.parametrize(
    "problem", [DEEP_FADES, *map(fading_instance, (1, 9, 12))], ids=lambda p: p.summary()
)
def test_a_continuous_policy_keeps_its_budgets(problem):
    solution = cf.solve(problem)
    spent, uncertainty = true_spending(solution)
    assert solution.status == "optimal"
    assert (spent <= 1.005 * problem.budgets).all()
    assert (uncertainty <= 0.002 * problem.budgets).all()
    assert (
        abs(spent - solution.spending) <= solution.spending_error + 5 * uncertainty + 1e-4 * spent
    ).all()
    restored = cf.Solution.from_dict(problem, solution.to_dict())
    assert restored.spending_error.tolist() == solution.spending_error.tolist()


@pytest.mark.parametrize(
    ("solver", "form", "seed"),
    [
        pytest.param("bonmin", "conic", 109, id="one user 30 times stronger"),
        pytest.param("couenne", "direct", 32, id="a collinear state"),
        pytest.param("couenne", "direct", 77, id="bound tightening"),
        pytest.param("couenne", "cuts", 3, id="a pruned root"),
    ],
)
def test_problems_that_have_misled_a_solver(solver, form, seed):
    if not SOLVERS[solver].find(cf.Settings()):
        pytest.skip(f"{solver} is not on the PATH")
    judged = judge_bounds(seed, policies_proved(SOLVERS[solver], form), solver, form, 30)
    assert judged.proved
    assert not judged.false_raw
