"""Any receiver: several antennas, complex gains, several equations, and a choice among them.

With X = H diag(√p), an equation a has the rate −½ log2 D, where D = aᴴ (I + XᴴX)⁻¹ a. The users'
common rate is that of the worst equation that is decoded, under the best choice of equations.

Arrays here have the states on their last axis, so that each step is one pass over them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfmodel.layout.display import counted, numbers
from cfmodel.model.arrays import Floats, Indices, Mask
from cfmodel.model.earning import Earning
from cfmodel.model.features import COMPLEX, EQUATIONS, SHORT_LIST, Feature
from cfmodel.model.rate import BITS

Numbers = NDArray[Any]  # real or complex
BLOCK_WORK = 2**15  # states × equations that are handled at a time, so that they stay in the cache


class Box(NamedTuple):
    """A range of powers for each user in each state. Arrays end in users × states."""

    centre: Floats  # an amplitude q₀ within the range; 0 if that starts at 0
    ratios: Floats  # for each corner: q₀ / √p
    high: Floats  # the highest power


@dataclass(frozen=True, eq=False)
class Receiver(Earning):
    """The equations that may be decoded, and the sets of them that may be decoded together."""

    vectors: Numbers  # equations × users
    choices: Indices  # sets × their equations; if separate, place r is relay r's
    is_separate: bool = False  # whether each antenna is a relay, or one relay has them all
    max_entry: int | None = None  # if the vectors are all those up to this size

    def __str__(self) -> str:
        if self.max_entry:
            relays = f" at {counted(self.choices.shape[1], 'relay')}" * self.is_separate
            return f"adaptive coefficients up to {self.max_entry}{relays}"
        rows = ", ".join(f"({numbers(row)})" for row in self.vectors)
        if len(self.vectors) == 1:
            return f"coefficients {rows}"
        return f"equations {rows} at {'a relay each' if self.is_separate else 'one relay'}"

    @property
    def features(self) -> tuple[Feature, ...]:
        present = {
            COMPLEX: np.iscomplexobj(self.vectors),
            EQUATIONS: self.choices.shape[1] > 1,
            SHORT_LIST: bool(self.max_entry),
        }
        return tuple(feature for feature, is_present in present.items() if is_present)

    @property
    def identity(self) -> list[Any]:
        return [f"{'separate' if self.is_separate else 'joint'} {self.max_entry}"]

    @property
    def in_equation(self) -> Mask:
        """The users whom some equation needs."""
        return np.asarray(self.vectors.any(axis=0))

    @property
    def rank(self) -> int:
        """Of the equations that are decoded together. Every choice has the same."""
        return int(np.linalg.matrix_rank(self.vectors[self.choices[0]]))

    @property
    def work(self) -> int:
        """What one state costs, against one equation at one antenna."""
        return (
            len(self.vectors) * (self.choices.shape[1] if self.is_separate else 1)
            + self.choices.size // 4
        )

    def can_earn_within_peaks(self, states: Numbers) -> Mask:
        return np.ones(len(states), dtype=bool)  # there is no quick test

    def rates_at(self, gains: Numbers, powers: ArrayLike) -> Floats:
        return np.concatenate([rates.max(axis=0) for rates in self._by_block(gains, powers)])

    def equations_at(self, gains: Numbers, powers: ArrayLike) -> Numbers:
        chosen = self.choices[0]
        if self.max_entry:
            best = [rates.argmax(axis=0) for rates in self._by_block(gains, powers)]
            chosen = self.choices[np.concatenate(best)]
        return np.asarray(self.vectors[chosen[..., 0] if chosen.shape[-1] == 1 else chosen])

    def columns(self, gains: Numbers) -> Numbers:
        """Rows of gains as antennas × users × states, which is what `rates` and `bounds` take."""
        states = gains if gains.ndim == 3 else gains[:, None]
        if states.shape[1] > states.shape[2] and not self.is_separate:
            states = np.asarray(np.linalg.qr(states, mode="r"))  # only HᴴH matters
        return np.ascontiguousarray(np.moveaxis(states, 0, -1))

    def rates(self, columns: Numbers, powers: Floats) -> Floats:
        """Choices × states: the unclipped common rate, at powers that are users × states."""
        rates = []
        for received in self._heard(columns * np.sqrt(powers)):
            scales, missed = _best_fit(received, self.vectors[..., None])
            rates.append(
                -BITS * np.log(_squares(scales).sum(axis=0) + _squares(missed).sum(axis=1))
            )
        return np.asarray(self._by_choice(rates).min(axis=1))

    def bounds(self, columns: Numbers, box: Box) -> Floats:
        """One or two functions, each above the clipped rate on a box: functions × corners × states.

        They are convex in 1 / √p, and do not depend on a user whose range starts at 0. The
        rate of two equations has a kink, which only the lower of two can follow.
        """
        bounds = [_bound(gains, self.vectors, box) for gains in self._heard(columns)]
        each = self._by_choice(bounds)  # choices × equations × corners × states
        if each.shape[1] == 1:
            return np.asarray(each[0] if len(each) == 1 else each.max(axis=0))
        order = each.sum(axis=2, keepdims=True).argsort(axis=1)[:, :2]
        worst, next_worst = np.take_along_axis(each, order, axis=1).swapaxes(0, 1)
        crosses = (next_worst < worst).any(axis=1, keepdims=True)
        return np.array([worst.max(axis=0), np.where(crosses, next_worst, worst).max(axis=0)])

    def _heard(self, columns: Numbers) -> Numbers:
        """What each relay hears."""
        return columns[:, None] if self.is_separate else columns[None]

    def _by_choice(self, by_relay: list[Floats]) -> Floats:
        """From each relay's figures for all vectors, to choices × their equations."""
        if not self.is_separate:
            return np.asarray(by_relay[0][self.choices])
        return np.array(by_relay)[np.arange(len(by_relay)), self.choices]

    def _by_block(self, gains: Numbers, powers: ArrayLike) -> Iterator[Floats]:
        gains, size = np.atleast_2d(gains), max(BLOCK_WORK // self.work, 16)
        sent = np.broadcast_to(np.asarray(powers, dtype=float), (len(gains), gains.shape[-1]))
        for start in range(0, max(len(gains), 1), size):
            block = slice(start, start + size)
            yield self.rates(self.columns(gains[block]), sent[block].T)


def _bound(gains: Numbers, vectors: Numbers, box: Box) -> Floats:
    """Equations × corners × states, for one relay. docs/formulations.md derives it.

    For any z, D ≥ M² / N with M = Re aᴴz and N = |z|² + |Xz|². Take the best z at the centre, and
    scale each entry by r = q₀ / q, so that Xz stays as it is. Then ln N lies under its tangent.
    """
    received, wanted = gains * box.centre, vectors[..., None] * (box.centre > 0)
    _, z = _best_fit(received, wanted)
    own, matched = _squares(z), (wanted.conj() * z).real
    heard = _squares(np.einsum("mln,eln->men", received, z)).sum(axis=0)
    per_centre = 1 / (heard + own.sum(axis=1) + 1e-300)
    tangent = np.einsum("eln,cln,cln->ecn", own * per_centre[:, None], box.ratios, box.ratios)
    tangent += (heard * per_centre - 1 - np.log(per_centre))[:, None]
    with np.errstate(divide="ignore"):  # unless M > 0 at every corner, this z bounds nothing
        tangent -= 2 * np.log(np.maximum(np.einsum("eln,cln->ecn", matched, box.ratios), 0))
    np.maximum(tangent, 0, out=tangent)

    # On a wide box a constant is better: the rate of one user alone, or of all well aligned.
    snrs, squares = _squares(gains).sum(axis=0) * box.high, _squares(vectors)
    alone = ((1 + snrs) / squares.clip(1e-200)[..., None]).min(axis=1)
    together = (1 + snrs.sum(axis=0)) / squares.sum(axis=1, keepdims=True)
    ceiling = np.log(np.maximum(np.minimum(alone, together), 1))[:, None]
    is_rough = tangent.sum(axis=1, keepdims=True) >= len(box.ratios) * ceiling
    np.copyto(tangent, ceiling, where=is_rough)
    return np.asarray(BITS * tangent)


def _best_fit(received: Numbers, vectors: Numbers) -> tuple[Numbers, Numbers]:
    """The b with the least |b|² + |a − Xᴴb|², which is D, and the miss z = a − Xᴴb.

    b is antennas × equations × states, and z is equations × users × states. The systems are tiny
    and many, so Gauss's steps run over all states at once.
    """
    conjugate, antennas = received.conj(), range(len(received))
    gram = np.einsum("mln,kln->mkn", received, conjugate) + np.eye(len(received))[..., None]
    scales = np.einsum("mln,eln->men", received, vectors)
    for pivot in antennas:
        gram[pivot, pivot] = gram[pivot, pivot].real.clip(1)  # at huge powers, rounding loses the I
        for row in antennas[pivot + 1 :]:
            factor = gram[row, pivot] / gram[pivot, pivot]
            gram[row] -= factor * gram[pivot]
            scales[row] -= factor * scales[pivot]
    for pivot in reversed(antennas):  # Jordan's shortcut would lose the rate from 80 dB
        scales[pivot] /= gram[pivot, pivot]
        for row in antennas[:pivot]:
            scales[row] -= gram[row, pivot] * scales[pivot]
    return scales, vectors - np.einsum("mln,men->eln", conjugate, scales)


def _squares(values: Numbers) -> Floats:
    return np.asarray(values.real**2 + values.imag**2 if values.dtype.kind == "c" else values**2)
