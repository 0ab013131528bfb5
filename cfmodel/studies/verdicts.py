"""The result of a comparison, and how each verdict is reached."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np

from cfmodel.layout import comparison as layout
from cfmodel.layout.display import FORMAT, Displayable, Records, Section, Table
from cfmodel.model.arrays import Floats, Record
from cfmodel.model.errors import HeuristicError, HeuristicTimeoutError, UndecidedError
from cfmodel.model.problem import Problem
from cfmodel.model.solution import (
    JSON_KEYS,
    LAST_DIGITS,
    Solution,
    void_bound,
)
from cfmodel.studies.diagnosis import Diagnosis
from cfmodel.studies.knowledge_cost import FullKnowledge
from cfmodel.studies.schemes.reference import ReferenceRates

Verdict = Literal["optimal", "suboptimal", "undecided", "invalid"]

LOSSES = ("loss", "loss_percent", "loss_db", "loss_from_powers", "loss_from_states")
COLUMNS = ("method", "rate", *LOSSES, "verdict", "upper_bound", "error")
RARE_COLUMNS = ("rescale_factor", "integration_error", "reason")  # only if some row has one


@dataclass(frozen=True)
class Trial:
    """One method against the optimum. One that could not be rated has no solution.

    Attributes:
        method: The method's name.
        verdict: "optimal", "suboptimal", "undecided" or "invalid".
        solution: Its `Solution`.
        loss: Bits below the optimum.
        loss_percent: That loss as a part of the optimum.
        switched_on: The states that it uses, and the optimum does not.
        switched_off: The states that the optimum uses, and it does not.
        error: Why it is invalid.
        loss_db: How much less budget the optimum needs for this rate than for its own.
        loss_note: Why `loss_db` is empty or rough.
        loss_from_powers: What the best powers would add on the states in which it earns.
        loss_from_states: The rest of `loss`.
        unspent: What each user leaves of its budget.
        costly_states: The few states that cost most at the optimum's prices, with their costs.
        reason: Why it is undecided.
        timed_out: Whether it is invalid because the time limit ended it.
    """

    method: str
    verdict: Verdict
    solution: Solution | None = None
    loss: float | None = None
    loss_percent: float | None = None
    switched_on: tuple[int, ...] | None = None
    switched_off: tuple[int, ...] | None = None
    error: str | None = None
    loss_db: float | None = None
    loss_note: str | None = None
    loss_from_powers: float | None = None
    loss_from_states: float | None = None
    unspent: tuple[float, ...] | None = None
    costly_states: tuple[tuple[int, float], ...] | None = None
    reason: str | None = None
    timed_out: bool = False

    @classmethod
    def failed(cls, method: str, error: HeuristicError) -> Trial:
        """That of a method which gave no solution."""
        if isinstance(error, UndecidedError):
            return cls(method, "undecided", reason=str(error))
        return cls(
            method, "invalid", error=str(error), timed_out=isinstance(error, HeuristicTimeoutError)
        )

    @property
    def diagnosis(self) -> Diagnosis:
        """The fields that explain the loss."""
        return Diagnosis(*(getattr(self, name) for name in Diagnosis._fields))

    @property
    def rate(self) -> float | None:
        """The method's rate."""
        return self.solution.rate if self.solution else None

    @property
    def powers(self) -> Floats | None:
        """The method's powers."""
        return self.solution.powers if self.solution else None

    @property
    def rescale_factor(self) -> float | None:
        """What `rescale` multiplied its powers by, if it overspent."""
        return self.solution.rescale_factor if self.solution else None

    @property
    def integration_error(self) -> float | None:
        """An estimate of its rate's error, on a density."""
        return self.solution.integration_error if self.solution else None

    @property
    def remark(self) -> str | None:
        """Why it is invalid or undecided, as a sentence."""
        why = self.error or self.reason
        return why and f"{self.method} is {self.verdict}: {why}"

    def to_dict(self) -> dict[str, Any]:
        """The solution's document, with the verdict."""
        solved = self.solution.to_dict() if self.solution else dict.fromkeys(JSON_KEYS)
        left_out = {"solution", *(key for key in ("reason", "timed_out") if not getattr(self, key))}
        names = (each.name for each in fields(self) if each.name not in left_out)
        values = {name: getattr(self, name) for name in names}
        judged = {k: list(v) if isinstance(v, tuple) else v for k, v in values.items()}
        if self.costly_states:
            judged["costly_states"] = [{"state": m, "cost": c} for m, c in self.costly_states]
        return {"format": FORMAT} | solved | judged


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Record, Displayable):
    """What `compare` returns. Index it by a method's name to get that method's `Trial`.

    Attributes:
        baseline: The `Solution` of the optimum.
        results: A `Trial` for each method.
        skipped: The methods that were left out, each with the reason.
        references: The rates of other schemes by name, if any were asked for.
        full_knowledge: If the users know less: the `rate` with full knowledge, and the baseline's
            `loss` and `loss_db` against it.

    Example:
        >>> import cfmodel as cf
        >>> comparison = cf.compare(cf.example("example3"), ["constant"])
        >>> round(comparison.baseline.rate, 4), comparison["constant"].verdict
        (0.932, 'suboptimal')
    """

    baseline: Solution
    results: tuple[Trial, ...]
    skipped: tuple[tuple[str, str], ...]
    references: ReferenceRates | None = None
    full_knowledge: FullKnowledge | None = None

    def __getitem__(self, method: str) -> Trial:
        return {trial.method: trial for trial in self.results}[method]

    @property
    def power(self) -> float | Floats | None:
        """The problem's budget."""
        return self.baseline.problem.power

    @property
    def budget(self) -> float:
        """The one budget of a sweep's point: `power`, or `total_power` if it has only that."""
        problem = self.baseline.problem
        return float(getattr(problem, problem.budget_key))

    @property
    def policy(self) -> str:
        """The problem's policy."""
        return self.baseline.policy

    @property
    def constraints(self) -> tuple[str, ...]:
        """The names of the user's constraints."""
        return self.baseline.constraints

    @property
    def notes(self) -> tuple[str, ...]:
        """The baseline's notes, then those of single methods."""
        own = (
            f"{trial.method}: {note}"
            for trial in self.results
            for note in (trial.solution.notes if trial.solution else ())
            if note not in self.baseline.notes
        )
        on_losses = [f"{t.method}: {t.loss_note}" for t in self.results if t.loss_note]
        others = list(self.references.notes if self.references else ())
        if self.references and self.baseline.constraints:
            others.append("The reference rates do not take your constraints into account.")
        return tuple(dict.fromkeys([*self.baseline.notes, *own, *on_losses, *others]))

    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""
        document = {
            "format": FORMAT,
            "baseline": self.baseline.to_dict(),
            "results": [trial.to_dict() for trial in self.results],
            "skipped": [{"method": method, "reason": reason} for method, reason in self.skipped],
        }
        if self.references:
            document["references"] = dict(self.references)
        if self.full_knowledge:
            document["full_knowledge"] = self.full_knowledge._asdict()
        return document

    @classmethod
    def from_dict(cls, problem: Problem, document: Mapping[str, Any]) -> Comparison:
        """Read back the document of `to_dict`."""
        entries = {entry["method"]: _saved_entry(problem, entry) for entry in document["results"]}
        skipped = tuple((entry["method"], entry["reason"]) for entry in document["skipped"])
        judged = judge(Solution.from_dict(problem, document["baseline"]), entries, skipped)
        if full := document.get("full_knowledge"):
            judged = replace(judged, full_knowledge=FullKnowledge(**full))
        return judged.with_diagnoses(
            {e["method"]: _saved_diagnosis(e) for e in document["results"]}
        )

    def with_diagnoses(self, diagnoses: Mapping[str, Diagnosis]) -> Comparison:
        """A copy in which the methods of these names have their losses explained."""
        trials = (
            replace(t, **diagnoses[t.method]._asdict()) if t.method in diagnoses else t
            for t in self.results
        )
        return replace(self, results=tuple(trials))

    def table(self) -> Table:
        """A row for the optimum and one for each method."""
        return layout.table(self)

    def to_records(self) -> Records:
        """A row for the optimum, each method and each reference. Times are left out."""
        best = self.baseline
        verdict = best.status if best.status in ("optimal", "infeasible") else "undecided"
        losses = dict.fromkeys(LOSSES, None if best.status == "infeasible" else 0.0)
        rows = [{"method": "optimal", "rate": best.rate, **losses, "verdict": verdict}]
        rows[0]["integration_error"] = best.integration_error
        keys = [
            *COLUMNS,
            *(key for key in RARE_COLUMNS if any(getattr(t, key) for t in self.results)),
        ]
        rows += ({key: getattr(trial, key, None) for key in keys} for trial in self.results)
        rows = [row | {"upper_bound": best.upper_bound} for row in rows]
        if full := self.full_knowledge:
            rows.append({"method": "full knowledge", "rate": full.rate})
        rows += ({"method": name, "rate": rate} for name, rate in (self.references or {}).items())
        return [{key: row.get(key) for key in keys} for row in rows]

    def sections(self) -> list[Section]:
        return layout.sections(self)


