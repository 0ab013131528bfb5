"""The native search and the closed form against outside solvers."""

import itertools
import math
import statistics
import time
from functools import partial

import cfmodel as cf
from benchmarks.measure import GOAL_HEADER, Rows, best_time, faster, under, within
from cfmodel.solvers.conic import ATTEMPTS, ConicSolver
from cfmodel.solvers.table import SOLVERS
from tests.helpers.instances import POLICIES, rayleigh_problem
from tests.helpers.reference import discrete_cases

PEER_LIMIT, PAIR_LIMIT = 60, 20
PEER_ROUNDS = 20


def against_cuts() -> Rows:
    yield GOAL_HEADER
    problems = [case.problem for case in discrete_cases()]
    native, highs = (
        statistics.geometric_mean(
            best_time(partial(cf.solve, p, solver=solver), 3) for p in problems
        )
        for solver in ("native", "highs")
    )
    yield faster(f"{len(problems)} reference cases, against cuts on HiGHS", native, highs, 5)


def against_clarabel() -> Rows:
    yield GOAL_HEADER
    for policy in POLICIES:
        problem = rayleigh_problem(10_000, policy)
        build = partial(getattr(cf.formulations, f"{policy}_program"), problem)
        compiling = best_time(lambda build=build: build().get_problem_data("CLARABEL"), 2)
        start, program = time.perf_counter(), build()
        program.solve(solver="CLARABEL", **ATTEMPTS["clarabel"][0])
        whole, ours = time.perf_counter() - start, best_time(partial(cf.solve_support, problem))
        yield faster(f"DP2, 10,000 states, {policy}, against CVXPY with Clarabel", ours, whole, 100)
        solving = program.solver_stats.solve_time
        yield within(
            f"building and compiling that model, {policy}, against solving it",
            compiling,
            solving,
            1,
        )
    for states in (9, 40):
        problem = rayleigh_problem(states, "asymmetric")
        anew, reused = (best_time(partial(_shrinking_supports, problem, n), 2) for n in (0, states))
        yield faster(
            f"every size of support of {states} states, on one compiled program", reused, anew, 1
        )


def _shrinking_supports(problem: cf.Problem, slots: int) -> None:
    solver = ConicSolver(problem, "clarabel", cf.Settings(), slots)
    for first in range(len(problem.usable)):
        solver.solve(problem.usable[first:], bound=-float("inf"))


def against_general_solvers() -> Rows:
    """Only pairs that prove Example 3 without our closed form count, so not `cuts`."""
    yield GOAL_HEADER
    for policy in POLICIES:
        problem = cf.example("example3").replace(policy=policy)
        times, limit = {}, float(PEER_LIMIT)
        for solver, form in _nonlinear_pairs(policy):
            if (seconds := _time_to_proof(problem, solver, form, limit)) is not None:
                times[solver, form] = seconds
                limit = min(limit, seconds)
        solver, form = min(times, key=times.__getitem__)
        ours = theirs = math.inf
        for _ in range(PEER_ROUNDS):  # in turns, since a shared machine's speed drifts
            ours = min(ours, cf.solve(problem.replace()).seconds)
            theirs = min(theirs, _time_to_proof(problem, solver, form, PEER_LIMIT) or math.inf)
        yield faster(f"Example 3, {policy}, against {solver} on {form}", ours, theirs, 1000)


def _nonlinear_pairs(policy: str) -> list[tuple[str, str]]:
    """The likely winner comes first, so that its time can limit the others."""
    pairs = [
        (solver.name, form)
        for solver in SOLVERS.values()
        for form in solver.forms
        if form not in ("cuts", "levels")
        and solver.proves(form, policy)
        and solver.find(cf.Settings())
    ]
    return sorted(pairs, key=lambda pair: pair[1] != "perspective")


def perspective() -> Rows:
    yield GOAL_HEADER
    for policy, power in itertools.product(POLICIES, (0.5, 2, 5)):
        problem = cf.example("example3").replace(policy=policy, power=power)
        seconds = _time_to_proof(problem, "bonmin", "perspective", PEER_LIMIT) or math.inf
        yield under(
            f"Bonmin on perspective, Example 3, {policy}, budget {power}", seconds, 30, " s"
        )


def every_pair() -> Rows:
    yield ["solver", "form", "Example 1", "Example 2", "Example 3"]
    examples = [
        cf.example("example1").replace(power=0.9),
        cf.example("example2"),
        cf.example("example3"),
    ]
    for solver in filter(lambda each: each.find(cf.Settings()), SOLVERS.values()):
        for form in [each for each in solver.forms if each != "levels"] or [None]:
            cells = [
                " / ".join(_cell(p.replace(policy=x), solver.name, form) for x in POLICIES)
                for p in examples
            ]
            yield [solver.name, form or "", *cells]


def _cell(problem: cf.Problem, solver: str, form: str | None) -> str:
    is_symmetric_conic = (form, problem.policy) == ("conic", "symmetric")
    if is_symmetric_conic or (form and not SOLVERS[solver].proves(form, problem.policy)):
        return "–"
    seconds = _time_to_proof(problem, solver, form, PAIR_LIMIT)
    return "none" if seconds is None else f"{seconds:.2g}"


def _time_to_proof(
    problem: cf.Problem, solver: str, form: str | None, limit: float
) -> float | None:
    cf.solve(cf.example("remark"), solver="highs")  # loads Pyomo, off the clock
    solution = cf.solve(problem, solver=solver, formulation=form, time_limit=limit)
    is_own_proof = solution.status == "optimal" and solution.bound_source == solver
    return solution.seconds if is_own_proof else None
