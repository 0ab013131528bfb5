"""Raw options reach the solver, and never leave a false bound standing."""

import time

import cvxpy as cp
import pytest
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

import cfmodel as cf
from cfmodel.solvers.conic import ConicSolver
from tests.helpers.instances import search_instance
from tests.helpers.reference import solver_trap
from tests.helpers.solvers import ZERO_POINT, marked, solve_with
from tests.helpers.support import example, with_options

PROBLEM = example("example2", power=0.5)


@pytest.mark.parametrize("spelling", ["inc", "INCR", "increment"])
def test_cbcs_increment_is_allowed_for_in_any_spelling(spelling):
    solution = cf.solve(PROBLEM, solver="cbc", settings=with_options("cbc", **{spelling: 100}))
    assert (solution.status, solution.bound_source) == ("limit", "cbc")
    assert solution.upper_bound == pytest.approx(solution.rate + 0.1, abs=0.01)  # in millibits


def test_a_large_increment_on_permuted_states():
    settings = with_options("cbc", inc=100)
    solution = cf.solve(
        solver_trap("permuted"), solver="cbc", tolerance=0.02, time_limit=2, settings=settings
    )
    assert solution.upper_bound >= 0.4159808


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("highs", {"mip_abs_gap": 5.0}),
        ("highs", {"mip_rel_gap": 0.9}),
        ("glpk", {"mipgap": 0.9}),
        ("cbc", {"allow": 5}),
        ("cbc", {"ratio": 0.9}),
        ("cbc", {"inc": 5}),
    ],
)
def test_a_loose_gap_leaves_a_true_bound(solver, options):
    for seed in (1, 2, 3, 9):
        problem = search_instance(seed, "asymmetric")
        solution = cf.solve(problem, solver=solver, settings=with_options(solver, **options))
        assert solution.bound_source == solver
        assert solution.upper_bound >= cf.solve(problem).rate


@pytest.mark.parametrize(
    ("solver", "name", "value"),
    [
        ("highs", "mip_feasibility_tolerance", 0.001),
        ("glpk", "nosteep", True),
        ("cbc", "primalT", 0.001),
        ("cbc", "increment", -1),
        ("scip", "numerics/dualfeastol", 0.001),
        ("bonmin", "cutoff", 1000),
        ("bonmin", "nlp_log_level", 0),
    ],
)
def test_an_option_not_known_to_be_harmless_leaves_no_proof(solver, name, value):
    settings = with_options(solver, **{name: value})
    solution = cf.solve(PROBLEM, solver=solver, formulation="cuts", settings=settings)
    assert (solution.status, solution.bound_source) == ("limit", "time sharing")
    assert f"{name} = {value}" in solution.notes[0]


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("highs", {"random_seed": 3, "presolve": "off"}),
        ("glpk", {"cuts": True, "nomip": False}),
        ("cbc", {"sec": "60", "heur": False}),
        ("scip", {"limits/nodes": 1000}),
        ("bonmin", {"bonmin.node_limit": 1000}),
    ],
)
def test_harmless_options_keep_the_proof(solver, options):
    settings = with_options(solver, **options)
    solution = cf.solve(PROBLEM, solver=solver, formulation="cuts", settings=settings)
    assert (solution.status, solution.bound_source, solution.notes) == ("optimal", solver, ())


@pytest.mark.parametrize(
    ("options", "pruning"), [("", 1e-6), ('options = { "Couenne.cutoff_decr" = 0.05 }', 0.05)]
)
def test_couennes_bound_allows_for_its_cutoff(stand_in, options, pruning):
    code = f"""
assert float(dict(line.split() for line in open('couenne.opt'))['cutoff_decr']) == {pruning}
print('Lower bound: -0.27')
{ZERO_POINT}"""
    settings = stand_in("couenne", code)
    settings.write_text(f"{settings.read_text()}\n{options}")
    solution = solve_with(settings, "couenne", formulation="direct")
    assert solution.upper_bound == pytest.approx(0.2700015 + pruning, abs=1e-9)


