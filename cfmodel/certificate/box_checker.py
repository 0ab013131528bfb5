"""Check a proof over boxes of powers, for one equation and users who all know the same.

As in `checker.py`, every number that matters is an Arb ball, and floats only guess where to draw a
tangent. The formulas are written out again here on purpose. docs/certificates.md has the argument.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np
from flint import arb, ctx

from cfmodel.certificate.box_tree import BoxNode, BoxProof
from cfmodel.certificate.checker import (
    PRECISION,
    TWO_LN_2,
    ZERO,
    Ball,
    Floats,
    budget_worth,
    check_limits,
    common_budget,
    for_each_user,
    require,
)
from cfmodel.certificate.pace import each_node, each_state
from cfmodel.model.problem import Problem

LISTED_LOAD = 1 + 1e-12  # of a budget: listed powers may overspend by the last digits of a sum
MOST_SENDERS = 10


class _Box(NamedTuple):
    """A range of power for each sender, in one cell."""

    cell: int
    low: tuple[float, ...]
    high: tuple[float, ...]


def check_box_proof(problem: Problem, proof: BoxProof) -> None:
    """Return only if `proof.rate` ≤ the allocation's rate ≤ the optimum ≤ `proof.upper_bound`."""
    with ctx.workprec(PRECISION):
        link = _Link(problem)
        _check_allocation(link, proof)
        boxes, halves = _all_boxes(link, proof)
        corners = functools.cache(lambda number: link.corners(boxes[number]))
        pending = [set(range(len(link.cells)))]
        for number, node in enumerate(each_node(proof.nodes)):
            where = f"node {number}"
            require(bool(pending), f"{where} is not part of the tree")
            held = pending.pop()
            for box in node.halved.tolist():
                require(box in halves, f"{where} halves a box that has no cut")
                if box in held:  # or else it has been ruled out already
                    held.remove(box)
                    held.update(halves[box])
            paid = _prices(link, node, where)
            profits = {box: _highest_profit(corners(box), paid) for box in each_state(held)}
            held = _not_ruled_out(link, node, boxes, profits, proof.upper_bound)
            require(bool(node.children) or not held, f"{where} does not prove the upper bound")
            pending += reversed(_children(link, node, boxes, held, where))
    require(not pending, "a branch is missing, so the tree does not cover every allocation")


def _check_allocation(link: "_Link", proof: BoxProof) -> None:
    problem, powers = link.problem, proof.powers
    check_limits(problem, powers, link.load)
    is_listed = link.levels is None or bool(np.isin(powers, link.levels).all())
    require(is_listed, "a power is not one of the levels")
    for user, (known, own) in enumerate(
        zip(problem.known.T.tolist(), powers.T.tolist(), strict=True)
    ):
        is_blind = len(set(zip(known, own, strict=True))) == len(set(known))
        require(is_blind, f"user {user} sends different powers in states that it cannot tell apart")
    sending = np.flatnonzero(powers.any(axis=1)).tolist()
    rate = sum((link.least_rate(m, powers[m]) for m in each_state(sending)), ZERO)
    require(rate >= proof.rate, f"the powers earn {float(rate):.12g}, less than its rate")


def _all_boxes(link: "_Link", proof: BoxProof) -> tuple[list[_Box], dict[int, tuple[int, int]]]:
    """Each cell's whole range, then the two halves of each cut, which cover the box."""
    boxes, halves = [link.whole_range(cell) for cell in range(len(link.cells))], {}
    for box, user, at in proof.cuts:
        require(0 <= box < len(boxes) and box not in halves, "a cut names no box, or one twice")
        require(user in link.senders, "a cut names a user who does not send")
        (cell, low, high), axis = boxes[box], link.senders.index(user)
        require(low[axis] <= at < high[axis], "a cut lies outside its box")
        above = (
            at if link.levels is None else link.levels[np.searchsorted(link.levels, at, "right")]
        )
        halves[box] = len(boxes), len(boxes) + 1
        boxes.append(_Box(cell, low, (*high[:axis], at, *high[axis + 1 :])))
        boxes.append(_Box(cell, (*low[:axis], above, *low[axis + 1 :]), high))
    return boxes, halves


def _prices(link: "_Link", node: BoxNode, where: str) -> list[float]:
    expected = 1 if link.problem.policy == "symmetric" else link.problem.channel.users
    require(node.prices.shape == (expected,), f"{where} needs {expected} prices")
    require(min(node.prices) >= 0, f"{where} has a negative price")
    return [float(node.prices[user]) for user in link.senders]


def _highest_profit(corners: list[tuple[Ball, list[Ball]]], prices: list[float]) -> Ball:
    """The profit's bound is convex, and so greatest at a corner."""
    profits = (value - sum(map(arb.__mul__, costs, prices)) for value, costs in corners)
    return functools.reduce(arb.max, profits).upper()


