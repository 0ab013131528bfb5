"""Heuristics beside the certified optimum."""

from __future__ import annotations

import importlib
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.methods.matlab.function import MatlabFunction
from cfmodel.methods.solve import solve
from cfmodel.methods.table import METHODS, obstacle, patience_for
from cfmodel.methods.user import Heuristic
from cfmodel.model.arrays import Floats, Record
from cfmodel.model.display import FORMAT, Displayable, Section, Table, duration
from cfmodel.model.errors import HeuristicError, InfeasibleError, InputError
from cfmodel.model.job import (
    OUT_OF_TIME,
    Adder,
    Constraints,
    Watcher,
    named_constraints,
    options_in_force,
)
from cfmodel.model.options import OptionValues, Settings
from cfmodel.model.problem import Problem
from cfmodel.model.solution import (
    JSON_KEYS,
    LAST_DIGITS,
    STATES_SHOWN,
    Solution,
    no_allocation,
    void_bound,
)
from cfmodel.studies.contenders import Heuristics, line_up, load_files
from cfmodel.studies.diagnosis import Diagnoser, Diagnosis, allowance
from cfmodel.studies.loss_tables import Loser, cause_table, state_table, switch_table

Verdict = Literal["optimal", "suboptimal", "undecided", "invalid"]

UNASKED_PATIENCE = 20  # seconds; a slower method runs only if it is asked for by name
PATIENT_ABOVE = 300_000  # states; with more, a clock runs longer in proportion
NOTHING_FEASIBLE = "no allocation keeps the constraints at this budget."


