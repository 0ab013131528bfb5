"""`compare` at several budgets."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Unpack

import numpy as np

from cfmodel.methods.user import Heuristic
from cfmodel.model.arrays import Floats
from cfmodel.model.errors import InputError, one_of
from cfmodel.model.job import options_in_force
from cfmodel.model.options import OptionValues, Settings
from cfmodel.model.problem import POLICIES, Problem
from cfmodel.model.units import as_levels, check_same_scale, split_level
from cfmodel.studies.compare import Comparison, Contest, diagnosed
from cfmodel.studies.contenders import Heuristics, line_up, load_files, name_methods
from cfmodel.studies.curves import (
    Standing as Standing,  # pickles of earlier releases name it here
    Sweep,
    point_document,
)
from cfmodel.studies.diagnosis import allowance
from cfmodel.studies.parallel import Ticker, run_tasks
from cfmodel.studies.resuming import Checkpoint


def sweep(
    problem: Problem,
    powers: Sequence[float | str] | Floats,
    methods: Sequence[str | Heuristic] | None = None,
    *,
    policy: str | None = None,
    heuristics: Heuristics = (),
    diagnose: bool = True,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    settings: Settings | None = None,
    progress: Ticker | None = None,
    **options: Unpack[OptionValues],
) -> Sweep:
    """Run `compare` at each of several budgets.

    Args:
        problem: What to solve.
        powers: Numbers, or text such as "3 dB". Each replaces the problem's `power`, or its
            `total_power` if it has only that.
        methods: As in `compare`.
        policy: The problem's by default; or "symmetric", "asymmetric" or "both".
        heuristics: As in `compare`.
        diagnose: As in `compare`.
        jobs: How many local processes to use.
        scheduler: The address of a Dask cluster to use instead.
        checkpoint: A file that saves points as they finish. Those in it are not solved again.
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
    """
    in_force = options_in_force(problem, settings, options)
    methods, heuristics = load_files(methods, heuristics, settings)
    listed = list(powers) if isinstance(powers, range) else powers
    budgets = np.atleast_1d(as_levels("powers", listed))
    check_same_scale("powers", listed, problem.channel.in_milliwatts)
    if budgets.ndim != 1 or not budgets.size:
        raise InputError("powers: give a flat list of at least one budget.")
    tasks = [
        problem.replace(**{problem.budget_key: budget}, policy=each)
        for each in policies_named(policy or problem.policy)
        for budget in budgets.tolist()
    ]
    named = line_up(problem, in_force, methods, heuristics)
    contest = Contest(named, methods is None, diagnose, settings, options)
    saved, file = dict[int, Comparison](), None
    if checkpoint is not None:
        file = Checkpoint(checkpoint, problem, contest, name_methods(methods, heuristics), in_force)
        saved = file.restore(tasks)
    done = {number: point for number, point in saved.items() if not contest.lacking(point)}
    if diagnose:
        seconds = allowance(problem, 0, in_force.time_limit)
        done = {number: diagnosed(point, seconds) for number, point in done.items()}

    pending = [number for number in range(len(tasks)) if number not in done]
    starts = [saved.get(number, tasks[number]) for number in pending]
    for index, point in run_tasks(contest.run, starts, jobs, scheduler):
        done[pending[index]] = point
        if file:
            file.save(point_document(point))
        if progress:
            progress(len(done), len(tasks))

    points = tuple(done[number] for number in range(len(tasks)))
    notes = list(dict.fromkeys(note for point in points for note in point.notes))
    notes += file.notes if file else []
    if problem.power is not None and problem.total_power is not None:
        notes.append("The sweep varies each user's budget, and the total stays as it is.")
    if isinstance(problem.power, np.ndarray):
        notes.append("Each point gives all users the same budget, in place of the problem's own.")
    in_decibels = all(
        split_level(str(power))[1].startswith("db")
        for power in np.ravel(np.array(listed, dtype=object))
    )
    return Sweep(points, in_decibels, tuple(notes))


def policies_named(name: str) -> tuple[str, ...]:
    """One policy, or both."""
    chosen = one_of("policy", name, (*POLICIES, "both"))
    return POLICIES if chosen == "both" else (chosen,)
