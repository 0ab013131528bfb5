"""A Pyomo model under examination."""

import contextlib
import functools
import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import PowExpression
from pyomo.repn import generate_standard_repn

from cfmodel.model.errors import MissingSolverError, SolverError
from cfmodel.model.options import Options, Settings
from cfmodel.solvers.any_model import ModelResult, solve_model
from cfmodel.solvers.inspection.algebra import is_number, operations, variables_in
from cfmodel.solvers.inspection.working_copy import WorkingCopy
from cfmodel.solvers.table import solver_name, solver_named
from cfmodel.studies.model_check.subject import (
    AS_WRITTEN,
    BOUNDS,
    CONSTRAINT,
    FIXING,
    Changes,
    Part,
    Run,
)
from cfmodel.studies.own_model import OwnModel

LINEAR_TOLERANCE, NONLINEAR_TOLERANCE = 1e-5, 1e-4  # ten times the gaps that solvers prove


class PyomoSubject:
    """See `Subject`."""

    chooses_states = can_hold_powers = True
    has_unheld_powers = False

    def __init__(self, own: OwnModel, options: Options, settings: Settings) -> None:
        self._own, self._model, self._options, self._settings = own, own.model, options, settings
        copy = WorkingCopy(own.model)
        self._goal, self._sense = copy.objective, -int(copy.objective.sense)
        self.has_logarithm = bool({"log", "log10", "exp"} & set(copy.functions)) or any(
            isinstance(node, PowExpression) and not is_number(node.args[1])
            for row in copy.curved
            for node in operations(row.body)
        )
        self.has_integers = bool(copy.sos) or any(each.is_integer() for each in copy.names)
        self.size, self.is_balanced = len(copy.rows) + len(copy.names) + 1, not copy.curved
        finest = solver_named(solver_name(options.solver, None), settings).tolerance
        usual = NONLINEAR_TOLERANCE if copy.curved else LINEAR_TOLERANCE
        self.tolerance, self.solver = max(options.tolerance or usual, 4 * finest), ""

    def run(self, changes: Changes = AS_WRITTEN) -> Run:
        with contextlib.ExitStack() as undo:
            if not self._apply(changes, undo):
                return Run("infeasible")
            try:
                found = solve_model(
                    self._model,
                    self._options.solver,
                    time_limit=self._options.time_limit,
                    tolerance=self.tolerance / 4,
                    settings=self._settings,
                )
            except MissingSolverError:
                raise
            except SolverError as error:
                return Run("unknown", doubt=str(error).splitlines()[0])
        self.solver = found.solver
        return self._read(found, changes)

    def parts(self) -> list[Part]:
        return self._parts

    @functools.cached_property
    def _parts(self) -> list[Part]:
        groups: dict[tuple[Any, ...], list[Any]] = {}
        rows = list(self._model.component_data_objects(pyo.Constraint, active=True))
        for row in sorted(rows, key=lambda row: not row.equality):
            groups.setdefault((_family(row), CONSTRAINT, *_pattern(row)), []).append(row)
        for variable in self._model.component_data_objects(pyo.Var):
            if variable.fixed:
                groups.setdefault((_family(variable), FIXING), []).append(variable)
            elif variable.bounds not in ((None, None), (0, 1) if variable.is_binary() else ()):
                groups.setdefault((_family(variable), BOUNDS), []).append(variable)
        terms = generate_standard_repn(self._goal.expr, quadratic=False)
        rates = {id(variable) for variable in terms.linear_vars}
        return [
            Part(name, kind, members, _what_is_capped(members, kind, rates))
            for (name, kind, *_), members in groups.items()
        ]

    def name_of(self, part: Part, member: Any) -> str:
        return str(member.name) if _is_listed(member) else part.name

    def describe(self, part: Part, member: Any) -> str:
        if part.kind == CONSTRAINT:
            return f"the constraint {member.name}, which says {_short(str(member.expr))}"
        if part.kind == FIXING:
            return f"the value of {member.name}, which is fixed at {member.value:g}"
        low, high = (sign * math.inf if x is None else x for x, sign in _signed(member.bounds))
        return f"the bounds of {member.name}, which are {low:g} and {high:g}"

    def variable_of(self, state: int, user: int) -> str | None:
        power = self._own.places.get((state, user), self._own.places.get((state,), 0))
        found = variables_in(power)
        return _family(found[0]) if len(found) == 1 else None

    def broken_rule(self) -> None:
        return None

    def _read(self, found: ModelResult, changes: Changes) -> Run:
        if found.status == "infeasible" or found.status == "unbounded":
            return Run(found.status)
        timed_out = found.seconds >= 0.9 * (self._options.time_limit or math.inf)
        doubt = f"{found.solver} was stopped at the time limit." if timed_out else ""
        doubt = "" if found.status == "optimal" else doubt or " ".join(found.notes[:1])
        if found.objective is None:
            return Run("unknown", doubt=doubt, timed_out=timed_out)
        has_bound = found.bound is not None and changes.charges is None
        bound = self._sense * (found.bound or 0) if has_bound else math.inf
        objective = found.objective if changes.charges is None else pyo.value(self._goal)
        return Run("point", self._own.powers(), self._sense * objective, bound, doubt, timed_out)

    def _apply(self, changes: Changes, undo: contextlib.ExitStack) -> bool:
        """Change the model until `undo` closes. False if a power that it lacks has to be sent."""
        added = pyo.Block(concrete=True)
        self._model.add_component("_cfmodel_changes", added)
        undo.callback(self._model.del_component, added)
        for part in changes.without:
            for member in part.members:
                undo.enter_context(_left_out(member, part.kind))
        places = self._own.places
        if changes.charges is not None:
            paid = sum(float(changes.charges[place].sum()) * p for place, p in places.items())
            added.goal = pyo.Objective(expr=self._sense * self._goal - paid, sense=pyo.maximize)
            self._goal.deactivate()
            undo.callback(self._goal.activate)
        if changes.box is None:
            return True
        (least, most), added.held = changes.box, pyo.ConstraintList()
        is_kept = least <= 0  # by a power that is left out
        for place, power in places.items():
            low, high = float(np.max(least[place])), float(np.min(most[place]))
            is_kept[place] = not pyo.is_fixed(power) or low <= pyo.value(power) <= high
            if not pyo.is_fixed(power):
                added.held.add((low, power, high))
        return bool(is_kept.all())


