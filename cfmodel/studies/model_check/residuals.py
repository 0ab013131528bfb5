"""How far a conic solver's answer can be trusted, by arithmetic on the program that it was given.

A solver stops when its residuals are small numbers. That says little where the powers are tiny or
huge. Weighted by the answer itself, the residuals are in bits, whatever the units of the model.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cfmodel.model.arrays import Floats

REACH = 10  # times the largest constant; a proof of infeasibility must cover points of this size


class ConicAnswer(NamedTuple):
    """A point x and multipliers z for: minimise cᵀx + ½ xᵀPx, with b − Ax = s in a cone."""

    matrix: Any
    constants: Floats
    gradient: Floats  # c + Px
    point: Floats
    slacks: Floats
    multipliers: Floats

    @property
    def unearned(self) -> float:
        """About how much of the objective comes from breaking constraints."""
        broken = self.matrix @ self.point + self.slacks - self.constants
        return _weighted(broken, self.multipliers)

    @property
    def shortfall(self) -> float:
        """About how much better the optimum may be."""
        pull = self.matrix.T @ self.multipliers + self.gradient
        return _weighted(pull, self.point) + abs(float(self.slacks @ self.multipliers))

    @property
    def proves_infeasibility(self) -> bool:
        """Whether the multipliers add the constraints up to a contradiction."""
        reach = REACH * np.abs(self.constants).max(initial=1)
        left_over = np.abs(self.matrix.T @ self.multipliers).max(initial=0)
        return bool(reach * left_over < -self.constants @ self.multipliers)


def read_answer(solver: str, data: dict[str, Any], raw: Any) -> ConicAnswer | None:
    """From CVXPY's data for a solver and that solver's own result. None if we cannot read them."""
    if solver == "CLARABEL":
        matrix, constants, parts = data["A"], data["b"], (raw.x, raw.s, raw.z)
    elif solver == "SCS":
        matrix, constants, parts = data["A"], data["b"], (raw["x"], raw["s"], raw["y"])
    elif solver == "ECOS" and data["G"] is not None:
        matrix, constants, parts = data["G"], data["h"], (raw["x"], raw["s"], raw["z"])
        if data["A"] is not None:  # it keeps the equations apart
            matrix, constants = sparse.vstack([matrix, data["A"]]), np.r_[constants, data["b"]]
            parts = raw["x"], np.r_[raw["s"], 0 * raw["y"]], np.r_[raw["z"], raw["y"]]
    else:
        return None
    point, slacks, multipliers = (np.asarray(part, dtype=float) for part in parts)
    gradient = data["c"] + (0 if data.get("P") is None else data["P"] @ point)
    kept = np.isfinite(constants)  # a limit of infinity is none
    matrix = sparse.csr_matrix(matrix)[kept]
    return ConicAnswer(matrix, constants[kept], gradient, point, slacks[kept], multipliers[kept])


def _weighted(residuals: Floats, weights: Floats) -> float:
    size = float(np.abs(residuals) @ np.abs(weights))
    return math.inf if math.isnan(size) else size
