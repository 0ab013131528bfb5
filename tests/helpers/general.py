"""Problems with labels, levels and other receivers, and searches that share no code with cfmodel.

The benchmarks use them too.
"""

import itertools
import json

import numpy as np
from scipy import optimize, stats

import cfmodel as cf
from tests.helpers.support import ROOT

REFERENCE = json.loads((ROOT / "tests/data/general.json").read_text())
RECEIVERS = ("antennas", "complex", "complex antennas", "joint", "relays", "choice", "relay choice")


def reference_problem(case):
    given = REFERENCE["channels"][case["channel"]]
    keep_phase = "complex" in case["channel"]
    channel = cf.DiscreteChannel(given["states"], given["probabilities"], keep_phase=keep_phase)
    return cf.Problem(channel, **case["problem"])


def rayleigh_samples(count, users=2, **keys):
    """Users of unit mean power."""
    laws = cf.ContinuousChannel([stats.rayleigh(scale=0.5**0.5)] * users)
    return cf.discretise(cf.Problem(laws, [1] * users, **keys), samples=count)


def _limits(rng, users):
    power = 10 ** rng.uniform(-1, 1.7)
    keys = {"power": power * rng.uniform(0.5, 2, users) if rng.random() < 0.3 else power}
    if rng.random() < 0.3:
        keys["peak_power"] = power * rng.uniform(0.7, 4)
    if rng.random() < 0.3:
        keys["total_power"] = power * users * rng.uniform(0.4, 1)
        keys["power"] = keys["power"] if rng.random() < 0.5 else None
    return keys | {"policy": "symmetric" if rng.random() < 0.3 else "asymmetric"}


def _chances(rng, count):
    chances = rng.dirichlet(np.ones(count) * rng.choice([0.4, 3]))
    if count > 2 and rng.random() < 0.15:
        chances[0] = 0
    return chances / chances.sum()


def _levels(rng, keys):
    return (np.max(keys["power"] or 1) if np.ndim(keys["power"]) == 0 else keys["power"][0]) * (
        10 ** rng.uniform(-0.6, 0.7, rng.integers(1, 4))
    )


def labelled_instance(seed):
    """Up to 16 states. By turns: shared labels, feedback, own labels, and listed powers."""
    rng, kind = np.random.default_rng([11, seed]), seed % 4
    users, count = 3 if seed % 12 == 0 else 2, rng.integers(2, 17)
    coefficients = rng.choice([1, 1, 1, 1, 2, -1], users)
    states = coefficients * np.abs(1 + 0.4 * rng.normal(size=(count, users)))
    states *= rng.rayleigh(size=(count, 1)) * np.where(rng.random(states.shape) < 0.05, -1, 1)
    keys = _limits(rng, users)
    if kind == 1:
        keys["feedback"] = int(rng.integers(1, 4))
    else:
        is_own = kind == 2 or seed % 8 == 7
        keys["labels"] = rng.integers(0, 2 if users > 2 else 3, (count, users) if is_own else count)
    if kind == 3:
        keys["power_levels"] = _levels(rng, keys)
    return cf.Problem(cf.DiscreteChannel(states, _chances(rng, count)), coefficients, **keys)


def receiver_instance(seed, most_states=5):
    """Two users and each of `RECEIVERS` in turn, some with labels or listed powers."""
    rng, kind = np.random.default_rng([12, seed]), RECEIVERS[seed % len(RECEIVERS)]
    count = rng.integers(1, most_states + 1)
    states = 0.7 + rng.normal(size=(count, 1 if kind == "complex" else 2, 2))
    keys = _limits(rng, 2) | {"coefficients": [1, rng.choice([1, 1, 2, -1])]}
    if "complex" in kind:
        states = states + 0.5j * rng.normal(size=states.shape)
        keys["coefficients"] = [1, rng.choice([1, 1, 1j, 1 + 1j])]
    if kind in ("joint", "relays"):
        keys["coefficients"] = [[1, 1], [[0, 1], [1, 2], [1, -1]][rng.integers(3)]]
    if "choice" in kind:
        keys |= {"coefficients": "adaptive", "max_entry": 1 if "relay" in kind else 2}
    if "relay" in kind or kind == "joint":
        keys["receiver"] = "separate" if "relay" in kind else "joint"
    if rng.random() < 0.3:
        keys["labels"] = rng.integers(0, 2, (count, 2) if rng.random() < 0.4 else count)
    if rng.random() < 0.2:
        keys["power_levels"] = _levels(rng, keys)
    channel = cf.DiscreteChannel(states, _chances(rng, count), keep_phase="complex" in kind)
    return cf.Problem(channel, **keys)


