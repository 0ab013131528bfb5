"""The unit in which a channel's gains were given."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.model.arrays import Floats
from cfmodel.model.units import NO_SIGNAL, normalise_gains


@dataclass(frozen=True)
class Scale:
    """What turned the given numbers into states."""

    unit: str = "amplitude"
    noise: float | str = 1.0
    measured_at: tuple[str, ...] | None = None
    align_to: tuple[float, ...] | None = None
    no_signal: tuple[float, ...] | None = None  # the numbers that stood for a gain of 0

    def states(self, given: ArrayLike) -> Floats:
        """Rows of gains in this unit, as the channel has them."""
        if self.no_signal:
            given = np.where(np.isin(given, self.no_signal), NO_SIGNAL.get(self.unit, 0), given)
        return self._converted(given, self.align_to)

    def sizes(self, given: ArrayLike) -> Floats:
        """The same for thresholds, which have no sign and are never a mark."""
        return np.abs(self._converted(given, None))

    def _converted(self, given: ArrayLike, signs: tuple[float, ...] | None) -> Floats:
        return normalise_gains(
            given, noise=self.noise, unit=self.unit, measured_at=self.measured_at, align_to=signs
        )

    def as_given(self, sizes: Floats) -> Floats:
        """The reverse of `sizes`, for rows × users."""
        is_linear = self.unit in ("amplitude", "power")
        ratios = sizes / self.sizes(np.full(sizes.shape[-1], float(is_linear)))
        if is_linear:
            return ratios if self.unit == "amplitude" else ratios**2
        with np.errstate(divide="ignore"):
            return np.asarray((-20 if self.unit == "loss_db" else 20) * np.log10(ratios))
