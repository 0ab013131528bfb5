"""What cannot be solved with a proof is refused by name, and nothing is dropped."""

import pyomo.environ as pyo
import pytest

import cfmodel as cf
from examples.constraints import duty
from tests.helpers.support import example


def adding(part):
    def mine(m, problem):
        m.rule = part(m)

    return mine


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        (lambda m: m.power[3, 0] >= 0.5, "not monotone, since sending less"),
        (lambda m: m.power[3, 0] == m.power[4, 0], "not monotone, since sending less"),
        (lambda m: m.on[3] + m.on[4] >= 1, "not monotone, since switching a state off"),
        (lambda m: m.rate[3] <= 0.5, "not monotone, since earning more"),
        (lambda m: m.power[3, 0] ** 2 <= 1, "not linear"),
        (lambda m: m.on[3] * m.power[3, 0] <= 1, "not linear"),
        (lambda m: float("nan") * m.on[3] <= 1, "NaN"),
    ],
)
def test_a_row_with_no_proof_is_refused(body, reason):
    constraint = adding(lambda m: pyo.Constraint(expr=body(m)))
    with pytest.raises(cf.InputError, match=f"mine.rule .*{reason}"):
        cf.solve(example("example2"), constraints=[constraint])


def _tie(m, problem):
    m.rule = pyo.Constraint(expr=m.power[3, 0] == m.power[4, 0])


def _tie_to_a_variable(m, problem):
    m.common = pyo.Var()
    m.rule = pyo.Constraint(m.states, rule=lambda m, state: m.power[state, 0] == m.common)


def _tie_users(m, problem):
    m.rule = pyo.Constraint(expr=m.power[3, 0] == m.power[3, 1])


def _from_a_list(m, problem):
    m.pick = pyo.Var([1, 2], domain=pyo.Binary)
    m.rule = pyo.Constraint(expr=m.power[3, 0] == m.pick[1] + 3 * m.pick[2])


def _floor(m, problem):
    m.pick = pyo.Var(domain=pyo.Binary)
    m.rule = pyo.Constraint(expr=m.power[3, 0] >= m.pick)


@pytest.mark.parametrize(
    ("constraint", "key"),
    [
        (_tie, "`labels`"),
        (_tie_to_a_variable, "`labels`"),
        (_tie_users, "symmetric"),
        (_from_a_list, "`power_levels`"),
        (_floor, None),
    ],
)
def test_a_refusal_names_the_key_that_fits_and_no_other(constraint, key):
    with pytest.raises(cf.InputError, match=r"not monotone.*direct_model") as refusal:
        cf.solve(example("example2"), constraints=[constraint])
    keys = ("`labels`", "`power_levels`", "symmetric")
    assert [each for each in keys if each in str(refusal.value)] == [key] * bool(key)


@pytest.mark.parametrize(
    "part",
    [lambda m: pyo.Objective(expr=m.on[0]), lambda m: pyo.SOSConstraint(var=m.rate, sos=1)],
)
def test_a_part_that_would_be_ignored_is_refused(part):
    with pytest.raises(cf.InputError, match=r"mine\.rule is of the kind"):
        cf.solve(example("example2"), constraints=[adding(part)])


def test_an_expression_that_is_only_returned_is_refused():
    with pytest.raises(cf.InputError, match="would be lost"):
        cf.solve(example("example2"), constraints={"mine": lambda m, problem: m.on[8] <= 0})


def test_fixing_or_bounding_a_given_variable_counts_as_a_constraint():
    def mine(m, problem):
        m.on[8].fix(0)
        m.power[7, 0].setub(0.5)

    free = cf.solve(example("example2"))
    assert free.powers[8].any()
    assert free.powers[7, 0] > 0.5
    found = cf.solve(example("example2"), constraints=[mine])
    assert not found.powers[8].any()
    assert found.powers[7, 0] <= 0.5
    with pytest.raises(cf.InputError, match=r"on\[0\] is not monotone"):
        cf.solve(example("example2"), constraints={"mine": lambda m, problem: m.on[0].fix(1)})


def test_a_function_that_adds_nothing_gets_a_note():
    found = cf.solve(example("example1"), constraints={"idle": lambda m, problem: None})
    assert "idle added no constraint to its block." in found.notes


def test_an_error_in_the_function_is_shown_with_its_line():
    def mine(m, problem):
        m.rule = pyo.Constraint(expr=m.on[99] <= 0)

    line = mine.__code__.co_firstlineno + 1
    with pytest.raises(cf.InputError, match=rf"(?s)KeyError.*test_reading\.py.*\b{line}\b"):
        cf.solve(example("example2"), constraints=[mine])


@pytest.mark.parametrize(
    ("problem", "options", "remedy"),
    [
        (example("continuous"), {}, "--cells N"),
        (example("example2", "symmetric").replace(coefficients="adaptive"), {}, "no concave rate"),
        (example("example2"), {"solver": "native"}, "native cannot run.*Leave the solver out"),
        (example("example2"), {"formulation": "conic"}, "Use cuts"),
        (example("example2"), {"target_rate": 0.3}, "Sweep the budget"),
    ],
)
def test_what_takes_no_constraints_says_so(problem, options, remedy):
    with pytest.raises(cf.InputError, match=remedy):
        cf.solve(problem, constraints=[duty], **options)


@pytest.mark.parametrize("has_row", [False, True])
def test_an_unused_variable_that_has_no_value_is_infeasible(has_row):
    def rule(m, problem):
        m.unused = pyo.Var(bounds=(5, 3))
        if has_row:
            m.few = pyo.Constraint(expr=sum(m.on.values()) <= 2)

    with pytest.raises(cf.InfeasibleError, match="unused"):
        cf.solve(cf.example("example2"), constraints=[rule])
