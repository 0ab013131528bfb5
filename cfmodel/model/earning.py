"""How a state earns: by one fixed equation, by its best equation, or by equations that are given.

`PowerLimits` says what the users may send, and this says what the relay makes of it.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfmodel.layout.display import numbers
from cfmodel.model.arrays import Floats, Indices, Integers, Mask
from cfmodel.model.errors import InputError
from cfmodel.model.features import ANY_EQUATION, MENU, Feature
from cfmodel.model.limits import MAX_ADAPTIVE_SNR
from cfmodel.model.power_limits import PowerLimits
from cfmodel.model.rate import best_rates_within, can_earn, geometry, squared_norm, state_rates
from cfmodel.model.staircase import best_equations, signs_of


class Earning(ABC):
    """What every problem asks of its receiver."""

    @property
    def features(self) -> tuple[Feature, ...]:
        """What it has beyond the paper's one equation."""
        return ()

    @property
    def identity(self) -> list[Any]:
        """Its part of a problem's fingerprint, beside the coefficients."""
        return []

    @property
    def has_menu(self) -> bool:
        """Whether the closed form has to weigh several equations in a state."""
        return False

    @abstractmethod
    def equations_at(self, gains: Floats, powers: ArrayLike) -> NDArray[Any]:
        """What is decoded from rows of gains and powers: one answer for all, or one for each."""

    @abstractmethod
    def rates_at(self, gains: Floats, powers: ArrayLike) -> Floats:
        """The unclipped rates of rows of gains and powers."""

    @abstractmethod
    def can_earn_within_peaks(self, states: Floats) -> Mask:
        """False where no power that may be sent earns a rate, as far as that is known."""

    def rates_in(self, states: Floats, powers: ArrayLike) -> Floats:
        """`rates_at`, for the channel's own states."""
        return self.rates_at(states, powers)

    def decoded_in(self, states: Floats, powers: Floats) -> tuple[NDArray[Any], Floats]:
        """The equations and the rates of those states."""
        return self.equations_at(states, powers), self.rates_in(states, powers)

    def check_gains(self, gains: Floats) -> None:  # noqa: B027
        """Refuse rows of gains that it cannot work with."""


@dataclass(frozen=True, eq=False)
class FixedEquation(Earning):
    """The paper's relay, with one antenna and real gains. It decodes `vector` in every state."""

    vector: Integers
    limits: PowerLimits

    why_unusable = (
        "the signs of state {} do not match the coefficients, so no power gives it a rate. Leave "
        "it out, or set align_phase."
    )

    def __str__(self) -> str:
        return f"coefficients ({numbers(self.vector)})"

    @property
    def saturates(self) -> bool:
        """Whether the rate has a ceiling, because more power cannot align the users."""
        return self.limits.one_power

    def facing(self, gains: Floats) -> Floats:
        """The gains as `vector` meets them."""
        return gains

    def equations_at(self, gains: Floats, powers: ArrayLike) -> Integers:
        return self.vector

    def rates_at(self, gains: Floats, powers: ArrayLike) -> Floats:
        return state_rates(gains, self.equations_at(gains, powers), powers)

    def rates_in(self, states: Floats, powers: ArrayLike) -> Floats:
        return state_rates(states, self.equations_in(states, powers), powers)

    def decoded_in(self, states: Floats, powers: Floats) -> tuple[Integers, Floats]:
        equations = self.equations_in(states, powers)
        return equations, state_rates(states, equations, powers)

    def equations_in(self, states: Floats, powers: ArrayLike) -> Integers:
        """`equations_at`, for the channel's own states."""
        return self.equations_at(states, powers)

    def held_in(self, states: Floats, support: Indices) -> Integers:
        """The equations of DP2 on a support of the channel's states."""
        return self.vector

    def can_earn(self, gains: Floats) -> Mask:
        """Whether some power, however high, gives each row of gains a positive rate."""
        return can_earn(gains, self.vector, "symmetric" if self.limits.one_power else "asymmetric")

    def can_earn_within_peaks(self, states: Floats) -> Mask:
        if not self.knows_ceiling(states):
            return self.can_earn(states)
        return self.can_earn(states) & (self.rates_at_peaks(states) > 0)

    def rates_at_peaks(self, gains: Floats) -> Floats:
        """The most that each row of gains can earn within the peaks, if its signs let it."""
        peaks = self.limits.peaks
        if self.limits.one_power:
            return self.rates_at(gains, peaks)
        return best_rates_within(gains, self.vector, peaks)

    def usable_margin(self, gains: Floats) -> Floats:
        """`can_earn`, as a continuous function on which a root search converges fast."""
        if self.limits.one_power:
            strength, alignment, _ = geometry(gains, self.vector)
            return alignment / np.where(strength > 0, strength, 1) - (squared_norm(self.vector) - 1)
        scales, senders = np.sqrt(self.limits.budgets) * np.sign(self.vector), self.limits.senders
        signed = gains.T[senders] * scales[senders, None]
        return np.asarray(np.maximum(signed.min(axis=0), -signed.max(axis=0)))

    def knows_ceiling(self, states: Floats) -> bool:
        """Whether the rates at the peaks can be worked out."""
        return self.limits.has_peaks

    def exposure(self, states: Floats, chances: Floats, power: float) -> float:
        """The most that the symmetric rate moves with a relative error in the amplitudes."""
        strength, _, misalignment = geometry(states, self.vector)
        sharpness = np.sqrt(strength / np.where(misalignment > 0, misalignment, np.inf))
        return float(np.minimum(chances * sharpness, np.sqrt(chances * strength * power)).sum())


