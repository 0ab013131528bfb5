"""Channels on which the native search has to work: tied states, and gains far apart."""

import statistics
from functools import partial

import cfmodel as cf
from benchmarks.measure import GOAL_HEADER, Rows, best_time, under
from cfmodel.layout.display import duration
from tests.helpers.instances import (
    LIMITED_CASES,
    TIED_CASES,
    limited_users,
    tied_instance,
    wide_instance,
)

TIED_PROBLEMS, TIED_LIMIT, WIDE_PROBLEMS = 420, 10, 200
LIMITED_PROBLEMS, LIMITED_LIMIT = 400, 5
HEADER = [
    "problems",
    "count",
    "proved and verified",
    "median",
    "slowest",
    "most nodes",
    "left open",
]


def tied_states() -> Rows:
    yield HEADER
    seeded = {f"seed {seed}": tied_instance(seed) for seed in range(TIED_PROBLEMS)}
    for policy in ("symmetric", "asymmetric"):
        yield _prove_all(policy, {name: p for name, p in seeded.items() if p.policy == policy})
    yield _prove_all("named", {f"case {n}": p for n, (p, _) in enumerate(TIED_CASES, start=1)})


def peaks_and_totals() -> Rows:
    yield HEADER
    seeded = {f"seed {seed}": limited_users(seed) for seed in range(LIMITED_PROBLEMS)}
    yield _prove_all("a peak and a total", seeded, LIMITED_LIMIT)
    named = {f"case {n}": case[0] for n, case in enumerate(LIMITED_CASES, start=1)}
    yield _prove_all("named", named, LIMITED_LIMIT)


def _prove_all(title: str, problems: dict[str, cf.Problem], limit: float = TIED_LIMIT) -> list[str]:
    seconds, nodes, left_open = [], [], []
    for name, problem in problems.items():
        solution = cf.solve(problem, time_limit=limit)
        seconds.append(solution.seconds)
        nodes.append(solution.nodes)
        if cf.verify(problem, cf.certify(solution)).status != "optimal":
            left_open.append(f"{name} (gap {solution.gap:.0e})")
    return [
        title,
        str(len(problems)),
        str(len(problems) - len(left_open)),
        duration(statistics.median(seconds)),
        duration(max(seconds)),
        f"{max(nodes):,}",
        ", ".join(left_open) or "none",
    ]


def six_decades() -> Rows:
    yield GOAL_HEADER
    times = [best_time(partial(cf.solve, wide_instance(seed)), 3) for seed in range(WIDE_PROBLEMS)]
    title = f"{WIDE_PROBLEMS} problems of 8 states and 8 users, gains over six decades"
    yield under(f"{title}: median", statistics.median(times), 0.1, " s")
    yield under(f"{title}: slowest", max(times), 0.1, " s")
