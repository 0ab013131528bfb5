"""One solver on one form of DP1, with a bound and an allocation of our own in reserve."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from cfmodel.boxes.best import Best
from cfmodel.boxes.improving import improve
from cfmodel.boxes.solving import beyond_proof, solve_in_boxes
from cfmodel.formulations.record import form_named, has_closed_form
from cfmodel.model.arrays import Floats
from cfmodel.model.errors import SolverError
from cfmodel.model.job import Job
from cfmodel.model.options import Options
from cfmodel.model.solution import Claim, repair
from cfmodel.pricing.analysis import relax_market
from cfmodel.pricing.incumbent import Incumbent, last_resort
from cfmodel.pricing.market import Market
from cfmodel.pricing.menu import market_of
from cfmodel.pricing.time_sharing import Relaxation
from cfmodel.search.branch_and_bound import solve_natively
from cfmodel.solvers.exchange import FormRuns
from cfmodel.solvers.table import Solver, default_tolerance

SHORT_SEARCH_NODES, SHORT_SEARCH_SECONDS = 500, 0.5
SECONDS_PER_SHARE = 4e-4  # to build and write a model, for each state and user


class Attempt:
    """The runs of the solver, and the claim that they lead to."""

    def __init__(self, job: Job, solver: Solver, form: str) -> None:
        self.job, self.solver, self.form = job, solver, form
        self.ledger, self.short_search = FormRuns(job, solver), _search_briefly(job)
        self._time_sharing = math.inf
        if has_closed_form(job.problem):
            self._time_sharing = self.root.bound + job.problem.rounding_margin
        self.model: Any = None  # of the last run
        self._notes: list[str] = []
        self.ledger.reach(job.problem.rate(np.asarray(self.short_search.allocation)))
        if not solver.proves_on(form, job.problem):
            better = solver.default_form(job.problem)
            remedy = "The native solver" if better == form else f"The {better} form"
            self.ledger.distrust(
                f"it is only a heuristic on this problem's {form} form. {remedy} gives one"
            )

    @cached_property
    def market(self) -> Market:
        """Of a problem that has a closed form."""
        return market_of(self.job.problem)

    @cached_property
    def root(self) -> Relaxation:
        """Its time-sharing relaxation."""
        return relax_market(self.market)

    def has_time_to_build(self, states: int, size: int | None = None) -> bool:
        """Whether a model can be built in time. Its size is by default its number of shares."""
        size = states * len(self.market.policy.budgets) if size is None else size
        if size * SECONDS_PER_SHARE > self.job.remaining + 0.5:
            self._notes.append(
                f"The time limit is too short to build a model of {states:,} states."
            )
            self.ledger.stopped, self.ledger.stop = True, "time_limit"
        return not self.ledger.stopped

    def run(self, model: Any, offset: float | None = None) -> bool:
        """Run the solver once. True if the model's variables then hold its best point."""
        self.model, outcome, name = model, self.ledger.run(model, offset), self.solver.name
        if outcome.verdict:  # switching every state off is feasible, and no rate is infinite
            raise SolverError(
                f"{name} wrongly called the model {outcome.verdict}. Check its settings, or "
                "choose another --solver or --formulation."
            )
        if outcome.lower_bound is None and not self.ledger.stopped:
            self.ledger.distrust(
                "it gave Pyomo no bound"
                if self.solver.added
                else f"this version of {name} prints no bound that cfmodel can read. Choose "
                "another version or another solver for a proof"
            )
        return outcome.values is not None

    def yields_to(self, ours: Incumbent, reached: float) -> bool:
        """Whether our allocation is better than the solver's, and that one is not proved."""
        self.ledger.reach(ours.rate)
        return ours.rate > reached and not (reached > 0 and self.ledger.proves(reached))

    def claim_instead(self, ours: Incumbent, origin: str, reached: float) -> Claim:
        """The result with an allocation of our own, and a note that says so."""
        self._notes.append(
            f"The allocation is {origin}, since {self.solver.name} had reached only {reached:.7g}."
        )
        return self.claim(ours.allocation(), ours.prices())

    def claim_short_search(self, reached: float) -> Claim:
        """The same with the allocation of the short search."""
        self._notes.append(
            f"The allocation is that of a short native search, since {self.solver.name} had "
            f"reached only {reached:.7g}."
        )
        return self.claim(np.asarray(self.short_search.allocation))

    def claim_on_interrupt(self) -> Claim:
        """Ctrl-C ends the solver at once, and its point is lost. Earlier bounds still hold."""
        self.ledger.stopped, self.ledger.stop = True, "interrupt"
        self._notes.append("The allocation is that of a short native search.")
        return self.claim(np.asarray(self.short_search.allocation))

    def claim(self, allocation: Floats, prices: Floats | None = None) -> Claim:
        """The result, with the time-sharing bound if the solver left none that stands."""
        problem, ledger, name = self.job.problem, self.ledger, self.solver.name
        ledger.reach(rate := problem.rate(repair(problem, allocation)))
        bound, source, notes = ledger.bound, name, ledger.notes() + self._notes
        time_sharing = self._time_sharing
        if bound is None and time_sharing < math.inf and self.solver.proves_on(self.form, problem):
            bound, source = time_sharing, "time sharing"
            notes.append(f"{name} gave no valid bound; this is the time-sharing bound.")
        if bound is not None and bound - rate > self.job.tolerance:
            notes += self._why_open(source)
            if time_sharing < bound - 1e-7:
                notes.append(
                    f"The time-sharing bound of {time_sharing:.7f} is tighter than {source}'s "
                    f"{bound:.7f}, and leaves a gap of {time_sharing - rate:.1e}."
                )
        elif bound is not None and not ledger.answered:
            name = "kkt"  # the closed form did all the work, so it gets the credit
        is_open = bound is None or bound - rate > self.job.tolerance
        return Claim(
            *(allocation, name, self.form, bound, source, prices),
            nodes=ledger.nodes,
            notes=(*notes,),
            stopped=ledger.stop if is_open or ledger.stop == "interrupt" else None,
        )

    def _why_open(self, source: str) -> list[str]:
        name, finest = self.solver.name, default_tolerance(self.solver, self.form)
        if self.ledger.stop == "interrupt":
            return []
        if self.ledger.stopped:
            return [f"{name} was stopped by a limit before it closed the gap."]
        note = (
            f"{name} finished, but its own tolerances left the gap open. On this form it is "
            f"accurate to about {finest:g} bits; the native solver is more accurate."
        )
        return [note] if source == name else []


