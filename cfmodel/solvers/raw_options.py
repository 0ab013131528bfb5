"""A user's raw options for a solver: are they of the right type, and do they spare its proof?

An option can make a solver prune what it has not bounded. So each adapter lists the options that
are harmless, or that its bound allows for. With any other, the solver runs but proves nothing.
"""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from cfmodel.model.errors import InputError, excerpt

Value = bool | int | float | str


@dataclass(frozen=True)
class Kind:
    """The values that an option takes, and those of them under which a bound holds."""

    description: str
    read: Callable[[Value], Value]  # raises ValueError for a value of another kind
    is_harmless: Callable[[Any], bool] = lambda value: True

    def harmless_if(self, condition: Callable[[Any], bool]) -> "Kind":
        """The same kind, of which only some values are harmless."""
        return Kind(self.description, self.read, condition)


class Vetted(NamedTuple):
    """The options to hand over, and why they leave no proof, if they do not."""

    options: dict[str, Value]
    doubt: str | None


def _number(value: Value) -> float:
    if isinstance(value, bool) or math.isnan(float(value)):
        raise ValueError
    return float(value)


def _whole_number(value: Value) -> int:
    if not _number(value).is_integer():
        raise ValueError
    return int(_number(value))


def _switch(value: Value) -> bool:
    if not isinstance(value, bool):
        raise ValueError
    return value


def _word(value: Value) -> Value:
    if not isinstance(value, bool) and not re.fullmatch(r"[A-Za-z][\w-]*", str(value)):
        raise ValueError
    return value


def _file(value: Value) -> str:
    if not isinstance(value, str):
        raise ValueError
    return value and str(Path(value).expanduser().absolute())  # a solver runs in another folder


NUMBER = Kind("a number", _number)
GAP = NUMBER.harmless_if(lambda gap: gap >= 0)
WHOLE = Kind("a whole number", _whole_number)
SWITCH = Kind("true or false", _switch)
WORD = Kind("a word in quotes", _word)
FILE = Kind("a path in quotes", _file)


def vet(
    solver: str,
    given: Mapping[str, Any],
    known: Mapping[str, Kind],
    full_name: Callable[[str], str] = str,
) -> Vetted:
    """Check the types of the `known` options, and spell their names as the adapter does."""
    options: dict[str, Value] = {}
    suspects = []
    for spelt, value in given.items():
        field, name = f"[solvers.{solver}] options: {excerpt(spelt)}", full_name(spelt)
        if name in options:
            raise InputError(f"{field} sets {name} a second time. Keep one spelling.")
        if not isinstance(value, Value):
            raise InputError(f"{field} is {excerpt(value)}. Give a number, a string or a boolean.")
        kind = known.get(name)
        try:
            options[name] = kind.read(value) if kind else value
        except (ValueError, OverflowError):
            assert kind is not None
            raise InputError(f"{field} is {excerpt(value)}. Give {kind.description}.") from None
        if kind is None or not kind.is_harmless(options[name]):
            suspects.append(f"{spelt} = {excerpt(value)}")
    if not suspects:
        return Vetted(options, None)
    subject = "option {} is" if len(suspects) == 1 else "options {} are"
    named = subject.format(", ".join(suspects))
    return Vetted(options, f"the raw {named} not known to keep its bound valid")
