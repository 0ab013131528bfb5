"""The general statements of the lessons and of docs/formulations.md, on other inputs than theirs.

Where a statement holds only under a condition, a test shows that the condition is needed.
"""

import itertools

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from scipy import optimize, stats

import cfmodel as cf
from tests.helpers import lesson_references as reference
from tests.helpers.lesson_references import BITS, Instance, curves, geometry, instance, rate
from tests.helpers.lessons import lesson
from tests.helpers.support import example

seeds = pytest.mark.parametrize("seed", range(4))
ONES = np.array([1, 1])


def problem_of(case, policy="symmetric", **limits):
    return cf.Problem(cf.DiscreteChannel(case.h, case.f), case.a, case.budget, policy, **limits)


def case_of(problem):
    channel = problem.channel
    return Instance(channel.states, channel.probabilities, problem.vector, problem.power)


def any_states(seed, count=200):
    """Gains and coefficients of both signs, for two to five users."""
    rng = np.random.default_rng(seed)
    a = rng.choice([-2, -1, 1, 2], 2 + seed % 4)
    return a * rng.normal(0, 1.5, (count, 1)) + rng.normal(0, 0.4, (count, len(a))), a


def relaxed(model, solver=None):
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    return cf.solve_model(model, solver).objective


# Lesson 1


@seeds
def test_the_symmetric_rate_its_start_its_zero_and_its_limit(seed):
    h, a = any_states(seed)
    own, powers = lesson(1, "A g e rate", states=h, a=a), np.linspace(0, 50, 200)
    A, g, e = own.A, own.g, own.e
    rates, good = own.rate(powers[:, None]), g > e
    assert rates == approx(curves(h, a, powers))
    assert rates[0] == approx(-0.5 * np.log2(A))
    assert np.diff(rates, 2, axis=0).max() < 1e-12
    misaligned = e > 1e-2
    assert curves(h, a, 1e8)[0, misaligned] == approx(0.5 * np.log2(g / e)[misaligned], abs=1e-4)
    assert ((curves(h, a, 1e8)[0] > 0) == good).all()
    zeros = ((A - 1) / (g - e))[good, None]
    assert rate(h[good], a, zeros) == approx(0, abs=1e-9)
    assert (rate(h[good], a, 2 * zeros) > 0).all()  # so the clipped rate is not concave


@seeds
def test_with_one_decoded_user_nothing_is_clipped_but_the_other_is_noise(seed):
    h, f, a, budget = case = instance(seed, a=[1, 0])
    assert curves(h, a, np.geomspace(1e-6, 1e6, 50)).min() >= 0
    best = reference.fixed_support(*case)[0]
    assert cf.solve(problem_of(case)).rate == approx(best, abs=1e-6)
    assert cf.solve(problem_of(case), "waterfilling").rate == approx(best, abs=1e-6)
    plain = reference.plain_water_filling(h[:, 0] ** -2, f, budget)[:, None]
    assert f @ rate(h, a, plain) < best - 1e-5
    assert f @ rate(h * a, a, plain) == approx(reference.fixed_support(h * a, f, a, budget)[0])


def test_plain_water_filling_loses_on_the_channel_of_lesson_1():
    h, f, a = np.array([[1, 1], [1, 2], [3, 0.5], [1, -0.5]]), np.full(4, 0.25), np.array([1, 0])
    earned = [
        f @ rate(h, a, reference.plain_water_filling(1 / gains, f, 2)[:, None])
        for gains in (h[:, 0] ** 2, (h**2).sum(axis=1))
    ]
    own = lesson(1, "states a problem single best floors level plain")
    assert own.plain == approx(earned[0]) == approx(0.763, abs=5e-4)
    assert own.best.rate == approx(0.802, abs=5e-4)
    assert earned[1] < earned[0]
    assert reference.fixed_support(h, f, a, 2)[0] == approx(0.802, abs=5e-4)


# Lesson 2


