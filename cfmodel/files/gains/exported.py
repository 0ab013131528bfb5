"""The states that we wrote ourselves. They are amplitudes over the noise, and raise no question."""

import re
from collections.abc import Collection, Sequence

from cfmodel.files.gains.table import Column
from cfmodel.model.origin import Origin

STATES = "states"
ALWAYS = (STATES, "probabilities", "budgets", "format")
ARRAYS = (
    *ALWAYS,
    *("coefficients", "peak_power", "powers", "active", "prices", "equations", "state_rates"),
    *("labels", "power_levels"),
    *(f"is_{origin}" for origin in Origin),
)


def has_our_arrays(variables: Collection[str]) -> bool:
    """Whether `states` is ours. A user may well have an array of that name too."""
    return all(name in variables for name in ALWAYS)


def origin_of_arrays(variables: Collection[str]) -> Origin | None:
    """The origin that our variables give."""
    return next((origin for origin in Origin if f"is_{origin}" in variables), None)


def our_columns(columns: Sequence[Column]) -> list[str]:
    """The names of the gains, if the table begins as ours do."""
    names = [column.name for column in columns]
    if names[:2] != ["state", "probability"] or names[2:3] not in (["gain_0"], ["gain_0_0"]):
        return []
    return [name for name in names if re.fullmatch(r"gain(_[0-9]+){1,2}", name)]


def antennas_of(names: Sequence[str]) -> int | None:
    """How many antennas our columns of gains are for. None if their names give only users."""
    return len({name.split("_")[1] for name in names if name.count("_") == 2}) or None


def labels_among(names: Collection[str]) -> tuple[str, ...]:
    """The columns or the variable in which we wrote what is known."""
    return tuple(name for name in names if re.fullmatch(r"labels|label_[0-9]+", name))


def origin_of_columns(columns: Sequence[Column]) -> Origin | None:
    """The origin that our last column gives."""
    cells = {cell for column in columns if column.name == "origin" for cell in column.sample}
    return next((origin for origin in Origin if origin in cells), None)
