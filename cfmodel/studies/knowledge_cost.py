"""What it costs that the transmitters know only part of the channel."""

from typing import NamedTuple

from cfmodel.methods.solve import solve
from cfmodel.model.options import Options
from cfmodel.model.solution import Interrupted, Solution
from cfmodel.studies.diagnosis import Diagnoser


class FullKnowledge(NamedTuple):
    """The optimum if every user knew all gains exactly, and how far a limited one lies below it.

    Attributes:
        rate: That optimum, or the best that was found.
        status: "optimal" if it is proved, and else "limit".
        loss: Bits between the two rates.
        loss_db: How much less budget it needs for the limited rate, if that is known.
    """

    rate: float
    status: str
    loss: float
    loss_db: float | None


def against_full_knowledge(limited: Solution, seconds: float) -> FullKnowledge:
    """Both that solve and those at other budgets get these seconds."""
    options = Options(tolerance=limited.tolerance, time_limit=seconds)
    try:
        best = solve(limited.problem.fully_known().replace(options=options))
    except Interrupted:
        raise KeyboardInterrupt from None  # that allocation is for another problem
    rate = max(best.rate, limited.rate)  # whatever less knowledge earns, more can earn too
    decibels, _ = Diagnoser(best, seconds).loss_in_decibels(limited.rate)
    return FullKnowledge(rate, best.status, rate - limited.rate, decibels)