def _not_ruled_out(
    link: "_Link", node: BoxNode, boxes: list[_Box], profits: dict[int, Ball], stated: float
) -> set[int]:
    """The boxes that the Lagrangian bound leaves in an allocation that earns more than `stated`."""
    best: dict[int, Ball] = {}
    for box, profit in profits.items():
        best[boxes[box].cell] = profit.max(best.get(boxes[box].cell, profit)).upper()
    if len(best) < len(link.cells):  # some cell has no powers left
        return set()
    bound = sum(best.values(), budget_worth(link.problem, node.prices.tolist()) * link.load)
    return {
        box for box, own in profits.items() if not bound - best[boxes[box].cell] + own <= stated
    }


def _children(
    link: "_Link", node: BoxNode, boxes: list[_Box], held: set[int], where: str
) -> list[set[int]]:
    """Together they hold every choice of a box for each cell."""
    if node.branch is None:
        require(node.children in (0, 1), f"{where} has {node.children} children and no branch")
        return [held] * node.children
    cell, user, at = node.branch
    require(node.children == 2 and user in link.senders, f"{where} has a branch that is not valid")
    own = {box for box in held if boxes[box].cell == cell}
    lower = {box for box in own if boxes[box].high[link.senders.index(user)] <= at}
    return [held - (own - lower), held - lower]


