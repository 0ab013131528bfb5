"""The search over boxes: how fast it is, how far it reaches, and whether its bounds hold."""

import statistics
from collections import Counter
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize

import cfmodel as cf
from benchmarks.measure import (
    GOAL_HEADER,
    Rows,
    best_time,
    best_times,
    faster,
    peak_megabytes,
    under,
    within,
)
from cfmodel.layout.display import duration
from cfmodel.model.arrays import Floats
from cfmodel.model.variables import Variables
from tests.helpers.box_edits import outcome_of_edit
from tests.helpers.general import faults_of, labelled_instance, rayleigh_samples, receiver_instance
from tests.helpers.instances import POLICIES, search_instance, with_limits

STARTS, NUDGE, SECONDS_EACH, REACH_SECONDS = 20, 1e-7, 10, 30
TWO_LEVELS, FOUR_LEVELS = [1.1], [0.6, 1.1, 1.75]


def _local_searches(problem: cf.Problem) -> float:
    """The best of random starts. Each gets a gradient that costs one pass for each user."""
    variables, rng = Variables.of(problem), np.random.default_rng(0)
    scales = np.sqrt(variables.masses)
    spending = problem.limits.charges[:, variables.senders] * scales

    def loss(point: Floats) -> tuple[float, Floats]:
        rate, rises = variables.rises(point.clip(0) * scales, NUDGE * variables.masses)
        return -rate, -rises / (NUDGE * scales)

    budgets = {"type": "ineq", "fun": lambda x: 1 - spending @ x, "jac": lambda _: -spending}
    search = partial(optimize.minimize, loss, jac=True, method="SLSQP", constraints=budgets)
    starts = rng.uniform(0, 2, (STARTS, len(scales))) * scales
    return max(-search(x, bounds=[(0, None)] * len(x), tol=1e-9).fun for x in starts)


def _antennas(count: int) -> cf.Problem:
    states = np.random.default_rng(count).normal(size=(count, 2, 2))
    return cf.Problem(cf.DiscreteChannel(states), [1, 1], 4, options=cf.Options(tolerance=1e-4))


def _relays(count: int) -> cf.Problem:
    channel = cf.DiscreteChannel(np.random.default_rng(count).rayleigh(size=(count, 2, 2)))
    options = cf.Options(tolerance=1e-4)
    return cf.Problem(channel, [[1, 1], [1, 2]], 10, options=options, receiver="separate")


def _prove(problem: cf.Problem) -> None:
    assert cf.solve(problem.replace()).status == "optimal"  # a copy has nothing cached


def against_local_searches() -> Rows:
    yield GOAL_HEADER
    example = cf.example("example3")
    problems = {
        "Example 3, 2 levels": example.replace(feedback=TWO_LEVELS),
        "Example 3, 4 levels": example.replace(feedback=FOUR_LEVELS),
        **{
            f"4,096 samples, 4 levels, {db} dB": rayleigh_samples(4096, power=f"{db}dB", feedback=4)
            for db in (0, 10, 20)
        },
        "100 states, two antennas": _antennas(100),
        "100 states, two relays": _relays(100),
    }
    for name, problem in problems.items():
        times = best_times(partial(_prove, problem), partial(_local_searches, problem), repeats=2)
        yield faster(f"{name}, against {STARTS} starts of SLSQP", *times, 1)


def against_scip() -> Rows:
    """SCIP is stopped at 300 times our time, so an open gap means a larger ratio still."""
    yield [*GOAL_HEADER, "SCIP's gap"]
    for thresholds in (TWO_LEVELS, FOUR_LEVELS):
        problem = cf.example("example3").replace(feedback=thresholds)
        ours = best_time(partial(_prove, problem))
        theirs = cf.solve(problem, solver="scip", formulation="direct", time_limit=300 * ours)
        row = faster(f"Example 3, {len(thresholds) + 1} levels", ours, theirs.seconds, 100)
        yield [*row, f"{theirs.gap or np.inf:.2g}"]


