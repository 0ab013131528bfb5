"""Which features of a problem each tool takes. A feature that no row names is refused everywhere.

Every study, method, form and solver asks `admit` first, so none can solve another problem than it
was given. docs/scope.md shows this table.
"""

from cfmodel.model.errors import InputError, excerpt
from cfmodel.model.features import (
    ANTENNAS,
    ANY_EQUATION,
    COMPLEX,
    CONSTRAINTS,
    DENSITY,
    EQUATIONS,
    LABELS,
    LEVELS,
    MENU,
    OWN_LABELS,
    PEAKS,
    SHORT_LIST,
    TOTAL,
    Feature,
)
from cfmodel.model.problem import Problem

_LIMITS = frozenset({PEAKS, TOTAL})
_ONE_EQUATION = _LIMITS | {ANY_EQUATION}  # in each state; users with powers of their own take ±1
_TABLE = _ONE_EQUATION | {MENU}
_ANY_CHANNEL = _TABLE | {DENSITY}
_RADIO = frozenset({LABELS, OWN_LABELS, LEVELS})  # what a real transmitter knows and sends
_WIDER = _RADIO | {ANTENNAS, COMPLEX, EQUATIONS, SHORT_LIST}

TAKES: dict[str, frozenset[Feature]] = {
    "solve": _ANY_CHANNEL | {CONSTRAINTS} | _WIDER,
    "compare": _ANY_CHANNEL | {CONSTRAINTS} | _WIDER,
    "sweep": _ANY_CHANNEL | {CONSTRAINTS} | _WIDER,
    "a sweep over a whole range": _TABLE | {CONSTRAINTS} | _WIDER,
    "compare_solvers": _TABLE | {CONSTRAINTS} | _WIDER,
    "export": _TABLE | {CONSTRAINTS} | _WIDER,
    "a certificate": _TABLE | {LABELS, LEVELS, ANTENNAS, COMPLEX},
    "a certificate over boxes": _LIMITS | {LABELS, LEVELS, ANTENNAS, COMPLEX},
    "target_rate": _ANY_CHANNEL,
    "reference_rates": _ANY_CHANNEL,
    "fit_rule": _ANY_CHANNEL | {LABELS, OWN_LABELS},
    "best_coefficients": _TABLE,
    "solve_support": _ANY_CHANNEL,
    "check": _ANY_CHANNEL,
    "check_model": _TABLE,
    "explain": _TABLE,
    "time_sharing_bound": _TABLE,
    "profits": _TABLE,
    "threshold": frozenset({TOTAL}),
    "dominance_graph": _ONE_EQUATION,
    "plot_state": _TABLE,
    "plot_policy": _ANY_CHANNEL | _WIDER,
    "plot_feedback": _TABLE,
    "plot_comparison": _ANY_CHANNEL | _WIDER,
    "discretise": _ANY_CHANNEL | _WIDER,
    "a problem file": _ANY_CHANNEL | _WIDER,
    "method optimal": _ANY_CHANNEL | _WIDER,
    "method constant": _ANY_CHANNEL | _WIDER,
    "method waterfilling": _ANY_CHANNEL,
    "method ordered": _ONE_EQUATION | {DENSITY},
    "method profit": _ONE_EQUATION,
    "method exhaustive": _ONE_EQUATION,
    "method local": _TABLE | _WIDER,
    "method nominal": _TABLE | _WIDER,
    "ordering paper": _LIMITS | {DENSITY},
    "ordering blend": _LIMITS,
    "ordering profit": _ONE_EQUATION,
    "an ordering of your own": _ONE_EQUATION,
    "a heuristic in Python": _ANY_CHANNEL | _WIDER,
    "a heuristic in MATLAB": _TABLE | _WIDER,
    "powers from a file": _TABLE | _WIDER,
    "a constraint of your own": _ONE_EQUATION,
    "formulation cuts": _TABLE | {CONSTRAINTS},
    "formulation perspective": _ONE_EQUATION,
    "formulation conic": _ONE_EQUATION,
    "formulation direct": _ONE_EQUATION | _WIDER,
    "formulation levels": _TABLE | _WIDER,
    "formulation convex": _TABLE,
    "solver native": _ANY_CHANNEL | _WIDER,
    "an outside solver": _TABLE | {CONSTRAINTS} | _WIDER,
    "a conic solver": _TABLE,
    "integration over a density": _ANY_CHANNEL,
    "the closed form": _ANY_CHANNEL,
}
_PAPERS_ORDER = "the paper's orderings assume one equation for all states", "Fix the coefficients"
# The cause and the remedy, where a tool has better ones than the feature's own.
_WORDS = {
    **{
        ("integration over a density", feature): (feature.cause, DENSITY.remedy)
        for feature in _WIDER
    },
    ("ordering paper", ANY_EQUATION): _PAPERS_ORDER,
    ("ordering blend", ANY_EQUATION): _PAPERS_ORDER,
    ("dominance_graph", MENU): _PAPERS_ORDER,
    ("target_rate", CONSTRAINTS): (CONSTRAINTS.cause, "Sweep the budget instead"),
    ("a certificate", CONSTRAINTS): (
        "under constraints the bound comes from an outside solver, which gives no proof",
        "Leave the certificate out",
    ),
    ("a constraint of your own", MENU): (
        "under the symmetric policy, a state that chooses its equation has no concave rate",
        MENU.remedy,
    ),
}
CHOICES = ("method", "ordering", "formulation", "solver")  # the options that pick a row by name


def obstacle(problem: Problem, tool: str, constraints: object = ()) -> Feature | None:
    """The first feature of the problem that the tool does not take."""
    features = (*problem.features, *[CONSTRAINTS] * bool(constraints))
    for feature in features:
        if feature not in TAKES[tool]:
            cause, remedy = _WORDS.get((tool, feature), (feature.cause, feature.remedy))
            return feature._replace(cause=cause, remedy=remedy)
    return _lack(features, tool)


def _lack(features: tuple[Feature, ...], tool: str) -> Feature | None:
    """A feature that a form needs, and the problem does not have."""
    if tool == "formulation levels" and LEVELS not in features:
        return LEVELS._replace(cause="it needs a list of powers", remedy="Give power_levels")
    if tool == "formulation direct" and ANY_EQUATION in features and _RADIO.intersection(features):
        return SHORT_LIST._replace(
            cause="under labels or levels it needs a list of equations", remedy="Give max_entry"
        )
    return None


def admit(problem: Problem, tool: str, constraints: object = ()) -> None:
    """Refuse a problem that the tool does not take, and say what to do instead."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"{excerpt(problem)} is not a Problem. Build one, or read a file with cfmodel.load."
        )
    if (feature := obstacle(problem, tool, constraints)) is None:
        return
    option, _, name = tool.partition(" ")
    if option not in CHOICES:
        raise InputError(
            f"{feature.key}: {tool} cannot take this problem: {feature.cause}. {feature.remedy}."
        )
    others = (other for other in TAKES if other.startswith(f"{option} "))
    able = [other.split()[1] for other in others if not obstacle(problem, other, constraints)]
    instead = f"Use {' or '.join(able)}." if able else f"Leave the {option} out, or choose another."
    remedy = feature.remedy[0].lower() + feature.remedy[1:]
    raise InputError(
        f"{option}: {name} cannot run here: {feature.cause}. {instead} To keep {name}, {remedy}."
    )
