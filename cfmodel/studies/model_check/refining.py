"""Whether a model is coarse or wrong. A right one has an error that goes to 0 with more pieces."""

import math
from collections.abc import Callable
from dataclasses import replace

from cfmodel.model.errors import InputError
from cfmodel.studies.model_check.despite_coarseness import shown_fault
from cfmodel.studies.model_check.evidence import Evidence, at_the_optimum

MOST_PIECES, MOST_SIZE = 100_000, 50_000  # the size counts variables and constraints
FINE_PIECES, FINE_SIZE = 100, 5_000  # a coarser model may not have begun to converge
SAFE = 0.7  # of the error that is allowed; what a step aims for
LEVEL = 0.1  # the share of themselves by which errors differ once they have stopped falling

WithPieces = Callable[[int], Evidence]
Rungs = dict[int, Evidence]  # by the number of pieces


def refined(first: Evidence, pieces: int, with_pieces: WithPieces) -> Evidence:
    """Raise the pieces of an inexact model until its error is small, or stops falling."""
    rungs, obstacle = {pieces: first}, "A finer model would be too large to solve."
    while finer := _finer(rungs):
        try:
            found = with_pieces(finer)
        except InputError as error:
            return _unsettled(rungs, f"With {finer:,} pieces, {error}")
        if found.kind == "undecided" or found.timed_out:
            doubt = found.free.doubt or found.reason
            return _unsettled(rungs, f"With {finer:,} pieces there is no answer: {doubt}")
        if found.kind != "inexact":  # these runs are too rough to call it exact
            return found if found.is_fault else replace(found, kind="approximate")
        rungs[finer] = found
        is_slow = found.error > rungs[sorted(rungs)[-2]].error / 2
        if ((is_slow and _is_fine(found, finer)) or not _finer(rungs)) and _has_stopped(
            rungs, with_pieces
        ):
            return _diagnosed(rungs)
    return _unsettled(rungs, obstacle)


def _finer(rungs: Rungs) -> int | None:
    """The least step that may be enough, unless that model would be too large."""
    (fewest, coarsest), *_ = rungs.items()
    most, finest = max(rungs.items())
    growth = float(len(finest.truth.problem.limits.senders))  # of a grid over all their powers
    if most > fewest:
        growth = math.log(finest.subject.size / coarsest.subject.size, most / fewest)
    room = max(MOST_SIZE, 16 * coarsest.subject.size) / finest.subject.size
    steps = (2, 3, 4) if growth > 1.5 else (2, 4)  # a list of points may have to be a power of two
    able = [step for step in steps if step**growth <= room and step * most <= MOST_PIECES]
    # The error of tangents and of chords falls with the square of their number.
    enough = (step for step in able if finest.error / step**2 <= SAFE * finest.small)
    return most * next(enough, able[-1]) if able else None


def _is_fine(found: Evidence, pieces: int) -> bool:
    """A model that earns nothing may have a grid that is still too coarse, and so gets more."""
    if pieces >= 10 * FINE_PIECES or found.subject.size >= FINE_SIZE:
        return True
    is_idle = abs(found.free.objective) <= found.small
    return pieces >= FINE_PIECES and (not is_idle or bool(shown_fault(found, is_thorough=True)))


def _has_stopped(rungs: Rungs, with_pieces: WithPieces) -> bool:
    """A finer grid may hold a coarser one, and so repeat its error. Two other grids have a say."""
    *coarser, error = (found.error for found in rungs.values())
    errors, most = [error], max(rungs)
    for pieces in (int(0.7 * most) | 1, int(0.45 * most) | 1, most // 2, most // 4):
        try:
            found = with_pieces(pieces)
        except InputError:  # it may need an even number, or a power of two
            continue
        if found.kind != "inexact" or found.timed_out:
            return False
        errors.append(found.error)
        is_level = max(errors) - min(errors) <= LEVEL * error + found.tolerance / 4
        is_rising = error > (1 + LEVEL) * max(coarser) and error >= max(errors)
        if len(errors) == 3 or not (is_level or is_rising):
            return is_level or is_rising
    return False


def _diagnosed(rungs: Rungs) -> Evidence:
    """As an exact model is, but for errors that are slight beside the one that stays."""
    finest = rungs[max(rungs)]
    found = replace(finest, slack=finest.error / 4)
    found = replace(found, misses=found.miss(found.free))
    found = replace(found, kind="objective") if found.misses else at_the_optimum(found)
    if not found.is_fault:
        found = replace(found, kind="objective", reason="It does not reach the optimum.")
    reason = f"More pieces do not remove its error. {_errors(rungs)}\n{found.reason}"
    return replace(found, reason=reason.strip())


def _unsettled(rungs: Rungs, obstacle: str) -> Evidence:
    return replace(rungs[max(rungs)], reason=f"{_errors(rungs)}\n{obstacle}")


def _errors(rungs: Rungs) -> str:
    errors = ", ".join(f"{found.error:.2g} with {pieces:,}" for pieces, found in rungs.items())
    return f"In bits, it is off by {errors} pieces."
