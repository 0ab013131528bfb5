"""Stands between an outside solver and the user, and passes on only bounds that can hold."""

from typing import Any

from cfmodel.model.arrays import Floats
from cfmodel.model.job import Job
from cfmodel.model.options import Options
from cfmodel.model.solution import Claim, repair, void_bound
from cfmodel.pricing.analysis import relax_market
from cfmodel.pricing.incumbent import Incumbent
from cfmodel.pricing.menu import market_of
from cfmodel.search.branch_and_bound import solve_natively
from cfmodel.solvers.adapters.protocol import Installation
from cfmodel.solvers.exchange import Answer, run_solver
from cfmodel.solvers.table import Solver, default_tolerance

SHORT_SEARCH_NODES, SHORT_SEARCH_SECONDS = 500, 0.5
SECONDS_PER_SHARE = 4e-4  # to build and write a model, for each state and user


class Attempt:
    """Runs a solver, and keeps the lowest of its bounds that no known allocation refutes."""

    def __init__(self, job: Job, solver: Solver, installation: Installation, form: str) -> None:
        self.job, self.solver, self.form = job, solver, form
        self.market = market_of(job.problem)
        self.root = relax_market(self.market)
        self.bound: float | None = None
        self.notes: list[str] = []
        self.stopped = self.answered = False
        self.model: Any = None  # of the last run
        self.nodes: int | None = None  # of all runs
        self.short_search = _search_briefly(job)
        self._known_rate = job.problem.rate(self.short_search.allocation)  # type: ignore[arg-type]
        self._installation = installation
        self._trusted = solver.proves(form, job.problem.policy)
        if solver.distrust:
            self.notes.append(f"No bound is taken from {solver.name}: {solver.distrust}.")
        elif not self._trusted:
            self.notes.append(
                f"{solver.name} is only a heuristic on this problem's {form} form, so there is no "
                f"bound. The {solver.default_form(job.problem)} form gives one."
            )

    def has_time_to_build(self, states: int) -> bool:
        """Whether a model of this size can be built before the time limit."""
        if states * len(self.market.policy.budgets) * SECONDS_PER_SHARE > self.job.remaining + 0.5:
            self.notes.append(f"The time limit is too short to build a model of {states:,} states.")
            self.stopped = True
        return not self.stopped

    def run(self, model: Any, **objective: float) -> Answer:
        """Run the solver once. `objective` is the scale and the offset of `run_solver`."""
        gap = 0.25 * self.job.tolerance
        answer = run_solver(self.job, self.solver, self._installation, model, gap=gap, **objective)
        self.stopped = answer.stopped or self.job.remaining <= 0  # Couenne does not always say so
        self.model = model
        if answer.nodes is not None:
            self.nodes = (self.nodes or 0) + answer.nodes
        self.answered |= answer.solved or answer.bound is not None
        if not self._trusted:
            return answer
        if answer.doubt:
            self._distrust(f"No bound is taken from {self.solver.name}: {answer.doubt}.")
        elif answer.bound is not None:
            bound = answer.bound + self.job.problem.rounding_margin
            self.bound = bound if self.bound is None else min(self.bound, bound)
            self._confront(self._known_rate)
        elif not self.stopped and self.solver.added:
            self._distrust(f"{self.solver.name} gave Pyomo no bound.")
        elif not self.stopped:
            self._distrust(
                f"This version of {self.solver.name} prints no bound that cfmodel can read. "
                "Choose another version or another solver for a proof."
            )
        return answer

    def proves(self, rate: float) -> bool:
        """Whether the solver's own bound shows a positive rate to be optimal."""
        return rate > 0 and self.bound is not None and self.bound - rate <= self.job.tolerance

    def claim_instead(self, ours: Incumbent, origin: str, reached: float) -> Claim:
        """The result with an allocation of our own, and a note that says so."""
        self._confront(ours.rate)
        self.notes.append(
            f"The allocation is {origin}, since {self.solver.name} had reached only {reached:.7g}."
        )
        return self.claim(ours.allocation(), ours.prices())

    def claim(self, allocation: Floats, prices: Floats | None = None) -> Claim:
        """The result, with the time-sharing bound if the solver left none that stands."""
        problem, name = self.job.problem, self.solver.name
        rate = problem.rate(repair(problem, allocation))
        self._confront(rate)
        bound, source, notes = self.bound, name, list(self.notes)
        time_sharing = self.root.bound + problem.rounding_margin
        if bound is None and self.solver.proves(self.form, problem.policy):
            bound, source = time_sharing, "time sharing"
            notes.append(f"{name} gave no valid bound; this is the time-sharing bound.")
        elif bound is not None:
            notes += self.solver.caveats
        gap = (bound or 0) - rate
        if gap <= self.job.tolerance and bound is not None and not self.answered:
            name = "kkt"  # the closed form did all the work, so it gets the credit
        elif gap > self.job.tolerance and self.stopped:
            notes.append(f"{name} was stopped by a limit before it closed the gap.")
        elif gap > self.job.tolerance and source == name:
            finest = default_tolerance(self.solver, self.form)
            notes.append(
                f"{name} finished, but its own tolerances left the gap open. On this form it is "
                f"accurate to about {finest:g} bits; the native solver is more accurate."
            )
        if bound is not None and gap > self.job.tolerance and time_sharing < bound - 1e-7:
            notes.append(
                f"The time-sharing bound of {time_sharing:.7f} is tighter than {source}'s "
                f"{bound:.7f}, and leaves a gap of {time_sharing - rate:.1e}."
            )
        return Claim(
            allocation,
            name,
            bound=bound,
            bound_source=source,
            prices=prices,
            nodes=self.nodes,
            notes=tuple(notes),
        )

    def _confront(self, rate: float) -> None:
        """A bound allows for the solver's slack already, so any higher rate refutes it."""
        if self.bound is not None and self.bound < rate:
            self._distrust(void_bound(f"{self.solver.name}'s bound", self.bound, rate))

    def _distrust(self, reason: str) -> None:
        """Drop the solver's bounds, of earlier runs and of later ones too."""
        self.notes.append(reason)
        self._trusted, self.bound = False, None


def _search_briefly(job: Job) -> Claim:
    """A short native search. No true bound lies below the rate that it finds."""
    options = Options(tolerance=1e-7, time_limit=SHORT_SEARCH_SECONDS)
    short_search = solve_natively(Job(job.problem, options), SHORT_SEARCH_NODES)
    if short_search.interrupted:
        raise KeyboardInterrupt
    return short_search
