"""The search for a codebook's vectors."""

import itertools

import numpy as np

from cfmodel.methods.solve import solve
from cfmodel.model.arrays import Floats, Indices, as_count
from cfmodel.model.errors import InputError
from cfmodel.model.job import Job
from cfmodel.model.problem import Problem
from cfmodel.rules.ascent import Ascent, thinned, winner
from cfmodel.rules.codebook import Codebook, named
from cfmodel.rules.gains import Log
from cfmodel.rules.response import Responder

MOST_VECTORS = 1024
ROWS, STARTS, FEW_VECTORS = 8192, 4, 64  # with more vectors, one start is as good as another


class _CodebookAscent(Ascent):
    most_idle = 30  # no proof polishes these powers afterwards

    def __init__(self, problem: Problem, formula: Responder, count: int, seed: int) -> None:
        super().__init__(problem, formula, seed, is_own=False)
        self.powers = np.zeros((count, self.guide.shape[1]))
        self._fill(np.zeros(len(self.guide), dtype=np.intp), np.zeros(len(self.guide)))

    def relabel(self) -> None:
        self.powers = self.powers * (np.arange(len(self.powers)) > 0)[:, None]
        states, charges = self.problem.discrete.states, self.powers @ self.unit_prices
        self._fill(*named(self.problem, states, self.powers @ self.limits.spread, charges))

    def _fill(self, indices: Indices, profits: Floats) -> None:
        """Each unused vector becomes the formula's for a row, which is drawn by what it misses."""
        for index in np.setdiff1d(np.arange(1, len(self.powers)), indices)[:FEW_VECTORS]:
            missed = (self.profits(self.guide) - self.chances * profits).clip(0)
            if not missed.any():
                break
            vector = self.guide[self.random.choice(len(missed), p=missed / missed.sum())]
            offered = self.rates(vector) - vector @ self.unit_prices
            self.powers[index], indices[offered > profits] = vector, index
            profits = np.maximum(profits, offered)
        self.labels = np.repeat(indices[:, None], self.powers.shape[1], axis=1)


def checked_count(codebook: object) -> int:
    """The number of vectors."""
    if not 2 <= (count := as_count("codebook", codebook)) <= MOST_VECTORS:
        raise InputError(
            f"codebook: give from 2 to {MOST_VECTORS:,} vectors, of which one is silence. With no "
            "feedback at all, use levels = 1."
        )
    return count


def design_codebook(problem: Problem, formula: Responder, log: Log, count: int) -> Codebook:
    """The best of a search and of constant power, with its loss from full knowledge."""
    limits, sample = problem.limits, thinned(problem, ROWS)
    seeds = range(STARTS if count <= FEW_VECTORS else 1)
    starts = (_CodebookAscent(sample, formula, count, seed) for seed in seeds)
    best = winner(starts, Job(problem, problem.options))
    order = np.argsort(best.powers @ best.unit_prices, kind="stable")
    constant = np.outer(np.arange(count) == 1, limits.even_powers)
    rate, powers, charges = max(
        _within_budgets(
            problem, best.powers[order] @ limits.spread, best.powers[order] @ best.unit_prices
        ),
        _within_budgets(problem, constant, np.zeros(count)),
        key=lambda draft: draft[0],
    )
    bound = solve(problem, "optimal", solver="native").upper_bound
    assert bound is not None
    return Codebook(powers, charges, rate, max(bound - rate, 0.0), formula.terms, log)


def _within_budgets(
    problem: Problem, powers: Floats, charges: Floats
) -> tuple[float, Floats, Floats]:
    """Weaker vectors change which ones the relay names, so scaling them down takes a few tries."""
    for tries in itertools.count():
        sent = powers[named(problem, problem.discrete.states, powers, charges)[0]]
        if (load := problem.limits.load(problem.spending(sent))) <= 1:
            break
        powers = powers / (load * (1 + 1e-12 * 10**tries))
    return problem.rate(sent), powers, charges
