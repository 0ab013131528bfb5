"""Judging a formulation that someone else wrote."""

import json
from functools import partial

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest

import cfmodel as cf
from tests.helpers import blind_models, student_models as models
from tests.helpers.student_models import ONE, RIGHT, SHARED, SMALL, WRONG, in_other_units
from tests.helpers.support import EXAMPLES, both_policies


def slow_if(is_slow, *values, **keys):
    return pytest.param(*values, marks=[pytest.mark.slow] * is_slow, **keys)


def is_nonlinear(build):
    return getattr(build, "func", build) is models.logarithms


@pytest.mark.parametrize("name", [slow_if(is_nonlinear(RIGHT[n][0]), n) for n in RIGHT])
@pytest.mark.slow
def test_no_right_model_is_called_wrong(name):
    build, problem, verdict = RIGHT[name]
    report = cf.check_model(build, problem, trials=2 if is_nonlinear(build) else 5)
    assert (report.verdict, report.fault, report.passed) == (verdict, None, verdict != "inexact")
    assert report.rate <= report.optimum + 1e-4
    assert (report.error is None) == (verdict == "exact")
    assert (f"on all {report.tried} problems tried" in repr(report)) == report.passed
    assert (report.problem is None) == report.passed


# The benchmark `check-model` has the other Pyomo models, which are slower.
IN_PYOMO = "small M", "few states with levels", "unweighted budget", "loose budget", "no peak"
IN_PYOMO += "negative powers", "minimised", "no clip", "no self-noise", "least power"
SLOW = "small M with logarithms", "few states with more levels", "ceiling on the rate", "no link"
IN_CVXPY = list(WRONG)[list(WRONG).index("difference of logs") :]
IN_CVXPY.remove("renormalised tangents")


@pytest.mark.parametrize("name", [*IN_PYOMO, *IN_CVXPY, *(slow_if(True, name) for name in SLOW)])
@pytest.mark.slow
def test_each_wrong_model_has_the_right_fault(name, monkeypatch):
    monkeypatch.setattr("cfmodel.studies.model_check.reduction.MOST_STEPS", 1)
    build, problem, *fault = WRONG[name]
    report = cf.check_model(
        build, problem, trials=8, solver="bonmin" if is_nonlinear(build) else None
    )
    assert [report.verdict, report.fault, report.constraint] == ["wrong", *fault]
    assert report.problem.policy == problem.policy and not report.passed
    json.dumps(report.to_dict(), allow_nan=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", blind_models.CASES[2:5] + blind_models.CASES[19:], ids=lambda case: case.build.__name__
)
def test_models_written_without_sight_of_the_checker(case, monkeypatch):
    """The benchmark `check-model` has the slower ones."""
    monkeypatch.setattr("cfmodel.studies.model_check.reduction.MOST_STEPS", 0)
    report = cf.check_model(case.build, case.problem, trials=2)
    assert (report.verdict, report.fault) == (case.verdict, case.fault)
    assert case.constraint in (None, report.constraint)


@both_policies
@pytest.mark.parametrize(
    "form", ["cuts", "perspective", slow_if(True, "conic"), slow_if(True, "direct")]
)
def test_our_own_forms(policy, form):
    problem = ONE.replace(policy=policy)
    if form == "direct":  # under the asymmetric policy, no solver proves much more in good time
        problem = problem.replace(channel=cf.DiscreteChannel([[1, 2]]))
    report = cf.check_model(partial(models.our_form, form), problem, trials=1)
    assert report.fault is None and (report.verdict == "exact") == (form != "cuts")
    if form in ("cuts", "perspective"):
        assert report.relaxation == pytest.approx(report.strongest, abs=1e-5)


@both_policies
def test_our_own_programs(policy):
    problem = SHARED.replace(policy=policy, power=[1, 30])
    assert cf.check_model(models.our_program, problem).verdict == "exact"


def test_a_failure_is_reduced_to_a_problem_that_shows_it_again():
    build = partial(models.tangents, big_m=20)
    assert cf.check_model(build, SMALL, trials=0).fault is None
    report = cf.check_model(build, SMALL)
    assert len(report.problem.channel.states) <= 2 and report.optimal_powers.max() > 20
    assert report.optimum == pytest.approx(cf.solve(report.problem).rate, abs=1e-6)
    assert cf.check_model(build, report.problem, trials=0).fault == "too_tight"
    assert "<= 20*on" in repr(report) and "<table>" in report._repr_html_()


