"""The orders in which A2 drops states. A higher score is a better state."""

from __future__ import annotations

import numpy as np

from cfmodel.model.arrays import Floats, Indices, as_floats
from cfmodel.model.errors import HeuristicError, InputError
from cfmodel.model.options import Options, Scorer
from cfmodel.model.problem import Problem
from cfmodel.model.rate import geometry
from cfmodel.model.tools import admit
from cfmodel.pricing.analysis import relax_market
from cfmodel.pricing.market import Market

DEFAULT_BLEND = 0.5
TIE = 1e-10


def ordering_tool(ordering: str | Scorer) -> str:
    """Its row in the table of features."""
    if callable(ordering):
        return "an ordering of your own"
    return f"ordering {'paper' if ordering in ('1', '2') else ordering}"


def paper_scores(problem: Problem, gains: Floats) -> tuple[Floats, Floats]:
    """Ordering 1 is g − e. Ordering 2 is g / e, spelt −e / g so that e may be 0."""
    strength, _, misalignment = geometry(problem.equation.facing(gains), problem.vector)
    return strength - misalignment, -misalignment / np.where(strength > 0, strength, 1)


def paper_ranks(problem: Problem, states: Indices) -> tuple[Indices, Indices]:
    """Each state's rank in both orderings, from 0 for the worst. Ties share a rank."""
    gains = problem.discrete.states[states]
    first, second = paper_scores(problem, gains)
    return _ranks(first, (gains**2).sum(axis=1)), _ranks(second, np.ones(len(states)))


def order_states(
    problem: Problem, ordering: int | str | Scorer, blend: float | None = None
) -> Indices:
    """Rank the usable states, in the order in which the method `ordered` drops them.

    Args:
        problem: A discrete problem.
        ordering: 1, 2, "blend", "profit", or a function from a `Problem` to a score per state.
        blend: The weight of ordering 2 in "blend".

    Returns:
        The states' numbers, from the worst to the best.

    Example:
        >>> import cfmodel as cf
        >>> problem = cf.Problem(cf.DiscreteChannel([[2, 3], [1, 1]]), [1, 1], 2)
        >>> cf.order_states(problem, 1).tolist(), cf.order_states(problem, 2).tolist()
        ([1, 0], [0, 1])
    """
    options = Options().updated({"ordering": ordering, "blend": blend})
    admit(problem, ordering_tool(options.ordering or "paper"))
    states = problem.usable
    if options.ordering == "paper":
        raise InputError("ordering: paper stands for two orders. Ask for 1 or for 2.")
    if options.ordering in ("1", "2"):
        return states[_sorted(problem, paper_ranks(problem, states)[options.ordering == "2"])]
    return states[_sorted(problem, _ranks(*_other_scores(problem, options)))]


def _other_scores(problem: Problem, options: Options) -> tuple[Floats, Floats]:
    """Scores of the usable states, and the sizes against which they tie."""
    states = problem.usable
    if callable(options.ordering):
        return _user_scores(problem, options.ordering)[states], np.zeros(len(states))
    if options.ordering == "blend":
        # (1 − e/g) g^(1 − w) is ordering 1 at w = 0, and sorts as ordering 2 does at w = 1.
        gains = problem.discrete.states[states]
        weight = DEFAULT_BLEND if options.blend is None else options.blend
        sizes = (gains**2).sum(axis=1) ** (1 - weight)
        return (1 + paper_scores(problem, gains)[1]) * sizes, sizes
    return _profits(problem), np.ones(len(states))


def profit_order(market: Market) -> tuple[Indices, int]:
    """A market's states by rising profit, and how many of them time sharing leaves off."""
    relaxation = relax_market(market)
    order = _sorted(market.problem, _ranks(relaxation.response.profits, np.ones(len(market))))
    return order, min(len(order) - round(relaxation.duty.sum()), len(order) - 1)


def _sorted(problem: Problem, ranks: Indices) -> Indices:
    """The usable states' places by rank. Ties go by the paper's orderings."""
    tied = np.flatnonzero(np.bincount(ranks)[ranks] > 1)
    first, second = paper_ranks(problem, problem.usable[tied])
    tie_break = np.zeros(len(ranks), dtype=np.intp)
    tie_break[tied[np.lexsort([second, first])]] = np.arange(len(tied))
    return np.argsort(ranks * len(ranks) + tie_break)


def _profits(problem: Problem) -> Floats:
    """The usable states' profits at the time-sharing prices."""
    market = Market.of(problem)
    return relax_market(market).response.profits if len(market) else np.zeros(len(problem.usable))


def _user_scores(problem: Problem, scorer: Scorer) -> Floats:
    with HeuristicError.from_failures("the ordering"):
        scores = as_floats("scores", scorer(problem))
    if scores.shape != (count := len(problem.discrete.states),):
        raise HeuristicError(
            f"the ordering returned shape {scores.shape}. Return one score for each of the "
            f"{count} states."
        )
    return scores


def _ranks(scores: Floats, sizes: Floats) -> Indices:
    order = np.argsort(scores)
    ranks = np.zeros(len(scores), dtype=np.intp)
    ranks[order[1:]] = np.cumsum(np.diff(scores[order]) > TIE * sizes[order[1:]])
    return ranks
