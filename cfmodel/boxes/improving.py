"""A better allocation from a given one, for any knowledge and receiver. It proves nothing."""

import itertools
from collections.abc import Iterator

import numpy as np

from cfmodel.boxes.best import Best
from cfmodel.boxes.knapsack import first_prices, relax
from cfmodel.model.arrays import Floats, Indices, sums_by
from cfmodel.model.job import Job
from cfmodel.model.problem import Problem
from cfmodel.model.variables import Variables

MOST_ROUNDS, LEAST_GAIN = 6, 1e-7
FACTORS = np.array([0, 0.25, 0.5, 0.8, 1.25, 2, 4])  # on the present powers
MULTIPLES = 2.0 ** np.arange(-3, 7)  # of the budgets
MOST_OPTIONS = 2**24  # numbers, over all labels
PENALTY_ROUNDS, STEPS, NUDGE = 4, 60, 1e-6


def improve(job: Job, best: Best) -> None:
    """Take turns between long moves, which switch labels on and off, and a smooth ascent."""
    problem = job.problem
    for _ in range(MOST_ROUNDS):
        before = best.rate
        for owners, tables in _moves(problem, best):
            if job.stop:
                return
            _choose(problem, best, owners, tables)
        if not problem.limits.has_levels and best.rate:
            best.offer(_ascent(job, best.allocation()))
        if best.rate < before + LEAST_GAIN:
            return


def _moves(problem: Problem, best: Best) -> Iterator[tuple[Indices, Iterator[Floats]]]:
    """Labels, and tables of powers from which each of them may take its own rows."""
    limits, information = problem.limits, problem.information
    even = np.broadcast_to(limits.even_powers, problem.discrete.shape)

    def together(now: Floats, owners: Indices) -> Iterator[Floats]:
        strengths = [sums_by(owners, sizes**2)[owners] for sizes in problem.discrete.sizes.T]
        inverted = np.transpose(np.min(strengths, axis=0) / np.clip(strengths, 1e-300, None))
        yield from (factor * now for factor in (1, *FACTORS))
        for multiple in MULTIPLES:
            yield from (multiple * even, multiple * even * inverted)[: 2 - limits.one_power]

    def alone(now: Floats, sent: Floats) -> Iterator[Floats]:
        yield from (np.where(sent, factor * now, now) for factor in (1, *FACTORS))
        yield from (np.where(sent, multiple * even, now) for multiple in MULTIPLES)
        if limits.levels is not None:
            steps = limits.levels.searchsorted(now) + np.array([-1, 1])[:, None, None]
            yield from np.where(sent, limits.levels.take(steps, mode="clip"), now)

    if information.is_shared:
        yield information.owners[0], together(best.allocation(), information.owners[0])
    if limits.has_levels or not information.is_shared:
        for owners, sent in zip(information.owners, limits.spread, strict=True):
            yield owners, alone(best.allocation(), sent)


def _choose(problem: Problem, best: Best, owners: Indices, tables: Iterator[Floats]) -> None:
    """Let each label take the rows that suit the budgets best."""
    limits, chances = problem.limits, problem.discrete.probabilities
    charges = limits.charges / limits.own_budgets
    allowed, values, costs = [], [], []
    room = max(MOST_OPTIONS // (owners.size * problem.channel.users), 8)
    for powers in map(limits.allowed, itertools.islice(tables, room)):
        allowed.append(powers)
        values.append(sums_by(owners, chances * problem.state_rates(powers).clip(0)))
        costs.append([sums_by(owners, chances * row) for row in charges @ powers.T[limits.senders]])
    count, labels = len(allowed), np.arange(len(values[0]))
    by_label = np.transpose(costs, (2, 0, 1)).reshape(-1, len(charges))
    relaxed = relax(
        np.transpose(values).ravel(),
        by_label,
        np.full(len(labels), count),
        first_prices(len(charges)),
        best.rate,
    )
    stacked = np.array(allowed)
    for choice in relaxed.choices[:3] % count:
        best.offer(stacked[choice[owners], np.arange(len(owners))])


def _ascent(job: Job, start: Floats) -> Floats:
    """L-BFGS on an augmented Lagrangian. Its variables are the roots of the shares."""
    from scipy import optimize

    limits, variables = job.problem.limits, Variables.of(job.problem)
    sender, point = variables.senders, np.sqrt(variables.shares_of(start))

    def rate_and_slopes(x: Floats) -> tuple[float, Floats]:
        rate, rises = variables.rises(x * x, 2 * NUDGE * x * x)
        return rate, rises / (NUDGE * x.clip(1e-300))

    def excess(x: Floats) -> Floats:
        return np.asarray(limits.charges @ sums_by(sender, x * x) - 1)

    def loss(x: Floats) -> tuple[float, Floats]:
        (rate, slopes), paid = rate_and_slopes(x), (prices + stiffness * excess(x)).clip(0)
        penalty = (paid @ paid - prices @ prices) / (2 * stiffness)
        return (penalty - rate) / worth, (2 * x * (paid @ limits.charges)[sender] - slopes) / worth

    def stop_in_time(_: Floats) -> None:
        if job.stop:
            raise StopIteration

    worth = max(float(rate_and_slopes(point)[1] @ point) / 2, 1e-9)
    prices, stiffness = np.full(len(limits.charges), worth / len(limits.charges)), 10 * worth
    bounds = optimize.Bounds(0, np.sqrt(variables.most))
    for _ in range(PENALTY_ROUNDS):
        options = {"maxiter": STEPS, "ftol": 1e-10}
        point = optimize.minimize(
            loss,
            point,
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            callback=stop_in_time,
            options=options,
        ).x
        prices = (prices + stiffness * excess(point)).clip(0)
    shares = point * point
    room = np.where(limits.charges * (prices > 0)[:, None], 1 + excess(point)[:, None], 0).max(0)
    return variables.table(shares / np.where(room > 0, room, 1)[sender])  # priced budgets are spent
