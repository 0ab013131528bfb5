"""A model that a user wrote: a function from a `Problem` to a model and its powers."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from cfmodel.model.arrays import Floats
from cfmodel.model.errors import HeuristicError, excerpt
from cfmodel.model.problem import Problem

Builder = Callable[..., tuple[Any, Any]]  # of a problem, and perhaps of `pieces`

SHAPE = (
    "Return (model, powers): the model, and its expressions for the powers, states × users or "
    "one for each state."
)
ONLY_NUMBERS = (
    "returned powers or an objective that are only numbers, and not part of the model. Return the "
    "model's own variables, or expressions in them, and let the solver find their values."
)


class OwnModel:
    """One freshly built copy. Any fault in it is a `HeuristicError` that carries its name."""

    def __init__(self, name: str, build: Builder, problem: Problem) -> None:
        self._name = name
        self.model, powers = built(name, build, problem)
        if not hasattr(self.model, "component_data_objects"):
            raise HeuristicError(f"{name} returned a {type(self.model).__name__}. {SHAPE}")
        self._shape = problem.discrete.states.shape
        self.places = by_place(name, powers, problem)
        self._refuse_foreign_powers()
        usable = set(problem.usable.tolist())
        # A model of the usable states may declare powers for all. Those that it ignores are 0.
        self.places = {
            place: power
            for place, power in self.places.items()
            if place[0] in usable or all(id(x) in self._in_use for x in _variables_in(power))
        }
        self._refuse_numbers()

    def powers(self) -> Floats:
        """The values of its powers, states × users. A state that it leaves out is silent."""
        from pyomo.environ import value

        table = np.zeros(self._shape)
        for place, expression in self.places.items():
            with HeuristicError.from_failures(f"the powers of {self._name}"):
                # A variable that is in no constraint has no value, and earns nothing.
                table[place] = value(expression, exception=False) or 0.0
        return table

    @functools.cached_property
    def _in_use(self) -> set[int]:
        """The ids of the variables that its constraints or its objective hold."""
        from pyomo.environ import Constraint, Objective

        rows = self.model.component_data_objects((Constraint, Objective), active=True)
        return {id(variable) for row in rows for variable in _variables_in(row.expr)}

    def _refuse_numbers(self) -> None:
        """A model with nothing to choose from may be silent, and earn 0."""
        from pyomo.environ import Objective, value

        goals = self.model.component_data_objects(Objective, active=True)
        is_given = any(not _variables_in(g.expr) and value(g, exception=False) for g in goals)
        variables = (x for power in self.places.values() for x in _variables_in(power))
        if is_given or (not any(id(x) in self._in_use for x in variables) and self.powers().any()):
            raise HeuristicError(f"{self._name} {ONLY_NUMBERS}")

    def _refuse_foreign_powers(self) -> None:
        from pyomo.environ import Var

        declared = {id(variable) for variable in self.model.component_data_objects(Var)}
        for power in self.places.values():
            if any(
                id(x) not in declared and id(x) not in self._in_use for x in _variables_in(power)
            ):
                raise HeuristicError(
                    f"{self._name} returned powers that are not part of the returned model. If "
                    "that is a clone or an instance of another, take the powers from it too."
                )


def _variables_in(expression: Any) -> list[Any]:
    from pyomo.core.expr import identify_variables

    is_pyomos = hasattr(expression, "is_potentially_variable")
    return list(identify_variables(expression, include_fixed=False)) if is_pyomos else []


def built(name: str, build: Builder, problem: Problem) -> tuple[Any, Any]:
    """What the user's function returns for a problem: a model and its powers."""
    with HeuristicError.from_failures(name):
        returned: Any = build(problem)
    if not (isinstance(returned, tuple | list) and len(returned) == 2):
        raise HeuristicError(f"{name} returned {excerpt(returned)}. {SHAPE}")
    return returned[0], returned[1]


def rows_for(count: int, problem: Problem) -> list[int] | None:
    """The states that so many rows of powers stand for: all of them, or the usable ones."""
    if count == len(problem.discrete.states):
        return list(range(count))
    return problem.usable.tolist() if count == len(problem.usable) else None


def by_place(name: str, powers: Any, problem: Problem) -> dict[tuple[int, ...], Any]:
    """From an indexed component, a dictionary, or lists with an entry for each state."""
    states, users = shape = problem.discrete.states.shape
    fault, is_list = None, isinstance(powers, list | tuple | np.ndarray)
    if isinstance(powers, Mapping) or hasattr(powers, "index_set"):
        entries = {key if isinstance(key, tuple) else (key,): e for key, e in powers.items()}
        if {key[0] for key in entries if key} == set(range(len(problem.usable))):
            rows = problem.usable.tolist()  # it counts only those, as a shorter list does
            entries = {(rows[int(key[0])], *key[1:]): e for key, e in entries.items()}
    elif is_list and (rows := rows_for(len(powers), problem)) is not None:
        entries = {(state,): row for state, row in zip(rows, powers, strict=True)}
    else:
        entries, fault = {}, f"{excerpt(powers)} as the powers of {states} states"
    places: dict[tuple[Any, ...], Any] = {}
    for key, entry in entries.items():
        is_row = isinstance(entry, list | tuple | np.ndarray)
        if is_row and len(entry) not in (1, users):
            fault = f"{len(entry)} powers for {users} users"
        elif is_row and len(entry) == users:
            places |= {(*key, user): each for user, each in enumerate(entry)}
        else:
            places[key] = entry[0] if is_row else entry
    for key in places:
        if len(key) > 2 or not all(n in range(size) for n, size in zip(key, shape, strict=False)):
            fault = f"a power with the index {excerpt(key)}; count states and users from 0"
    if fault:
        raise HeuristicError(f"{name} returned {fault}. {SHAPE}")
    return {tuple(map(int, key)): expression for key, expression in places.items()}
