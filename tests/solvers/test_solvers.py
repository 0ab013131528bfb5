"""The outside solvers, for real. test_solver_traps.py has the stand-ins."""

import concurrent.futures
import subprocess

import highspy
import pyomo.environ as pyo
import pytest

import cfmodel as cf
from cfmodel.solvers.table import SOLVERS
from tests.helpers.instances import rayleigh_problem
from tests.helpers.reference import discrete_cases, optimum_of, solver_trap
from tests.helpers.solvers import ALL_PAIRS, OUTSIDE, marked
from tests.helpers.support import EXAMPLES, assert_feasible, both_policies, example

FAST_PAIRS = [(name, "cuts") for name in OUTSIDE] + [
    ("scip", "conic"),
    ("bonmin", "conic"),
    ("bonmin", "perspective"),
]


def assert_proves(problem, solver, form):
    solution, optimum = cf.solve(problem, solver=solver, formulation=form), optimum_of(problem)
    assert (solution.status, solution.solver, solution.bound_source) == ("optimal", solver, solver)
    assert not solution.notes
    assert_feasible(solution)
    assert solution.rate == pytest.approx(optimum, abs=solution.tolerance)
    assert solution.upper_bound >= optimum - 1e-9
    return solution


@pytest.mark.parametrize("solver", ["highs", "glpk"])
@pytest.mark.parametrize("case", discrete_cases()[::4], ids=lambda case: case.name)
@pytest.mark.slow
def test_a_quarter_of_the_reference_cases(solver, case):
    """`python -m benchmarks reference` runs them all."""
    solution = cf.solve(case.problem, solver=solver)
    assert (solution.status, solution.solver, solution.bound_source) == ("optimal", solver, solver)
    assert solution.rate == pytest.approx(case.optimum, abs=1e-6)


@both_policies
@pytest.mark.parametrize(
    ("solver", "form"), marked([*((name, None) for name in OUTSIDE), ("scip", "conic")])
)
@pytest.mark.parametrize(("name", "power"), [("remark", 2), ("example1", 0.9)])
def test_each_solver_proves_the_small_examples(policy, solver, form, name, power):
    solution = assert_proves(example(name, policy, power), solver, form)
    defaults = {"bonmin": "perspective", "couenne": "direct" if policy == "symmetric" else "cuts"}
    named = "direct" if (form, policy) == ("conic", "symmetric") else form
    assert solution.formulation == (named or defaults.get(solver, "cuts"))


@both_policies
@pytest.mark.parametrize(("solver", "form"), marked(FAST_PAIRS))
@pytest.mark.slow
def test_each_fast_pair_proves_example_2(policy, solver, form):
    assert_proves(example("example2", policy), solver, form)


@both_policies
@pytest.mark.parametrize(("solver", "form"), marked(ALL_PAIRS))
@pytest.mark.slow
def test_every_bound_holds_at_a_time_limit(policy, solver, form):
    problem = example("example3", policy)
    solution, optimum = (
        cf.solve(problem, solver=solver, formulation=form, time_limit=2),
        optimum_of(problem),
    )
    assert_feasible(solution)
    assert cf.solve(problem, "constant").rate < solution.rate <= optimum + 1e-9
    assert "void" not in " ".join(solution.notes)
    if SOLVERS[solver].proves(form, policy):
        assert solution.upper_bound >= optimum - 1e-9


@pytest.mark.parametrize(
    ("name", "optimum"), [("five_states", 0.2558343), ("nine_states", 0.2380549)]
)
@pytest.mark.slow
def test_bonmin_proves_the_conic_form_with_states_off(name, optimum):
    solution = cf.solve(solver_trap(name), solver="bonmin", formulation="conic")
    assert (solution.status, solution.bound_source, solution.notes) == ("optimal", "bonmin", ())
    assert solution.rate == pytest.approx(optimum, abs=1e-5)


def test_bonmin_on_a_non_convex_form_is_never_optimal():
    solution = cf.solve(example("example1", power=0.9), solver="bonmin", formulation="direct")
    assert (solution.status, solution.upper_bound) == ("feasible", None)
    assert (
        cf.compare(solution.problem, ["ordered"], solver="bonmin", formulation="direct")[
            "ordered"
        ].verdict
        == "undecided"
    )