def growth() -> Rows:
    yield GOAL_HEADER
    sizes: list[tuple[str, Callable[[int], cf.Problem], int, int]] = [
        ("4 levels at 10 dB", partial(rayleigh_samples, power=10, feedback=4), 4096, 12),
        ("two antennas", _antennas, 100, 15),
        ("two relays", _relays, 100, 15),
    ]
    for name, build, count, goal in sizes:
        works = [partial(_prove, build(each)) for each in (10 * count, count)]
        title = f"{name}, {10 * count:,} states against {count:,}"
        yield within(f"{title}: time", *best_times(*works, repeats=2), goal)
        large, small = map(peak_megabytes, works)
        yield under(f"{title}: memory", large / small, goal, "×")


def reach() -> Rows:
    yield ["problem", "tolerance", "status", "gap", "time"]
    example, samples = cf.example("example3"), partial(rayleigh_samples, 4096)
    problems = {
        "Example 3, own gains, all ten levels": (example.replace(knowledge="own"), 1e-4),
        "4,096 samples, own gains, 4 levels": (
            samples(power=10, feedback=4, knowledge="own"),
            1e-6,
        ),
        "three users, 2 levels, 0 dB": (samples(3, power=1, feedback=2), 1e-4),
        "three users, 2 levels, 10 dB": (samples(3, power=10, feedback=2), 1e-4),
        "four users, 2 levels, 10 dB": (samples(4, power=10, feedback=2), 1e-4),
        "two users, 16 levels, 10 dB": (samples(power=10, feedback=16), 1e-6),
        "two users, 4 levels, 40 dB": (samples(power=1e4, feedback=4), 1e-6),
        "4,096 samples, three power levels": (samples(power=2, power_levels=[1, 2.5, 6]), 1e-4),
        "10,000 states, two antennas": (_antennas(10_000), 1e-4),
    }
    for name, (problem, tolerance) in problems.items():
        found = cf.solve(problem, tolerance=tolerance, time_limit=REACH_SECONDS)
        yield [name, f"{tolerance:g}", found.status, f"{found.gap:.0e}", duration(found.seconds)]


def true_bounds() -> Rows:
    yield ["problems", "count", "proved", "median", "faults"]
    for name, build, count in (
        ("labels and levels, against SLSQP or brute force", labelled_instance, 300),
        ("other receivers, against the same", receiver_instance, 200),
        ("a label for each state, against the closed form", _labelled_by_state, 200),
    ):
        solutions = [cf.solve(build(seed), time_limit=SECONDS_EACH) for seed in range(count)]
        judge = _against_closed_form if build is _labelled_by_state else faults_of
        faults = [
            f"{n}: {fault}" for n, each in enumerate(solutions) for fault in judge(each, n, 4)
        ]
        proved = sum(each.status == "optimal" for each in solutions)
        median = duration(statistics.median(each.seconds for each in solutions))
        yield [name, str(count), str(proved), median, "; ".join(faults) or "none"]


def _labelled_by_state(seed: int) -> cf.Problem:
    problem = search_instance(seed, POLICIES[seed % 2], most_states=8)
    problem = with_limits(problem, seed) if seed % 4 > 1 else problem
    return problem.replace(labels=problem.known[:, 0])


def _against_closed_form(boxed: cf.Solution, *_: int) -> list[str]:
    closed = cf.solve(boxed.problem.fully_known())
    overlaps = max(closed.rate, boxed.rate) <= min(closed.upper_bound or 0, boxed.upper_bound or 0)
    return [] if overlaps else ["they disagree"]


def edited_certificates() -> Rows:
    yield ["edits", "refused", "still true", "false"]
    problems = [*map(labelled_instance, (1, 3, 4, 5, 8, 11)), *map(receiver_instance, (0, 1, 7, 9))]
    counts: Counter[str] = Counter()
    for number, problem in enumerate(problems):
        certificate = cf.certify(solution := cf.solve(problem, tolerance=1e-3))
        seeds = range(50 * number, 50 * number + 50)
        counts.update(outcome_of_edit(solution, certificate, seed) for seed in seeds)
    yield [str(counts.total()), *(str(counts[word]) for word in ("refused", "true", "FALSE"))]
