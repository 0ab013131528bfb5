"""How a rule, a table, a codebook and a tracker take gains: as states, or in their log's unit."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.continuous.grid import discretise
from cfmodel.layout.display import counted
from cfmodel.model.arrays import Floats, as_floats, as_numbers
from cfmodel.model.errors import InputError, excerpt
from cfmodel.model.limits import MAX_MAGNITUDE
from cfmodel.model.origin import Origin
from cfmodel.model.problem import Problem
from cfmodel.model.scale import Scale
from cfmodel.model.units import NO_SIGNAL, alignment_signs

FAR_ABOVE, FAR_BELOW = 4, 1e-3  # of the log's amplitudes; deep fades are common, and peaks are not
QUANTITIES = {
    "amplitude": "amplitude gain",
    "power": "power gain",
    "db": "gain (dB)",
    "loss_db": "path loss (dB)",
    "dbm": "received power (dBm)",
}
NO_LOG = "An earlier release fitted this rule, and kept no word of its log's unit. Fit it again"


@dataclass(frozen=True)
class Log:
    """What a rule remembers of the rows that it was fitted on."""

    scale: Scale
    weakest: float  # of the states' sizes, leaving out 0
    strongest: float
    has_signs: bool  # whether a number in it is negative, as an amplitude
    origin: Origin | None

    @classmethod
    def of(cls, problem: Problem) -> Log:
        """A sample stands for a density."""
        channel = (discretise(problem, samples=256) if problem.is_continuous else problem).discrete
        sizes, scale = channel.sizes, channel.scale
        has_signs = scale.align_to is None and bool((channel.states < 0).any())
        span = float(sizes[sizes > 0].min()), float(sizes.max())
        return cls(scale, *span, has_signs, problem.channel.origin)

    @property
    def is_plain(self) -> bool:
        """Whether its numbers are amplitudes that keep their signs."""
        return self.scale.unit == "amplitude" and self.scale.align_to is None

    def as_given(self, states: Floats) -> Floats:
        """Rows of gains as the log would have them."""
        given = self.scale.as_given(np.abs(states))
        return np.copysign(given, states) if self.is_plain else given

    def check_amplitudes(self, values: Floats) -> None:
        """Refuse numbers that are in the log's own unit, by their signs or by their sizes."""
        scale, users = self.scale, values.shape[-1]
        signs = alignment_signs(scale.align_to or np.ones(users), users)
        if not self.is_plain and (is_odd := values * signs < 0).any():
            cause = f"{values[is_odd][0]:g} has a sign that no amplitude of this log can have"
        elif self._fits_only_as_given(values):
            cause = "as amplitudes they lie far outside the log, and in its own unit they fit it"
        else:
            return
        raise InputError(
            f'gains: {cause}. If they are as in the log, add unit="{scale.unit}". Without it, '
            "give amplitudes over noise of variance 1, as in the channel's states."
        )

    def _fits_only_as_given(self, values: Floats) -> bool:
        sizes = np.abs(values)
        is_far = (sizes > FAR_ABOVE * self.strongest) | (sizes < FAR_BELOW * self.weakest)
        if not (sizes.any() and is_far.all()):
            return False
        return bool(self.weakest <= np.median(self.scale.sizes(values)) <= self.strongest)

    def to_dict(self) -> dict[str, Any]:
        """Its part of the JSON document."""
        keys = asdict(self)
        keys = keys.pop("scale") | keys
        return {key: np.asarray(each).tolist() for key, each in keys.items() if each is not None}


class GainFunction(ABC):
    """Gives powers when it is called on gains (rows × users). Called on a problem, it is a
    heuristic.
    """

    _log: Log | None

    @property
    @abstractmethod
    def users(self) -> int:
        """How many users it is for."""

    @abstractmethod
    def _send(self, states: Floats) -> Floats:
        """The powers for checked rows of amplitudes over the noise."""

    def __call__(self, gains: ArrayLike | Problem, unit: str | None = None) -> Any:
        if isinstance(gains, Problem):
            if unit is not None:
                raise InputError("unit: a problem knows the unit of its gains. Leave it out.")
            self._check_users(gains.channel.users)
            if not gains.channel.is_plain:
                raise InputError("gains: a rule takes real gains at one antenna. Give such gains.")
            return self._as_heuristic(gains)
        if unit is not None:
            return self._in_shape(self._converted(gains, unit))
        values = as_floats("gains", gains)
        self._check_users(values.shape[-1] if values.ndim else 1)
        if self._log:
            self._log.check_amplitudes(np.atleast_1d(values))
        return self._in_shape(values)

    def _as_heuristic(self, problem: Problem) -> Any:
        if problem.is_continuous:  # a heuristic is then asked in the units of the laws
            return functools.partial(self._powers, noise=getattr(problem.channel, "noise", 1))
        return self._send(problem.discrete.states)

    def _powers(self, gains: ArrayLike, noise: float = 1) -> Floats:
        return self._in_shape(as_floats("gains", gains) / math.sqrt(noise))

    def _converted(self, gains: ArrayLike, unit: str) -> Floats:
        if self._log is None:
            raise InputError(f"unit: {NO_LOG}, or convert the gains with cfmodel.normalise_gains.")
        scale = self._log.scale
        if str(unit).lower() != scale.unit:
            raise InputError(
                f'unit: the rule was fitted on gains in the unit "{scale.unit}", not '
                f"{excerpt(unit)}. Give them so, or convert them with cfmodel.normalise_gains and "
                "leave `unit` out."
            )
        given = as_numbers("gains", gains, allowed=NO_SIGNAL.get(scale.unit))
        self._check_users(given.shape[-1] if given.ndim else 1)
        return scale.states(given)

    def _in_shape(self, states: Floats) -> Floats:
        if np.abs(states).max(initial=0) > MAX_MAGNITUDE:
            raise InputError(f"gains: one is past the limit of {MAX_MAGNITUDE:g}. Rescale them.")
        return self._send(states.reshape(-1, self.users)).reshape(states.shape)

    def _check_users(self, given: int) -> None:
        if given != self.users:
            raise InputError(
                f"gains: the rule is for {counted(self.users, 'user')}, and these are for {given}. "
                "Give a column for each user, or fit another rule."
            )
