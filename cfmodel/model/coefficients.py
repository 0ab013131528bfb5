"""The keys that say what is decoded: `coefficients`, `receiver` and `max_entry`."""

import functools
import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.model.arrays import as_count, as_numbers
from cfmodel.model.errors import InputError, excerpt, one_of
from cfmodel.model.limits import MAX_CHOICES, MAX_COEFFICIENT, MAX_USERS
from cfmodel.model.receiver import Numbers, Receiver

ADAPTIVE = "adaptive"
RECEIVERS = ("joint", "separate")


def is_adaptive(coefficients: object) -> bool:
    """Whether this value of `coefficients` asks for the best equation in each state."""
    if not isinstance(coefficients, str):
        return False
    if coefficients.strip().lower() != ADAPTIVE:
        raise InputError(
            f"coefficients: {excerpt(coefficients)} is not numeric. Give a list of integers, "
            f'or "{ADAPTIVE}".'
        )
    return True


def checked_decoding(
    channel: Any, coefficients: ArrayLike | str, receiver: Any, max_entry: Any
) -> dict[str, Any]:
    """The three keys, as a problem keeps them."""
    receiver = None if receiver is None else one_of("receiver", receiver, RECEIVERS)
    if is_adaptive(coefficients):
        if max_entry is None and (receiver == "separate" or not channel.is_plain):
            raise InputError(
                "max_entry: with antennas, relays or complex gains, adaptive coefficients need a "
                "largest entry. Give one, such as 2."
            )
        largest = None if max_entry is None else as_count("max_entry", max_entry)
        return {"coefficients": ADAPTIVE, "receiver": receiver, "max_entry": largest}
    if max_entry is not None:
        raise InputError('max_entry: it goes with coefficients = "adaptive". Leave it out.')
    values = _as_integers(coefficients, channel.users)
    if values.ndim == 2 and receiver is None:
        raise InputError(
            'receiver: a matrix of equations needs it. Give "joint" if one relay with all the '
            'antennas decodes them all, or "separate" if each antenna is a relay that decodes one.'
        )
    if receiver == "separate" and len(np.atleast_2d(values)) != channel.antennas:
        raise InputError(
            f"coefficients: {len(np.atleast_2d(values))} given for {channel.antennas} relays. With "
            'receiver = "separate", give a row for each antenna.'
        )
    return {"coefficients": values, "receiver": receiver, "max_entry": None}


def _as_integers(coefficients: ArrayLike | str, users: int) -> Numbers:
    values = np.atleast_1d(as_numbers("coefficients", coefficients, spelt_complex=True)) + 0.0
    if values.shape[-1] != users or values.ndim > 2 or not 0 < len(values) <= MAX_USERS:
        raise InputError(
            f"coefficients: {values.shape[-1]} given for {users} users. Give a list with one "
            f"coefficient per user, or up to {MAX_USERS} such rows."
        )
    if (values != np.round(values)).any():
        raise InputError(f"coefficients: {values.tolist()} has a fraction. Give integers only.")
    if not values.any(axis=-1).all():
        which = "all" if values.ndim == 1 else "all of a row"
        raise InputError(f"coefficients: {which} are zero. Make at least one non-zero.")
    if np.abs(values).max() > MAX_COEFFICIENT:
        raise InputError(f"coefficients: one is too large. Keep within ±{MAX_COEFFICIENT:,}.")
    return np.asarray(values if values.imag.any() else values.real.astype(np.int64))


def given_receiver(coefficients: Numbers, *, is_separate: bool = False) -> Receiver:
    """That of one equation, or of a matrix."""
    vectors = np.atleast_2d(coefficients)
    return Receiver(vectors, np.arange(len(vectors))[None], is_separate)


@functools.lru_cache(maxsize=8)
def adaptive_receiver(
    users: int, max_entry: int, *, is_complex: bool = False, relays: int | None = None
) -> Receiver:
    """One relay has every user in its equation. Separate `relays` have a matrix of full rank."""
    count = (2 * max_entry + 1) ** (1 + is_complex) - (relays is None)  # of the entries
    choices = (count**users // (4 if is_complex else 2)) ** (relays or 1)
    if choices > MAX_CHOICES:
        raise InputError(
            f"max_entry: {max_entry} gives over {MAX_CHOICES:,} choices of equations in each "
            "state. Give a smaller one, or fix the coefficients."
        )
    vectors = _candidates(users, max_entry, is_complex, with_zeros=relays is not None)
    sets = np.array(list(itertools.product(range(len(vectors)), repeat=relays or 1)))
    is_full = np.linalg.matrix_rank(vectors[sets]) == min(relays or 1, users)
    return Receiver(vectors, sets[is_full], relays is not None, max_entry)


def _candidates(users: int, max_entry: int, is_complex: bool, *, with_zeros: bool) -> Numbers:
    """By rising length. A multiple of a vector does no better than it, so it is left out."""
    whole = np.arange(max_entry, -max_entry - 1, -1)
    entries = np.add.outer(whole, 1j * whole).ravel() if is_complex else whole
    allowed = entries if with_zeros else entries[entries != 0]
    vectors = np.array(list(itertools.product(allowed, repeat=users)))
    first = vectors[np.arange(len(vectors)), (vectors != 0).argmax(axis=1)]
    vectors = vectors[(first.real > 0) & (first.imag >= 0)]  # a unit factor changes nothing
    for divisor in entries[(np.abs(entries) > 1) & (entries.real > 0) & (entries.imag >= 0)]:
        parts = vectors / divisor
        vectors = vectors[(np.abs(parts - parts.round()) > 1e-9).any(axis=1)]
    return np.asarray(
        vectors[np.argsort((np.abs(vectors) ** 2).sum(axis=1).round(), kind="stable")]
    )
