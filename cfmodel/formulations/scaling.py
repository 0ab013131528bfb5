"""The numbers of the convex forms, scaled so that each variable is 1 at typical powers."""

import numpy as np

from cfmodel.model.arrays import Floats, Indices, Integers
from cfmodel.model.problem import Problem
from cfmodel.model.rate import geometry, received_rate, squared_norms, state_rates

NEGLIGIBLE = 1e-10  # a smaller θ changes the objective by less than this
FAINTEST = 1e-30
LEAST_RESCALING = 1e-2  # for states that an earlier answer left silent


def scaled_data(
    problem: Problem, support: Indices, weights: Floats, earlier: Floats | None = None
) -> tuple[dict[str, Floats], Floats]:
    """The numbers of a form, and the power that one unit of its variable `power` stands for.

    Typical powers spread the budgets evenly, or follow the `earlier` answer of a solver.
    """
    gains = problem.discrete.states[support]
    units = np.tile(_even_spread(problem, weights.sum()), (len(support), 1))
    limits, speakers = problem.limits, problem.limits.in_equation
    if not limits.one_power:  # a strong user sends only enough to match the weakest
        snr = (gains**2 * units)[:, speakers] / problem.vector[speakers] ** 2
        units[:, speakers] *= (1 + snr.min(axis=1, keepdims=True)) / (1 + snr)
        units[:, ~speakers] = 0
    if earlier is not None:
        units = np.maximum(earlier[support], LEAST_RESCALING * units)
    received = gains * np.sqrt(units)
    if limits.one_power:
        data = _symmetric(problem.equations_of(support), received)
    else:
        data = _asymmetric(problem, received)
    share = weights[:, None] * (units / np.where(limits.budgets > 0, limits.budgets, 1))
    share = share[:, limits.senders]
    if limits.shares_total:
        data["total_share"] = share * limits.charges[-1]
    if limits.has_peaks:
        data["peak_share"] = units[:, limits.senders] / limits.peaks[limits.senders]
    return data | {"weight": weights, "share": share}, units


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
        "even_rate": received_rate(strength, misalignment, norm),
    }


def _asymmetric(problem: Problem, received: Floats) -> dict[str, Floats]:
    sizes = np.abs(problem.vector[problem.vector != 0])
    received = np.maximum(np.abs(received[:, problem.vector != 0]), FAINTEST)
    quality = 2 ** state_rates(received, sizes, 1.0)[:, None]  # y
    scale = (received @ sizes) / (1 + (received**2).sum(axis=1))  # the receiver's α
    return {
        "log_quality": np.log(quality[:, 0]),
        "tightness": 1 / (sizes * quality),
        "gain": received * scale[:, None] / sizes,
        "level": (scale * quality[:, 0]) ** 2,
    }
