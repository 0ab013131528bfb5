"""The linear part of the constrained problem, in the units that solvers get.

The columns are `on`, then the powers in budgets, then the rates in millibits, each for the usable
states; and last the user's own variables. The other states are off.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from cfmodel.constraints.floors import Floors
from cfmodel.constraints.reading import Restriction
from cfmodel.constraints.tangents import Cuts, Earnings
from cfmodel.formulations.cuts import MILLIBITS
from cfmodel.model.arrays import Floats
from cfmodel.model.problem import Problem
from cfmodel.solvers.scaling import normalised

RAREST = 1e-30  # a state that is less likely counts as this likely in its limit on the power


class System:
    """Maximise `objective` @ x, where `matrix` @ x ≤ `most`, within `ranges` and the cuts."""

    def __init__(self, problem: Problem, restrictions: Sequence[Restriction]) -> None:
        self.problem, self.restrictions = problem, restrictions
        limits, self.states = problem.limits, problem.candidates
        count, senders = len(self.states), len(limits.senders)
        self.weights = problem.discrete.probabilities[self.states]
        self.on, self.rates = np.arange(count), count * (1 + senders) + np.arange(count)
        self.powers = count + np.arange(count * senders).reshape(count, senders)
        self.first_own = count * (2 + senders)
        self.peaks = (limits.peaks / np.maximum(limits.budgets, 1e-300))[limits.senders]
        self.highest = np.minimum(1 / self.weights[:, None].clip(RAREST), self.peaks)
        self.earnings = Earnings(problem, self.highest)

        self.ceilings = self.earnings.at(self.on, self.highest)[0].clip(0) + 1e-3  # in bits

        tops = np.concatenate([np.ones(count), self.highest.ravel(), MILLIBITS * self.ceilings])
        self.ranges = np.hstack(
            [[0 * self.on.repeat(2 + senders), tops], *(r.ranges for r in restrictions)]
        )
        self.is_integer = np.concatenate(
            [np.arange(self.first_own) < count, *(r.is_integer for r in restrictions)]
        )
        self.objective = np.zeros(len(self.is_integer))
        self.objective[self.rates] = self.weights
        self.units = np.ones(
            len(self.objective)
        )  # a weak and rare state may send a million budgets
        self.units[self.powers] = np.minimum(self.earnings.audible(), self.highest).clip(1)

        budgets = sparse.kron(self.weights[None], limits.charges) @ self._picking(self.powers)
        reach = self.highest.ravel()
        kept = np.minimum(1 / self.units[self.powers].ravel(), 1e6 / reach)  # no huge entry
        switches = sparse.diags_array(kept) @ self._picking(self.powers)
        switches -= sparse.diags_array(kept * reach) @ self._picking(self.on.repeat(senders))
        added, most = self._added_rows()
        shared = sparse.vstack([budgets, added], format="csr")
        shared.eliminate_zeros()
        most = np.concatenate([np.ones(len(limits.charges)), most])
        is_flag = self.is_integer & (self.ranges[0] >= 0) & (self.ranges[1] <= 1)
        self.floors = floors = Floors.among(shared, most, self.rates, is_flag)
        floored = np.flatnonzero(floors.bits)
        flags = sparse.diags_array(floors.signs[floored]) @ self._picking(floors.columns[floored])
        served = flags - self._picking(self.on[floored])
        out_of_reach = floors.bits[floored] > self.ceilings[floored]
        served += sparse.diags_array(1.0 * out_of_reach, shape=(len(floored),) * 2) @ self._picking(
            self.on[floored]
        )
        self.matrix = sparse.vstack([shared, switches, served], format="csr")
        self.most = np.concatenate(
            [most, np.zeros(count * senders), floors.signs[floored].clip(max=0)]
        )
        self.coupling = len(most)  # the rows before the switches
        self.added = slice(len(limits.charges), self.coupling)  # the user's among them
        self.names = [
            *(f"budget[{row}]" for row in range(len(limits.charges))),
            *(
                f"{restriction.name}.{row.name}"
                for restriction in restrictions
                for row in restriction.rows
            ),
            *(f"silent_when_off[{s},{user}]" for s in self.states for user in limits.senders),
            *(f"on_when_served[{s}]" for s in self.states[floored]),
        ]

    def rows_of(self, cuts: Cuts) -> tuple[Any, Floats]:
        """Cuts as rows, and their right sides."""
        members, signs = cuts.members, self.floors.signs[cuts.members]
        columns = [self.on, self.powers, self.rates, self.floors.columns]
        ones = np.full(len(members), 1 / MILLIBITS)
        weights = np.column_stack([-cuts.profits, -cuts.prices, ones, cuts.lifts * signs])
        places = np.column_stack([each[members] for each in columns])
        starts = np.arange(len(members) + 1) * places.shape[1]
        rows = sparse.csr_array(
            (MILLIBITS * weights.ravel(), places.ravel(), starts), (len(ones), len(self.objective))
        )
        rows.eliminate_zeros()
        return rows, -MILLIBITS * cuts.lifts * (signs < 0)

    def allocation(self, sent: Floats) -> Floats:
        """The channel's table of powers, from those of the usable states in budgets."""
        table, limits = np.zeros(self.problem.discrete.shape), self.problem.limits
        table[self.states] = sent @ (limits.spread * limits.budgets)
        return table

    def without_losers(self, point: Floats) -> Floats | None:
        """The point with each state off that earns nothing at its powers. None if there is none.

        Early cuts overrate a state, so a solver may switch on one that its limits keep too weak.
        """
        is_loser = self.earnings.at(self.on, point[self.powers])[0] <= 0
        fewer = point.copy()
        fewer[self.on[is_loser]] = 0
        return fewer if (point[self.on[is_loser]] > 0.5).any() else None

    def own_values(self, point: Floats) -> list[Floats]:
        """The values of each function's own variables."""
        ends = np.cumsum([len(restriction.variables) for restriction in self.restrictions])
        point = np.where(self.is_integer, point.round(), point)
        return list(np.split(point[self.first_own :], ends[:-1]))

    def _picking(self, columns: Any) -> Any:
        places = np.arange(columns.size), columns.ravel()
        return sparse.csr_array(
            (np.ones(columns.size), places), (columns.size, len(self.objective))
        )

    def _added_rows(self) -> tuple[Any, Floats]:
        """The user's rows in these columns, scaled so that a solver's tolerance is small."""
        limits, count = self.problem.limits, len(self.problem.discrete.states)
        usable = sparse.eye_array(count, format="csc")[:, self.states]
        powers = sparse.kron(usable, (limits.spread * limits.budgets).T)
        units = sparse.block_diag([usable, powers, usable / MILLIBITS])
        given = sparse.vstack([restriction.given for restriction in self.restrictions]) @ units
        rows = sparse.hstack(
            [given, sparse.block_diag([restriction.own for restriction in self.restrictions])],
            format="csr",
        )
        most = np.concatenate([restriction.most for restriction in self.restrictions])
        return normalised(rows, most)
