"""Which saved results of a sweep still stand."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from cfmodel.methods.fingerprint import Fingerprint, fingerprint
from cfmodel.methods.user import Heuristic
from cfmodel.model.job import named_constraints
from cfmodel.model.options import Options, Settings
from cfmodel.model.problem import POLICIES, Problem
from cfmodel.solvers.table import solver_name
from cfmodel.studies.compare import Contest
from cfmodel.studies.curves import point_document
from cfmodel.studies.journal import CONSTRAINTS, METHODS, RAW_OPTIONS, Journal
from cfmodel.studies.verdicts import Comparison


class Checkpoint:
    """The saved points of one sweep. `listed` has the methods as the file's header names them."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        problem: Problem,
        contest: Contest,
        listed: Mapping[str, str | Heuristic],
        options: Options,
    ) -> None:
        self._path, self._named = path, contest.named
        self._constraints = named_constraints(contest.constraints)
        if self._constraints:
            options = replace(options, formulation="cuts")  # which decides the default solver
        self._raw_options = _raw_options(options, contest.settings or Settings())
        identity = {
            "problem": _identity(problem),
            METHODS: [contest.is_default, listed],
            "set of options": options.given(),
            RAW_OPTIONS: self._raw_options,
        }
        if self._constraints:
            identity[CONSTRAINTS] = sorted(contest.constraints)
        self._journal = Journal(path, identity)
        own: dict[str, Any] = {name: each for name, each in contest.named.items() if callable(each)}
        if callable(options.ordering) and "ordered" in contest.named:
            own["ordered"] = options.ordering
        self._prints = {name: fingerprint(function) for name, function in own.items()}
        self._doubted: set[str] = set()

    @property
    def notes(self) -> list[str]:
        """What was computed again, and what could not be checked."""
        notes = [
            f"{name} was computed again, since cfmodel could not confirm that its inputs are "
            "unchanged."
            for name in sorted(self._doubted)
        ]
        if self._raw_options and RAW_OPTIONS in self._journal.unrecorded:
            notes.append(
                f"{self._path} does not record raw solver options. If they have changed, delete it."
            )
        return notes

    def save(self, point: Comparison) -> None:
        """Add one point, with the fingerprints of the user's functions behind it."""
        prints = {name: each._asdict() for name, each in self._prints.items()}
        behind = {"heuristics": prints, "constraints": self._digests(point.baseline.problem)}
        self._journal.append(point_document(point) | {k: v for k, v in behind.items() if v})

    def restore(self, tasks: list[Problem]) -> dict[int, Comparison]:
        """The saved points by their task's number, less the rows that may be out of date."""
        saved = self._documents
        keys = [(task.policy, getattr(task, task.budget_key)) for task in tasks]
        for task, key in zip(tasks, keys, strict=True):
            if key in saved and saved[key].get("constraints", {}) != self._digests(task):
                raise self._journal.differs(CONSTRAINTS)
        try:
            return {
                number: self._read(tasks[number], saved[key])
                for number, key in enumerate(keys)
                if key in saved
            }
        except _Edited as edited:
            raise self._journal.differs(f"{METHODS}: {edited} has been edited") from None
        except (KeyError, TypeError, ValueError, AttributeError):
            raise self._journal.damaged() from None

    @cached_property
    def _documents(self) -> dict[tuple[str, float], dict[str, Any]]:
        """What the file held when the sweep began, by policy and budget."""
        documents = self._journal.open()
        try:
            return {(document["policy"], document["power"]): document for document in documents}
        except (KeyError, TypeError):
            raise self._journal.damaged() from None

    def _digests(self, task: Problem) -> dict[str, str]:
        """Of the rows that the constraints add, so a change in data that they read shows too."""
        if not self._constraints:
            return {}
        from cfmodel.constraints.reading import read_all

        return {rules.name: rules.digest for rules in read_all(self._constraints, task)}

    def _read(self, task: Problem, document: Mapping[str, Any]) -> Comparison:
        point = Comparison.from_dict(task, document)
        prints = {k: Fingerprint(**each) for k, each in document.get("heuristics", {}).items()}
        rows = (t for t in point.results if self._stands(t.method, prints.get(t.method)))
        skipped = (entry for entry in point.skipped if isinstance(self._named.get(entry[0]), str))
        return replace(point, results=tuple(rows), skipped=tuple(skipped))

    def _stands(self, name: str, then: Fingerprint | None) -> bool:
        if (now := self._prints.get(name)) is None:
            return name in self._named and then is None
        if then is None:  # only the header's hash speaks for it
            stands = now.is_plain and name in self._journal.methods
        elif then.python == now.python and then.code != now.code:
            raise _Edited(name)
        else:
            stands = then == now and now.state is not None
        if not stands:
            self._doubted.add(name)
        return stands


class _Edited(Exception):
    """The code of a user's function has changed."""


def _identity(problem: Problem) -> str:
    """All of the problem but what a sweep varies."""
    fingerprint = problem.replace(**{problem.budget_key: 0}, policy=POLICIES[0]).fingerprint
    kept = {key: each for key, each in problem.given_limits.items() if key != problem.budget_key}
    if problem.power is None or kept:  # a budget of 0 hides a total, and one policy some peaks
        return f"{fingerprint} {problem.budget_key} {kept}"
    return fingerprint


def _raw_options(options: Options, settings: Settings) -> dict[str, dict[str, str]]:
    """Those of the solvers that will run. They are text, since JSON has no infinity."""
    solvers = solver_name(options.solver, options.formulation), options.convex_solver or "kkt"
    given = {solver: dict(settings.of(solver).options) for solver in solvers}
    for solver, raw in given.items():
        if (table := settings.of(solver)).pyomo:
            raw |= {"[pyomo]": table.pyomo, "[trust_bound]": table.trust_bound}
    return {
        solver: {name: repr(value) for name, value in raw.items()}
        for solver, raw in given.items()
        if raw
    }
