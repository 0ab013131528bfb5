"""From physical units to the model's: amplitude gains over noise of variance 1."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfmodel.model.arrays import Floats, as_floats, as_numbers, as_positive
from cfmodel.model.errors import InputError, excerpt, one_of

GAIN_UNITS = ("amplitude", "power", "db", "loss_db", "dbm")
NO_SIGNAL = {"db": -np.inf, "dbm": -np.inf, "loss_db": np.inf}  # how each unit writes a gain of 0
MILLIWATTS = {"dbm": 1.0, "dbw": 1e3, "mw": 1.0, "w": 1e3}  # in one of each unit, or at 0 dB
_LEVEL_UNIT = re.compile(r"(?:db[mw]?|m?w)$")

COMPLEX_GAINS = (
    "the gains are complex. If each transmitter knows its phase and undoes it, set align_phase = "
    "true (--align-phase) to use the magnitudes. If not, the phases change the rate: set "
    "keep_phase = true (--keep-phase)."
)


def from_decibels(decibels: ArrayLike) -> Floats:
    """Turn dB into a ratio of powers."""
    with np.errstate(over="ignore"):  # callers refuse the infinity, with the field's name
        return np.asarray(10 ** (np.asarray(decibels, dtype=float) / 10))


def split_level(text: str) -> tuple[str, str]:
    """The number and the unit of a power such as `3 dBm`. The unit is in lower case, or empty."""
    spelt = text.strip().lower().replace("−", "-")
    unit = match[0] if (match := _LEVEL_UNIT.search(spelt)) else ""
    return spelt.removesuffix(unit).strip(), unit


def parse_level(field: str, text: str) -> float:
    """Read a power such as `2` or `3 dB`. One in dBm, dBW, mW or W comes back in mW."""
    number, unit = split_level(text)
    try:
        value = float(from_decibels(float(number))) if unit.startswith("db") else float(number)
    except ValueError:
        raise InputError(
            f'{field}: {excerpt(text)} is not a power. Write a number, such as 2, or "3 dB". '
            "The other units are dBm, dBW, mW and W."
        ) from None
    return value * MILLIWATTS.get(unit, 1.0)


def is_in_milliwatts(level: object) -> bool:
    """Whether this is text in dBm, dBW, mW or W."""
    return isinstance(level, str) and split_level(level)[1] in MILLIWATTS


def check_same_scale(
    field: str, levels: object, noise_in_milliwatts: bool | None, *, numbers_fit: bool = True
) -> None:
    """Refuse watts beside powers that have no physical unit. None stands for an unknown noise.

    With `numbers_fit`, plain numbers are in the noise's own scale, as `Problem.power` is.
    """
    listed = list(levels) if isinstance(levels, list | tuple) else [levels]
    physical = [level for level in listed if is_in_milliwatts(level)]
    if physical and noise_in_milliwatts is False:
        raise InputError(
            f"{field}: {excerpt(physical[0])} is a physical power, and the noise is not. "
            "Give noise in dBm, dBW, mW or W too, as in --noise -90dBm."
        )
    for level in listed if physical or noise_in_milliwatts else ():
        is_trusted = numbers_fit and not physical and not isinstance(level, str)
        if not (is_in_milliwatts(level) or is_trusted) and as_levels(field, level).any():
            raise InputError(
                f"{field}: {excerpt(level)} has no physical unit, and "
                f"{excerpt(physical[0]) if physical else 'the noise'} has one. Write every power "
                "and the noise in dBm, dBW, mW or W, as in 2mW, or none of them."
            )


def check_powers_scale(
    powers: Mapping[str, object], noise_in_milliwatts: bool | None, *, numbers_fit: bool = True
) -> None:
    """`check_same_scale` for several keys, which must also agree with each other."""
    given = {key: levels for key, levels in powers.items() if levels is not None}
    for key, levels in given.items():
        check_same_scale(key, levels, noise_in_milliwatts, numbers_fit=numbers_fit)
    if len(given) > 1 and noise_in_milliwatts is None:
        lists = (each if isinstance(each, list | tuple) else [each] for each in given.values())
        check_same_scale(" and ".join(given), [level for each in lists for level in each], None)


def as_levels(field: str, levels: object) -> Floats:
    """Return one power or a list of them, where text may have a unit."""
    if isinstance(levels, str):
        levels = parse_level(field, levels)
    elif isinstance(levels, list | tuple):
        levels = [parse_level(field, each) if isinstance(each, str) else each for each in levels]
    return as_floats(field, levels)


def as_noise(noise: object) -> float:
    """Return a noise variance, which may be text with a unit."""
    return as_positive("noise", as_levels("noise", noise).tolist())


def alignment_signs(coefficients: ArrayLike, users: int) -> Floats:
    """The sign that each user gives its gain when it undoes the phase."""
    values = np.atleast_1d(as_numbers("coefficients", coefficients, spelt_complex=True))
    if values.imag.any() or values.size > values.shape[-1]:
        raise InputError(
            "align_phase: it gives each gain the sign of its coefficient, so it needs one equation "
            "with real coefficients. Leave it out. To keep complex gains as they are, set "
            "keep_phase = true (--keep-phase)."
        )
    signs = np.where(values.real.ravel() < 0, -1.0, 1.0)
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
    measured_at: str | Sequence[str] | None = None,
    keep_phase: bool = False,
) -> Floats:
    """Turn measured gains into the states of a channel.

    Args:
        gains: States × users, or states × antennas × users.
        noise: The noise variance: a number, or text such as "-90 dBm".
        unit: What the gains are: amplitude, power, db, loss_db, or dbm for received power.
        align_to: Coefficients. Each transmitter then undoes its sign or phase, which is what
            `align_phase` does in a problem file.
        measured_at: With dbm, the power that was sent, such as "0 dBm".
        keep_phase: Whether complex gains stay complex.

    Returns:
        Amplitudes over noise of variance 1, for `DiscreteChannel`.

    Example:
        >>> import cfmodel as cf
        >>> cf.normalise_gains([[-80, -100]], unit="db", noise="-100 dB").round(6).tolist()
        [[10.0, 1.0]]
    """
    unit = one_of("unit", unit, GAIN_UNITS)
    values: NDArray[Any] = as_numbers("gains", gains, allowed=NO_SIGNAL.get(unit))
    if keep_phase:
        _check_phases_can_stay(unit, align_to)
        real, imaginary = (
            normalise_gains(part, noise=noise, measured_at=measured_at)
            for part in (values.real, values.imag)
        )
        return real + 1j * imaginary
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
    if unit == "dbm" or measured_at is not None:
        values = values - 10 * np.log10(_sent_milliwatts(measured_at, unit, noise, values))
    if unit in NO_SIGNAL:
        values = from_decibels(-values if unit == "loss_db" else values)
    if unit != "amplitude":
        values = np.sqrt(values)
    if align_to is not None:
        values = np.abs(values) * alignment_signs(align_to, np.atleast_1d(values).shape[-1])
    with np.errstate(over="ignore"):  # the channel refuses the infinity
        return np.asarray(values / np.sqrt(as_noise(noise)))


def _check_phases_can_stay(unit: str, align_to: object) -> None:
    if align_to is not None:
        raise InputError(
            "keep_phase: align_phase undoes the phases that it would keep. Leave one of them out."
        )
    if unit != "amplitude":
        raise InputError(
            f"keep_phase: gains in {unit} have no phase. Leave it out, or give complex amplitudes."
        )


def _sent_milliwatts(measured_at: object, unit: str, noise: object, received: Floats) -> Floats:
    if unit != "dbm":
        raise InputError(
            'measured_at: it goes with unit = "dbm" (--unit dbm). Set that, or remove it.'
        )
    if measured_at is None:
        raise InputError(
            "measured_at: to turn a received power into a gain, the power that was sent is "
            "needed. Give it, as in --measured-at 0dBm."
        )
    if not is_in_milliwatts(noise):
        raise InputError(
            "noise: gains in dBm need the noise in dBm, dBW, mW or W, as in --noise -90dBm."
        )
    check_same_scale("measured_at", measured_at, True, numbers_fit=False)
    sent = as_levels("measured_at", measured_at)
    if sent.shape not in ((), (1,), received.shape[-1:]) or sent.min() <= 0:
        raise InputError("measured_at: give one power above 0 mW, or one for each user.")
    return sent
