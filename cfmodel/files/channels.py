"""The `[channel]` table of a problem file."""

from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cfmodel.files.documents import as_table
from cfmodel.files.gains.cells import spelling
from cfmodel.files.gains.reading import read_gains
from cfmodel.files.gains.selection import Selection
from cfmodel.model.arrays import Integers, as_numbers
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.errors import InputError, excerpt, one_of
from cfmodel.model.laws import ContinuousChannel, Law, named_law
from cfmodel.model.limits import check_size
from cfmodel.model.origin import Origin
from cfmodel.model.problem import Channel
from cfmodel.model.scale import Scale
from cfmodel.model.units import (
    GAIN_UNITS,
    NO_SIGNAL,
    alignment_signs,
    is_in_milliwatts,
    normalise_gains,
)

SOURCES = ("states", "file", "users")
FILE_KEYS = tuple(field.name for field in fields(Selection) if not field.kw_only)
PHASE_KEYS = ("align_phase", "keep_phase")
UNIT_KEYS = ("noise", "unit", "measured_at", *PHASE_KEYS)
TABLE_KEYS = ("probabilities", "origin")
KEYS = (*SOURCES, *TABLE_KEYS, *UNIT_KEYS, *FILE_KEYS)
NO_PHASES = (
    "keep_phase is set, and every gain that was read is real. If the file has imaginary parts, "
    "name them with imaginary_columns or complex_axis."
)


class Labelled(NamedTuple):
    """A channel, and the labels that its file gives to the states."""

    channel: Channel
    labels: Integers | None = None


def read_channel(
    table: dict[str, Any], folder: Path, coefficients: Any, *, has_receiver: bool = False
) -> Labelled:
    """Build the channel. Without `coefficients`, phases are aligned to positive ones."""
    _check_keys(table)
    labels = None
    if "file" in table:
        channel, labels = _from_file(table, folder, coefficients, has_receiver)
    elif "users" in table:
        channel = _independent(table, coefficients)
    else:
        gains = _as_gains("states", table["states"], table)
        channel = _from_gains(gains, table.get("probabilities"), table, coefficients)
    channel._set(in_milliwatts=is_in_milliwatts(table.get("noise")))
    if isinstance(channel, DiscreteChannel):
        sent, signs = table.get("measured_at"), _align_to(table, coefficients, channel.users)
        sent = sent and tuple(np.atleast_1d(sent).tolist())
        signs = None if signs is None else tuple(signs.tolist())
        marks = tuple(Selection(no_signal=table.get("no_signal")).marks) or None
        channel._set(scale=Scale(_unit(table), table.get("noise", 1.0), sent, signs, marks))
    return Labelled(channel, labels)


def _check_keys(table: dict[str, Any]) -> None:
    given = [source for source in SOURCES if source in table]
    if len(given) != 1:
        found = f"it has {' and '.join(given)}" if given else "it has no gains"
        raise InputError(f"channel: {found}. Give exactly one of states, file and users.")
    allowed = {"states": TABLE_KEYS, "file": (*TABLE_KEYS, *FILE_KEYS), "users": ()}
    if stray := sorted(table.keys() - {*given, *UNIT_KEYS, *allowed[given[0]]}):
        raise InputError(f"channel: {stray[0]} does not go with {given[0]}. Remove it.")
    for key in PHASE_KEYS:
        if not isinstance(table.get(key, False), bool):
            raise InputError(f"{key}: give true or false, without quotes.")


def _from_file(
    table: dict[str, Any], folder: Path, coefficients: Any, has_receiver: bool
) -> Labelled:
    users = None
    if coefficients is not None:
        users = np.atleast_1d(as_numbers("coefficients", coefficients, spelt_complex=True)).shape[
            -1
        ]
    selection = Selection(
        **{key: table.get(key) for key in FILE_KEYS},
        users=users,
        may_have_antennas=has_receiver or table.get("keep_phase", False),
    )
    unit = _unit(table) if "unit" in table else None
    reading = read_gains(table_path(table, folder), selection, unit, table.get("probabilities"))
    table = {"origin": reading.origin} | table if reading.origin else table
    if reading.kept_phase and not table.get("align_phase"):
        table = {"keep_phase": True} | table
    channel = _from_gains(reading.gains, reading.probabilities, table, coefficients)
    notes, account = [*reading.notes, *channel.notes], reading.account
    if channel.keep_phase:
        account += "; phases kept"
        notes += [NO_PHASES] * (not reading.kept_phase and not channel.states.imag.any())
    channel._set(notes=tuple(notes), reading=account)
    return Labelled(channel, reading.labels)


