"""The `direct` form under labels or levels, and for any receiver.

An equation a has R = −½ log2 D, where D = min over b of |b|² + |a − Xᴴb|² and X = H diag(√p).
Multiply by y². Then R ≥ log2 y exactly if some b has |b|² + |y a − Xᴴb|² ≤ 1. So b lies in the unit
ball whatever the gains, and a state that is off has y = 0 and b = 0.
"""

from typing import Any

import numpy as np
import pyomo.environ as pyo

from cfmodel.formulations.activity import limit_spending
from cfmodel.formulations.origin import Origin
from cfmodel.formulations.record import NothingToEarnError
from cfmodel.formulations.sending import Sending
from cfmodel.model.arrays import Floats
from cfmodel.model.coefficients import given_receiver
from cfmodel.model.errors import InputError
from cfmodel.model.problem import Problem
from cfmodel.model.rate import BITS
from cfmodel.model.receiver import Receiver

MOST_TERMS = 500_000


class Received:
    """The gains at the highest powers, and the equations, in real numbers.

    A complex entry is two real ones, so antennas and users may have twice as many *parts*.
    """

    def __init__(self, sending: Sending) -> None:
        problem, receiver = sending.problem, _receiver(sending.problem)
        states, users = problem.usable, problem.channel.users
        gains = problem.discrete.states[states].reshape(len(states), -1, users)
        gains = gains * np.sqrt(sending.highest_by_state[states])[:, None]
        matrices = receiver.vectors[receiver.choices]  # choices × equations × users
        # States × equations × antennas × users: what the decoder of each equation hears.
        heard = gains[:, :, None] if receiver.is_separate else gains[:, None]
        heard = np.broadcast_to(heard, (len(states), matrices.shape[1], *heard.shape[2:]))
        ceilings = _ceilings(heard, matrices)
        self.ceilings = {  # of y, for each state and each choice that can earn there
            (int(states[row]), int(choice)): float(ceilings[row, choice])
            for row, choice in np.argwhere(ceilings > 1)
        }
        if np.iscomplexobj(heard) or np.iscomplexobj(matrices):
            heard = np.block([[heard.real, -heard.imag], [heard.imag, heard.real]])
            matrices = np.concatenate([matrices.real, matrices.imag], axis=-1)
        self.x, self.a = dict(zip(states.tolist(), heard.tolist(), strict=True)), matrices.tolist()
        self.equations, self.antennas, parts = map(range, heard.shape[1:])
        senders = problem.limits.spread.T[np.array(parts) % users]
        self.sender_of = {part: int(own.argmax()) for part, own in enumerate(senders) if own.any()}


