"""Heuristics beside the certified optimum."""

import importlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Unpack

import numpy as np

from cfmodel.methods.solve import solve
from cfmodel.methods.table import METHODS, obstacle, patience_for
from cfmodel.methods.user import Heuristic
from cfmodel.model.arrays import Floats, Record
from cfmodel.model.display import FORMAT, Displayable, Section, Table, duration, first_few
from cfmodel.model.errors import HeuristicError
from cfmodel.model.job import OUT_OF_TIME, Watcher, options_in_force
from cfmodel.model.options import Options, OptionValues, Settings
from cfmodel.model.problem import Problem
from cfmodel.model.solution import JSON_KEYS, LAST_DIGITS, Solution, void_bound
from cfmodel.studies.contenders import PROFIT, Heuristics, name_methods

Verdict = Literal["optimal", "suboptimal", "undecided", "invalid"]

UNASKED_PATIENCE = 20  # seconds; a slower method runs only if it is asked for by name
PATIENT_ABOVE = 300_000  # states; with more, a clock runs longer in proportion


@dataclass(frozen=True)
class Trial:
    """One method against the optimum. An `invalid` one has an `error` and no solution."""

    method: str
    verdict: Verdict
    solution: Solution | None = None
    loss: float | None = None  # in bits
    loss_percent: float | None = None
    switched_on: tuple[int, ...] | None = None  # states that the optimum leaves off
    switched_off: tuple[int, ...] | None = None
    error: str | None = None

    @property
    def rate(self) -> float | None:
        """The method's rate."""
        return self.solution.rate if self.solution else None

    @property
    def powers(self) -> Floats | None:
        """The method's powers."""
        return self.solution.powers if self.solution else None

    def to_dict(self) -> dict[str, Any]:
        """The solution's document, with the verdict."""
        solved = self.solution.to_dict() if self.solution else dict.fromkeys(JSON_KEYS)
        judged = {k: list(v) if isinstance(v, tuple) else v for k, v in vars(self).items()}
        del judged["solution"]
        return {"format": FORMAT} | solved | judged


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Record, Displayable):
    """The baseline, a trial of each method, and the methods that were left out with the reason."""

    baseline: Solution
    results: tuple[Trial, ...]
    skipped: tuple[tuple[str, str], ...]

    def __getitem__(self, method: str) -> Trial:
        return {trial.method: trial for trial in self.results}[method]

    @property
    def power(self) -> float | Floats:
        """The problem's budget."""
        return self.baseline.problem.power

    @property
    def policy(self) -> str:
        """The problem's policy."""
        return self.baseline.policy

    @property
    def notes(self) -> tuple[str, ...]:
        """The baseline's notes, then those of single methods."""
        own = (
            f"{trial.method}: {note}"
            for trial in self.results
            for note in (trial.solution.notes if trial.solution else ())
            if note not in self.baseline.notes
        )
        return (*self.baseline.notes, *own)

    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""
        return {
            "format": FORMAT,
            "baseline": self.baseline.to_dict(),
            "results": [trial.to_dict() for trial in self.results],
            "skipped": [{"method": method, "reason": reason} for method, reason in self.skipped],
        }

    @classmethod
    def from_dict(cls, problem: Problem, document: Mapping[str, Any]) -> "Comparison":
        """Read back the document of `to_dict`."""
        entries = {
            entry["method"]: entry["error"] or Solution.from_dict(problem, entry)
            for entry in document["results"]
        }
        skipped = tuple((entry["method"], entry["reason"]) for entry in document["skipped"])
        return _judge(Solution.from_dict(problem, document["baseline"]), entries, skipped)

    def sections(self) -> list[Section]:
        best = self.baseline
        verdict = "optimal" if best.status == "optimal" else "best found"
        rows = [
            [
                f"optimal ({best.solver})",
                f"{best.rate:.6f}",
                "",
                "",
                verdict,
                duration(best.seconds),
            ]
        ]
        rows += [_row(trial) for trial in self.results]
        table = Table(["method", "rate, bits", "loss, bits", "loss, %", "verdict", "time"], rows)
        changes = [_changes(t) for t in self.results if t.switched_on or t.switched_off]
        remarks = [f"{t.method} is invalid: {t.error}" for t in self.results if t.error]
        remarks += [f"{method} is left out: {reason}." for method, reason in self.skipped]
        parts: list[Section] = [f"{best.problem.summary()}\n{best.headline()}", table]
        if changes:
            parts.append(Table(["against the optimum", "switched on", "switched off"], changes))
        return parts + ["\n".join(remarks)] * bool(remarks)