def _from_gains(
    gains: Any, chances: Any, table: dict[str, Any], coefficients: Any
) -> DiscreteChannel:
    if gains.ndim == 3 and gains.shape[1] > 1:
        _check_phases_at_antennas(gains, table)
    if gains.ndim in (2, 3):  # the channel explains any other shape
        gains = _normalised(gains, table, _align_to(table, coefficients, gains.shape[-1]))
    channel = DiscreteChannel(gains, chances, keep_phase=table.get("keep_phase", False))
    if "origin" in table:
        channel._set_origin(Origin(one_of("origin", table["origin"], Origin)))
    return channel


def _check_phases_at_antennas(gains: Any, table: dict[str, Any]) -> None:
    cause = "a user cannot undo its phases at several antennas at once"
    remedy = "keep_phase = true (--keep-phase)"
    if table.get("align_phase"):
        raise InputError(f"align_phase: {cause}. Leave it out. For complex gains, set {remedy}.")
    if not table.get("keep_phase") and gains.dtype.kind == "c" and gains.imag.any():
        raise InputError(f"keep_phase: the gains are complex, and {cause}. Set {remedy}.")


def table_path(table: dict[str, Any], folder: Path) -> Path:
    """Where `channel.file` points. A file written on Windows may use backslashes."""
    name = table["file"]
    if not isinstance(name, str | Path):
        raise InputError(f"channel.file: {excerpt(name)} is not a path. Put the name in quotes.")
    return folder / (name.replace("\\", "/") if isinstance(name, str) else name)


def _independent(table: dict[str, Any], coefficients: Any) -> Channel:
    if not isinstance(table["users"], list) or not table["users"]:
        raise InputError("channel.users: give a [[channel.users]] table for each user.")
    check_size(1, len(table["users"]))
    users = [as_table(f"user {index}", user) for index, user in enumerate(table["users"])]
    align_to = _align_to(table, coefficients, len(users))
    if not any("distribution" in user for user in users):
        # Each user's gains stand in every column, since a sign and `measured_at` go by column.
        columns = (np.tile(_finite(i, user, table), len(users)) for i, user in enumerate(users))
        gains = [_normalised(each, table, align_to)[:, i].copy() for i, each in enumerate(columns)]
        chances = [user.get("probabilities") for user in users]
        return DiscreteChannel.independent(
            gains, chances, keep_phase=table.get("keep_phase", False)
        )
    if table.get("keep_phase"):
        raise InputError(
            "keep_phase: a distribution is the law of a real amplitude. Leave it out, or give "
            "samples of the complex gains as `states` or as a `file`."
        )
    if _unit(table) != "amplitude" or "measured_at" in table:
        raise InputError(
            "unit: a distribution is the law of an amplitude. Leave `unit` and `measured_at` out."
        )
    laws = [_law(index, user, align_to is not None) for index, user in enumerate(users)]
    return ContinuousChannel(laws, noise=table.get("noise", 1.0), align_to=align_to)


def _law(index: int, user: dict[str, Any], is_aligned: bool) -> Law:
    if "distribution" in user:
        parameters = {key: value for key, value in user.items() if key != "distribution"}
        return named_law(f"user {index}", user["distribution"], parameters)
    gains = normalise_gains(_finite(index, user, {}), align_to=[1] if is_aligned else None)
    return DiscreteChannel.marginal(gains[:, 0], user.get("probabilities"), f"user {index} ")


def _finite(index: int, user: dict[str, Any], table: dict[str, Any]) -> Any:
    """A finite user's gains, as one column."""
    as_table(f"user {index}", user, ("gains", "probabilities", "distribution"))
    gains = _as_gains(f"user {index} gains", user.get("gains", []), table)
    if gains.ndim != 1 or not gains.size:
        raise InputError(f"user {index}: give a flat list as `gains`, or a `distribution`.")
    return gains[:, None]


def _align_to(table: dict[str, Any], coefficients: Any, users: int) -> Any:
    if not table.get("align_phase"):
        return None
    return np.ones(users) if coefficients is None else alignment_signs(coefficients, users)


def _normalised(gains: Any, table: dict[str, Any], align_to: Any) -> Any:
    keys = {key: table[key] for key in ("noise", "measured_at", "keep_phase") if key in table}
    return normalise_gains(gains, unit=_unit(table), align_to=align_to, **keys)


def _unit(table: dict[str, Any]) -> str:
    return one_of("unit", table.get("unit", "amplitude"), GAIN_UNITS)


def _as_gains(field: str, values: Any, table: dict[str, Any]) -> Any:
    return as_numbers(field, _with_complex(values), allowed=NO_SIGNAL.get(_unit(table)))


def _with_complex(values: Any) -> Any:
    """TOML and JSON have no complex numbers, so they come as text."""
    if isinstance(values, list):
        return [_with_complex(value) for value in values]
    if isinstance(values, str) and "," not in values:
        number = spelling.parse_number(spelling.clean(values))
        return values if number is None else number
    return values
