"""A local solver on DP1, in the role that MATLAB's `fmincon` has in the paper."""

import functools
from typing import Any

import numpy as np

from cfmodel.model.arrays import Floats
from cfmodel.model.job import Job
from cfmodel.model.solution import Claim
from cfmodel.pricing.market import Market

DIFFERENCE = 1e-7
SECONDS_PER_STEP = 1e-9  # times the cube of the number of variables
# Up to here, threads in the linear algebra only slow it down. Their rounding also changes where
# SLSQP ends, which would make the result depend on the machine and on `jobs`.
FEW_VARIABLES = 500


def local(job: Job) -> Claim:
    """SciPy's SLSQP on the clipped rate, from constant power."""
    from scipy import optimize

    problem, market = job.problem, Market.of(job.problem)
    gains, shape = problem.discrete.states[market.states], (len(market.policy.budgets), len(market))
    # In variables √f · p the Hessian is near the identity, which is where SLSQP starts.
    scales = np.tile(np.sqrt(market.weights), shape[0])
    limits, peaks = problem.limits, np.repeat(market.policy.peaks, shape[1])
    even = limits.even_powers[limits.senders] / np.maximum(market.policy.budgets, 1e-300)
    reached = [scales * np.repeat(even, shape[1])]

    # States do not interact, so one difference per price gives the whole gradient.
    nudges = DIFFERENCE * np.eye(shape[0], shape[0] + 1, 1)[..., None]  # the first is none

    def loss_and_gradient(flat: Floats) -> tuple[float, Floats]:
        powers = np.maximum((flat / scales).reshape(shape)[:, None] + nudges, 0)
        rates = problem.rates_at(copies, market.policy.user_powers(powers.reshape(shape[0], -1)))
        earned = market.weights * np.maximum(rates, 0).reshape(-1, shape[1])
        return -float(earned[0].sum()), ((earned[0] - earned[1:]) / DIFFERENCE).ravel() / scales

    def keep(flat: Floats) -> None:
        reached[0] = flat.copy()
        if job.remaining <= 0:
            raise TimeoutError

    notes: tuple[str, ...] = ()
    stopped = None
    if SECONDS_PER_STEP * scales.size**3 > max(job.remaining, 0) + 1:  # a step cannot be stopped
        notes = (
            "The time limit is too short for one step of SLSQP, so this is its starting point.",
        )
    elif len(market):
        copies = np.tile(gains, (shape[0] + 1, 1))
        spending = np.kron(problem.limits.charges, np.sqrt(market.weights))
        budgets = {"type": "ineq", "fun": lambda x: 1 - spending @ x, "jac": lambda _: -spending}
        try:
            with _thread_pools().limit(limits=1 if scales.size <= FEW_VARIABLES else None):
                result = optimize.minimize(
                    loss_and_gradient,
                    reached[0],
                    jac=True,
                    method="SLSQP",
                    bounds=optimize.Bounds(0, scales * peaks),
                    constraints=budgets,
                    callback=keep,
                    options={"maxiter": 300, "ftol": 1e-10},
                )
            reached[0] = result.x if np.isfinite(result.x).all() else reached[0]
            notes = () if result.success else (f"SLSQP did not converge: {result.message}.",)
        except TimeoutError:
            stopped = job.stop
    powers = (reached[0] / scales).reshape(shape)
    powers[powers < 1e-9] = 0  # SLSQP leaves dust at its bounds
    allocation = market.allocation(np.arange(len(market)), powers)
    return Claim(allocation, solver="slsqp", notes=notes, stopped=stopped)


@functools.cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