@pytest.mark.parametrize(
    ("form", "part", "rule"),
    [
        ("difference", "log(1.0 + […] * p) + -(log(2.0 + […] * p))", "only concave terms"),
        ("ratio", "(1.0 + […] * p) / (2.0 + […] * p)", "denominator"),
        ("clipped", "maximum(", "argument must be convex"),
    ],
)
def test_not_dcp_shows_the_smallest_part_and_the_rule(form, part, rule):
    reason = cf.check_model(partial(models.one_power, form=form), SHARED).reason
    assert f"breaks a rule is {part}" in reason and rule in reason


@pytest.mark.slow
def test_a_local_solver_and_a_time_limit_are_no_fault_of_the_model():
    direct = partial(models.our_form, "direct")
    local = cf.check_model(direct, ONE, solver="bonmin", trials=1)
    hurried = cf.check_model(direct, SHARED.replace(policy="asymmetric"), time_limit=0.2, trials=0)
    for report in (local, hurried):
        assert (report.verdict, report.fault, report.passed) == ("undecided", None, True)


def test_a_rough_solver_is_no_fault_of_the_model():
    assert cf.check_model(models.one_power, SHARED, solver="scs").verdict in ("exact", "undecided")


def test_a_model_may_choose_among_optima_that_tie():
    problem = SMALL.replace(channel=cf.DiscreteChannel([[1, 2], [2, 1]]), power=0.3)
    (used,) = cf.solve(problem).active

    def other_optimum(m, problem):
        m.on[int(used)].fix(0)

    build = partial(models.tangents, count=40, extra=other_optimum)
    assert cf.check_model(build, problem, trials=0).verdict != "wrong"


def test_a_function_that_needs_its_own_number_of_states_is_wrong():
    def nine_states(problem):
        np.ones(9) @ problem.channel.probabilities
        return models.one_power(problem)

    report = cf.check_model(nine_states, SHARED, trials=3)
    assert (report.verdict, report.fault) == ("wrong", "error") and "ValueError" in report.reason
    with pytest.raises(ValueError, match="mismatch"):
        nine_states(report.problem)


@pytest.mark.parametrize(
    ("returned", "cause"),
    [
        (lambda program, p: program, "Return .model, powers"),
        (lambda program, p: (program, p[:4]), "shape"),
        (lambda program, p: (program, cp.Variable(9)), "not in the CVXPY problem"),
        (lambda program, p: ("model", p), "returned a str"),
    ],
)
def test_a_wrong_shape_is_refused(returned, cause):
    with pytest.raises(cf.InputError, match=cause):
        cf.check_model(lambda problem: returned(*models.one_power(problem)), SHARED)


def test_the_command_marks_files_and_saves_the_failure(cli, write):
    file = write(
        "answer.py",
        """
        from tests.helpers import student_models

        def right(problem):
            return student_models.one_power(problem)

        def capped(problem):
            return student_models.one_power(problem, bounds=[0, 10])

        def broken(problem):
            return 1 / 0
        """,
    )
    check = partial(cli, "check", EXAMPLES / "example2.toml", "--policy", "symmetric", "--model")
    run = check(f"{file}:right", "--trials", "3", "--json")
    assert (run.status, run.json["verdict"], run.json["tried"]) == (0, "exact", 4)
    run = check(f"{file}:capped", "--output", "small.toml")
    assert run.status == 1 and "too_tight" in run.out and cf.load("small.toml").power > 5
    run = check(f"{file}:broken")
    assert run.status == 2 and "ZeroDivisionError at answer.py:1" in run.err
    assert "--model" in cli("check", EXAMPLES / "example2.toml", "--trials", "3").err


def scaled_by(constant):
    def build(problem):
        f, power = problem.channel.probabilities, cp.Variable(len(problem.channel.states))
        goal = cp.Maximize(f @ cp.log1p(power) / constant)
        return cp.Problem(goal, [power >= 0, f @ power <= problem.power]), power

    return build


def test_a_constant_whose_sign_cvxpy_does_not_know_is_named():
    report = cf.check_model(scaled_by(cp.log(4)), SMALL, trials=0)
    assert "does not know the sign of log(4" in report.reason


