"""The checker's part for adaptive coefficients under the symmetric policy.

A branch counts the states whose power is above a threshold. So each state's powers fall into
ranges, and its value is the best of any equation in any range. The equations are listed here, in
exact arithmetic: a certificate has no say in them.
"""

import functools
import heapq
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from flint import arb, fmpq

from cfmodel.certificate.checker import (
    TWO_LN_2,
    ZERO,
    Ball,
    check_form,
    check_tree,
    common_budget,
    for_each_user,
    highest_profit,
    require,
    signal_and_noise,
)
from cfmodel.certificate.pace import each_state
from cfmodel.certificate.tree import Node, Proof
from cfmodel.model.problem import Problem

MOST_STEPS = 1_000_000  # for each user; no search of ours walks further


class _Rule(NamedTuple):
    """sign · (the number of states above their thresholds − limit) ≤ 0."""

    thresholds: dict[int, float]
    limit: int
    sign: int


class _Equation(NamedTuple):
    """In one state: R(P) = ½ log2((1 + gP) / (A + eP))."""

    g: Ball
    e: Ball
    norm: int


def check_proof_over_equations(problem: Problem, proof: Proof) -> None:
    """Return only if `proof.rate` ≤ the allocation's rate ≤ the optimum ≤ `proof.upper_bound`."""
    # Above every threshold, and above 1 / (2 ln2 λ) at every price, more power only loses.
    lowest_price = min((price for node in proof.nodes for price in node.prices), default=0.0)
    levels = [node.thresholds.max(initial=0) for node in proof.nodes if node.thresholds is not None]

    @functools.cache
    def equations(m: int) -> list[_Equation]:
        reach = _most_power(problem, m)
        if lowest_price > 0:
            reach = reach.min((1 / (TWO_LN_2 * lowest_price)).max(max(levels, default=0.0)))
        return _candidates(problem.discrete.states[m].tolist(), reach)

    check_tree(problem, proof, (), functools.partial(_check_node, equations))


def _check_node(
    equations: Callable[[int], list[_Equation]],
    problem: Problem,
    node: Node,
    rules: tuple[_Rule, ...],
    stated: float,
    number: int,
) -> list[tuple[_Rule, ...]]:
    """Check a leaf's bound. Returns the rules of a branch's children."""
    where = f"node {number}"
    states = check_form(problem, node, len(rules), where)
    require(not len(node.on) and not len(node.off), f"{where} fixes states")
    if node.states is not None:
        levels = [] if node.thresholds is None else node.thresholds.tolist()
        require(len(levels) == len(states), f"{where} needs a threshold for each state")
        require(min(levels, default=0) >= 0, f"{where} has a negative threshold")
        above = dict(zip(states, levels, strict=True))
        return [(*rules, _Rule(above, node.count, 1)), (*rules, _Rule(above, node.count + 1, -1))]

    price, fines = arb(node.prices.item()), dict[int, dict[float, Ball]]()
    bound = price * common_budget(problem)
    for rule, multiplier in zip(rules, node.multipliers.tolist(), strict=True):
        bound += arb(multiplier) * (rule.sign * rule.limit)
        for m, level in rule.thresholds.items():
            own = fines.setdefault(m, {})
            own[level] = own.get(level, ZERO) + arb(multiplier) * rule.sign
    occurring = np.flatnonzero(problem.discrete.probabilities).tolist()  # the others may send 0
    for m in each_state(occurring):
        bound += _value(problem, m, equations(m), price, fines.get(m, {}))
    require(bound <= stated, f"{where} bounds only {float(bound):.12g}")
    return []


def _value(
    problem: Problem, m: int, equations: list[_Equation], price: Ball, fines: dict[float, Ball]
) -> Ball:
    """A bound on f (max(R, 0) − λP), less the fine of each threshold that P is above."""
    f, most = problem.discrete.probabilities[m].item(), _most_power(problem, m)
    levels, value, paid = sorted(fines), ZERO, ZERO
    for number, least in enumerate(map(arb, [0.0, *levels])):
        if number:
            if least >= most:
                break
            paid += fines[levels[number - 1]]
        top = most.min(levels[number]) if number < len(levels) else most
        profit = -price * least
        for equation in equations:
            profit = profit.max(highest_profit(*equation, price, least, top))
        value = value.max(f * profit - paid)
    return value


def _most_power(problem: Problem, m: int) -> Ball:
    most = common_budget(problem) / problem.discrete.probabilities[m].item()
    peak = min(for_each_user(problem, problem.peak_power))
    return most.min(peak) if peak < math.inf else most


def _candidates(gains: list[float], reach: Ball) -> list[_Equation]:
    """Equations among which one is best, at each power up to `reach` that earns a rate.

    2^(−2R) = min over α of α² / P + Σ (a − α |h|)², so the best a rounds α |h| to integers from 1
    up. The best α² is at most P 2^(−2R), which grows with P.
    """
    if not all(gains):  # a user that is not heard leaves a distortion of at least 1
        return []
    sizes = [fmpq(*abs(h).as_integer_ratio()) for h in gains]
    h, a = [arb(size) for size in sizes], [1] * len(gains)
    turns = sorted((fmpq(3, 2) / size, user) for user, size in enumerate(sizes))  # a heap of α
    found: list[_Equation] = []
    distortion = arb(1)
    for _ in range(MOST_STEPS * len(gains)):
        norm = sum(a_l * a_l for a_l in a)
        g, e = signal_and_noise(h, a, norm)
        if not e >= (found[-1].e if found else g):  # A only grows, so e has to fall
            found.append(_Equation(g, e, norm))
        distortion = distortion.min((norm + e * reach) / (1 + g * reach))
        turn, user = turns[0]
        if arb(turn * turn) >= reach * distortion:
            return found
        a[user] += 1
        heapq.heapreplace(turns, (turn + 1 / sizes[user], user))
    require(False, "its prices are too low for the equations to be listed")
    return found
