"""Reading powers back from an asymmetric form that a user has added constraints to.

Those forms hold only u² ≤ t p. So p is an upper limit on what is sent, and the rate is that of
u² / t. A constraint that holds p up is met by slack, which earns nothing and is not sent.
"""

from collections.abc import Callable

import numpy as np

from cfmodel.model.arrays import Floats
from cfmodel.model.errors import InputError
from cfmodel.model.problem import Problem

HARMLESS_LOSS = 1e-5  # bits in one state
KEPT_WITHIN = 1e-5  # of the size of a constraint's sides


def powers_that_keep(
    problem: Problem, needed: Floats, allowed: Floats, first_broken: Callable[[Floats], str | None]
) -> Floats:
    """The powers u² / t, or else with their slack in the states where sending it costs no rate."""
    if first_broken(needed) is None:
        return needed
    is_harmless = problem.state_rates(allowed) >= problem.state_rates(needed) - HARMLESS_LOSS
    powers = np.where(is_harmless[:, None], allowed, needed)
    if broken := first_broken(powers):
        raise InputError(
            f"The powers that earn this model's rate break {broken}. In an asymmetric form the "
            "power variable is only an upper limit on what is sent, so only constraints that "
            "limit it from above are exact. For a lower limit or an equality, use direct_model "
            "with a global solver such as SCIP, or the symmetric policy."
        )
    return powers