def test_bonmin_with_outer_approximation_gives_no_bound_of_its_own():
    settings = cf.Settings(solvers={"bonmin": cf.SolverSettings(options={"algorithm": "B-OA"})})
    solution = cf.solve(
        example("example1", "symmetric", 0.9),
        solver="bonmin",
        formulation="direct",
        settings=settings,
    )
    assert (solution.status, solution.bound_source) == ("limit", "time sharing")


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("highs", {"mip_abs_gap": 100.0}),
        ("glpk", {"mipgap": 100}),
        ("cbc", {"allowableGap": 100}),
        ("scip", {"limits/solutions": 1}),
        ("bonmin", {"allowable_fraction_gap": 0.5}),
    ],
)
def test_raw_options_pass_through_and_a_gap_stop_is_no_proof(solver, options):
    settings = cf.Settings(solvers={solver: cf.SolverSettings(options=options)})
    solution = cf.solve(example("example2", power=0.5), solver=solver, settings=settings)
    assert solution.upper_bound >= 0.591587403
    assert solution.status == "limit"


@pytest.mark.parametrize("solver", ["highs", "glpk", "cbc", "scip", "bonmin"])
def test_an_unknown_raw_option_is_reported(solver):
    settings = cf.Settings(solvers={solver: cf.SolverSettings(options={"no_such_option": 1})})
    with pytest.raises(cf.SolverError, match=solver):
        cf.solve(example("remark"), solver=solver, settings=settings)


@pytest.mark.parametrize("solver", ["highs", "glpk"])
def test_rare_states_and_extreme_scales(solver):
    channel = cf.DiscreteChannel(
        [[1e-7, 2e-7], [3e-7, 1e-7], [9e-7, 9e-7]], [0.6, 0.4 - 1e-12, 1e-12]
    )
    for power in (1e5, 5e13, 1e26):
        problem = cf.Problem(channel, [1, 1], power)
        solution = cf.solve(problem, solver=solver)
        assert (solution.status, solution.bound_source) == ("optimal", solver)
        assert solution.rate == pytest.approx(cf.solve(problem, "exhaustive").rate, abs=1e-6)


@both_policies
def test_a_large_problem_gives_binaries_only_to_doubtful_states(policy):
    problem = rayleigh_problem(20_000, policy)
    solution = cf.solve(problem, solver="highs")
    assert (solution.status, solution.bound_source) == ("optimal", "highs")
    assert solution.rate == pytest.approx(cf.solve(problem).rate, abs=1e-6)


def test_a_model_too_large_for_the_time_limit_is_not_built():
    solution = cf.solve(
        rayleigh_problem(50_000, "asymmetric"), solver="bonmin", formulation="conic", time_limit=1
    )
    assert (solution.stopped, "too short to build" in solution.notes[1]) == ("time_limit", True)
    assert (solution.status, solution.bound_source) == ("limit", "time sharing")


def test_threads_do_not_collide():
    runs = [
        (solver, power) for solver in ("highs", "glpk", "cbc", "bonmin") for power in (0.5, 0.9)
    ]
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        solutions = list(
            pool.map(lambda run: cf.solve(example("example1", power=run[1]), solver=run[0]), runs)
        )
    assert [s.rate for s in solutions] == pytest.approx([0.284373393, 0.378246649] * 4, abs=1e-5)


@pytest.mark.parametrize(("solver", "form"), marked([(name, None) for name in OUTSIDE]))
def test_solvers_are_silent_and_ignore_stray_option_files(solver, form, capfd, write, tmp_path):
    for name in ("couenne.opt", "bonmin.opt", "ipopt.opt", "scip.set"):
        write(name, "time_limit 0\nnonsense 1\n")
    assert_proves(example("example1", "symmetric", 0.2), solver, form)
    assert capfd.readouterr() == ("", "")
    assert len(list(tmp_path.iterdir())) == 4