@pytest.mark.parametrize(
    ("solver", "name", "value"),
    [
        ("highs", "mip_abs_gap", "wide"),
        ("highs", "threads", 2**40),
        ("glpk", "mipgap", True),
        ("cbc", "inc", "big"),
        ("cbc", "primalT", "big"),
        ("cbc", "maxNodes", 2.5),
        ("scip", "numerics/feastol", "fine"),
        ("scip", "limits/gap", [1]),
        ("bonmin", "cutoff_decr", float("nan")),
        ("bonmin", "node_comparison", "dynamic\ncutoff 0"),
        ("bonmin", "tol", "fine"),
        ("scs", "eps_abs", "fine"),
        ("clarabel", "max_iter", -1),
        ("clarabel", "direct_solve_method", "guess"),
    ],
)
def test_an_option_of_the_wrong_type_is_named(solver, name, value):
    settings = with_options(solver, **{name: value})
    is_convex = solver in ("scs", "clarabel")
    chosen = (
        {"method": "waterfilling", "convex_solver": solver} if is_convex else {"solver": solver}
    )
    with pytest.raises(cf.CfmodelError, match=name) as caught:
        cf.solve(PROBLEM, settings=settings, **chosen)
    assert "Traceback" not in str(caught.value)


def test_two_spellings_of_one_option_are_refused():
    with pytest.raises(cf.InputError, match="sets increment a second time"):
        cf.solve(PROBLEM, solver="cbc", settings=with_options("cbc", inc=1, increment=0))


def test_a_users_scs_tolerances_apply():
    loose = with_options("scs", eps_abs=0.3, eps_rel=0.3)
    usual, rough = (
        cf.solve_support(PROBLEM, convex_solver="scs", settings=each) for each in (None, loose)
    )
    assert rough.objective < usual.objective - 1e-3


def test_a_failed_conic_solve_is_not_retried_past_the_deadline(monkeypatch):
    calls = []

    def failing(*_, **options):
        calls.append(options)
        time.sleep(0.05)
        raise cp.SolverError

    monkeypatch.setattr(cp.Problem, "solve", failing)
    with pytest.raises(cf.SolverError, match="no time was left"):
        ConicSolver(PROBLEM, "clarabel", cf.Settings()).solve(PROBLEM.usable, 1, seconds=0.01)
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("solver", "option", "banner"),
    marked(
        [
            ("highs", "log_file", "HiGHS"),
            ("glpk", "log", "GLPSOL"),
            ("gurobi", "LogFile", "Gurobi"),
            ("bonmin", "output_file", ""),
        ]
    ),
)
def test_a_log_keeps_the_proof_and_lands_where_it_was_asked_for(tmp_path, solver, option, banner):
    solution = cf.solve(PROBLEM, solver=solver, settings=with_options(solver, **{option: "my.log"}))
    assert (solution.status, solution.bound_source, solution.notes) == ("optimal", solver, ())
    assert banner in (tmp_path / "my.log").read_text()


def test_a_log_holds_every_run_of_a_solve(tmp_path):
    cf.solve(example("remark"), solver="glpk", settings=with_options("glpk", log="my.log"))
    assert (tmp_path / "my.log").read_text().count("GLPSOL--") > 1


def test_a_log_that_cannot_be_written_is_named():
    with pytest.raises(cf.InputError, match=r"nowhere.*Correct log_file"):
        cf.solve(PROBLEM, solver="highs", settings=with_options("highs", log_file="nowhere/a.log"))


def test_cvxpys_own_keywords_are_passed_on(capfd):
    settings = with_options("clarabel", verbose=True, warm_start=True)
    found = cf.solve_support(PROBLEM, convex_solver="clarabel", settings=settings)
    assert found.objective == pytest.approx(cf.solve_support(PROBLEM).objective, abs=1e-6)
    assert "Clarabel" in "".join(capfd.readouterr())


def test_a_table_of_mosek_parameters_reaches_cvxpy(write, monkeypatch):
    text = "[solvers.mosek]\noptions = { mosek_params = { MSK_IPAR_NUM_THREADS = 1 } }"
    settings, given, solve = cf.load_settings(write("s.toml", text)), [], cp.Problem.solve

    def on_clarabel(program, solver, mosek_params, **options):
        given.append((solver, mosek_params))
        return solve(program, solver="CLARABEL", **options)

    monkeypatch.setattr(type(SOLVER_MAP_CONIC["MOSEK"]), "is_installed", lambda _: True)
    monkeypatch.setattr("cfmodel.solvers.conic._is_capable", bool)
    monkeypatch.setattr(cp.Problem, "solve", on_clarabel)
    cf.solve_support(PROBLEM, convex_solver="mosek", settings=settings)
    assert given == [("MOSEK", {"MSK_IPAR_NUM_THREADS": 1})]
