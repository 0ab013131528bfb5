"""Who takes part in a comparison, and under what names."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from cfmodel.methods.matlab import MatlabLoader
from cfmodel.methods.table import METHODS
from cfmodel.methods.user import Allocation, Heuristic, name_of
from cfmodel.model.errors import InputError, excerpt, one_of
from cfmodel.model.options import Options, Settings
from cfmodel.model.problem import Problem
from cfmodel.model.tools import obstacle

Own = Heuristic | str | os.PathLike[str]  # a function, or the path of a .m file
Heuristics = Own | Sequence[Own] | Mapping[str, Own]

PROFIT = "profit"
# Saved sweeps record these names, and users' heuristics avoid them. So later ones stay out.
RESERVED = tuple(name for name in METHODS if name not in (PROFIT, "nominal"))


def load_files(
    methods: Sequence[str | Heuristic] | None, heuristics: Heuristics, settings: Settings | None
) -> tuple[list[str | Heuristic] | None, Heuristics]:
    """The same arguments, with each path of a .m file made a function."""
    load = MatlabLoader(settings)
    listed = None if methods is None else [load(method) for method in _as_list(methods)]
    if isinstance(heuristics, Mapping):
        return listed, {name: load(heuristic) for name, heuristic in heuristics.items()}
    return listed, [load(heuristic) for heuristic in _as_list(heuristics)]


def line_up(
    problem: Problem,
    options: Options,
    methods: Sequence[str | Heuristic] | None,
    heuristics: Heuristics,
    allocations: Mapping[str, ArrayLike] | None = None,
) -> dict[str, str | Heuristic]:
    """The rows of a comparison. By default `profit` is one, unless `ordered` is the same."""
    named = name_methods(methods, heuristics, allocations)
    if methods is None and obstacle(problem, "the closed form"):
        usual = ("constant", "local", *["nominal"] * problem.information.is_limited)
        own = {name: method for name, method in named.items() if callable(method)}
        return {name: name for name in usual} | own
    if methods is not None or problem.is_continuous or options.ordering == PROFIT:
        return named
    built_in = {name: method for name, method in named.items() if isinstance(method, str)}
    return built_in | {PROFIT: PROFIT} | named  # a user's heuristic keeps that name


def name_methods(
    methods: Sequence[str | Heuristic] | None,
    heuristics: Heuristics,
    allocations: Mapping[str, ArrayLike] | None = None,
) -> dict[str, str | Heuristic]:
    """Give each contender a name of its own."""
    listed = list(RESERVED) if methods is None else _as_list(methods)
    built_in = [one_of("method", method, METHODS) for method in listed if not callable(method)]
    named: dict[str, str | Heuristic] = {name: name for name in built_in if name != "optimal"}
    own: list[tuple[str, Any]] = [
        (name_of(method), method) for method in listed if callable(method)
    ]
    own += (
        heuristics.items()
        if isinstance(heuristics, Mapping)
        else [(name_of(h), h) for h in _as_list(heuristics)]
    )
    if not isinstance(allocations, Mapping | None):
        raise InputError('allocations: give each a name, as in {"mine": powers}.')
    own += [(str(name), Allocation(str(name), each)) for name, each in (allocations or {}).items()]
    for name, heuristic in own:
        if not callable(heuristic):
            raise InputError(
                f"heuristics: {excerpt(heuristic)} is not a function of a Problem, or a .m file."
            )
        choices = (name, *(f"{name} ({number})" for number in range(2, len(own) + 3)))
        named[next(free for free in choices if free not in {*named, *RESERVED})] = heuristic
    return named


def _as_list(items: Any) -> list[Any]:
    return [items] if isinstance(items, str | os.PathLike) or callable(items) else list(items)
