"""A user's own problem, explained: its states, the orderings, the threshold and a formulation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from cfmodel.formulations import equations
from cfmodel.formulations.record import FIXED_SUPPORT, form_named
from cfmodel.layout.display import (
    FORMAT,
    Displayable,
    Records,
    Section,
    Table,
    first_few,
    numbers,
    records_of,
)
from cfmodel.methods.orderings import order_states, paper_scores
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.errors import one_of
from cfmodel.model.options import FORMULATIONS
from cfmodel.model.origin import origin_notes
from cfmodel.model.problem import Problem
from cfmodel.model.rate import can_earn
from cfmodel.model.staircase import signs_of
from cfmodel.model.tools import admit, obstacle
from cfmodel.pricing.analysis import threshold
from cfmodel.pricing.menu import Menu, market_of

STATES_SHOWN = 30
COUNTED_ON = 2, 3  # sizes are affine in the number of states, so two small models give them
SCORES = "g is the gains' squared length, and e their misalignment with the coefficients."


@dataclass(frozen=True, repr=False)
class Explanation(Displayable):
    """What `explain` found.

    Attributes:
        problem: The problem.
        usable: The states to which some power gives a rate.
        unusable: Each reason why a state is not usable, with its states.
        orderings: The paper's two, from the worst state to the best.
        threshold: The budget from which all usable states are on, where Theorem 2 applies.
        formulation: The form that is described.
        kind: What kind of program that is.
        size: Its continuous variables, binaries and constraints.
        equations: The form, written out.
    """

    problem: Problem
    usable: tuple[int, ...]
    unusable: tuple[tuple[str, tuple[int, ...]], ...]
    orderings: tuple[tuple[int, ...], tuple[int, ...]]
    threshold: float | None
    formulation: str
    kind: str
    size: tuple[int, int, int] | None
    equations: str

    @property
    def notes(self) -> tuple[str, ...]:
        """That the problem is a grid or a sample of a density, if it is."""
        return origin_notes(self.problem.channel.origin)

    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""
        size = self.size and dict(
            zip(("continuous", "binary", "constraints"), self.size, strict=True)
        )
        return {
            "format": FORMAT,
            "usable": list(self.usable),
            "unusable": [
                {"reason": reason, "states": list(states)} for reason, states in self.unusable
            ],
            "orderings": {"1": list(self.orderings[0]), "2": list(self.orderings[1])},
            "threshold": self.threshold,
            "formulation": {
                "name": self.formulation,
                "class": self.kind,
                "size": size,
                "equations": self.equations,
            },
            "notes": list(self.notes),
        }

    def to_records(self) -> Records:
        """A row for each state, with the scores g − e and g / e where the orderings apply."""
        channel = self.problem.discrete
        columns = channel.columns() | {"usable": np.isin(range(len(channel.states)), self.usable)}
        if not obstacle(self.problem, "ordering paper"):
            first, second = paper_scores(self.problem, channel.states)
            with np.errstate(divide="ignore"):
                columns |= {"g_minus_e": first, "g_over_e": 1 / np.abs(second)}
        return records_of(columns)

    def sections(self) -> list[Section]:
        count = len(self.problem.discrete.states)
        states = [
            f"{len(self.usable):,} of {count:,} states are usable: some power earns them a rate."
        ]
        states += [
            f"Not usable, since {why}: {first_few(which, len(which))}."
            for why, which in self.unusable
        ]
        orders = [
            f"Ordering {number} ({score}), worst first: "
            f"{first_few(order, len(order), STATES_SHOWN)}."
            for number, (score, order) in enumerate(
                zip(("g − e", "g / e"), self.orderings, strict=True), 1
            )
        ]
        size = "There is no model, since no state can earn a rate."
        if self.size:
            size = "It has {:,} continuous variables, {:,} binaries and {:,} constraints.".format(
                *self.size
            )
        table = _scores_table
        if feature := obstacle(self.problem, "ordering paper"):
            orders, table = [f"The paper's A2 is left out: {feature.cause}."], _candidates_table
        symbols = equations.for_problem(
            form_named(self.formulation).equations, self.problem
        ).symbols
        return [
            self.problem.summary(),
            table(self.problem),
            "\n".join([SCORES, *states]),
            "\n".join([*orders, self._theorem()]),
            f"The {self.formulation} form: {self.kind}.\n{size}",
            self.equations,
            f"{equations.SHARED_SYMBOLS}\n{symbols}",
        ]

    def _theorem(self) -> str:
        if feature := obstacle(self.problem, "threshold"):
            return f"Theorem 2 is left out: {feature.cause}."
        assert self.threshold is not None
        budget = self.problem.replace(policy="symmetric").budgets[0]
        side = "above" if budget > self.threshold else "not above"
        return (
            f"Theorem 2: above a budget of {self.threshold:.6g}, the symmetric optimum uses "
            f"the whole good set. This budget is {side} it."
        )


def explain(
    problem: Problem, formulation: str | None = None, *, latex: bool = False
) -> Explanation:
    """Describe a problem: which states can earn a rate, how they rank, and a model in equations.

    Args:
        problem: A discrete problem.
        formulation: cuts (the default), perspective, conic, direct, or convex for a fixed support.
        latex: Whether to write the equations in LaTeX.

    Returns:
        An `Explanation`, to print.

    Example:
        >>> import cfmodel as cf
        >>> cf.explain(cf.example("example1")).kind
        'mixed-integer linear program'
    """
    admit(problem, "explain")
    chosen = formulation or problem.options.formulation or "cuts"
    name = one_of("formulation", chosen, (*FORMULATIONS, FIXED_SUPPORT))
    admit(problem, f"formulation {name}")
    form = equations.for_problem(form_named(name).equations, problem)
    first = second = ()
    if not obstacle(problem, "ordering paper"):
        first, second = (tuple(order_states(problem, ordering).tolist()) for ordering in (1, 2))
    return Explanation(
        problem=problem,
        usable=tuple(problem.usable.tolist()),
        unusable=_reasons(problem),
        orderings=(first, second),
        threshold=None if obstacle(problem, "threshold") else threshold(problem),
        formulation=name,
        kind=form.kind,
        size=_size(problem, name),
        equations=equations.as_latex(form) if latex else equations.as_text(form),
    )


def _scores_table(problem: Problem) -> Table:
    channel = problem.discrete
    gains, usable = channel.states[:STATES_SHOWN], set(problem.usable[:STATES_SHOWN].tolist())
    first, second = paper_scores(problem, gains)
    rows = [
        [
            str(state),
            numbers(gains[state], 4),
            f"{channel.probabilities[state]:.4g}",
            f"{first[state]:z.4g}",
            _ratio(second[state]) if gains[state].any() else "",
            "yes" if state in usable else "no",
        ]
        for state in range(len(gains))
    ]
    if len(channel.states) > STATES_SHOWN:
        rows.append(["…", "", "", "", "", ""])
    return Table(["state", "gains", "probability", "g − e", "g / e", "usable"], rows)


def _ratio(second_score: float) -> str:
    """g / e, from the score −e / g."""
    return f"{-1 / second_score:.4g}" if second_score < -1e-25 else "∞"


def _candidates_table(problem: Problem) -> Table:
    """The first states, each with the equations that it may choose, from low power to high."""
    channel, market, rows = problem.discrete, market_of(problem), []
    for state, gains in enumerate(channel.states[:STATES_SHOWN]):
        members = np.flatnonzero((market.states == state) & market.is_on)
        sizes = market.sizes.T[members] if isinstance(market, Menu) else np.ones((len(members), 1))
        listed = first_few((f"({numbers(a)})" for a in sizes * signs_of(gains)), len(members), 5)
        rows.append([str(state), numbers(gains, 4), f"{channel.probabilities[state]:.4g}", listed])
    if len(channel.states) > STATES_SHOWN:
        rows.append(["…", "", "", ""])
    return Table(["state", "gains", "probability", "candidate equations"], rows)


def _reasons(problem: Problem) -> tuple[tuple[str, tuple[int, ...]], ...]:
    channel = problem.discrete
    left = np.ones(len(channel.states), dtype=bool)
    left[problem.usable] = False
    facing = problem.equation.facing(channel.states)
    causes = {
        "the probability is 0": channel.probabilities == 0,
        "a user in the equation has gain 0": (channel.states[:, problem.vector != 0] == 0).any(
            axis=1
        ),
        "the signs of the gains do not match those of the coefficients": (
            ~can_earn(facing, problem.vector, "asymmetric")
        ),
        "the gains point too far from the coefficients (g ≤ e)": ~problem.equation.can_earn(
            channel.states
        ),
        "the peak is too low for these gains": left.copy(),
    }
    reasons = []
    for reason, applies in causes.items():
        if (states := np.flatnonzero(left & applies)).size:
            reasons.append((reason, tuple(states.tolist())))
            left[states] = False
    return tuple(reasons)


def _size(problem: Problem, name: str) -> tuple[int, int, int] | None:
    """Counted on real models, and extended to all the states."""
    if not len(problem.candidates):
        return None
    if problem.earning.has_menu and name != FIXED_SUPPORT:
        return _size_over_menu(problem)
    state = problem.discrete.states[problem.candidates[0]]
    copies = (problem.replace(channel=DiscreteChannel(np.tile(state, (n, 1)))) for n in COUNTED_ON)
    fewer, more = (np.array(_count(each, name)) for each in copies)
    continuous, binary, constraints = (
        fewer + (more - fewer) * (len(problem.candidates) - COUNTED_ON[0])
    ).tolist()
    return continuous, binary, constraints


def _size_over_menu(problem: Problem) -> tuple[int, int, int] | None:
    """An option has a share, an earning, a binary, a switch and three cuts."""
    menu = market_of(problem)
    choices = np.bincount(menu.states[menu.is_on])
    options, choosing = int(choices.sum()), int((choices > 1).sum())
    return (2 * options, options, 4 * options + choosing + 1) if options else None


def _count(problem: Problem, name: str) -> tuple[int, int, int]:
    model = program = form_named(name).build(problem)
    if name == FIXED_SUPPORT:
        # A cone counts as one constraint, whatever its dimension.
        rows = (c.num_cones() if hasattr(c, "num_cones") else c.size for c in program.constraints)
        return sum(variable.size for variable in program.variables()), 0, sum(rows)
    from pyomo.environ import Var

    binaries = sum(variable.is_binary() for variable in model.component_data_objects(Var))
    return model.nvariables() - binaries, binaries, model.nconstraints()
