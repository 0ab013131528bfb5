"""Solvers that mislead, crash, hang or lie: recorded logs, and small stand-in programs."""

import signal

import highspy
import pyomo.environ as pyo
import pytest

import cfmodel as cf
from cfmodel.model.job import Job
from cfmodel.model.solution import Claim, make_solution
from cfmodel.solvers import attempt
from cfmodel.solvers.adapters import cbc_log, couenne, programs
from tests.helpers.processes import assert_nothing_is_left, hanging
from tests.helpers.reference import DATA
from tests.helpers.solvers import ZERO_POINT, solve_with
from tests.helpers.support import EXAMPLES, assert_feasible, example, wait_for

RECORDED = DATA / "solver-output"
CASES = {
    "couenne-optimal": (example("example1", "symmetric", 0.9), 0.26924932),
    "bonmin-optimal": (example("example1", "symmetric", 0.9), 0.26924932),
    "couenne-gap-stop": (example("example2", "symmetric"), 1.084725417),
    "couenne-time-limit": (example("example2"), 1.204451414),
    "bonmin-time-limit": (example("example3", "symmetric"), 0.78314598),
}
# The shares of the support {3} alone, which earns 0.127 bits.
LAST_STATE_SOL = "'Optimal\\nOptions\\n3 1 1 0\\n5 0 8 8\\n0 0 0 1 0 0 0 1\\nobjno 0 3'"


@pytest.mark.parametrize("name", CASES)
def test_recorded_bounds_hold(name):
    log, optimum = (RECORDED / f"{name}.log").read_text(), CASES[name][1]
    bound = -(couenne.lower_bound(log) if "couenne" in name else cbc_log.lower_bound(log, 0))
    assert bound >= optimum
    assert (bound < optimum + 1e-6) == ("optimal" in name) == (not cbc_log.stopped_early(log))


@pytest.mark.parametrize("name", ["couenne-gap-stop", "couenne-time-limit", "bonmin-time-limit"])
def test_a_recorded_early_stop_is_not_optimal(name, stand_in):
    (problem, optimum), solver = CASES[name], name.split("-")[0]
    replay = f"""
print(Path({str(RECORDED / name)!r} + '.log').read_text())
Path('model.sol').write_text(Path({str(RECORDED / name)!r} + '.sol').read_text())"""
    solution = solve_with(stand_in(solver, replay), solver, problem, formulation="direct")
    assert_feasible(solution)
    assert (solution.status, solution.bound_source) == ("limit", solver)
    assert solution.rate <= optimum < solution.upper_bound


def test_search_completed_after_a_gap_stop_keeps_the_gap():
    assert -cbc_log.lower_bound((RECORDED / "couenne-gap-stop.log").read_text(), 0) > 1.34


def test_printed_digits_round_outward():
    assert programs.rounded_down("-1.1814", 6) == -1.181405
    assert programs.rounded_down("0.269249", 6) == 0.2692485


@pytest.mark.parametrize("bound", ["0", "-0.2"])
def test_a_false_bound_is_void(stand_in, bound):
    solution = solve_with(
        stand_in("couenne", f"print('Lower bound: {bound}')\n{ZERO_POINT}"), "couenne"
    )
    assert (solution.status, solution.bound_source) == ("limit", "time sharing")
    assert solution.upper_bound >= 0.26924932
    assert "void" in solution.notes[0]
    assert "water-filling" in solution.notes[1]


@pytest.mark.parametrize("tolerance", [None, 0.01, 1])
def test_a_refuted_bound_is_void_whatever_the_tolerance(stand_in, tolerance):
    settings = stand_in("couenne", f"print('Lower bound: -0.26924')\n{ZERO_POINT}")
    solution = solve_with(settings, "couenne", tolerance=tolerance)
    assert solution.bound_source == "time sharing"
    assert "couenne's bound of 0.26924" in solution.notes[0]


def test_no_claim_has_its_bound_raised_to_its_rate():
    best = cf.solve(example("remark"))
    job = Job(best.problem, cf.Options(tolerance=0.1))
    solution = make_solution(job, Claim(best.powers, bound=best.rate - 1e-9), "optimal")
    assert (solution.status, solution.upper_bound) == ("feasible", None)


def test_a_heuristic_that_beats_a_bound_voids_it(stand_in, monkeypatch):
    problem = CASES["couenne-optimal"][0]
    poor = cf.solve_support(problem, [3])
    monkeypatch.setattr(attempt, "_search_briefly", lambda job: Claim(poor.powers))
    code = f"print('Lower bound: {-poor.rate:.6g}')\nPath('model.sol').write_text({LAST_STATE_SOL})"
    settings = cf.load_settings(stand_in("couenne", code))
    comparison = cf.compare(problem, ["waterfilling"], solver="couenne", settings=settings)
    assert (comparison.baseline.status, comparison.baseline.upper_bound) == ("feasible", None)
    assert comparison["waterfilling"].verdict == "undecided"
    assert "void" in comparison.notes[0]


