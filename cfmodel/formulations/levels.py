"""A problem with listed powers, as a mixed-integer linear program.

A *cell* is a set of states that no user can tell apart. It has finitely many *mixes*, which are a
level for each user. What each mix earns is worked out beforehand, so any receiver will do.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from cfmodel.formulations.equations import Equations, Line
from cfmodel.formulations.origin import signed
from cfmodel.formulations.record import Form, NothingToEarnError
from cfmodel.formulations.sending import Sending, from_labels
from cfmodel.model.arrays import Floats, Indices
from cfmodel.model.errors import InputError
from cfmodel.model.problem import Problem
from cfmodel.model.receiver import Receiver
from cfmodel.model.tools import admit

MOST_MIXES = 200_000  # of all cells
MOST_RATES = 50_000_000  # to work out, in units of one equation in one state
BLOCK = 2**16


def levels_model(problem: Problem) -> Any:
    """Build a problem with `power_levels` as a mixed-integer linear program. It is exact.

    Args:
        problem: A discrete problem with `power_levels`, and any knowledge and receiver.

    Returns:
        An unsolved Pyomo model, for `cfmodel.solve_model`. `sends[user, label, level]` is binary,
        and `power[user, label]` is in your units. The labels are those of `problem.known`.

    Example:
        >>> import cfmodel as cf
        >>> problem = cf.example("example1").replace(power_levels=[1, 2, 4], knowledge="own")
        >>> found = cf.solve_model(cf.formulations.levels_model(problem))
        >>> abs(found.objective - cf.solve(problem).rate) < 1e-6
        True
    """
    admit(problem, "formulation levels")
    if not size(problem):  # which also refuses a model that is too large
        raise NothingToEarnError
    sending = Sending(problem)
    cells, earnings = _earnings(sending)
    model = pyo.ConcreteModel(name="levels")
    sending.add_levels(model, sending.add_labels(model, cells))
    model.uses = pyo.Var(list(earnings), bounds=(0, 1), initialize=0)  # x, whole once s is

    needing: dict[tuple[int, ...], list[Any]] = {}
    for (cell, *mix), use in model.uses.items():
        for place, level in zip(sending.places[:, cell].tolist(), mix, strict=True):
            needing.setdefault((cell, *sending.keys[place], level), []).append(use)

    @model.Constraint(list(needing))
    def as_sent(m: Any, cell: int, user: int, label: int, level: int) -> Any:
        return sum(needing[cell, user, label, level]) <= m.sends[user, label, level]

    @model.Objective(sense=pyo.maximize)
    def average_rate(m: Any) -> Any:
        return sum(earning * m.uses[key] for key, earning in earnings.items())

    return signed(model, is_convex=True)


def size(problem: Problem) -> int:
    """How many mixes the cells have. A model that would be too large is refused."""
    sending, states, earning = Sending(problem), problem.usable, problem.earning
    mixes = sending.level_counts()[sending.places[:, states]].prod(axis=0, dtype=float)
    count = mixes[np.unique(sending.places[:, states], axis=1, return_index=True)[1]].sum()
    work = mixes.sum() * (earning.work if isinstance(earning, Receiver) else 1)
    if count > MOST_MIXES or work > MOST_RATES:
        raise InputError(
            f"power_levels: the levels form would have {count:.3g} variables from {work:.3g} "
            f"rates, past the limits of {MOST_MIXES:,} and {MOST_RATES:,}. Use fewer levels, "
            "labels or states, the symmetric policy, or the native solver."
        )
    return int(count)


def _earnings(sending: Sending) -> tuple[Indices, dict[tuple[int, ...], float]]:
    """The cells that can earn, each named by its first usable state; and Σ f max(R, 0) by mix."""
    problem, states, counts = sending.problem, sending.problem.usable, sending.level_counts()
    owners = np.unique(sending.places[:, states], axis=1, return_inverse=True)[1].ravel()
    earnings: dict[tuple[int, ...], float] = {}
    by_cell = states[owners.argsort(kind="stable")]
    for members in np.split(by_cell, np.bincount(owners).cumsum())[:-1]:
        cell = int(members[0])
        mixes = np.array(list(np.ndindex(*counts[sending.places[:, cell]])))
        earned = _earned(problem, members, sending.levels[mixes] @ problem.limits.spread)
        for mix, earning in zip(mixes[earned > 0].tolist(), earned[earned > 0], strict=True):
            earnings[cell, *mix] = float(earning)
    if not earnings:
        raise NothingToEarnError
    return np.unique([key[0] for key in earnings]), earnings


def _earned(problem: Problem, states: Indices, powers: Floats) -> Floats:
    """What these states earn together, at each row of powers."""
    channel, earned = problem.discrete, np.zeros(len(powers))
    for start in range(0, pairs := len(states) * len(powers), BLOCK):
        members, rows = np.divmod(np.arange(start, min(start + BLOCK, pairs)), len(powers))
        rates = problem.rates_at(channel.states[states[members]], powers[rows]).clip(0)
        earned += np.bincount(rows, channel.probabilities[states[members]] * rates, len(powers))
    return earned


_EQUATIONS = Equations(
    "mixed-integer linear program",
    (
        Line("average_rate", r"\max\ \sum_c \sum_k v_{ck} x_{ck}"),
        Line("as_sent", r"\sum_{k:k_l=i} x_{ck} \le s_{lji}"),
        Line("one_level", r"\sum_i s_{lji} = 1"),
        Line("budget", r"\sum_j F_{lj} \sum_i P_i s_{lji} \le B_l"),
        Line("sends", r"s_{lji} \in \{0, 1\}"),
    ),
    "P are the levels, j is user l's label in cell c, and F its probability. x is `uses`, and v is "
    "what the cell earns with the mix k of levels.",
)
FORM = Form(
    levels_model, from_labels, dict.fromkeys(("symmetric", "asymmetric"), _EQUATIONS), True, size
)