@seeds
def test_a_state_buys_until_its_slope_is_the_price_which_is_the_worth_of_budget(seed):
    h, f, a, budget = case = instance(seed, states=6)
    (A, g, c, e), (value, powers) = geometry(h, a), reference.fixed_support(*case)
    price = (reference.fixed_support(h, f, a, budget + 1e-5)[0] - value) / 1e-5
    P, buys = powers[:, 0], powers[:, 0] > 1e-6
    slopes = BITS * c / ((1 + g * P) * (A + e * P))
    assert slopes[buys] == approx(price, rel=1e-3)
    assert (slopes[~buys] <= price).all()
    assert f @ P == approx(budget)
    own = lesson(2, "h A e demand price", problem=problem_of(case))
    assert own.price == approx(price, rel=1e-3)
    assert own.demand(own.price) == approx(P, abs=1e-3)


@seeds
def test_one_user_pours_to_one_level_and_leaves_higher_floors_dry(seed):
    floors, f = np.append(np.random.default_rng(seed).uniform(0.2, 2, 5), 9), np.full(6, 1 / 6)
    poured = reference.plain_water_filling(floors, f, 0.5)
    best = cf.solve(cf.Problem(cf.DiscreteChannel(floors[:, None] ** -0.5), [1], 0.5))
    assert best.powers[:, 0] == approx(poured, abs=1e-5)
    assert poured == approx(np.maximum(BITS / best.prices[0] - floors, 0), abs=1e-5)
    assert poured[-1] == 0


# Lesson 3


@seeds
def test_the_three_spellings_are_one_function(seed):
    (h, a), (P, B) = any_states(seed), np.random.default_rng(seed).uniform(0.1, 20, 2)
    own, pairs = lesson(3, "rejected fragile sound"), np.abs(h[:, :2])
    (_, g, _, e), share = geometry(pairs, ONES), cp.Constant(np.full(len(h), P / B))
    for form in (own.rejected, own.fragile, own.sound):
        assert form(share, B * g, B * e).value == approx(curves(pairs, ONES, P)[0] / BITS, abs=1e-6)
    (A, g, c, e), nats = geometry(h, a), curves(h, a, P)[0] / BITS
    N, theta = (1 + g * P) / (1 + g * B), e * (1 + g * B) / (g * (A + e * B))
    assert np.log(g / e - c / e / (A + e * P)) == approx(nats, abs=1e-6)
    last = np.logaddexp(np.log(theta), np.log(1 - theta) - np.log(N))
    assert np.log((1 + g * B) / (A + e * B)) - last == approx(nats, abs=1e-9)


# Lesson 4, and the asymmetric problem in docs/formulations.md


def cone_value(h, f, a, budget):
    """Lesson 4's program."""
    problem = problem_of(Instance(h, f, a, budget), "asymmetric")
    return lesson(4, "h y u constraints value", problem=problem).value


@seeds
def test_the_rate_is_that_of_the_best_receiver(seed):
    h, a = any_states(seed, 10)
    for gains, p in zip(h, np.random.default_rng(seed).exponential(3, h.shape), strict=True):
        found = optimize.minimize_scalar(
            lambda alpha, x: alpha**2 + ((a - alpha * x) ** 2).sum(), args=(gains * np.sqrt(p),)
        )
        state = cf.Problem(cf.DiscreteChannel([gains]), a, 1)
        assert -0.5 * np.log2(found.fun) == approx(state.state_rates([p])[0])
        assert state.state_rates([p])[0] == approx(rate(gains, a, p))


@seeds
def test_the_cone_is_exact_in_usable_states(seed):
    h, f, a, budget = instance(seed, states=3, users=2 + seed % 2)
    case = Instance(h * [[1], [-1], [1]], f, a, budget + 1)
    best = reference.fixed_support(*case, columns=len(a))[0]
    assert cone_value(*case) == approx(best, abs=1e-5)
    assert cf.solve_support(problem_of(case, "asymmetric")).objective == approx(best, abs=1e-5)


def test_with_mixed_signs_no_power_earns_but_the_cone_would():
    assert cone_value(np.array([[2.0, -2.0]]), np.ones(1), ONES, 2) > 1
    for seed in range(4):
        h, a = any_states(seed)
        mixed = h[np.abs(np.sign(h * a).sum(axis=1)) < len(a)]
        powers = np.random.default_rng(seed).lognormal(0, 3, (300, *mixed.shape))
        assert rate(mixed, a, powers).max() <= 0
        assert not len(cf.Problem(cf.DiscreteChannel(mixed), a, 1).usable)


