import itertools

import networkx as nx
import numpy as np
import pytest

import cfmodel as cf
from tests.helpers.support import EXAMPLES, both_policies, example

HEURISTICS = """
    import numpy as np

    def even(problem):
        print("chatter")
        return np.tile(problem.budgets, (len(problem.channel.states), 1))

    def greedy(problem):
        return 2 * even(problem)

    def broken(problem):
        return 1 / 0

    def strength(problem):
        return problem.channel.states.min(axis=1)
"""


def test_compare_gives_losses_verdicts_and_switched_states():
    comparison = cf.compare(example("example2", "symmetric"))
    ordered = comparison["ordered"]
    assert ordered.loss == pytest.approx(1.084725 - 1.080191, abs=1e-6)
    assert ordered.loss_percent == pytest.approx(0.418, abs=1e-3)
    assert (ordered.verdict, ordered.switched_on, ordered.switched_off) == (
        "suboptimal",
        (2, 6),
        (),
    )
    assert comparison["exhaustive"].verdict == "optimal"


def test_a_verdict_is_undecided_while_the_gap_is_open():
    problem = example("remark")
    best = cf.solve(problem)
    comparison = cf.compare(problem, [lambda _: best.powers], time_limit=1e-9)
    assert comparison.results[0].verdict == "undecided"


@pytest.mark.parametrize(
    ("heuristic", "message"),
    [
        (lambda p: np.full((4, 2), 2.1), "overspends"),
        (lambda p: np.ones(4), "shape"),
        (lambda p: -np.ones((4, 2)), "negative"),
        (lambda p: np.full((4, 2), np.nan), "NaN"),
        (lambda p: None, "not numeric"),
        (lambda p: np.array([[1, 2]] * 4), "different powers"),
        (lambda p: 1 / 0, "ZeroDivisionError at test_studies.py"),
        (lambda p: exit(1), "SystemExit"),
        (lambda p: p.channel.states.fill(0), "read-only"),
    ],
)
def test_a_bad_heuristic_is_invalid_and_the_other_rows_survive(heuristic, message):
    comparison = cf.compare(example("example1", "symmetric"), ["ordered", heuristic])
    assert [trial.verdict for trial in comparison.results] == ["optimal", "invalid"]
    assert message in comparison.results[1].error


def test_heuristics_from_a_file(cli, write):
    write("mine.py", HEURISTICS)
    flags = itertools.chain(
        *(("--heuristic", f"mine.py:{name}") for name in ("even", "greedy", "broken"))
    )
    run = cli(
        "compare", EXAMPLES / "example1.toml", *flags, "--ordering", "mine.py:strength", "--json"
    )
    results = {result["method"]: result for result in run.json["results"]}
    assert results["even"]["rate"] == results["constant"]["rate"]
    assert results["greedy"]["verdict"] == results["broken"]["verdict"] == "invalid"
    assert "mine.py:12" in results["broken"]["error"]
    assert "chatter" in run.err
    assert (
        "Did you mean 'even'"
        in cli("compare", EXAMPLES / "example1.toml", "--heuristic", "mine.py:evn").err
    )


@pytest.mark.slow
def test_audit_finds_a_small_counterexample_to_a2(cli):
    run = cli("audit", "--output", "found.toml", "--json")
    assert (run.status, run.json["passed"]) == (1, False)
    assert sum(run.json["verdicts"].values()) == 200
    found = cf.load("found.toml")
    assert len(found.channel.states) <= 6
    assert (np.round(found.channel.states, 2) == found.channel.states).all()
    assert cf.solve(found, "exhaustive").rate - cf.solve(found, "ordered").rate > 0.01


def test_audit_finds_nothing_against_exhaustive(cli):
    run = cli(
        "audit",
        "--heuristic",
        "exhaustive",
        "--trials",
        "60",
        "--policy",
        "both",
        "--output",
        "x.toml",
    )
    assert run.status == 0
    assert "optimal on 60 (100%)" in run.out


def test_audit_depends_on_its_seed_and_not_on_its_workers():
    first, again, other = (
        cf.audit("waterfilling", trials=20, seed=s, jobs=j) for s, j in ((1, 1), (1, 2), (2, 1))
    )
    assert first == again
    assert first.losses != other.losses


def test_audit_reports_an_invalid_heuristic(cli, write):
    write("mine.py", HEURISTICS)
    run = cli("audit", "--heuristic", "mine.py:greedy", "--trials", "5", "--output", "found.json")
    assert run.status == 1
    assert "overspends" in run.out
    assert len(cf.load("found.json").channel.states) == 1


