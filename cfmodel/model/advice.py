"""Signs that the gains are not what the user thinks they are."""

import numpy as np

from cfmodel.model.earning import FixedEquation
from cfmodel.model.problem import Problem
from cfmodel.model.rate import can_earn
from cfmodel.model.units import normalise_gains

NEARLY_NONE = 0.15  # of the probability that aligned signs would make usable
SAMPLE = 2000


def advice(problem: Problem) -> list[str]:
    """Notes that name the option which may be missing."""
    if problem.is_continuous:
        return []
    if not isinstance(problem.earning, FixedEquation):
        return [*problem.information.caveats]
    stride = max(len(problem.discrete.states) // SAMPLE, 1)
    gains, chances = problem.discrete.states[::stride], problem.discrete.probabilities[::stride]
    notes = [*problem.information.caveats]
    if (problem.equation.facing(gains) * problem.vector).min() < 0:
        aligned = normalise_gains(gains, align_to=problem.vector)
        now, then = (
            chances @ can_earn(g, problem.vector, problem.policy) for g in (gains, aligned)
        )
        if now < NEARLY_NONE * then:
            notes.append(
                "Nearly every state is unusable because its signs do not match the coefficients. "
                "If the transmitters can undo them, set align_phase = true (--align-phase)."
            )
    largest = float(np.abs(gains).max())
    snr = largest**2 * problem.budgets.max()
    if gains.max() < -10:
        notes.append('Every gain is below −10. If they are in dB, set unit = "db" (--unit db).')
    elif (0 < largest < 1e-2 and 0 < snr < 1e-2) or (largest > 1e3 and snr > 1e8):
        notes.append(
            f"The gains look unnormalised: gain² × budget peaks at {snr:.1e}, against noise of "
            "variance 1. If the noise is not 1, set `noise` (--noise)."
        )
    return notes