def test_verbose_copies_the_log_to_standard_error(cli):
    run = cli("solve", EXAMPLES / "example2.toml", "--solver", "glpk", "--verbose", "--json")
    assert run.json["solver"] == "glpk"
    assert "GLPK Integer Optimizer" in run.err


def test_an_impossible_pair_is_refused_with_those_that_work(cli):
    run = cli("solve", EXAMPLES / "remark.toml", "--solver", "glpk", "--formulation", "direct")
    assert run.status == 2
    assert "glpk takes cuts, levels; direct works with scip, bonmin, couenne" in run.err


def test_the_list_of_solvers(cli, write):
    settings = write("settings.toml", '[solvers.couenne]\nexecutable = "nowhere/couenne"')
    listed = {
        entry["name"]: entry
        for entry in cli("solvers", "--json", "--config", settings).json["solvers"]
    }
    missing = {name for name, entry in listed.items() if not entry["available"]}
    assert missing - {"gurobi", "cplex", "xpress"} == {"couenne"}  # those three are not in `all`
    assert all(entry["version"] for entry in listed.values() if entry["available"])
    assert "For couenne, run" in cli("solvers", "--config", settings).out


@both_policies
@pytest.mark.parametrize("form", ["direct", "conic", "perspective", "cuts"])
def test_builders_return_unsolved_models_with_a_binary_per_state(policy, form):
    model = getattr(cf.formulations, f"{form}_model")(example("example2", policy))
    assert sum(variable.is_binary() for variable in model.component_data_objects(pyo.Var)) == 9
    assert len(model.budget) == (1 if policy == "symmetric" else 2)


@pytest.mark.parametrize(("suffix", "sign"), [("lp", 1), ("mps", -1)])
def test_an_exported_model_bounds_the_optimum(cli, suffix, sign):
    flags = "--output", f"model.{suffix}", "--opening-cuts"
    assert cli("export", EXAMPLES / "remark.toml", *flags).status == 0
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(f"model.{suffix}")
    highs.run()
    assert 0.4102305 <= sign * highs.getObjectiveValue() <= 0.4195
    glpsol = SOLVERS["glpk"].find(cf.Settings()).command
    subprocess.run(
        [*glpsol, "--lp" if suffix == "lp" else "--freemps", f"model.{suffix}"], check=True
    )


def test_a_nonlinear_form_exports_only_as_nl(cli):
    import pyscipopt

    file = EXAMPLES / "remark.toml"
    assert cli("export", file, "--formulation", "conic", "--output", "model.lp").status == 2
    assert cli("export", file, "--output", "model.nl").status == 0
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem("model.nl")
    scip.setParam("limits/absgap", 1e-5)
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(0.4102306, abs=1e-4)


def test_the_perspective_form_goes_to_bonmin_and_exports(cli):
    file = EXAMPLES / "remark.toml"
    assert cli("solve", file, "--formulation", "perspective", "--json").json["solver"] == "bonmin"
    refusal = cli("solve", file, "--formulation", "perspective", "--solver", "scip")
    assert "perspective works with bonmin" in refusal.err
    assert cli("export", file, "--formulation", "perspective", "--output", "model.nl").status == 0


@both_policies
@pytest.mark.parametrize(("solver",), marked([(name,) for name in OUTSIDE]))
def test_naming_only_a_solver_proves_example_3(policy, solver, capsys):
    assert_proves(example("example3", policy, 0.5 if policy == "asymmetric" else 5), solver, None)
    assert not capsys.readouterr().err


@pytest.mark.parametrize(("count", "form"), [(100, "perspective"), (2000, "cuts")])
def test_the_form_follows_the_size(count, form):
    assert SOLVERS["bonmin"].default_form(rayleigh_problem(count, "asymmetric")) == form
    assert SOLVERS["couenne"].default_form(rayleigh_problem(count, "symmetric")) == "cuts"


def test_a_form_that_will_not_finish_is_announced_at_the_start(start):
    flags = ["--solver", "bonmin", "--formulation", "conic"]
    process = start("solve", EXAMPLES / "example3.toml", *flags)
    assert (
        "unlikely to finish the conic form on 100 states. "
        "It can finish with --formulation perspective"
    ) in process.stderr.readline()
    assert process.poll() is None