def _saved_entry(problem: Problem, entry: Mapping[str, Any]) -> Solution | Trial:
    if entry["rate"] is not None:
        return Solution.from_dict(problem, entry)
    keys = entry.keys() & {"method", "verdict", "error", "reason", "timed_out"}
    return Trial(**{key: entry[key] for key in keys})


def _saved_diagnosis(entry: Mapping[str, Any]) -> Diagnosis:
    """All None if the entry was saved without one."""
    saved = Diagnosis(*(entry.get(name) for name in Diagnosis._fields))
    if entry.get("unspent") is not None:
        saved = saved._replace(unspent=tuple(entry["unspent"]))
    if (costly := entry.get("costly_states")) is not None:
        saved = saved._replace(costly_states=tuple((c["state"], c["cost"]) for c in costly))
    return saved


def judge(
    baseline: Solution,
    entries: Mapping[str, Solution | Trial],
    skipped: tuple[tuple[str, str], ...],
) -> Comparison:
    """Set each solution beside the baseline. A method that gave none has its trial already."""
    # One that keeps a user's constraints only up to rounding refutes nothing.
    rivals = (each for each in entries.values() if isinstance(each, Solution))
    solutions = [baseline, *(s for s in rivals if min((s.slacks or {}).values(), default=0) >= 0)]
    strongest = max(solutions, key=_sure_rate)
    reachable = _sure_rate(strongest)
    baseline = _confronted(baseline, reachable)
    if baseline.status != "optimal" and reachable > (baseline.rate or 0) + LAST_DIGITS:
        baseline = _with_allocation(baseline, strongest)
    trials = (
        entry if isinstance(entry, Trial) else _trial(name, entry, baseline, reachable)
        for name, entry in entries.items()
    )
    return Comparison(baseline, tuple(trials), skipped)


