"""DP1 on the `cuts` form: solve, price the chosen support, add its cuts, and repeat."""

from dataclasses import replace
from typing import Any

import numpy as np

from cfmodel.certificate.tree import Tree
from cfmodel.formulations.cuts import (
    add_count,
    add_cuts,
    chosen_members,
    cuts_over,
    opening_cuts,
)
from cfmodel.formulations.record import NothingToEarnError
from cfmodel.model.arrays import Indices
from cfmodel.model.errors import SolverError
from cfmodel.model.job import Job
from cfmodel.model.solution import Claim
from cfmodel.pricing.fixed_support import solve_support
from cfmodel.pricing.incumbent import ROUNDED, Incumbent
from cfmodel.pricing.market import Market, user_prices
from cfmodel.pricing.menu import market_of
from cfmodel.solvers.attempt import Attempt
from cfmodel.solvers.table import SOLVERS, solver_name

FEW_BINARIES = 200  # so many states always get one; of the others, only those that are in doubt
MOST_COUNTS = 30


def solve_by_cuts(attempt: Attempt) -> Claim:
    """The solver chooses the support and gives the bound; the powers are DP2's on that support."""
    job, market, root, ledger = attempt.job, attempt.market, attempt.root, attempt.ledger
    rounded, incumbent = Incumbent(market), Incumbent(market)
    rounded.offer_rounded(root)
    doubtful, pooled = _settle(attempt, rounded.rate)
    if attempt.has_time_to_build(len(doubtful)):
        prices = opening_cuts(job.problem, root.response.prices)
        model = cuts_over(market, doubtful, pooled, prices)
        for group, count in _groups_to_count(attempt.short_search.proof, market, doubtful):
            add_count(model, group, count)
        tried = set()
        while attempt.run(model, offset=root.bound):
            members = chosen_members(model)
            policy, weights = market.policy.take(members), market.weights[members]
            optimum = solve_support(policy, weights, root.response.prices)
            incumbent.accept(members, optimum)
            # A bound that proves nothing to the user still says when more cuts would not help.
            gap = np.inf if ledger.claimed is None else ledger.claimed - incumbent.rate
            closed = gap <= 0.99 * job.tolerance
            if closed or ledger.stopped or not len(members) or members.tobytes() in tried:
                break
            tried.add(members.tobytes())
            add_cuts(model, job.problem, user_prices(job.problem, optimum.prices))
    if attempt.yields_to(rounded, incumbent.rate):
        return attempt.claim_instead(rounded, ROUNDED, incumbent.rate)
    return attempt.claim(incumbent.allocation(), incumbent.prices())


def exact_cuts_model(job: Job) -> Any:
    """The `cuts` form, with the cuts at which its optimum is the problem's own."""
    if not market_of(job.problem).is_on.any():
        raise NothingToEarnError
    # The other half of the tolerance is for the solver that will read the model.
    job = replace(job, options=replace(job.options, tolerance=job.tolerance / 2))
    solver = SOLVERS[solver_name(None, "cuts")]
    attempt = Attempt(job, solver, "cuts")
    rate = job.problem.rate(np.asarray(solve_by_cuts(attempt).allocation))
    if not attempt.ledger.proves(rate):
        remedy = "the time limit" if attempt.ledger.stopped else "the tolerance"
        raise SolverError(
            f"{solver.name} did not close the gap on the cuts form, so the model is not exact. "
            f"Raise {remedy}."
        )
    return attempt.model


def _groups_to_count(
    tree: Tree, market: Market, doubtful: Indices
) -> list[tuple[tuple[Any, ...], int]]:
    """The groups of similar states that the native search counted, from the root down."""
    groups: dict[tuple[tuple[Any, ...], int], bool] = {}
    for node in tree.nodes.values():
        if node.states is None or len(node.states) == 1 or len(groups) == MOST_COUNTS:
            continue
        members = doubtful[market.above(node.states, node.thresholds)[doubtful]]
        if np.isin(node.states, market.states[members]).all():
            groups[tuple(market.labels(members)), node.count] = True
    return list(groups)


def _settle(attempt: Attempt, known_rate: float) -> tuple[Indices, Indices]:
    """The members that get a binary, and those that are on in every better solution."""
    market, root = attempt.market, attempt.root
    leads = np.where(market.is_on, market.leads(market.weights * root.response.profits), -np.inf)
    doubtful = np.abs(leads) <= root.bound - known_rate + attempt.job.problem.rounding_margin
    doubtful[np.argsort(np.abs(leads))[:FEW_BINARIES]] = True
    doubtful &= market.is_on
    doubtful |= (leads > 0) & np.isin(market.states, market.states[doubtful])  # and their rivals
    return np.flatnonzero(doubtful), np.flatnonzero(~doubtful & (leads > 0))