@seeds
def test_more_power_harms_only_beyond_alignment_and_the_rising_part_is_concave(seed):
    h, _, a, sent = instance(seed, states=1)
    aligned = sent * (h[0, 0] * a[1] / (h[0, 1] * a[0])) ** 2
    others = aligned * np.linspace(0, 400, 40_001)
    rates = rate(h[0], a, np.column_stack([np.full(len(others), sent), others]))
    assert aligned < others[rates.argmax()] < others[-1]
    assert np.diff(np.maximum.accumulate(rates), 2).max() < 1e-12 < np.diff(rates, 2).max()
    state, powers = cf.Problem(cf.DiscreteChannel(h), a, 1), others[::200] * 4 / sent
    own = lesson(4, "rates best_so_far", state=state, powers=powers)  # there, user 0 sends 4
    assert own.rates == approx(rate(h[0], a, np.column_stack([np.full(len(powers), 4), powers])))
    assert np.diff(own.best_so_far, 2).max() < 1e-12 < np.diff(own.rates, 2).max()


@seeds
def test_a_far_stronger_user_leaves_budget_unspent_at_the_price_zero(seed):
    h, f, a, budget = instance(seed, states=2)
    case = Instance(h * [1, 30], f, a, budget + 2)
    best = cf.solve_support(problem_of(case, "asymmetric"))
    assert f @ best.powers[:, 1] < case.budget / 10
    assert best.prices[1] == approx(0, abs=1e-9)
    assert f @ rate(case.h, a, best.powers * [1, 10]) < f @ rate(case.h, a, best.powers)


@seeds
def test_the_asymmetric_profit_is_a_concave_search_in_t(seed):
    h, _, a, _ = instance(seed, states=1, users=2 + seed % 3)
    h, prices = h[0], np.random.default_rng(seed).uniform(0.005, 0.1, len(a))
    v = prices / BITS / h**2

    def d(t):
        return (a**2 * v / (t + v)).sum()

    value, t = reference.maximum(lambda t: -np.log(d(t)) - t, 0, 1)
    profit, powers = reference.asymmetric_profit(h, a, prices)
    assert BITS * value == approx(profit, abs=1e-7)
    assert cf.profits(cf.Problem(cf.DiscreteChannel([h]), a, 1), prices) == approx(profit, abs=1e-7)
    assert a**2 * t / ((t + v) ** 2 * h**2 * d(t)) == approx(powers, rel=1e-3)
    assert np.diff([np.log(d(t)) for t in np.linspace(0, 2, 50)], 2).min() > 0


@seeds
def test_the_profit_under_peaks_and_its_bound_by_surcharges(seed):
    h, _, a, _ = instance(seed, states=1, users=2 + seed % 3)
    h, (prices, surcharges) = h[0], np.random.default_rng(seed).uniform(0.005, 0.1, (2, len(a)))
    free, v = reference.asymmetric_profit(h, a, prices)[1], prices / BITS / h**2
    peaks = free * np.resize([0.5, 2], len(a))

    def earned(t):
        def mismatch(y):
            return np.maximum(a * y * v / (t + v), a * y - h * np.sqrt(t * peaks))

        y = optimize.brentq(lambda y: y * a @ mismatch(y) - 1, 0, 1e6)
        r = mismatch(y)
        return BITS * (1 + 2 * np.log(y) - t - (r**2 + v * (a * y - r) ** 2 / t).sum())

    profit = reference.asymmetric_profit(h, a, prices, peaks)[0]
    assert reference.maximum(earned, 1e-9, 1)[0] == approx(profit, abs=1e-7)
    state = cf.Problem(cf.DiscreteChannel([h]), a, 1)
    assert cf.profits(state.replace(peak_power=peaks), prices) == approx(profit, abs=1e-7)
    assert profit <= cf.profits(state, prices + surcharges)[0] + surcharges @ peaks


