"""Rows that say "if this binary is set, that state earns at least F", as an outage limit does.

Their relaxation is weak, since half the rate counts as half served. But a served state cannot have
its free profit φ(λ). For any θ in (0, 1], it has at most φ(θλ) / θ − (1 / θ − 1) F. So a cut may be
lowered by the difference while the binary is set. That speeds the search, and changes no optimum.
"""

from typing import Any, NamedTuple

import numpy as np

from cfmodel.constraints.tangents import Cuts, Earnings
from cfmodel.formulations.cuts import MILLIBITS
from cfmodel.model.arrays import Floats, Indices, Mask

LEAST_SHARE, HALVINGS = 1e-3, 13  # of the search for θ
LEAST_LIFT, MOST_LIFT = (
    1e-6,
    30.0,
)  # bits; a smaller lift is always valid, and solvers can read these


class Floors(NamedTuple):
    """At most one for each usable state."""

    bits: Floats  # F, or 0 if the state has none
    columns: Indices  # of its binary
    signs: Floats  # 1 if the floor holds while the binary is 1; −1 if while it is 0
    rows: Indices  # all rows of this shape

    @classmethod
    def among(cls, matrix: Any, most: Floats, rates: Indices, is_flag: Mask) -> "Floors":
        """Look through `matrix` @ x ≤ `most`. `is_flag` marks the user's binaries."""
        bits, signs = np.zeros((2, len(rates)))
        columns, rows = np.zeros(len(rates), dtype=np.intp), []
        matrix = matrix.sorted_indices()
        for row in np.flatnonzero(np.diff(matrix.indptr) == 2):
            entries = slice(*matrix.indptr[row : row + 2])
            (rate, flag), (on_rate, on_flag) = matrix.indices[entries], matrix.data[entries]
            if rates[0] <= rate <= rates[-1] and is_flag[flag] and on_rate < 0:
                state, floor = rate - rates[0], (max(on_flag, 0) - most[row]) / -on_rate / MILLIBITS
                rows.append(row)
                if floor > max(bits[state], LEAST_LIFT) and on_flag:
                    bits[state], columns[state], signs[state] = floor, flag, np.sign(on_flag)
        return cls(bits, columns, signs, np.array(rows, dtype=np.intp))

    def lifted(self, cuts: Cuts, earnings: Earnings) -> Cuts:
        """Those of the cuts whose states have a floor, each lowered as far as it may be."""
        cuts = cuts.only(self.bits[cuts.members] > 0)
        floors, lifts = self.bits[cuts.members], np.zeros(len(cuts.members))
        low, high = np.full(len(lifts), LEAST_SHARE), np.ones(len(lifts))
        for _ in range(HALVINGS if len(lifts) else 0):
            shares = np.sqrt(low * high)
            cheaper, sent = earnings.cuts(cuts.members, shares[:, None] * cuts.prices)
            served = cheaper.profits / shares - (1 / shares - 1) * floors
            is_unclipped = (cheaper.prices == shares[:, None] * cuts.prices).all(axis=1)
            lifts = np.maximum(lifts, is_unclipped * (cuts.profits - served))
            is_enough = cheaper.profits + np.vecdot(cheaper.prices, sent) >= floors
            low, high = np.where(is_enough, shares, low), np.where(is_enough, high, shares)
        return cuts._replace(lifts=np.minimum(lifts, MOST_LIFT) * (lifts > LEAST_LIFT))
