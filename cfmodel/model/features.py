"""What a problem may have beyond the paper's table of states, fixed equation and budgets."""

from typing import NamedTuple


class Feature(NamedTuple):
    """One such thing, with the words for a tool that cannot take it."""

    name: str
    key: str  # of the problem file
    cause: str  # why the tool cannot run
    remedy: str


DENSITY = Feature(
    "density",
    "channel",
    "it needs finitely many states",
    "Discretise the channel, with --samples N, --cells N or cfmodel.discretise",
)
PEAKS = Feature(
    "peaks", "peak_power", "it assumes that no peak limits the power", "Leave peak_power out"
)
TOTAL = Feature(
    "total", "total_power", "it assumes that each user has its own budget", "Leave total_power out"
)
ANY_EQUATION = Feature(
    "adaptive", "coefficients", "it assumes one equation for all states", "Fix the coefficients"
)
MENU = Feature(
    "symmetric adaptive",
    "coefficients",
    "it has one equation for each state, and under the symmetric policy they choose among several",
    "Fix the coefficients, or use the asymmetric policy",
)
CONSTRAINTS = Feature(
    "constraints", "constraints", "it takes no constraints of your own", "Leave the constraints out"
)