def test_optimal_with_an_all_zero_point_is_not_believed(stand_in):
    solution = solve_with(
        stand_in("couenne", f"print('Lower bound: -0.269249')\n{ZERO_POINT}"), "couenne"
    )
    assert solution.status == "limit"


def test_a_wrong_optimum_that_is_consistent_with_its_bound_is_caught(stand_in):
    rate = cf.solve_support(CASES["couenne-optimal"][0], [3]).rate
    code = f"print('Lower bound: {-rate:.6g}')\nPath('model.sol').write_text({LAST_STATE_SOL})"
    solution = solve_with(stand_in("couenne", code), "couenne")
    assert solution.rate == pytest.approx(rate)
    assert solution.status == "limit"
    assert "void" in solution.notes[0]


def test_a_dual_bound_of_zero_from_highs_proves_nothing_false(monkeypatch):
    get_info = highspy.Highs.getInfo

    def forgetful(self):
        info = get_info(self)
        info.mip_dual_bound = 0.0
        return info

    monkeypatch.setattr(highspy.Highs, "getInfo", forgetful)
    assert cf.solve(example("remark"), solver="highs").upper_bound >= 0.410230583


def test_glpk_gets_whole_seconds_and_its_time_out_is_no_proof(stand_in):
    code = """
assert sys.argv[sys.argv.index('--tmlim') + 1].isdigit()
print('+   244: mip =   9.000000000e+00 >=   1.000000000e+00  88.9% (2; 3)')
print('TIME LIMIT EXCEEDED; SEARCH TERMINATED')
Path('model.out').write_text('s mip 1 1 f 9')
Path('model.glp').write_text('n j 1 x1')"""
    solution = solve_with(stand_in("glpk", code), "glpk", time_limit=30.5)
    assert (solution.status, solution.bound_source) == ("limit", "glpk")
    assert solution.upper_bound == pytest.approx(0.272776 - 1e-3, abs=1e-6)


def test_limits_and_gaps_reach_couenne_in_its_own_folder(stand_in, tmp_path, monkeypatch):
    monkeypatch.setenv("couenne_options", "time_limit=0")
    code = f"""
assert 'couenne_options' not in os.environ and os.getcwd() != {str(tmp_path)!r}
options = dict(line.split() for line in open('couenne.opt'))
assert 20 < float(options['time_limit']) <= 30 and 0 < float(options['allowable_gap']) <= 0.01
print('Lower bound: -0.3')
{ZERO_POINT}"""
    solution = solve_with(stand_in("couenne", code), "couenne", time_limit=30, tolerance=0.01)
    assert solution.upper_bound == pytest.approx(0.3, abs=1e-5)


@pytest.mark.parametrize("solver", ["glpk", "cbc", "bonmin", "couenne"])
@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("print('last words'); sys.exit(7)", "last words"),
        ("os.kill(os.getpid(), 11)", "signal 11"),
        ("pass", "printed nothing"),
        ("[Path('model.' + end).write_text('junk') for end in ('sol', 'out')]", "--solver"),
    ],
)
def test_a_broken_solver_gives_status_3(cli, stand_in, solver, code, message):
    run = cli(
        "solve", EXAMPLES / "remark.toml", "--solver", solver, "--config", stand_in(solver, code)
    )
    assert (run.status, run.out) == (3, "")
    assert message in run.err


