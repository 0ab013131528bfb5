"""A fading channel with finitely many states."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.layout.display import per_user
from cfmodel.model.arrays import Floats, Record, as_floats, as_numbers, as_plain
from cfmodel.model.errors import InputError
from cfmodel.model.features import ANTENNAS, COMPLEX, Feature
from cfmodel.model.limits import MAX_ANTENNAS, MAX_MAGNITUDE, check_size
from cfmodel.model.migration import stored_origin
from cfmodel.model.origin import Origin, origin_notes
from cfmodel.model.scale import Scale
from cfmodel.model.units import COMPLEX_GAINS

PRINTED_ROUNDING = 1e-3  # how far from 1 the sum of a printed table may be
FLOAT_ROUNDING = 1e-12
NO_GAIN = re.compile(
    r"(state[ _]?)?(prob(s|ability|abilities)?|pmf|weights?)|pr|counts?|freq(uency)?"
    r"|state|index|time(stamp)?|unnamed: \d+",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class DiscreteChannel(Record):
    """A channel with finitely many states.

    Args:
        states: The gains, as amplitudes over noise of variance 1: a row per state and a column per
            user, or states × antennas × users. `normalise_gains` converts other units.
        probabilities: One for each state. They are equal if left out.
        keep_phase: Whether the gains are complex, and the users cannot undo their phases.

    Its `origin` is "grid" or "sample" if `discretise` made it from a density, and else `None`.

    Example:
        >>> import cfmodel as cf
        >>> channel = cf.DiscreteChannel([[1, 0.5], [3, 2]], [0.8, 0.2])
        >>> channel.users, channel.probabilities.tolist()
        (2, [0.8, 0.2])
        >>> len(cf.DiscreteChannel.independent([[1, 3], [0.5, 1, 2]]).states)
        6
    """

    states: Floats
    probabilities: Floats
    notes: tuple[str, ...] = field(compare=False)
    reading: str | None = field(compare=False, default=None)  # what was read, if from a table
    in_milliwatts: bool | None = field(compare=False, default=None)  # None if the noise is unknown
    origin: Origin | None = field(compare=False, default=None)
    scale: Scale = field(compare=False, default=Scale())

    def __init__(
        self, states: ArrayLike, probabilities: ArrayLike | None = None, *, keep_phase: bool = False
    ) -> None:
        table = _as_states(states, keep_phase)
        weights, notes = _as_probabilities("probabilities", probabilities, len(table))
        self._set(states=table, probabilities=weights, notes=notes, origin=None)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state | {"origin": stored_origin(state)})

    def _set_origin(self, origin: Origin | None) -> None:
        """Results repeat their channel's notes, so the note goes with the field."""
        self._set(origin=origin, notes=(*origin_notes(origin), *self.notes))

    @classmethod
    def independent(
        cls,
        gains: Sequence[ArrayLike],
        probabilities: Sequence[ArrayLike | None] | None = None,
        *,
        keep_phase: bool = False,
    ) -> Self:
        """Combine a list of gains for each user. The last user varies fastest."""
        try:
            chances = [None] * len(gains) if probabilities is None else list(probabilities)
        except TypeError:
            raise InputError("gains and probabilities: give one list for each user.") from None
        if len(chances) != len(gains) or not len(gains):
            raise InputError(
                f"probabilities: {len(chances)} lists for {len(gains)} users. "
                "Give one list of gains and one of probabilities for each user."
            )
        users = [
            cls.marginal(values, chance, f"user {index} ", keep_phase=keep_phase)
            for index, (values, chance) in enumerate(zip(gains, chances, strict=True))
        ]
        check_size(math.prod(len(user.states) for user in users), len(users))
        states, joint = combine([(user.states[:, 0], user.probabilities) for user in users])
        channel = cls(states, joint / joint.sum(), keep_phase=keep_phase)
        channel._set(notes=tuple(note for user in users for note in user.notes))
        return channel

    @classmethod
    def marginal(
        cls,
        gains: ArrayLike,
        probabilities: ArrayLike | None = None,
        label: str = "",
        *,
        keep_phase: bool = False,
    ) -> Self:
        """The channel of one user, from a flat list of gains. `label` names it in messages."""
        values = as_numbers(f"{label}gains", gains, spelt_complex=keep_phase)
        if values.ndim != 1 or not values.size:
            raise InputError(f"{label}gains: give a flat list of at least one gain.")
        weights, notes = _as_probabilities(f"{label}probabilities", probabilities, len(values))
        channel = cls(values[:, None], weights, keep_phase=keep_phase)
        channel._set(notes=notes)
        return channel

    @property
    def features(self) -> tuple[Feature, ...]:
        """What it has beyond real gains to one antenna."""
        return (ANTENNAS,) * (self.states.ndim == 3) + (COMPLEX,) * self.keep_phase

    @property
    def is_plain(self) -> bool:
        """Whether it is the paper's kind of channel."""
        return self.states.ndim == 2 and not self.keep_phase

    @property
    def keep_phase(self) -> bool:
        """Whether the gains are complex."""
        return self.states.dtype.kind == "c"

    @property
    def antennas(self) -> int:
        """How many antennas, or relays, hear the users."""
        return int(self.states.shape[1]) if self.states.ndim == 3 else 1

    @property
    def shape(self) -> tuple[int, int]:
        """That of a table of powers: states × users."""
        return len(self.states), self.users

    @property
    def sizes(self) -> Floats:
        """States × users: the size of each gain, which is its norm over the antennas."""
        sizes = np.abs(self.states)
        return np.asarray(sizes if sizes.ndim == 2 else np.linalg.norm(sizes, axis=1))

    @property
    def users(self) -> int:
        """The number of users, L."""
        return int(self.states.shape[-1])

    def to_dict(self) -> dict[str, Any]:
        """Its `[channel]` table."""
        table = {"states": as_plain(self.states), "probabilities": self.probabilities.tolist()}
        table = ({"keep_phase": True} if self.keep_phase else {}) | table
        return ({"origin": self.origin.value} if self.origin else {}) | table

    def columns(self) -> dict[str, Any]:
        """Each state's number, probability and gains, by name."""
        numbered = {"state": np.arange(len(self.states)), "probability": self.probabilities}
        return numbered | per_user("gain", self.states)

    def _compared(self) -> list[Any]:
        return [*super()._compared(), self.keep_phase]

    def __repr__(self) -> str:
        origin = f", a {self.origin}" if self.origin else ""
        antennas = f"{self.antennas} antennas, " * (self.states.ndim == 3)
        return f"DiscreteChannel({len(self.states):,} states, {antennas}{self.users} users{origin})"


