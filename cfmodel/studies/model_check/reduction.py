"""A smaller and rounder problem that shows the same fault of a model, at least half as large."""

import contextlib
from dataclasses import replace

from cfmodel.model.errors import InputError
from cfmodel.model.problem import Problem
from cfmodel.studies.model_check.evidence import Evidence
from cfmodel.studies.model_check.judge import Judge
from cfmodel.studies.shrinking import shrink

MOST_STEPS, MOST_COSTLY_STEPS = 40, 16


def reduced(judge: Judge, failed: Evidence) -> Evidence:
    """The evidence on the smallest problem found, which may be the one that it came with."""
    best, steps = failed, 0
    # With one state, a budget could not be told from a bound on the power.
    fewest = min(len(failed.truth.problem.candidates), 2 if failed.kind == "too_loose" else 1)
    most = min(MOST_STEPS, MOST_COSTLY_STEPS) if failed.pieces or failed.guilt else MOST_STEPS

    def fails(problem: Problem) -> bool:
        nonlocal best, steps
        steps += 1
        if steps > most or len(problem.candidates) < fewest:
            return False
        with contextlib.suppress(InputError):  # a rounded gain may be 0
            found = _evidence(judge, problem, failed)
            steps = MOST_STEPS if found.timed_out else steps
            if _is_like(found, failed):
                best = found
                return True
        return False

    shrink(failed.truth.problem, fails)
    if best is failed or not _is_stalled(failed):
        return best
    with contextlib.suppress(InputError):
        if (found := judge.decide(best.truth.problem)).kind == failed.kind:
            return found
    return failed


def _is_stalled(failed: Evidence) -> bool:
    """Whether the fault is that more pieces did not help."""
    return failed.slack > 0


def _evidence(judge: Judge, problem: Problem, failed: Evidence) -> Evidence:
    """To refine at each step would be slow, so a stalled model is refined again only at the end."""
    if failed.pieces:
        return judge.look(
            problem, max(failed.pieces // 4, 2) if _is_stalled(failed) else failed.pieces
        )
    if failed.kind == "too_loose" and judge.unit == 1:
        return judge.look(problem, push=True)
    suspects = frozenset(part.name for part in failed.guilt.parts) if failed.guilt else frozenset()
    found = judge.decide(problem, push=failed.kind == "too_loose", suspects=suspects)
    return replace(found, suspects=None)


def _is_like(found: Evidence, failed: Evidence) -> bool:
    if found.kind != ("inexact" if _is_stalled(failed) else failed.kind) or found.in_own_units:
        return False
    if found.truth.optimum <= 0 < failed.truth.optimum or bool(found.guilt) < bool(failed.guilt):
        return False
    is_on_same_side = found.falls_short == failed.falls_short or failed.kind == "too_loose"
    return is_on_same_side and found.error >= failed.error / 2
