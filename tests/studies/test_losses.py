"""The loss in dB, and why a method loses."""

import json
import math

import numpy as np
import pytest

import cfmodel as cf
from cfmodel.methods.least_budget import PRECISION, BudgetCurve
from cfmodel.studies.compare import diagnosed
from tests.helpers.instances import (
    loss_by_bisection,
    near_a_change_of_support,
    rayleigh_problem,
)
from tests.helpers.reference import discrete_cases
from tests.helpers.support import both_policies, example, paper_rates, stubborn_problem

SMALL = [case for case in discrete_cases() if len(case.problem.discrete.states) < 10]


@pytest.mark.parametrize("case", SMALL[::3], ids=lambda case: case.name)
def test_the_loss_in_db_agrees_with_a_plain_bisection(case):
    for trial in cf.compare(case.problem, ["constant", "waterfilling"]).results:
        if trial.rate:
            expected = loss_by_bisection(case.problem, trial.rate)
            assert trial.loss_db == pytest.approx(expected, abs=1e-3)
        assert trial.loss_from_powers + trial.loss_from_states == pytest.approx(trial.loss)
        assert min(trial.loss_from_powers, trial.loss_from_states) > -1e-6


@both_policies
@pytest.mark.parametrize("offset", [-1e-3, -1e-5, 0, 1e-5, 1e-3])
def test_the_loss_in_db_next_to_a_change_of_support(policy, offset):
    at_change = near_a_change_of_support(example("example2", policy, 1))
    powers = cf.solve(at_change.scaled(1 + offset)).powers
    for factor in (1.002, 1.5):
        trial = cf.compare(at_change.scaled(factor), [lambda _: powers]).results[0]
        assert trial.loss_db == pytest.approx(10 * math.log10(factor / (1 + offset)), abs=1e-3)


@both_policies
def test_a_loss_is_split_by_dp2_on_the_states_that_earn(policy):
    problem = example("example3", policy)
    trial = cf.compare(problem, ["constant"])["constant"]
    earning = np.flatnonzero(paper_rates(problem.discrete.states, [1, 1], trial.powers) > 0)
    refilled = cf.solve_support(problem, earning, convex_solver="clarabel").objective
    assert trial.loss_from_powers == pytest.approx(refilled - trial.rate, abs=1e-6)


def test_a_spoilt_optimum_is_blamed_where_it_was_spoilt():
    problem = example("example3")
    best = cf.solve(problem)
    halved, dropped = best.powers / 2, best.powers.copy()
    dropped[66] = 0
    result = cf.compare(
        problem, [], heuristics={"half": lambda _: halved, "drop": lambda _: dropped}
    )
    assert result["half"].unspent == pytest.approx((1, 1))
    assert result["half"].loss_from_states == pytest.approx(0, abs=1e-9)
    assert [state for state, _ in result["drop"].costly_states] == [66]
    assert "50%" in repr(result)


def test_a_large_channel_names_a_few_states_and_lists_none():
    text = repr(cf.compare(rayleigh_problem(5000, "asymmetric"), ["constant"]))
    assert "costliest" in text
    assert "switched on" not in text


def test_a_continuous_loss_in_db_is_the_budget_that_matches_it():
    problem = cf.example("continuous")
    trial = cf.compare(problem, ["constant"])["constant"]
    matching = cf.solve(problem.scaled(10 ** (-trial.loss_db / 10)))
    assert matching.rate == pytest.approx(trial.rate, abs=1e-5)
    assert 0 < trial.loss_from_powers < trial.loss


@pytest.mark.parametrize("shift", [-1e-4, -1e-7, -1e-15, 1e-15, 1e-7, 1e-4])
@pytest.mark.parametrize(("name", "rate"), [("remark", 0.404424), ("example2", 0.3)])
def test_a_rate_next_to_an_earlier_one_takes_few_solves(name, rate, shift):
    problem, factors = example(name), []

    def solve_at(factor, tolerance):
        factors.append(factor)
        return cf.solve(problem.scaled(factor), tolerance=tolerance)

    curve = BudgetCurve(cf.solve(problem), solve_at)
    curve.bracket(rate)
    factors.clear()
    bracket = curve.bracket(rate + shift)
    assert len(factors) <= 2
    assert 0 < bracket.width <= PRECISION
    below, above = (cf.solve(problem.scaled(end)) for end in (bracket.low, bracket.high))
    assert below.rate < rate + shift <= above.upper_bound


