"""The computation rate, in bits per real channel use."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfmodel.model.arrays import Floats, Mask

BITS = 1 / (2 * math.log(2))  # ½ log2(x) = BITS · ln(x)
BLOCK = 16_384  # states handled at a time, so that temporaries stay in the cache


class Geometry(NamedTuple):
    """How each state lies against the coefficients."""

    strength: Floats  # g = |h|²
    alignment: Floats  # c = (h·a)²
    misalignment: Floats  # e = |a|² |h⊥|², which is g|a|² − c without the cancellation


def blocks(count: int) -> list[slice]:
    """Cut `count` states into blocks; there is always at least one."""
    return [slice(start, start + BLOCK) for start in range(0, max(count, 1), BLOCK)]


def squared_norm(coefficients: NDArray[Any]) -> float:
    """A = |a|²."""
    return float(coefficients @ coefficients)


def fixed_charge(coefficients: NDArray[Any]) -> float:
    """What switching a state on costs: −R(0) = ½ log2 A."""
    return BITS * math.log(squared_norm(coefficients))


def geometry(gains: Floats, coefficients: NDArray[Any]) -> Geometry:
    """Split each row of `gains` into its parts along and across the coefficients.

    The coefficients are one vector for all states, or a row for each.
    """
    if coefficients.ndim == 2:
        return _geometry_by_row(gains, coefficients)
    direction, norm = coefficients.astype(float), squared_norm(coefficients)
    parts = np.empty((3, len(gains)))
    for block in blocks(len(gains)):
        by_user = np.ascontiguousarray(gains[block].T)
        along = direction @ by_user
        across = by_user - direction[:, None] * (along / norm)
        parts[0, block] = (by_user * by_user).sum(axis=0)
        parts[1, block] = along * along
        parts[2, block] = norm * (across * across).sum(axis=0)
    return Geometry(*parts)


def _geometry_by_row(gains: Floats, equations: NDArray[Any]) -> Geometry:
    by_user, direction = np.ascontiguousarray(gains.T), np.array(equations.T, float, order="C")
    norms, along = (direction * direction).sum(axis=0), (direction * by_user).sum(axis=0)
    across = by_user - direction * (along / norms)
    return Geometry(
        (by_user * by_user).sum(axis=0), along * along, norms * (across * across).sum(axis=0)
    )


def squared_norms(coefficients: NDArray[Any]) -> Floats:
    """A, for one vector or for each row."""
    return np.asarray(np.einsum("...l,...l", coefficients, coefficients), dtype=float)


def received_rate(signal: Floats, self_noise: Floats, norm: float | Floats) -> Floats:
    """R = ½ log2((1 + gP) / (A + eP)), from gP and eP."""
    return np.asarray(BITS * (np.log1p(signal) - np.log1p(self_noise / norm) - np.log(norm)))


def state_rates(gains: ArrayLike, coefficients: ArrayLike, powers: ArrayLike) -> Floats:
    """The rate R of each state (a row of `gains`) at the given powers, not clipped at zero."""
    integers = np.asarray(coefficients)
    states, sent = np.broadcast_arrays(np.atleast_2d(gains), np.asarray(powers, dtype=float))
    rates = np.empty(len(states))
    for block in blocks(len(states)):
        equations = integers[block] if integers.ndim == 2 else integers
        signal, _, self_noise = geometry(np.sqrt(sent[block]) * states[block], equations)
        rates[block] = received_rate(signal, self_noise, squared_norms(equations))
    return rates


def can_earn(gains: Floats, coefficients: NDArray[Any], policy: str) -> Mask:
    """Whether some power gives each state a positive rate: the good set, if symmetric."""
    if policy == "symmetric":
        shapes = (geometry(gains[block], coefficients) for block in blocks(len(gains)))
        surplus = squared_norm(coefficients) - 1
        return np.concatenate([c > g * surplus for g, c, _ in shapes])  # g > e
    with_signs, against_signs = np.ones((2, len(gains)), dtype=bool)
    for user in np.flatnonzero(coefficients):
        signed = gains[:, user] * np.sign(coefficients[user])
        with_signs &= signed > 0
        against_signs &= signed < 0
    return np.asarray(with_signs | against_signs)


def best_rates_within(gains: Floats, coefficients: NDArray[Any], peaks: Floats) -> Floats:
    """The highest rate of each state if each user may send up to its peak, with the right signs.

    The distortion is α² + Σ (|a| − α x)². A user that can overshoot its coefficient matches it.
    """
    sizes, rates = np.abs(coefficients[coefficients != 0]).astype(float), np.empty(len(gains))
    for block in blocks(len(gains)):
        received = (np.abs(gains[block]) * np.sqrt(peaks)).T[coefficients != 0].clip(max=1e100)
        scale = best_scales(received, sizes)
        missed = (sizes[:, None] - scale * received).clip(0)
        rates[block] = -BITS * np.log(scale * scale + (missed * missed).sum(axis=0))
    return rates


def best_scales(received: Floats, sizes: Floats) -> Floats:
    """The α for received amplitudes (users × states) of at most these, and coefficients' sizes."""
    short, ratios = np.ones(received.shape, dtype=bool), received / sizes[:, None]
    for _ in sizes:
        limited = received * short
        scale = sizes @ limited / (1 + (limited * limited).sum(axis=0))
        short &= (scale * received < sizes[:, None]) | (ratios == ratios.min(axis=0))
    return np.asarray(scale)
