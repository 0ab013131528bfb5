"""Telling a coarse model from a wrong one, and saying only what was measured."""

import math
import time
from functools import partial

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest

import cfmodel as cf
from cfmodel.files.code import LoadedFunction
from cfmodel.studies.model_check.truth import Truth
from cfmodel.studies.model_check.variations import variation
from tests.helpers import student_models as models
from tests.helpers.reference import DATA
from tests.helpers.student_models import BITS, SMALL, touching, with_pieces, without_pieces
from tests.helpers.support import both_policies, paper_rates

INPUTS = DATA / "inputs"
ONE_USER = cf.load(INPUTS / "problems/one_user.toml")
PAIR = SMALL.replace(channel=cf.DiscreteChannel([[1, 1.3], [2, 1.5]], [0.6, 0.4]), power=2)
UNUSABLE = PAIR.replace(channel=cf.DiscreteChannel([[1, 1.3], [2, -2]]))
NO_PIECES_AND_PIECES = pytest.mark.parametrize(
    "form", [without_pieces, partial(with_pieces, default=8)], ids=["fixed", "refined"]
)


@pytest.fixture(autouse=True)
def _no_reduction_or_relaxation(monkeypatch, request):
    """They take most of the time, and have tests of their own."""
    monkeypatch.setattr("cfmodel.studies.model_check.reduction.MOST_STEPS", 0)
    if "strongest" not in request.node.name:
        monkeypatch.setattr("cfmodel.studies.model_check.summing_up.relaxation_of", lambda *_: None)


def test_a_coarse_model_is_refined_and_its_own_error_is_given_too():
    report = cf.check_model(partial(touching, pieces=2), PAIR, trials=0)
    best, own = cf.solve(PAIR).rate, cf.solve_model(touching(PAIR, 2)[0]).objective
    assert (report.verdict, report.objective) == ("approximate", pytest.approx(own))
    assert report.error <= 0.003 * best < own - best <= report.default_error + 1e-9
    assert cf.solve_model(touching(PAIR, report.pieces)[0]).objective <= 1.003 * best
    assert f"up to {report.pieces} pieces. With its own 2," in repr(report)


def test_with_no_pieces_it_is_inexact_and_the_report_says_how_to_add_them():
    build = without_pieces(touching, 3)
    report = cf.check_model(build, PAIR, trials=1)
    assert (report.verdict, report.fault, report.passed) == ("inexact", None, False)
    assert "def fixed(problem, pieces=16)" in report.reason
    off = cf.solve_model(build(report.problem)[0]).objective - cf.solve(report.problem).rate
    assert 0.003 * report.optimum < off <= report.error + 1e-6


@NO_PIECES_AND_PIECES
@pytest.mark.parametrize(
    ("build", "problem"),
    [
        (partial(touching, scale=1.025), PAIR),
        (partial(touching, slope=lambda signal, noise: (signal - noise) / 2), PAIR),
        (partial(touching, slope=lambda signal, _: BITS * signal), PAIR),
        (models.with_sizes, UNUSABLE),
        (partial(models.renormalised, touching), UNUSABLE),
    ],
    ids=["times 1.025", "no 1 / ln 2", "a term missing", "sizes of gains", "renormalised"],
)
def test_a_slip_in_a_tangent_model_does_not_pass_and_gets_no_untested_hint(form, build, problem):
    report = cf.check_model(form(build), problem, trials=0)
    assert report.verdict == ("inexact" if form is without_pieces else "wrong")
    assert "nats" not in repr(report) and "?" not in repr(report)
    assert ("problem.usable" in report.reason) == (problem is UNUSABLE and bool(report.fault))


@pytest.mark.parametrize("form", [partial(without_pieces, count=60), with_pieces])
def test_nats_are_named_once_that_has_been_tried(form):
    report = cf.check_model(form(touching, scale=math.log(2)), PAIR, trials=0)
    assert report.fault == "objective" and "two others. So it is in nats" in report.reason


def test_a_factor_that_holds_at_one_budget_only_is_not_named():
    def build(problem):
        program, power = models.one_power(problem)
        goal = program.objective.expr * math.log(problem.power)
        return cp.Problem(cp.Maximize(goal), program.constraints), power

    report = cf.check_model(build, PAIR, trials=0)
    assert report.objective == pytest.approx(math.log(2) * report.optimum, abs=1e-5)
    assert report.fault == "objective" and "nats" not in repr(report)


def test_states_in_the_order_of_the_paper_earn_nothing_where_the_optimum_does():
    problem = PAIR.replace(
        channel=cf.DiscreteChannel([[1, 1], [0.8, 0.8]], [0.85, 0.15]), power=0.4
    )
    report = cf.check_model(partial(models.logarithms, extra=models.in_order), problem, trials=0)
    assert (report.fault, report.constraint) == ("too_tight", "order")
    assert (report.objective, report.optimum) == pytest.approx((0, 0.086), abs=1e-3)


LIMITS = {
    "order": models.in_order,
    "few": partial(models.few_states, most=5),
    "forced": models.first_always_on,
    "some": models.some_state_on,
}


@pytest.mark.parametrize("name", LIMITS)
@pytest.mark.parametrize(
    "form",
    [
        partial(without_pieces, touching),
        pytest.param(partial(with_pieces, touching), marks=pytest.mark.slow),
        pytest.param(partial(partial, models.logarithms), marks=pytest.mark.slow),
    ],
    ids=["fixed", "refined", "logarithms"],
)
def test_a_limit_that_the_given_problem_hides_is_found_and_named(form, name):
    report = cf.check_model(form(extra=LIMITS[name]), PAIR, trials=5)
    assert (report.fault, report.constraint) == ("too_tight", name)
    assert report.problem != PAIR


