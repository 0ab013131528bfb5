"""From a user's function and one problem to all that this problem shows."""

import contextlib
import inspect
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cfmodel.model.errors import InputError
from cfmodel.model.options import Options, Settings
from cfmodel.model.problem import Problem
from cfmodel.processes.alarm import ended_after
from cfmodel.studies.model_check import second_look
from cfmodel.studies.model_check.culprits import beside_its_own
from cfmodel.studies.model_check.despite_coarseness import shown_fault
from cfmodel.studies.model_check.evidence import SMALL, Evidence, examine
from cfmodel.studies.model_check.refining import refined
from cfmodel.studies.model_check.subject import Subject
from cfmodel.studies.model_check.truth import Truth
from cfmodel.studies.own_model import Builder, OwnModel, built

SECONDS_EACH, VARIATION_SECONDS, REFINED_SECONDS = 20.0, 3.0, 60.0
USUAL_PIECES = 16  # for a builder that has no default
ROUGH = 0.4 * SMALL  # of the optimum; a finer model is slow to solve, and need only be this close
WORSE = 1.5  # times the largest shortfall so far, which earns another thorough search


@dataclass
class Judge:
    """It builds and solves the model for any problem that is like the `given` one."""

    name: str
    build: Builder
    given: Problem
    options: Options
    settings: Settings
    _truths: dict[tuple[str, bool], Truth] = field(default_factory=dict)
    _searched: float = 0.0  # the largest shortfall for which no fault was found, as a share

    @cached_property
    def unit(self) -> float:
        """Of the gains in the given problem."""
        return second_look.unit_of_gains(self.given)

    @cached_property
    def default_pieces(self) -> int | None:
        """None if the function takes no `pieces`."""
        parameter = inspect.signature(self.build).parameters.get("pieces")
        if parameter is None or parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            return None
        is_count = isinstance(parameter.default, int | np.integer) and parameter.default > 0
        return int(parameter.default) if is_count else USUAL_PIECES

    def decide(
        self, problem: Problem, *, push: bool = False, suspects: frozenset[str] | None = None
    ) -> Evidence:
        """The evidence of one problem, which no solver's tolerance explains.

        `suspects` names the parts that were at fault on a problem like this one.
        """
        found = self._decide(problem, push, suspects)
        is_usual = self.unit == 1 or second_look.unit_of_gains(problem) == 1
        if is_usual or second_look.holds_in_any_unit(found):
            return found
        rescaled = None
        with contextlib.suppress(InputError):
            rescaled = self._decide(second_look.in_unit(problem, self.unit), push, suspects)
        return second_look.confirmed(found, rescaled)

    def look(self, problem: Problem, pieces: int | None = None, *, push: bool = False) -> Evidence:
        """One model of the problem, with these pieces or with its own default."""
        with np.errstate(all="ignore"):  # a NaN that reaches the model is refused there
            subject, truth = self._prepared(problem, pieces)
            found = examine(subject, truth, push=push, has_pieces=bool(self.default_pieces))
        return replace(found, pieces=pieces)

    def truth(self, problem: Problem, *, chooses_states: bool) -> Truth:
        """What a model of DP1, or else of DP2, ought to find."""
        if (key := (problem.fingerprint, chooses_states)) not in self._truths:
            seconds = max(self.options.time_limit or 0, SECONDS_EACH)
            self._truths[key] = Truth(problem, chooses_states=chooses_states, seconds=seconds)
        return self._truths[key]

    def model_of(self, problem: Problem, pieces: int | None = None) -> tuple[object, object]:
        """What the function returns: a model and its powers."""

        def call(problem: Problem) -> tuple[object, object]:
            if self.default_pieces is None:
                return self.build(problem)
            bound = inspect.signature(self.build).bind(
                problem, pieces=pieces or self.default_pieces
            )
            return self.build(*bound.args, **bound.kwargs)

        seconds = self.options.time_limit or (REFINED_SECONDS if pieces else None)
        with ended_after(seconds, self.name), np.errstate(all="ignore"):
            return built(self.name, call, problem)

    def _decide(self, problem: Problem, push: bool, suspects: frozenset[str] | None) -> Evidence:
        first = found = self.look(problem, push=push)
        if self.default_pieces and found.kind == "inexact":
            found = refined(first, self.default_pieces, lambda pieces: self.look(problem, pieces))
        elif found.kind == "too_tight" and _may_have_levels(found):
            is_small = found.error <= found.small
            found = replace(found, kind="approximate" if is_small else "inexact", reason="")
        if found.kind != "inexact":
            return replace(found, at_default=first)
        share = first.shortfall / first.small
        is_thorough = suspects is not None or share > WORSE * self._searched
        self._searched = max(self._searched, share * is_thorough)
        fault = shown_fault(
            replace(first, kind="inexact", suspects=suspects), is_thorough=is_thorough
        )
        return replace(fault or found, at_default=first)

    def _prepared(self, problem: Problem, pieces: int | None) -> tuple[Subject, Truth]:
        model, powers = self.model_of(problem, pieces)
        truth = self.truth(problem, chooses_states=not hasattr(model, "is_dcp"))
        seconds = SECONDS_EACH if problem is self.given else VARIATION_SECONDS
        seconds = REFINED_SECONDS if pieces else seconds
        options = replace(self.options, time_limit=self.options.time_limit or seconds)
        if pieces and (rough := ROUGH * min(abs(truth.optimum), 1)) > (options.tolerance or 1e-4):
            options = replace(options, tolerance=rough)
        if hasattr(model, "is_dcp"):
            from cfmodel.studies.model_check.in_cvxpy import CvxpySubject

            return CvxpySubject(self.name, model, powers, problem, options), truth
        from cfmodel.studies.model_check.in_pyomo import PyomoSubject

        own = OwnModel(self.name, lambda _: (model, powers), problem)
        return PyomoSubject(own, options, self.settings), truth


def _may_have_levels(found: Evidence) -> bool:
    """Such a model forbids the optimal powers even if it is right."""
    has_choices = found.subject.has_integers and found.free.powers is not None
    return has_choices and beside_its_own(found).outcome == "infeasible"
