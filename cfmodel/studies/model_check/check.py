"""`check_model`: judge a user's formulation on their problem, and on others like it."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass, field, replace

import numpy as np

from cfmodel.formulations.record import can_express, form_named
from cfmodel.layout.display import counted
from cfmodel.methods.user import name_of
from cfmodel.model.arrays import as_count
from cfmodel.model.errors import HeuristicError, InputError, excerpt
from cfmodel.model.job import options_in_force
from cfmodel.model.options import Options, Settings
from cfmodel.model.origin import origin_notes
from cfmodel.model.problem import Problem
from cfmodel.model.tools import admit
from cfmodel.pricing.analysis import time_sharing_bound
from cfmodel.processes.pool import Ticker
from cfmodel.studies.model_check import units
from cfmodel.studies.model_check.blame import explained
from cfmodel.studies.model_check.coarseness import faulty_objective, is_beyond_excuse
from cfmodel.studies.model_check.evidence import Evidence, examine
from cfmodel.studies.model_check.report import ModelReport, Verdict
from cfmodel.studies.model_check.subject import Subject
from cfmodel.studies.model_check.truth import Truth
from cfmodel.studies.model_check.variations import (
    SIZES,
    unusable_states,
    variation,
    with_unusable_state,
)
from cfmodel.studies.own_model import Builder, OwnModel, built
from cfmodel.studies.shrinking import shrink
from cfmodel.studies.solvers import SECONDS_TO_RELAX, relaxation_of

SECONDS_EACH, VARIATION_SECONDS = 20.0, 3.0
MOST_TIMEOUTS, MOST_SHRINKING_STEPS = 3, 40
UNUSABLE_EVERY = 3  # variations
PLAIN_FAULTS = ("too_tight", "too_loose", "not_dcp")


def check_model(
    build: Builder,
    problem: Problem,
    *,
    solver: str | None = None,
    trials: int = 20,
    seed: int = 0,
    time_limit: float | None = None,
    tolerance: float | None = None,
    settings: Settings | None = None,
    progress: Ticker | None = None,
) -> ModelReport:
    """Judge a formulation of your own against the true optimum, and say what is wrong with it.

    A Pyomo model is held against DP1, and a CVXPY problem against DP2 on the usable states.

    Args:
        build: A function from a `Problem` to a model and its expressions for the powers. Those are
            states × users, or one for each state. The objective is the average rate in bits.
        problem: A discrete problem.
        solver: By default as in `solve_model`, or Clarabel for a CVXPY problem.
        trials: How many variations of the problem to try too.
        seed: The same seed gives the same variations.
        time_limit: Seconds for each solve; by default 20, and 3 on a variation.
        tolerance: The error in bits that counts as none; 1e-4, or 1e-5 for a linear Pyomo model.
        settings: From `load_settings`. Without them, no settings file is read.
        progress: A function that is told how many problems are done, and of how many.

    Returns:
        A `ModelReport`, with the `verdict`, the `fault` and the guilty `constraint`.

    Example:
        >>> import cfmodel as cf
        >>> import cvxpy as cp
        >>> def in_nats(problem):
        ...     f, g = problem.channel.probabilities, problem.channel.states[:, 0] ** 2
        ...     p = cp.Variable(len(f), nonneg=True)
        ...     rate = f @ cp.log(1 + cp.multiply(g, p)) / 2
        ...     return cp.Problem(cp.Maximize(rate), [f @ p <= problem.power]), p
        >>> report = cf.check_model(in_nats, cf.Problem(cf.DiscreteChannel([[1], [2]]), [1], 2))
        >>> report.verdict, report.fault
        ('wrong', 'objective')
    """
    admit(problem, "check_model")
    asked = {"solver": solver, "time_limit": time_limit}
    in_force = options_in_force(problem, settings, asked)
    if not callable(build):
        raise InputError(f"build: {excerpt(build)} is not a function of a Problem. Give one.")
    if not len(problem.candidates):
        raise InputError(
            "problem: no state can earn a rate, so it cannot test a model. Give another problem."
        )
    trials, seed = as_count("trials", trials, least=0), as_count("seed", seed, least=0)
    options = Options(
        solver=None if in_force.solver == "native" and not solver else in_force.solver,
        convex_solver=None if solver else in_force.convex_solver,
        time_limit=in_force.time_limit,
        tolerance=tolerance,
    )
    judge = _Judge(
        name_of(build), build, options, settings or Settings(), units.unit_of_gains(problem)
    )
    return judge.report(judge.collect(problem, trials, seed, progress), may_shrink=trials > 0)


@dataclass
class _Judge:
    name: str
    build: Builder
    options: Options
    settings: Settings
    unit: float  # of the gains in the user's problem
    notes: list[str] = field(default_factory=list)
    needs_same_size: bool = False
    takes_unusable_states: bool = True

    def prepare(
        self, problem: Problem, seconds: float = VARIATION_SECONDS
    ) -> tuple[Subject, Truth]:
        """Build the model for a problem, and find what it ought to give."""
        model, powers = built(self.name, self.build, problem)
        options = replace(self.options, time_limit=self.options.time_limit or seconds)
        subject: Subject
        if hasattr(model, "is_dcp"):
            from cfmodel.studies.model_check.in_cvxpy import CvxpySubject

            subject = CvxpySubject(self.name, model, powers, problem, options)
        else:
            from cfmodel.studies.model_check.in_pyomo import PyomoSubject

            own = OwnModel(self.name, lambda _: (model, powers), problem)
            subject = PyomoSubject(own, options, self.settings)
        seconds = max(self.options.time_limit or 0, SECONDS_EACH)
        return subject, Truth(problem, chooses_states=subject.chooses_states, seconds=seconds)

    def collect(
        self, problem: Problem, trials: int, seed: int, progress: Ticker | None
    ) -> list[Evidence]:
        """The user's problem and then its variations, until one shows a plain fault."""
        tried = [self._examine(*self.prepare(problem, SECONDS_EACH), push=True)]
        most_states = max(min(len(problem.discrete.states), max(SIZES)), 2)
        for number in range(trials):
            if progress:
                progress(number + 1, trials + 1)
            last = tried[-1]
            if last.kind in PLAIN_FAULTS or is_beyond_excuse(last):
                break
            if last.timed_out:
                most_states = min(most_states, len(last.truth.powers) - 1)
                if not most_states or sum(each.timed_out for each in tried) == MOST_TIMEOUTS:
                    break
            subject, truth = self._varied(problem, seed, number, most_states)
            found = self._with_unusable_state(problem, truth.problem, number)
            tried.append(found or self._examine(subject, truth))
        return tried

    def report(self, tried: list[Evidence], *, may_shrink: bool) -> ModelReport:
        """A fault on any problem decides. Otherwise the user's own problem must be decided."""
        given, last = tried[0].in_own_units or tried[0], tried[-1]
        failed, coarse = (last if last.kind in PLAIN_FAULTS or is_beyond_excuse(last) else None), ""
        if failed is None and any(each.kind in ("objective", "levels") for each in tried):
            failed, coarse = faulty_objective(tried, self._prepare_if_able)
        decided = [each for each in tried if each.kind != "undecided"]
        if failed:
            if failed is not given and given.kind == "exact":
                self.notes.append(
                    "It is exact on your own problem. The fault shows only on others."
                )
            if failed.in_own_units:
                self.notes.append(
                    f"The gains are in units of {self.unit:g} here, with budgets to match, so that "
                    "the solver's tolerances play no part. That changes no rate."
                )
            failed = self._shrunk(failed) if may_shrink and failed.kind != "not_dcp" else failed
            return self._report("wrong", explained(failed), len(tried))
        open_ones = [each for each in tried if each.kind == "undecided"]
        if given.kind == "undecided":
            return self._report("undecided", given, len(tried))
        if 2 * len(open_ones) > len(tried):
            return self._report("undecided", open_ones[0], len(tried))
        if open_ones:
            left_out = counted(len(open_ones), "more variation")
            self.notes.append(f"On {left_out}, there was no verdict. {open_ones[0].reason}")
        if not coarse:
            return self._report("exact", given, len(decided))
        error = max(each.error for each in (given, *decided))
        reason = f"{coarse} On your problem it is within {given.error:.2g} bits."
        return replace(self._report("approximate", given, len(decided)), reason=reason, error=error)

    def _examine(self, subject: Subject, truth: Truth, *, push: bool = False) -> Evidence:
        found = examine(subject, truth, push=push)
        if self.unit == 1 or units.holds_in_any_unit(found):
            return found
        rescaled = None
        with contextlib.suppress(InputError):
            rescaled = examine(*self.prepare(units.in_unit(truth.problem, self.unit)), push=push)
        return units.confirmed(found, rescaled)

    def _varied(self, problem: Problem, seed: int, number: int, most: int) -> tuple[Subject, Truth]:
        varied = variation(problem, seed, number, most, same_size=self.needs_same_size)
        try:
            return self.prepare(varied)
        except HeuristicError as error:
            if self.needs_same_size:
                raise HeuristicError(
                    f"{error}\nThat was on a variation of your problem: {varied.summary()} Take "
                    "every number from the problem that is passed to your function."
                ) from error.__cause__
            self.needs_same_size = True
            self.notes.append(
                f"All problems tried have as many states as yours. With fewer states, {error}"
            )
            return self._varied(problem, seed, number, most)

    def _with_unusable_state(self, given: Problem, varied: Problem, number: int) -> Evidence | None:
        """It gets a gain of 0 only if the user had to allow for such states already."""
        if (number + 1) % UNUSABLE_EVERY or not self.takes_unusable_states:
            return None
        may_vanish = len(unusable_states(given)) > 0
        try:
            problem = with_unusable_state(
                varied, number // 2, same_size=self.needs_same_size, may_vanish=may_vanish
            )
            with np.errstate(all="ignore"):
                return None if problem is None else self._examine(*self.prepare(problem))
        except InputError as error:
            self.takes_unusable_states = False
            self.notes.append(f"It could not be tried with a state that is not usable: {error}")
            return None

    def _prepare_if_able(self, problem: Problem) -> tuple[Subject, Truth] | None:
        try:
            return self.prepare(problem)
        except InputError:
            return None

    def _shrunk(self, failed: Evidence) -> Evidence:
        """A smaller and rounder problem that shows the same fault, at least half as large."""
        side = max(failed.misses, key=lambda miss: abs(miss.size)).size if failed.misses else 0
        best, steps = failed, 0
        look = examine if failed.in_own_units else self._examine
        # With one state, a budget could not be told from a bound on the power.
        fewest = min(len(failed.truth.problem.candidates), 2 if failed.kind == "too_loose" else 1)

        def fails(problem: Problem) -> bool:
            nonlocal best, steps
            steps += 1
            if steps > MOST_SHRINKING_STEPS or len(problem.candidates) < fewest:
                return False
            try:
                with np.errstate(all="ignore"):  # a rounded gain may be 0
                    found = look(*self.prepare(problem), push=failed.kind == "too_loose")
            except InputError:
                return False
            if found.timed_out:
                steps = MOST_SHRINKING_STEPS
            like = tuple(m for m in found.misses if not abs(m.size - side) > abs(side) / 2)
            is_like = bool(like) if failed.kind == "objective" else found.error >= failed.error / 2
            if (
                found.kind != failed.kind
                or found.in_own_units
                or not is_like
                or found.truth.optimum <= 0 < failed.truth.optimum
            ):
                return False
            keeps_reason = failed.kind == "objective"
            best = replace(found, misses=like, reason=failed.reason) if keeps_reason else found
            return True

        shrink(failed.truth.problem, fails)
        return best

    def _report(self, verdict: Verdict, found: Evidence, tried: int) -> ModelReport:
        subject, truth, powers = found.subject, found.truth, found.free.powers
        rate = None if powers is None else truth.rate(powers)
        if (
            powers is not None
            and verdict == "exact"
            and truth.optimum - (rate or 0) > found.tolerance
        ):
            rate = truth.rate_within(powers)
            self.notes.append(
                "Its powers are upper limits. To earn that rate, a user whose budget is slack has "
                "to send less in some states."
            )
        if self.options.solver not in (None, subject.solver) and not subject.chooses_states:
            self.notes.append(
                f"{self.options.solver} takes no CVXPY problem here, so {subject.solver} solved it."
            )
        relaxation, strongest = (
            self._relaxations(truth.problem) if subject.chooses_states else (None, None)
        )
        return ModelReport(
            name=self.name,
            verdict=verdict,
            fault=found.kind if verdict == "wrong" else None,  # type: ignore[arg-type]
            constraint=found.constraint if verdict == "wrong" else None,
            reason=found.reason + _REMEDY * (verdict == "undecided"),
            objective=None if math.isnan(found.free.objective) else found.free.objective,
            rate=rate,
            optimum=truth.optimum,
            relaxation=relaxation,
            strongest=strongest,
            problem=truth.problem if verdict in ("wrong", "undecided") else None,
            tried=tried,
            error=None,
            tolerance=subject.tolerance,
            solver=subject.solver or None,
            target="DP1" if subject.chooses_states else "DP2",
            powers=powers,
            optimal_powers=np.array(truth.powers),
            notes=(*self.notes, *origin_notes(truth.problem.channel.origin)),
        )

    def _relaxations(self, problem: Problem) -> tuple[float | None, float | None]:
        """The model's, and that of `perspective`, for which time sharing stands in if need be."""
        seconds = min(self.options.time_limit or math.inf, SECONDS_TO_RELAX)
        own = relaxation_of(built(self.name, self.build, problem)[0], seconds, self.settings)
        ours = None
        if own is not None and can_express("perspective", problem):
            with contextlib.suppress(InputError):
                ours = relaxation_of(
                    form_named("perspective").build(problem), seconds, self.settings
                )
        return own, time_sharing_bound(problem) if ours is None else ours


_REMEDY = (
    "\nThat is no fault of the model. Try fewer states, a longer time limit or another solver."
)