def compare(
    problem: Problem,
    methods: Sequence[str | Heuristic] | None = None,
    *,
    heuristics: Heuristics = (),
    settings: Settings | None = None,
    progress: Watcher | None = None,
    **options: Unpack[OptionValues],
) -> Comparison:
    """Run `methods` (by default all that are quick enough) and `heuristics` against the optimum."""
    in_force = options_in_force(problem, settings, options)
    named, contenders, skipped = name_methods(methods, heuristics), {}, []
    if methods is None and wants_profit_row(problem, in_force):
        built_in = {name: method for name, method in named.items() if isinstance(method, str)}
        named = built_in | {PROFIT: PROFIT} | named  # a user's heuristic keeps that name
    patience = UNASKED_PATIENCE if methods is None else patience_for(in_force)
    for name, method in named.items():
        if isinstance(method, str) and (reason := obstacle(method, problem, in_force, patience)):
            skipped.append((name, reason))
        else:
            contenders[name] = method
    if "local" in contenders:  # so that loading SciPy does not count as the method's time
        importlib.import_module("scipy.optimize")

    baseline = solve(problem, "optimal", settings=settings, progress=progress, **options)
    options["tolerance"] = baseline.tolerance
    entries: dict[str, Solution | str] = {}
    for name, method in contenders.items():
        clock = None if methods is not None or in_force.time_limit else _clock(method, problem)
        limit: OptionValues = {"time_limit": clock} if clock else {}
        try:
            solution = solve(problem, method, settings=settings, **options | limit)
        except HeuristicError as error:
            entries[name] = str(error)
            continue
        if clock and OUT_OF_TIME in solution.notes:  # half a run would get an unfair verdict
            skipped.append((name, f"it did not finish in {clock:.0f} s"))
        else:
            entries[name] = solution
    return _judge(baseline, entries, tuple(skipped))


def _clock(method: str | Heuristic, problem: Problem) -> float | None:
    """The seconds for a method that nobody asked for, if its cost cannot be foreseen."""
    if callable(method) or problem.is_continuous or not METHODS[method].is_open_ended:
        return None
    return UNASKED_PATIENCE * max(len(problem.candidates) / PATIENT_ABOVE, 1)


def wants_profit_row(problem: Problem, options: Options) -> bool:
    """Whether the default methods include `profit`. They do unless `ordered` is the same."""
    return not problem.is_continuous and options.ordering != PROFIT


def with_profit_row(
    saved: Comparison, settings: Settings | None, options: OptionValues
) -> Comparison:
    """A comparison of the default methods, completed if it was saved without `profit`."""
    entries = {t.method: t.solution or str(t.error) for t in saved.results}
    if PROFIT in entries or PROFIT in dict(saved.skipped):
        return saved
    options = options | {"tolerance": saved.baseline.tolerance}
    row = solve(saved.baseline.problem, PROFIT, settings=settings, **options)
    built_in = {name: entry for name, entry in entries.items() if name in METHODS}
    return _judge(saved.baseline, built_in | {PROFIT: row} | entries, saved.skipped)


def _judge(
    baseline: Solution, entries: Mapping[str, Solution | str], skipped: tuple[tuple[str, str], ...]
) -> Comparison:
    solutions = [baseline, *(entry for entry in entries.values() if isinstance(entry, Solution))]
    reachable = max(each.rate - (each.integration_error or 0) for each in solutions)
    baseline = _confronted(baseline, reachable)
    trials = (
        Trial(name, "invalid", error=entry)
        if isinstance(entry, str)
        else _trial(name, entry, baseline, reachable)
        for name, entry in entries.items()
    )
    return Comparison(baseline, tuple(trials), skipped)


def _confronted(baseline: Solution, reachable: float) -> Solution:
    """A heuristic may know an allocation that refutes an outside solver's bound."""
    bound = baseline.upper_bound
    if bound is None or reachable - (baseline.integration_error or 0) - LAST_DIGITS <= bound:
        return baseline
    notes = (*baseline.notes, void_bound(f"{baseline.bound_source}'s bound", bound, reachable))
    return replace(baseline, status="feasible", upper_bound=None, bound_source=None, notes=notes)


def _trial(name: str, solution: Solution, baseline: Solution, reachable: float) -> Trial:
    verdict: Verdict = "undecided"
    error = solution.integration_error or 0
    if reachable - solution.rate - error > baseline.tolerance:
        verdict = "suboptimal"
    elif (bound := baseline.upper_bound) is not None and (
        max(bound - solution.rate, error, baseline.integration_error or 0) <= baseline.tolerance
    ):
        verdict = "optimal"
    loss, switched = baseline.rate - solution.rate, []
    if (mine := solution.active) is not None and (best := baseline.active) is not None:
        pairs = (mine, best), (best, mine)
        switched = [tuple(np.setdiff1d(*pair, assume_unique=True).tolist()) for pair in pairs]
    percent = 100 * loss / baseline.rate if baseline.rate else 0.0
    return Trial(name, verdict, solution, loss, percent, *switched)  # type: ignore[arg-type]


def _row(trial: Trial) -> list[str]:
    if trial.solution is None:
        return [trial.method, "", "", "", trial.verdict, ""]
    numbers = f"{trial.rate:.6f}", f"{trial.loss:z.6f}", f"{trial.loss_percent:z.2f}"
    return [trial.method, *numbers, trial.verdict, duration(trial.solution.seconds)]


def _changes(trial: Trial) -> list[str]:
    lists = trial.switched_on or (), trial.switched_off or ()
    return [trial.method, *(first_few(states, len(states), most=6) for states in lists)]
