"""Power rules, samples and reference rates."""

import functools

import numpy as np
from scipy import stats

import cfmodel as cf
from benchmarks.measure import GOAL_HEADER, Rows, best_time, best_times, under, within
from cfmodel.model.problem import POLICIES
from tests.helpers.instances import rayleigh_problem
from tests.helpers.rules import seeded_pair, shortfall

PAIRS, SEEDS, FITS = 80, 5, 20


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
