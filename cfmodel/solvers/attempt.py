"""One solver on one form of DP1, with a bound and an allocation of our own in reserve."""

from typing import Any

import numpy as np

from cfmodel.formulations.record import form_named
from cfmodel.model.arrays import Floats
from cfmodel.model.errors import SolverError
from cfmodel.model.job import Job
from cfmodel.model.options import Options
from cfmodel.model.solution import Claim, repair
from cfmodel.pricing.analysis import relax_market
from cfmodel.pricing.incumbent import Incumbent, last_resort
from cfmodel.pricing.menu import market_of
from cfmodel.search.branch_and_bound import solve_natively
from cfmodel.solvers.exchange import FormRuns
from cfmodel.solvers.table import Solver, default_tolerance

SHORT_SEARCH_NODES, SHORT_SEARCH_SECONDS = 500, 0.5
SECONDS_PER_SHARE = 4e-4  # to build and write a model, for each state and user


class Attempt:
    """The runs of the solver, and the claim that they lead to."""

    def __init__(self, job: Job, solver: Solver, form: str) -> None:
        self.job, self.solver, self.form = job, solver, form
        self.ledger, self.market = FormRuns(job, solver), market_of(job.problem)
        self.root, self.short_search = relax_market(self.market), _search_briefly(job)
        self.model: Any = None  # of the last run
        self._notes: list[str] = []
        self.ledger.reach(job.problem.rate(np.asarray(self.short_search.allocation)))
        if not solver.proves(form, job.problem.policy):
            self.ledger.distrust(
                f"it is only a heuristic on this problem's {form} form. The "
                f"{solver.default_form(job.problem)} form gives one"
            )

    def has_time_to_build(self, states: int) -> bool:
        """Whether a model of this size can be built before the time limit."""
        if states * len(self.market.policy.budgets) * SECONDS_PER_SHARE > self.job.remaining + 0.5:
            self._notes.append(
                f"The time limit is too short to build a model of {states:,} states."
            )
            self.ledger.stopped = True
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

    def claim(self, allocation: Floats, prices: Floats | None = None) -> Claim:
        """The result, with the time-sharing bound if the solver left none that stands."""
        problem, ledger, name = self.job.problem, self.ledger, self.solver.name
        ledger.reach(rate := problem.rate(repair(problem, allocation)))
        bound, source, notes = ledger.bound, name, ledger.notes() + self._notes
        time_sharing = self.root.bound + problem.rounding_margin
        if bound is None and self.solver.proves(self.form, problem.policy):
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
        return Claim(
            allocation, name, self.form, bound, source, prices, nodes=ledger.nodes, notes=(*notes,)
        )

    def _why_open(self, source: str) -> list[str]:
        name, finest = self.solver.name, default_tolerance(self.solver, self.form)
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
    short_search = solve_natively(Job(job.problem, options), SHORT_SEARCH_NODES)
    if short_search.interrupted:
        raise KeyboardInterrupt
    return short_search
