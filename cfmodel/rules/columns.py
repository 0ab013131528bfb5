"""How a table and a codebook list their powers."""

from typing import Any

import numpy as np

from cfmodel.layout.display import per_user
from cfmodel.model.arrays import Floats

MOST_SHOWN = 16  # entries; a longer list is only written to a file


def power_columns(powers: Floats, *, in_milliwatts: bool) -> dict[str, Any]:
    """For a CSV. Powers in mW come in dBm too."""
    columns = per_user("power", powers)
    if in_milliwatts:
        with np.errstate(divide="ignore"):
            columns |= per_user("power_dbm", 10 * np.log10(powers))
    return columns


def power_heading(user: int, in_milliwatts: bool) -> str:
    """Above a user's printed powers."""
    return f"power {user}{' (mW)' * in_milliwatts}"


def power_cells(powers: Floats) -> list[list[str]]:
    """Each user's column, for printing."""
    return [[f"{power:.4g}" for power in column] for column in powers.T]
