"""The three reference rates of a problem. docs/model.md has their assumptions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cfmodel.continuous.grid import discretise
from cfmodel.layout.display import (
    FORMAT,
    Displayable,
    Records,
    Section,
    Table,
)
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.errors import InputError, excerpt, one_of
from cfmodel.model.job import Job, Watcher, options_in_force
from cfmodel.model.origin import origin_notes
from cfmodel.model.power_limits import PowerLimits
from cfmodel.model.problem import Problem
from cfmodel.model.tools import admit
from cfmodel.studies.schemes.decode_forward import common_rate
from cfmodel.studies.schemes.water_filling import least_rate

Names = str | Sequence[str]

SCHEMES = {
    "cut_set": "a bound that no scheme beats",
    "time_division": "the users take turns",
    "decode_forward": "the relay decodes every message",
}
SAMPLES = 65_536
ESTIMATED = f"The reference rates are estimates, from a Sobol sample of {SAMPLES:,} states."
NO_PEAK = "decode_forward is left empty, since it does not support a peak power."


@dataclass(frozen=True, eq=False, repr=False)
class ReferenceRates(Displayable, Mapping[str, float | None]):
    """A mapping from each scheme's name to its rate in bits, or to `None` if it does not apply.

    Attributes:
        rates: The same, as a dictionary.
        notes: Every warning, such as why a rate is `None`.
    """

    rates: dict[str, float | None]
    notes: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> float | None:
        return self.rates[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.rates)

    def __len__(self) -> int:
        return len(self.rates)

    @property
    def meanings(self) -> dict[str, str]:
        """What each of its schemes is, in a few words."""
        return {name: SCHEMES[name] for name in self}

    def shown(self, name: str) -> str:
        """One rate as a cell of a table."""
        return "" if self[name] is None else f"{self[name]:.6f}"

    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""
        return {"format": FORMAT, "references": dict(self), "notes": list(self.notes)}

    def to_records(self) -> Records:
        """A row for each scheme."""
        return [{"scheme": name, "rate": rate} for name, rate in self.items()]

    def sections(self) -> list[Section]:
        rows = [[name, self.shown(name), SCHEMES[name]] for name in self]
        return [Table(["reference", "rate, bits", "meaning"], rows)]


def reference_rates(
    problem: Problem,
    names: Names = "all",
    *,
    time_limit: float | None = None,
    progress: Watcher | None = None,
) -> ReferenceRates:
    """Find the rates of other schemes on the same channel, within the same limits.

    Each is a rate that all users in the equation have in common. Each user controls its own power,
    whatever the problem's policy.

    Args:
        problem: The channel and the limits.
        names: Any of "cut_set", "time_division" and "decode_forward"; or "all".
        time_limit: Seconds for "decode_forward", which is slow with dozens of users.
        progress: A function that is told the `nodes`, `rate` and `upper_bound` of that search.

    Returns:
        A mapping from each name to its rate in bits. "decode_forward" is `None` if there is a peak,
        or if it was not found in time. The mapping's `notes` then say why.

    Example:
        >>> import cfmodel as cf
        >>> rates = cf.reference_rates(cf.example("example3"))
        >>> {name: round(rate, 3) for name, rate in rates.items()}
        {'cut_set': 1.144, 'time_division': 0.755, 'decode_forward': 0.924}
    """
    admit(problem, "reference_rates")
    job = Job(
        problem, options_in_force(problem, None, {"time_limit": time_limit}), watcher=progress
    )
    wanted, notes = scheme_names(names), list(origin_notes(problem.channel.origin))
    if problem.is_continuous:
        notes.append(ESTIMATED)
    channel = problem.channel
    table = (
        channel if isinstance(channel, DiscreteChannel) else discretise(channel, samples=SAMPLES)
    )
    given = problem.power, problem.total_power, problem.peak_power
    limits = PowerLimits.of("asymmetric", problem.vector != 0, *given)
    if not limits.is_funded:
        return ReferenceRates(dict.fromkeys(wanted, 0.0), tuple(notes))

    budgets, chances, users = (
        limits.budgets[limits.senders],
        table.probabilities,
        len(limits.senders),
    )
    snrs = table.states[:, limits.senders] ** 2 * budgets
    peaks, shares = limits.peaks[limits.senders] / budgets, budgets / limits.total
    ceiling = least_rate(snrs, chances, peaks, shares)
    rates: dict[str, float | None] = {"cut_set": ceiling, "decode_forward": 0.0}
    if "time_division" in wanted:  # in its turn, a user may spend as much as all the turns allow
        rates["time_division"] = least_rate(users * snrs, chances, peaks / users, shares) / users
    if "decode_forward" in wanted and np.isfinite(peaks).any():
        rates["decode_forward"] = None
        notes.append(NO_PEAK)
    elif "decode_forward" in wanted and ceiling:
        reached, bound, is_settled = common_rate(job, snrs, chances, shares, ceiling)
        rates["decode_forward"] = reached if is_settled else None
        if not is_settled:
            cause = "the time limit stopped it" if job.stop else "it did not converge"
            notes.append(
                f"decode_forward is left empty, since {cause}. It lies between {reached:.7g} and "
                f"{bound:.7g}."
            )
    return ReferenceRates({name: rates[name] for name in wanted}, tuple(notes))


def scheme_names(names: Names) -> tuple[str, ...]:
    """The schemes that a user asked for, each once."""
    if not isinstance(names, str | list | tuple):
        raise InputError(
            f'reference: {excerpt(names)} is not a name. Give "all", or a list of names.'
        )
    listed = [names] if isinstance(names, str) else names
    chosen = [one_of("reference", name, (*SCHEMES, "all")) for name in listed]
    return tuple(SCHEMES if "all" in chosen else dict.fromkeys(chosen))
