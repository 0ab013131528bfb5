"""Constraints of one's own: the optima against brute force, and what they cost in time."""

import functools

import cfmodel as cf
from benchmarks.measure import GOAL_HEADER, Rows, best_times, within
from cfmodel.layout.display import duration
from cfmodel.model.problem import POLICIES
from examples.constraints import duty, interference, outage
from tests.helpers.constrained import brute_force, fault_in, seeded_case
from tests.helpers.instances import rayleigh_problem

SEEDS, SECONDS = 200, 30


def against_brute_force() -> Rows:
    yield ["solver", "problems", "infeasible", "faults"]
    cases = [(*case, brute_force(*case)) for case in map(seeded_case, range(SEEDS))]
    infeasible = sum(optimum is None for *_, optimum in cases)
    for solver in ("highs", "glpk"):
        faults = (fault_in(*case, solver=solver) for case in cases)
        found = [f"seed {seed} {fault}" for seed, fault in enumerate(faults) if fault]
        yield [solver, str(SEEDS), str(infeasible), "; ".join(found) or "none"]


def example_3() -> Rows:
    yield GOAL_HEADER
    for policy in POLICIES:
        solve = functools.partial(cf.solve, cf.example("example3").replace(policy=policy))
        for constraint in (outage, duty, interference):
            limited = functools.partial(solve, constraints=[constraint])
            ours, free = best_times(limited, functools.partial(solve, solver="highs"), repeats=3)
            work = f"{policy}, {constraint.__name__}: {limited().rate:.6f} bits"
            yield within(work, ours, free, 20)


def a_thousand_states() -> Rows:
    yield ["policy", "constraint", "status", "gap, bits", "time"]
    for policy in POLICIES:
        problem = rayleigh_problem(1000, policy, 4)
        for constraint in (outage, duty, interference):
            try:
                found = cf.solve(problem, constraints=[constraint], time_limit=SECONDS)
                cells = [found.status, f"{found.gap:.1e}", duration(found.seconds)]
            except (cf.InfeasibleError, cf.SolverError) as error:
                cells = [str(error), "", ""]
            yield [policy, constraint.__name__, *cells]
