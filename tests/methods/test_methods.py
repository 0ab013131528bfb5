import itertools

import numpy as np
import pytest

import cfmodel as cf
from cfmodel.model.options import METHODS
from tests.helpers.instances import search_instance, with_limits
from tests.helpers.support import assert_feasible, both_policies, example

TABLE = [
    (1, "symmetric", 0.9, [0.187089, 0.190754, 0.269249, 0.239049, 0.269249]),
    (1, "symmetric", 1.5, [0.306890, 0.336184, 0.336184, 0.338747, 0.338747]),
    (1, "asymmetric", 1.5, [0.306890, 0.415937, 0.490037, 0.427536, 0.490037]),
    (2, "symmetric", 2, [0.991146, 1.068848, 1.080191, 1.074768, 1.084725]),
    (2, "asymmetric", 2, [0.991146, 1.180233, 1.197898, 1.188404, 1.204451]),
    (3, "symmetric", 2, [0.714381, 0.771734, 0.779790, 0.771859, 0.783146]),
    (3, "asymmetric", 2, [0.714381, 0.913872, 0.929939, 0.914008, 0.931994]),
]


@pytest.mark.parametrize(("number", "policy", "power", "rates"), TABLE)
def test_the_papers_algorithms(number, policy, power, rates):
    problem = example(f"example{number}", policy, power)
    runs = [
        ("constant", None),
        ("waterfilling", None),
        ("ordered", 1),
        ("ordered", 2),
        ("optimal", None),
    ]
    found = [cf.solve(problem, method, ordering=ordering).rate for method, ordering in runs]
    assert found == pytest.approx(rates, abs=1e-6)
    assert cf.solve(problem, "ordered").rate == pytest.approx(max(rates[2:4]), abs=1e-6)


def test_remark_2_has_two_optimal_supports():
    first, second = (cf.solve_support(example("remark"), support) for support in ([1, 3], [2, 3]))
    assert [first.rate, second.rate] == pytest.approx([0.4102306] * 2, abs=1e-7)
    assert first.powers[[1, 3]].ravel() == pytest.approx([3.3896, 2.5853, 4.6105, 5.4145], abs=3e-4)


def test_example_1_on_the_papers_grid():
    points = cf.sweep(
        example("example1", "symmetric"), np.arange(1, 51) / 20, ["waterfilling", "ordered"]
    ).points
    assert {point["ordered"].verdict for point in points} == {"optimal"}
    assert points[17]["waterfilling"].rate < points[15]["waterfilling"].rate


@both_policies
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("power", [0, [0, 2], 1e-9, 1e12])
def test_extreme_budgets(policy, method, power):
    problem = example("example1", policy, power)
    solution = cf.solve(problem, method)
    assert_feasible(solution)
    if power != 1e12:
        assert solution.rate == 0
    elif method in ("waterfilling", "ordered", "exhaustive", "optimal"):
        # The symmetric rate saturates at ½ log2(g / e), and the asymmetric one keeps growing.
        ceiling = problem.channel.probabilities @ np.log2([5, 5, 9.25 / 6.25, 13]) / 2
        assert (
            solution.rate == pytest.approx(ceiling) if policy == "symmetric" else solution.rate > 19
        )


@both_policies
def test_one_user_earns_a_rate_from_the_smallest_budget(policy):
    problem = cf.Problem(cf.DiscreteChannel([[1], [2]]), [1], 1e-9, policy)
    assert cf.solve(problem).rate == pytest.approx(4e-9 / (2 * np.log(2)), rel=1e-5)


@both_policies
@pytest.mark.parametrize("method", METHODS)
def test_no_usable_state(policy, method):
    solution = cf.solve(
        cf.Problem(cf.DiscreteChannel([[1, -1], [0, 0]]), [1, 1], 2, policy), method
    )
    assert solution.rate == 0
    assert solution.status == ("optimal" if method in ("exhaustive", "optimal") else "feasible")


@both_policies
def test_local_improves_on_its_start_and_stops_at_a_local_optimum(policy):
    problem = example("example2", policy)
    local = cf.solve(problem, "local")
    assert local.solver == "slsqp"
    assert local.rate > cf.solve(problem, "constant").rate
    assert local.rate == pytest.approx(cf.solve_support(problem, local.active).rate, abs=1e-6)


def test_a_hopeless_method_is_refused_at_once():
    with pytest.raises(cf.InputError, match=r"2\^100 choices of states"):
        cf.solve(example("example3"), "exhaustive")


def test_exhaustive_at_a_time_limit_claims_no_proof():
    solution = cf.solve(example("example2"), "exhaustive", time_limit=1e-6)
    assert solution.status == "limit"
    assert solution.upper_bound >= 1.204451


def test_ties_go_by_the_other_ordering_and_then_by_index():
    problem = example("example2", "symmetric")
    assert cf.order_states(problem, 1).tolist() == [0, 1, 3, 4, 2, 6, 5, 7, 8]
    assert cf.order_states(problem, 2).tolist() == [2, 6, 5, 7, 1, 3, 0, 4, 8]


@pytest.mark.parametrize(("weight", "ordering"), [(0, 1), (1, 2)])
def test_the_blend_runs_from_one_ordering_to_the_other(weight, ordering):
    problem = example("example3")
    assert (
        cf.order_states(problem, "blend", weight).tolist()
        == cf.order_states(problem, ordering).tolist()
    )


@both_policies
def test_the_profit_ordering_finds_what_the_papers_miss(policy):
    assert (
        cf.compare(example("example3", policy), ["ordered"], ordering="profit")["ordered"].verdict
        == "optimal"
    )


def test_an_ordering_of_your_own():
    problem = example("example2")
    best = cf.solve(problem)
    mine = cf.solve(problem, "ordered", ordering=lambda _: best.powers.sum(axis=1))
    assert mine.rate == pytest.approx(best.rate)
    assert (
        cf.compare(problem, ["ordered"], ordering=lambda _: [1, 2])["ordered"].verdict == "invalid"
    )


@both_policies
@pytest.mark.parametrize("seed", range(8))
def test_exhaustive_ends_where_solving_each_support_does(policy, seed):
    problem = with_limits(search_instance(seed, policy, most_states=6), seed)
    supports = itertools.chain.from_iterable(
        itertools.combinations(problem.usable, size) for size in range(1, 7)
    )
    best = max((cf.solve_support(problem, list(each)).rate for each in supports), default=0)
    solution = cf.solve(problem, "exhaustive")
    assert solution.rate == pytest.approx(best, abs=1e-10)
    assert best <= solution.upper_bound <= best + 1e-9


@both_policies
@pytest.mark.parametrize("seed", range(7))
def test_exhaustive_keeps_its_bound_over_many_lists_of_supports(policy, seed, monkeypatch):
    monkeypatch.setattr("cfmodel.methods.exhaustive.LISTED_STATES", 3)
    problem = search_instance(seed, policy, most_states=10)
    solution, best = cf.solve(problem, "exhaustive"), cf.solve(problem, tolerance=1e-9)
    assert solution.status == "optimal"
    assert solution.rate == pytest.approx(best.rate, abs=1e-9)
    assert solution.upper_bound >= best.rate
