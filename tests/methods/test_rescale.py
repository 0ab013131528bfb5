"""A heuristic that overspends is scaled down to its limits, if the user asks."""

import numpy as np
import pytest

import cfmodel as cf
from tests.helpers.support import EXAMPLES, both_policies, example


def even(times):
    return lambda problem: np.tile(times * problem.budgets, (len(problem.channel.states), 1))


def judged(problem, heuristic, **options):
    return cf.compare(problem, [], heuristics={"mine": heuristic}, **options)["mine"]


@both_policies
def test_it_is_judged_with_the_factor_in_its_row(policy):
    problem = example("example2", policy)
    assert judged(problem, even(1.25)).verdict == "invalid"
    comparison = cf.compare(problem, [], heuristics={"mine": even(1.25)}, rescale=True)
    trial = comparison["mine"]
    assert trial.rescale_factor == pytest.approx(0.8)
    assert trial.rate == pytest.approx(judged(problem, even(1)).rate)
    table = comparison.table()
    assert table.rows[1][table.header.index("scaled by")] == "0.8"
    again = cf.Comparison.from_dict(problem, comparison.to_dict())
    assert again["mine"].rescale_factor == trial.rescale_factor


def test_one_that_keeps_its_budget_is_left_alone():
    trial = judged(example("example2"), even(0.5), rescale=True)
    assert trial.rescale_factor is None
    assert (trial.powers == 1).all()


@pytest.mark.parametrize(
    ("limits", "factor"),
    [({"power": [2, 1]}, 0.25), ({"total_power": 3}, 0.375), ({"peak_power": 0.5}, 0.125)],
)
def test_the_tightest_limit_sets_the_factor(limits, factor):
    problem = example("example2").replace(**limits)
    trial = cf.compare(problem, [], allocations={"a": np.full((9, 2), 4)}, rescale=True)["a"]
    assert trial.rescale_factor == pytest.approx(factor)


@pytest.mark.parametrize("bad", [-0.01, np.inf, np.nan])
def test_a_negative_or_infinite_power_is_never_rescued(bad):
    powers = np.full((9, 2), 1e9)
    powers[3, 0] = bad
    assert judged(example("example2"), lambda _: powers, rescale=True).verdict == "invalid"


def test_on_a_density():
    def rule(times):
        return lambda problem: lambda gains: np.full(gains.shape, times * problem.budgets[0])

    problem, options = example("continuous", "symmetric"), {"rescale": True, "diagnose": False}
    trial = judged(problem, rule(2), **options)
    assert trial.rescale_factor == pytest.approx(0.5)
    assert trial.rate == pytest.approx(judged(problem, rule(1), **options).rate, abs=1e-6)
    inversion = judged(example("continuous"), lambda _: lambda gains: gains**-2.0, **options)
    assert "without limit" in inversion.error


def test_the_commands(cli, write):
    write("mine.py", "def much(problem):\n    return problem.channel.states * 0 + 40\n")
    file, flags = EXAMPLES / "example2.toml", ["--heuristic", "mine.py:much", "--rescale"]
    result = cli("compare", file, *flags, "--power", 2, "--json").json["results"][-1]
    assert result["rescale_factor"] == pytest.approx(0.05)
    assert "scale factor at" in cli("sweep", file, *flags, "--powers", "1,2").out
    search = "--powers", "1:2", "--resolution", 3, "--method", "constant"
    assert "scaled by 0.025 to 0.05" in cli("sweep", file, *flags, *search).out
    audit = cli("audit", *flags, "--trials", 4, "--json").json
    assert audit["verdicts"]["invalid"] == 0
    assert audit["counterexample"]["problem"]["solve"] == {"rescale": True}


def test_a_sweep_that_was_saved_without_it_is_refused():
    def run(**options):
        cf.sweep(example("example1"), [1], [even(2)], checkpoint="saved", **options)

    run()
    with pytest.raises(cf.InputError, match="options"):
        run(rescale=True)
