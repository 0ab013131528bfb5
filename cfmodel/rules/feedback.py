"""What each bit of feedback earns."""

import math
from typing import NamedTuple

from cfmodel.methods.solve import solve
from cfmodel.model.arrays import as_count
from cfmodel.model.errors import InputError
from cfmodel.model.problem import Problem
from cfmodel.model.solution import Solution
from cfmodel.model.tools import admit
from cfmodel.rules.design import best_draft
from cfmodel.rules.fitting import fit_rule
from cfmodel.rules.vectors import MOST_VECTORS, design_codebook

MOST_BITS = int(math.log2(MOST_VECTORS))
LEVELS = (1, 2, 3, 4, 6, 8, 16, 32, 64, 128, 256, 512, 1024)


class FeedbackRates(NamedTuple):
    """Each curve maps the bits of feedback in a state, to all users together, to a rate."""

    curves: dict[str, dict[float, float]]
    optimum: Solution


def feedback_rates(problem: Problem, bits: int) -> FeedbackRates:
    """The rates of the best tables and codebooks that a search finds. None of them is a bound."""
    admit(problem, "plot_feedback")
    if (most := as_count("bits", bits)) > MOST_BITS:
        raise InputError(f"bits: {most} is past the limit of {MOST_BITS}. Give fewer.")
    rule, users = fit_rule(problem), problem.channel.users
    formula, log = rule._responder, rule._log
    assert log is not None
    sizes = [levels for levels in LEVELS if levels**users <= 2**most]

    def tables(knowledge: str) -> dict[float, float]:
        known = problem.replace(knowledge=knowledge)
        return {users * math.log2(n): best_draft(known, formula, log, n).rate for n in sizes}

    curves = {
        "codebook": {
            float(n): design_codebook(problem, formula, log, 2**n).rate for n in range(1, most + 1)
        },
        "table": tables("all"),
    }
    if len(problem.limits.senders) > 1:
        curves["own-gain tables"] = tables("own")
    return FeedbackRates(curves, solve(problem, "optimal"))
