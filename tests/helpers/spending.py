"""What a continuous policy really spends. This shares no code with cfmodel's integration."""

import numpy as np
from scipy import stats
from scipy.stats import qmc

import cfmodel as cf

LAWS = (
    stats.rayleigh(),
    stats.rayleigh(scale=0.3),
    stats.halfnorm(),
    stats.rice(2),
    stats.nakagami(0.7),
    stats.lognorm(0.7),
)
DEEPEST, HIGHEST = 1e-14, 1e-13  # the probabilities beyond the grid's ends
GRID_POINTS, REPLICATES = 4000, 8


def fading_instance(seed):
    """1 to 4 users with unequal budgets from 0.01 to 1,000, and coefficients up to 5."""
    rng = np.random.default_rng([5, seed])
    users, policy = 1 + seed % 4, "symmetric" if seed % 5 == 4 else "asymmetric"
    laws = [LAWS[index] for index in rng.integers(len(LAWS), size=users)]
    coefficients = rng.integers(1, 6 if policy == "asymmetric" else 3, users)
    budgets = 10 ** (rng.uniform(-1, 2) + rng.uniform(-1, 1, users))
    return cf.Problem(cf.ContinuousChannel(laws), coefficients, budgets, policy)


def true_spending(solution, accuracy=7e-4):
    """Each user's average power and its standard error, which is refined to `accuracy` budgets."""
    results = []
    for user, budget in enumerate(solution.problem.budgets):
        for points in 2 ** np.arange(13, 22, 2):
            means = [_average_power(solution, user, points, seed) for seed in range(REPLICATES)]
            if stats.sem(means) <= accuracy * budget:
                break
        results.append((np.mean(means), stats.sem(means)))
    return np.transpose(results)


def _average_power(solution, user, points, seed):
    """By a lattice on the log of the gains. Half of this user's points span the decades evenly."""
    laws = solution.problem.channel.laws
    cube = qmc.Sobol(len(laws), rng=100 + seed).random(points)
    gains, weights = np.empty(cube.shape), np.ones(points)
    for each, law in enumerate(laws):
        grid = np.linspace(*np.log([law.ppf(DEEPEST), law.isf(HIGHEST)]), GRID_POINTS)
        mass = _masses(law, np.exp(grid))
        flat, share = (np.ones(len(mass)), 0.5) if each == user else (np.cumsum(mass) > 0.9, 0.15)
        drawn = (1 - share) * mass + share * flat / flat.sum()
        edges = np.append(0, np.cumsum(drawn)) / drawn.sum()
        gains[:, each] = np.exp(np.interp(cube[:, each], edges, grid))
        weights *= (mass / drawn)[np.searchsorted(edges, cube[:, each], "right") - 1]
    return np.mean(weights * solution.powers_at(gains)[:, user])


def _masses(law, edges):
    return np.where(edges[1:] < law.median(), np.diff(law.cdf(edges)), -np.diff(law.sf(edges)))
