"""A seeded hunt for a channel on which a heuristic loses."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.layout import audit as layout
from cfmodel.layout.display import FORMAT, Displayable, Records, Section
from cfmodel.methods.matlab import MatlabLoader
from cfmodel.methods.table import METHODS, reason_against
from cfmodel.methods.user import Heuristic, name_of
from cfmodel.model.arrays import as_count
from cfmodel.model.coefficients import is_adaptive
from cfmodel.model.errors import InputError, one_of
from cfmodel.model.job import options_in_force
from cfmodel.model.limits import check_size
from cfmodel.model.options import Options, OptionValues, Settings
from cfmodel.model.power_limits import Power
from cfmodel.model.problem import Problem
from cfmodel.processes.pool import Ticker, Workers
from cfmodel.studies.compare import compare, diagnosed
from cfmodel.studies.counterexamples import BUDGETS, Ground, climb, severity, shrink
from cfmodel.studies.diagnosis import allowance
from cfmodel.studies.sweep import policies_named
from cfmodel.studies.verdicts import Comparison

PERCENTILES = {"median": 50, "90th percentile": 90, "largest": 100}


@dataclass(frozen=True, repr=False)
class Audit(Displayable):
    """How a method did on random problems, and the simplest bad case that was found.

    Attributes:
        method: The method's name.
        seed: The seed of the random problems.
        verdicts: One for each problem.
        losses: In bits, where it was suboptimal.
        worst: The `Comparison` with the largest loss, after climbing from the worst problem.
        counterexample: That case with few states and round numbers.
        searched: The budgets and the law of the gains, in words.
    """

    method: str
    seed: int
    verdicts: tuple[str, ...]
    losses: tuple[float, ...]
    worst: Comparison | None
    counterexample: Comparison | None
    searched: str = "budgets from 0.1 to 20, and Rayleigh gains"

    @property
    def passed(self) -> bool:
        """Whether no loss and no invalid answer was found. That is evidence, and no proof."""
        return self.counterexample is None

    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""
        found = self.counterexample
        return {
            "format": FORMAT,
            "method": self.method,
            "seed": self.seed,
            "searched": self.searched,
            "passed": self.passed,
            "trials": len(self.verdicts),
            "verdicts": self.counts(),
            "losses": self.spread(),
            "worst_loss": self.worst and self.worst.results[0].loss,
            "counterexample": found
            and found.to_dict() | {"problem": found.baseline.problem.to_dict()},
        }

    def to_records(self) -> Records:
        """A row for each random problem, with its loss in bits if it was suboptimal."""
        losses = iter(self.losses)
        return [
            {"trial": n, "verdict": each, "loss": next(losses) if each == "suboptimal" else None}
            for n, each in enumerate(self.verdicts)
        ]

    def sections(self) -> list[Section]:
        return layout.sections(self)

    def counts(self) -> dict[str, int]:
        """How many problems had each verdict."""
        return {
            v: self.verdicts.count(v) for v in ("optimal", "suboptimal", "undecided", "invalid")
        }

    def spread(self) -> dict[str, float]:
        """Some percentiles of the losses."""
        pairs = PERCENTILES.items() if self.losses else ()
        return {name: float(np.percentile(self.losses, rank)) for name, rank in pairs}


def audit(
    heuristic: str | Heuristic = "ordered",
    *,
    trials: int = 200,
    seed: int = 0,
    max_states: int = 6,
    between: tuple[float | str, float | str] = BUDGETS,
    law: Any = None,
    coefficients: ArrayLike = (1, 1),
    users: int | None = None,
    policy: str = "asymmetric",
    total_power: float | str | None = None,
    peak_power: Power | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    settings: Settings | None = None,
    progress: Ticker | None = None,
    **options: Unpack[OptionValues],
) -> Audit:
    """Hunt for a channel on which a heuristic loses, among seeded random problems.

    Args:
        heuristic: A function from a `Problem` to powers, a .m file, or a built-in method's name.
        trials: How many problems to try.
        seed: The same seed gives the same audit.
        max_states: The most states in a problem.
        between: The lowest and the highest budget, as numbers or as text such as "3 dB".
        law: The law of the gains, as amplitudes over noise of variance 1: a frozen law of
            `scipy.stats`, or a list with one for each user. By default it is Rayleigh of scale 1.
        coefficients: Those of every problem, or "adaptive".
        users: How many users go with adaptive coefficients; 2 by default.
        policy: "asymmetric", "symmetric" or "both".
        total_power: A total that holds in every problem, beside its random budget.
        peak_power: A peak that holds in every problem.
        jobs: How many local processes to use.
        scheduler: The address of a Dask cluster to use instead.
        settings: From `load_settings`. Without them, no settings file is read.
        progress: A function that is told how many tasks are done, and of how many.
        **options: The keys of `Options`, such as `solver`, `tolerance` and `time_limit`.

    Returns:
        An `Audit`. Its `counterexample` is a `Comparison` on a small problem, or `None`.

    Example:
        >>> import cfmodel as cf
        >>> cf.audit("constant", trials=3, max_states=2).passed
        False
    """
    heuristic = MatlabLoader(settings)(heuristic)
    name = name_of(heuristic) if callable(heuristic) else one_of("method", heuristic, METHODS)
    if heuristic == "optimal":
        raise InputError("method: optimal is the baseline of an audit. Name a heuristic.")
    trials, seed = as_count("trials", trials), as_count("seed", seed, least=0)
    max_states, policies = as_count("max_states", max_states), policies_named(policy)
    if users is not None and not is_adaptive(coefficients):
        raise InputError("users: a list of coefficients sets the number of users. Leave it out.")
    users = as_count("users", 2 if users is None else users)
    check_size(max_states, users, "users")
    # The saved counterexample carries the options that it needs to show the loss again.
    portable = Options().updated({k: v for k, v in options.items() if not callable(v)})
    ground = Ground.of(coefficients, users, between, law)
    problems = [
        ground.draw(np.random.default_rng([seed, n]), max_states, policies[n % len(policies)])
        for n in range(trials)
    ]
    problems = [
        problem.replace(options=portable, total_power=total_power, peak_power=peak_power)
        for problem in problems
    ]
    attempt = partial(_attempt, heuristic, settings, options)
    results = {}
    with Workers(jobs, scheduler) as workers:
        for number, comparison in workers.run(attempt, problems):
            results[number] = comparison
            if progress:
                progress(len(results), trials)

    comparisons = [results[number] for number in range(trials)]
    outcomes = [comparison.results[0] for comparison in comparisons]
    losses = tuple(trial.loss or 0.0 for trial in outcomes if trial.verdict == "suboptimal")
    worst = counterexample = None
    if severity(start := max(comparisons, key=severity)) > 0:
        worst = climb(
            start, attempt, ground, np.random.default_rng([seed, trials]), steps=trials // 2
        )
        counterexample = diagnosed(
            shrink(worst, attempt, ground), allowance(problems[0], 0, portable.time_limit)
        )
    return Audit(
        name,
        seed,
        tuple(trial.verdict for trial in outcomes),
        losses,
        worst,
        counterexample,
        str(ground),
    )


def _attempt(
    heuristic: str | Heuristic, settings: Settings | None, options: OptionValues, problem: Problem
) -> Comparison:
    comparison = compare(problem, [heuristic], diagnose=False, settings=settings, **options)
    for method, reason in comparison.skipped:
        if reason_against(method, problem, options_in_force(problem, settings, options), math.inf):
            raise InputError(f"method: {method} cannot run: {reason}. Audit another.")
        raise InputError(f"max_states: {method} cannot run: {reason}. Ask for fewer states.")
    if (trial := comparison.results[0]).timed_out:  # the other trials would wait too
        raise InputError(f"time_limit: {trial.error} Allow it longer, or look for an endless loop.")
    return comparison
