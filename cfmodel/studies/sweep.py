"""`compare` at several budgets."""

from __future__ import annotations

import contextlib
import functools
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from cfmodel.layout.ranges import caveat
from cfmodel.methods.user import Heuristic
from cfmodel.model.arrays import Floats
from cfmodel.model.errors import InputError, one_of
from cfmodel.model.job import Constraints, named_constraints, options_in_force
from cfmodel.model.options import OptionValues, Settings
from cfmodel.model.problem import POLICIES, Problem
from cfmodel.model.tools import admit
from cfmodel.model.units import as_levels, check_same_scale, split_level
from cfmodel.processes.journal import locked_journal
from cfmodel.processes.pool import Ticker, Workers
from cfmodel.studies.compare import Contest, diagnosed
from cfmodel.studies.contenders import Heuristics, line_up, load_files, name_methods
from cfmodel.studies.curves import (
    Sweep,
)
from cfmodel.studies.diagnosis import allowance
from cfmodel.studies.ranges import RangeSearch, RangeSweep
from cfmodel.studies.resuming import Checkpoint
from cfmodel.studies.schemes.reference import Names, reference_rates, scheme_names
from cfmodel.studies.verdicts import Comparison


def sweep(
    problem: Problem,
    powers: Sequence[float | str] | Floats | None = None,
    methods: Sequence[str | Heuristic] | None = None,
    *,
    between: tuple[float | str, float | str] | None = None,
    resolution: float | None = None,
    policy: str | None = None,
    heuristics: Heuristics = (),
    constraints: Constraints = (),
    reference: Names = (),
    diagnose: bool = True,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    keep_heuristics: bool = False,
    settings: Settings | None = None,
    progress: Ticker | None = None,
    **options: Unpack[OptionValues],
) -> Sweep:
    """Run `compare` at each of several budgets, or search a whole range of them.

    Args:
        problem: What to solve.
        powers: Numbers, or text such as "3 dB". Each replaces the problem's `power`, or its
            `total_power` if it has only that.
        methods: As in `compare`.
        between: In place of `powers`, a first and a last budget. The result's `ranges` then show
            where each method's verdict changes. This needs a table of states.
        resolution: The largest step of that search, in dB; 0.02 by default.
        policy: The problem's by default; or "symmetric", "asymmetric" or "both".
        heuristics: As in `compare`.
        constraints: As in `compare`. At a budget where no allocation keeps them, the baseline's
            status is "infeasible".
        reference: As in `compare`.
        diagnose: As in `compare`.
        jobs: How many local processes to use.
        scheduler: The address of a Dask cluster to use instead.
        checkpoint: A file that saves points as they finish. Its optima and built-in methods are not
            solved again, but your own heuristics are.
        keep_heuristics: Your word that they have not changed, so that their saved rows are kept.
        settings: From `load_settings`. Without them, no settings file is read.
        progress: A function that is told how many tasks are done, and of how many.
        **options: The keys of `Options`, such as `solver`, `tolerance` and `time_limit`.

    Returns:
        A `Sweep`, for `plot_sweep` or `save`.

    Example:
        >>> import cfmodel as cf
        >>> curves = cf.sweep(cf.example("example2"), ["0 dB", "10 dB"], ["constant"])
        >>> [point["constant"].verdict for point in curves.points]
        ['suboptimal', 'suboptimal']
        >>> found = cf.sweep(cf.example("example2"), between=(1.5, 1.7), methods=["ordered"])
        >>> [(round(each.first, 2), each.verdict) for each in found.ranges]
        [(1.5, 'optimal'), (1.61, 'suboptimal')]
    """
    admit(problem, "sweep" if between is None else "a sweep over a whole range", constraints)
    if reference:
        admit(problem, "reference_rates")
    in_force = options_in_force(problem, settings, options)
    methods, heuristics = load_files(methods, heuristics, settings)
    listed = _given_budgets(problem, powers, between, resolution)
    in_decibels = all(
        split_level(str(power))[1].startswith("db")
        for power in np.ravel(np.array(listed, dtype=object))
    )
    search = None if between is None else RangeSearch.of(listed, resolution, decibels=in_decibels)
    budgets = search.first_budgets() if search else _as_budgets(listed)
    policies, schemes = policies_named(policy or problem.policy), scheme_names(reference)
    named = line_up(problem, in_force, methods, heuristics)
    added, file = dict(named_constraints(constraints)), None
    contest = Contest(named, methods is None, diagnose, settings, options, constraints=added)

    with contextlib.ExitStack() as held:
        workers = held.enter_context(Workers(jobs, scheduler))
        if checkpoint is not None:
            journal = held.enter_context(locked_journal(Path(checkpoint)))
            asked_for = name_methods(methods, heuristics)
            file = Checkpoint(
                journal, problem, contest, asked_for, in_force, keep_heuristics=keep_heuristics
            )
        run = _Run(problem, contest, workers, file, progress, in_force.time_limit)
        points = run.compare([(each, budget) for each in policies for budget in budgets])
        points = run.refine(points, search, policies) if search else points
        points = run.add_references(points, schemes) if schemes else points
    notes = _notes(problem, points, are_many=search is not None) + (file.notes if file else [])
    if search is None:
        return Sweep(tuple(points), in_decibels, tuple(notes))
    notes.append(caveat(search.resolution))
    return RangeSweep(tuple(points), in_decibels, tuple(notes), search.resolution)


