"""From a channel to the prices of its rule."""

from dataclasses import replace

import numpy as np

from cfmodel.methods.solve import solve
from cfmodel.model.arrays import as_count
from cfmodel.model.errors import InputError
from cfmodel.model.problem import Problem
from cfmodel.model.tools import admit
from cfmodel.pricing.analysis import relax_market
from cfmodel.pricing.market import user_prices
from cfmodel.pricing.menu import market_of
from cfmodel.rules.design import design_table
from cfmodel.rules.gains import Log
from cfmodel.rules.holdout import RESERVE, Holdout, split
from cfmodel.rules.response import Responder
from cfmodel.rules.rule import PowerRule
from cfmodel.rules.usage import Usage
from cfmodel.rules.vectors import checked_count, design_codebook

NUDGES = (0, 1e-10, 1e-8, 1e-6, 1e-5, 1e-4)  # of the prices
NOTABLE = 0.005  # of the time-sharing rate
NOTHING_EARNS = (
    "No state earns a rate within these limits, so there are no prices. Check the signs of the "
    "gains, the coefficients and the budgets."
)
ONLY_THE_TABLE = (
    "Only the table keeps to what the users know. The formula and the tracker need all gains "
    "exactly."
)


def fit_rule(
    problem: Problem,
    *,
    holdout: float | None = None,
    levels: int | None = None,
    codebook: int | None = None,
) -> PowerRule:
    """Turn a channel into a few prices, which give the powers for any gains.

    In each state the rule sends the powers with the most profit at those prices, or nothing if none
    has a profit. On any channel, that is optimal for the budgets that it turns out to spend there.

    Args:
        problem: What to fit on. Its channel may be a table or a density. If it has
            `feedback`, the rule gets a lookup table with those thresholds.
        holdout: A share of the rows, such as 0.3. The rule is fitted on the rows before them, and
            tested on them.
        levels: Also design a lookup table, with so many levels of gain for each user. If the
            problem's `knowledge` is "own", each user gets a table over its own gain.
        codebook: Also design a codebook of so many vectors of powers, one of which is silence.

    Returns:
        A `PowerRule`. `save` writes it as .json, and its lookup table as .csv.

    Example:
        >>> import cfmodel as cf
        >>> log = cf.discretise(cf.example("continuous"), samples=1024)
        >>> rule = cf.fit_rule(log, holdout=0.25, levels=2)
        >>> rule.holdout.rows, rule.holdout.loss < 0.02, len(rule.table.powers)
        (256, True, 4)
    """
    admit(problem, "fit_rule")
    levels = None if levels is None else as_count("levels", levels)
    count = None if codebook is None else checked_count(codebook)
    _check_knowledge(problem, levels, count)
    free = problem.fully_known()
    fitted, held = (free, None) if holdout is None else split(free, holdout)
    rule = _from_density(fitted) if fitted.is_continuous else _from_table(fitted)
    formula, log, notes = rule._responder, Log.of(fitted), list(rule.notes)
    formula.terms.channel._set(origin=problem.channel.origin)
    rule = replace(rule, _log=log)
    if levels or problem.feedback is not None:
        limited = fitted.replace(knowledge=problem.knowledge, feedback=problem.feedback)
        table, remarks = design_table(limited, formula, log, levels)
        rule = replace(rule, table=table)
        notes += [*remarks, *[ONLY_THE_TABLE] * problem.information.is_limited]
    if count:
        rule = replace(rule, codebook=design_codebook(fitted, formula, log, count))
    if held:
        rule = replace(rule, holdout=_tested(rule, held))
        if np.ptp(problem.discrete.probabilities) > 1e-12:
            notes.append("The rows are not equally likely. A holdout is a fair test only on a log.")
    return replace(rule, notes=tuple(notes))


def _check_knowledge(problem: Problem, levels: int | None, count: int | None) -> None:
    """Refuse what neither a table nor a codebook would keep to."""
    if problem.labels is not None:
        raise InputError(
            "labels: a rule gives powers for gains, and cannot tell which label new gains have. "
            "Leave them out, or use solve for each label's powers."
        )
    if problem.knowledge == "none":
        raise InputError(
            "knowledge: users that know no gains need no rule. Leave it out and set levels = 1, or "
            "use solve."
        )
    if count and problem.information.is_limited:
        raise InputError(
            "codebook: the relay knows all gains, and the users learn only the index that it "
            "sends. Leave `knowledge` and `feedback` out."
        )
    if levels and problem.feedback is not None:
        raise InputError(
            "levels: it searches for thresholds, and `feedback` fixes them. Leave one of them out."
        )
    if problem.knowledge == "own" and not levels and problem.feedback is None:
        raise InputError(
            "knowledge: the formula needs all gains. For a table over each user's own gain, add "
            "levels (--levels N)."
        )
    if levels or count or problem.feedback is not None:
        _ = problem.discrete  # a density is refused before any work


def _tested(rule: PowerRule, held: Problem) -> Holdout:
    states = held.discrete.states
    tracker = rule.tracker(RESERVE * len(states))
    parts = {"tracker": tracker, "table": rule.table, "codebook": rule.codebook}
    others = {name: part._send(states) for name, part in parts.items() if part}
    return Holdout.of(held, rule._send(states), others)


def _from_density(problem: Problem) -> PowerRule:
    best = solve(problem, "optimal")
    if best.prices is None or best.spending is None or not best.rate:
        raise InputError(NOTHING_EARNS)
    return PowerRule(Responder.of(problem, best.prices), None, best.rate, best.spending, best.notes)


def _from_table(problem: Problem) -> PowerRule:
    market, channel = market_of(problem, whole_time=False), problem.discrete
    if not len(market):
        raise InputError(NOTHING_EARNS)
    relaxed, tried = relax_market(market), []
    prices = user_prices(problem, relaxed.response.prices)
    # A state that shares its time has no profit, so rounding would decide whether it is on.
    for nudge in NUDGES:
        responder = Responder.of(problem, prices * (1 + nudge))
        tried.append((responder, Usage.of(problem, responder(channel.states))))
        if tried[-1][1].load <= 1 + 1e-7:
            break
    responder, used = min(tried, key=lambda pair: pair[1].load)
    notes = list(channel.notes)
    if used.load > 1 + NOTABLE or used.rate < (1 - NOTABLE) * relaxed.bound:
        notes.append(
            f"The rule spends {100 * used.load:.3g}% of a budget on these rows, since with so few "
            "distinct states no price spends it exactly. More rows would give a better rule."
        )
    return PowerRule(responder, len(channel.states), used.rate, used.spending, tuple(notes))