def combine(marginals: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """Every combination of the users' (gains, probabilities), the last user varying fastest."""
    joint: Floats = np.ones(1)
    for _, chances in marginals:
        joint = np.outer(joint, chances).ravel()
    states, run = (
        np.empty((len(joint), len(marginals)), np.result_type(*(gains for gains, _ in marginals))),
        len(joint),
    )
    for user, (gains, _) in enumerate(marginals):
        run //= len(gains)
        states[:, user] = np.tile(np.repeat(gains, run), len(joint) // (run * len(gains)))
    return states, joint


def _as_states(states: ArrayLike, keep_phase: bool) -> Floats:
    if not isinstance(keep_phase, bool):
        raise InputError("keep_phase: give true or false, without quotes.")
    for heading in getattr(states, "columns", ()):  # of a data frame
        if NO_GAIN.fullmatch(str(heading).strip()):
            raise InputError(
                f"states: the column {heading!r} would become a user. Pass the gains alone, as in "
                f"frame.drop(columns={heading!r}), and any probabilities as the second argument."
            )
    if isinstance(states, np.ndarray) and states.ndim in (2, 3):
        _check_shape(states.shape)
    table = as_numbers("states", states, spelt_complex=keep_phase)
    if table.dtype.kind == "c" and not keep_phase:
        raise InputError(f"states: {COMPLEX_GAINS} In Python, see also cfmodel.normalise_gains.")
    if table.ndim not in (2, 3) or not table.size:
        raise InputError(
            "states: give a table with a row per state and a column per user, "
            "such as [[1, 0.5], [3, 2]]; or states × antennas × users."
        )
    _check_shape(table.shape)
    table = np.array(table, dtype=complex if keep_phase else float, order="C")
    if max((parts := table.view(float)).max(), -parts.min()) > MAX_MAGNITUDE:
        raise InputError(f"states: a gain is past the limit of {MAX_MAGNITUDE:g}. Rescale them.")
    return table


def _check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) == 3 and shape[1] > MAX_ANTENNAS:
        raise InputError(
            f"states: {shape[1]:,} antennas is past the limit of {MAX_ANTENNAS}. Give states × "
            "antennas × users, in that order."
        )
    check_size(math.prod(shape[:-1]), shape[-1], "states")


def _as_probabilities(
    name: str, probabilities: ArrayLike | None, count: int
) -> tuple[Floats, tuple[str, ...]]:
    if probabilities is None:
        return np.full(count, 1 / count), ()
    weights = as_floats(name, probabilities)
    if weights.shape != (count,):
        raise InputError(
            f"{name}: {weights.size} given for {count} states. Give a flat list with one for each."
        )
    if weights.min() < 0 or weights.max() > 1 + PRINTED_ROUNDING:
        state = np.flatnonzero((weights < 0) | (weights > 1 + PRINTED_ROUNDING))[0]
        raise InputError(
            f"{name}: entry {state} is {weights[state]:g}. Give numbers from 0 to 1 that sum to 1."
        )
    total = weights.sum()
    if abs(total - 1) > PRINTED_ROUNDING + FLOAT_ROUNDING:
        raise InputError(
            f"{name}: they sum to {total:.6g}, not 1. Correct them, or divide each by their sum."
        )
    if abs(total - 1) <= FLOAT_ROUNDING:  # left alone, so that saving and loading changes nothing
        return weights, ()
    return weights / total, (f"{name} summed to {total:.12g} and were rescaled to sum to 1.",)
