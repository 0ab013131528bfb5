"""Seeded pairs of channels, logs, and plain tables to hold designed ones against."""

import numpy as np
from scipy import signal, stats

import cfmodel as cf
from tests.helpers.support import paper_rates


def seeded_pair(seed):
    """Both policies, with peaks, totals, adaptive coefficients, signs and a silent user."""
    rng = np.random.default_rng([26, seed])
    users = rng.integers(2, 4)
    vector = rng.choice([1, 1, 1, -1, 2], users)
    if users == 3 and seed % 5 == 0:
        vector[1] = 0
    power = 10 ** rng.uniform(-0.5, 1.5, users if seed % 3 else 1)

    def channel(count, scale):
        sizes = scale * rng.rayleigh(size=(count, users)) * np.maximum(np.abs(vector), 1)
        signs = np.where(vector < 0, -1, 1) * rng.choice([1, -1], (count, users), p=[0.95, 0.05])
        return cf.DiscreteChannel(sizes * signs, rng.dirichlet(5 * np.ones(count)))

    problem = cf.Problem(
        channel(300, 1),
        "adaptive" if seed % 8 >= 6 else vector,
        power,
        ("symmetric", "asymmetric")[seed % 2],
        total_power=0.7 * users * power.mean() if rng.random() < 0.3 else None,
        peak_power=power * rng.uniform(1.5, 4, users) if rng.random() < 0.4 else None,
    )
    return problem, channel(80, rng.uniform(0.8, 2))


def shortfall(problem, other):
    """The optimum on the other channel, for what the rule spends there, less the rule's rate."""
    powers = cf.fit_rule(problem)(other.states)
    assert (powers <= problem.limits.peaks * (1 + 1e-12)).all()
    there = problem.replace(channel=other, power=other.probabilities @ powers, total_power=None)
    best = cf.solve(there, solver="native")
    assert best.status == "optimal"
    assert best.rate > 0
    return best.rate - there.rate(powers)


def two_rayleigh_users(power, policy="asymmetric", samples=4096):
    """Of unit mean power."""
    fading = cf.ContinuousChannel([stats.rayleigh(scale=0.5**0.5)] * 2)
    return cf.Problem(cf.discretise(fading, samples=samples), [1, 1], power, policy)


def shadowed_log(seed, rows=12_000):
    """Rayleigh fading under 4 dB of shadowing, which lasts about 200 rows."""
    rng, memory = np.random.default_rng([34, seed]), np.exp(-1 / 200)
    steps = rng.normal(size=(rows, 2))
    steps[1:] *= np.sqrt(1 - memory**2)
    shadow = 4 * signal.lfilter([1], [1, -memory], steps, axis=0)
    gains = rng.rayleigh(0.5**0.5, (rows, 2)) * 10 ** (shadow / 20)
    return cf.Problem(cf.DiscreteChannel(gains), [1, 1], 2)


def most_ahead(powers, budgets):
    """By how many rows' budget the spending is ever ahead."""
    return (powers.cumsum(axis=0) / budgets - np.arange(1, len(powers) + 1)[:, None]).max()


def earned(problem, powers):
    """By the paper's formula, for fixed coefficients."""
    rates = paper_rates(problem.channel.states, problem.coefficients, powers)
    return problem.channel.probabilities @ rates.clip(0)


def median_table(problem, levels):
    """The rate of the formula at the medians of equally likely levels, scaled to the budgets."""
    chances, columns = problem.channel.probabilities, []
    for gains in problem.channel.states.T:
        places = np.unique(gains, return_inverse=True)[1]
        masses = np.bincount(places, chances)
        level = (levels * (masses.cumsum() - masses / 2)).astype(int)[places]
        column = np.empty_like(gains)
        for rows in (level == each for each in np.unique(level)):
            column[rows] = np.quantile(
                gains[rows], 0.5, weights=chances[rows], method="inverted_cdf"
            )
        columns.append(column)
    powers = cf.fit_rule(problem)(np.transpose(columns))
    return problem.rate(powers / max(problem.limits.load(chances @ powers), 1))
