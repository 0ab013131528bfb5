"""The usual causes of a wrong objective. One is named only after it has been tried."""

import contextlib
import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from cfmodel.layout.display import numbers
from cfmodel.model.errors import InputError
from cfmodel.model.problem import Problem
from cfmodel.studies.model_check.culprits import in_silence
from cfmodel.studies.model_check.evidence import Evidence
from cfmodel.studies.model_check.subject import Changes
from cfmodel.studies.model_check.truth import NARROW
from cfmodel.studies.model_check.variations import unusable_states
from cfmodel.studies.shrinking import with_channel

USUAL_FACTORS = {
    2.0: "So the factor ½ is missing. The rate is per real channel use.",
    math.log(2): "So it is in nats. Divide by ln 2.",
    2 * math.log(2): "So it has ln(…) in place of ½ log2(…). Divide by 2 ln 2.",
    math.log10(2): "So it has log10 in place of log2.",
    0.5: "So the factor ½ is there twice.",
    -1.0: "So the rate is minimised. Maximise it, or minimise its negative.",
}

Look = Callable[[Problem], Evidence | None]  # at the same model of another problem


def clues(found: Evidence, look: Look) -> Iterator[str]:
    """What further trials say about a wrong objective that has no guilty part."""
    if factor := common_factor(found, look):
        yield factor
        return
    problem = found.truth.problem
    if found.subject.chooses_states:
        silence = in_silence(found)
        if silence.bound < -found.small or silence.objective > found.small:
            yield f"With all users silent it earns {silence.objective:.4g}, and not 0."
    if len(unusable := unusable_states(problem)) and len(usable := problem.usable):
        chances = problem.discrete.probabilities[usable]
        rest = with_channel(problem, problem.discrete.states[usable], chances)
        if (without := look(rest.scaled(1 / chances.sum()))) and _is_right(without, found):
            yield (
                f"The error goes with the states that are not in problem.usable "
                f"({numbers(unusable)}): without them, it is gone. They must add nothing to the "
                "objective, and the others keep their probabilities."
            )


def common_factor(found: Evidence, look: Look) -> str | None:
    """A usual factor that accounts for its error, here and on two other problems."""
    for factor, cause in USUAL_FACTORS.items():
        tried = itertools.chain([found], map(look, _others(found.truth.problem)))
        if found.truth.optimum and all(each and _is_multiple(each, factor) for each in tried):
            return (
                f"Divided by {factor:.3g}, its objective is right on this problem and on two "
                f"others. {cause}"
            )
    return None


def _others(problem: Problem) -> Iterator[Problem]:
    """With one state alone, a factor cannot come from the probabilities or from their number."""
    with contextlib.suppress(InputError):  # the budget is as high as may be
        problem = problem.scaled(3)
    yield problem
    yield with_channel(problem, problem.discrete.states[problem.usable[-1:]], np.ones(1))


def _is_multiple(found: Evidence, factor: float) -> bool:
    truth, run = found.truth, found.free
    if factor < 0:  # it then seeks the worst powers
        run = found.subject.run(Changes(box=truth.box(truth.powers, NARROW)))
    if run.powers is None:
        return False
    rates = np.array([truth.optimum, truth.rate_within(run.powers)])
    return bool(np.abs(run.objective / factor - rates).max() <= replace(found, slack=0).small)


def _is_right(other: Evidence, found: Evidence) -> bool:
    is_slight = other.kind == "inexact" and other.error <= found.slack
    return other.kind in ("exact", "approximate") or is_slight
