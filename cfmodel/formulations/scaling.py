"""The numbers of the CVXPY programs, scaled so that each variable is 1 at typical powers."""

from typing import Any, NamedTuple

import numpy as np

from cfmodel.model.arrays import Floats, Indices, Integers
from cfmodel.model.problem import Problem
from cfmodel.model.rate import geometry, received_rate, squared_norms, state_rates

NEGLIGIBLE = 1e-10  # a smaller θ changes the objective by less than this
FAINTEST = 1e-30
LEAST_RESCALING = 1e-2  # for states that an earlier answer left silent


class Numbers(NamedTuple):
    """Arrays with a row for each state, or CVXPY parameters. A subscript 0 means typical."""

    f: Any
    share: Any  # of each user's budget, for one unit of its power
    total_share: Any = None
    peak_share: Any = None
    # Symmetric:
    typical_rate: Any = None
    noise_part: Any = None  # 1 / (1 + gP₀)
    signal_part: Any = None  # gP₀ / (1 + gP₀)
    log_theta: Any = None
    log_rest: Any = None  # ln(1 − θ)
    # Asymmetric:
    log_typical_y: Any = None
    typical_t: Any = None
    per_ay: Any = None  # 1 / (|a| y₀)
    hu_per_ay: Any = None  # |h| u₀ / (|a| y₀)


def scaled_numbers(
    problem: Problem, support: Indices, weights: Floats, earlier: Floats | None = None
) -> tuple[Numbers, Floats]:
    """The numbers of a form, and the power that one unit of its variable `power` stands for.

    Typical powers spread the budgets evenly, or follow the `earlier` answer of a solver.
    """
    gains = problem.discrete.states[support]
    units = np.tile(_even_spread(problem, weights.sum()), (len(support), 1))
    limits, in_equation = problem.limits, problem.limits.in_equation
    if not limits.one_power:  # a strong user sends only enough to match the weakest
        snr = (gains**2 * units)[:, in_equation] / problem.vector[in_equation] ** 2
        units[:, in_equation] *= (1 + snr.min(axis=1, keepdims=True)) / (1 + snr)
        units[:, ~in_equation] = 0
    if earlier is not None:
        units = np.maximum(earlier[support], LEAST_RESCALING * units)
    received = gains * np.sqrt(units)
    if limits.one_power:
        data = _symmetric(problem.equation.held_in(problem.discrete.states, support), received)
    else:
        data = _asymmetric(problem, received)
    share = weights[:, None] * (units / np.where(limits.budgets > 0, limits.budgets, 1))
    share = share[:, limits.senders]
    if limits.shares_total:
        data["total_share"] = share * limits.charges[-1]
    if limits.has_peaks:
        data["peak_share"] = units[:, limits.senders] / limits.peaks[limits.senders]
    return Numbers(weights, share, **data), units


def _even_spread(problem: Problem, probability: float) -> Floats:
    limits = problem.limits
    budgets = limits.budgets / limits.charges.sum(axis=1).max()
    return np.asarray(np.minimum(budgets / probability, limits.peaks))


def _symmetric(equations: Integers, received: Floats) -> dict[str, Floats]:
    norm = squared_norms(equations)
    strength, alignment, misalignment = geometry(received, equations)
    strength = np.maximum(strength, FAINTEST)
    whole = strength * (norm + misalignment)
    theta = np.maximum(misalignment * (1 + strength) / whole, NEGLIGIBLE)
    rest = np.where(strength > FAINTEST, alignment / whole, 1 - theta)
    return {
        "noise_part": 1 / (1 + strength),
        "signal_part": strength / (1 + strength),
        "log_theta": np.log(theta),
        "log_rest": np.log(np.maximum(rest, FAINTEST)),  # 1 − θ, without the cancellation
        "typical_rate": received_rate(strength, misalignment, norm),
    }


def _asymmetric(problem: Problem, received: Floats) -> dict[str, Floats]:
    sizes = np.abs(problem.vector[problem.vector != 0])
    received = np.maximum(np.abs(received[:, problem.vector != 0]), FAINTEST)
    quality = 2 ** state_rates(received, sizes, 1.0)[:, None]  # y
    scale = (received @ sizes) / (1 + (received**2).sum(axis=1))  # the receiver's α
    return {
        "log_typical_y": np.log(quality[:, 0]),
        "per_ay": 1 / (sizes * quality),
        "hu_per_ay": received * scale[:, None] / sizes,
        "typical_t": (scale * quality[:, 0]) ** 2,
    }
