"""`check` with a user's powers, a time limit, and solvers that raise."""

import cvxpy as cp
import pytest

import cfmodel as cf
from tests.helpers.support import EXAMPLES, example

REMARK = EXAMPLES / "remark.toml"


def test_an_allocation_has_no_prices_to_compare():
    problem = example("remark")
    result = cf.check(problem, allocations={"even": [[2, 2]] * 4}, convex_solver="clarabel")
    solver, mine = result.results
    assert solver.price_difference > 0
    assert (mine.prices, mine.price_difference, mine.agrees) == (None, None, False)
    assert result.sections()[1].rows[-1][4] == ""


def test_the_time_limit_reaches_the_solver(cli, monkeypatch):
    limits, solve = [], cp.Problem.solve

    def watched(program, **options):
        limits.append(options["time_limit"])
        return solve(program, **options)

    monkeypatch.setattr(cp.Problem, "solve", watched)
    assert cli("check", REMARK, "--convex-solver", "clarabel", "--time-limit", "50").status == 0
    assert 0 < limits[0] <= 50


@pytest.fixture
def scs_raises(monkeypatch):
    """As MOSEK does, with a class of its own."""

    def make(message):
        solve = cp.Problem.solve

        def fail(program, **options):
            if options["solver"] == "SCS":
                raise type("Error", (Exception,), {})(message)
            return solve(program, **options)

        monkeypatch.setattr(cp.Problem, "solve", fail)

    return make


def test_a_solver_with_no_licence(cli, scs_raises):
    scs_raises("rescode.err_missing_license_file(1008): License cannot be located.")
    unasked = cli("check", REMARK)
    assert (unasked.status, "scs has no licence" in unasked.err) == (0, True)
    named = cli("check", REMARK, "--convex-solver", "scs")
    assert (named.status, "scs has no licence" in named.out) == (1, True)
    assert cli("solve", REMARK, "--method", "waterfilling", "--convex-solver", "scs").status == 3


def test_any_other_error_of_a_solver_is_a_failed_row(cli, scs_raises):
    scs_raises("out of order")
    run = cli("check", REMARK)
    assert (run.status, "Error: out of order" in run.out) == (1, True)
