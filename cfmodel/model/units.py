"""From physical units to the model's: real amplitude gains over noise of variance 1."""

import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfmodel.model.arrays import Floats, as_floats, as_numbers, as_positive
from cfmodel.model.errors import InputError, excerpt, one_of

GAIN_UNITS = ("amplitude", "power", "db")

COMPLEX_GAINS = (
    "the gains are complex, and the rate is defined for real gains. If each transmitter knows "
    "its phase and undoes it, set align_phase = true (--align-phase) to use the magnitudes. "
    "If not, the phases change the rate, and this model does not apply."
)


def from_decibels(decibels: ArrayLike) -> Floats:
    """Turn dB into a ratio of powers."""
    with np.errstate(over="ignore"):  # callers refuse the infinity, with the field's name
        return np.asarray(10 ** (np.asarray(decibels, dtype=float) / 10))


def parse_level(field: str, text: str) -> float:
    """Read a power such as `2` or `3 dB`."""
    number, in_decibels = re.subn(r"\s*db$", "", text.strip().lower().replace("−", "-"))
    try:
        return float(from_decibels(float(number))) if in_decibels else float(number)
    except ValueError:
        raise InputError(
            f'{field}: {excerpt(text)} is not a power. Write a number, such as 2, or "3 dB".'
        ) from None


def as_levels(field: str, levels: object) -> Floats:
    """Return one power or a list of them, where text may be in dB."""
    if isinstance(levels, str):
        levels = parse_level(field, levels)
    elif isinstance(levels, list | tuple):
        levels = [parse_level(field, each) if isinstance(each, str) else each for each in levels]
    return as_floats(field, levels)


def as_noise(noise: object) -> float:
    """Return a noise variance, which may be given in dB."""
    return as_positive("noise", as_levels("noise", noise).tolist())


def alignment_signs(coefficients: ArrayLike, users: int) -> Floats:
    """The sign that each user gives its gain when it undoes the phase."""
    signs = np.where(as_floats("coefficients", coefficients) < 0, -1.0, 1.0)
    if signs.shape != (users,):
        raise InputError(
            f"coefficients: {signs.size} given for {users} users. Give one coefficient per user."
        )
    return signs


def normalise_gains(
    gains: ArrayLike,
    *,
    noise: float | str = 1.0,
    unit: str = "amplitude",
    align_to: ArrayLike | None = None,
) -> Floats:
    """Turn measured gains (states × users) into the states of a channel.

    `unit` is `amplitude`, `power` or `db`. With coefficients as `align_to`, each transmitter
    undoes its sign or phase, which is what `align_phase` does in a problem file.
    """
    values: NDArray[Any] = as_numbers("gains", gains)
    unit = one_of("unit", unit, GAIN_UNITS)
    if values.dtype.kind == "c" and not values.imag.any():
        values = values.real
    if values.dtype.kind == "c":
        if unit != "amplitude":
            raise InputError(f"unit: complex gains cannot be in {unit}. Leave `unit` out.")
        if align_to is None:
            raise InputError(f"gains: {COMPLEX_GAINS}")
        values = np.abs(values.astype(complex))
    values = values.astype(float, copy=False)
    if unit == "power" and (values < 0).any():
        raise InputError('unit: a power gain is negative. If the gains are in dB, use unit = "db".')
    if unit != "amplitude":
        values = np.sqrt(from_decibels(values) if unit == "db" else values)
    if align_to is not None:
        values = np.abs(values) * alignment_signs(align_to, np.atleast_1d(values).shape[-1])
    with np.errstate(over="ignore"):  # the channel refuses the infinity
        return np.asarray(values / np.sqrt(as_noise(noise)))