def test_a_missing_solver_gives_status_3_and_the_remedy(cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(programs, "package_folders", lambda _: [])
    run = cli("solve", EXAMPLES / "remark.toml", "--solver", "scip")
    assert run.status == 3
    assert 'pip install ".[scip]"' in run.err


@pytest.mark.parametrize("solver", ["glpk", "couenne"])
@pytest.mark.slow
def test_a_solver_that_overruns_is_killed(stand_in, solver, tmp_path):
    solution = solve_with(stand_in(solver, hanging(tmp_path)), solver, time_limit=2)
    assert (solution.status, solution.bound_source) == ("limit", "time sharing")
    assert 0 < solution.rate <= 0.26924932 <= solution.upper_bound
    assert_nothing_is_left(tmp_path)


def test_a_solver_that_returned_nothing_gets_no_credit(stand_in):
    solution = solve_with(
        stand_in("glpk", "time.sleep(600)"), "glpk", example("example2"), time_limit=0.5
    )
    assert (solution.status, solution.solver) == ("optimal", "kkt")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_leaves_no_process_and_no_file(start, stand_in, tmp_path, stop):
    settings = stand_in("couenne", hanging(tmp_path))
    process = start("solve", EXAMPLES / "remark.toml", "--solver", "couenne", "--config", settings)
    wait_for((tmp_path / "pids").exists)
    process.send_signal(stop)
    assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    assert_nothing_is_left(tmp_path)
    assert not list((tmp_path / "scratch").iterdir())


def replaying_bonmin(stand_in, old, new):
    """Settings for the recorded proof, with one piece of its log changed."""
    log = (RECORDED / "bonmin-optimal.log").read_text()
    assert old in log
    sol = (RECORDED / "bonmin-optimal.sol").read_text()
    code = f"print({log.replace(old, new)!r})\nPath('model.sol').write_text({sol!r})"
    return stand_in("bonmin", code)


@pytest.mark.parametrize(
    ("status", "cause"), [("INFEAS", "called infeasible"), ("FAILED", "a node failed")]
)
def test_bonmin_gives_no_bound_after_trouble_at_a_node(stand_in, status, cause):
    settings = replaying_bonmin(stand_in, "OPT -0.2704677", f"{status} 0.1")
    solution = solve_with(settings, "bonmin", formulation="direct")
    assert (solution.status, solution.bound_source) == ("limit", "time sharing")
    assert cause in solution.notes[0]


def test_a_node_that_ran_out_of_time_leaves_bonmin_its_earlier_bound(stand_in):
    settings = replaying_bonmin(stand_in, "OPT -0.2704677", "TIME 0.1")
    solution = solve_with(settings, "bonmin", formulation="direct")
    assert solution.upper_bound == pytest.approx(0.5280307, abs=1e-6)


@pytest.mark.parametrize(
    ("summary", "bound"),
    [
        ("Optimal solution found\nObjective value:   0.5\n", 0.49),
        ("Optimal solution found (within gap tolerance)\nObjective value: 5\nLower bound: 4\n", 4),
        (
            "Optimal solution found (within gap tolerance)\nObjective value: 5\nLower bound: 5\n",
            4.95,
        ),
        ("Stopped on time limit\nObjective value:  7\nLower bound:  -2.5\n", -2.5),
        ("Stopped on time limit\nObjective value:  7\n", None),
        ("Stopped on time limit\n\nNo feasible solution found\n", None),
        ("Optimal solution found\nObjective value:   0.5", None),  # cut short by a full disk
    ],
)
def test_the_summary_of_a_recent_cbc(summary, bound):
    read = cbc_log.bound_in_summary(f"Result - {summary}", pruning=0.01, relative_gap=0.01)
    assert read == (None if bound is None else pytest.approx(bound, abs=1e-5))
    assert bound is None or read < bound


def test_a_version_with_no_readable_bound_is_named(stand_in):
    code = "print('Done.')\nPath('model.out').write_text('Optimal - objective value 0')"
    solution = solve_with(stand_in("cbc", code), "cbc")
    assert solution.bound_source == "time sharing"
    assert "version of cbc prints no bound" in solution.notes[0]


def test_a_tighter_time_sharing_bound_is_shown_beside_the_solvers(stand_in):
    code = f"print('Not finished\\nLower bound: -0.4')\n{ZERO_POINT}"
    solution = solve_with(stand_in("couenne", code), "couenne", formulation="direct")
    assert (solution.bound_source, round(solution.upper_bound, 4)) == ("couenne", 0.4)
    assert "time-sharing bound of 0.272776" in solution.notes[-1]


@pytest.mark.parametrize("form", ["cuts", "direct"])
@pytest.mark.parametrize("power", [0.05, 0.5])
def test_an_all_zero_point_never_gives_rate_0(stand_in, form, power):
    code = """
count = int(Path('model.nl').read_text().splitlines()[1].split()[0])
Path('model.sol').write_text(f'Optimal Options 3 1 1 0 5 0 {count} {count} ' + '0 ' * count)"""
    problem = example("example2", power=power)
    solution = solve_with(stand_in("couenne", code), "couenne", problem, formulation=form)
    assert solution.rate > 0
    assert "The allocation is" in " ".join(solution.notes)


@pytest.mark.parametrize("method", ["optimal", "exhaustive"])
def test_no_time_at_all_still_gives_a_rate(method):
    equal = cf.Problem(cf.DiscreteChannel([[1, 1]] * 10), [1, 1], 0.07)  # 0.4 of a state is on
    for problem in (equal, example("example2", power=0.5)):
        assert 0 < cf.solve(problem, method, time_limit=1e-9).rate <= cf.solve(problem).upper_bound


def test_couenne_proves_nothing_on_conic(stand_in):
    settings = stand_in("couenne", "time.sleep(600)")
    solution = cf.solve(
        example("remark"),
        solver="couenne",
        formulation="conic",
        time_limit=0.1,
        settings=cf.load_settings(settings),
    )
    assert (solution.status, solution.upper_bound) == ("feasible", None)
    assert any("only a heuristic" in note for note in solution.notes)


@pytest.mark.parametrize(
    ("first_run", "status"),
    [("print('Lower bound: 1'); answer('1 1', 0)", "feasible"), ("answer('0 0', 200)", "limit")],
)
def test_a_point_from_a_second_run_refutes_a_bound_or_infeasibility(stand_in, first_run, status):
    code = f"""
def answer(point, code):
    Path('model.sol').write_text(f'Options 3 1 1 0 0 0 2 2 {{point}}\\nobjno 0 {{code}}')
if 'feasibility_bt' in Path('couenne.opt').read_text():
    answer('0 0', 0)
else:
    {first_run}"""
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 1))
    model.goal = pyo.Objective(expr=model.x)
    result = cf.solve_model(model, "couenne", settings=cf.load_settings(stand_in("couenne", code)))
    assert (result.status, result.bound) == (status, None)
