"""The same constraint in other units, with a big M, or on rare states, has the same optimum."""

import contextlib
import functools

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import stats

import cfmodel as cf
from examples.constraints import outage
from tests.helpers.support import both_policies, example

PROBLEM = example("example2")


def mean(problem, term):
    return sum(chance * term(s) for s, chance in enumerate(problem.channel.probabilities))


def rate_under(constraint, problem=PROBLEM, **options):
    found = cf.solve(problem, constraints={"mine": constraint}, **options)
    assert found.status == "optimal"
    return found.rate


@pytest.mark.parametrize("unit", [1e-14, 1e-9, 1, 1e10])
def test_a_variable_of_ones_own_may_be_in_any_unit(unit):
    def watts(m, problem):
        m.heard, m.total = pyo.Var(m.states), pyo.Var(bounds=(0, 0.5 * unit))
        m.each = pyo.Constraint(m.states, rule=lambda m, s: m.heard[s] >= unit * m.power[s, 0])
        m.summed = pyo.Constraint(expr=m.total == mean(problem, lambda s: m.heard[s]))

    def throughput(m, problem, unit=unit):
        m.sent = pyo.Var(m.states, domain=pyo.NonNegativeReals)
        m.each = pyo.Constraint(m.states, rule=lambda m, s: m.sent[s] <= unit * m.rate[s])
        m.enough = pyo.Constraint(
            expr=mean(problem, lambda s: int(s < 4) * m.sent[s]) >= 0.05 * unit
        )

    def plain(m, problem):
        m.enough = pyo.Constraint(expr=mean(problem, lambda s: int(s < 4) * m.rate[s]) >= 0.05)

    native = cf.solve(PROBLEM.replace(power=[0.5, 2]))
    assert rate_under(watts) == pytest.approx(native.rate, abs=1e-6)
    assert rate_under(throughput) == pytest.approx(rate_under(plain), abs=1e-6)
    powers = {"right": native.powers, "over": native.powers * [1.001, 1]}
    trials = cf.compare(PROBLEM, [], allocations=powers, constraints=[watts]).results
    assert [trial.verdict for trial in trials] == ["optimal", "invalid"]


def big_m(m, problem, big):
    m.served = pyo.Var(m.states, domain=pyo.Binary)
    m.floor = pyo.Constraint(m.states, rule=lambda m, s: m.rate[s] >= 0.5 - big * (1 - m.served[s]))
    m.mostly = pyo.Constraint(expr=mean(problem, lambda s: m.served[s]) >= 0.85)


@pytest.mark.parametrize("big", [0.5, 100, 1e6])
def test_a_big_m_hides_no_breach(big):
    limit = {"mine": functools.partial(big_m, big=big)}
    powers = {"free": cf.solve(PROBLEM).powers, "silent": np.zeros((9, 2))}
    found = cf.compare(PROBLEM, [], allocations=powers, constraints=limit)
    assert [trial.verdict for trial in found.results] == ["invalid", "invalid"]
    usual = rate_under(functools.partial(outage, share=0.15))
    assert found.baseline.rate == pytest.approx(usual, abs=1e-6)


def test_a_huge_m_is_refused():
    with pytest.raises(cf.InputError, match=r"mine\.floor\[0\] has a big M"):
        rate_under(functools.partial(big_m, big=1e12))


@pytest.mark.parametrize("rare", [1e-5, 1e-6, 1e-7])
def test_a_tiny_outage_is_held_exactly(rare):
    problem, limit = rare_outage(rare)
    found = cf.compare(problem, ["constant"], constraints=limit)
    assert found["constant"].verdict == "invalid"
    assert found.baseline.status == "optimal"
    assert (problem.state_rates(found.baseline.powers) >= 0.5).tolist() == [1, 1, 1, 0]


@pytest.mark.parametrize("rare", [1e-8, 1e-10])
def test_an_outage_under_the_solvers_tolerance_gets_no_false_claim(rare):
    problem, limit = rare_outage(rare)
    with pytest.raises(cf.InputError, match="broken"):
        cf.solve(problem, "constant", constraints=limit)
    with contextlib.suppress(cf.SolverError):  # it is feasible, so never an InfeasibleError
        powers = cf.solve(problem, constraints=limit).powers
        assert (problem.state_rates(powers) >= 0.5).sum() >= 3


def rare_outage(rare):
    gains = np.sqrt([1, 10 * rare, 4 * rare, rare])[:, None] * [1, 1]
    problem = cf.Problem(cf.DiscreteChannel(gains, [1 - 3 * rare, *[rare] * 3]), [1, 1], 3)
    return problem, {"outage": functools.partial(outage, share=1.5 * rare)}


def rare_channels():
    chances = [0.5, 0.5 - 9e-6, *[9e-8] * 100]
    yield cf.DiscreteChannel([[1, 1], [2, 1], *([3 + k / 10] * 2 for k in range(100))], chances)
    yield cf.DiscreteChannel(
        [[1, 1], [2, 2], [1, 2], [3, 3], [2, 3]], [0.3, 0.3, 0.4, 1e-16, 1e-200]
    )
    edges = np.linspace(0, 7, 11)
    gains, chances = (edges[1:] + edges[:-1]) / 2, np.diff(stats.rayleigh.cdf(edges))
    yield cf.DiscreteChannel.independent([gains] * 2, [chances] * 2)


@both_policies
@pytest.mark.parametrize("channel", list(rare_channels()))
def test_the_bound_counts_rare_states(policy, channel):
    def half(m, problem):
        m.half = pyo.Constraint(expr=mean(problem, lambda s: m.power[s, 0]) <= 50)

    problem = cf.Problem(channel, [1, 1], 100, policy)
    found, native = (
        cf.solve(problem, constraints=[half]),
        cf.solve(problem.replace(power=[50, 100])),
    )
    assert found.status == "optimal"
    assert native.rate <= found.upper_bound
    assert found.rate == pytest.approx(native.rate, abs=1e-6)


@pytest.mark.parametrize(
    "slip",
    [
        lambda m: m.power[8, 0] <= 1,
        lambda m: [pyo.Constraint(expr=m.power[s, 0] <= 1) for s in m.states],
        lambda m: {s: m.power[s, 0] <= 1 for s in m.states},
    ],
)
def test_a_constraint_that_pyomo_would_not_see_is_refused(slip):
    def mine(m, problem):
        m.seen = pyo.Constraint(expr=m.on[0] <= 0)
        m.lost = slip(m)

    with pytest.raises(cf.InputError, match=r"sets m\.lost"):
        rate_under(mine)
