"""The equations that a relay may prefer in a state. Every user is in every equation.

The distortion is 2^(−2R) = min over α of α² + Σ (a − α x)², for received amplitudes x. Given α,
the best a_l is the integer other than 0 that is nearest to α x_l. So as α grows, the candidates
are the steps of one staircase, and none can win once α² alone is above the least distortion.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cfmodel.model.arrays import Floats, Indices, Integers
from cfmodel.model.errors import InputError
from cfmodel.model.limits import MAX_CANDIDATES
from cfmodel.model.rate import blocks


class Candidates(NamedTuple):
    """Equations for some states. At a part P of the power, one's rate is set by A + eP."""

    states: Indices
    sizes: Floats  # users × candidates: |a|
    norms: Floats  # A
    self_noise: Floats  # e

    def take(self, chosen: Indices) -> "Candidates":
        """Some of them."""
        sizes = self.sizes.take(chosen, axis=1)
        return Candidates(self.states[chosen], sizes, self.norms[chosen], self.self_noise[chosen])


def best_equations(gains: Floats, powers: Floats) -> Integers:
    """The equation with the highest rate in each state (a row of `gains`), at these powers."""
    received = np.sqrt(powers) * gains
    sizes, least = np.empty(received.shape[::-1]), np.full(len(received), np.inf)
    for step in _steps(received):
        better = step.take(np.flatnonzero(step.norms + step.self_noise < least[step.states]))
        sizes[:, better.states] = better.sizes
        least[better.states] = better.norms + better.self_noise
    return sizes.T.astype(np.int64) * signs_of(gains)


def signs_of(gains: Floats) -> Integers:
    """The equation ±1 that suits the gains."""
    return np.where(gains < 0, -1, 1)


def envelope(received: Floats, *, with_off: bool) -> tuple[Candidates, Floats]:
    """The equations that are best somewhere between no power and the power behind `received`.

    They come state by state, each with the part of that power from which it is best. `with_off`
    adds the equation 0, whose rate is 0 at any power, and so leaves only those that earn.
    """
    count, users = received.shape
    steps = list(_steps(received))
    if with_off:
        signal = np.einsum("ml,ml->m", received, received)
        earning = [s.take(np.flatnonzero(s.self_noise < signal[s.states])) for s in steps]
        off = Candidates(np.arange(count), np.zeros((users, count)), np.ones(count), signal)
        steps = [off, *earning]
    found = Candidates(*(np.concatenate(parts, axis=-1) for parts in zip(*steps, strict=True)))
    kept = np.argsort(found.states, kind="stable")
    while True:  # drop each line A + eP that its two neighbours lie under
        is_first = np.diff(found.states[kept], prepend=-1) > 0
        rise, fall = np.diff(found.norms[kept]), -np.diff(found.self_noise[kept])
        starts = np.zeros(len(kept))
        with np.errstate(over="ignore"):
            np.divide(rise, fall, out=starts[1:], where=~is_first[1:])
        ends = np.append(np.where(is_first[1:], 1.0, starts[1:]), 1.0)[: len(kept)]
        is_best = is_first | (starts < np.minimum(ends, 1))
        if is_best.all():
            return found.take(kept), starts
        kept = kept[is_best]


def _steps(received: Floats) -> Iterator[Candidates]:
    """Each state's candidates by rising A, less those whose e is no lower than an earlier one's."""
    for block in blocks(len(received)):
        amplitudes = np.abs(received[block].T, order="C")
        states = np.arange(amplitudes.shape[1]) + block.start
        sizes, signal = np.ones(amplitudes.shape), 1 + (amplitudes * amplitudes).sum(axis=0)
        unheard = (amplitudes == 0).sum(axis=0)  # each adds 1 to every distortion
        least_noise, least_distortion = np.full((2, len(states)), np.inf)
        for _ in range(MAX_CANDIDATES):
            norms = (sizes * sizes).sum(axis=0)
            across = amplitudes - sizes * ((sizes * amplitudes).sum(axis=0) / norms)
            self_noise = norms * (across * across).sum(axis=0)
            step = Candidates(states, sizes, norms, self_noise)
            yield step.take(np.flatnonzero(self_noise < least_noise))
            least_noise = np.minimum(least_noise, self_noise)
            least_distortion = np.minimum(least_distortion, (norms + self_noise) / signal)

            urgency = amplitudes / (sizes + 0.5)  # 1 / α, where each coefficient would grow
            highest = urgency.max(axis=0)
            going = np.flatnonzero(highest * highest * (least_distortion - unheard) > 1)
            if not len(going):
                break
            grows = urgency == highest  # users that tie grow together
            sizes, amplitudes = (sizes + grows).take(going, axis=1), amplitudes.take(going, axis=1)
            states, signal, unheard = states[going], signal[going], unheard[going]
            least_noise, least_distortion = least_noise[going], least_distortion[going]
        else:
            raise InputError(
                f"coefficients: a state has over {MAX_CANDIDATES:,} candidate equations at the "
                "power that it may send. Set a lower peak_power, or fix the coefficients."
            )
