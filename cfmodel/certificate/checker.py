"""Check a proof of optimality, trusting neither the search nor floating point.

Every number that matters is an Arb ball, whose arithmetic rounds outward, and a comparison of
balls is true only if it holds for all their points. Floats only guess where to draw a tangent:
a bad guess weakens a bound but cannot falsify it. The formulas are written out again here on
purpose. docs/certificates.md gives the argument.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from flint import arb, ctx
from numpy.typing import NDArray

from cfmodel.certificate.pace import each_node, each_state
from cfmodel.certificate.tree import Node, Proof
from cfmodel.model.errors import CertificateError
from cfmodel.model.problem import Problem

Ball = Any
Floats = NDArray[np.float64]
HALVINGS = 62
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
    require(
        not (problem.is_adaptive and problem.policy == "symmetric"),
        "this kind of proof covers only one equation for each state",
    )
    check_tree(problem, proof, _Supports(), _check_node)


def check_tree(
    problem: Problem, proof: Proof, root: Any, check_node: Callable[..., list[Any]]
) -> None:
    """Check the allocation and every node. `check_node` returns what the children must cover."""
    pending = [root]
    with ctx.workprec(PRECISION):
        _check_allocation(problem, proof)
        for number, node in enumerate(each_node(proof.nodes)):
            require(bool(pending), f"node {number} is not part of the tree")
            children = check_node(problem, node, pending.pop(), proof.upper_bound, number)
            pending += reversed(children)
    require(not pending, "a branch is missing, so the tree does not cover every support")


def require(condition: bool, failure: str) -> None:
    """Refuse the certificate unless the condition holds."""
    if not condition:
        raise CertificateError(f"The certificate is refused: {failure}.")


def for_each_user(problem: Problem, limit: Any) -> list[float]:
    """A limit for each user; infinite if it is not set."""
    return [*map(float, np.full(problem.channel.users, math.inf if limit is None else limit))]


def budget_worth(problem: Problem, prices: list[float]) -> Ball:
    """An upper bound on Σ price × average power, over all that keep the budgets and the total."""
    budgets, total = for_each_user(problem, problem.power), problem.total_power
    if problem.policy == "symmetric":
        return arb(prices[0]) * common_budget(problem)
    if problem.power is None:
        return arb(max(prices)) * total

    def with_total_at(common: float) -> Ball:
        own = (ZERO.max(arb(price) - common) * b for price, b in zip(prices, budgets, strict=True))
        return sum(own, arb(common) * (total or 0))

    return min(map(with_total_at, [0.0] if total is None else [0.0, *prices]), key=float)


def common_budget(problem: Problem) -> Ball:
    """What users that all send one power may each spend."""
    budget = min(for_each_user(problem, problem.power))
    if problem.total_power is None:
        return arb(budget)
    share = arb(problem.total_power) / problem.channel.users
    return share if problem.power is None else share.min(budget)


def check_limits(problem: Problem, powers: Floats, load: float = 1.0) -> None:
    """Check the policy and the peaks, and that at most `load` of each budget is spent."""
    channel = problem.discrete
    require(powers.shape == channel.shape, "its powers do not fit the channel")
    require(bool((powers >= 0).all()), "a power is negative")
    same_for_all = bool((powers == powers[:, :1]).all())
    require(same_for_all or problem.policy != "symmetric", "the users' powers are not symmetric")
    require(
        bool((powers <= for_each_user(problem, problem.peak_power)).all()),
        "a power is above its peak",
    )
    spent = [ZERO] * channel.users
    for m in each_state(np.flatnonzero(powers.any(axis=1))):
        f = arb(channel.probabilities[m].item())
        spent = [total + f * p_l for total, p_l in zip(spent, powers[m].tolist(), strict=True)]
    for user, budget in enumerate(for_each_user(problem, problem.power)):
        is_kept = budget == math.inf or spent[user] <= arb(budget) * load
        require(is_kept, f"user {user} overspends its budget")
    if problem.total_power is not None:
        require(sum(spent) <= arb(problem.total_power) * load, "the users overspend their total")


def _check_allocation(problem: Problem, proof: Proof) -> None:
    channel, powers, equations = problem.discrete, proof.powers, proof.equations
    check_limits(problem, powers)
    if not problem.is_adaptive:
        equations = np.broadcast_to(problem.vector, powers.shape)
    if equations is None or equations.shape != powers.shape:
        raise CertificateError("The certificate is refused: it needs an equation for each state.")
    rate = ZERO
    for m in each_state(np.flatnonzero(powers.any(axis=1))):
        a = equations[m].tolist()
        require(all(a) or not problem.is_adaptive, f"the equation of state {m} leaves a user out")
        norm = sum(a_l * a_l for a_l in a)
        f, p = arb(channel.probabilities[m].item()), [arb(p_l) for p_l in powers[m].tolist()]
        x = [p_l.sqrt() * h_l for p_l, h_l in zip(p, channel.states[m].tolist(), strict=True)]
        signal, self_noise = signal_and_noise(x, a, norm)
        rate += f * ZERO.max(((1 + signal) / (norm + self_noise)).log() / TWO_LN_2)
    require(rate >= proof.rate, f"the powers earn {float(rate):.12g}, less than its rate")


def check_form(problem: Problem, node: Node, depth: int, where: str) -> list[int]:
    """Check a node's multipliers and its states' numbers. Returns the states that it counts."""
    expected = 1 if problem.policy == "symmetric" else problem.channel.users
    require(node.prices.shape == (expected,), f"{where} needs {expected} prices")
    require(node.multipliers.shape == (depth,), f"{where} has the wrong number of multipliers")
    require(min(*node.prices, *node.multipliers, 0) == 0, f"{where} has a negative multiplier")
    states: list[int] = [] if node.states is None else node.states.tolist()
    count, named = len(problem.discrete.states), [*node.on, *node.off, *states]
    require(all(0 <= m < count for m in named), f"{where} names an unknown state")
    require(len(set(states)) == len(states), f"{where} counts a state twice")
    return states


def _check_node(
    problem: Problem, node: Node, supports: _Supports, stated: float, number: int
) -> list[_Supports]:
    """Check a leaf's bound or a branch's fixings. Returns what the children must cover."""
    where = f"node {number}"
    states = check_form(problem, node, len(supports.rules), where)
    fixings = dict.fromkeys(node.on.tolist(), True) | dict.fromkeys(node.off.tolist(), False)
    require(not fixings.keys() & supports.fixed.keys(), f"{where} fixes a state again")

    if node.states is None or fixings:
        bound, values = _lagrangian(problem, node, supports)
        require(bool(states) or bound <= stated, f"{where} bounds only {float(bound):.12g}")
        for m, on in fixings.items():
            # Put the state on its other side, and the same multipliers must rule that out.
            value = values.get(m, ZERO)
            other_side = bound - ZERO.max(value) + (ZERO if on else value)
            require(
                other_side <= stated,
                f"{where} fixes state {m} without cause: its bound does not justify that",
            )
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
    bound = budget_worth(problem, node.prices.tolist())
    for (states, count, sign), price in zip(supports.rules, node.multipliers.tolist(), strict=True):
        bound += arb(price) * (sign * count)
        for m in value.keys() & states:
            value[m] -= arb(price) * sign
    # A state with no value never earns anything, so an optimal support does not need it.
    bound += sum((v if supports.fixed.get(m) else ZERO.max(v) for m, v in value.items()), ZERO)
    return bound, value


def _symmetric_values(problem: Problem, prices: list[float], states: Any) -> dict[int, Ball]:
    """Bounds on f (R(P) − λP) for P up to B / f and the peak."""
    a, price, budget = problem.vector.tolist(), arb(prices[0]), common_budget(problem)
    peak = min(for_each_user(problem, problem.peak_power))
    norm, values = sum(a_l * a_l for a_l in a), {}
    gains, chances = problem.discrete.states[states], problem.discrete.probabilities[states]
    for m, h, f in zip(each_state(states.tolist()), gains.tolist(), chances.tolist(), strict=True):
        g, e = signal_and_noise([arb(h_l) for h_l in h], a, norm)
        most = (budget / f).min(peak) if peak < math.inf else budget / f
        values[m] = f * highest_profit(g, e, norm, price, ZERO, most)
    return values


def highest_profit(g: Ball, e: Ball, norm: int, price: Ball, least: Ball, most: Ball) -> Ball:
    """A bound on R(P) − λP for P from `least` to `most`. R lies under its tangents."""
    c, b, guess = g * norm - e, g * norm + e, float(most)
    if price > 0:
        most = most.min(least.max(1 / (TWO_LN_2 * price)))  # beyond this, R′ < λ in every state
        surplus = c / (TWO_LN_2 * price) - norm
        guess = float(2 * surplus / (b + (b * b + 4 * g * e * surplus).sqrt()))
    power = arb(min(guess, float(most)) if guess > float(least) else float(least))
    signal, noise = 1 + g * power, norm + e * power
    slope = c / (TWO_LN_2 * signal * noise) - price
    height = (signal / noise).log() / TWO_LN_2 - price * power
    return height + (slope * (most - power)).max(slope * (least - power))


def _asymmetric_values(problem: Problem, prices: list[float], states: Any) -> dict[int, Ball]:
    """Bounds on f φ, where φ is the peak on [0, 1] of the concave −½ log2 d(t) − t / (2 ln2).

    Under peaks K, any surcharges μ ≥ 0 on a state's prices give the bound φ(λ + μ) + μ·K.
    """
    users = np.flatnonzero(problem.vector)
    signs = np.sign(problem.discrete.states[states][:, users]) * np.sign(problem.vector[users])
    if problem.is_adaptive:  # the equation sign(h) is best: at p / a², it distorts no more than a
        signs = np.abs(signs)
    # A needed user that is silent, or has the wrong sign, leaves a distortion of at least 1.
    most = np.array(
        [for_each_user(problem, limit) for limit in (problem.power, problem.peak_power)]
    )
    may_send = most[:, users].all() and problem.total_power != 0
    states = states[(np.abs(signs.sum(axis=1)) == len(users)) & may_send]
    gains = problem.discrete.states[states][:, users]
    chances = problem.discrete.probabilities[states]
    squares, values = (problem.vector[users] ** 2).tolist(), {}
    scaled_prices = [TWO_LN_2 * prices[user] for user in users]
    peaks = most[1, users]
    levels, surcharges = guess_tangents(gains, squares, [*map(float, scaled_prices)], peaks)
    columns = (part.tolist() for part in (states, gains, chances, levels, surcharges))
    for m, h, f, level, guesses in each_state(zip(*columns, strict=True)):
        t, distortion, descent, refund = arb(level), ZERO, ZERO, ZERO
        for square, w, h_l, surcharge, peak in zip(
            squares, scaled_prices, h, guesses, peaks.tolist(), strict=True
        ):
            if surcharge > 0:  # a negative one would bound nothing
                w, refund = w + surcharge, refund + arb(surcharge) * peak
            cost = w / _square(arb(h_l))
            term = square * cost / (t + cost)
            distortion, descent = distortion + term, descent + term / (t + cost)
        slope = descent / distortion - 1
        height = refund - distortion.log() - t + (slope * (1 - t)).max(-slope * t)
        values[m] = f * height / TWO_LN_2
    return values


def signal_and_noise(x: list[Ball], a: list[int], norm: int) -> tuple[Ball, Ball]:
    """|x|², and A |x⊥|²."""
    along = sum(x_l * a_l for x_l, a_l in zip(x, a, strict=True)) / norm
    across = sum(_square(x_l - along * a_l) for x_l, a_l in zip(x, a, strict=True))
    return sum(_square(x_l) for x_l in x), norm * across


def _square(x: Ball) -> Ball:
    return x * x


# The rest only guesses where to draw tangents. It need not be trusted, or read.


def guess_tangents(
    gains: Floats, squares: list[int], scaled_prices: list[float], peaks: Floats
) -> tuple[Floats, Floats]:
    """Each state's best t, and the surcharges at which no user wants more than its peak."""
    weights, prices = np.array(squares, dtype=float), np.array(scaled_prices)
    surcharges = np.zeros(gains.shape)
    with np.errstate(all="ignore"):
        if np.isfinite(peaks).all():
            reach = np.abs(gains) * np.sqrt(peaks / weights)
            costs = _costs_at_peaks(prices / gains**2, reach, weights)
            surcharges = np.nan_to_num(costs * gains**2, posinf=0) - prices
            surcharges[surcharges < 1e-14 * prices] = 0
        costs = (prices + surcharges) / gains**2
        low, high = np.full(len(gains), 1e-100), np.ones(len(gains))
        for _ in range(HALVINGS):  # on log t, for the point where the slope changes sign
            middle = np.sqrt(low * high)
            sums = middle[:, None] + costs
            rising = (costs / sums * (1 / sums - 1)) @ weights > 0
            low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    return high, surcharges


def _costs_at_peaks(costs: Floats, reach: Floats, weights: Floats) -> Floats:
    """Bisect on log t, and raise the cost of each user that its peak holds back."""
    low, high = np.full((len(costs), 1), 1e-100), np.ones((len(costs), 1))
    for _ in range(HALVINGS):
        t = np.sqrt(low * high)
        kept, delivered = (costs / (t + costs)).clip(1e-200), reach * np.sqrt(t)
        limited = np.zeros(costs.shape, dtype=bool)
        for _ in range(len(weights) + 2):
            quadratic = (np.where(limited, 1, kept) @ weights)[:, None]
            half = (np.where(limited, delivered, 0) @ weights)[:, None] / 2
            y = (half + np.sqrt(half * half + quadratic)) / quadratic
            limited = y * t / (t + costs) >= delivered
        arriving = np.minimum(y * t / (t + costs), delivered)
        missing = np.maximum(y * kept, y - delivered)
        rising = ((missing * arriving) @ weights)[:, None] > t
        low, high = np.where(rising, t, low), np.where(rising, high, t)
    return np.where(limited, np.maximum(costs, t * missing / arriving), costs)