@seeds
@pytest.mark.parametrize("policy", ["symmetric", "asymmetric"])
def test_the_duals_of_the_programs_are_as_tabulated(seed, policy):
    h, f, a, budget = instance(seed, states=3)
    case, columns = Instance(h, f, a, budget + 1), 1 if policy == "symmetric" else 2
    program = getattr(cf.formulations, f"{policy}_program")(problem_of(case, policy))
    program.solve("CLARABEL")
    duals = {name: each.dual_value for name, each in program.named_constraints.items()}
    assert duals["rate"] == approx(columns * BITS * f, rel=1e-3)
    if policy == "asymmetric":
        assert duals["distortion"] == approx(BITS * f, rel=1e-3)
    low, high = (
        reference.fixed_support(h, f, a, case.budget * scale, columns)[0]
        for scale in (0.999, 1.001)
    )
    assert np.sum(duals["budget"]) == approx((high - low) / 0.002, rel=2e-3)


# Lessons 5 and 9, and the perspective form


@pytest.mark.parametrize("seed", range(8))
def test_the_strong_relaxation_is_time_sharing_under_the_limit_on_a_state_s_power(seed):
    case, prices = instance(seed), np.geomspace(0.005, 50, 400)
    (free, _), (limited, _) = (reference.time_sharing(*case, limit) for limit in (False, True))
    assert reference.strong_relaxation(*case, prices, limited=False) == approx(free, abs=1e-4)
    assert reference.strong_relaxation(*case, prices) == approx(limited, abs=1e-4)
    assert cf.time_sharing_bound(problem_of(case)) == approx(free, abs=1e-4)
    assert limited - 1e-6 <= relaxed(cf.formulations.cuts_model(problem_of(case))) <= free + 1e-4
    assert cf.solve(problem_of(case)).rate <= limited + 1e-4


def test_on_example_2_at_a_low_budget_the_strong_relaxation_is_zero():
    h, f, a, budget = case = case_of(example("example2", "symmetric", 0.02))
    assert reference.strong_relaxation(*case, np.geomspace(0.05, 50, 400)) == approx(0, abs=1e-9)
    own, prices = lesson(5, "profits common_model strong"), np.geomspace(0.05, 50, 40).tolist()
    assert relaxed(own.strong(problem_of(case), prices)) == approx(0, abs=1e-6)
    assert reference.time_sharing(*case)[0] == approx(0.042, abs=5e-4)
    assert rate(h, a, (budget / f)[:, None]).max() < 0  # no state earns within its limit


@pytest.mark.skipif(not cf.installed_solvers()["bonmin"].available, reason="Bonmin is missing")
def test_the_perspective_form_can_relax_to_less_than_cuts_and_time_sharing():
    problem = example("example1", "asymmetric", 0.1)
    assert relaxed(cf.formulations.perspective_model(problem), "bonmin") == approx(0.1113, abs=5e-5)
    assert relaxed(cf.formulations.cuts_model(problem)) == approx(0.1133, abs=5e-5)
    assert cf.time_sharing_bound(problem) == approx(0.1133, abs=5e-5)
    for case in map(instance, (2, 3, 4)):
        curved = relaxed(cf.formulations.perspective_model(problem_of(case)), "bonmin")
        assert curved == approx(reference.time_sharing(*case, limited=True)[0], abs=1e-4)


@seeds
def test_the_tangents_at_its_own_price_are_exact_for_a_support(seed):
    h, f, a, budget = case = instance(seed)
    price = cf.solve_support(problem_of(case), range(4)).prices[0]
    profits = [reference.symmetric_profit(gains, a, price)[0] for gains in h]
    assert price * budget + f @ profits == approx(reference.fixed_support(*case)[0], abs=1e-6)


