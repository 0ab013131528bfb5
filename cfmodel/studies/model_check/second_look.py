"""A second look, in the usual units, at what a model shows on very large or small gains.

Gains times k and powers over k² change no rate. But a solver's tolerances are absolute, so at a
budget of 1e-6 a power that it takes for 0 can earn a whole bit. A fault in a linear
Pyomo model needs no second look, since `solve_model` scales that.
"""

import math
from dataclasses import replace

import numpy as np

from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.problem import Problem
from cfmodel.studies.model_check.evidence import Evidence

USUAL_GAINS = 0.03, 5.0
PLAIN_BREACH = 1e-2  # of a limit; no solver's tolerance explains it


def unit_of_gains(problem: Problem) -> float:
    """The power of ten that is nearest to a typical gain, or 1 if the gains are of a usual size."""
    channel, usable = problem.discrete, problem.usable
    squares = (channel.states[usable] ** 2).mean(axis=1)
    typical = math.sqrt(np.average(squares, weights=channel.probabilities[usable]))
    is_usual = USUAL_GAINS[0] <= typical <= USUAL_GAINS[1]
    return 1.0 if is_usual else 10.0 ** round(math.log10(typical))


def in_unit(problem: Problem, unit: float) -> Problem:
    """The same problem, with its gains divided by `unit`."""
    channel = DiscreteChannel(problem.discrete.states / unit, problem.discrete.probabilities)
    limits = {key: np.multiply(x, unit**2).tolist() for key, x in problem.given_limits.items()}
    return problem.replace(channel=channel, **limits)


def holds_in_any_unit(found: Evidence) -> bool:
    """Whether no tolerance can explain it. A typed-in number is wrong in some units only."""
    if found.subject.is_balanced and found.is_fault:
        return True
    if found.kind == "too_loose" and found.free.powers is not None:
        return found.truth.breach(found.free.powers, PLAIN_BREACH) is not None
    if found.kind == "too_tight":
        return found.falls_short
    return found.kind in ("exact", "approximate", "not_dcp") or found.timed_out


def confirmed(found: Evidence, rescaled: Evidence | None) -> Evidence:
    """What is left of the evidence, given the evidence on the same problem in the usual units."""
    if rescaled is not None and rescaled.kind == found.kind == "too_tight":
        return found
    if rescaled is not None and rescaled.kind in ("objective", "inexact", "too_loose"):
        return replace(rescaled, in_own_units=found)
    is_mended = rescaled is not None and rescaled.kind in ("exact", "approximate")
    if found.kind == "inexact" and found.subject.is_balanced and not is_mended:
        return found
    seen = found.reason
    if found.kind != "undecided":
        seen = f"In these units, {found.subject.solver}'s tolerances may explain what it missed by."
    if rescaled is not None and is_mended:
        seen += f" With gains of about 1, and budgets to match, it is {rescaled.kind}."
    return replace(found, kind="undecided", misses=(), constraint=None, reason=seen)
