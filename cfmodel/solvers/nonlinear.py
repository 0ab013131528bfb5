"""DP1 in one run of a solver on a nonlinear form."""

import numpy as np

from cfmodel.formulations.record import form_named
from cfmodel.model.solution import Claim, repair
from cfmodel.pricing.incumbent import last_resort
from cfmodel.solvers.referee import Referee


def solve_nonlinear(referee: Referee) -> Claim:
    """The allocation is the solver's own, so that it stays an independent check."""
    problem, market, form = referee.job.problem, referee.market, form_named(referee.form)
    powers = np.zeros(problem.discrete.states.shape)
    if referee.has_time_to_build(len(market)):
        model = form.build(problem)
        if referee.run(model).solved:
            powers = repair(problem, form.read(model, problem))
    reached = problem.rate(powers)
    if referee.stopped or not reached:
        best, origin = last_resort(market, referee.root)
        if best.rate > reached and not referee.proves(reached):
            return referee.claim_instead(best, origin, reached)
    return referee.claim(powers)