@seeds
def test_the_perspective_is_concave_and_under_the_direct_form_and_each_cut(seed):
    (h, _, a, _), rng = instance(seed, states=1), np.random.default_rng(seed)
    own, (_, *shape) = lesson(9, "EPSILON direct perspective"), geometry(h[0], ONES)
    for on, sent in rng.uniform(0.01, 1, (20, 2)).tolist():  # its coefficients are (1, 1)
        shared, whole = on * rate(h[0], ONES, sent / on), rate(h[0], ONES, sent) + (1 - on) / 2
        assert own.perspective(sent, on, *shape[::2]) == approx(shared, abs=1e-5)
        assert own.direct(sent, on, *shape[::2]) == approx(whole)
    (A, g, _, e), h = geometry(h[0], a), h[0]
    z, P = rng.uniform(0, 1, (2, 500)), rng.exponential(2, (2, 500))

    def perspective(z, P):
        return z * rate(h, a, (P / z)[..., None])

    def direct(z, P):
        return rate(h, a, P[..., None]) - (1 - z) * rate(h, a, 0)

    assert perspective(z, P) == approx(z / 2 * np.log2((z + g * P) / (A * z + e * P)))
    for form in (perspective, direct):
        assert (form(z.mean(axis=0), P.mean(axis=0)) >= form(z, P).mean(axis=0)).all()
    assert (perspective(z, P) <= direct(z, P)).all()
    profit, power = reference.symmetric_profit(h, a, 0.1)
    assert (perspective(z, P) <= profit * z + 0.1 * P + 1e-12).all()
    assert perspective(z, power * z) == approx(profit * z + 0.1 * power * z)


@seeds
def test_the_direct_form_comes_closer_at_a_high_budget(seed):
    h, f, a, _ = instance(seed)

    def excess(budget):
        """The relaxation takes the least z that it may, which is f P / B."""
        found = optimize.minimize(
            lambda z: -f @ (rate(h, a, (budget * z / f)[:, None]) - (1 - z) * rate(h, a, 0)),
            f,
            bounds=[(0, 1)] * len(f),
            constraints={"type": "ineq", "fun": lambda z: 1 - z.sum()},
        )
        return -found.fun / cf.solve(problem_of(Instance(h, f, a, budget))).rate

    assert 1 < excess(1000) < excess(1)


# Lesson 6, and the Lagrangian bound


@seeds
def test_every_price_bounds_every_support_and_so_do_forced_states_and_counts(seed):
    h, f, a, budget = case = instance(seed)
    values = reference.support_values(*case)
    assert cf.solve(problem_of(case)).rate == approx(max(values.values()), abs=1e-6)
    for price, fee in np.random.default_rng(seed).lognormal(-2, 1, (5, 2)):
        worth = f * [reference.symmetric_profit(gains, a, price)[0] for gains in h]
        bound = price * budget + worth.clip(0).sum()
        at_most_two = price * budget + 2 * fee + (worth - fee).clip(0).sum()
        at_least_two = price * budget - 2 * fee + (worth + fee).clip(0).sum()
        for on, value in values.items():
            assert value <= bound - np.abs(worth)[on != (worth > 0)].sum() + 1e-7
            assert sum(on) > 2 or value <= at_most_two + 1e-7
            assert sum(on) < 2 or value <= at_least_two + 1e-7


def test_only_where_there_is_a_gap_must_a_state_have_no_profit_and_share_time():
    gaps = []
    for h, f, a, budget in map(instance, range(10)):
        rates, powers = curves(h, a, powers := np.geomspace(1e-3, 1e3, 20_000)), powers[:, None]

        def profits(price, rates=rates, powers=powers):
            return (rates - price * powers).max(axis=0)

        least, price = reference.maximum(
            lambda price, f=f, budget=budget: -price * budget - f @ profits(price).clip(0), 1e-3, 9
        )
        shared, duty = reference.time_sharing(h, f, a, budget)
        assert -least == approx(shared, abs=1e-4)
        gaps.append(-least - cf.solve(problem_of(Instance(h, f, a, budget))).rate > 1e-6)
        assert (np.abs(profits(price)).min() < 1e-6) == gaps[-1]
        assert ((duty > 1e-6) & (duty < 1 - 1e-6)).sum() == gaps[-1]
    assert set(gaps) == {False, True}


