"""Check a proof of optimality, trusting neither the search nor floating point.

Every number that matters is an Arb ball, whose arithmetic rounds outward, and a comparison of
balls is true only if it holds for all their points. Floats only guess where to draw a tangent:
a bad guess weakens a bound but cannot falsify it. The formulas are written out again here on
purpose. docs/certificates.md gives the argument.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from flint import arb, ctx

from cfmodel.certificate.tree import Node, Proof
from cfmodel.model.errors import CertificateError
from cfmodel.model.problem import Problem

Ball = Any
ZERO = arb(0)
PRECISION = 128  # bits, so that the rounding of a million terms stays far below any gap
with ctx.workprec(PRECISION):
    TWO_LN_2 = 2 * arb(2).log()


@dataclass(frozen=True)
class _Supports:
    """The supports that a node must cover."""

    fixed: dict[int, bool] = field(default_factory=dict)
    rules: tuple[tuple[list[int], int, int], ...] = ()  # sign · (states on − count) ≤ 0


def check_proof(problem: Problem, proof: Proof) -> None:
    """Return only if `proof.rate` ≤ the allocation's rate ≤ the optimum ≤ `proof.upper_bound`."""
    pending = [_Supports()]
    with ctx.workprec(PRECISION):
        _check_allocation(problem, proof)
        for number, node in enumerate(proof.nodes):
            _require(bool(pending), f"node {number} is not part of the tree")
            children = _check_node(problem, node, pending.pop(), proof.upper_bound, number)
            pending += reversed(children)
    _require(not pending, "a branch is missing, so the tree does not cover every support")


def _require(condition: bool, failure: str) -> None:
    if not condition:
        raise CertificateError(f"The certificate is refused: {failure}.")


def _check_allocation(problem: Problem, proof: Proof) -> None:
    channel, a, powers = problem.discrete, problem.coefficients.tolist(), proof.powers
    _require(powers.shape == channel.states.shape, "its powers do not fit the channel")
    _require(bool((powers >= 0).all()), "a power is negative")
    same_for_all = bool((powers == powers[:, :1]).all())
    _require(same_for_all or problem.policy != "symmetric", "the users' powers are not symmetric")
    spent, rate, norm = [ZERO] * len(a), ZERO, sum(a_l * a_l for a_l in a)
    for m in np.flatnonzero(powers.any(axis=1)):
        f, p = arb(channel.probabilities[m].item()), [arb(p_l) for p_l in powers[m].tolist()]
        x = [p_l.sqrt() * h_l for p_l, h_l in zip(p, channel.states[m].tolist(), strict=True)]
        signal, self_noise = _split(x, a, norm)
        rate += f * ZERO.max(((1 + signal) / (norm + self_noise)).log() / TWO_LN_2)
        spent = [total + f * p_l for total, p_l in zip(spent, p, strict=True)]
    for user, budget in enumerate(problem.budgets.tolist()):
        _require(spent[user] <= budget, f"user {user} overspends its budget")
    _require(rate >= proof.rate, f"the powers earn {float(rate):.12g}, less than its rate")


def _check_node(
    problem: Problem, node: Node, supports: _Supports, stated: float, number: int
) -> list[_Supports]:
    """Check a leaf's bound or a branch's fixings. Returns what the children must cover."""
    where, count = f"node {number}", len(problem.discrete.states)
    expected = 1 if problem.policy == "symmetric" else problem.channel.users
    _require(node.prices.shape == (expected,), f"{where} needs {expected} prices")
    _require(node.multipliers.shape == (len(supports.rules),), f"{where} has stray multipliers")
    _require(min(*node.prices, *node.multipliers, 0) == 0, f"{where} has a negative multiplier")
    fixings = dict.fromkeys(node.on.tolist(), True) | dict.fromkeys(node.off.tolist(), False)
    states = [] if node.states is None else node.states.tolist()
    _require(all(0 <= m < count for m in [*fixings, *states]), f"{where} names an unknown state")
    _require(len(set(states)) == len(states), f"{where} counts a state twice")
    _require(not fixings.keys() & supports.fixed.keys(), f"{where} fixes a state again")

    if node.states is None or fixings:
        bound, values = _lagrangian(problem, node, supports)
        _require(bool(states) or bound <= stated, f"{where} bounds only {float(bound):.12g}")
        for m, on in fixings.items():
            # Put the state on its other side, and the same multipliers must rule that out.
            value = values.get(m, ZERO)
            other_side = bound - ZERO.max(value) + (ZERO if on else value)
            _require(other_side <= stated, f"{where} fixes state {m} without cause")
    if node.states is None:
        return []
    fixed = supports.fixed | fixings
    sides = (states, node.count, 1), (states, node.count + 1, -1)
    return [_Supports(fixed, (*supports.rules, rule)) for rule in sides]