@dataclass(frozen=True)
class Trial:
    """One method against the optimum. An `invalid` one has an `error` and no solution.

    Attributes:
        method: The method's name.
        verdict: "optimal", "suboptimal", "undecided" or "invalid".
        solution: Its `Solution`.
        loss: Bits below the optimum.
        loss_percent: That loss as a part of the optimum.
        switched_on: The states that it uses, and the optimum does not.
        switched_off: The states that the optimum uses, and it does not.
        error: Why it is invalid.
        loss_db: By how much the budgets could fall, with the optimum still earning its rate.
        loss_note: Why `loss_db` is empty, rough, or above 0 for an optimal method.
        loss_from_powers: What the best powers would add on the states in which it earns.
        loss_from_states: The rest of `loss`.
        unspent: What each user leaves of its budget.
        costly_states: The few states that cost most at the optimum's prices, with their costs.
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

    def to_dict(self) -> dict[str, Any]:
        """The solution's document, with the verdict."""
        solved = self.solution.to_dict() if self.solution else dict.fromkeys(JSON_KEYS)
        names = (each.name for each in fields(self) if each.name != "solution")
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

    Example:
        >>> import cfmodel as cf
        >>> comparison = cf.compare(cf.example("example3"), ["constant"])
        >>> round(comparison.baseline.rate, 4), comparison["constant"].verdict
        (0.932, 'suboptimal')
    """

    baseline: Solution
    results: tuple[Trial, ...]
    skipped: tuple[tuple[str, str], ...]

    def __getitem__(self, method: str) -> Trial:
        return {trial.method: trial for trial in self.results}[method]

    @property
    def power(self) -> float | Floats | None:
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
        on_losses = [f"{t.method}: {t.loss_note}" for t in self.results if t.loss_note]
        return (*self.baseline.notes, *own, *on_losses)

    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""
        return {
            "format": FORMAT,
            "baseline": self.baseline.to_dict(),
            "results": [trial.to_dict() for trial in self.results],
            "skipped": [{"method": method, "reason": reason} for method, reason in self.skipped],
        }

    @classmethod
    def from_dict(cls, problem: Problem, document: Mapping[str, Any]) -> Comparison:
        """Read back the document of `to_dict`."""
        entries = {
            entry["method"]: entry["error"] or Solution.from_dict(problem, entry)
            for entry in document["results"]
        }
        skipped = tuple((entry["method"], entry["reason"]) for entry in document["skipped"])
        judged = _judge(Solution.from_dict(problem, document["baseline"]), entries, skipped)
        trials = (
            replace(trial, **_saved_diagnosis(entry)._asdict())
            for trial, entry in zip(judged.results, document["results"], strict=True)
        )
        return replace(judged, results=tuple(trials))

    def table(self) -> Table:
        """A row for the optimum and one for each method."""
        best = self.baseline
        verdict = "optimal" if best.status == "optimal" else "best found"
        if best.status == "infeasible":
            first = ["optimal", "", "", "", best.status, ""]
        else:
            first = [f"optimal ({best.solver})", f"{best.rate:.6f}", "", "", verdict, ""]
        header = ["method", "rate, bits", "loss, bits", "loss, %", "verdict", "loss, dB", "time"]
        rows = [[*first, duration(best.seconds)], *map(_row, self.results)]
        factors = [None, *(trial.rescale_factor for trial in self.results)]
        if any(factors):
            cells = ["scaled by", *(f"{each:.6g}" if each else "" for each in factors)]
            for row, cell in zip([header, *rows], cells, strict=True):
                row.insert(-1, cell)
        return Table(header, rows)

    def sections(self) -> list[Section]:
        best = self.baseline
        losers = {
            t.method: Loser(t.solution, t.diagnosis)
            for t in self.results
            if t.solution and t.verdict == "suboptimal"
        }
        changes = {t.method: (t.switched_on or (), t.switched_off or ()) for t in self.results}
        parts: list[Section] = [f"{best.problem.summary()}\n{best.headline()}", self.table()]
        parts += best.constraint_sections() + cause_table(losers) + state_table(best, losers)
        if best.powers is not None and len(best.powers) <= STATES_SHOWN:
            parts += switch_table(changes)
        remarks = [f"{t.method} is invalid: {t.error}" for t in self.results if t.error]
        remarks += [f"{method} is left out: {reason}." for method, reason in self.skipped]
        if best.solver != "native" and any(trial.loss_db for trial in self.results):
            remarks.append("The losses in dB come from the native search.")
        return [*parts, "\n".join(remarks)] if remarks else parts


def compare(
    problem: Problem,
    methods: Sequence[str | Heuristic] | None = None,
    *,
    heuristics: Heuristics = (),
    allocations: Mapping[str, ArrayLike] | None = None,
    constraints: Constraints = (),
    diagnose: bool = True,
    settings: Settings | None = None,
    progress: Watcher | None = None,
    **options: Unpack[OptionValues],
) -> Comparison:
    """Set heuristics beside the proved optimum, and say why they lose.

    Args:
        problem: What to solve.
        methods: Names of built-in methods. By default, all that are quick enough run.
        heuristics: Your own: functions from a `Problem` to powers (states × users), or paths of .m
            files. A dictionary gives them names.
        allocations: Tables of powers that were computed elsewhere, by name.
        constraints: Your own, as in `solve`. A method that breaks one is invalid.
        diagnose: Whether to find the loss in dB and its causes, which takes more solves.
        settings: From `load_settings`. Without them, no settings file is read.
        progress: A function that is told the `nodes`, `rate` and `upper_bound` of a search.
        **options: The keys of `Options`, such as `solver`, `tolerance` and `time_limit`.

    Returns:
        A `Comparison`. It prints as a table, and `comparison[name]` gives a method's `verdict`,
        `loss` in bits, `loss_db` and `solution`.

    Example:
        >>> import cfmodel as cf
        >>> def even(problem):
        ...     return [problem.budgets] * len(problem.channel.states)
        >>> trial = cf.compare(cf.example("example3"), [], heuristics=[even])["even"]
        >>> trial.verdict, round(trial.loss, 3), round(trial.loss_db, 1)
        ('suboptimal', 0.218, 2.1)
    """
    in_force = options_in_force(problem, settings, options)
    methods, heuristics = load_files(methods, heuristics, settings)
    named = line_up(problem, in_force, methods, heuristics, allocations)
    if allocations and problem.is_continuous:
        raise InputError(
            "allocations: a continuous channel has no table of powers. Discretise it, or give a "
            "heuristic that returns a rule."
        )
    added = dict(named_constraints(constraints))
    contest = Contest(named, methods is None, diagnose, settings, options, progress, added)
    return contest.run(problem)


@dataclass(frozen=True)
class Contest:
    """Who is to be compared, and how."""

    named: Mapping[str, str | Heuristic]
    is_default: bool  # nobody asked for these methods, so the slow ones are left out
    diagnose: bool
    settings: Settings | None
    options: OptionValues
    progress: Watcher | None = None
    constraints: Mapping[str, Adder] = field(default_factory=dict)

    def lacking(self, saved: Comparison) -> list[str]:
        """The methods that a comparison neither has nor left out."""
        known = {*(trial.method for trial in saved.results), *dict(saved.skipped)}
        return [name for name in self.named if name not in known]

    def run_point(self, start: Problem | Comparison) -> Comparison:
        """As `run`, for a sweep, which goes on past a budget at which nothing is feasible."""
        if isinstance(start, Comparison) and start.baseline.status == "infeasible":
            baseline = start.baseline
        else:
            try:
                return self.run(start)
            except InfeasibleError:
                assert isinstance(start, Problem)  # a saved optimum is not solved again
                baseline = no_allocation(start, tuple(self.constraints))
        return _judge(baseline, dict.fromkeys(self.named, NOTHING_FEASIBLE), ())

    def run(self, start: Problem | Comparison) -> Comparison:
        """Compare on a problem, or add to a saved comparison only what it lacks."""
        saved = start if isinstance(start, Comparison) else None
        problem = start if isinstance(start, Problem) else start.baseline.problem
        in_force = options_in_force(problem, self.settings, self.options)
        started, skipped = time.perf_counter(), dict(saved.skipped if saved else ())
        patience = UNASKED_PATIENCE if self.is_default else patience_for(in_force)
        contenders = {}
        for name in self.lacking(saved) if saved else self.named:
            method = self.named[name]
            if isinstance(method, str) and (
                reason := obstacle(method, problem, in_force, patience)
            ):
                skipped[name] = reason
            else:
                contenders[name] = method
        _warm_up(contenders.values(), problem)

        baseline = saved.baseline if saved else self._solve(problem, "optimal", self.progress)
        entries = {t.method: t.solution or str(t.error) for t in (saved.results if saved else ())}
        for name, method in contenders.items():
            clock = _clock(method, problem) if self.is_default and not in_force.time_limit else None
            limit: OptionValues = {"time_limit": clock} if clock else {}
            limit["tolerance"] = baseline.tolerance
            try:
                solution = self._solve(problem, method, **limit)
            except HeuristicError as error:
                entries[name] = str(error)
                continue
            if clock and OUT_OF_TIME in solution.notes:  # half a run would get an unfair verdict
                skipped[name] = f"it did not finish in {clock:.0f} s"
            else:
                entries[name] = solution
        in_order = {name: entries[name] for name in self.named if name in entries}
        judged = _judge(baseline, in_order, tuple(skipped.items()))
        seconds = allowance(problem, time.perf_counter() - started, in_force.time_limit)
        return diagnosed(judged, seconds) if self.diagnose else judged

    def _solve(
        self,
        problem: Problem,
        method: str | Heuristic,
        progress: Watcher | None = None,
        **more: Unpack[OptionValues],
    ) -> Solution:
        return solve(
            problem,
            method,
            constraints=self.constraints,
            settings=self.settings,
            progress=progress,
            **self.options | more,
        )


def diagnosed(comparison: Comparison, seconds: float) -> Comparison:
    """The comparison with each loss explained. `seconds` are for the solves at other budgets."""
    if comparison.baseline.constraints:
        return replace(comparison, results=tuple(map(_undiagnosed, comparison.results)))
    trials = list(comparison.results)
    pending = [n for n, t in enumerate(trials) if t.loss_db is None and t.loss_note is None]
    diagnoser = Diagnoser(comparison.baseline, seconds)
    diagnoser.prepare(rate for number in pending if (rate := trials[number].rate))
    for number in reversed(pending):  # the user's own come last, and matter most
        if solution := trials[number].solution:
            trials[number] = replace(trials[number], **diagnoser.diagnose(solution)._asdict())
    return replace(comparison, results=tuple(trials))


def _undiagnosed(trial: Trial) -> Trial:
    """The diagnosis rests on prices and on DP2, which know nothing of a user's constraints."""
    note = "the loss in dB is left empty, since it is not worked out under constraints of your own."
    return replace(trial, loss_note=note) if trial.solution else trial