def solve_in_one_run(attempt: Attempt) -> Claim:
    """On a nonlinear form. The allocation is the solver's, so that it is an independent check."""
    problem, market, form = attempt.job.problem, attempt.market, form_named(attempt.form)
    powers = np.zeros(problem.discrete.shape)
    if attempt.has_time_to_build(len(market)) and attempt.run(form.build(problem)):
        powers = repair(problem, form.read(attempt.model, problem))
    reached = problem.rate(powers)
    if attempt.ledger.stopped or not reached:
        best, origin = last_resort(market, attempt.root)
        if attempt.yields_to(best, reached):
            return attempt.claim_instead(best, origin, reached)
    return attempt.claim(powers)


def _search_briefly(job: Job) -> Claim:
    """A short native search. No true bound lies below the rate that it finds."""
    options = Options(tolerance=1e-7, time_limit=SHORT_SEARCH_SECONDS)
    problem, brief = job.problem, Job(job.problem, options)
    if has_closed_form(problem):
        short_search = solve_natively(brief, SHORT_SEARCH_NODES)
    elif not beyond_proof(problem):
        short_search = solve_in_boxes(brief)
    else:
        best = Best(problem)
        best.offer(np.tile(problem.limits.even_powers, (len(problem.discrete.states), 1)))
        improve(brief, best)
        short_search = Claim(best.allocation())
    if short_search.interrupted:
        raise KeyboardInterrupt
    return short_search
