"""A fading channel whose users follow continuous laws."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.model.arrays import Floats, Record, as_floats
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.errors import InputError, excerpt, one_of, suggestion
from cfmodel.model.features import DENSITY
from cfmodel.model.law_identity import (
    is_standard,
    law_call,
    law_identity,
    law_parameters,
    parameter_names,
)
from cfmodel.model.limits import check_size
from cfmodel.model.scale import Scale
from cfmodel.model.units import alignment_signs, as_noise, is_in_milliwatts

Law = Any  # a frozen continuous law of scipy.stats, or a DiscreteChannel of one user

ALIASES = {
    "gaussian": "norm",
    "normal": "norm",
    "half-normal": "halfnorm",
    "halfnormal": "halfnorm",
    "log-normal": "lognorm",
    "lognormal": "lognorm",
    "rician": "rice",
    "weibull": "weibull_min",
}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class ContinuousChannel(Record):
    """Independent users whose gains have a density.

    Args:
        laws: For each user, a `scipy.stats` law of its amplitude, such as `rayleigh(scale=1)` or
            `abs(Normal())`. A user with finitely many gains is a `DiscreteChannel` with one column.
        noise: The noise variance. Gains are divided by its square root.
        align_to: Coefficients. Each transmitter then gives its gain the sign of its coefficient.

    Example:
        >>> import cfmodel as cf
        >>> from scipy import stats
        >>> cf.ContinuousChannel([stats.rayleigh(), stats.rice(2)]).users
        2
    """

    laws: tuple[Law, ...]
    noise: float
    align_to: Floats | None
    in_milliwatts: bool = False  # whether the noise had a physical unit
    origin = None  # it is the density itself
    features, antennas, is_plain = (DENSITY,), 1, True

    def __init__(
        self, laws: Sequence[Law], *, noise: float | str = 1.0, align_to: ArrayLike | None = None
    ) -> None:
        if not isinstance(laws, list | tuple) or not laws:
            raise InputError("laws: give a list with a law for each user.")
        check_size(1, len(laws), "laws")
        checked = tuple(_as_law(f"user {index}", law) for index, law in enumerate(laws))
        if all(isinstance(law, DiscreteChannel) for law in checked):
            raise InputError("laws: none is continuous. Use DiscreteChannel.independent instead.")
        if align_to is not None:
            align_to = as_floats("align_to", align_to)
            alignment_signs(align_to, len(laws))
        self._set(laws=checked, noise=as_noise(noise), align_to=align_to)
        self._set(in_milliwatts=is_in_milliwatts(noise))

    @property
    def users(self) -> int:
        """The number of users, L."""
        return len(self.laws)

    @property
    def scale(self) -> Scale:
        """The unit of the laws."""
        return Scale(
            noise=self.noise,
            align_to=None if self.align_to is None else tuple(self.align_to.tolist()),
        )

    @property
    def notes(self) -> tuple[str, ...]:
        """What was adjusted in the input."""
        finite = [law for law in self.laws if isinstance(law, DiscreteChannel)]
        return tuple(note for law in finite for note in law.notes)

    @cached_property
    def identities(self) -> tuple[DiscreteChannel | str, ...]:
        """What decides whether two users follow the same law."""
        return tuple(
            law if isinstance(law, DiscreteChannel) else law_identity(law) for law in self.laws
        )

    def to_dict(self) -> dict[str, Any]:
        """Its `[channel]` table."""
        for user, law in enumerate(self.laws):
            if not isinstance(law, DiscreteChannel) and not is_standard(law):
                raise InputError(
                    f"user {user}: its law ({type(law.dist).__name__}) cannot be written, since a "
                    "file holds only the name and parameters of a law of scipy.stats. Save "
                    "cfmodel.discretise(problem, cells) instead."
                )
        users = [
            {"gains": law.states[:, 0].tolist(), "probabilities": law.probabilities.tolist()}
            if isinstance(law, DiscreteChannel)
            else {"distribution": law.dist.name, **law_parameters(law)}
            for law in self.laws
        ]
        return {"noise": self.noise, "align_phase": self.align_to is not None, "users": users}

    def _compared(self) -> list[Any]:
        return [*self.identities, self.noise, self.align_to]

    def __repr__(self) -> str:
        return f"ContinuousChannel({', '.join(map(law_name, self.laws))})"


def law_name(law: Law) -> str:
    """A law in a few words."""
    return f"{len(law.states)} gains" if isinstance(law, DiscreteChannel) else law_call(law)


def named_law(field: str, name: object, parameters: Mapping[str, object]) -> Law:
    """Freeze the `scipy.stats` law of this name."""
    from scipy import stats

    families = {k: v for k, v in vars(stats).items() if isinstance(v, stats.rv_continuous)}
    spelt = ALIASES.get(str(name).strip().lower(), name)
    family = families[one_of(f"{field} distribution", spelt, families)]
    names = {known.lower(): known for known in parameter_names(family)}
    values = {}
    for key, value in parameters.items():
        if key.lower() not in names:
            raise InputError(
                f"{field}: {family.name} has no parameter {excerpt(key)}. {suggestion(key, names)}"
            )
        number = as_floats(f"{field} {key}", value)
        if number.ndim:
            raise InputError(f"{field} {key}: give one number.")
        values[names[key.lower()]] = float(number)
    if missing := [shape for shape in parameter_names(family)[:-2] if shape not in values]:
        raise InputError(f"{field}: {family.name} needs {', '.join(missing)}. Add it as a key.")
    return _as_law(field, family(**values))


def _frozen(field: str, variable: Any) -> Law:
    from cfmodel.model.random_variable import RandomVariable

    median = variable.median()
    # SciPy gives a discrete law an infinite density at each of its values.
    if np.ndim(median) or not np.isfinite([median, variable.pdf(variable.icdf(0.37))]).all():
        raise InputError(
            f"{field}: {excerpt(variable)} is not one law with a density. Give single numbers in "
            "range as its parameters. For finitely many gains, use DiscreteChannel.marginal."
        )
    return RandomVariable(variable)()


def _as_law(field: str, law: Law) -> Law:
    from scipy import stats

    if isinstance(law, DiscreteChannel) and law.users == 1:
        return law
    if hasattr(law, "iccdf") and not isinstance(law, type):
        law = _frozen(field, law)
    if isinstance(law, stats.rv_continuous) and not law.shapes:
        law = law()
    if isinstance(law, stats.rv_discrete) and hasattr(law, "xk"):
        return DiscreteChannel.marginal(law.xk, law.pk, f"{field} ")
    if not isinstance(getattr(law, "dist", None), stats.rv_continuous):
        raise InputError(
            f"{field}: {excerpt(law)} is not a law. Give a frozen continuous law, such as "
            "scipy.stats.rayleigh(scale=1), or DiscreteChannel.marginal(gains, probabilities)."
        )
    with np.errstate(all="ignore"):
        lowest, highest = law.support()
    if np.ndim(lowest) or math.isnan(lowest) or not lowest < highest:
        raise InputError(
            f"{field}: the parameters of {law.dist.name} are out of range. Give single numbers "
            f"with scale above 0; help(scipy.stats.{law.dist.name}) has the other ranges."
        )
    return law