class Plain:
    """A problem from its definition. A point has a power for each user and label."""

    def __init__(self, problem):
        self.problem, self.chances = problem, problem.discrete.probabilities
        states, users = problem.discrete.states, problem.channel.users
        self.gains = states.reshape(len(states), -1, users)
        self.matrices = np.array(list(self._matrices()))
        ties = np.arange(len(states) * users).reshape(-1, users)
        for _ in range(len(states)):  # until a tie has passed along every chain
            before = ties.copy()
            for column, labels in zip(ties.T, problem.known.T, strict=True):
                for label in set(labels):
                    column[labels == label] = column[labels == label].min()
            if problem.policy == "symmetric":
                ties[:] = ties.min(axis=1, keepdims=True)
            if (ties == before).all():
                break
        names, places = np.unique(ties, return_inverse=True)
        self.places, self.size = places.reshape(ties.shape), len(names)
        spending = np.zeros((users, self.size))
        np.add.at(spending, (np.arange(users), self.places), self.chances[:, None])
        self.rows = np.vstack(
            [spending / self._limit(key, users)[:, None] for key in ["power"]]
            + [spending.sum(axis=0) / self._limit("total_power", 1)]
        )
        self.peaks = np.full(self.size, np.inf)
        np.minimum.at(self.peaks, self.places, self._limit("peak_power", users))

    def _limit(self, key, count):
        given = getattr(self.problem, key)
        return np.broadcast_to(np.inf if given is None else given, count)

    def _matrices(self):
        problem, (_, antennas, users) = self.problem, self.gains.shape
        if not problem.is_adaptive:
            yield np.atleast_2d(problem.coefficients)
            return
        entries = range(-problem.max_entry, problem.max_entry + 1)
        if np.iscomplexobj(self.gains):
            entries = [complex(*parts) for parts in itertools.product(entries, repeat=2)]
        vectors = list(itertools.product(entries, repeat=users))
        if problem.receiver != "separate":
            yield from ([vector] for vector in vectors if all(vector))
            return
        for matrix in itertools.product(vectors, repeat=antennas):
            if np.linalg.matrix_rank(matrix) == users:
                yield matrix

    def rates(self, powers):
        """The clipped rate of each state."""
        received, worst = self.gains * np.sqrt(powers)[:, None], np.inf
        for row, vectors in enumerate(self.matrices.swapaxes(0, 1)):
            own = received[:, [row]] if self.problem.receiver == "separate" else received
            inverse = np.linalg.inv(np.eye(own.shape[-1]) + own.conj().mT @ own)
            noise = np.einsum("cl,nlk,ck->nc", vectors.conj(), inverse, vectors).real
            worst = np.minimum(worst, -0.5 * np.log2(noise))
        return worst.max(axis=1).clip(0)

    def rate(self, point):
        return float(self.chances @ self.rates(point[self.places]))

    def point_of(self, powers):
        """Asserts that a table of powers is allowed."""
        point, levels = np.zeros(self.size), self.problem.power_levels
        point[self.places] = powers
        assert (point[self.places] == powers).all()
        assert (self.rows @ point <= 1 + (1e-15 if levels is None else 2e-12)).all()
        assert ((point >= 0) & (point <= self.peaks)).all()
        assert levels is None or np.isin(point, [0, *levels]).all()
        return point

    def best_listed(self, rng, most=3000):
        """By brute force, or among `most` random choices if there are more."""
        levels = [0, *self.problem.power_levels]
        if len(levels) ** self.size <= most:
            points = np.array(list(itertools.product(levels, repeat=self.size)))
        else:
            points = rng.choice(levels, (most, self.size)) * (rng.random((most, 1)) < 0.999)
        is_allowed = (points @ self.rows.T <= 1).all(axis=1) & (points <= self.peaks).all(axis=1)
        return max(map(self.rate, points[is_allowed]), default=0.0)

    def climb(self, start):
        """One run of SLSQP over the amplitudes. Returns the rate of an allowed point."""
        units = np.minimum(1 / self.rows.max(axis=0).clip(1e-9), self.peaks)

        def allowed(x):
            point = np.minimum(units * x * x, self.peaks)
            return point / max((self.rows @ point).max(), 1)

        found = optimize.minimize(
            lambda x: -self.rate(units * x * x),
            np.sqrt(allowed(start) / units),
            method="SLSQP",
            bounds=[(0, 1)] * self.size,
            constraints={"type": "ineq", "fun": lambda x: 1 - self.rows @ (units * x * x)},
            options={"ftol": 1e-10, "maxiter": 60},
        )
        return self.rate(allowed(np.nan_to_num(found.x)))

    def best_found(self, seed, starts, near=None):
        """The best of random starts, and of one at the point `near`."""
        rng = np.random.default_rng([13, seed])
        if self.problem.power_levels is not None:
            return self.best_listed(rng)
        units = np.minimum(1 / self.rows.max(axis=0).clip(1e-9), self.peaks)
        points = [*rng.random((starts, self.size))]
        return max(map(self.climb, points if near is None else [*points, np.sqrt(near / units)]))


def faults_of(solution, seed, starts):
    """What the plain problem shows to be wrong with a solution."""
    plain = Plain(solution.problem)
    point = plain.point_of(solution.powers)
    faults = ["its rate"] * (abs(plain.rate(point) - solution.rate) > 1e-9)
    found = plain.best_found(seed, starts, point)
    return faults + [f"its bound, by {found - solution.upper_bound}"] * (
        found > solution.upper_bound + 1e-12
    )
