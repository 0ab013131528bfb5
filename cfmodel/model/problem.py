"""A power-allocation problem: a channel, coefficients, budgets and a policy."""

from __future__ import annotations

import copy
import dataclasses
import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfmodel.layout.display import counted, numbers
from cfmodel.model.arrays import Floats, Indices, Integers, Record, as_plain
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.coefficients import adaptive_receiver, checked_decoding, given_receiver
from cfmodel.model.earning import BestEquation, Earning, FixedEquation, GivenEquations
from cfmodel.model.errors import InputError, excerpt, one_of
from cfmodel.model.features import COMPLEX, Feature
from cfmodel.model.information import Feedback, Information, checked_information
from cfmodel.model.laws import ContinuousChannel
from cfmodel.model.limits import MAX_JOINT_SNR, MAX_SNR
from cfmodel.model.options import Options
from cfmodel.model.power_limits import Power, PowerLimits, as_power, as_power_levels
from cfmodel.model.receiver import Receiver
from cfmodel.model.rounding import highest_snr, rounding_margin
from cfmodel.model.staircase import signs_of
from cfmodel.model.units import alignment_signs, check_powers_scale

POLICIES = ("symmetric", "asymmetric")
LIMIT_KEYS = {
    "power": "budget",
    "total_power": "total budget",
    "peak_power": "peak",
    "power_levels": "levels",
}

