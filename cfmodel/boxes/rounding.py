"""From a relaxation, which mixes a few choices, to allocations within the budgets."""

import numpy as np

from cfmodel.boxes.cells import Cells
from cfmodel.boxes.knapsack import Relaxed
from cfmodel.model.arrays import Floats


def rounded(cells: Cells, relaxed: Relaxed, powers: Floats, shares: Floats) -> Floats:
    """Tries × cells × senders: the mean of the choices, and the two main ones alone and joined.

    `powers` are choices × cells × senders, and `shares` what the relaxation takes them to spend.
    """
    limits, weights = cells.limits, relaxed.weights
    paid = relaxed.prices.values @ limits.charges
    tries = [np.tensordot(weights, powers, 1), *powers[:2]]
    if len(weights) > 1:
        extra = np.append(0, np.cumsum((shares[1] - shares[0]) @ paid))
        switched = np.abs(extra - weights[1] * extra[-1]).argmin()
        tries.append(np.concatenate([powers[1, :switched], powers[0, switched:]]))

    # A sender with a price spends what the relaxation does. The others have budget to spare.
    spent = cells.masses @ np.array(tries) / limits.own_budgets
    relaxed_spends = np.maximum(np.tensordot(weights, shares, 1).sum(axis=0), spent[0].clip(max=1))
    wanted = np.where(paid > 0, relaxed_spends, spent.clip(max=1))
    wanted *= limits.most_load / (wanted @ limits.charges.T).max(axis=1, keepdims=True).clip(1)
    factors = wanted / np.where(spent > 0, spent, 1)
    return np.asarray(np.minimum(tries * factors[:, None], limits.peaks[limits.senders]))