@dataclass(frozen=True, eq=False)
class BestEquation(FixedEquation):
    """The relay picks the best equation in each state. `vector` is all 1, and meets |h|."""

    why_unusable = (
        "state {} has a gain of 0, so no equation with every user earns a rate. Leave it out."
    )

    def __str__(self) -> str:
        return "adaptive coefficients"

    @property
    def saturates(self) -> bool:
        return False  # ever larger coefficients align the users

    @property
    def has_menu(self) -> bool:
        """With powers of their own, the users do best with ±1: less power mimics the others."""
        return self.limits.one_power

    @property
    def features(self) -> tuple[Feature, ...]:
        return (ANY_EQUATION, MENU) if self.has_menu else (ANY_EQUATION,)

    def facing(self, gains: Floats) -> Floats:
        return np.abs(gains)

    def equations_at(self, gains: Floats, powers: ArrayLike) -> Integers:
        return best_equations(gains, np.asarray(powers, dtype=float))

    def held_in(self, states: Floats, support: Indices) -> Integers:
        return signs_of(states[support])

    def can_earn(self, gains: Floats) -> Mask:
        return np.asarray((gains != 0).all(axis=1))

    def usable_margin(self, gains: Floats) -> Floats:
        return np.asarray((np.abs(gains) * np.sqrt(self.limits.budgets)).min(axis=1))

    def knows_ceiling(self, states: Floats) -> bool:
        """Under one power, high peaks leave too many equations to try."""
        if not (self.limits.has_peaks and self.limits.one_power):
            return self.limits.has_peaks
        return bool((states**2).max() * self.limits.peaks[0] <= MAX_ADAPTIVE_SNR)

    def check_gains(self, gains: Floats) -> None:
        powers = np.minimum(self.limits.budgets, self.limits.peaks)
        if (snr := (np.abs(gains).max(axis=0) ** 2 * powers).max()) > MAX_ADAPTIVE_SNR * (1 + 1e-9):
            raise InputError(
                f"coefficients: adaptive takes a gain² × budget of up to "
                f"{10 * math.log10(MAX_ADAPTIVE_SNR):g} dB, and here it is "
                f"{10 * math.log10(snr):.1f} dB. Check the units, or fix the coefficients."
            )

    def exposure(self, states: Floats, chances: Floats, power: float) -> float:
        return math.inf  # some equation may be nearly aligned in any state


@dataclass(frozen=True, eq=False)
class GivenEquations(BestEquation):
    """Each of the channel's states has an equation that stays as it is, as DP2 needs."""

    equations: Integers  # states × users

    @property
    def has_menu(self) -> bool:
        return False

    @property
    def identity(self) -> list[Any]:
        return [self.equations]

    def equations_in(self, states: Floats, powers: ArrayLike) -> Integers:
        return self.equations

    def held_in(self, states: Floats, support: Indices) -> Integers:
        return self.equations[support]
