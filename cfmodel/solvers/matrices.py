"""The one reader of Pyomo expressions as sparse matrices."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from pyomo.repn import generate_standard_repn
from scipy import sparse

from cfmodel.model.arrays import Floats


class LinearRows(NamedTuple):
    """`matrix` @ `variables` + `constants`."""

    matrix: Any
    constants: Floats
    variables: list[Any]


def terms_of(expression: Any) -> Any:
    """Its constant and its linear terms, apart from the rest."""
    return generate_standard_repn(expression, quadratic=False)


def linear_rows(all_terms: Iterable[Any], first: Iterable[Any]) -> LinearRows:
    """A row for each result of `terms_of`. Variables that are not among `first` come after them."""
    rows = list(all_terms)
    variables, columns = _numbered(first, [x for row in rows for x in row.linear_vars])
    places = np.arange(len(rows)).repeat([len(row.linear_vars) for row in rows]), columns
    weights = [weight for row in rows for weight in row.linear_coefs]
    matrix = sparse.csr_array((weights, places), (len(rows), len(variables)), float)
    return LinearRows(matrix, np.array([row.constant for row in rows], float), variables)


def quadratic_form(expression: Any, first: Iterable[Any] = ()) -> Any:
    """The symmetric Q for which it is v Q v / 2, where v holds the variables and then a 1."""
    parts = generate_standard_repn(expression, quadratic=True)
    pairs = [*parts.quadratic_vars, *((x, None) for x in parts.linear_vars), (None, None)]
    met = [x for pair in pairs for x in pair]
    variables, columns = _numbered([*first, *(x for x in met if x is not None), None], met)
    weights = [*parts.quadratic_coefs, *parts.linear_coefs, parts.constant]
    half = sparse.csr_array((weights, (columns[::2], columns[1::2])), (len(variables),) * 2, float)
    return half + half.T


def _numbered(first: Iterable[Any], met: list[Any]) -> tuple[list[Any], Any]:
    """Each variable once, and the place among those of each that was `met`."""
    variables = {id(x): x for x in (*first, *met)}
    places = {key: place for place, key in enumerate(variables)}
    return list(variables.values()), np.array([places[id(x)] for x in met], dtype=int)