Channel = DiscreteChannel | ContinuousChannel


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Problem(Record):
    """Maximise the average computation rate within the power limits.

    A power is a number, against noise of variance 1, or text such as "3 dB".

    Args:
        channel: A `DiscreteChannel` or a `ContinuousChannel`.
        coefficients: The integers of the equation that the relay decodes, one per user; or
            "adaptive" for the best equation in each state. They may also be Gaussian integers, or
            a matrix with a row for each equation.
        power: The budget for each user's average power: one for all, or one per user.
        policy: "asymmetric" gives each user a power of its own. Under "symmetric" all users send
            one power, and spend the smallest of the budgets.
        options: `Options`, as in the `[solve]` table of a problem file.
        total_power: A budget for the sum of the users' averages. `power` may then be left out.
        peak_power: The most power in any one state: one for all, or one per user.
        power_levels: The only powers that a user may send, besides 0.
        knowledge: Whose gains a user knows: "all", "own" or "none".
        feedback: How finely it knows them: a number of equally likely levels, or a list of
            thresholds in the unit in which the gains were given. By default, exactly.
        labels: In place of those two, what is known in each state: an integer for each state, or
            states × users if each user has its own.
        receiver: "joint" if one relay with all the antennas decodes every equation, or "separate"
            if each antenna is a relay that decodes one. A matrix needs it.
        max_entry: The largest real or imaginary part of an adaptive coefficient.

    Example:
        >>> import cfmodel as cf
        >>> problem = cf.Problem(cf.DiscreteChannel([[1, 1], [1, 2]]), [1, 1], power=2)
        >>> round(problem.rate([[2, 2], [2, 2]]), 4)
        0.6953
        >>> problem.replace(power="10 dB").power
        10.0
    """

    channel: Channel
    coefficients: NDArray[Any] | str
    power: float | Floats | None
    policy: str
    options: Options = field(compare=False)
    total_power: float | None = None
    peak_power: float | Floats | None = None
    power_levels: Floats | None = None
    # Two problems are equal if these come to the same.
    knowledge: str = field(default="all", compare=False)
    feedback: Feedback | None = field(default=None, compare=False)
    labels: Integers | None = field(default=None, compare=False)
    receiver: str | None = field(default=None, compare=False)
    max_entry: int | None = None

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
        power_levels: Power | None = None,
        knowledge: str = "all",
        feedback: int | ArrayLike | None = None,
        labels: ArrayLike | None = None,
        receiver: str | None = None,
        max_entry: int | None = None,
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
        check_powers_scale(given | {"power_levels": power_levels}, channel.in_milliwatts)
        self._set(
            channel=channel,
            **checked_decoding(channel, coefficients, receiver, max_entry),
            **checked_information(channel, knowledge, feedback, labels),
            power_levels=as_power_levels(power_levels),
            power=as_power("power", power, channel.users),
            total_power=as_power("total_power", total_power, 1),
            peak_power=as_power("peak_power", peak_power, channel.users),
            policy=one_of("policy", policy, POLICIES),
            options=options or Options(),
        )
        if isinstance(channel, DiscreteChannel):
            is_joint = channel.antennas > 1 and self.receiver != "separate"
            most = MAX_JOINT_SNR if is_joint else MAX_SNR
            if (snr := highest_snr(channel, self.budgets)) > most:
                raise InputError(
                    f"power: gain² × budget reaches {snr:.3g}, past the limit of "
                    f"{most:g}. Check the units of the gains, `noise` and `power`."
                )
            self.earning.check_gains(channel.states)

    def replace(self, **changes: Any) -> Self:
        """A copy with other arguments, such as `problem.replace(power=4)`."""
        if "feedback" not in changes and isinstance(changes.get("channel"), Channel):
            changes["feedback"] = self.information.feedback_for(changes["channel"])
        return dataclasses.replace(self, **changes)

    def fully_known(self) -> Self:
        """A copy in which every user knows all gains exactly."""
        return self.replace(knowledge="all", feedback=None, labels=None)

    def scaled(self, factor: float) -> Self:
        """A copy with all average budgets multiplied by `factor`."""
        budgets = {"power": self.power, "total_power": self.total_power}
        return self.replace(**{key: b * factor for key, b in budgets.items() if b is not None})

    @property
    def features(self) -> tuple[Feature, ...]:
        """What it has beyond the paper's discrete problem. See `tools.TAKES`."""
        parts = self.channel, self.earning, self.information, self.limits
        return tuple(feature for part in parts for feature in part.features)

    @property
    def is_adaptive(self) -> bool:
        """Whether the relay picks the best equation in each state."""
        return isinstance(self.coefficients, str)

    @cached_property
    def earning(self) -> Earning:
        """How a state earns a rate."""
        if self._general is not None:
            return self._general
        return (BestEquation if self.is_adaptive else FixedEquation)(self.vector, self.limits)

    @cached_property
    def _general(self) -> Receiver | None:
        """Its receiver, unless that is the paper's."""
        channel, given, is_separate = self.channel, self.coefficients, self.receiver == "separate"
        if not isinstance(given, str):
            is_papers = channel.is_plain and given.size == channel.users and not given.imag.any()
            return None if is_papers else given_receiver(given, is_separate=is_separate)
        if self.max_entry is None:
            return None
        is_complex, relays = COMPLEX in channel.features, channel.antennas if is_separate else None
        return adaptive_receiver(
            channel.users, self.max_entry, is_complex=is_complex, relays=relays
        )

    @property
    def equation(self) -> FixedEquation:
        """`earning`, for work that needs the paper's relay."""
        assert isinstance(self.earning, FixedEquation), "no row of tools.TAKES admits this"
        return self.earning

    @cached_property
    def vector(self) -> Integers:
        """The fixed coefficients. If they are adaptive, all 1, which goes with the gains' sizes."""
        assert self._general is None, "no row of tools.TAKES admits this"
        if isinstance(self.coefficients, str):
            return np.ones(self.channel.users, dtype=np.int64)
        return self.coefficients.ravel()

    @cached_property
    def information(self) -> Information:
        """Who knows what."""
        return Information(self.channel, self.limits, self.knowledge, self.feedback, self.labels)

    @property
    def known(self) -> Integers:
        """States × users. Two states with the same entry give that user the same power."""
        _ = self.discrete  # a density has no states
        return self.information.known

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

    def equations_at(self, gains: Floats, powers: ArrayLike) -> NDArray[Any]:
        """What is decoded from rows of gains and powers: one answer for all, or one for each."""
        return self.earning.equations_at(gains, powers)

    def rates_at(self, gains: Floats, powers: ArrayLike) -> Floats:
        """The unclipped rates of rows of gains and powers."""
        return self.earning.rates_at(gains, powers)

    @property
    def budget_key(self) -> str:
        """The argument that a sweep varies: `power`, unless there is only a total."""
        return "total_power" if self.power is None else "power"

    @property
    def given_coefficients(self) -> Any:
        """The coefficients as a file has them."""
        return as_plain(self.coefficients)

    @property
    def given_limits(self) -> dict[str, Any]:
        """Those of the budgets, the peaks and the levels that are set, as plain numbers."""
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
        in_equation = self.vector != 0 if self._general is None else self._general.in_equation
        given = self.power, self.total_power, self.peak_power, self.power_levels
        return PowerLimits.of(self.policy, in_equation, *given)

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
        return self.earning.rates_in(self.discrete.states, powers)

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
        return rounding_margin(self.discrete, self.earning, self.limits)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of everything that decides the optimum."""
        digest = hashlib.sha256(f"{self.policy} {self.given_coefficients}".encode())
        parts: list[Any] = [self.budgets, self.channel]
        if isinstance(self.channel, ContinuousChannel):
            parts[1:] = [*self.channel.identities, [self.channel.noise], self.channel.align_to]
        for part in (*parts, *self.limits.identity, *self._further_identity()):
            if isinstance(part, DiscreteChannel):
                digest.update(b"" if part.is_plain else f"{part.states.shape}".encode())
                gains = part.states.view(float).reshape(len(part.states), -1)
                part = np.column_stack([gains, part.probabilities])
            if isinstance(part, str):
                digest.update(part.encode())
            elif part is not None:
                digest.update((np.asarray(part) + 0.0).astype("<f8").tobytes())  # −0 is 0
        return digest.hexdigest()

    def _compared(self) -> list[Any]:
        return [*super()._compared(), *self._further_identity()]

    def _further_identity(self) -> list[Any]:
        return [*self.earning.identity, *self.information.identity]

    def summary(self) -> str:
        """The problem in one line."""
        users = counted(self.channel.users, "user")
        size = "continuous" if self.is_continuous else counted(len(self.discrete.states), "state")
        parts = [users, size, self.earning, self.limits_in_words(), f"{self.policy} policy"]
        if self.channel.antennas > 1 and self.receiver != "separate":
            parts.insert(1, counted(self.channel.antennas, "antenna"))
        if self.information.is_limited:
            parts.append(self.information)
        return f"{', '.join(map(str, parts))}."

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
            **self._further_keys(),
            "channel": self.channel.to_dict(),
        } | ({"solve": solve} if solve else {})

    def _further_keys(self) -> dict[str, Any]:
        keys = {"receiver": self.receiver, "max_entry": self.max_entry}
        return {key: value for key, value in keys.items() if value} | self.information.to_dict()

    def _check_alignment(self) -> None:
        """A file aligns each user to the sign of its coefficient, and can say nothing else."""
        align_to, users = getattr(self.channel, "align_to", None), self.channel.users
        if align_to is None:
            return
        signs = 1 if self.is_adaptive else alignment_signs(self.coefficients, users)
        if (alignment_signs(align_to, users) != signs).any():
            raise InputError(
                "align_to: its signs differ from the coefficients', which a problem file cannot "
                "store. Build the channel with align_to set to the coefficients."
            )

    def __repr__(self) -> str:
        limits = "".join(f"{key}={value}, " for key, value in self.given_limits.items())
        limits += "".join(f"{key}={excerpt(each)}, " for key, each in self._further_keys().items())
        return (
            f"Problem({self.channel!r}, coefficients={self.given_coefficients!r}, "
            f"{limits}policy={self.policy!r})"
        )
