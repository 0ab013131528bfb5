"""Heuristics beside the certified optimum."""

from __future__ import annotations

import importlib
import math
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Unpack

from numpy.typing import ArrayLike

from cfmodel.methods.matlab import MatlabFunction
from cfmodel.methods.solve import solve
from cfmodel.methods.table import METHODS, patience_for, reason_against
from cfmodel.methods.user import Heuristic, tool_of
from cfmodel.methods.user_rule import integrated_again
from cfmodel.model.errors import HeuristicError, InfeasibleError
from cfmodel.model.job import (
    Adder,
    Constraints,
    Job,
    Watcher,
    named_constraints,
    options_in_force,
)
from cfmodel.model.options import Options, OptionValues, Settings
from cfmodel.model.problem import Problem
from cfmodel.model.solution import (
    Solution,
    no_allocation,
)
from cfmodel.model.tools import admit
from cfmodel.studies.contenders import Heuristics, line_up, load_files
from cfmodel.studies.diagnosis import Diagnoser, allowance
from cfmodel.studies.knowledge_cost import against_full_knowledge
from cfmodel.studies.schemes.reference import Names, reference_rates, scheme_names
from cfmodel.studies.verdicts import Comparison, Trial, judge

UNASKED_PATIENCE = 20  # seconds; a slower method runs only if it is asked for by name
PATIENT_ABOVE = 300_000  # states; with more, a clock runs longer in proportion
MOST_BATCHES = 16  # of the usual sample, for a rule whose verdict hangs on its integration error
NOTHING_FEASIBLE = "no allocation keeps the constraints at this budget."


def compare(
    problem: Problem,
    methods: Sequence[str | Heuristic] | None = None,
    *,
    heuristics: Heuristics = (),
    allocations: Mapping[str, ArrayLike] | None = None,
    constraints: Constraints = (),
    reference: Names = (),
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
        reference: Other schemes to show, as in `reference_rates`; or "all". They get no verdict.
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
    admit(problem, "compare", constraints)
    if reference:
        admit(problem, "reference_rates")
    in_force = options_in_force(problem, settings, options)
    methods, heuristics = load_files(methods, heuristics, settings)
    named = line_up(problem, in_force, methods, heuristics, allocations)
    added, schemes = dict(named_constraints(constraints)), scheme_names(reference)
    contest = Contest(named, methods is None, diagnose, settings, options, progress, added)
    comparison = contest.run(problem)
    if not schemes:
        return comparison
    references = reference_rates(
        problem, schemes, time_limit=in_force.time_limit, progress=progress
    )
    return replace(comparison, references=references)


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

    def own_rows(self, options: Options) -> set[str]:
        """The rows that run a user's code: a heuristic, or an ordering."""
        own = {name for name, method in self.named.items() if callable(method)}
        return own | ({"ordered"} & self.named.keys() if callable(options.ordering) else set())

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
        invalid = {name: Trial(name, "invalid", error=NOTHING_FEASIBLE) for name in self.named}
        return judge(baseline, invalid, ())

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
                reason := reason_against(method, problem, in_force, patience)
            ):
                skipped[name] = reason
            else:
                contenders[name] = method
        _get_ready(contenders.values(), problem)

        baseline = saved.baseline if saved else self._solve(problem, "optimal", self.progress)
        entries = {t.method: t.solution or t for t in (saved.results if saved else ())}
        for name, method in contenders.items():
            clock = _clock(method, problem) if self.is_default and not in_force.time_limit else None
            limit: OptionValues = {"time_limit": clock} if clock else {}
            limit["tolerance"] = baseline.tolerance
            try:
                solution = self._solve(problem, method, **limit)
                if batches := _batches_to_decide(solution, baseline):
                    job = Job(problem, in_force.updated(limit))
                    solution = integrated_again(solution, job, batches)
            except HeuristicError as error:
                entries[name] = Trial.failed(name, error)
                continue
            if clock and solution.stopped:  # half a run would get an unfair verdict
                skipped[name] = f"it did not finish in {clock:.0f} s"
            else:
                entries[name] = solution
        in_order = {name: entries[name] for name in self.named if name in entries}
        judged = judge(baseline, in_order, tuple(skipped.items()))
        if saved and problem.is_continuous:  # a saved row has no rule to diagnose again
            judged = judged.with_diagnoses({t.method: t.diagnosis for t in saved.results})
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
    full = comparison.full_knowledge
    if full is None and comparison.baseline.problem.information.is_limited:
        full = against_full_knowledge(comparison.baseline, seconds)
    return replace(comparison, results=tuple(trials), full_knowledge=full)


def _undiagnosed(trial: Trial) -> Trial:
    """The diagnosis rests on prices and on DP2, which know nothing of a user's constraints."""
    note = "the loss in dB is left empty, since it is not worked out under constraints of your own."
    return replace(trial, loss_note=note) if trial.solution else trial


def _batches_to_decide(solution: Solution, baseline: Solution) -> int:
    """How many times the points would show the loss that this seems to have; 0 if none would."""
    error = solution.integration_error or 0
    margin = baseline.rate - (baseline.integration_error or 0) - solution.rate - baseline.tolerance
    if not error / math.sqrt(MOST_BATCHES) < margin <= error:
        return 0
    return min(math.ceil(2 * (error / margin) ** 2), MOST_BATCHES)


def _get_ready(methods: Iterable[str | Heuristic], problem: Problem) -> None:
    """Refuse before any work. Loading SciPy or starting Octave is not part of a method's time."""
    for method in methods:
        if callable(method):
            admit(problem, tool_of(method))
        if method == "local":
            importlib.import_module("scipy.optimize")
        elif isinstance(method, MatlabFunction):
            method.session.start()


def _clock(method: str | Heuristic, problem: Problem) -> float | None:
    """The seconds for a method that nobody asked for, if its cost cannot be foreseen."""
    if callable(method) or problem.is_continuous or not METHODS[method].is_open_ended:
        return None
    return UNASKED_PATIENCE * max(len(problem.candidates) / PATIENT_ABOVE, 1)
