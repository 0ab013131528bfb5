"""A CVXPY problem under examination."""

import math
import warnings
from typing import Any, Literal

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom

from cfmodel.model.errors import HeuristicError, InputError, excerpt
from cfmodel.model.options import Options
from cfmodel.model.problem import Problem
from cfmodel.solvers.conic import ATTEMPTS, TIME_LIMITS, checked_name
from cfmodel.solvers.table import CONVEX_SOLVERS, SOLVERS
from cfmodel.studies.model_check.dcp import first_broken_rule, shown
from cfmodel.studies.model_check.residuals import read_answer
from cfmodel.studies.model_check.subject import AS_WRITTEN, CONSTRAINT, Changes, Part, Run
from cfmodel.studies.own_model import ONLY_NUMBERS, SHAPE, by_place, rows_for

TOLERANCE = 1e-4  # an unscaled program is good to about a tenth of this
CAUTION = 100  # times the shortfall, which is only an estimate, where that is large
EACH_PART = 10  # entries take as long to compile as one more variable or constraint
LOGARITHMS = ("log", "exp", "entr", "kl_div", "rel_entr", "xexp", "perspective")


class CvxpySubject:
    """See `Subject`."""

    chooses_states = is_balanced = False

    def __init__(
        self, name: str, program: Any, powers: Any, problem: Problem, options: Options
    ) -> None:
        _refuse_adaptive(problem)
        self._program, self._shape = program, problem.discrete.states.shape
        self._places, self._powers, self.has_unheld_powers = _as_vector(name, powers, problem)
        self._name, goal = name, program.objective.expr
        if not _ids(self._powers) <= _ids(program):
            raise HeuristicError(
                f"The powers use a variable that is not in the CVXPY problem. {SHAPE}"
            )
        if any(each.is_constant() and np.any(each.value) for each in (self._powers, goal)):
            raise HeuristicError(f"{name} {ONLY_NUMBERS}")
        self._seconds = options.time_limit or math.inf
        self._sense = 1 if isinstance(program.objective, cp.Maximize) else -1
        if unset := [each.name() for each in program.parameters() if each.value is None]:
            raise HeuristicError(f"{name} leaves the parameter {unset[0]} with no value. Set it.")
        atoms = (atom.__name__ for atom in program.atoms())
        self.has_logarithm = any(atom.startswith(LOGARITHMS) for atom in atoms) or any(
            isinstance(each, cp.constraints.ExpCone) for each in program.constraints
        )
        self.can_hold_powers = bool(self._powers.is_affine())
        self.has_integers = program.is_mixed_integer()
        parts = (*program.variables(), *program.constraints)
        self.size = sum(each.size + EACH_PART for each in parts)
        self.solver = _solver_for(options, has_integers=self.has_integers)
        least = 10 * CONVEX_SOLVERS.get(self.solver, 1e-5)
        self.tolerance = max(options.tolerance or TOLERANCE, least)

    def run(self, changes: Changes = AS_WRITTEN) -> Run:
        if (changes.box or changes.charges is not None) and not self.can_hold_powers:
            return Run(
                "unknown",
                doubt="Its powers are not affine, so they cannot be held at given values.",
            )
        left_out = {id(member) for part in changes.without for member in part.members}
        constraints = [each for each in self._program.constraints if id(each) not in left_out]
        goal = self._sense * cp.sum(self._program.objective.expr)  # it may have the shape (1,)
        if changes.box:
            least, most = changes.box
            is_kept = least <= 0  # by a power that is left out
            for place in self._places:
                is_kept[place] = True
            if not is_kept.all():
                return Run("infeasible")
            constraints.append(self._powers >= [np.max(least[place]) for place in self._places])
            constraints.append(self._powers <= [np.min(most[place]) for place in self._places])
        paid = 0
        if changes.charges is not None:
            paid = np.array([changes.charges[place].sum() for place in self._places]) @ self._powers
        return self._solve(cp.Problem(cp.Maximize(goal - paid), constraints), goal)

    def parts(self) -> list[Part]:
        rows = list(enumerate(self._program.constraints))
        rows.sort(key=lambda row: not isinstance(row[1], cp.constraints.Equality))
        rates = _added_up(self._program.objective.expr)
        return [
            Part(self._name_of(number), CONSTRAINT, [row], _what_is_capped(row, rates))
            for number, row in rows
        ]

    def name_of(self, part: Part, member: Any) -> str:
        return part.name

    def describe(self, part: Part, member: Any) -> str:
        return f"{part.name}, which says {shown(member)}"

    def variable_of(self, state: int, user: int) -> str | None:
        found = self._powers.variables()
        return str(found[0].name()) if len(found) == 1 else None

    def broken_rule(self) -> tuple[str | None, str] | None:
        if self._program.is_dcp():
            return None
        number, reason = first_broken_rule(self._program)
        name = None if number is None else self._name_of(number)
        return name, f"CVXPY cannot take {name or 'the objective'}. {reason}"

    def _name_of(self, number: int) -> str:
        row = self._program.constraints[number]
        ours = {
            id(each): name for name, each in getattr(self._program, "named_constraints", {}).items()
        }
        return str(getattr(row, "label", None) or ours.get(id(row), f"constraints[{number}]"))

    def _solve(self, program: Any, goal: Any) -> Run:
        """The first attempt that settles it, or else the point with the lowest bound."""
        best = Run("unknown")
        for attempt in ATTEMPTS.get(self.solver, [{}]):
            with warnings.catch_warnings():  # the status tells of an inaccurate answer
                warnings.simplefilter("ignore")
                run = self._attempt(program, goal, attempt)
            if not run.doubt:
                return run
            best = run if best.powers is None or run.bound < best.bound else best
            if run.timed_out:
                break
        return best

    def _attempt(self, program: Any, goal: Any, settings: dict[str, Any]) -> Run:
        """Only an answer that the solver stands by, and that arithmetic bears out, counts."""
        if self.solver in TIME_LIMITS and self._seconds < math.inf:
            settings = settings | {TIME_LIMITS[self.solver]: self._seconds}
        try:
            data, chain, inverse = program.get_problem_data(
                self.solver.upper(), solver_opts=dict(settings)
            )
            raw = chain.solve_via_data(program, data, solver_opts=dict(settings))
            program.unpack_results(raw, chain, inverse)
            rows = program.constraints if program.status == cp.OPTIMAL else []
            slack = max((np.max(each.violation()) for each in rows), default=0)
        except (cp.SolverError, ValueError) as error:
            if isinstance(error, ValueError) and "NaN" in str(error):
                raise HeuristicError(
                    f"{self._name} builds a problem that holds NaN or infinity. Look for a "
                    "division by 0 or a logarithm of 0, as in a state with no misalignment."
                ) from None
            return Run("unknown", doubt=f"{self.solver} failed: {str(error).splitlines()[0]}")
        answer = read_answer(chain.solver.name(), data, raw)
        if program.status == cp.UNBOUNDED:
            return Run("unbounded")
        if program.status == cp.INFEASIBLE:
            if answer is None or answer.proves_infeasibility:
                return Run("infeasible")
            return Run("unknown", doubt=f"{self.solver}'s proof of infeasibility does not hold.")
        is_late = (program.solver_stats.solve_time or 0) >= self._seconds
        if program.status == cp.USER_LIMIT and is_late:
            doubt = f"{self.solver} was stopped at the time limit."
            return Run("unknown", doubt=doubt, timed_out=True)
        if program.status != cp.OPTIMAL:
            return Run("unknown", doubt=f"{self.solver} ended with the status {program.status}.")
        unearned, shortfall = (answer.unearned, answer.shortfall) if answer else (0, 0)
        allowed = self.tolerance / 2 * max(abs(program.value), 1)
        if slack > self.tolerance / 10 or unearned > allowed or not (point := self._point(goal)):
            doubt = f"{self.solver}'s answer violates a constraint or a function's domain."
            return Run("unknown", doubt=doubt)
        if shortfall > allowed:
            doubt = f"{self.solver} may have stopped short of the model's optimum."
            return point._replace(bound=point.objective + CAUTION * shortfall, doubt=doubt)
        return point._replace(bound=point.objective + shortfall)

    def _point(self, goal: Any) -> Run | None:
        with np.errstate(all="ignore"):
            values, objective = self._powers.value, goal.value
        if values is None or objective is None or not np.isfinite([objective, *values]).all():
            return None
        powers = np.zeros(self._shape)
        for place, value in zip(self._places, values, strict=True):
            powers[place] = value
        return Run("point", powers, float(objective), float(objective))


