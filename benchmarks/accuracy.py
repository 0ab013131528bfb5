"""The long runs of the seeded comparisons that the tests sample."""

import numpy as np

import cfmodel as cf
from benchmarks.measure import Rows
from tests.helpers.instances import POLICIES, convex_instance, search_instance

ORDERINGS = ("1", "2", "paper", "blend", "profit")


def conic_against_kkt() -> Rows:
    yield ["policy", "instances", "within 1e-6", "retried", "largest difference, bits"]
    for policy in POLICIES:
        checks = (
            cf.check(convex_instance(seed, policy), convex_solver="clarabel") for seed in range(500)
        )
        answers = [check.results[0] for check in checks]
        worst = max(abs(answer.objective_difference or 0) for answer in answers)
        agreeing, retried = (
            sum(a.agrees for a in answers),
            sum(len(a.attempts) > 1 for a in answers),
        )
        yield [policy, str(len(answers)), str(agreeing), str(retried), f"{worst:.1e}"]


def native_against_highs() -> Rows:
    yield [
        "policy",
        "instances",
        "certified",
        "proved by HiGHS",
        "agree",
        "largest difference, bits",
    ]
    for policy in POLICIES:
        certified = proved = agreeing = 0
        differences = []
        for seed in range(500):
            problem = search_instance(seed, policy)
            ours, theirs = cf.solve(problem), cf.solve(problem, solver="highs", time_limit=30)
            certified += cf.verify(problem, cf.certify(ours)).status == "optimal"
            proved += theirs.status == "optimal" and theirs.bound_source == "highs"
            differences.append(abs(ours.rate - theirs.rate))
            agreeing += differences[-1] <= 1e-6 and theirs.rate <= ours.upper_bound
        counts = len(differences), certified, proved, agreeing
        yield [policy, *map(str, counts), f"{max(differences):.1e}"]


def orderings() -> Rows:
    yield ["policy", "ordering", "optimal", "mean loss, bits", "worst loss, bits"]
    for policy in POLICIES:
        problems = [_random_channel(seed, policy) for seed in range(300)]
        optima = np.array([cf.solve(problem).rate for problem in problems])
        for ordering in ORDERINGS:
            losses = optima - [cf.solve(p, "ordered", ordering=ordering).rate for p in problems]
            share = f"{np.mean(losses <= 1e-6):.0%}"
            yield [policy, ordering, share, f"{losses.mean():.1e}", f"{losses.max():.1e}"]


def _random_channel(seed: int, policy: str) -> cf.Problem:
    rng = np.random.default_rng([3, seed])
    count = rng.integers(4, 41)
    channel = cf.DiscreteChannel(rng.rayleigh(size=(count, 2)), rng.dirichlet([2] * count))
    return cf.Problem(channel, [1, 1], 10 ** rng.uniform(-1, 1), policy)