def _warm_up(methods: Iterable[str | Heuristic], problem: Problem) -> None:
    """Loading SciPy or starting Octave should not count as a method's time."""
    for method in methods:
        if method == "local":
            importlib.import_module("scipy.optimize")
        elif isinstance(method, MatlabFunction):
            _ = problem.discrete  # it takes a table of states
            method.session.start()


def _clock(method: str | Heuristic, problem: Problem) -> float | None:
    """The seconds for a method that nobody asked for, if its cost cannot be foreseen."""
    if callable(method) or problem.is_continuous or not METHODS[method].is_open_ended:
        return None
    return UNASKED_PATIENCE * max(len(problem.candidates) / PATIENT_ABOVE, 1)


def _saved_diagnosis(entry: Mapping[str, Any]) -> Diagnosis:
    """All None if the entry was saved without one."""
    saved = Diagnosis(*(entry.get(name) for name in Diagnosis._fields))
    if entry.get("unspent") is not None:
        saved = saved._replace(unspent=tuple(entry["unspent"]))
    if (costly := entry.get("costly_states")) is not None:
        saved = saved._replace(costly_states=tuple((c["state"], c["cost"]) for c in costly))
    return saved


def _judge(
    baseline: Solution, entries: Mapping[str, Solution | str], skipped: tuple[tuple[str, str], ...]
) -> Comparison:
    # One that keeps a user's constraints only up to rounding refutes nothing.
    rivals = (each for each in entries.values() if isinstance(each, Solution))
    solutions = [baseline, *(s for s in rivals if min((s.slacks or {}).values(), default=0) >= 0)]
    reachable = max((each.rate or 0) - (each.integration_error or 0) for each in solutions)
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
        return [trial.method, "", "", "", trial.verdict, "", ""]
    numbers = f"{trial.rate:.6f}", f"{trial.loss:z.6f}", f"{trial.loss_percent:z.2f}"
    decibels = "" if trial.loss_db is None else f"{trial.loss_db:.3f}"
    return [trial.method, *numbers, trial.verdict, decibels, duration(trial.solution.seconds)]