def _sure_rate(solution: Solution) -> float:
    return (solution.rate or 0) - (solution.integration_error or 0)


def _with_allocation(baseline: Solution, better: Solution) -> Solution:
    """The best that was found is a heuristic's. The baseline's bound holds for it too."""
    bound, status = baseline.upper_bound, baseline.status
    if bound is not None and not baseline.problem.is_continuous:
        bound = max(bound, better.rate)
        status = "optimal" if bound - better.rate <= baseline.tolerance else status
    note = (
        f"The best allocation is that of {better.method}, since {baseline.solver} found only "
        f"{baseline.rate:.7g} bits."
    )
    return replace(
        better,
        method=baseline.method,
        solver=better.method,
        status=status,
        upper_bound=bound,
        bound_source=baseline.bound_source,
        tolerance=baseline.tolerance,
        nodes=baseline.nodes,
        notes=(*baseline.notes, note),
        seconds=baseline.seconds,
        stopped=baseline.stopped,
        rescale_factor=None,
    )


def _confronted(baseline: Solution, reachable: float) -> Solution:
    """A heuristic may know an allocation that refutes an outside solver's bound."""
    bound = baseline.upper_bound
    if bound is None or reachable - (baseline.integration_error or 0) - LAST_DIGITS <= bound:
        return baseline
    notes = (*baseline.notes, void_bound(f"{baseline.bound_source}'s bound", bound, reachable))
    return replace(baseline, status="feasible", upper_bound=None, bound_source=None, notes=notes)


def _trial(name: str, solution: Solution, baseline: Solution, reachable: float) -> Trial:
    verdict: Verdict = "suboptimal"
    reason = None
    if reachable - solution.rate - (solution.integration_error or 0) <= baseline.tolerance:
        reason = _doubt(solution, baseline)
        verdict = "undecided" if reason else "optimal"
    loss, switched = baseline.rate - solution.rate, []
    if (mine := solution.active) is not None and (best := baseline.active) is not None:
        pairs = (mine, best), (best, mine)
        switched = [tuple(np.setdiff1d(*pair, assume_unique=True).tolist()) for pair in pairs]
    percent = 100 * loss / baseline.rate if baseline.rate else 0.0
    return Trial(name, verdict, solution, loss, percent, *switched, reason=reason)  # type: ignore[arg-type,misc]


def _doubt(solution: Solution, baseline: Solution) -> str | None:
    """Why a method that nothing beats is still not proved optimal, if it is not."""
    bound, tolerance = baseline.upper_bound, baseline.tolerance
    if bound is None:
        return "nothing beats it, but the optimum has no upper bound. Use a solver that gives one."
    own_error, best_error = solution.integration_error or 0, baseline.integration_error or 0
    if max(own_error, best_error) > tolerance:
        return (
            f"its integration error is {own_error:.1e} bits and the optimum's {best_error:.1e}, "
            f"against a tolerance of {tolerance:g}. Judge it on a sample, with --samples N."
        )
    if bound - solution.rate > tolerance:
        remedy = "Allow more time" if baseline.stopped else "Choose another tolerance"
        return (
            f"nothing beats it by over the tolerance, but it is {bound - solution.rate:.1e} bits "
            f"below the upper bound. {remedy}."
        )
    if solution.constraints and solution.rate > bound + tolerance:
        return "it passes the upper bound, by way of the rounding that your constraints allow it."
    return None
