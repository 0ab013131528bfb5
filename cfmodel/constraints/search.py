"""DP1 under the user's constraints, by outer approximation.

The chosen solver picks the integers and gives the bound. Linear programs then find the powers for
those integers, and the cuts that make the next bound exact for them.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from cfmodel.constraints.checking import check
from cfmodel.constraints.linear import LinearPart, Settled
from cfmodel.constraints.master import Master
from cfmodel.constraints.reading import Restriction
from cfmodel.constraints.summed import SummedCuts, limits_only_the_support
from cfmodel.constraints.system import System
from cfmodel.formulations.cuts import MILLIBITS
from cfmodel.model.arrays import Floats
from cfmodel.model.errors import InfeasibleError, OutOfTimeError, SolverError
from cfmodel.model.job import Job
from cfmodel.model.solution import Claim, Solution, repair
from cfmodel.pricing.market import budget_prices
from cfmodel.solvers.adapters.protocol import Outcome
from cfmodel.solvers.exchange import FormRuns
from cfmodel.solvers.table import SOLVERS, Solver

SOLVER_SHARE = 0.8  # of the time that is left; the rest is for the powers
GRACE = 1.0  # seconds past the limit, for making a first allocation earn its rates
SUMMED_ROUNDS = 8  # with many prices, summed cuts can be slow to close the gap
CLOSED_FORM, PROGRAMS = "the closed form", "linear programs on HiGHS"  # on the solver's states
ROUNDING = "rounding the relaxation"
HALVINGS = 8
RETRIES = 2  # of one choice of integers, each with ten times the accuracy


class Found(NamedTuple):
    """Powers that keep the constraints."""

    rate: float
    powers: Floats
    slacks: dict[str, float]
    source: str  # of the powers


class ConstrainedSearch:
    """`free` is the optimum without the constraints, which gives the first cuts and a bound."""

    def __init__(
        self, job: Job, solver: Solver, restrictions: list[Restriction], free: Solution
    ) -> None:
        self._job, self._free = job, free
        self._system = System(job.problem, restrictions)
        self._master = Master(self._system)
        self.best: Found | None = None
        self.ledger = FormRuns(job, solver)

    @property
    def model(self) -> Any:
        """The Pyomo model, with the cuts so far."""
        return self._master.model

    def refuse_hopeless(self) -> None:
        """A row on states that cannot earn has no variable, so no solver would see it."""
        if (self._system.most[abs(self._system.matrix).sum(axis=1) == 0] < 0).any():
            raise self._infeasible()

    def open(self) -> tuple[LinearPart, Settled]:
        """Solve the relaxation, and give the model its cuts."""
        job, system, problem = self._job, self._system, self._job.problem
        assert self._free.prices is not None
        prices = budget_prices(problem, self._free.prices) @ problem.limits.charges
        prices = np.tile(prices if prices.max() > 1e-6 else prices * 0 + 0.3, (len(system.on), 1))
        opening = [system.earnings.cuts(system.on, each * prices)[0] for each in (0.25, 1, 4)]
        linear = LinearPart(system, opening)
        root = linear.relax(job.tolerance, lambda: job.remaining > job.elapsed)
        self._master.add([opening[1], *root.cuts])
        return linear, root

    def run(self) -> Claim:
        """Go on until the gap closes, the time is up, or Ctrl-C comes."""
        self.refuse_hopeless()
        try:
            if not (limits_only_the_support(self._system) and self._cut_summed()):
                self.cut_state_by_state()
        except KeyboardInterrupt:
            if self.best is None:
                raise
            self.ledger.stop = "interrupt"
        return self._claim()

    def cut_state_by_state(self) -> None:
        """The general method. It leaves a model whose powers earn its rates."""
        (linear, root), tries = self.open(), dict[bytes, int]()
        while (outcome := self._run(self.ledger)).values is not None:
            point = self._master.point()
            key = (point[self._system.is_integer].round() + 0.0).tobytes()
            tries[key] = tries.get(key, -1) + 1
            if self._is_closed(outcome) or tries[key] > RETRIES:
                break
            self._master.add(self._try(linear, point, PROGRAMS, 0.1 ** tries[key]).cuts)
            if self._is_closed(outcome) or self.ledger.stopped:
                break
        if outcome.verdict:
            self._confirm_infeasible()
        if self.ledger.stopped and not self._is_closed(outcome):
            self._round_the_relaxation(linear, root.point)

    def _cut_summed(self) -> bool:
        """Whether that ends the search. Its cuts and its best allocation stay if it does not."""
        summed = SummedCuts(self._system)
        prices, duty = summed.relax(10 * self._job.tolerance)
        for _ in range(SUMMED_ROUNDS):
            self._master.add_summed(*summed.rows_of(prices))
            if (outcome := self._run(self.ledger)).values is None:
                break
            powers, latest = summed.on_support(self._master.point()[self._system.on] > 0.5)
            self._offer(powers, CLOSED_FORM)
            if self._is_closed(outcome):
                return True
            if self.ledger.stopped:
                break
            prices = latest[None]
        if self.ledger.stopped:
            self._offer(summed.on_support(duty > 1 - 1e-9)[0], ROUNDING)
        return self.ledger.stopped and self.best is not None

    def _run(self, ledger: FormRuns) -> Outcome:
        unseen = self._master.overlooked
        return ledger.run(self.model, self._free.rate, share=SOLVER_SHARE, unseen=unseen)

    def _is_closed(self, outcome: Outcome) -> bool:
        """A bound that proves nothing to the user still says when more cuts would not help."""
        claimed = self.ledger.claimed
        if claimed is None and outcome.values is not None and not outcome.stopped:
            claimed = float(self._system.objective @ self._master.point()) / MILLIBITS
        gap = math.inf if claimed is None or self.best is None else claimed - self.best.rate
        return gap <= 0.99 * self._job.tolerance

    def _try(self, linear: LinearPart, point: Floats, source: str, care: float = 1.0) -> Settled:
        """Find the best powers for these integers, and keep them if they pass the check."""
        job, system = self._job, self._system
        to_beat = self.best.rate + job.tolerance / 4 if self.best else -math.inf
        accuracy = max(care * job.tolerance / 25, 4e-9 * care)
        limits = accuracy, to_beat, lambda: job.remaining > -GRACE
        settled = found = linear.fix(point, *limits)
        if found.point is None and (fewer := system.without_losers(point)) is not None:
            found = linear.fix(fewer, *limits)
        if found.point is not None and found.sent is not None:
            powers, own_values = system.allocation(found.sent), system.own_values(found.point)
            self._offer(powers, source, own_values)
        return settled

    def _offer(self, powers: Floats, source: str, own_values: list[Floats] | None = None) -> None:
        """Keep these powers if they pass the check, and earn more than the best so far."""
        problem = self._job.problem
        powers = repair(problem, powers)
        if self.best and problem.rate(powers) <= self.best.rate:
            return
        seconds = max(self._job.remaining, GRACE / 4)
        slacks, breach = check(
            self._system.restrictions, problem, powers, own_values, exactly=True, seconds=seconds
        )
        if breach is None:
            self.best = Found(problem.rate(powers), powers, slacks, source)
            self.ledger.reach(self.best.rate)

    def _round_the_relaxation(self, linear: LinearPart, point: Floats | None) -> None:
        """The solver was stopped, perhaps with no point at all."""
        before = self.best
        for lean in (0, 0.499, -0.499) if point is not None else ():
            if self._job.remaining > -GRACE and (self.best is before):
                self._try(linear, np.asarray(point) + lean, ROUNDING)
        self._turn_down()

    def _turn_down(self) -> None:
        """Sending less breaks no limit on powers, so halve simple allocations until they fit."""
        job, problem, free = self._job, self._job.problem, np.asarray(self._free.powers)
        constant = repair(problem, np.tile(problem.limits.budgets, (len(free), 1)))
        starts = {"constant power": constant, "the optimum without the constraints": free}
        for factor, (name, start) in itertools.product(0.5 ** np.arange(HALVINGS), starts.items()):
            powers = factor * start * (problem.state_rates(factor * start) > 0)[:, None]
            if job.remaining > -2 * GRACE:
                self._offer(powers, f"{name}, times {factor:g}")
        self._offer(0 * free, "switching every state off")

    def _confirm_infeasible(self) -> None:
        """The solver's word must count, and HiGHS with no presolve must find no point either."""
        highs = FormRuns(self._job, SOLVERS["highs"], ("presolve", "off"))
        is_refuted = self.best or not self._run(highs).verdict
        if (doubt := self.ledger.doubt or highs.doubt) or is_refuted:
            raise SolverError(
                f"{self.ledger.solver.name} found no allocation that keeps the constraints, which "
                f"is no proof that there is none: {doubt or 'that could not be confirmed'}. Choose "
                "another solver."
            )
        raise self._infeasible()

    def _infeasible(self) -> InfeasibleError:
        return infeasible(list(self._system.restrictions), self._job)

    def _claim(self) -> Claim:
        ledger, name = self.ledger, self.ledger.solver.name
        if self.best is None:
            failure = OutOfTimeError if ledger.stopped else SolverError
            remedy = "Raise the time limit" if ledger.stopped else "Loosen the constraints a little"
            raise failure(
                f"{name} found no allocation that keeps the constraints, and no proof that there "
                f"is none. {remedy}, or choose another solver."
            )
        bound, source, notes = ledger.bound, name, ledger.notes()
        ceiling = self._free.upper_bound or math.inf
        if not ledger.solver.distrust and (bound is None or ceiling + self._job.tolerance < bound):
            bound, source = ceiling, "the optimum without the constraints"
        is_open = (bound or math.inf) - self.best.rate > self._job.tolerance
        if ledger.stopped and is_open:
            notes.append(f"{name} was stopped by a limit before it closed the gap.")
        if self.best.source not in (CLOSED_FORM, PROGRAMS):
            notes.append(f"The allocation is not {name}'s: it comes from {self.best.source}.")
        elif name != "highs":
            notes.append(f"{name} chose the states. Their powers come from {self.best.source}.")
        return Claim(
            *(self.best.powers, name, "cuts", bound, source),
            nodes=ledger.nodes,
            notes=(*notes,),
            stopped=ledger.stop if is_open or ledger.stop == "interrupt" else None,
        )


def infeasible(restrictions: list[Restriction], job: Job) -> InfeasibleError:
    """The error that names the constraints."""
    named = [
        f"{restriction.name} ({', '.join(dict.fromkeys(row.family for row in restriction.rows))})"
        for restriction in restrictions
    ]
    return InfeasibleError(
        f"No allocation keeps {' and '.join(named)} with {job.problem.limits_in_words()}. "
        "Loosen the constraints, or allow more power."
    )