def test_a_rate_that_is_capped_at_3_bits_is_found():
    build = without_pieces(touching, 60, extra=partial(models.low_ceiling, bits=3))
    report = cf.check_model(build, PAIR, trials=4)
    assert (report.fault, report.constraint) == ("objective", "ceiling")


def test_a_number_of_states_that_is_typed_in_is_an_error():
    def four_states(problem):
        [problem.channel.probabilities[state] for state in range(4)]
        return touching(problem, 60)

    report = cf.check_model(four_states, SMALL)
    assert (report.verdict, report.fault) == ("wrong", "error") and "IndexError" in report.reason


def solved_in_cvxpy(problem):
    best = cf.solve_support(problem)
    return cp.Problem(cp.Maximize(best.objective)), best.powers


def solved_in_pyomo(problem, declares=False):
    best, m = cf.solve(problem), pyo.ConcreteModel()
    m.rate = pyo.Var(bounds=(0, best.rate))
    m.p = pyo.Var(range(len(best.powers)), initialize=dict(enumerate(best.powers[:, 0])))
    m.goal = pyo.Objective(expr=m.rate, sense=pyo.maximize)
    return m, m.p if declares else best.powers


@pytest.mark.parametrize(
    "build", [solved_in_cvxpy, solved_in_pyomo, partial(solved_in_pyomo, declares=True)]
)
def test_numbers_in_place_of_a_model_are_refused(build):
    with pytest.raises(cf.InputError, match="not part of the model"):
        cf.check_model(build, PAIR)


def test_a_level_for_each_tenth_of_a_bit_is_not_wrong():
    report = cf.check_model(without_pieces(models.rate_levels, 10), PAIR, trials=5)
    assert (report.verdict, report.constraint) == ("inexact", None)
    assert cf.check_model(models.rate_levels, PAIR, trials=0).verdict == "approximate"


def test_chords_for_one_user_are_not_wrong():
    build = LoadedFunction(f"{INPUTS / 'models/chords.py'}:build")
    assert cf.check_model(build, ONE_USER, trials=5).verdict == "inexact"


@pytest.mark.parametrize("name", ["build", "column", "control"])
def test_variables_of_any_shape_are_read(name):
    build = LoadedFunction(f"{INPUTS / 'models/list_of_variables.py'}:{name}")
    report = cf.check_model(build, ONE_USER, trials=4)
    assert (report.verdict, report.objective) == ("exact", pytest.approx(1.695326, abs=1e-6))


def test_a_model_that_ignores_its_pieces_is_wrong_and_one_that_refuses_more_is_inexact():
    def at_most_four(problem, *, pieces=2):
        assert pieces <= 4
        return touching(problem, pieces)

    assert cf.check_model(lambda problem, pieces: touching(problem, 2), PAIR).fault == "objective"
    report = cf.check_model(at_most_four, PAIR, trials=0)
    assert report.verdict == "inexact" and "With 8 pieces, at_most_four raised" in report.reason


def test_without_a_solver_for_the_strongest_form_time_sharing_has_its_own_label(monkeypatch):
    monkeypatch.setattr("cfmodel.studies.model_check.summing_up.can_express", lambda *_: False)
    report = cf.check_model(touching, PAIR, trials=0)
    assert report.time_sharing and report.strongest == cf.time_sharing_bound(PAIR)
    assert "the time-sharing rate" in repr(report) and "strongest" not in repr(report)


def test_one_line_says_what_was_not_tried():
    alone = cf.check_model(models.one_power, PAIR, trials=0)
    varied = cf.check_model(models.one_power, UNUSABLE, trials=4)
    tried = {"negative gains", "a state that is not usable", "rates above 4 bits"}
    assert set(alone.untried) - set(varied.untried) == tried
    (line,) = (each for each in repr(varied).splitlines() if each.startswith("Not tried: "))
    assert "unequal budgets" in line and line.endswith("more than 8 states.")


@both_policies
@pytest.mark.parametrize("name", ["three_users", "coefficients_1_2", "negative_gains"])
def test_the_variations_are_as_hard_as_promised(name, policy):
    given = cf.marking_problems(policy)[name]
    truth = partial(Truth, chooses_states=True, seconds=None)
    tried = [variation(given, 1, number, None, truth) for number in range(1, 5)]
    ordered, crowded, strong, starved = map(cf.solve, tried)
    assert cf.solve(tried[0], "ordered").rate < 0.99 * ordered.rate
    assert len(crowded.active) > 5 and starved.rate == 0
    assert np.max(paper_rates(tried[2].channel.states, given.coefficients, strong.powers)) > 4


def test_an_endless_loop_ends_at_the_time_limit(cli, write, monkeypatch):
    monkeypatch.setattr("cfmodel.processes.alarm.GRACE", 0)
    write("inside.py", "def build(problem):\n  while True:\n    try: pass\n    except Exception: 0")
    write("outside.py", "while True: pass")
    for file in ("inside.py", "outside.py"):
        start, flags = time.monotonic(), ("--model", f"{file}:build", "--time-limit", "0.1")
        run = cli("check", INPUTS / "problems/one_user.toml", *flags)
        assert run.status == 2 and "failed" in run.err and time.monotonic() - start < 20


def test_units_in_which_a_solver_proves_nothing_do_not_make_a_model_inexact():
    problem = models.in_other_units(PAIR.replace(power=20), 1e4)
    assert cf.check_model(partial(touching, pieces=4), problem, trials=0).passed