def any_receiver_model(problem: Problem) -> Any:
    """`direct_model`, for a problem that has no closed form."""
    if not size(problem):  # which also refuses a model that is too large
        raise NothingToEarnError
    sending = Sending(problem)
    n = Received(sending)
    choices: dict[int, list[int]] = {}  # of the equations, in each state
    for state, choice in n.ceilings:
        choices.setdefault(state, []).append(choice)
    if not choices:
        raise NothingToEarnError

    model = pyo.ConcreteModel(name="direct")
    model.states = pyo.Set(initialize=list(choices))
    _add_amplitudes(model, sending, sending.add_labels(model, np.array(list(choices))))
    ranges = {key: (0, ceiling) for key, ceiling in n.ceilings.items()}
    model.on = pyo.Var(list(n.ceilings), domain=pyo.Binary, initialize=0)  # z
    model.quality = pyo.Var(list(n.ceilings), bounds=ranges, initialize=0)  # y
    model.clipped = pyo.Var(model.states, bounds=(1, None), initialize=1)  # 2 ** max(R, 0)
    model.scale = pyo.Var(model.states, n.equations, n.antennas, bounds=(-1, 1), initialize=0)  # b
    model.miss = pyo.Var(model.states, n.equations, list(n.sender_of), bounds=(-1, 1), initialize=0)

    @model.Constraint(model.miss.index_set())
    def mismatch(m: Any, state: int, row: int, part: int) -> Any:
        q = m.amplitude[sending.keys[sending.places[n.sender_of[part], state]]]
        wanted = sum(n.a[c][row][part] * m.quality[state, c] for c in choices[state])
        heard = sum(n.x[state][row][k][part] * m.scale[state, row, k] for k in n.antennas)
        return m.miss[state, row, part] == wanted - q * heard

    @model.Constraint(model.states, n.equations)
    def distortion(m: Any, state: int, row: int) -> Any:
        noise = sum(m.scale[state, row, k] ** 2 for k in n.antennas)
        return noise + sum(m.miss[state, row, part] ** 2 for part in n.sender_of) <= 1

    @model.Constraint(model.states)
    def one_choice(m: Any, state: int) -> Any:
        return sum(m.on[state, c] for c in choices[state]) <= 1

    @model.Constraint(list(n.ceilings))
    def nothing_when_off(m: Any, state: int, c: int) -> Any:
        return m.quality[state, c] <= n.ceilings[state, c] * m.on[state, c]

    @model.Constraint(list(n.ceilings))
    def earns_when_on(m: Any, state: int, c: int) -> Any:
        return m.quality[state, c] >= m.on[state, c]

    @model.Constraint(model.states)
    def clip(m: Any, state: int) -> Any:
        above_one = sum(m.quality[state, c] - m.on[state, c] for c in choices[state])
        return m.clipped[state] == 1 + above_one

    @model.Expression(model.states)
    def rate(m: Any, state: int) -> Any:
        return 2 * BITS * pyo.log(m.clipped[state])

    @model.Objective(sense=pyo.maximize)
    def average_rate(m: Any) -> Any:
        f = problem.discrete.probabilities
        return sum(float(f[state]) * m.rate[state] for state in m.states)

    model.cfmodel_origin = Origin("direct", False, (), ())  # it vouches for no part as convex
    return model


def _add_amplitudes(model: Any, sending: Sending, places: list[int]) -> None:
    """q is √p, as a part of the highest that is allowed. It comes with `power` and the budgets."""
    highest = {sending.keys[place]: float(sending.highest[place]) for place in places}
    model.amplitude = pyo.Var(model.labels, bounds=(0, 1), initialize=1 / len(places) ** 0.5)
    if sending.problem.limits.has_levels:
        sending.add_levels(model, places)
        listed = dict.fromkeys(highest, 0)
        for (user, label, level), binary in model.sends.items():
            part = sending.levels[level] / (highest[user, label] or 1)
            listed[user, label] += float(part) ** 0.5 * binary

        @model.Constraint(model.labels)
        def as_sent(m: Any, user: int, label: int) -> Any:
            return m.amplitude[user, label] == listed[user, label]

        return

    @model.Expression(model.labels)
    def power(m: Any, user: int, label: int) -> Any:
        return highest[user, label] * m.amplitude[user, label] ** 2

    spent = dict.fromkeys(model.users, 0)
    for place, key in zip(places, highest, strict=True):
        spent[key[0]] += highest[key] / float(sending.units[place] or 1) * model.amplitude[key] ** 2
    limit_spending(model, sending.problem, spent)


def size(problem: Problem) -> int:
    """About how many terms the model has. One that would be too large is refused."""
    (choices, equations), channel = _receiver(problem).choices.shape, problem.channel
    levels = 0 if problem.power_levels is None else len(problem.power_levels)
    for_each_user = equations * (choices + channel.antennas) + levels
    terms = len(problem.usable) * channel.users * for_each_user
    if terms > MOST_TERMS:
        raise InputError(
            f"formulation: the direct form would have {terms:,} terms, past the limit of "
            f"{MOST_TERMS:,}. Use fewer states or choices of equations, or the native solver."
        )
    return int(terms)


def _receiver(problem: Problem) -> Receiver:
    earning = problem.earning
    return earning if isinstance(earning, Receiver) else given_receiver(problem.vector)


def _ceilings(heard: Any, matrices: Any) -> Floats:
    """States × choices: y, if the weakest user were alone, or if all were well aligned."""
    snrs, squares = (np.abs(heard) ** 2).sum(axis=2)[:, None], np.abs(matrices) ** 2
    alone = ((1 + snrs) / squares.clip(1e-100)).min(axis=-1)
    together = (1 + snrs.sum(axis=-1)) / squares.sum(axis=-1)
    return np.asarray(np.sqrt(np.minimum(alone, together).min(axis=-1)))
