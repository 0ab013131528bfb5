"""Outside solvers against the native search, under labels, listed powers and wider receivers."""

import functools
import itertools
from collections.abc import Callable, Iterable

import numpy as np

import cfmodel as cf
from benchmarks.measure import Rows
from cfmodel.solvers.ledger import Refutation
from cfmodel.solvers.table import SOLVERS
from tests.helpers.general import RECEIVERS, Plain, labelled_instance, receiver_instance

EACH_KIND, LISTED, SECONDS = 6, 40, 5
HEADER = ["problems", "both proved", "left open", "largest difference, bits", "contradictions"]


def scip_on_direct() -> Rows:
    yield ["kind", *HEADER]
    kinds: dict[str, Callable[[int], cf.Problem]] = {
        "shared labels": lambda n: _first_states(labelled_instance(4 * n), 2),
        "own labels": lambda n: _first_states(labelled_instance(4 * n + 2), 2),
        "listed powers": lambda n: _first_states(labelled_instance(4 * n + 3), 3),
        **{kind: functools.partial(_one_state, kind) for kind in RECEIVERS},
    }
    for kind, instance in kinds.items():
        yield [kind, *_tally(_optima(instance, EACH_KIND), "scip", "direct")]


def solvers_on_levels() -> Rows:
    yield ["solver", *HEADER]
    optima = _optima(_listed, LISTED)
    for solver in SOLVERS.values():
        if "levels" in solver.forms and solver.find(cf.Settings()):
            yield [solver.name, *_tally(optima, solver.name, "levels")]


def _one_state(kind: str, number: int) -> cf.Problem:
    return receiver_instance(number * len(RECEIVERS) + RECEIVERS.index(kind), 1)


def _first_states(problem: cf.Problem, count: int) -> cf.Problem:
    chances = problem.discrete.probabilities[:count]
    channel = cf.DiscreteChannel(problem.discrete.states[:count], chances / chances.sum())
    return problem.replace(channel=channel, labels=problem.known[:count])


def _listed(seed: int) -> cf.Problem:
    """By turns with labels and with another receiver."""
    problem = (labelled_instance if seed % 2 else receiver_instance)(seed // 2)
    spread = 10 ** np.random.default_rng([14, seed]).uniform(-0.6, 0.7, 3)
    return problem.replace(power_levels=problem.budgets.min() * spread)


def _optima(instance: Callable[[int], cf.Problem], count: int) -> list[cf.Solution]:
    """Of the first seeded problems that have something to earn."""
    solved = (cf.solve(instance(seed), time_limit=SECONDS) for seed in itertools.count())
    return list(itertools.islice((best for best in solved if best.rate > 0), count))


def _tally(optima: Iterable[cf.Solution], solver: str, form: str) -> list[str]:
    """A bound that cfmodel caught as false, and withheld, is a contradiction too."""
    differences, count, contradictions = [], 0, 0
    for best in optima:
        found = cf.solve(best.problem, solver=solver, formulation=form, time_limit=SECONDS)
        Plain(best.problem).point_of(found.powers)
        count += 1
        contradictions += (
            any(isinstance(note, Refutation) for note in found.notes)
            or best.rate > (found.upper_bound or np.inf)
            or found.rate > (best.upper_bound or np.inf)
        )
        if (best.status, found.status, found.bound_source) == ("optimal", "optimal", solver):
            differences.append(abs(found.rate - best.rate))
    proved, largest = len(differences), max(differences, default=0)
    return [str(count), str(proved), str(count - proved), f"{largest:.1e}", str(contradictions)]
