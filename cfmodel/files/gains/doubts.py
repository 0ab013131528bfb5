"""What becomes of a doubt that rests on the values, where the file itself does not say."""

from typing import NamedTuple

from cfmodel.model.errors import InputError


class Doubt(NamedTuple):
    """A cause, with the keys that settle it either way."""

    message: str
    is_strong: bool  # real gains would hardly ever look like this


def settle(doubt: Doubt | None, *, is_stored: bool) -> list[str]:
    """Ask, or return a note. A stored problem may well be right, and then it must keep opening."""
    if doubt and (doubt.is_strong or not is_stored):
        raise InputError(doubt.message)
    return [doubt.message] if doubt else []