@pytest.mark.parametrize(("count", "budget"), [(40, 1), (25, 0.7), (60, 0.33)])
def test_equal_states_are_settled_by_a_count(count, budget):
    h, counts = np.ones((count, 2)), np.arange(1, count + 1)
    rates = counts / count * rate(h, ONES, (budget * count / counts)[:, None])
    wanted = count * reference.time_sharing(h[:1], np.ones(1), ONES, budget)[1][0]
    assert counts[rates.argmax()] in (int(wanted), int(wanted) + 1)
    best = cf.solve(cf.Problem(cf.DiscreteChannel(h), ONES, budget, "symmetric"))
    assert best.rate == approx(rates.max(), abs=1e-6)
    assert best.nodes <= 3


# Lesson 7


@pytest.mark.parametrize(
    ("law", "a", "budget"),
    [
        (stats.rayleigh(), [1, 2], 3),
        (stats.uniform(0.2, 2), [1, 1], 0.5),
        (stats.expon(), [1, 0], 1),
    ],
)
def test_a_density_leaves_no_gap_and_the_power_jumps_if_there_is_a_fixed_charge(law, a, budget):
    a, gains = np.array(a), law.ppf((np.arange(100) + 0.5) / 100)
    best = cf.solve(cf.Problem(cf.ContinuousChannel([law, law]), a, budget, "symmetric"))
    h, powers = np.array(list(itertools.product(gains, gains))), np.geomspace(1e-2, 50, 200)
    worth = curves(h, a, powers) - best.prices[0] * powers[:, None]
    profits, sent = worth.max(axis=0), best.powers_at(h)[:, 0]
    assert best.prices[0] * budget + profits.clip(0).mean() == approx(best.rate, abs=3e-3)
    assert sent.mean() == approx(budget, rel=2e-2)
    clear = np.abs(profits) > 1e-3
    assert ((sent > 0) == (profits > 0))[clear].all()
    assert (sent[sent > 0].min() > 0.1) == (a @ a > 1)


@seeds
def test_the_gap_is_at_most_what_one_state_earns(seed):
    for states in (4, 40, 400):
        h, f, a, _ = case = instance(seed, states)
        best, problem = cf.solve(problem_of(case)), problem_of(case)
        most = (f * curves(h, a, BITS / best.prices[0])[0]).max()
        assert -1e-9 <= cf.time_sharing_bound(problem) - best.rate <= most


# Lesson 8


@seeds
def test_a_loss_is_recomputed_from_the_powers_and_overspending_is_refused(seed):
    h, f, a, budget = case = instance(seed)
    shares = np.random.default_rng(seed).dirichlet(np.ones(4))
    powers = np.outer(budget * shares / f, ONES)
    fair, cheat = cf.compare(problem_of(case), [lambda _: powers, lambda _: 1.02 * powers]).results
    best = max(reference.support_values(*case).values())
    assert fair.loss == approx(best - f @ rate(h, a, powers).clip(0), abs=1e-6)
    assert cheat.verdict == "invalid"


def test_one_state_at_equal_powers_is_best_at_low_budgets_only_if_its_gains_are_equal():
    for budget in (0.1, 0.2, 0.39):
        h, f, a, _ = case_of(problem := example("example2", power=budget))
        assert cf.solve(problem).rate == approx(f[8] * rate(h[8], a, budget / f[8]), abs=1e-6)
    h = np.array([[9.0, 3.0]])
    assert reference.fixed_support(h, np.ones(1), ONES, 0.39, 2)[0] > rate(h[0], ONES, 0.39) + 0.1


# Lesson 10, and the best equation


@seeds
def test_a_peak_clips_the_power_and_is_worth_the_sum_of_its_duals(seed):
    h, f, a, budget = instance(seed)
    case = Instance(h, f, a, budget + 1)
    peak = (reference.fixed_support(*case)[1].max() + case.budget) / 2
    (value, powers), higher = (reference.fixed_support(*case, peak=peak + x) for x in (0, 1e-4))
    program = cf.formulations.symmetric_program(problem_of(case), range(4))
    capped = program.with_constraints(peak=program.power <= peak)
    assert capped.solve("CLARABEL") == approx(value, abs=1e-6)
    worth = capped.named_constraints["peak"].dual_value.sum()
    assert worth == approx((higher[0] - value) / 1e-4, rel=3e-2, abs=1e-5)
    free = [reference.symmetric_profit(gains, a, capped.prices()[0])[1] for gains in h]
    assert powers[:, 0] == approx(np.minimum(free, peak), abs=5e-3)