def _what_is_capped(
    members: list[Any], kind: str, rates: set[int]
) -> Literal["rate", "other", "choice"] | None:
    held = (variables_in(each.body) if kind == CONSTRAINT else [each] for each in members)
    if all(variable.is_integer() for variables in held for variable in variables):
        return "choice"
    capped = []
    for member in members:
        if kind == CONSTRAINT and not member.equality and member.body.polynomial_degree() == 1:
            variables = variables_in(member.body)
        else:
            variables = [member] if kind == BOUNDS else []
        if len(continuous := [each for each in variables if each.is_continuous()]) != 1:
            return None
        capped += continuous
    return "rate" if any(id(each) in rates for each in capped) else "other"


@contextlib.contextmanager
def _left_out(member: Any, kind: str) -> Iterator[None]:
    with contextlib.ExitStack() as undo:
        if kind == CONSTRAINT:
            member.deactivate()
            undo.callback(member.activate)
        elif kind == FIXING:
            undo.callback(member.fix, member.value)
            member.unfix()
        else:
            undo.enter_context(_domain_kept(member))
            member.domain = pyo.Reals if member.is_continuous() else pyo.Integers
            member.bounds = None, None
        yield


@contextlib.contextmanager
def _domain_kept(variable: Any) -> Iterator[None]:
    domain, bounds = variable.domain, variable.bounds
    try:
        yield
    finally:
        variable.domain, variable.bounds = domain, bounds


def _signed(bounds: Any) -> Any:
    return zip(bounds, (-1, 1), strict=True)


def _is_listed(member: Any) -> bool:
    return isinstance(member.parent_component(), pyo.ConstraintList)


def _pattern(row: Any) -> tuple[Any, ...]:
    """One list may hold rows of several kinds. They differ in their variables or their sense."""
    if not _is_listed(row):
        return ()
    counts = Counter(id(each.parent_component()) for each in variables_in(row.body))
    return row.equality, frozenset((family, count > 1) for family, count in counts.items())


def _family(member: Any) -> str:
    """Its name with no indices."""
    return re.sub(r"\[[^]]*\]", "", member.name)


def _short(text: str) -> str:
    rounded = re.sub(r"\d+\.\d+(e[+-]?\d+)?", lambda number: f"{float(number[0]):.4g}", text)
    return re.sub(
        " +", " ", rounded if len(rounded) <= 160 else f"{rounded[:110]} … {rounded[-40:]}"
    )
