"""What the judge may ask of a user's model, whichever library it is written in."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol

from cfmodel.model.arrays import Floats

CONSTRAINT, BOUNDS, FIXING = "the constraint", "the bounds of", "the fixed value of"


class Run(NamedTuple):
    """One solve of a model. The objective is in the sense of a rate: higher is better."""

    outcome: Literal["point", "infeasible", "unbounded", "unknown"]
    powers: Floats | None = None  # states × users
    objective: float = math.nan
    bound: float = math.inf  # infinite unless the solver proved one
    doubt: str = ""  # why there is no proof
    timed_out: bool = False


class Part(NamedTuple):
    """A constraint, or the bounds of a variable, that can be left out of a solve."""

    name: str
    kind: str  # CONSTRAINT, BOUNDS or FIXING
    members: Sequence[Any]  # of an indexed component
    # If it only limits one quantity, as a bound or a big M does: whether that is a rate, which
    # the objective adds up as it is, or something from which a rate follows. A part that holds
    # only integers limits a choice.
    caps: Literal["rate", "other", "choice"] | None = None


@dataclass(frozen=True)
class Changes:
    """How one solve differs from the model as it was written."""

    box: tuple[Floats, Floats] | None = None  # the least and the most powers
    charges: Floats | None = None  # taken from the objective for each unit of each power
    without: Sequence[Part] = field(default_factory=tuple)


AS_WRITTEN = Changes()


class Subject(Protocol):
    """A model that was built for one problem."""

    solver: str  # that ran last
    tolerance: float  # in bits; what its solver's rounding can explain
    chooses_states: bool  # whether it is held against DP1, or else DP2
    has_logarithm: bool  # without one, a model can only come near the rate
    has_integers: bool
    size: int  # about how many variables and constraints it has
    is_balanced: bool  # whether its solver gets it in units that suit it
    can_hold_powers: bool  # at given values, or put a charge on them
    has_unheld_powers: bool  # in states that DP2 leaves out

    def run(self, changes: Changes = AS_WRITTEN) -> Run:
        """Solve it. The model is as before afterwards, but for its values."""

    def parts(self) -> list[Part]:
        """All that could be left out, from the least likely to be at fault to the most."""

    def name_of(self, part: Part, member: Any) -> str:
        """What its author calls the part that has this member."""

    def describe(self, part: Part, member: Any) -> str:
        """One member of a part, as its author would recognise it."""

    def variable_of(self, state: int, user: int) -> str | None:
        """The name of the one variable in this power, if there is just one."""

    def broken_rule(self) -> tuple[str | None, str] | None:
        """If its library cannot take it: the guilty constraint, if any, and the reason."""