def _ids(expression: Any) -> set[int]:
    return {variable.id for variable in expression.variables()}


def _added_up(expression: Any) -> set[int]:
    """The variables that it holds outside any curved function."""
    if expression.is_affine():
        return _ids(expression)
    parts = expression.args if isinstance(expression, AffAtom) else ()
    return {number for part in parts for number in _added_up(part)}


def _what_is_capped(row: Any, rates: set[int]) -> Literal["rate", "other"] | None:
    is_linear = isinstance(row, cp.constraints.Inequality) and row.expr.is_affine()
    if not is_linear or len(_ids(row)) != 1:
        return None
    return "rate" if _ids(row) <= rates else "other"


def _solver_for(options: Options, *, has_integers: bool) -> str:
    """`solver` may name a conic solver. One that is for Pyomo's models is passed by."""
    named = [each for each in (options.convex_solver, options.solver) if each not in (None, "kkt")]
    if conic := [str(each) for each in named if each not in SOLVERS]:
        return checked_name(conic[0])
    return "highs" if has_integers else "clarabel"


def _as_vector(name: str, powers: Any, problem: Problem) -> tuple[list[tuple[int, ...]], Any, bool]:
    """The place of each power in the table of states × users, and all of them as one vector.

    DP2 has no powers in the states that are not usable, so any that it gives there are left out.
    The last part says whether any were.
    """
    usable = set(problem.usable.tolist())
    if not isinstance(powers, cp.Expression):
        given = by_place(name, powers, problem)
        places = {at: p for at, p in given.items() if at[0] in usable}
        try:
            entries = [cp.reshape(each, (1,), order="C") for each in places.values()]
            return list(places), cp.hstack(entries), len(places) < len(given)
        except (ValueError, TypeError):
            raise HeuristicError(f"{name} returned {excerpt(powers)}. {SHAPE}") from None
    count, *columns = powers.shape or (1,)
    rows, users = rows_for(count, problem), problem.channel.users
    if rows is None or columns not in ([], [1], [users]):
        states = len(problem.discrete.states)
        raise HeuristicError(
            f"{name} returned powers of shape {powers.shape}, for {states} states and {users} "
            f"users. {SHAPE}"
        )
    ends = [(user,) for user in range(users)] if columns == [users] else [()]
    listed, vector = [(row, *end) for row in rows for end in ends], cp.vec(powers, order="C")
    kept = [number for number, place in enumerate(listed) if place[0] in usable]
    has_more = len(kept) < len(listed)
    return [listed[number] for number in kept], vector[kept] if has_more else vector, has_more


def _refuse_adaptive(problem: Problem) -> None:
    """DP2 needs its equations given, and the user's function could not know ours."""
    if problem.earning.has_menu:
        raise InputError(
            "coefficients: a CVXPY problem is compared with DP2, which needs one given equation "
            "in each state. Fix the coefficients."
        )
