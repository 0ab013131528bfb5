"""Is any claim false? The long runs of what tests/solvers/test_true_bounds.py samples."""

import itertools
from collections import Counter
from functools import partial

import numpy as np
from scipy import stats

import cfmodel as cf
from benchmarks.measure import GOAL_HEADER, Rows, best_times, within
from cfmodel.solvers.table import SOLVERS
from tests.helpers.bounds import judge_bounds, policies_proved
from tests.helpers.instances import POLICIES, varied_instance
from tests.helpers.pyomo_models import FAMILIES, fault_in, seeded_case
from tests.helpers.reference import discrete_cases
from tests.helpers.spending import fading_instance, true_spending

BOUND_PROBLEMS, NATIVE_PROBLEMS, FADING_PROBLEMS = 300, 100_000, 60
BUDGETS = [1e-3, 0.1, 1, 100, 1e5]
SECONDS_EACH, MODELS_PER_FAMILY = 1.5, 40


def raw_bounds(*names: str) -> Rows:
    yield ["solver", "form", "proved", "stopped", "bound withheld", "false raw", "false published"]
    for solver in (SOLVERS[name] for name in names or SOLVERS):
        for form in solver.forms if solver.find(cf.Settings()) else ():
            policies = policies_proved(solver, form)
            if not policies:
                continue
            runs = [
                judge_bounds(seed, policies, solver.name, form, SECONDS_EACH)
                for seed in range(BOUND_PROBLEMS)
            ]
            yield [solver.name, form, *(str(sum(column)) for column in zip(*runs, strict=True))]


def reference_cases() -> Rows:
    yield ["solver", "cases", "proved by it", "largest difference, bits"]
    for solver in ("highs", "glpk"):
        runs = [(cf.solve(case.problem, solver=solver), case.optimum) for case in discrete_cases()]
        proved = sum(
            (s.status, s.solver, s.bound_source) == ("optimal", solver, solver) for s, _ in runs
        )
        largest = max(abs(solution.rate - optimum) for solution, optimum in runs)
        yield [solver, str(len(runs)), str(proved), f"{largest:.1e}"]


def users_models() -> Rows:
    outcomes = ["optimal", "infeasible", "unbounded", "feasible", "limit", "refused", "failed"]
    yield ["solver", *outcomes, "false"]
    cases = list(itertools.product(FAMILIES, range(MODELS_PER_FAMILY)))
    for solver in SOLVERS.values():
        if solver.forms and solver.find(cf.Settings()):
            counts = Counter(word for case in cases for word in _outcome(solver.name, *case))
            yield [solver.name, *(str(counts[word]) for word in (*outcomes, "false"))]


def _outcome(solver: str, family: str, seed: int) -> list[str]:
    case = seeded_case(family, seed)
    try:
        result = cf.solve_model(case.model, solver, time_limit=SECONDS_EACH)
    except cf.CfmodelError as error:
        return ["refused" if isinstance(error, cf.InputError) else "failed"]
    return [result.status, "false"] if fault_in(case, result) else [result.status]


def certificates() -> Rows:
    yield ["policy", "problems", "verified as optimal", "most nodes", "seeds that were not"]
    for policy in POLICIES:
        seeds, unproved, most_nodes = range(NATIVE_PROBLEMS // len(POLICIES)), [], 0
        for seed in seeds:
            problem = varied_instance(seed, policy)
            solution = cf.solve(problem, time_limit=10)
            most_nodes = max(most_nodes, solution.nodes)
            if cf.verify(problem, cf.certify(solution)).status != "optimal":
                unproved.append(seed)
        counts = len(seeds), len(seeds) - len(unproved), most_nodes
        yield [policy, *(f"{count:,}" for count in counts), str(unproved or "none")]


def spending() -> Rows:
    yield ["users", "problems", "optimal", "most spent, in budgets", "the judge's standard error"]
    problems = [fading_instance(seed) for seed in range(FADING_PROBLEMS)]
    for users in range(1, 5):
        solutions = [cf.solve(each) for each in problems if each.channel.users == users]
        spent, blur = np.hstack([true_spending(s) / s.problem.budgets for s in solutions])
        optimal = sum(solution.status == "optimal" for solution in solutions)
        yield [
            *map(str, (users, len(solutions), optimal)),
            f"{spent.max():.4f}",
            f"{blur.max():.0e}",
        ]


def budgets() -> Rows:
    yield GOAL_HEADER
    for users, method, policy in itertools.product((2, 3), ("optimal", "ordered"), POLICIES):
        problem = cf.Problem(
            cf.ContinuousChannel([stats.rayleigh()] * users), [1] * users, 1, policy
        )
        works = (partial(cf.solve, problem.replace(power=each), method) for each in BUDGETS)
        times = dict(zip(BUDGETS, best_times(*works, repeats=1), strict=True))
        slowest = max(times, key=times.get)
        work = f"{users} Rayleigh users, {policy}, {method}: budget {slowest:g} against budget 1"
        yield within(work, times[slowest], times[1], 3)
