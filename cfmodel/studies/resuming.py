"""Which saved results of a sweep still stand.

Nobody can see all that a user's function depends on, so its rows stand only on the user's word.
"""

import json
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cfmodel.layout.display import FORMAT
from cfmodel.methods.user import Heuristic
from cfmodel.model.errors import InputError
from cfmodel.model.job import named_constraints
from cfmodel.model.options import ORDERINGS, Options, Settings
from cfmodel.model.problem import POLICIES, Problem
from cfmodel.processes.journal import Journal
from cfmodel.solvers.table import solver_name
from cfmodel.studies.compare import Contest
from cfmodel.studies.curves import point_document
from cfmodel.studies.verdicts import Comparison

# The keys of the header, as a message names them.
METHODS, OPTIONS, RAW_OPTIONS = "list of methods", "set of options", "set of raw solver options"
CONSTRAINTS = "set of constraints"
OWN = "own"  # stands in the header for a user's function, where earlier releases wrote a hash

Place = tuple[str, float]  # a policy and a budget


class Checkpoint:
    """The saved points of one sweep. `listed` has the methods as the file's header names them.

    Lines are only ever added. Where several are about one point, the last of each row counts.
    """

    def __init__(
        self,
        journal: Journal,
        problem: Problem,
        contest: Contest,
        listed: Mapping[str, str | Heuristic],
        options: Options,
        *,
        keep_heuristics: bool,
    ) -> None:
        self._journal, self._problem, self._contest = journal, problem, contest
        self._identity = _identity(problem, contest, listed, options)
        self._own, self._keeps_own = contest.own_rows(options), keep_heuristics
        self._points: dict[Place, Comparison] = {}
        self._digests: dict[Place, Mapping[str, str]] = {}
        self._outcomes: dict[Place, dict[str, int]] = {}  # of every saved row, standing or not
        self._changed: set[str] = set()
        self.notes: list[str] = []
        if journal.is_empty:
            return
        try:
            documents = journal.documents()
            own_then = self._accept(next(documents))
            for document in documents:
                self._take_in(document, own_then | set(document.get("heuristics", ())))
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, AttributeError, RecursionError):
            raise InputError(
                f"{journal.path} is not a saved sweep. Delete it, or save to another file."
            ) from None

    def restore(self, task: Problem) -> Comparison | None:
        """Hand over the saved point of this problem, less the rows that may be out of date."""
        place = task.policy, getattr(task, task.budget_key)
        if place in self._points and self._digests[place] != self._constraint_digests(task):
            raise self._refusal([CONSTRAINTS])
        return self._points.pop(place, None)

    def save(self, point: Comparison) -> None:
        """Add one point, unless it only confirms what is saved."""
        task, outcomes = point.baseline.problem, _outcomes(point)
        earlier = self._outcomes.get((point.policy, point.budget), {})
        if earlier and outcomes.items() <= earlier.items() and not self._changed:
            return
        changed = {
            name for name in self._own & earlier.keys() if earlier[name] != outcomes.get(name)
        }
        behind = {
            "problem": task.fingerprint,
            "heuristics": sorted(self._own),
            "changed": sorted(changed - self._changed),
            "constraints": self._constraint_digests(task),
        }
        # The header comes with the first point, so a false start leaves no file.
        header = [{"format": FORMAT, "sweep": self._identity}] * self._journal.is_empty
        self._journal.append(
            *header, point_document(point) | {k: v for k, v in behind.items() if v}
        )
        self._changed |= changed

    def _accept(self, header: Mapping[str, Any]) -> set[str]:
        """Refuse the header of another sweep. Returns the rows that it names as the user's."""
        ours, theirs = self._identity, {CONSTRAINTS: []} | header["sweep"]
        if header["format"] != FORMAT:
            raise InputError(
                f"{self._journal.path} has another format than {FORMAT}. Upgrade cfmodel."
            )
        is_default, methods = theirs[METHODS]
        own = {name for name, method in methods.items() if method != name}
        if theirs[OPTIONS].get("ordering", "paper") not in ORDERINGS:
            own.add("ordered")
            theirs[OPTIONS]["ordering"] = OWN
        if RAW_OPTIONS not in theirs and ours[RAW_OPTIONS]:
            self.notes.append(
                f"{self._journal.path} does not record raw solver options. If they have changed, "
                "delete it."
            )
        theirs.setdefault(RAW_OPTIONS, ours[RAW_OPTIONS])
        if is_default == ours[METHODS][0] and methods.keys() <= ours[METHODS][1].keys():
            theirs[METHODS] = ours[METHODS]  # methods may be added
        if differing := [key for key in ours if theirs[key] != ours[key]]:
            raise self._refusal(differing)
        return own

    def _take_in(self, document: Mapping[str, Any], own_then: set[str]) -> None:
        place = policy, budget = document["policy"], document["power"]
        task = self._problem.replace(**{self._problem.budget_key: budget}, policy=policy)
        if not _is_about(task, document):
            return
        for name in document.get("changed", ()):  # no word can vouch for its earlier rows
            self._points = {key: _without(each, {name}) for key, each in self._points.items()}
            for outcomes in self._outcomes.values():
                outcomes.pop(name, None)
        point = Comparison.from_dict(task, document)
        self._outcomes.setdefault(place, {}).update(_outcomes(point))
        # A user's heuristic may have taken the name of a built-in method, or given it back.
        point = _without(point, own_then ^ self._own if self._keeps_own else own_then | self._own)
        self._points[place] = _merged(self._points.get(place, point), point, self._contest.named)
        self._digests[place] = document.get("constraints", {})

    def _constraint_digests(self, task: Problem) -> dict[str, str]:
        """Of the rows that the constraints add, so a change in data that they read shows too."""
        if not (constraints := named_constraints(self._contest.constraints)):
            return {}
        from cfmodel.constraints.reading import read_all

        return {added.name: added.digest for added in read_all(constraints, task)}

    def _refusal(self, differing: list[str]) -> InputError:
        return InputError(
            f"{self._journal.path} was saved by a sweep with a different "
            f"{' and '.join(differing)}. Delete it, or save to another file."
        )


