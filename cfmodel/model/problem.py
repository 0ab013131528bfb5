"""A power-allocation problem: a channel, coefficients, budgets and a policy."""

from __future__ import annotations

import copy
import dataclasses
import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.layout.display import counted, numbers
from cfmodel.model.arrays import Floats, Indices, Integers, Record
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.earning import BestEquation, FixedEquation, GivenEquations, as_coefficients
from cfmodel.model.errors import InputError, excerpt, one_of
from cfmodel.model.features import Feature
from cfmodel.model.laws import ContinuousChannel
from cfmodel.model.limits import MAX_SNR
from cfmodel.model.options import Options
from cfmodel.model.power_limits import Power, PowerLimits, as_power
from cfmodel.model.rate import state_rates
from cfmodel.model.rounding import highest_snr, rounding_margin
from cfmodel.model.staircase import signs_of
from cfmodel.model.units import alignment_signs, check_powers_scale

POLICIES = ("symmetric", "asymmetric")
LIMIT_KEYS = {"power": "budget", "total_power": "total budget", "peak_power": "peak"}

Channel = DiscreteChannel | ContinuousChannel


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Problem(Record):
    """Maximise the average computation rate within the power limits.

    A power is a number, against noise of variance 1, or text such as "3 dB".

    Args:
        channel: A `DiscreteChannel` or a `ContinuousChannel`.
        coefficients: The integers of the equation that the relay decodes, one per user; or
            "adaptive" for the best equation in each state.
        power: The budget for each user's average power: one for all, or one per user.
        policy: "asymmetric" gives each user a power of its own. Under "symmetric" all users send
            one power, and spend the smallest of the budgets.
        options: `Options`, as in the `[solve]` table of a problem file.
        total_power: A budget for the sum of the users' averages. `power` may then be left out.
        peak_power: The most power in any one state: one for all, or one per user.

    Example:
        >>> import cfmodel as cf
        >>> problem = cf.Problem(cf.DiscreteChannel([[1, 1], [1, 2]]), [1, 1], power=2)
        >>> round(problem.rate([[2, 2], [2, 2]]), 4)
        0.6953
        >>> problem.replace(power="10 dB").power
        10.0
    """

    channel: Channel
    coefficients: Integers | str
    power: float | Floats | None
    policy: str
    options: Options = field(compare=False)
    total_power: float | None = None
    peak_power: float | Floats | None = None

    def __init__(
        self,
        channel: Channel,
        coefficients: ArrayLike | str,
        power: Power | None = None,
        policy: str = "asymmetric",
        options: Options | None = None,
        *,
        total_power: float | str | None = None,
        peak_power: Power | None = None,
    ) -> None:
        if not isinstance(channel, Channel):
            raise InputError(
                f"channel: {excerpt(channel)} is not a channel. "
                "Wrap it in DiscreteChannel or ContinuousChannel."
            )
        if not isinstance(options, Options | None):
            raise InputError("options: give a cfmodel.Options, or pass the keys to solve.")
        if power is None and total_power is None:
            raise InputError("power: it is missing. Give a budget as power, or as total_power.")
        given = {"power": power, "total_power": total_power, "peak_power": peak_power}
        check_powers_scale(given, channel.in_milliwatts)
        self._set(
            channel=channel,
            coefficients=as_coefficients(coefficients, channel.users),
            power=as_power("power", power, channel.users),
            total_power=as_power("total_power", total_power, 1),
            peak_power=as_power("peak_power", peak_power, channel.users),
            policy=one_of("policy", policy, POLICIES),
            options=options or Options(),
        )
        if isinstance(channel, DiscreteChannel):
            if (snr := highest_snr(channel, self.budgets)) > MAX_SNR:
                raise InputError(
                    f"power: gain² × budget reaches {snr:.3g}, past the limit of "
                    f"{MAX_SNR:g}. Check the units of the gains, `noise` and `power`."
                )
            self.earning.check_gains(channel.states)

    def replace(self, **changes: Any) -> Self:
        """A copy with other arguments, such as `problem.replace(power=4)`."""
        return dataclasses.replace(self, **changes)

    def scaled(self, factor: float) -> Self:
        """A copy with all average budgets multiplied by `factor`."""
        budgets = {"power": self.power, "total_power": self.total_power}
        return self.replace(**{key: b * factor for key, b in budgets.items() if b is not None})

    @property
    def features(self) -> tuple[Feature, ...]:
        """What it has beyond the paper's discrete problem. See `tools.TAKES`."""
        return (*self.channel.features, *self.earning.features, *self.limits.features)

    @property
    def is_adaptive(self) -> bool:
        """Whether the relay picks the best equation in each state."""
        return isinstance(self.coefficients, str)

    @cached_property
    def earning(self) -> FixedEquation:
        """How a state earns a rate."""
        return (BestEquation if self.is_adaptive else FixedEquation)(self.vector, self.limits)

    @cached_property
    def vector(self) -> Integers:
        """The fixed coefficients. If they are adaptive, all 1, which goes with the gains' sizes."""
        if isinstance(self.coefficients, str):
            return np.ones(self.channel.users, dtype=np.int64)
        return self.coefficients

    def holding(self, equations: Integers | None = None) -> Self:
        """The problem of DP2, whose adaptive equations (states × users; by default ±1) stay.

        They belong to these states and powers, so a copy by `replace` picks its own again.
        """
        if not self.is_adaptive or (equations is None and isinstance(self.earning, GivenEquations)):
            return self
        held = copy.copy(self)  # with what it has cached
        given = signs_of(self.discrete.states) if equations is None else np.array(equations)
        held._set(earning=GivenEquations(self.vector, self.limits, given))
        vars(held).pop("fingerprint", None)
        return held

    def equations_at(self, gains: Floats, powers: ArrayLike) -> Integers:
        """What the relay decodes from rows of gains and powers: one vector, or a row for each."""
        return self.earning.equations_at(gains, powers)

    def rates_at(self, gains: Floats, powers: ArrayLike) -> Floats:
        """The unclipped rates of rows of gains and powers."""
        return state_rates(gains, self.equations_at(gains, powers), powers)

    @property
    def budget_key(self) -> str:
        """The argument that a sweep varies: `power`, unless there is only a total."""
        return "total_power" if self.power is None else "power"

    @property
    def given_coefficients(self) -> list[int] | str:
        """The coefficients as a file has them."""
        given: list[int] | str = np.asarray(self.coefficients).tolist()
        return given

    @property
    def given_limits(self) -> dict[str, Any]:
        """Those of `power`, `total_power` and `peak_power` that are set, as plain numbers."""
        values = {key: getattr(self, key) for key in LIMIT_KEYS}
        return {key: np.asarray(each).tolist() for key, each in values.items() if each is not None}

    @property
    def is_continuous(self) -> bool:
        """Whether the channel has a density (CP1), not a table of states (DP1)."""
        return isinstance(self.channel, ContinuousChannel)

    @property
    def discrete(self) -> DiscreteChannel:
        """The channel, for work that needs a table of states."""
        if isinstance(self.channel, ContinuousChannel):
            raise InputError(
                "channel: this needs finitely many states, and the channel is continuous. "
                "Discretise it first, with --samples N, --cells N or cfmodel.discretise."
            )
        return self.channel

    @cached_property
    def limits(self) -> PowerLimits:
        """What the users may send."""
        return PowerLimits.of(
            self.policy, self.vector != 0, self.power, self.total_power, self.peak_power
        )

    @property
    def budgets(self) -> Floats:
        """What each user may spend on average. Together they may have less, under a total."""
        return self.limits.budgets.copy()

    @cached_property
    def usable(self) -> Indices:
        """The states that occur, and to which some power within the peaks gives a positive rate."""
        earning = self.earning.can_earn_within_peaks(self.discrete.states)
        usable = np.flatnonzero(earning & (self.discrete.probabilities > 0))
        usable.setflags(write=False)
        return usable

    @property
    def candidates(self) -> Indices:
        """The usable states, or none where a budget of zero silences them all."""
        return self.usable if self.limits.is_funded else self.usable[:0]

    def state_rates(self, powers: ArrayLike) -> Floats:
        """The rate of each state at `powers` (states × users), not clipped at zero."""
        states = self.discrete.states
        return state_rates(states, self.earning.equations_in(states, powers), powers)

    def rate(self, powers: ArrayLike) -> float:
        """The average clipped rate at `powers`: the objective of DP1."""
        earned = self.state_rates(powers).clip(0)
        earned *= self.discrete.probabilities
        return float(earned.sum())

    def unclipped_rate(self, powers: Floats, support: Indices) -> float:
        """The objective of DP2."""
        return float(self.discrete.probabilities[support] @ self.state_rates(powers)[support])

    def spending(self, powers: Floats) -> Floats:
        """The average power of each user."""
        return np.array([(self.discrete.probabilities * column).sum() for column in powers.T])

    @cached_property
    def rounding_margin(self) -> float:
        """Bits that cover the rounding error of a bound, and of the rate that meets it."""
        return rounding_margin(self.discrete, self.earning)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of everything that decides the optimum."""
        digest = hashlib.sha256(f"{self.policy} {self.given_coefficients}".encode())
        parts: list[Any] = [self.budgets, self.channel]
        if isinstance(self.channel, ContinuousChannel):
            parts[1:] = [*self.channel.identities, [self.channel.noise], self.channel.align_to]
        for part in (*parts, *self.limits.identity, *self.earning.identity):
            if isinstance(part, DiscreteChannel):
                part = np.column_stack([part.states, part.probabilities])
            if isinstance(part, str):
                digest.update(part.encode())
            elif part is not None:
                digest.update((np.asarray(part) + 0.0).astype("<f8").tobytes())  # −0 is 0
        return digest.hexdigest()

    def _compared(self) -> list[Any]:
        return [*super()._compared(), *self.earning.identity]

    def summary(self) -> str:
        """The problem in one line."""
        users = counted(self.channel.users, "user")
        size = "continuous" if self.is_continuous else counted(len(self.discrete.states), "state")
        return f"{users}, {size}, {self.earning}, {self.limits_in_words()}, {self.policy} policy."

    def limits_in_words(self, digits: int = 6) -> str:
        """Such as `budget 2, peak 4, 6`."""
        unit, given = " mW" if self.channel.in_milliwatts else "", self.given_limits
        return ", ".join(f"{LIMIT_KEYS[key]} {numbers(given[key], digits)}{unit}" for key in given)

    def to_dict(self) -> dict[str, Any]:
        """The keys of its problem file."""
        self._check_alignment()
        solve = {key: value for key, value in self.options.given().items() if not callable(value)}
        return {
            "coefficients": self.given_coefficients,
            **self.given_limits,
            "policy": self.policy,
            "channel": self.channel.to_dict(),
        } | ({"solve": solve} if solve else {})

    def _check_alignment(self) -> None:
        """A file aligns each user to the sign of its coefficient, and can say nothing else."""
        align_to, users = getattr(self.channel, "align_to", None), self.channel.users
        if align_to is None:
            return
        if (alignment_signs(align_to, users) != alignment_signs(self.vector, users)).any():
            raise InputError(
                "align_to: its signs differ from the coefficients', which a problem file cannot "
                "store. Build the channel with align_to set to the coefficients."
            )

    def __repr__(self) -> str:
        limits = "".join(f"{key}={value}, " for key, value in self.given_limits.items())
        return (
            f"Problem({self.channel!r}, coefficients={self.given_coefficients!r}, "
            f"{limits}policy={self.policy!r})"
        )