class _Link:
    """The problem in real numbers. A complex gain is a block of 2 × 2: two columns for a user."""

    def __init__(self, problem: Problem) -> None:
        channel, equation = problem.discrete, np.asarray(problem.coefficients)
        require(
            equation.size == channel.users and not problem.is_adaptive,
            "this kind of proof covers only one fixed equation",
        )
        gains, a = channel.states.reshape(len(channel.states), -1, channel.users), equation.ravel()
        in_equation = np.flatnonzero(a)
        # A user outside the equation only interferes, so it is silent unless all send one power.
        users = np.arange(channel.users) if problem.policy == "symmetric" else in_equation
        self.senders: list[int] = [0] if problem.policy == "symmetric" else users.tolist()
        require(len(self.senders) <= MOST_SENDERS, "its boxes have too many corners")
        self._user = np.arange(channel.users)
        if np.iscomplexobj(gains) or np.iscomplexobj(a):
            gains = np.block([[gains.real, -gains.imag], [gains.imag, gains.real]])
            a, self._user = np.concatenate([a.real, a.imag]), np.tile(self._user, 2)
        self.problem, self._gains, self._a = problem, gains, a.astype(float)
        self._chances: list[float] = channel.probabilities.tolist()
        self._axis = [
            0 if problem.policy == "symmetric" else self.senders.index(u) if u in users else None
            for u in self._user.tolist()
        ]
        self._squares = np.bincount(self._user, self._a**2).tolist()
        self.levels = (
            None if problem.power_levels is None else [0.0, *problem.power_levels.tolist()]
        )
        self.load = 1.0 if self.levels is None else LISTED_LOAD
        self.cells = _cells(problem.known[:, users], is_one_power=problem.policy == "symmetric")
        self._rows = functools.cache(
            lambda m: [[*map(arb, row)] for row in self._gains[m].tolist()]
        )
        self._masses = [sum((self._chances[m] for m in cell), ZERO) for cell in self.cells]

    def whole_range(self, cell: int) -> _Box:
        """No more than the peak, and than would spend a whole budget here."""
        problem, highs = self.problem, []
        for user in self.senders:
            most = 0.0  # a cell that never occurs earns nothing, whatever it sends
            if self._masses[cell] > 0:
                budget, peak = _limits_of(problem, user)
                affordable = float((LISTED_LOAD * budget / self._masses[cell]).upper())
                most = min(math.nextafter(affordable, math.inf), peak)
            highs.append(max(each for each in self.levels or [most] if each <= most))
        return _Box(cell, (0.0,) * len(highs), tuple(highs))

    def least_rate(self, state: int, powers: Floats) -> Ball:
        """The state's part of the rate. For any b, D ≤ |b|² + |a − Xᵀb|²."""
        received = self._gains[state] * np.sqrt(powers[self._user])
        b = np.linalg.solve(
            np.eye(len(received)) + received @ received.T, received @ self._a
        ).tolist()
        distortion = sum((arb(each) * each for each in b), ZERO)
        for a, power, column in zip(
            self._a.tolist(),
            powers[self._user].tolist(),
            zip(*self._rows(state), strict=True),
            strict=True,
        ):
            miss = a - arb(power).sqrt() * sum(map(arb.__mul__, column, b))
            distortion += miss * miss
        return self._chances[state] * ZERO.max(-distortion.log() / TWO_LN_2)

    def corners(self, box: _Box) -> list[tuple[Ball, list[Ball]]]:
        """At each corner: a bound on the cell's rate, and a line under each sender's spending.

        Both are functions of r = q₀ / √p, for any q₀. A range from 0 has q₀ = 0, and drops out.
        """
        ends = list(zip(box.low, box.high, strict=True))
        centres = [2 / (low**-0.5 + high**-0.5) if low else 0.0 for low, high in ends]
        ratios = [
            [q / arb(end).sqrt() if q else ZERO for end in both]
            for q, both in zip(centres, ends, strict=True)
        ]
        corners = list(itertools.product(*ratios))
        states = [m for m in self.cells[box.cell] if self._chances[m]]
        amplitudes = np.array([0.0 if axis is None else centres[axis] for axis in self._axis])
        received = self._gains[states] * amplitudes
        guesses = np.linalg.solve(
            np.eye(len(amplitudes)) + received.mT @ received, (self._a * (amplitudes > 0))[:, None]
        )
        values = [ZERO] * len(corners)
        for m, z in zip(
            each_state(states), np.nan_to_num(guesses[..., 0]) * (amplitudes > 0), strict=True
        ):
            ceiling, heights = self._ceiling(m, box), self._tangent(m, z, amplitudes, corners)
            if heights is None or not float(sum(heights)) < len(corners) * float(ceiling):
                heights = [ceiling] * len(corners)
            values = [
                value + self._chances[m] * height
                for value, height in zip(values, heights, strict=True)
            ]
        mass = self._masses[box.cell]
        return [
            (
                value / TWO_LN_2,
                [mass * q * q * (3 - 2 * r) for q, r in zip(centres, corner, strict=True)],
            )
            for value, corner in zip(values, corners, strict=True)
        ]

    def _tangent(
        self, state: int, z: Floats, amplitudes: Floats, corners: list[tuple[Ball, ...]]
    ) -> list[Ball] | None:
        """For any vector w, −ln D ≤ ln(|w|² + |Xw|²) − 2 ln aᵀw. Take w = z ∘ r, so Xw is fixed."""
        entries = [*map(arb, z.tolist())]
        sent = [*map(arb.__mul__, entries, amplitudes.tolist())]
        received = [sum(map(arb.__mul__, row, sent), ZERO) for row in self._rows(state)]
        heard: Ball = sum(map(arb.__mul__, received, received), ZERO)
        own, matched = [ZERO] * len(self.senders), [ZERO] * len(self.senders)
        for axis, entry, a in zip(self._axis, entries, self._a.tolist(), strict=True):
            if axis is not None:
                own[axis], matched[axis] = own[axis] + entry * entry, matched[axis] + entry * a
        centre, heights = sum(own, heard).mid(), []
        for corner in corners:
            match = sum(map(arb.__mul__, matched, corner), ZERO)
            if not (match > 0 and centre > 0):
                return None
            norm = heard + sum(each * r * r for each, r in zip(own, corner, strict=True))
            heights.append(ZERO.max(norm / centre - 1 + (centre / (match * match)).log()))
        return heights

    def _ceiling(self, state: int, box: _Box) -> Ball:
        """The same bound for w along one user's entries, or along a, at the highest powers."""
        snrs = [ZERO] * len(self._squares)
        for user, axis in enumerate(self._axis[: len(snrs)]):  # a second column is as long
            if axis is not None:
                snrs[user] = box.high[axis] * sum(
                    row[user] * row[user] for row in self._rows(state)
                )
        alone = (
            (1 + snr) / square for snr, square in zip(snrs, self._squares, strict=True) if square
        )
        together = sum(snrs, arb(1)) / sum(self._squares)
        return ZERO.max(functools.reduce(arb.min, alone, together).log())


def _limits_of(problem: Problem, user: int) -> tuple[Ball, float]:
    """The most that a sender may spend, and its peak."""
    peaks = for_each_user(problem, problem.peak_power)
    if problem.policy == "symmetric":
        return common_budget(problem), min(peaks)
    total = math.inf if problem.total_power is None else problem.total_power
    return arb(min(for_each_user(problem, problem.power)[user], total)), peaks[user]


def _cells(known: np.ndarray, *, is_one_power: bool) -> list[list[int]]:
    """The sets of states that must get the same powers, in the order of their first states."""
    leader = list(range(len(known)))

    def root(state: int) -> int:
        while leader[state] != state:
            leader[state] = state = leader[leader[state]]
        return state

    for labels in known.T.tolist():
        first: dict[int, int] = {}
        for state, label in enumerate(labels):
            leader[root(state)] = root(first.setdefault(label, state))
    cells: dict[int, list[int]] = {}
    for state in range(len(known)):
        cells.setdefault(root(state), []).append(state)
    is_shared = is_one_power or all(len(set(labels)) == len(cells) for labels in known.T.tolist())
    require(is_shared, "this kind of proof covers only users who all know the same")
    return list(cells.values())