def test_a_method_that_earns_nothing_has_no_finite_loss_in_db():
    result = cf.compare(example("example2"), [lambda problem: np.zeros((9, 2))])
    assert result.results[0].loss_db is None
    assert result.results[0].loss_from_states == result.baseline.rate
    assert "infinite" in result.notes[0]


def test_the_loss_in_db_is_empty_where_the_optimum_is_slow():
    unproved = cf.compare(stubborn_problem(), ["constant"], time_limit=0.1)
    no_time = diagnosed(cf.compare(example("example2"), ["constant"], diagnose=False), seconds=0)
    for result in (unproved, no_time):
        assert result["constant"].loss_db is None
        assert result["constant"].loss_from_states > 0
        assert "left empty" in result.notes[-1]


def test_a_sweep_keeps_its_losses_in_a_checkpoint(tmp_path):
    first, again = (
        cf.sweep(example("example2"), ["0 dB", "3 dB"], ["constant"], checkpoint="points")
        for _ in range(2)
    )
    assert again.to_dict() == first.to_dict()
    assert first.points[0]["constant"].loss_db > 0
    assert "loss in dB at" in repr(again)
    rates, _, decibels = cf.plot_sweep(again).axes
    assert rates.lines[0].get_xdata() == pytest.approx([0, 3])
    assert list(decibels.lines[0].get_ydata()) == [p["constant"].loss_db for p in first.points]


def test_a_sweep_saved_without_the_losses_resumes_and_gains_them(tmp_path):
    problem = example("example2")
    fresh = cf.sweep(problem, [1, 2], ["constant"])
    saved = cf.sweep(problem, [1, 2], ["constant"], checkpoint="points", diagnose=False)
    lines = [json.loads(line) for line in (tmp_path / "points").read_text().splitlines()]
    for point in lines[1:]:
        for key in fresh.points[0].results[0].diagnosis._fields:
            del point["results"][0][key]
    (tmp_path / "points").write_text("".join(json.dumps(line) + "\n" for line in lines))
    resumed = cf.sweep(problem, [1, 2], ["constant"], checkpoint="points")
    for old, new, expected in zip(saved.points, resumed.points, fresh.points, strict=True):
        assert new.baseline.seconds == old.baseline.seconds
        assert new["constant"].diagnosis == expected["constant"].diagnosis


@pytest.mark.parametrize("budget", [5, 10, 20, 50])
def test_a_loss_in_decibels_is_counted_from_the_budget_that_the_optimum_needs(budget):
    problem = cf.Problem(cf.DiscreteChannel([[1, 2], [3, 2]]), [1, 1], budget, peak_power=4)
    best = cf.solve(problem)
    result = cf.compare(problem, [lambda _: best.powers, lambda _: best.powers / 2])
    optimal, half = result.results
    assert (optimal.verdict, optimal.loss_db, optimal.loss_note) == ("optimal", 0, None)
    unused = loss_by_bisection(problem, best.rate - 1e-10)
    assert half.loss_db == pytest.approx(loss_by_bisection(problem, half.rate) - unused, abs=2e-3)


def test_an_optimal_method_wastes_nothing_under_a_low_peak():
    problem = example("example2", power=4).replace(peak_power=1)
    trial = cf.compare(problem, ["waterfilling"]).results[0]
    assert (trial.verdict, trial.loss_db) == ("optimal", 0)


def test_budget_that_the_peaks_leave_unused_is_no_loss_on_a_density_either():
    problem = example("continuous", "symmetric", 50).replace(peak_power=4)
    best = cf.solve(problem)
    same, half = cf.compare(
        problem, [lambda _: best.powers_at, lambda _: lambda gains: best.powers_at(gains) / 2]
    ).results
    assert same.loss_db == 0
    matching = problem.replace(power=best.spending[0] * 10 ** (-half.loss_db / 10))
    assert cf.solve(matching).rate == pytest.approx(half.rate, abs=1e-4)


def test_the_best_found_is_never_below_a_method_in_the_same_table():
    problem = example("example3", power=1e18).replace(peak_power=[1.1e18, 3e18])
    assert cf.solve(problem).rate >= cf.solve(problem, "constant").rate
    result = cf.compare(problem, ["constant", "waterfilling"], diagnose=False)
    best, filled = result.baseline, result["waterfilling"]
    assert (best.status, best.solver, best.bound_source) == ("limit", "waterfilling", "native")
    assert best.rate == problem.rate(best.powers) == filled.rate
    assert (filled.verdict, filled.loss) == ("undecided", 0)
    assert f"waterfilling is undecided: {filled.reason}" in str(result)
    assert cf.Comparison.from_dict(problem, json.loads(json.dumps(result.to_dict()))) == result