def _is_about(task: Problem, document: Mapping[str, Any]) -> bool:
    """Earlier releases named no problem, and let two sweeps write to one file."""
    if "problem" in document:
        return bool(document["problem"] == task.fingerprint)
    best = document["baseline"]
    if best["powers"] is None:
        return True
    powers = np.array(best["powers"])
    if task.is_continuous or powers.shape != task.discrete.shape:
        return False
    keeps_peaks = (powers <= task.limits.peaks).all()
    return bool(keeps_peaks and abs(task.rate(powers) - best["rate"]) < 1e-9)


def _outcomes(point: Comparison) -> dict[str, int]:
    """A hash of what each method gave."""
    return {
        t.method: hash((t.error, t.rate, None if t.powers is None else t.powers.tobytes()))
        for t in point.results
    }


def _without(point: Comparison, names: set[str]) -> Comparison:
    return replace(
        point,
        results=tuple(trial for trial in point.results if trial.method not in names),
        skipped=tuple(entry for entry in point.skipped if entry[0] not in names),
    )


def _merged(earlier: Comparison, later: Comparison, names: Iterable[str]) -> Comparison:
    """The last row under each of these names, in their order."""
    trials = {trial.method: trial for trial in (*earlier.results, *later.results)}
    skipped = dict(earlier.skipped) | dict(later.skipped)
    return replace(
        later,
        results=tuple(trials[name] for name in names if name in trials),
        skipped=tuple((name, skipped[name]) for name in names if name in skipped.keys() - trials),
    )


def _identity(
    problem: Problem, contest: Contest, listed: Mapping[str, str | Heuristic], options: Options
) -> dict[str, Any]:
    """What the header says of a sweep, as it reads back from JSON."""
    if contest.constraints:
        options = replace(options, formulation="cuts")  # which decides the default solver
    identity = {
        "problem": _all_but_what_varies(problem),
        METHODS: [contest.is_default, listed],
        OPTIONS: options.given(),
        RAW_OPTIONS: _raw_options(options, contest.settings or Settings()),
        CONSTRAINTS: sorted(contest.constraints),
    }
    return dict(json.loads(json.dumps(identity, default=lambda function: OWN)))


def _all_but_what_varies(problem: Problem) -> str:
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