@seeds
def test_the_signs_of_the_gains_are_the_best_equation_with_no_zero(seed):
    h, a = any_states(seed)
    p = np.random.default_rng(seed).lognormal(1, 2, h.shape)
    ones = rate(np.abs(h), np.ones(len(a)), p / a**2)
    assert (ones.clip(0) >= rate(h, a, p).clip(0) - 1e-9).all()
    fixed = cf.Problem(cf.DiscreteChannel(h[:12]), a, 2)
    signs = fixed.replace(channel=cf.DiscreteChannel(np.abs(h[:12])), coefficients=[1] * len(a))
    best = cf.solve(fixed.replace(coefficients="adaptive")).rate
    assert cf.solve(fixed).rate - 1e-6 <= best == approx(cf.solve(signs).rate, abs=2e-6)


def test_an_equation_with_a_zero_can_beat_all_ones():
    h, f = np.array([[3.0, 0.5]]), np.ones(1)
    assert rate(h[0], np.array([1, 0]), [2, 0]) > reference.fixed_support(h, f, ONES, 2, 2)[0]
    single = cf.Problem(cf.DiscreteChannel(h), [1, 0], 2)
    assert cf.solve(single).rate > cf.solve(single.replace(coefficients="adaptive")).rate


@seeds
def test_the_best_symmetric_equation_is_a_step_of_the_staircase(seed):
    h, _ = any_states(4 * seed, 10)
    box = np.array(list(itertools.product(range(1, 16), [*range(-15, 0), *range(1, 16)])))
    for gains, P in zip(h, np.random.default_rng(seed).uniform(1, 30, 10), strict=True):
        line = np.linspace(1e-9, np.sqrt(P), 2000)[:, None] * gains
        steps = np.unique(np.sign(line) * np.abs(line).round().clip(1), axis=0)
        best = max(0, *(rate(gains, a, P) for a in box))
        assert max(0, *(rate(gains, a, P) for a in steps)) >= best - 1e-9
        problem = cf.Problem(cf.DiscreteChannel([gains]), "adaptive", P, "symmetric")
        assert problem.rate([[P, P]]) >= best - 1e-9
        assert reference.symmetric_profit(gains, steps[-1], 1 / P)[1] <= BITS * P


# Dominance, and bounds on coefficient vectors


@seeds
def test_the_orderings_disagree_exactly_where_two_curves_cross(seed):
    h, _, a, _ = instance(seed, states=30)
    h = h[geometry(h, a)[1] > geometry(h, a)[3]]
    _, g, _, e = geometry(h, a)
    zeros = (a @ a - 1) / (g - e)
    rates = curves(h, a, [*zeros, *np.geomspace(1e-2, 1e9, 200)]).clip(0)
    ahead = (rates[:, :, None] > rates[:, None, :] + 1e-9).any(axis=0)
    problem = cf.Problem(cf.DiscreteChannel(h), a, 1, "symmetric")
    ranks = (np.argsort(cf.order_states(problem, ordering)) for ordering in (1, 2))
    first, second = (np.subtract.outer(rank, rank) for rank in ranks)
    assert ((ahead & ahead.T) == (first * second < 0)).all()
    assert (ahead & ahead.T).any()


@seeds
def test_leaving_users_out_raises_the_rate_and_a_multiple_lowers_it(seed):
    h, a = any_states(seed)
    p = np.random.default_rng(seed).lognormal(0, 2, h.shape)
    assert (rate(h[:, :-1], a[:-1], p[:, :-1]) >= rate(h, a, p)).all()
    assert rate(h, -3 * a, p) == approx(rate(h, a, p) - np.log2(3))
    h, f, a, budget = case = instance(seed, users=3)
    assert reference.time_sharing(h[:, :2], f, a[:2], budget)[0] >= cf.solve(problem_of(case)).rate
