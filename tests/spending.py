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
GRID_POINTS = 4000


def fading_instance(seed):
    """1 to 4 users with unequal budgets from 0.01 to 1,000, and coefficients up to 5."""
    rng = np.random.default_rng([5, seed])
    users, policy = 1 + seed % 4, "symmetric" if seed % 5 == 4 else "asymmetric"
    laws = [LAWS[index] for index in rng.integers(len(LAWS), size=users)]
    coefficients = rng.integers(1, 6 if policy == "asymmetric" else 3, users)
    budgets = 10 ** (rng.uniform(-1, 2) + rng.uniform(-1, 1, users))
    return cf.Problem(cf.ContinuousChannel(laws), coefficients, budgets, policy)


def true_spending(solution, points=2**17, replicates=8):
    """Each user's average power, and its standard error, by a lattice on the log of the gains.

    For one user's average, half of that user's points are spread evenly over the decades.
    """
    laws = solution.problem.channel.laws
    grids = [np.linspace(*np.log([w.ppf(DEEPEST), w.isf(HIGHEST)]), GRID_POINTS) for w in laws]
    masses = [_masses(law, np.exp(grid)) for law, grid in zip(laws, grids, strict=True)]
    means = np.empty((replicates, len(laws)))
    for replicate, user in np.ndindex(means.shape):
        cube = qmc.Sobol(len(laws), rng=replicate).random(points)
        gains, weights = np.empty(cube.shape), np.ones(points)
        for each, (grid, mass) in enumerate(zip(grids, masses, strict=True)):
            upper_tail = np.cumsum(mass) > 0.9
            flat = np.ones(len(mass)) if each == user else upper_tail
            share = 0.5 if each == user else 0.15
            drawn = (1 - share) * mass + share * flat / flat.sum()
            edges = np.append(0, np.cumsum(drawn)) / drawn.sum()
            gains[:, each] = np.exp(np.interp(cube[:, each], edges, grid))
            weights *= (mass / drawn)[np.searchsorted(edges, cube[:, each], "right") - 1]
        means[replicate, user] = np.mean(weights * solution.powers_at(gains)[:, user])
    return means.mean(axis=0), stats.sem(means)


def _masses(law, edges):
    return np.where(edges[1:] < law.median(), np.diff(law.cdf(edges)), -np.diff(law.sf(edges)))