def test_the_best_coefficients_of_a_known_state(cli, write):
    table = write("state.csv", "0.4,1.3,1.2,0.6")
    flags = "--unit=amplitude", "--power=100", "--policy=symmetric", "--json"
    found = cli("coefficients", table, *flags).json
    assert (found["coefficients"], found["status"], found["max_entry"]) == (
        [1, 2, 2, 1],
        "optimal",
        8,
    )
    assert found["rate"] == pytest.approx(1.3044046, abs=1e-7)
    assert found["bounded"] < 17**4 / 50


@both_policies
@pytest.mark.parametrize("nonzero", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_coefficient_search_equals_trying_every_vector(policy, nonzero, seed):
    states = [1, -2, 1.4] * (1 + 0.15 * np.random.default_rng(seed).normal(size=(3, 3)))
    problem = cf.Problem(cf.DiscreteChannel(states), [1, 1, 1], 30, policy)
    box = [a for a in itertools.product(range(-2, 3), repeat=3) if (all if nonzero else any)(a)]
    best = max(cf.solve(problem.replace(coefficients=a)).rate for a in box)
    found = cf.best_coefficients(problem, 2, nonzero=nonzero)
    assert found.rate == pytest.approx(best, abs=1e-6)
    assert found.solution.status == "optimal"


def test_a_coefficient_search_at_a_time_limit_keeps_a_valid_bound():
    problem = cf.Problem(cf.DiscreteChannel([[0.4, 1.3, 1.2, 0.6]]), [1] * 4, 100, "symmetric")
    solution = cf.best_coefficients(problem, time_limit=1e-6).solution
    assert solution.status == "limit"
    assert solution.upper_bound >= 1.3044046


def test_dominance_is_the_order_of_the_rate_curves():
    problem = example("example2", "symmetric")
    graph = cf.dominance_graph(problem)
    curves = (
        np.array([problem.state_rates(np.full((9, 2), p)) for p in np.geomspace(1e-2, 1e6, 200)])
        .clip(0)
        .T
    )
    for m, n in itertools.permutations(range(9), 2):
        dominates = (curves[m] >= curves[n] - 1e-12).all() and (curves[m] > curves[n] + 1e-9).any()
        assert nx.has_path(graph, m, n) == dominates
    assert graph.number_of_edges() == nx.transitive_reduction(graph).number_of_edges()
    assert {
        m for m, marks in graph.nodes.items() if marks["in_ordered"] and not marks["in_optimum"]
    } == {2, 6}


def test_the_search_tree_of_a_certificate():
    solution = cf.solve(example("remark"))
    tree = cf.search_tree(cf.certify(solution))
    assert nx.is_arborescence(tree)
    assert tree.nodes[0]["bound"] == pytest.approx(0.4195, abs=1e-6)
    assert max(tree.nodes[n]["bound"] for n in tree if not tree.succ[n]) <= solution.upper_bound


@pytest.mark.parametrize("excess", [3e-6, 4e-4, 6e-4])
def test_a_function_may_overspend_by_as_much_as_a_file(excess):
    problem = example("remark")
    powers = cf.solve(problem).powers * (1 + excess)
    found = cf.compare(problem, [], heuristics={"f": lambda _: powers}, allocations={"a": powers})
    assert found["f"].verdict == found["a"].verdict == ("optimal" if excess < 5e-4 else "invalid")
    assert ("f: it overspent by" in str(found)) == (excess < 5e-4)


@both_policies
def test_a_huge_box_of_coefficients_is_searched_only_as_far_as_it_matters(policy):
    seen, problem = [], example("example2", policy)
    huge, small = (
        cf.best_coefficients(problem, 10**6, progress=seen.append),
        cf.best_coefficients(problem, 4),
    )
    assert (huge.solution.status, huge.rate) == ("optimal", small.rate)
    assert 0 < seen[-1].nodes <= huge.bounded < 100


def test_the_search_for_coefficients_heeds_the_time_limit():
    problem = example("example2", power=1e12).replace(coefficients=[1, 1], policy="symmetric")
    stopped = cf.best_coefficients(problem, 10**6, nonzero=True, time_limit=0.1).solution
    assert (stopped.status, stopped.stopped) == ("limit", "time_limit")
    assert stopped.upper_bound > cf.solve(problem.replace(coefficients=[1, 2])).rate
    with pytest.raises(cf.InputError, match="max_entry"):
        cf.best_coefficients(problem, 10**7)
