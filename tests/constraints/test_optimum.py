"""The optimum under a user's constraints, against references that share no code with it."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import cfmodel as cf
from cfmodel.files.code import LoadedFunction
from examples.constraints import duty, interference, outage
from tests.helpers.constrained import (
    as_constraint,
    brute_force,
    fault_in,
    keeps,
    reference_cases,
    seeded_case,
)
from tests.helpers.instances import rayleigh_problem
from tests.helpers.reference import DATA
from tests.helpers.support import both_policies, example

REFERENCE = list(reference_cases())


@pytest.mark.parametrize("solver", ["highs", pytest.param("glpk", marks=pytest.mark.slow)])
def test_the_reference_optima_and_infeasible_cases(solver):
    assert any(optimum is None for *_, optimum in REFERENCE)
    assert [fault_in(*case, solver=solver) for case in REFERENCE] == [None] * len(REFERENCE)


@pytest.mark.parametrize("seed", range(10))
def test_seeded_problems_against_brute_force(seed):
    case = seeded_case(seed)
    assert fault_in(*case, brute_force(*case)) is None


@pytest.mark.parametrize("solver", ["highs", "glpk"])
@pytest.mark.slow
def test_very_flat_and_very_steep_tangents_mislead_no_solver(solver):
    case = seeded_case(21)
    assert fault_in(*case, brute_force(*case), solver=solver, time_limit=20) is None


@pytest.mark.parametrize("rounds", [0, 1, 8])
@pytest.mark.parametrize("seed", [2, 3, 11, 19])
def test_a_duty_cycle_whether_or_not_the_summed_cuts_close_the_gap(monkeypatch, seed, rounds):
    monkeypatch.setattr("cfmodel.constraints.search.SUMMED_ROUNDS", rounds)
    case = seeded_case(seed)[0], {"duty": 0.55}
    assert fault_in(*case, brute_force(*case)) is None


@both_policies
@pytest.mark.parametrize("solver", ["highs", "glpk"])
def test_a_duty_cycle_that_no_state_fits_leaves_silence(policy, solver):
    problem = example("example1", policy=policy, power=0.3)
    assert fault_in(problem, {"duty": 0.07}, 0.0, solver=solver, time_limit=20) is None


@pytest.mark.parametrize(
    ("constraint", "source"), [(duty, "the closed form"), (interference, "linear programs")]
)
def test_the_result_says_where_its_powers_come_from(constraint, source):
    found = cf.solve(example("example2"), constraints=[constraint], solver="glpk")
    assert any(f"Their powers come from {source}" in note for note in found.notes)


@pytest.mark.parametrize(
    ("policy", "constraint", "optimum"),
    [
        ("symmetric", outage, 0.779242),
        ("asymmetric", outage, 0.931994),
        ("symmetric", duty, 0.646480),
        ("asymmetric", duty, 0.777846),
        ("symmetric", interference, 0.519400),
        ("asymmetric", interference, 0.525361),
    ],
)
def test_the_examples(policy, constraint, optimum):
    problem = example("example3", policy=policy, power=2)
    found = cf.solve(problem, constraints=[constraint])
    assert (found.status, found.solver, found.formulation) == ("optimal", "highs", "cuts")
    assert found.rate == pytest.approx(optimum, abs=1.5e-6)
    assert found.constraint_cost == pytest.approx(cf.solve(problem).rate - optimum, abs=1.5e-6)
    assert found.constraints == (constraint.__name__,)
    assert min(found.slacks.values()) >= -1e-12


@both_policies
@pytest.mark.parametrize("key", ["peak_power", "total_power"])
def test_repeating_a_built_in_limit_gives_its_native_optimum(policy, key):
    def peak_power(m, problem):
        m.peak = pyo.Constraint(m.states, m.users, rule=lambda m, s, k: m.power[s, k] <= 2.3)

    def total_power(m, problem):
        f = problem.channel.probabilities
        m.total = pyo.Constraint(expr=sum(f[s] * m.power[s, k] for s, k in m.power) <= 2.3)

    problem = example("example2", policy=policy, power=2)
    found = cf.solve(problem, constraints=[peak_power if key == "peak_power" else total_power])
    assert found.status == "optimal"
    assert found.constraint_cost > 1e-3
    assert found.rate == pytest.approx(cf.solve(problem.replace(**{key: 2.3})).rate, abs=1e-6)


@both_policies
def test_a_constraint_that_never_binds_changes_nothing(policy):
    problem = example("example2", policy=policy)
    free = cf.solve(problem, solver="highs")
    found = cf.solve(problem, constraints=[as_constraint({"duty": 1.5})])
    assert np.array_equal(found.powers, free.powers)
    assert found.slacks == {
        "limit.duty": pytest.approx(1.5 - problem.channel.probabilities[free.active].sum())
    }
    assert found.constraint_cost < 1e-6


def test_powers_are_in_the_users_units():
    def cap(m, problem):
        m.cap = pyo.Constraint(m.states, rule=lambda m, s: m.power[s, 0] <= 2.3e-9)

    usual = example("example2", policy="asymmetric", power=2)
    channel = cf.DiscreteChannel(usual.channel.states * 1e-9**-0.5, usual.channel.probabilities)
    found = cf.solve(usual.replace(channel=channel, power=2e-9), constraints=[cap])
    assert found.powers[:, 0].max() <= 2.3e-9
    assert found.rate == pytest.approx(
        cf.solve(usual.replace(peak_power=[2.3, 1e6])).rate, abs=1e-6
    )


def test_adaptive_coefficients_under_the_asymmetric_policy():
    problem = example("example2", "asymmetric").replace(coefficients="adaptive")
    found = cf.solve(problem, constraints=[duty])
    all_ones = cf.solve(problem.replace(coefficients=[1, 1]), constraints=[duty])
    assert found.status == "optimal"
    assert found.rate == pytest.approx(all_ones.rate, abs=1e-6)


def test_infeasible_constraints_are_named():
    with pytest.raises(cf.InfeasibleError, match=r"outage \(floor, mostly\) and duty \(cycle\)"):
        cf.solve(example("example2"), constraints=[outage, duty])


def test_a_floor_on_a_state_that_cannot_earn_is_infeasible():
    def always(m, problem):
        m.floor = pyo.Constraint(m.states, rule=lambda m, s: m.rate[s] >= 0.01)

    for states in ([[1, 1], [1, -1]], [[1, -1]]):
        problem = cf.Problem(cf.DiscreteChannel(states), [1, 1], 5, "symmetric")
        with pytest.raises(cf.InfeasibleError, match="always"):
            cf.solve(problem, constraints=[always])


def test_at_a_time_limit_the_result_keeps_the_constraints_and_the_bound_holds():
    problem, limits = rayleigh_problem(300, "asymmetric", 4), {"duty": 0.4}
    hurried = cf.solve(problem, constraints=[as_constraint(limits)], time_limit=0.02)
    assert hurried.status == "limit"
    assert keeps(problem, limits, hurried.powers)
    # The best 40% of the states, by their profit at the free prices, are one way to keep the duty.
    best = np.argsort(-cf.profits(problem, cf.solve(problem).prices))[:120]
    assert cf.solve_support(problem, best).rate <= hurried.upper_bound < math.inf
    assert hurried.rate > 0.99 * cf.solve_support(problem, best).rate
    assert hurried.constraint_cost is None


def test_a_solver_whose_bound_is_not_trusted_proves_nothing():
    solvers = {"mine": cf.SolverSettings(pyomo="appsi_highs")}
    options = {"solver": "mine", "settings": cf.Settings(solvers=solvers)}
    found = cf.solve(example("example1"), constraints=[duty], **options)
    assert (found.status, found.upper_bound) == ("feasible", None)
    with pytest.raises(cf.SolverError, match="no proof"):
        cf.solve(example("example2"), constraints=[outage, duty], **options)


@pytest.mark.parametrize("time_limit", [0.01, 1])
def test_a_search_that_is_stopped_earns_more_than_a_plain_rule(time_limit):
    """Each user picks a cap of 0, 5 or 20 in each state. Sending 5 everywhere keeps that."""
    problem = cf.discretise(cf.load(DATA / "inputs/problems/rayleigh.toml"), 6)
    capped = LoadedFunction(f"{DATA / 'inputs/models/capped.py'}:capped")
    found = cf.solve(problem, constraints=[capped], time_limit=time_limit)
    assert found.rate >= problem.rate(np.full((36, 2), 5.0)) - 1e-9 > 0.705
    paid = np.select([found.powers > 5 + 1e-9, found.powers > 1e-9], [20, 5], 0)
    assert found.powers.max() <= 20 and (paid.mean(axis=0) <= 10 + 1e-9).all()
