"""Power rules, samples and reference rates."""

import functools

import numpy as np
from scipy import stats

import cfmodel as cf
from benchmarks.measure import GOAL_HEADER, Rows, best_time, best_times, under, within
from cfmodel.model.problem import POLICIES
from tests.helpers.instances import rayleigh_problem
from tests.helpers.rules import (
    median_table,
    most_ahead,
    seeded_pair,
    shadowed_log,
    shortfall,
    two_rayleigh_users,
)

PAIRS, SEEDS, FITS, TABLES, LOGS = 80, 5, 20, 24, 20
SCAN = np.arange(0.2, 1.65, 0.1)
CODEBOOKS = {
    "0 dB": 0.3562,
    "20 dB": 2.6484,
}  # sixty rounds of a plain alternation, with 16 vectors


def power_rules() -> Rows:
    yield GOAL_HEADER
    worst = max(abs(shortfall(*seeded_pair(seed))) for seed in range(PAIRS))
    yield under(f"off the optimum for its own spending, {PAIRS} pairs", worst, 1e-6, " bits")
    for policy in POLICIES:
        fading = cf.Problem(cf.ContinuousChannel([stats.rayleigh()] * 2), [1, 1], 2, policy)
        draws = (np.random.default_rng(seed).rayleigh(size=(10_000, 2)) for seed in range(FITS))
        rules = [cf.fit_rule(fading.replace(channel=cf.DiscreteChannel(each))) for each in draws]
        trials = cf.compare(fading, rules, rescale=True, diagnose=False).results
        losses = [trial.loss for trial in trials]
        for name, loss in (("median", np.median(losses)), ("worst", max(losses))):
            yield under(f"{policy}, 10,000 draws: the {name} of {FITS}", loss, 0.002, " bits")
        large = rayleigh_problem(1_000_000, policy)
        works = (
            functools.partial(rules[0], large.channel.states),
            functools.partial(cf.solve, large),
        )
        yield within(f"{policy}, a million rows against solving", *best_times(*works, repeats=3), 1)


def designs() -> Rows:
    yield GOAL_HEADER
    for policy in POLICIES:
        shortfalls = [
            _behind_a_scan(two_rayleigh_users(f"{db} dB", policy)) for db in range(-10, 31, 10)
        ]
        yield under(f"{policy}, 2 levels: behind a scan, −10 to 30 dB", max(shortfalls), 2, "%")
    for power, known in CODEBOOKS.items():
        rate = cf.fit_rule(two_rayleigh_users(power), codebook=16).codebook.rate
        yield under(f"16 vectors at {power}: behind {known}", 100 * (1 - rate / known), 0.5, "%")
    lags = [_behind_plain_tables(seeded_pair(seed)[0], 2 + seed % 3) for seed in range(TABLES)]
    yield under(
        f"behind constant power or a table of medians, {TABLES} logs", max(lags), 1e-9, " bits"
    )
    for power in ("0 dB", "20 dB"):
        problem = two_rayleigh_users(power, samples=10_000)
        works = (
            functools.partial(cf.fit_rule, problem, levels=4),
            functools.partial(cf.solve, problem.replace(feedback=4)),
        )
        yield within(
            f"4 levels, 10,000 rows, {power}: against one proof", *best_times(*works, repeats=2), 10
        )


def _behind_a_scan(problem: cf.Problem) -> float:
    """In per cent of the highest bound, so that the loose tolerance is against the table."""
    rate = cf.fit_rule(problem, levels=2).table.rate
    scanned = (cf.solve(problem.replace(feedback=[at]), tolerance=1e-3 * rate) for at in SCAN)
    return 100 * (1 - rate / max(each.upper_bound for each in scanned))


def _behind_plain_tables(problem: cf.Problem, levels: int) -> float:
    constant = np.broadcast_to(problem.limits.even_powers, problem.channel.shape)
    plain = max(problem.rate(constant), median_table(problem, levels))
    return plain - cf.fit_rule(problem, levels=levels).table.rate


def trackers() -> Rows:
    yield GOAL_HEADER
    ahead, losses = [], []
    for problem in map(shadowed_log, range(LOGS)):
        rule = cf.fit_rule(problem, holdout=0.3)
        held, reserve = rule.holdout, 0.05 * rule.holdout.rows
        powers = rule.tracker(reserve)(problem.channel.states[-held.rows :])
        ahead.append(most_ahead(powers, problem.budgets) / reserve)
        losses.append([held.tracker.loss, held.loss])
    yield under(f"the most of its reserve that it took, {LOGS} shadowed logs", max(ahead), 1, "")
    tracked, fixed = np.median(losses, axis=0)
    yield under(
        f"its median loss of {tracked:.3f} bits, against {fixed:.3f} at fixed prices",
        tracked / fixed,
        0.5,
        "×",
    )


def samples() -> Rows:
    yield ["policy", "budget", "states", "error of a grid", "error of a sample (RMS)"]
    channel = cf.ContinuousChannel([stats.rayleigh(scale=0.5**0.5)] * 2)
    for policy in POLICIES:
        for power in ("0 dB", "40 dB"):
            fading = cf.Problem(channel, [1, 1], power, policy)
            exact, grid = (cf.solve(each).rate for each in (fading, cf.discretise(fading, 32)))
            tables = (cf.discretise(fading, samples=1024, seed=seed) for seed in range(SEEDS))
            error = np.sqrt(np.mean([(cf.solve(table).rate - exact) ** 2 for table in tables]))
            yield [policy, power, "1,024", f"{abs(grid - exact):.1e}", f"{error:.1e}"]


def references() -> Rows:
    yield GOAL_HEADER
    work = functools.partial(cf.reference_rates, rayleigh_problem(65_536, "asymmetric"))
    yield under("all three on 65,536 states", best_time(work), 5, " s")
