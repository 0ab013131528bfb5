"""From the text of a flag to the value that a problem file would hold."""

import re
from collections.abc import Callable
from typing import Any

from cfmodel.model.coefficients import ADAPTIVE
from cfmodel.model.errors import InputError, excerpt


def split(text: str) -> list[str]:
    """The items of a list such as `1,2` or `[1, 2]`."""
    return [item.strip() for item in text.strip().strip("[]").split(",")]


def listed(lists: list[str] | None) -> list[str]:
    """The items of a flag that takes a list, and may be repeated."""
    return split(",".join(lists)) if lists else []


def number_list(name: str, text: str, kind: Callable[[str], Any] = float) -> list[Any]:
    """A flag's list of numbers."""
    try:
        return [kind(item.replace("−", "-")) for item in split(text)]
    except ValueError:
        raise InputError(
            f"{name}: {excerpt(text)} is not a list of numbers. Write it as 1,2."
        ) from None


def _rows(name: str, text: str, kind: Callable[[str], Any] = float) -> list[Any]:
    """A list, or several: `1,1;1,2` or `[[1, 1], [1, 2]]`. The rows of a matrix have commas."""
    parts = re.split(r";|\]\s*,\s*\[", text)
    if len(parts) == 1 or "," not in text:
        return number_list(name, text, kind)
    return [number_list(name, part, kind) for part in parts]


def _coefficients(text: str) -> list[Any] | str:
    if text.strip().lower() == ADAPTIVE:
        return ADAPTIVE
    is_complex = bool(re.search(r"[ij]\b", text))
    return _rows("coefficients", text, _complex if is_complex else float)


def _complex(text: str) -> complex:
    return complex(text.replace(" ", "").replace("i", "j"))


def _feedback(text: str) -> int | list[Any]:
    return int(text) if text.strip().isdecimal() else _rows("feedback", text)


PARSERS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("power", "peak_power", "power_levels", "measured_at"), split),
    **dict.fromkeys(("columns", "imaginary_columns", "label_columns"), split),
    "coefficients": _coefficients,
    "feedback": _feedback,
    "labels": lambda text: _rows("labels", text),
}
