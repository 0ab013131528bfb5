"""A user's own heuristic, held to the rules of the problem."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.methods.matlab import MatlabFunction
from cfmodel.model.arrays import Floats, as_floats
from cfmodel.model.errors import HeuristicError, InputError
from cfmodel.model.job import Job
from cfmodel.model.problem import Problem
from cfmodel.model.solution import Claim

# For a continuous channel, it returns a function from gains to powers.
Heuristic = Callable[[Problem], ArrayLike | Callable[[Floats], ArrayLike]]

ROUNDING = 1e-6  # relative errors that pass as a solver's rounding, and are repaired
FOUR_DIGITS, FOUR_DECIMALS = 5.01e-4, 5.01e-5  # the most that typing moves a number by
MOST_TYPING = 0.01  # of a budget, however small it is


def name_of(heuristic: Heuristic) -> str:
    """What to call it in a result."""
    if isinstance(heuristic, Allocation):
        return heuristic.name
    return str(getattr(heuristic, "__name__", type(heuristic).__name__))


def tool_of(heuristic: Heuristic) -> str:
    """Its row in the table of features."""
    if isinstance(heuristic, Allocation):
        return "powers from a file"
    return f"a heuristic in {'MATLAB' if isinstance(heuristic, MatlabFunction) else 'Python'}"


@dataclass(frozen=True)
class Allocation:
    """Powers that were computed elsewhere, as a heuristic. They may have been typed."""

    name: str
    powers: ArrayLike

    def __call__(self, problem: Problem) -> ArrayLike:
        return self.powers


def run_heuristic(heuristic: Heuristic, job: Job) -> Claim:
    """Call it, and refuse powers that break a rule."""
    problem, name = job.problem, name_of(heuristic)
    program = None
    if isinstance(heuristic, Allocation):
        powers = _typed_powers(heuristic, problem)
        allowed, unsaid = _typing_error(powers, problem), 1e-9
    else:
        returned: object
        if isinstance(heuristic, MatlabFunction):
            returned = heuristic(problem, job.options.time_limit)
            program = heuristic.session.program.name
        else:
            with HeuristicError.from_failures(name):
                returned = heuristic(problem)
        returned = getattr(returned, "powers", returned)
        powers = _as_powers(f"{name} returned", returned, problem.discrete.shape)
        allowed, unsaid = np.array(FOUR_DIGITS), ROUNDING
    _check_knowledge(name, powers, problem)
    factor = None
    if job.options.rescale and not problem.limits.has_levels:  # listed powers cannot be scaled
        check_powers(name, powers, problem, _in_state, np.inf)  # scaling must not hide these faults
        factor = _factor_to_limits(powers.clip(0), problem)
        powers = powers if factor is None else factor * powers
    check_powers(name, powers, problem, _in_state, FOUR_DIGITS)
    if problem.limits.has_levels:
        powers, allowed = _as_listed(name, powers, problem), np.array(problem.limits.most_load - 1)
    excess = check_spending(name, problem.spending(np.maximum(powers, 0)), problem, allowed)
    notes = _repairs(problem, powers, excess, unsaid)
    return Claim(powers, solver=program, notes=notes, rescale_factor=factor)


def _typed_powers(allocation: Allocation, problem: Problem) -> Floats:
    count, users = problem.discrete.shape
    shapes = [(count,), (count, 1)] if problem.limits.one_power or users == 1 else []
    powers = _as_powers(f"{allocation.name} has", allocation.powers, (count, users), *shapes)
    return np.broadcast_to(powers.reshape(count, -1), (count, users))


def _typing_error(powers: Floats, problem: Problem) -> Floats:
    """The part of each budget that four digits explain, or else four decimals."""
    allowed = np.full(powers.shape[1], FOUR_DIGITS)
    if not (np.abs(powers - powers.round(4)) <= 1e-7 * powers).all():
        return allowed
    error = FOUR_DECIMALS * problem.discrete.probabilities @ (powers > 0)
    return np.asarray(
        np.minimum(allowed + error / np.maximum(problem.budgets, 1e-300), MOST_TYPING)
    )


def _factor_to_limits(powers: Floats, problem: Problem) -> float | None:
    """One factor for all users, which keeps their alignment. None if every limit is kept."""
    over_peaks = (powers.max(axis=0) / np.maximum(problem.limits.peaks, 1e-300)).max()
    load = max(problem.limits.load(problem.spending(powers)), float(over_peaks))
    return 1 / load if load > 1 + ROUNDING else None


def rounding_note(excess: float) -> str:
    """What to say of an overspend that is small enough to be scaled away."""
    return f"it overspent by {100 * excess:.2g}%, as rounded powers do, and was scaled down."


def _repairs(problem: Problem, powers: Floats, excess: float, unsaid: float) -> tuple[str, ...]:
    """What `make_solution` will do to these powers, unless it is too small to mention."""
    notes = [rounding_note(excess)] if excess > unsaid else []
    if (powers > problem.limits.peaks * (1 + unsaid)).any():
        notes.append("it exceeded a peak by a rounding error, and was clipped to the peak.")
    return tuple(notes)


def _as_powers(subject: str, values: object, *shapes: tuple[int, ...]) -> Floats:
    try:
        powers = as_floats("powers", values)
    except InputError as error:
        raise HeuristicError(f"{subject} bad {error}") from None
    if powers.shape not in shapes:
        raise HeuristicError(
            f"{subject} shape {powers.shape}. Return {shapes[0]}: a row per state and a column "
            "per user."
        )
    return powers


def _in_state(state: int) -> str:
    return f"in state {state}"


def check_powers(
    name: str,
    powers: Floats,
    problem: Problem,
    place: Callable[[int], str],
    allowed: float = ROUNDING,
) -> None:
    """Refuse a row that the users may not send. `place` says where a row is."""
    budgets = problem.budgets
    if (powers < -ROUNDING * budgets).any():
        raise HeuristicError(f"{name} returned the negative power {powers.min():g}. Clip at 0.")
    if (too_high := powers / (1 + allowed) > problem.limits.peaks).any():
        row, user = np.argwhere(too_high)[0]
        raise HeuristicError(
            f"{name} breaks a peak: user {user} sends {powers[row, user]:.7g} {place(row)}, and "
            f"its peak is {problem.limits.peaks[user]:.7g}. Clip the powers there; the peaks are "
            "in problem.limits.peaks."
        )
    if not problem.limits.one_power:
        return
    spread = np.ptp(powers, axis=1) > ROUNDING * (np.abs(powers).max(axis=1) + budgets[0])
    if spread.any():
        raise HeuristicError(
            f"{name} gives the users different powers {place(int(spread.argmax()))}. "
            "Under the symmetric policy they must be equal."
        )


def check_spending(name: str, spent: Floats, problem: Problem, allowed: float | Floats) -> float:
    """Refuse more than `allowed` over a budget. Returns the largest excess, as a part of one."""
    budgets, remedy = (
        problem.budgets,
        "Scale the powers down, or use --rescale (rescale=True in Python).",
    )
    if problem.limits.has_levels:
        remedy = "Send a lower level in some states."
    if (overspent := spent > budgets * (1 + allowed)).any():
        user = np.where(overspent, spent / np.maximum(budgets, 1e-200), 0).argmax()
        raise HeuristicError(
            f"{name} overspends: user {user} uses {spent[user]:.7g} of a budget of "
            f"{budgets[user]:.7g}, which is {spent[user] - budgets[user]:.3g} too much. " + remedy
        )
    if (spent / (1 + allowed)).sum() > (total := problem.limits.total):
        raise HeuristicError(
            f"{name} overspends: together the users use {spent.sum():.7g} of a total of "
            f"{total:.7g}, which is {spent.sum() - total:.3g} too much. {remedy}"
        )
    return problem.limits.load(spent) - 1


def _check_knowledge(name: str, powers: Floats, problem: Problem) -> None:
    """Refuse powers that differ, by more than rounding, where their user knows the same."""
    if not problem.information.is_limited:
        return
    for user, (known, own) in enumerate(zip(problem.known.T, powers.T, strict=True)):
        _, firsts, labels = np.unique(known, return_index=True, return_inverse=True)
        apart = np.abs(own - own[firsts[labels]]) > ROUNDING * (np.abs(own) + problem.budgets[user])
        if apart.any():
            first, other = firsts[labels[apart.argmax()]], apart.argmax()
            raise HeuristicError(
                f"{name} uses what user {user} cannot know: it sends {own[first]:.7g} in state "
                f"{first} and {own[other]:.7g} in state {other}, which that user cannot tell "
                "apart. Choose its power from its column of problem.known alone."
            )


def _as_listed(name: str, powers: Floats, problem: Problem) -> Floats:
    """The levels that these powers stand for, to four digits. Any other power is refused."""
    listed = problem.limits.level_below(powers.clip(0) * (1 + FOUR_DIGITS))
    below = problem.limits.level_below(powers.clip(0))
    listed = np.where(powers - below < listed - powers, below, listed)
    if (
        is_off := np.abs(powers - listed) > FOUR_DIGITS * listed + ROUNDING * problem.budgets
    ).any():
        state, user = np.argwhere(is_off)[0]
        raise HeuristicError(
            f"{name} sends a power that is not on the list: user {user} sends "
            f"{powers[state, user]:.7g} in state {state}. Send 0, or one of problem.power_levels."
        )
    return listed
