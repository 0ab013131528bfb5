"""What to use in place of a constraint that is not monotone, judged by the shape of its row."""

from typing import Any

import numpy as np

from cfmodel.model.arrays import Mask

KNOWLEDGE = (
    "If states are to get the same power, leave it out, and give the problem `knowledge`, "
    "`feedback` or `labels`."
)
LEVELS = "If powers are to come from a list, leave it out, and give the problem `power_levels`."
SYMMETRIC = 'If all users are to send one power, leave it out, and set policy = "symmetric".'
FORMS = (
    "Any constraint can be added to cfmodel.formulations.direct_model, which solve_model gives to "
    "a global solver such as SCIP."
)


def remedy_for(row: int, power: Any, own: Any, is_integer: Mask, users: int) -> str:
    """For a row that sending less could break.

    The matrices have the weights of the powers, by state and user, and of the user's variables.
    """
    weights, variables = power[[row]].toarray().ravel(), own[[row]].nonzero()[1]
    states = np.flatnonzero(weights) // users
    if len(states) == 2 and not weights.sum() and not len(variables):
        return f"{KNOWLEDGE if np.ptp(states) else SYMMETRIC} {FORMS}"
    if len(states) != 1 or not len(variables):
        return FORMS
    # A floor is none of these. The same variables must also hold the power from above.
    sharing = power[abs(own[:, variables]).sum(axis=1) > 0]
    if not (sharing[:, np.flatnonzero(weights)] > 0).nnz:
        return FORMS
    if is_integer[variables].all():
        return f"{LEVELS} {FORMS}"
    return f"{KNOWLEDGE} {FORMS}" if np.ptp(sharing.nonzero()[1] // users) else FORMS
