"""An outside solver on a problem that has no closed form: with labels, levels or any receiver."""

import numpy as np

from cfmodel.formulations.record import form_named
from cfmodel.formulations.sending import Sending, forbid_overspending
from cfmodel.model.arrays import Floats
from cfmodel.model.problem import Problem
from cfmodel.model.solution import Claim, repair
from cfmodel.solvers.attempt import Attempt

MOST_RUNS = 20
MOST_SNR = 1e8  # on `direct`; from about 1e12 on, SCIP's bounds have been false


def solve_wider(attempt: Attempt) -> Claim:
    """The allocation is the solver's, so that it is an independent check.

    Listed powers that overspend within its tolerances cannot be scaled back. They are cut off, and
    it runs again. The cuts spare every allocation that is allowed, so each run's bound holds.
    """
    problem, ledger, form = attempt.job.problem, attempt.ledger, form_named(attempt.form)
    limits, best = problem.limits, np.zeros(problem.discrete.shape)
    ours = np.asarray(attempt.short_search.allocation)
    if not form.is_linear and (snr := _highest_snr(problem)) > MOST_SNR:
        ledger.distrust(
            f"gain² × power can reach {snr:.0e} in one state, and past {MOST_SNR:.0e} its "
            "tolerances may hide the optimum. Give a peak_power, or use the native solver"
        )
    if attempt.has_time_to_build(len(problem.usable), form.size(problem)):
        model, offset = form.build(problem), problem.rate(ours) if form.is_linear else None
        for _ in range(MOST_RUNS):
            if not attempt.run(model, offset):
                break
            powers = _without_waste(problem, form.read(model, problem))
            overspends = limits.load(problem.spending(powers)) > limits.most_load
            best = max(best, _without_waste(problem, repair(problem, powers)), key=problem.rate)
            is_over = ledger.stopped or ledger.proves(problem.rate(best))
            if is_over or not (limits.has_levels and overspends):
                break
            forbid_overspending(model, problem)
    reached = problem.rate(best)
    is_short = problem.rate(ours) > reached and not (reached and ledger.proves(reached))
    if is_short and (ledger.stopped or not reached):
        return attempt.claim_short_search(reached)
    return attempt.claim(best)


def _highest_snr(problem: Problem) -> float:
    snrs = problem.discrete.sizes**2 * Sending(problem).highest_by_state
    return float(snrs[problem.usable].max(initial=0))


def _without_waste(problem: Problem, powers: Floats) -> Floats:
    """A solver may spend what is left over under a label that earns nothing. That is not sent."""
    earned = problem.discrete.probabilities * problem.state_rates(powers).clip(0)
    is_useful = [np.bincount(owners, earned)[owners] > 0 for owners in problem.information.owners]
    return np.asarray(powers * (np.transpose(is_useful) @ problem.limits.spread))
