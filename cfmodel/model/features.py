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
LABELS = Feature(
    "knowledge",
    "knowledge",
    "it assumes that every user knows all gains exactly",
    "Leave knowledge, feedback and labels out",
)
OWN_LABELS = Feature(
    "own knowledge",
    "knowledge",
    "it assumes that all users know the same",
    'Leave knowledge = "own" out, or give one label for each state',
)
LEVELS = Feature(
    "power levels",
    "power_levels",
    "it assumes that any power may be sent",
    "Leave power_levels out",
)
ANTENNAS = Feature(
    "antennas", "channel", "it assumes one antenna", "Give the gains as states × users"
)
COMPLEX = Feature(
    "complex",
    "channel",
    "it assumes real gains and coefficients",
    "Give real ones, with align_phase if the users can undo their phases",
)
EQUATIONS = Feature(
    "matrix", "coefficients", "it assumes a single equation", "Give one row of coefficients"
)
SHORT_LIST = Feature(
    "max_entry",
    "max_entry",
    "it cannot choose among the equations up to a largest entry",
    "Fix the coefficients",
)
