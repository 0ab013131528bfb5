"""Allocations of listed powers, which cannot be scaled into the budgets."""

import numpy as np

from cfmodel.boxes.cells import Cells
from cfmodel.boxes.pool import Pool
from cfmodel.model.arrays import Floats, Indices, Mask

MOST_CANDIDATES, MOST_MOVES = 96, 30
MENDED = 8  # the moves can take back an overspend of this many cells' costs
FINE = 1e6  # for each budget that is overspent, in bits


def packed(pool: Pool, cells: Cells, boxes: Indices, choices: Indices, profits: Floats) -> Floats:
    """The relaxation's main choice, with one or two cells switched at a time while that gains.

    Returns its powers as 1 × cells × senders.
    """
    limits, listed = cells.limits, _candidates(pool, cells, boxes, choices[0], profits)
    places, options = np.divmod(listed, cells.option_count)
    cell_of = pool.get("cell", boxes[places])
    powers = limits.level_below(pool.powers(boxes[places], options))
    values = cells.earned(cell_of, powers)
    costs = limits.charges @ (powers * cells.masses[cell_of, None] / limits.own_budgets).T

    main = slice(len(cells))
    is_off = _to_silence(values[main], costs[:, main], 1 + MENDED * costs.max())
    powers[main][is_off], values[main][is_off], costs[:, main][:, is_off] = 0, 0, 0

    choice, moves = np.arange(len(cells)), np.append(np.arange(len(cells), len(listed)), 0)
    is_pair = cell_of[moves, None] != cell_of[moves]
    for _ in range(MOST_MOVES):
        moves[-1], now = choice[0], choice[cell_of[moves]]  # the last move is none
        is_pair[-1] = is_pair[:, -1] = True
        excess = costs[:, choice].sum(axis=1) - limits.most_load
        gains, more = values[moves] - values[now], costs[:, moves] - costs[:, now]
        fines = sum(
            (over + each[:, None] + each).clip(0) for over, each in zip(excess, more, strict=True)
        )
        scores = np.where(is_pair, gains[:, None] + gains - FINE * fines, -np.inf)
        one, other = np.unravel_index(scores.argmax(), scores.shape)
        if scores[one, other] <= scores[-1, -1] + 1e-13:
            break
        for move in {one, other} - {len(moves) - 1}:
            choice[cell_of[moves[move]]] = moves[move]
    is_off = _to_silence(values[choice], costs[:, choice], 1 + (limits.most_load - 1) / 2)
    return np.asarray(powers[choice] * ~is_off[:, None])[None]


def _to_silence(values: Floats, costs: Floats, most_load: float) -> Mask:
    """So few of the cells that earn least for what they overspend that the rest fit."""
    is_over = costs.sum(axis=1) > most_load
    order = np.argsort(-values / costs[is_over].sum(axis=0).clip(1e-300), kind="stable")
    is_off = np.zeros(len(values), dtype=bool)
    is_off[order] = (costs[:, order].cumsum(axis=1) > most_load).any(axis=0)
    return is_off


def _candidates(
    pool: Pool, cells: Cells, boxes: Indices, choice: Indices, profits: Floats
) -> Indices:
    """The chosen options, and then the other corners that lag least behind them."""
    count = cells.option_count
    lags = profits[choice][pool.get("cell", boxes).repeat(count)] - profits
    corners = np.where(pool.get("is_wide", boxes), 2 ** len(cells.limits.senders), 1)
    lags[(np.arange(count) >= corners[:, None]).ravel()], lags[choice] = np.inf, np.inf
    nearest = np.argsort(lags, kind="stable")[: min(MOST_CANDIDATES, np.isfinite(lags).sum())]
    return np.concatenate([choice, nearest])
