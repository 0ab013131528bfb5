"""What peaks, a total and adaptive coefficients cost."""

from functools import partial

import numpy as np

import cfmodel as cf
from benchmarks.measure import GOAL_HEADER, Rows, best_times, process_megabytes, under, within
from cfmodel.layout.display import duration
from cfmodel.model.problem import POLICIES
from tests.helpers.instances import rayleigh_problem, tied_instance

STATES = 100_000
TIED_PROBLEMS = 150
LIMITS = {
    "a peak of 2 budgets": {"peak_power": 4},
    "a peak of 1.25 budgets": {"peak_power": 2.5},
    "a total": {"power": None, "total_power": 4},
}


def prove(problem: cf.Problem) -> None:
    assert cf.solve(problem.replace()).status == "optimal"  # a copy has nothing cached


def limits() -> Rows:
    yield GOAL_HEADER
    for policy in POLICIES:
        plain = rayleigh_problem(STATES, policy)
        for name, keys in LIMITS.items():
            times = best_times(partial(prove, plain.replace(**keys)), partial(prove, plain))
            yield within(f"{name}, {policy}, against no limit", *times, 3)


def adaptive() -> Rows:
    yield GOAL_HEADER
    for policy in POLICIES:
        fixed = rayleigh_problem(STATES, policy, 100)
        few = fixed.replace(coefficients="adaptive")
        many = rayleigh_problem(10 * STATES, policy, 100).replace(coefficients="adaptive")
        of_fixed, of_few, of_many = best_times(
            *(partial(prove, problem) for problem in (fixed, few, many)), repeats=3
        )
        yield within(f"adaptive at 20 dB, {policy}, against (1, 1)", of_few, of_fixed, 30)
        yield within(f"ten times the states, {policy}", of_many, of_few, 15)
        megabytes = process_megabytes(
            "import cfmodel as cf, numpy as np\n"
            f"channel = cf.DiscreteChannel(np.random.default_rng(0).rayleigh(size=({STATES}, 2)))\n"
            f"cf.solve(cf.Problem(channel, 'adaptive', 100, {policy!r}))"
        )
        yield under(f"adaptive at 20 dB, {policy}: whole process", megabytes, 1000, " MB")


def adaptive_hard_cases() -> Rows:
    yield ["problems", "count", "proved and verified", "median", "slowest", "most nodes"]
    for states in (100, 10_000):
        draws = (np.random.default_rng(seed).rayleigh(size=(states, 4)) for seed in range(5))
        problems = [cf.Problem(cf.DiscreteChannel(gains), [1] * 4, "30 dB") for gains in draws]
        yield _proved(f"four users at 30 dB, {states:,} states", problems)
    tied = [tied_instance(seed) for seed in range(TIED_PROBLEMS)]
    yield _proved("tied states", tied)
    yield _proved("tied states, 20 dB higher", [problem.scaled(100) for problem in tied])


def _proved(name: str, problems: list[cf.Problem]) -> list[str]:
    keys = {"coefficients": "adaptive", "policy": "symmetric"}
    solutions = [cf.solve(problem.replace(**keys), time_limit=10) for problem in problems]
    proved = sum(cf.verify(s.problem, cf.certify(s)).status == "optimal" for s in solutions)
    seconds = [solution.seconds for solution in solutions]
    return [
        *(name, str(len(problems)), str(proved)),
        *(duration(float(np.median(seconds))), duration(max(seconds))),
        f"{max(solution.nodes or 0 for solution in solutions):,}",
    ]
