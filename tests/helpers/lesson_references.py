"""Rates, profits and optima from the paper's formula and SciPy alone, to test the lessons by."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

BITS = 1 / (2 * np.log(2))


class Instance(NamedTuple):
    h: np.ndarray
    f: np.ndarray
    a: np.ndarray
    budget: float


def instance(seed, states=4, users=2, a=None):
    """Gains near a multiple of the coefficients, so that most states are good."""
    rng = np.random.default_rng(seed)
    a = rng.integers(1, 3, users) if a is None else np.array(a)
    h = (
        np.maximum(a, 1)
        * rng.uniform(0.5, 2.5, (states, 1))
        * rng.lognormal(0, 0.2, (states, users))
    )
    return Instance(h, rng.dirichlet(np.full(states, 3)), a, 10 ** rng.uniform(-1, 0.7))


def rate(h, a, p):
    """Unclipped. The users are on the last axis."""
    x = h * np.sqrt(p)
    return -0.5 * np.log2(a @ a - (x @ a) ** 2 / (1 + (x**2).sum(axis=-1)))


def curves(h, a, powers):
    """The symmetric rate, powers × states."""
    return rate(h, a, np.reshape(powers, (-1, 1, 1)))


def geometry(h, a):
    """A, g, c and e."""
    g, c = (h**2).sum(axis=-1), (h @ a) ** 2
    return a @ a, g, c, g * (a @ a) - c


def maximum(function, low, high):
    """The value and the place, for a function with one peak."""
    found = optimize.minimize_scalar(
        lambda x: -function(x), bounds=(low, high), options={"xatol": 1e-11}
    )
    return max((-found.fun, found.x), (function(low), low), (function(high), high))


def symmetric_profit(h, a, price, peak=1e4):
    """One state's profit, and its power."""
    return maximum(lambda power: rate(h, a, power) - price * power, 0, peak)


def asymmetric_profit(h, a, prices, peaks=1e4):
    """The same from several starts, in amplitudes."""
    tops = np.sqrt(np.broadcast_to(peaks, len(h)))
    runs = [
        optimize.minimize(
            lambda x: prices @ x**2 - rate(h, a, x**2),
            np.minimum(start * np.abs(a / h), tops),
            bounds=[(0, top) for top in tops],
            tol=1e-13,
        )
        for start in (0.3, 3)
    ]
    best = min(runs, key=lambda run: run.fun)
    return -best.fun, best.x**2


def fixed_support(h, f, a, budget, columns=1, peak=None):
    """DP2 by a local solver: its value and powers. One column is the symmetric policy."""

    def powers(x):
        return x.reshape(len(f), columns) ** 2

    top = np.sqrt(peak or budget / f.min())
    found = optimize.minimize(
        lambda x: -f @ rate(h, a, powers(x)),
        np.full(len(f) * columns, min(np.sqrt(budget), top)),
        method="SLSQP",
        bounds=[(0, top)] * (len(f) * columns),
        constraints={"type": "ineq", "fun": lambda x: 1 - f @ powers(x) / budget},
        options={"ftol": 1e-13, "maxiter": 500},
    )
    return -found.fun, powers(found.x)


def support_values(h, f, a, budget):
    """The symmetric DP2 on every support, by which states are on."""
    masks = (np.array(mask) for mask in itertools.product((False, True), repeat=len(f)))
    return {
        tuple(on.tolist()): fixed_support(h[on], f[on], a, budget)[0] if on.any() else 0.0
        for on in masks
    }


def time_sharing(h, f, a, budget, limited=False):
    """Symmetric, as an LP over a grid of powers: the rate, and each state's part of the time.

    If `limited`, a state sends at most B / f while it is on.
    """
    tops = budget / f if limited else np.full(len(f), 1e3)
    powers = np.geomspace(1e-4 if limited else 1e-5, 1, 1500)[:, None] * tops
    times = sparse.kron(np.ones((1, len(powers))), sparse.eye(len(f)))
    rows = sparse.vstack([times, sparse.csr_matrix((f * powers).ravel())])
    earned = f * rate(h, a, powers[..., None])
    found = optimize.linprog(-earned.ravel(), rows, [*np.ones(len(f)), budget])
    return -found.fun, found.x.reshape(powers.shape).sum(axis=0)


def strong_relaxation(h, f, a, budget, prices, limited=True):
    """Lesson 5's strong model as an LP in z, P and r."""
    powers, one, none = np.geomspace(1e-4, 1e3, 4000), np.eye(len(f)), np.zeros((len(f),) * 2)
    rates = np.vstack([curves(h, a, powers), curves(h, a, 0)])
    rows = [np.hstack([-budget * one, np.diag(f), none])] if limited else []
    for price in prices:
        profits = (rates - price * np.append(powers, 0)[:, None]).max(axis=0)
        rows.append(np.hstack([-np.diag(profits), -price * one, one]))
    rows = np.vstack([*rows, np.concatenate([0 * f, f, 0 * f])])
    limits = np.append(np.zeros(len(rows) - 1), budget)
    bounds = [(0, 1)] * len(f) + [(0, None)] * len(f) + [(None, None)] * len(f)
    found = optimize.linprog(np.concatenate([0 * f, 0 * f, -f]), rows, limits, bounds=bounds)
    return -found.fun


def plain_water_filling(floors, f, budget):
    """Powers that bring all floors below one level up to it."""
    level = optimize.brentq(lambda level: f @ np.maximum(level - floors, 0) - budget, 0, 1e6)
    return np.maximum(level - floors, 0)
