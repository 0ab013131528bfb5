"""The equations that DP2 holds fixed, where the coefficients are adaptive."""

import numpy as np

from cfmodel.model.arrays import Indices
from cfmodel.model.job import Job
from cfmodel.model.problem import Problem
from cfmodel.pricing.fixed_support import solve_support
from cfmodel.pricing.market import Market
from cfmodel.search.brake import Brake
from cfmodel.search.menu_search import MenuSearch

MOST_NODES, MOST_ROUNDS = 500, 100


def with_equations_held(problem: Problem, support: Indices) -> Problem:
    """Hold the equations of the best allocation within the support.

    A state that this leaves off has to be on in DP2, and takes the equation that suits its power.
    """
    if not (problem.earning.has_menu and len(support)):
        return problem.holding()
    job, gains = Job(problem), problem.discrete.states
    search = MenuSearch(job, support, Brake(job, len(support)))
    search.run(MOST_NODES)
    equations = problem.equations_at(gains, search.incumbent.allocation())
    for _ in range(MOST_ROUNDS):
        market = Market.of(problem, support, equations)
        optimum = solve_support(market.policy, market.weights)
        powers = market.allocation(np.arange(len(support)), optimum.powers)
        equations, earlier = problem.equations_at(gains, powers), equations
        if np.array_equal(equations, earlier):
            break
    return market.problem
