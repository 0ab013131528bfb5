"""The continuous part of the problem: linear programs, cut until their rates are really earned.

They stay inside one HiGHS object, so each starts from the last one's basis.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import highspy
import numpy as np

from cfmodel.constraints.system import System
from cfmodel.constraints.tangents import Cuts
from cfmodel.formulations.cuts import MILLIBITS
from cfmodel.model.arrays import Floats, Indices
from cfmodel.model.errors import SolverError

MOST_ROUNDS, ROUNDS_TO_PURGE = 150, 3
STEEPEST = 100  # bits for each unit of power
SPARE = 1e-9  # of each power and each row on powers, for the solver's tolerance
OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}


class Settled(NamedTuple):
    """Where the cutting ended, and the cuts that show it to a solver that starts anew."""

    cuts: list[Cuts]
    point: Floats | None = None  # None if no point is left
    sent: Floats | None = None  # the powers that earn its rates, if it got that far


class LinearPart:
    """The system with its integers relaxed or fixed."""

    def __init__(self, system: System, opening: list[Cuts]) -> None:
        self._system = system
        self._highs = new_program(-system.objective, system.ranges / system.units)
        self._add_rows(system.matrix, system.most)
        self._cuts = opening[0].only(np.zeros(len(system.on), dtype=bool))
        for cuts in opening:
            self._add_cuts(cuts)
        self._kept = len(self._cuts.members)  # these keep every rate bounded

    def relax(self, accuracy: float, keep_going: Callable[[], bool]) -> Settled:
        """With the integers free."""
        return self._cut(self._system.ranges, self._system.most, (accuracy, np.inf), keep_going)

    def fix(
        self, point: Floats, accuracy: float, to_beat: float, keep_going: Callable[[], bool]
    ) -> Settled:
        """With the integers of `point`. Rates in the user's rows keep `accuracy` in hand."""
        system = self._system
        ranges = np.where(system.is_integer, point.round(), system.ranges)
        ranges[1, system.powers] *= ranges[1, system.on, None]
        ranges[1, system.rates] *= ranges[1, system.on]
        in_hand = np.zeros(len(point))
        in_hand[system.rates] = MILLIBITS * accuracy * ranges[0, system.on]
        most = system.most + np.minimum(system.matrix @ in_hand, 0)
        return self._cut(ranges, most, (accuracy, accuracy / 2), keep_going, to_beat)

    def _cut(
        self,
        ranges: Floats,
        most: Floats,
        accuracies: tuple[float, float],
        keep_going: Callable[[], bool],
        to_beat: float = -np.inf,
    ) -> Settled:
        """`accuracies` are for the average rate, and for each rate that the user's rows hold."""
        system, highs, rows = self._system, self._highs, len(most)
        highs.changeColsBounds(ranges.shape[1], np.arange(ranges.shape[1]), *ranges / system.units)
        highs.changeRowsBounds(rows, np.arange(rows), np.full(rows, -np.inf), most)
        is_held = abs(system.matrix[:, system.rates]).sum(axis=0) > 0
        relaxed = ranges is system.ranges
        for rounds in range(1, MOST_ROUNDS + 1):
            if not self._solve():
                return Settled([self._cuts])
            solution = highs.getSolution()
            point, duals = system.units * solution.col_value, -np.array(solution.row_dual)
            duty = point[system.on]
            on = np.flatnonzero(duty > 1e-9)
            powers = point[system.powers[on]].clip(0) / duty[on, None]
            earned, sent, slopes = system.earnings.at(on, powers * (1 - SPARE))
            excess = point[system.rates[on]] / MILLIBITS - duty[on] * earned
            is_earned = system.weights[on] @ excess.clip(0) <= accuracies[0]
            is_earned &= not (is_held[on] & (excess > accuracies[1])).any()
            lifted = self._broken_lifts(point, duals, accuracies[0]) if relaxed else []
            is_lost = system.objective @ point / MILLIBITS <= to_beat
            if (is_earned and not lifted) or is_lost or not keep_going() or rounds == MOST_ROUNDS:
                break
            is_off_by = excess > min(accuracies) / 4
            priced = self._at_prices(duals, on[is_off_by])
            if rounds % ROUNDS_TO_PURGE == 0:
                self._purge(np.array(solution.row_value)[rows:], duals[rows:], excess.max())
            self._add_cuts(system.earnings.cuts(on[is_off_by], slopes[is_off_by])[0])
            for cuts in (priced, *lifted):
                self._add_cuts(cuts)
        table = np.zeros(system.powers.shape)
        table[on] = sent * (earned > 0)[:, None]
        binding = self._cuts.only(duals[rows:] > 1e-12)
        return Settled(
            [binding, self._at_prices(duals, system.on), self._lifted(duals)], point, table
        )

    def _solve(self) -> bool:
        """False if it has no optimum. A basis may go bad, so a failure gets a fresh start."""
        for _ in range(2):
            self._highs.run()
            if (status := self._highs.getModelStatus().name) in ("kOptimal", "kInfeasible"):
                break
            self._highs.clearSolver()
        return bool(status == "kOptimal")

    def _at_prices(self, duals: Floats, members: Indices) -> Cuts:
        """The tangents at the prices that the shared rows' duals set for each state."""
        system = self._system
        worth = duals[: system.coupling].clip(0) @ system.matrix[: system.coupling]
        rewards = MILLIBITS * (system.objective - worth)[system.rates[members]]
        prices = worth[system.powers[members]] / np.maximum(rewards[:, None], 1e-200)
        cuts, wanted = system.earnings.cuts(members, prices)
        is_capped = (wanted > system.highest[members]).any(axis=1, keepdims=True)
        if not is_capped.any():
            return cuts
        slopes = system.earnings.at(members, np.minimum(wanted, system.highest[members]))[2]
        return system.earnings.cuts(members, np.where(is_capped, slopes, cuts.prices))[0]

    def _lifted(self, duals: Floats) -> Cuts:
        """For the states with floors: the cuts at the prices that they would face without them."""
        system, others = self._system, duals.copy()
        others[system.floors.rows] = 0
        cuts = self._at_prices(others, np.flatnonzero(system.floors.bits))
        return system.floors.lifted(cuts, system.earnings)

    def _broken_lifts(self, point: Floats, duals: Floats, accuracy: float) -> list[Cuts]:
        """Those that cut off a relaxed point, if that matters."""
        system, cuts = self._system, self._lifted(duals)
        rows, most = system.rows_of(cuts)
        excess = (rows @ point - most).clip(0) / MILLIBITS
        matters = system.weights[cuts.members] @ excess > accuracy
        return [cuts.only(excess > accuracy / 4)] if matters else []

    def _purge(self, values: Floats, duals: Floats, excess: float) -> None:
        """Drop the cuts that lie far from the point, since each slows every later program."""
        is_far = (values - self._system.rows_of(self._cuts)[1] < -30 * MILLIBITS * excess) & (
            duals == 0
        )
        is_far[: self._kept] = False
        if far := int(is_far.sum()):
            self._highs.deleteRows(far, len(self._system.most) + np.flatnonzero(is_far))
            self._cuts = self._cuts.only(~is_far)

    def _add_cuts(self, cuts: Cuts) -> None:
        rows, most = self._system.rows_of(cuts)
        # A steep cut on a weak state would have entries that HiGHS cannot solve with.
        sizes = (cuts.prices * self._system.units[self._system.powers[cuts.members]]).max(axis=1)
        scales = 1 / np.maximum(sizes / STEEPEST, 1)
        rows.data *= scales.repeat(np.diff(rows.indptr))
        self._add_rows(rows, scales * most)
        self._cuts = self._cuts.joined(cuts)

    def _add_rows(self, rows: Any, most: Floats) -> None:
        scaled = rows.copy()
        scaled.data *= self._system.units[rows.indices]
        add_rows(self._highs, scaled, most)


def new_program(costs: Floats, ranges: Floats, **options: float) -> Any:
    """A HiGHS object that minimises `costs` @ x within `ranges`, with no rows yet."""
    highs = highspy.Highs()
    for name, value in (OPTIONS | options).items():
        highs.setOptionValue(name, value)
    highs.addVars(len(costs), *ranges)
    highs.changeColsCost(len(costs), np.arange(len(costs)), costs)
    return highs


def add_rows(highs: Any, rows: Any, most: Floats) -> None:
    """`rows` @ x ≤ `most`."""
    lows = np.full(len(most), -np.inf)
    status = highs.addRows(
        len(most), lows, most, rows.nnz, rows.indptr[:-1], rows.indices, rows.data
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the constraints. Look for a huge number in them.")