@dataclass
class _Run:
    """Gets each point from the checkpoint or from the workers."""

    problem: Problem
    contest: Contest
    workers: Workers
    file: Checkpoint | None
    progress: Ticker | None
    time_limit: float | None
    finished: int = 0

    def compare(self, places: list[tuple[str, float]]) -> list[Comparison]:
        """The point at each policy and budget."""
        problem, contest = self.problem, self.contest
        tasks = [problem.replace(**{problem.budget_key: b}, policy=policy) for policy, b in places]
        points: list[Any] = [(self.file and self.file.restore(task)) or task for task in tasks]
        pending = []
        for number, point in enumerate(points):
            if isinstance(point, Problem) or contest.lacking(point):
                pending.append(number)
            elif contest.diagnose:
                points[number] = diagnosed(point, allowance(problem, 0, self.time_limit))

        self.finished, total = self.finished + len(tasks) - len(pending), self.finished + len(tasks)
        starts = [points[number] for number in pending]
        for index, point in self.workers.run(contest.run_point, starts):
            points[pending[index]] = starts[index] = point  # which frees the saved one
            if self.file:
                self.file.save(point)
            self.finished += 1
            if self.progress:
                self.progress(self.finished, total)
        return points

    def refine(
        self, points: list[Comparison], search: RangeSearch, policies: tuple[str, ...]
    ) -> list[Comparison]:
        """Add the points that the search asks for, until it asks for none."""
        while places := [
            (policy, budget)
            for policy in policies
            for budget in search.next_budgets([p for p in points if p.policy == policy])
        ]:
            points = points + self.compare(places)
            points.sort(key=lambda point: (policies.index(point.policy), point.budget))
        return points

    def add_references(self, points: list[Comparison], schemes: Names) -> list[Comparison]:
        """They are the same for both policies, and too quick to be worth saving."""
        problems = {point.budget: point.baseline.problem for point in points}
        work = functools.partial(reference_rates, names=schemes, time_limit=self.time_limit)
        budgets, found = list(problems), {}
        for number, rates in self.workers.run(work, list(problems.values())):
            found[budgets[number]] = rates
            if self.progress:
                self.progress(self.finished + len(found), self.finished + len(budgets))
        return [replace(point, references=found[point.budget]) for point in points]


def _given_budgets(problem: Problem, powers: Any, between: Any, resolution: float | None) -> Any:
    """Whichever of the two arguments was given."""
    if (powers is None) == (between is None):
        raise InputError("powers: give either a list of budgets, or between=(first, last).")
    if between is None and resolution is not None:
        raise InputError(
            "resolution: it is the step of a search over a whole range. Leave it out, or give the "
            "range with no count: --powers FIRST:LAST, or between=(first, last)."
        )
    field, given = ("powers", powers) if between is None else ("between", between)
    listed = list(given) if isinstance(given, range) else given
    as_levels(field, listed)
    check_same_scale(field, listed, problem.channel.in_milliwatts)
    return listed


def _as_budgets(listed: Any) -> list[float]:
    budgets = np.atleast_1d(as_levels("powers", listed))
    if budgets.ndim != 1 or not budgets.size:
        raise InputError("powers: give a flat list of at least one budget.")
    return list(budgets.tolist())


def _notes(problem: Problem, points: list[Comparison], *, are_many: bool) -> list[str]:
    """Among many points, one note stands for all that differ from it only in their figures."""
    kinds: dict[str, str] = {}
    for note in (note for point in points for note in point.notes):
        kinds.setdefault(re.sub(r"(?<= )\d[\d.e+-]*", "", note) if are_many else note, note)
    notes = list(kinds.values())
    if problem.power is not None and problem.total_power is not None:
        notes.append("The sweep varies each user's budget, and the total stays as it is.")
    if isinstance(problem.power, np.ndarray):
        notes.append("Each point gives all users the same budget, in place of the problem's own.")
    return notes


def policies_named(name: str) -> tuple[str, ...]:
    """One policy, or both."""
    chosen = one_of("policy", name, (*POLICIES, "both"))
    return POLICIES if chosen == "both" else (chosen,)