def test_a_model_that_holds_nan_is_not_excused():
    def build(problem):
        program, power = scaled_by(2)(problem)
        return cp.Problem(program.objective, [np.inf * power[0] <= 1]), power

    with pytest.raises(cf.InputError, match="NaN or infinity"):
        cf.check_model(build, SMALL, trials=0)


def test_a_solver_that_is_passed_over_gets_a_note():
    report = cf.check_model(scaled_by(2), SMALL, trials=0, solver="highs")
    assert "so clarabel solved it" in report.notes[0]


def test_a_librarys_line_is_not_given_as_the_users():
    def cap(m, _):
        m.most = pyo.Constraint(expr=m.power[0, 0] <= float("nan"))

    with pytest.raises(cf.InputError, match=r"^cap\.most raised ValueError: "):
        cf.solve(SMALL, constraints=[cap])


@pytest.mark.parametrize("build", [models.tangents, models.chords])
def test_the_powers_of_another_copy_are_refused(build):
    def cloned(problem):
        model, powers = build(problem)
        return model.clone(), powers

    with pytest.raises(cf.InputError, match="not part of the returned model"):
        cf.check_model(cloned, SMALL)


def test_even_breakpoints_are_coarse_though_the_optimum_lies_between_them():
    channel = cf.DiscreteChannel([[1, 0.5], [4, 2], [1, 1]], [0.55, 0.1, 0.35])
    problem = SMALL.replace(channel=channel, power=0.8)
    report = cf.check_model(models.with_pieces(models.chords, bend=1), problem, trials=2)
    assert report.verdict == "approximate"


@pytest.mark.parametrize("budget", [1e3, 1e4, 1e6])
def test_a_conic_solver_that_stops_short_is_no_fault_of_the_model(budget):
    channel = cf.DiscreteChannel([[0.457, 4.8], [1, 0.548]], [0.966, 0.034])
    report = cf.check_model(models.own_powers, ONE.replace(channel=channel, power=budget), trials=1)
    assert report.verdict in ("exact", "undecided")


@pytest.mark.parametrize("unit", [300, 1e4])
def test_a_conic_solvers_tolerance_on_tiny_powers_is_no_fault_of_the_model(unit):
    report = cf.check_model(models.own_powers, in_other_units(ONE, unit), trials=1)
    assert report.verdict in ("exact", "undecided")


def test_a_power_that_leaks_through_a_switch_is_no_fault_of_the_model():
    problem = SMALL.replace(channel=cf.DiscreteChannel([[5, 1], [2.5, 2]], [0.2, 0.8]), power=0.04)
    report = cf.check_model(models.logarithms, in_other_units(problem, 1e3), trials=0)
    assert report.verdict in ("exact", "undecided")


def test_a_fault_is_still_found_in_other_units():
    build = partial(models.one_power, budget=1.1)
    assert cf.check_model(build, in_other_units(SMALL, 1e4), trials=0).fault == "too_loose"


def test_a_function_that_cannot_take_a_gain_of_zero_is_wrong():
    def build(problem):
        _ = 1 / float(np.abs(problem.channel.states).min())
        return models.one_power(problem)

    problem = SMALL.replace(channel=cf.DiscreteChannel([[1, 0.5], [1, 2], [1, -1]]))
    report = cf.check_model(build, problem)
    assert report.fault == "error" and not report.problem.channel.states.all()


def test_no_gain_of_zero_is_tried_where_every_positive_gain_is_usable():
    assert cf.check_model(models.on_all_states, SMALL).verdict == "exact"


def test_the_powers_may_count_the_usable_states_alone_or_stand_idle_in_the_others():
    def counted(problem):
        model, powers = models.touching(problem, 60)
        return model, dict(enumerate(powers.values()))

    def idle(problem):
        model, powers = models.touching(problem, 60)
        model.unused = pyo.Var(initialize=99)
        return model, {0: model.unused} | powers

    problem = SMALL.replace(channel=cf.DiscreteChannel([[2, 0], [1, 1], [2, 3]]))
    for build in (counted, idle):
        assert cf.check_model(build, problem, trials=0).verdict == "approximate"


def test_a_reduction_passes_over_problems_on_which_the_model_holds_nan():
    problem = SMALL.replace(channel=cf.DiscreteChannel([[3, 2], [0.4, 0]]))
    report = cf.check_model(models.on_all_states, problem)
    assert (report.fault, report.constraint) == ("objective", None)
    assert "not in problem.usable" in report.reason
