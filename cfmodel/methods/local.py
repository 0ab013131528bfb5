"""A local solver on DP1, in the role that MATLAB's `fmincon` has in the paper."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from cfmodel.model.arrays import Floats
from cfmodel.model.errors import OutOfTimeError
from cfmodel.model.job import Job
from cfmodel.model.solution import Claim
from cfmodel.pricing.market import Market

NUDGE = 1e-7
SECONDS_PER_STEP = 1e-9  # times the cube of the number of variables
# Up to here, threads in the linear algebra only slow it down. Their rounding also changes where
# SLSQP ends, which would make the result depend on the machine and on `jobs`.
FEW_VARIABLES = 500


def local(job: Job) -> Claim:
    """SciPy's SLSQP on the clipped rate, from constant power."""
    problem, market = job.problem, Market.of(job.problem)
    gains, shape = problem.discrete.states[market.states], (len(market.policy.budgets), len(market))
    # In variables √f · p the Hessian is near the identity, which is where SLSQP starts.
    scales = np.tile(np.sqrt(market.weights), shape[0])
    limits, peaks = problem.limits, np.repeat(market.policy.peaks, shape[1])
    even = limits.even_powers[limits.senders] / np.maximum(market.policy.budgets, 1e-300)
    copies = np.tile(gains, (shape[0] + 1, 1))

    # States do not interact, so one difference per price gives the whole gradient.
    nudges = NUDGE * np.eye(shape[0], shape[0] + 1, 1)[..., None]  # the first is none

    def loss_and_gradient(flat: Floats) -> tuple[float, Floats]:
        powers = np.maximum((flat / scales).reshape(shape)[:, None] + nudges, 0)
        rates = problem.rates_at(copies, market.policy.user_powers(powers.reshape(shape[0], -1)))
        earned = market.weights * np.maximum(rates, 0).reshape(-1, shape[1])
        return -float(earned[0].sum()), ((earned[0] - earned[1:]) / NUDGE).ravel() / scales

    spending = np.asarray(np.kron(problem.limits.charges, np.sqrt(market.weights)))
    start = scales * np.repeat(even, shape[1])
    found = by_slsqp(job, loss_and_gradient, start, scales * peaks, spending)
    powers = (np.asarray(found.allocation) / scales).reshape(shape)
    powers[powers < 1e-9] = 0  # SLSQP leaves dust at its bounds
    return replace(found, allocation=market.allocation(np.arange(len(market)), powers))


def by_slsqp(
    job: Job,
    loss_and_gradient: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    most: Floats,
    spending: Floats,
) -> Claim:
    """Keep `spending` @ x within 1. The claim's allocation is x."""
    from scipy import optimize

    reached = Claim(start, solver="slsqp")
    if SECONDS_PER_STEP * start.size**3 > max(job.remaining, 0) + 1:  # a step cannot be stopped
        note = "The time limit is too short for one step of SLSQP, so this is its starting point."
        return replace(reached, notes=(note,))
    if not start.size:
        return reached

    def keep(flat: Floats) -> None:
        nonlocal reached
        reached = replace(reached, allocation=flat.copy())
        job.check_clock()

    budgets = {"type": "ineq", "fun": lambda x: 1 - spending @ x, "jac": lambda _: -spending}
    try:
        with _thread_pools().limit(limits=1 if start.size <= FEW_VARIABLES else None):
            result = optimize.minimize(
                loss_and_gradient,
                start,
                jac=True,
                method="SLSQP",
                bounds=optimize.Bounds(0, most),
                constraints=budgets,
                callback=keep,
                options={"maxiter": 300, "ftol": 1e-10},
            )
    except OutOfTimeError:
        return replace(reached, stopped="time_limit")
    notes = () if result.success else (f"SLSQP did not converge: {result.message}.",)
    return replace(
        reached,
        allocation=result.x if np.isfinite(result.x).all() else reached.allocation,
        notes=notes,
    )


@functools.cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
