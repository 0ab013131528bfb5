"""The unit in which a channel's gains were given."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.model.arrays import Floats
from cfmodel.model.units import normalise_gains


@dataclass(frozen=True)
class Scale:
    """The arguments of `normalise_gains` that turned the given numbers into states."""

    unit: str = "amplitude"
    noise: float | str = 1.0
    measured_at: tuple[str, ...] | None = None
    align_to: tuple[float, ...] | None = None

    def states(self, given: ArrayLike) -> Floats:
        """Rows of gains in this unit, as the channel has them."""
        return normalise_gains(given, **vars(self))

    def sizes(self, given: ArrayLike) -> Floats:
        """The same, with no sign."""
        keys: dict[str, Any] = vars(self) | {"align_to": None}
        return np.abs(normalise_gains(given, **keys))

    def as_given(self, sizes: Floats) -> Floats:
        """The reverse of `sizes`, for rows × users."""
        is_linear = self.unit in ("amplitude", "power")
        ratios = sizes / self.sizes(np.full(sizes.shape[-1], float(is_linear)))
        if is_linear:
            return ratios if self.unit == "amplitude" else ratios**2
        with np.errstate(divide="ignore"):
            return np.asarray((-20 if self.unit == "loss_db" else 20) * np.log10(ratios))