def _lagrangian(problem: Problem, node: Node, supports: _Supports) -> tuple[Ball, dict[int, Ball]]:
    """An upper bound on all the supports, and what each state adds to it when on."""
    wanted = problem.discrete.probabilities > 0
    wanted[[m for m, on in supports.fixed.items() if not on]] = False
    values = _symmetric_values if problem.policy == "symmetric" else _asymmetric_values
    value = values(problem, node.prices.tolist(), np.flatnonzero(wanted))
    budgets = problem.budgets.tolist()
    bound = sum(arb(price) * budgets[user] for user, price in enumerate(node.prices.tolist()))
    for (states, count, sign), price in zip(supports.rules, node.multipliers.tolist(), strict=True):
        bound += arb(price) * (sign * count)
        for m in value.keys() & states:
            value[m] -= arb(price) * sign
    # A state with no value never earns anything, so an optimal support does not need it.
    bound += sum((v if supports.fixed.get(m) else ZERO.max(v) for m, v in value.items()), ZERO)
    return bound, value


def _symmetric_values(problem: Problem, prices: list[float], states: Any) -> dict[int, Ball]:
    """Bounds on f (R(P) − λP) for 0 ≤ P ≤ B / f. R is concave, so it lies under its tangents."""
    a, price, budget = problem.coefficients.tolist(), arb(prices[0]), problem.budgets[0].item()
    norm, values = sum(a_l * a_l for a_l in a), {}
    gains, chances = problem.discrete.states[states], problem.discrete.probabilities[states]
    for m, h, f in zip(states.tolist(), gains.tolist(), chances.tolist(), strict=True):
        g, e = _split([arb(h_l) for h_l in h], a, norm)
        c, b, most = g * norm - e, g * norm + e, arb(budget) / f
        guess = float(most)
        if price > 0:
            most = most.min(1 / (TWO_LN_2 * price))  # beyond this, R′ < λ in every state
            surplus = c / (TWO_LN_2 * price) - norm
            guess = float(2 * surplus / (b + (b * b + 4 * g * e * surplus).sqrt()))
        power = arb(min(guess, float(most)) if guess > 0 else 0)
        signal, noise = 1 + g * power, norm + e * power
        slope = c / (TWO_LN_2 * signal * noise) - price
        height = (signal / noise).log() / TWO_LN_2 - price * power
        values[m] = f * (height + (slope * (most - power)).max(-slope * power))
    return values


def _asymmetric_values(problem: Problem, prices: list[float], states: Any) -> dict[int, Ball]:
    """Bounds on f φ, where φ is the peak on [0, 1] of the concave −½ log2 d(t) − t / (2 ln2)."""
    users = np.flatnonzero(problem.coefficients)
    signs = np.sign(problem.discrete.states[states][:, users]) * np.sign(
        problem.coefficients[users]
    )
    # A needed user that is silent, or has the wrong sign, leaves a distortion of at least 1.
    states = states[(np.abs(signs.sum(axis=1)) == len(users)) & problem.budgets[users].all()]
    gains, chances = (
        problem.discrete.states[states][:, users],
        problem.discrete.probabilities[states],
    )
    squares, values = (problem.coefficients[users] ** 2).tolist(), {}
    scaled_prices = [TWO_LN_2 * prices[user] for user in users]
    peaks = _guess_peaks(gains, np.array(squares), np.array([float(w) for w in scaled_prices]))
    for m, h, f, peak in zip(
        *(part.tolist() for part in (states, gains, chances, peaks)), strict=True
    ):
        t, distortion, descent = arb(peak), ZERO, ZERO
        for square, w, h_l in zip(squares, scaled_prices, h, strict=True):
            cost = w / _square(arb(h_l))
            term = square * cost / (t + cost)
            distortion, descent = distortion + term, descent + term / (t + cost)
        slope = descent / distortion - 1
        values[m] = f * (-distortion.log() - t + (slope * (1 - t)).max(-slope * t)) / TWO_LN_2
    return values


def _guess_peaks(gains: Any, squares: Any, scaled_prices: Any) -> Any:
    """Bisect on log t for the point where the slope changes sign."""
    low, high = np.full(len(gains), 1e-100), np.ones(len(gains))
    with np.errstate(all="ignore"):
        costs = scaled_prices / gains**2
        for _ in range(62):
            middle = np.sqrt(low * high)
            sums = middle[:, None] + costs
            rising = (costs / sums * (1 / sums - 1)) @ squares > 0
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    return high


def _split(x: list[Ball], a: list[int], norm: int) -> tuple[Ball, Ball]:
    """|x|², and A |x⊥|²."""
    along = sum(x_l * a_l for x_l, a_l in zip(x, a, strict=True)) / norm
    across = sum(_square(x_l - along * a_l) for x_l, a_l in zip(x, a, strict=True))
    return sum(_square(x_l) for x_l in x), norm * across


def _square(x: Ball) -> Ball:
    return x * x
