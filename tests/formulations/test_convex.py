import cvxpy as cp
import numpy as np
import pytest

import cfmodel as cf
from cfmodel.solvers import conic
from tests.helpers.instances import convex_instance
from tests.helpers.reference import discrete_cases
from tests.helpers.support import EXAMPLES, both_policies, example

# `dev` leaves ECOS out where it has no wheel.
CONIC_SOLVERS = ["clarabel", "scs", *(["ecos"] if "ECOS" in cp.installed_solvers() else [])]


def program_for(problem, support=None):
    return getattr(cf.formulations, f"{problem.policy}_program")(problem, support)


@pytest.mark.parametrize("case", discrete_cases(), ids=lambda case: case.name)
def test_clarabel_matches_kkt_on_the_reference_cases(case):
    (answer,) = cf.check(case.problem, convex_solver="clarabel").results
    assert abs(answer.objective_difference) <= 1e-6


@both_policies
@pytest.mark.parametrize("seed", range(24))
def test_clarabel_matches_kkt_on_badly_scaled_instances(policy, seed):
    (answer,) = cf.check(convex_instance(seed, policy, 120), convex_solver="clarabel").results
    assert abs(answer.objective_difference) <= 1e-6


@both_policies
def test_a_program_is_dcp_and_speaks_the_users_units(policy):
    problem = example("example2", policy)
    program, kkt = program_for(problem, [4, 5, 7, 8]), cf.solve_support(problem, [4, 5, 7, 8])
    assert isinstance(program, cp.Problem)
    assert program.is_dcp()
    assert program.status is None
    assert {"rate", "budget"} <= program.named_constraints.keys()
    assert program.solve(solver="CLARABEL") == pytest.approx(kkt.objective, abs=1e-6)
    assert program.powers() == pytest.approx(kkt.powers, abs=2e-3)
    assert program.prices() == pytest.approx(kkt.prices, rel=1e-3)


@both_policies
def test_a_peak_power_of_your_own(policy):
    problem = example("example1", policy, 2.8)
    program = program_for(problem)
    capped = program.with_constraints(peak=program.power <= 3)
    assert capped.solve(solver="CLARABEL") < cf.solve_support(problem).objective - 1e-3
    assert capped.powers().max() == pytest.approx(3, abs=1e-4)
    assert problem.unclipped_rate(capped.powers(), problem.usable) == pytest.approx(
        capped.value, abs=1e-6
    )


@both_policies
@pytest.mark.parametrize("solver", CONIC_SOLVERS)
@pytest.mark.parametrize("method", ["waterfilling", "ordered", "exhaustive"])
def test_methods_really_use_the_chosen_solver(policy, solver, method, monkeypatch):
    used, solve = [], cp.Problem.solve
    monkeypatch.setattr(
        cp.Problem, "solve", lambda self, **k: used.append(k["solver"]) or solve(self, **k)
    )
    problem = example("example1", policy, 0.9)
    ours, kkt = cf.solve(problem, method, convex_solver=solver), cf.solve(problem, method)
    assert set(used) == {solver.upper()}
    assert len(used) >= {"waterfilling": 1, "ordered": 3, "exhaustive": 15}[method]
    assert ours.solver == solver
    assert ours.rate == pytest.approx(kkt.rate, abs=1e-4)
    assert not np.array_equal(ours.powers, kkt.powers)


def test_an_inaccurate_answer_says_so_and_records_its_retries():
    settings = cf.Settings(solvers={"scs": cf.SolverSettings(options={"max_iters": 15})})
    solution = cf.solve_support(example("example2"), convex_solver="scs", settings=settings)
    assert "retried" in solution.notes[0]
    assert "inaccurate" in solution.notes[1]
    assert solution.objective < cf.solve_support(example("example2")).objective - 1e-3


def test_a_failing_solver_is_not_replaced(monkeypatch, cli):
    def fail(*_, **__):
        raise cp.SolverError

    monkeypatch.setattr(cp.Problem, "solve", fail)
    file = EXAMPLES / "example1.toml"
    run = cli("solve", file, "--method", "waterfilling", "--convex-solver", "clarabel")
    assert (run.status, run.err.count("failed")) == (3, 1 + len(conic.ATTEMPTS["clarabel"]))
    assert cli("check", file).status == 1


@pytest.mark.parametrize(("name", "status"), [("osqp", 2), ("clarabell", 2), ("mosek", 3)])
def test_solvers_that_cannot_serve(cli, monkeypatch, name, status):
    monkeypatch.setattr(type(conic.SOLVER_MAP_CONIC["MOSEK"]), "is_installed", lambda _: False)
    assert cli("check", EXAMPLES / "example1.toml", "--convex-solver", name).status == status


@both_policies
def test_a_wrong_allocation_fails_the_check(policy):
    problem = example("example1", policy)
    right = cf.solve_support(problem).powers
    allocations = {"right": right, "even": np.full((4, 2), 2.0), "overspent": right * 1.001}
    result = cf.check(problem, allocations=allocations, convex_solver="clarabel")
    assert [answer.agrees for answer in result.results] == [True, True, False, False]
    assert result.results[2].residuals.stationarity > 1e-2
    assert not result.agrees


def test_the_command(cli, write):
    file = EXAMPLES / "example1.toml"
    run = cli("check", file, "--support", "0,2", "--json")
    assert (run.status, run.json["agrees"], run.json["support"]) == (0, True, [0, 2])
    assert {answer["solver"] for answer in run.json["results"]} >= set(CONIC_SOLVERS)
    settings = write("settings.toml", "[solvers.scs]\noptions = { max_iters = 5 }")
    assert cli("check", file, "--config", settings).status == 1
    assert cli("check", file, "--support", "4").status == 2
