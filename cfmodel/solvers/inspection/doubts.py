"""When a solver's word on a user's model is a proof. A doubt is the reason why it is not."""

import math

from cfmodel.solvers.adapters.protocol import DROPPED_NODE, Outcome
from cfmodel.solvers.inspection import reach
from cfmodel.solvers.inspection.algebra import degree, span, value_of
from cfmodel.solvers.inspection.curvature import CONCAVE, CONVEX, Curvature, is_smooth
from cfmodel.solvers.inspection.points import refuted_by_a_chord
from cfmodel.solvers.inspection.working_copy import ModelRow, WorkingCopy
from cfmodel.solvers.table import SOLVERS, Solver

RUNAWAY = 1e6  # a variable with no bound that ends beyond this has probably not stopped


def unproved_parts(copy: WorkingCopy) -> list[ModelRow]:
    """The parts that neither their structure nor their builder shows to be convex."""
    is_convex_form = copy.origin is not None and copy.origin.is_convex
    curvature = Curvature({id(rate): CONCAVE for rate in copy.our_rates if is_convex_form})

    def is_convex(row: ModelRow) -> bool:
        bends = [CONVEX] * (row is copy.goal or row.high < math.inf)
        bends += [CONCAVE] * (row.low > -math.inf)
        try:
            return row.is_ours or all(curvature.bends(row.body, bend) for bend in bends)
        except (RecursionError, ArithmeticError):
            return False

    return [row for row in copy.curved if not is_convex(row)]


class Doubts:
    """The reasons not to take one solver's word on one model."""

    def __init__(self, solver: Solver, copy: WorkingCopy, *, vouched: bool) -> None:
        self._solver, self._copy = solver, copy
        self._unproved = unproved_parts(copy)
        self._refuted = [row for row in self._unproved if vouched and refuted_by_a_chord(copy, row)]
        self._is_convex = not self._unproved or (vouched and not self._refuted)
        self._tiny = reach.first_tiny(copy)
        self._is_polynomial = all(math.isfinite(degree(row.body)) for row in copy.curved)

    def about_bound(self, outcome: Outcome, *, has_point: bool) -> str | None:
        """With `has_point`, the copy's variables hold a feasible one."""
        if doubt := self._doubt_about_search(outcome):
            return doubt
        copy, drifting = self._copy, has_point and reach.first_drifting(self._copy)
        if not (drifting or self._doubt_about_numbers(has_point)):
            return None
        # Only points that beat this one matter, and those may lie in a smaller box.
        loss = value_of(copy.goal.body) if has_point else None
        ceiling = None if loss is None else loss + 1e-3 * max(abs(loss), 1)
        with reach.narrowed(copy, ceiling) as is_possible:
            lowest = outcome.lower_bound
            if is_possible and lowest is not None and span(copy.goal.body)[0] >= lowest:
                return None  # interval arithmetic confirms it
            if drifting:
                return (
                    f"the objective improves as {drifting} moves far from the point found. Give "
                    "it tighter bounds"
                )
            if is_possible:
                return self._doubt_about_numbers(has_point)
        return self._doubt_about_numbers(has_point)

    def about_infeasibility(self, outcome: Outcome) -> str | None:
        """The outcome is of a search for any point at all."""
        if doubt := self._doubt_about_search(outcome, is_verdict=True):
            return doubt
        with reach.narrowed(self._copy, None) as is_possible:
            if not is_possible:
                return None  # interval arithmetic confirms it
            for variable, name in self._copy.names.items():
                low, high = span(variable)
                if max(low, -high) > reach.FAR:
                    return f"{name} would have to be over {reach.FAR:g} in size. Rescale it"
            return self._doubt_about_numbers(has_point=False)

    def _doubt_about_search(self, outcome: Outcome, *, is_verdict: bool = False) -> str | None:
        copy, takes, name = self._copy, self._solver.takes, self._solver.name
        if self._solver.distrust:
            return self._solver.distrust
        if copy.origin and copy.origin.form in takes.misjudges:
            return f"it is only a heuristic on the {copy.origin.form} form"
        if not (takes.is_global or self._is_convex):
            others = " or ".join(s.name for s in SOLVERS.values() if s.takes.is_global_and_curved)
            if self._refuted:
                return f"{self._refuted[0].name} is not convex after all. Try {others}"
            return (
                f"it is a local solver, and {self._unproved[0].name} is not known to be convex. "
                f"Try {others}, or vouch for the model with convex=True"
            )
        if outcome.doubt:
            return outcome.doubt
        if takes.is_global or not (outcome.dropped or is_verdict):
            return None
        # Ipopt's "infeasible" is local. With smooth convex constraints that is global too.
        users = [row for row in copy.rows if not row.is_ours]
        if copy.origin and not users and not is_verdict:  # every node of our forms is feasible
            return DROPPED_NODE
        rough = next((row.name for row in users if not is_smooth(row.body)), None)
        return rough and f"{name} needs smooth constraints to rule points out, and {rough} is not"

    def _doubt_about_numbers(self, has_point: bool) -> str | None:
        copy = self._copy
        if faint := reach.first_faint(copy):
            return (
                f"the coefficient of {faint[1]} in {faint[0]} is too small for this solver. "
                "Rescale them"
            )
        if self._tiny:
            return f"{self._tiny} stays under {reach.TINY:g} in size. Give it a smaller unit"
        if self._solver.takes.is_global and (row := reach.first_hidden(copy)):
            return f"a coefficient inside {row} is too small for this solver. Rescale that term"
        largest = self._solver.takes.largest_m
        if row := reach.first_large_m(copy, largest):
            return (
                f"{row} has a big M of over {largest:g}, at which this solver can miss feasible "
                "points. Shrink M"
            )
        is_tame = self._is_polynomial or (self._is_convex and has_point)
        for variable in reach.curved_variables(copy):
            has_run_away = has_point and abs(variable.value) > RUNAWAY
            if reach.size_of(variable) > reach.FAR and (has_run_away or not is_tame):
                return (
                    f"{copy.names[variable]} is in a nonlinear term, and nothing keeps it under "
                    f"{reach.FAR:g} in size. Give it bounds"
                )
        is_plain = self._is_convex or self._is_polynomial
        if not is_plain and (endless := reach.first_endless(copy)):
            return f"a term of {endless} can exceed {reach.HUGE:g} in size. Give tighter bounds"
        return None
