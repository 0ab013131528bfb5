"""DP1 in one run of a solver on a nonlinear form."""

import numpy as np

from cfmodel.formulations.record import form_named
from cfmodel.model.solution import Claim, repair
from cfmodel.pricing.incumbent import last_resort
from cfmodel.solvers.attempt import Attempt


def solve_nonlinear(attempt: Attempt) -> Claim:
    """The allocation is the solver's own, so that it stays an independent check."""
    problem, market, form = attempt.job.problem, attempt.market, form_named(attempt.form)
    powers = np.zeros(problem.discrete.states.shape)
    if attempt.has_time_to_build(len(market)):
        model = form.build(problem)
        if attempt.run(model).solved:
            powers = repair(problem, form.read(model, problem))
    reached = problem.rate(powers)
    if attempt.stopped or not reached:
        best, origin = last_resort(market, attempt.root)
        if best.rate > reached and not attempt.proves(reached):
            return attempt.claim_instead(best, origin, reached)
    return attempt.claim(powers)
