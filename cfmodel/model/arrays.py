"""Array types, checked conversion to them, and immutable records that hold them."""

import contextlib
import dataclasses
import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cfmodel.model.errors import InputError, excerpt

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]


def as_numbers(
    field: str, values: object, *, allowed: float | None = None, spelt_complex: bool = False
) -> NDArray[Any]:
    """Return `values` as an array of real or complex numbers, finite but for `allowed`.

    With `spelt_complex`, text such as "1+2j" counts too, since TOML and JSON have no other way.
    """
    if np.any(getattr(values, "mask", False) if isinstance(values, np.ndarray) else False):
        raise InputError(f"{field}: some entries are masked. Remove those states, or fill them in.")
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{field}: the rows differ in length. Make them equally long.") from None
    if spelt_complex and array.dtype.kind == "U":
        with contextlib.suppress(ValueError):
            array = np.char.replace(np.char.replace(array, " ", ""), "i", "j").astype(complex)
    if array.dtype.kind == "O" and all(isinstance(v, numbers.Real) for v in array.flat):
        try:
            array = array.astype(float)
        except OverflowError:
            raise InputError(f"{field}: a number is too large. Rescale it.") from None
    if array.dtype.kind not in "iufc" or _holds_boolean(values):
        raise InputError(f"{field}: {excerpt(values)} is not numeric. Give numbers only.")
    is_fine = np.isfinite(array) if allowed is None else np.isfinite(array) | (array == allowed)
    if not is_fine.all():
        where = np.argwhere(~np.atleast_1d(is_fine))[0]
        place = f" at index {', '.join(map(str, where))}" if array.ndim else ""
        raise InputError(f"{field}: NaN or infinity{place}. Give finite numbers only.")
    return array


def _holds_boolean(values: object) -> bool:
    """NumPy would quietly read the `true` in `[1, true]` as 1."""
    if isinstance(values, list | tuple):
        return any(_holds_boolean(value) for value in values)
    return isinstance(values, bool)


def as_plain(values: Any) -> Any:
    """Arrays as lists for TOML or JSON, with complex numbers as text."""
    array = np.asarray(values)
    if array.dtype.kind != "c":
        return array.tolist()
    return np.frompyfunc(lambda z: repr(complex(z) + 0).strip("()"), 1, 1)(array).tolist()


def as_floats(field: str, values: object) -> Floats:
    """Return a fresh array of finite real numbers."""
    array = as_numbers(field, values)
    if array.dtype.kind == "c":
        raise InputError(f"{field}: complex numbers are not allowed here. Give real numbers.")
    return np.array(array, dtype=float, order="C")


def as_positive(field: str, value: object) -> float:
    """Return one finite number above zero."""
    number = as_floats(field, value)
    if number.ndim or number <= 0:
        raise InputError(f"{field}: {excerpt(value)} is not allowed. Give one number above 0.")
    return float(number)


def as_count(field: str, value: object, least: int = 1) -> int:
    """Return one whole number of at least `least`."""
    number = as_floats(field, value)
    if number.ndim or number < least or number != np.round(number):
        raise InputError(
            f"{field}: {excerpt(value)} is not allowed. Give a whole number of at least {least}."
        )
    return int(number)


class Record:
    """Base of frozen dataclasses whose arrays stay read-only, also after pickling."""

    def __post_init__(self) -> None:
        self._set(**vars(self))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)

    def _set(self, **attributes: object) -> None:
        for name, value in attributes.items():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
            object.__setattr__(self, name, value)

    def _compared(self) -> list[Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return [getattr(self, field.name) for field in fields if field.compare]

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        ours, others = self._compared(), other._compared()
        return len(ours) == len(others) and all(
            np.array_equal(mine, theirs)
            if isinstance(mine, np.ndarray) or isinstance(theirs, np.ndarray)
            else mine == theirs
            for mine, theirs in zip(ours, others, strict=True)
        )

    def __hash__(self) -> int:
        return hash(tuple(getattr(value, "shape", value) for value in self._compared()))


def sums_by(labels: Indices, values: Floats) -> Floats:
    """For each label from 0, the sum of its values."""
    return np.asarray(np.bincount(labels, values), dtype=float)
