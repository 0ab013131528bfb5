"""DP1 in one run of a solver on the `direct` or the `conic` form."""

import numpy as np

from cfmodel.formulations.nonlinear import conic_model, direct_model, solved_powers
from cfmodel.model.solution import Claim, repair
from cfmodel.pricing.fixed_support import solve_support
from cfmodel.pricing.incumbent import Incumbent
from cfmodel.solvers.referee import Referee


def solve_nonlinear(referee: Referee) -> Claim:
    """The allocation is the solver's own, so that it stays an independent witness."""
    problem, market = referee.job.problem, referee.market
    powers = np.zeros(problem.discrete.states.shape)
    if referee.has_time_to_build(len(market)):
        model = direct_model(problem) if referee.form == "direct" else conic_model(problem)
        if referee.run(model).solved:
            powers = repair(problem, solved_powers(model, problem))
    if referee.stopped or not powers.any():
        waterfilling = Incumbent(market)
        waterfilling.accept(np.arange(len(market)), solve_support(market.policy, market.weights))
        if waterfilling.rate > problem.rate(powers) + referee.job.tolerance:
            referee.notes.append(
                f"The allocation is from water-filling, since {referee.solver.name} had reached "
                f"only {problem.rate(powers):.7g}."
            )
            return referee.claim(waterfilling.allocation(), waterfilling.prices())
    return referee.claim(powers)
