"""From a channel to the prices of its rule."""

from dataclasses import replace

import numpy as np

from cfmodel.methods.solve import solve
from cfmodel.model.errors import InputError
from cfmodel.model.problem import Problem
from cfmodel.model.tools import admit
from cfmodel.pricing.analysis import relax_market
from cfmodel.pricing.market import user_prices
from cfmodel.pricing.menu import market_of
from cfmodel.rules.holdout import Holdout, split
from cfmodel.rules.lookup import LookupTable
from cfmodel.rules.response import Responder
from cfmodel.rules.rule import PowerRule
from cfmodel.rules.usage import Usage

NUDGES = (0, 1e-10, 1e-8, 1e-6, 1e-5, 1e-4)  # of the prices
NOTABLE = 0.005  # of the time-sharing rate
NOTHING_EARNS = (
    "No state earns a rate within these limits, so there are no prices. Check the signs of the "
    "gains, the coefficients and the budgets."
)


def fit_rule(
    problem: Problem, *, holdout: float | None = None, levels: int | None = None
) -> PowerRule:
    """Turn a channel into a few prices, which give the powers for any gains.

    In each state the rule sends the powers with the most profit at those prices, or nothing if none
    has a profit. On any channel, that is optimal for the budgets that it turns out to spend there.

    Args:
        problem: What to fit on. Its channel may be a table or a density.
        holdout: A share of the rows, such as 0.3. The rule is fitted on the rows before them, and
            tested on them.
        levels: Also make a lookup table, with so many levels of gain for each user.

    Returns:
        A `PowerRule`. `save` writes it as .json, and its lookup table as .csv.

    Example:
        >>> import cfmodel as cf
        >>> log = cf.discretise(cf.example("continuous"), samples=1024)
        >>> rule = cf.fit_rule(log, holdout=0.25, levels=8)
        >>> rule.holdout.rows, rule.holdout.loss < 0.02, len(rule.table.powers)
        (256, True, 64)
    """
    admit(problem, "fit_rule")
    fitted, held = (problem, None) if holdout is None else split(problem, holdout)
    rule = _from_density(fitted) if fitted.is_continuous else _from_table(fitted)
    rule._responder.terms.channel._set(origin=problem.channel.origin)
    if held:
        rule = replace(rule, holdout=Holdout.of(held, rule(held)))
        if np.ptp(problem.discrete.probabilities) > 1e-12:
            note = "The rows are not equally likely. A holdout is a fair test only on a log."
            rule = replace(rule, notes=(*rule.notes, note))
    return rule if levels is None else replace(rule, table=LookupTable.of(fitted, rule, levels))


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
