"""The answer to a problem, and the one function that makes it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.layout import solution as layout
from cfmodel.layout.display import (
    FORMAT,
    Displayable,
    Records,
    Section,
    per_user,
    records_of,
)
from cfmodel.model.advice import advice
from cfmodel.model.arrays import Floats, Indices, Integers, Record, as_floats, as_numbers, as_plain
from cfmodel.model.errors import InputError, SolverError
from cfmodel.model.job import Job
from cfmodel.model.laws import ContinuousChannel
from cfmodel.model.migration import current_solution
from cfmodel.model.origin import origin_notes
from cfmodel.model.parts import Constrained, Integral
from cfmodel.model.problem import Problem
from cfmodel.model.receiver import Receiver
from cfmodel.model.stops import STOP_NOTES, Stop
from cfmodel.model.units import normalise_gains

Status = Literal["optimal", "limit", "feasible", "infeasible"]

LAST_DIGITS = 1e-13  # bits by which two sums of the same rate may differ
JSON_KEYS = (
    *("method", "policy", "solver", "formulation", "status", "rate", "upper_bound", "bound_source"),
    *("gap", "tolerance", "powers", "active", "prices", "nodes", "seconds"),
)
CONSTRAINT_KEYS = ("constraints", "slacks", "constraint_cost")
INTEGRATION_KEYS = ("integration_error", "spending", "spending_error")


@dataclass(frozen=True)
class Target:
    """A rate that was asked for, and a smaller budget that is proved not to reach it."""

    rate: float
    factor: float  # on the budgets that were given
    short_factor: float  # on the budgets that were found; 0 if nothing was proved
    short_bound: float  # on the optimum there


@dataclass(frozen=True)
class Claim:
    """What a method hands in. `make_solution` decides how much of it stands."""

    allocation: Floats | Integral
    solver: str | None = None
    formulation: str | None = None
    bound: float | None = None
    bound_source: str | None = None
    prices: Floats | None = None
    objective: float | None = None
    tolerance: float | None = None  # the solver's default, if it is not ours
    nodes: int | None = None
    proof: Any = None  # the tree of a certificate
    notes: tuple[str, ...] = ()
    stopped: Stop | None = None
    rescale_factor: float | None = None

    @property
    def interrupted(self) -> bool:
        """Whether Ctrl-C ended it."""
        return self.stopped == "interrupt"


@dataclass(frozen=True, eq=False, repr=False)
class Solution(Record, Displayable):
    """What `solve` returns: a feasible allocation, its rate, and how much it can be beaten by.

    What a method does not know is `None`.

    Attributes:
        problem: The `Problem` that was solved.
        method: The method's name.
        solver: The solver that really produced it.
        formulation: The model that this solver got.
        status: "optimal" if the rate is within `tolerance` of the bound, "limit" if the gap is
            still open, and "feasible" if there is no bound. In a sweep, a point at which no
            allocation keeps your constraints is "infeasible", and has no rate.
        rate: The average rate in bits per channel use, recomputed from the powers.
        objective: From `solve_support`: the average rate without clipping at 0.
        upper_bound: No allocation earns more.
        bound_source: Where that bound comes from.
        tolerance: The gap that counts as optimal, in bits.
        powers: States × users. For a continuous channel, use `powers_at`.
        prices: What more budget would earn, in bits per unit of power: one if the policy is
            symmetric, and else one per user.
        nodes: How many nodes the solver searched, if it says.
        notes: Every warning about this result.
        seconds: The wall time.
        target: With a `target_rate`: the factor on the budgets, and the bound just below it.
        equations: States × users, if the coefficients are adaptive; zeros for a state that is off.
            With separate relays, states × relays × users.
        rescale_factor: With `rescale`: what the powers of a heuristic that overspent were
            multiplied by.
        stopped: Why the method ended early, if it did: "time_limit", "stall", "memory" or
            "interrupt".
        integral: On a density: what `integration_error`, `spending` and `powers_at` read.
        constrained: Under constraints: what `constraints`, `slacks` and `constraint_cost` read.

    Example:
        >>> import cfmodel as cf
        >>> best = cf.solve(cf.example("example2"))
        >>> best.status, best.gap < 1e-6, best.powers.shape
        ('optimal', True, (9, 2))
    """

    problem: Problem
    method: str
    solver: str | None
    formulation: str | None
    status: Status
    rate: float
    objective: float | None  # the unclipped rate of DP2 or CP2, from `solve_support`
    upper_bound: float | None
    bound_source: str | None
    tolerance: float
    powers: Floats | None  # states × users; None for a continuous channel
    prices: Floats | None  # bits per unit of power: one if symmetric, else one per user
    nodes: int | None
    notes: tuple[str, ...]
    seconds: float = field(compare=False)
    _proof: Any = field(default=None, compare=False)
    stopped: Stop | None = None
    equations: Integers | None = None  # states × users if adaptive; zeros for a state that is off
    rescale_factor: float | None = None
    target: Target | None = None
    integral: Integral | None = None
    constrained: Constrained | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**current_solution(state))

    @property
    def integration_error(self) -> float | None:
        """On a density: an estimate of the rate's error."""
        return self.integral.error if self.integral else None

    @property
    def spending(self) -> Floats | None:
        """On a density: each user's average power."""
        return self.integral.spending if self.integral else None

    @property
    def spending_error(self) -> Floats | None:
        """An estimate of its error."""
        return self.integral.spending_error if self.integral else None

    @property
    def constraints(self) -> tuple[str, ...]:
        """The names of your own constraints, which it keeps."""
        return self.constrained.names if self.constrained else ()

    @property
    def slacks(self) -> Mapping[str, float] | None:
        """The least room in each of those, in its own unit, by names such as "outage.floor"."""
        return self.constrained.slacks if self.constrained else None

    @property
    def constraint_cost(self) -> float | None:
        """How far the optimum under them lies below the free one, in bits."""
        return self.constrained.cost if self.constrained else None

    @property
    def power(self) -> float | Floats | None:
        """The problem's budget, which for a `target_rate` is the one that was found."""
        return self.problem.power

    @property
    def policy(self) -> str:
        """The problem's policy."""
        return self.problem.policy

    @property
    def full_rank(self) -> bool | None:
        """With several equations: whether they give the users' messages, as a system of rank L."""
        earning = self.problem.earning
        if (
            not isinstance(earning, Receiver)
            or self.problem.receiver is None
            or (earning.max_entry and not earning.is_separate)
        ):
            return None
        return earning.rank == self.problem.channel.users

    @property
    def gap(self) -> float | None:
        """The most that any allocation can gain on this one, in bits."""
        return None if self.upper_bound is None else self.upper_bound - self.rate

    @property
    def active(self) -> Indices | None:
        """The states in which some user transmits."""
        return None if self.powers is None else np.flatnonzero(self.powers.any(axis=1))

    def powers_at(self, gains: ArrayLike) -> Floats:
        """The powers of a continuous channel's policy, for gains of shape (..., users)."""
        states, powers = self._sent_at(gains, "powers")
        return powers.reshape(states.shape)

    def equations_at(self, gains: ArrayLike) -> Integers:
        """The equations that go with `powers_at`, with zeros where nothing is sent."""
        states, powers = self._sent_at(gains, "equations")
        equations = self.problem.equations_at(states.reshape(powers.shape), powers)
        return np.where(powers.any(axis=1, keepdims=True), equations, 0).reshape(states.shape)

    def _sent_at(self, gains: ArrayLike, field: str) -> tuple[Floats, Floats]:
        """The normalised gains, and a row of powers for each state among them."""
        channel = self.problem.channel
        if not isinstance(channel, ContinuousChannel):
            raise InputError(f"{field}_at is for a continuous channel. Read `{field}` instead.")
        if not (self.integral and self.integral.powers):
            raise InputError(
                "A saved point keeps its numbers only, and not its power rule. Solve its problem "
                "again."
            )
        values = as_floats("gains", gains)
        if values.shape[-1:] != (channel.users,):
            raise InputError(f"gains: the last axis must hold the {channel.users} users.")
        states = normalise_gains(values, noise=channel.noise, align_to=channel.align_to)
        return states, self.integral.powers(states.reshape(-1, channel.users))

    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""
        names = list(JSON_KEYS)
        if self.problem.is_continuous:
            names += INTEGRATION_KEYS
        if self.problem.is_adaptive:
            names.append("equations")
        if self.full_rank is not None:
            names.append("full_rank")
        if self.constraints:
            names += CONSTRAINT_KEYS
        names += [name for name in ("rescale_factor", "stopped") if getattr(self, name)]
        values = {name: as_plain(getattr(self, name)) for name in names}
        if self.problem.max_entry:
            values["max_entry"] = self.problem.max_entry
        if self.target:
            values |= {
                "power": None,
                **self.problem.given_limits,
                "target": vars(self.target).copy(),
            }
        return {"format": FORMAT, **values, "notes": list(self.notes)}

    @classmethod
    def from_dict(cls, problem: Problem, document: Mapping[str, Any]) -> Solution:
        """Read back the document of `to_dict`."""
        values = {name: document.get(name) for name in cls.__annotations__ if name[0] != "_"}
        powers, prices, *spending = (
            None if document.get(name) is None else as_floats(name, document[name])
            for name in ("powers", "prices", "spending", "spending_error")
        )
        values |= {"powers": powers, "prices": prices}
        if values["equations"] is not None:
            found = as_numbers("equations", values["equations"], spelt_complex=True)
            values["equations"] = found if found.dtype.kind == "c" else found.astype(np.int64)
        if (error := document.get("integration_error")) is not None:
            values["integral"] = Integral(None, document["rate"], error, *spending)
        if names := tuple(document.get("constraints") or ()):
            room = document.get("slacks"), document.get("constraint_cost")
            values["constrained"] = Constrained(names, *room)
        values["target"] = Target(**values["target"]) if values["target"] else None
        notes = tuple(dict.fromkeys([*origin_notes(problem.channel.origin), *document["notes"]]))
        return cls(**values | {"problem": problem, "notes": notes})  # type: ignore[arg-type]

    def to_records(self) -> Records:
        """A row for each state. With no table of powers, one row with the rate and the bound."""
        if self.powers is None:
            keys = ("method", "status", "rate", "upper_bound", "integration_error")
            return [{key: getattr(self, key) for key in keys}]
        columns = self.problem.discrete.columns() | per_user("power", self.powers)
        if self.problem.information.is_limited:
            columns |= per_user("label", self.problem.known)
        if self.equations is not None:
            columns |= per_user("equation", self.equations)
        return records_of(columns | {"rate": self.problem.state_rates(self.powers).clip(0)})

    def sections(self) -> list[Section]:
        return layout.sections(self)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped work that has a result so far. It is a `KeyboardInterrupt`.

    Args:
        solution: That result, which is kept as `solution`. From `solve` it is a `Solution`, and any
            bound in it holds. From `compare_solvers` and `mark` it is their own kind of result,
            with the rows that had finished.

    Example:
        >>> import cfmodel as cf
        >>> try:
        ...     best = cf.solve(cf.example("example3"))
        ... except cf.Interrupted as stop:
        ...     best = stop.solution
        >>> best.rate <= best.upper_bound
        True
    """

    def __init__(self, solution: Any) -> None:
        super().__init__(solution)
        self.solution = solution


def repair(problem: Problem, powers: Floats) -> Floats:
    """Make nearly feasible powers feasible."""
    limits = problem.limits
    powers = problem.information.tied(limits.allowed(powers))
    load = limits.load(problem.spending(powers))
    if load <= limits.most_load:
        return powers
    if limits.has_levels:
        return _stepped_down(problem, powers)
    # One factor for all users keeps their alignment, which counts for most at high power.
    return np.multiply(powers, limits.most_load / load, out=powers)


def _stepped_down(problem: Problem, powers: Floats) -> Floats:
    """Listed powers cannot be scaled. So some take the next lower level, where that loses least."""
    limits, chances = problem.limits, problem.discrete.probabilities
    while (load := limits.load(spent := problem.spending(powers))) > limits.most_load:
        sender = int((spent / limits.budgets.clip(1e-300))[limits.senders].argmax())
        owners, user = problem.information.owners[sender], limits.senders[sender]
        lower = limits.level_below(np.nextafter(powers, 0))
        lower = np.where(limits.spread[sender] > 0, lower, powers)
        losses = problem.state_rates(powers).clip(0) - problem.state_rates(lower).clip(0)
        saved = np.bincount(owners, chances * (powers - lower)[:, user])
        excess = spent[user] * (1 - 1 / load)
        prices = np.bincount(owners, chances * losses) / saved.clip(1e-300, excess)
        order = np.lexsort([prices, saved == 0])
        chosen = order[: np.searchsorted(np.cumsum(saved[order]), excess / 2) + 1]
        powers = np.where(np.isin(owners, chosen)[:, None], lower, powers)
    return powers


def no_allocation(problem: Problem, constraints: tuple[str, ...]) -> Solution:
    """What stands for the optimum at a point of a sweep where none exists. It has no rate."""
    document = {"method": "optimal", "status": "infeasible", "constraints": constraints}
    usual = {"tolerance": Job(problem).tolerance, "seconds": 0.0, "notes": ()}
    return Solution.from_dict(problem, document | usual)


def void_bound(subject: str, bound: float, rate: float) -> str:
    """The note for a bound that lies below a reachable rate."""
    return (
        f"{subject} of {bound:.7g} is void: a feasible allocation earns {rate:.7g}, "
        f"which is {rate - bound:.1e} more."
    )


def make_solution(job: Job, claim: Claim, method: str) -> Solution:
    """Restore feasibility, recompute the rate and decide the status, on nobody's word."""
    problem, tolerance = job.problem, job.options.tolerance or claim.tolerance or job.tolerance
    powers = equations = integral = error = None
    if isinstance(claim.allocation, Integral):
        integral, rate, error = claim.allocation, claim.allocation.rate, claim.allocation.error
    elif np.isfinite(claim.allocation).all():
        powers = repair(problem, claim.allocation)
        rate, equations = _earned(problem, powers)
    else:
        raise SolverError(f"{claim.solver or method} returned NaN as a power. Try another solver.")

    bound, notes = claim.bound, claim.notes
    if claim.stopped:
        notes = (STOP_NOTES[claim.stopped], *notes)
    if bound is not None and not rate - (error or 0) - LAST_DIGITS <= bound < np.inf:
        notes += (void_bound("The bound", bound, rate),)
        bound = None
    is_uncertain = bound is not None and (error or 0) > tolerance
    if is_uncertain:
        notes += ("The integration error is larger than the tolerance, so nothing is proved.",)
    status: Status = "feasible"
    if bound is not None:
        bound = max(float(bound), rate)
        status = "optimal" if bound - rate <= tolerance and not is_uncertain else "limit"
    return Solution(
        problem=problem,
        method=method,
        solver=claim.solver,
        formulation=claim.formulation,
        status=status,
        rate=rate,
        objective=claim.objective,
        upper_bound=bound,
        bound_source=None if bound is None else claim.bound_source or claim.solver,
        tolerance=tolerance,
        powers=powers,
        prices=claim.prices,
        nodes=claim.nodes,
        notes=tuple(dict.fromkeys((*problem.channel.notes, *advice(problem), *notes))),
        seconds=job.elapsed,
        integral=integral,
        _proof=claim.proof,
        equations=equations,
        rescale_factor=claim.rescale_factor,
        stopped=claim.stopped,
    )


def _earned(problem: Problem, powers: Floats) -> tuple[float, Integers | None]:
    """The rate, and the equations that earn it if each state has its own."""
    channel = problem.discrete
    equations, rates = problem.earning.decoded_in(channel.states, powers)
    rate = float((rates.clip(0) * channel.probabilities).sum())
    if not problem.is_adaptive:
        return rate, None
    return rate, (equations.T * powers.any(axis=1)).T + 0
