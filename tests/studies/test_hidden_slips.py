"""Slips that only a particular kind of problem shows, and models that were told the answer."""

import itertools
from functools import partial

import cvxpy as cp
import numpy as np
import pytest

import cfmodel as cf
from cfmodel.studies.model_check import check, coverage, variations
from cfmodel.studies.model_check.evidence import Evidence
from cfmodel.studies.model_check.subject import Run
from cfmodel.studies.model_check.truth import Truth
from tests.helpers import unseen_models as models

TRUTH = partial(Truth, chooses_states=True, seconds=None)


@pytest.fixture(autouse=True)
def _no_reduction_or_relaxation(monkeypatch):
    monkeypatch.setattr("cfmodel.studies.model_check.reduction.MOST_STEPS", 0)
    monkeypatch.setattr("cfmodel.studies.model_check.summing_up.relaxation_of", lambda *_: None)


def on_one_variation(monkeypatch, draw, build):
    assert draw in variations.PLAN[: check.TRIALS]
    monkeypatch.setattr(variations, "PLAN", (draw,))
    return cf.check_model(build, models.PLAIN, trials=1)


def test_a_rate_that_is_capped_at_6_bits_is_found(monkeypatch):
    report = on_one_variation(monkeypatch, variations._Draws.strongest, models.six_bits_are_enough)
    assert report.verdict == "wrong" and report.optimum > 7


@pytest.mark.slow
def test_a_state_that_earns_only_in_a_burst_may_not_be_fixed_off(monkeypatch):
    def build(problem, pieces=32):
        states, budget = models.read(problem)
        model, power = models.by_tangents(states, budget, pieces)
        for m, state in states.items():
            if state.rate(4 * budget) <= 0:
                model.on[m].fix(0)
        return model, power

    assert on_one_variation(monkeypatch, variations._Draws.burst, build).fault == "too_tight"


@pytest.mark.parametrize("key", ["power", "peak_power"])
def test_each_user_has_a_turn_at_the_lowest_limit(key):
    given = models.THREE.replace(**{key: [2, 20, 200]})
    tried = [variations.variation(given, 0, number, 2, TRUTH) for number in range(3)]
    assert [np.argmin(each.given_limits[key]) for each in tried] == [1, 2, 0]


@pytest.mark.parametrize("policy", ["symmetric", "asymmetric"])
def test_a_low_peak_leaves_every_variation_a_usable_state(policy):
    given = models.NEGATIVE.replace(policy=policy, peak_power=[0.5, 0.6])
    for seed, number in itertools.product(range(3), (1, 4, 8)):
        assert len(variations.variation(given, seed, number, 2, TRUTH).usable)


@pytest.mark.slow
def test_a_grid_over_two_powers_is_spared_the_highest_rate(monkeypatch):
    monkeypatch.setattr(variations, "PLAN", (variations._Draws.strongest,))
    report = cf.check_model(models.mesh, models.FREE, trials=1)
    assert report.verdict == "approximate" and "rates above 4 bits" in report.untried


def test_a_mark_names_the_highest_rate_that_no_problem_reached():
    lists = ("a peak", "a total", "rates above 4 bits"), ("a peak", "rates above 10 bits")
    assert coverage.untried_by_all(lists) == ("a peak", "rates above 10 bits")


def test_a_user_with_no_budget_keeps_none():
    given = models.FREE_THREE.replace(coefficients=[1, 1, 0], power=[2, 4, 0])
    assert variations.variation(given, 0, 0, 2, TRUTH).budgets[2] == 0


def test_a_solver_that_is_slow_on_many_states_still_gets_the_small_problems(monkeypatch):
    sizes, decide = [], check._on_a_variation

    def slow_on_three(judge, problem, given):
        sizes.append(len(problem.usable))
        if len(sizes) > 3:
            return decide(judge, problem, given)
        truth = judge.truth(models.PLAIN, chooses_states=False)
        return Evidence(given.subject, truth, Run("unknown"), timed_out=True)

    monkeypatch.setattr(check, "_on_a_variation", slow_on_three)
    cf.check_model(models.one_cone, models.PLAIN, trials=7)
    assert len(sizes) == 7 and max(sizes[3:]) == 2


def test_the_marking_problems_have_a_negative_coefficient_and_a_report_says_if_none_was_tried():
    _, build, marking = models.CASES["signed_coefficients"]
    assert cf.check_model(build, marking, trials=0).verdict == "wrong"
    untried = cf.check_model(build, models.FREE_ONE_TWO, trials=0).untried
    assert "negative coefficients" in untried


def pinned_in_pyomo(problem):
    best, (states, budget) = cf.solve(problem), models.read(problem)
    model = models.skeleton(states, budget)
    for m, state in states.items():
        model.rules.add(model.power[m] == best.powers[m, 0])
        model.rules.add(model.rate[m] <= max(state.rate(best.powers[m, 0]), 0))
    return model, model.power


def pinned_in_cvxpy(build, relation, problem):
    (program, power), best = build(problem), cf.solve_support(problem).powers[problem.usable]
    pin = getattr(power, relation)(best if power.ndim == 2 else best[:, 0])
    return cp.Problem(program.objective, [*program.constraints, pin]), power


@pytest.mark.parametrize(
    ("build", "problem"),
    [
        (pinned_in_pyomo, models.PLAIN),
        (partial(pinned_in_cvxpy, models.one_cone, "__eq__"), models.PEAK),
        (partial(pinned_in_cvxpy, models.one_cone, "__le__"), models.PLAIN),
        (partial(pinned_in_cvxpy, partial(models.mixed_points, pieces=32), "__eq__"), models.PLAIN),
        (partial(pinned_in_cvxpy, models.two_cones, "__eq__"), models.FREE),
    ],
)
def test_powers_that_constraints_pin_to_the_optimum_are_refused(build, problem):
    with pytest.raises(cf.InputError, match="holds its powers at the optimum"):
        cf.check_model(build, problem, trials=1)


def test_a_budget_that_is_an_equality_pins_nothing():
    assert cf.check_model(models.spends_it_all, models.PLAIN, trials=1).verdict == "exact"
