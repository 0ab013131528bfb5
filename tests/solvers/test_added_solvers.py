"""Solvers that a table in the settings adds: real ones, and stand-ins that misbehave."""

import os
import shutil
import signal
import time
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.opt import SolverResults

import cfmodel as cf
from tests.helpers.processes import is_running
from tests.helpers.reference import optimum_of
from tests.helpers.support import EXAMPLES, both_policies, example, wait_for

MINE = '[solvers.mine]\npyomo = "appsi_highs"\ntrust_bound = true\n'
REMARK = example("remark")


def table(pyomo, **keys):
    return cf.Settings(solvers={"mine": cf.SolverSettings(pyomo=pyomo, **keys)})


class StandIn:
    """HiGHS, with the fault that its options name."""

    def available(self, exception_flag):
        return True

    def solve(self, model, options, **_):
        if options["fault"] == "hangs":
            Path(os.environ["TMPDIR"], "litter").touch()
            Path(options["mark"]).write_text(f"{os.getpid()} {os.environ['TMPDIR']}")
            time.sleep(600)
        if options["fault"] in ("none", "empty"):
            return None if options["fault"] == "none" else SolverResults()
        if options["fault"] == "licence":
            raise RuntimeError(options["says"])
        results = pyo.SolverFactory("appsi_highs").solve(model, load_solutions=False)
        results.problem.lower_bound += 50  # millibits
        return results


@pytest.fixture
def faulty():
    pyo.SolverFactory.register("stand_in")(StandIn)
    yield lambda fault, **more: table(
        "stand_in", trust_bound=True, options={"fault": fault, **more}
    )
    pyo.SolverFactory.unregister("stand_in")


@both_policies
def test_three_lines_prove_example_3(cli, write, policy):
    flags = ["--policy", policy, "--solver", "mine", "--config", write("s.toml", MINE), "--json"]
    found = cli("solve", EXAMPLES / "example3.toml", *flags).json
    assert [found[key] for key in ("status", "solver", "bound_source")] == [
        "optimal",
        "mine",
        "mine",
    ]
    assert found["rate"] == pytest.approx(optimum_of(example("example3", policy)), abs=1e-6)
    assert "rests on the word of mine, which is Pyomo's appsi_highs" in found["notes"][0]


@pytest.mark.skipif(not shutil.which("ipopt"), reason="ipopt is not on the PATH")
def test_mindtpy_solves_the_perspective_form():
    settings = table("mindtpy", options={"mip_solver": "appsi_highs", "nlp_solver": "ipopt"})
    problem = example("example2", "symmetric")
    found = cf.solve(problem, solver="mine", formulation="perspective", settings=settings)
    assert (found.solver, len(found.notes)) == ("mine", 1)
    assert found.rate == pytest.approx(optimum_of(problem), abs=1e-5)


@pytest.mark.parametrize(
    ("pyomo", "options"),
    [
        ("gdpopt", 'algorithm = "LBB", minlp_solver = "appsi_highs"'),
        ("multistart", 'solver = "appsi_highs", iterations = 1, solver_args.tee = true'),
    ],
)
def test_a_solver_that_directs_others_takes_its_options_as_arguments(write, pyomo, options):
    path = write("s.toml", f'[solvers.mine]\npyomo = "{pyomo}"\noptions = {{ {options} }}\n')
    model = pyo.ConcreteModel()
    model.x = pyo.Var(domain=pyo.Integers, bounds=(0, 9))
    model.cap, model.goal = pyo.Constraint(expr=2 * model.x <= 7), pyo.Objective(expr=-model.x)
    assert cf.solve_model(model, "mine", settings=cf.load_settings(path)).objective == -3


@pytest.mark.slow
def test_without_trust_there_is_no_claim():
    settings, model = table("appsi_highs"), cf.formulations.cuts_model(REMARK)
    found = cf.solve(REMARK, solver="mine", settings=settings)
    assert (found.status, found.upper_bound) == ("feasible", None)
    assert found.rate == pytest.approx(optimum_of(REMARK), abs=1e-6)
    own = cf.solve_model(model, "mine", settings=settings)
    assert (own.status, own.bound, "trust_bound" in own.notes[0]) == ("feasible", None, True)
    model.never = pyo.Constraint(expr=2 * sum(model.on.values()) == 1)
    assert cf.solve_model(model, "mine", settings=settings).status == "limit"
    trusted = cf.solve_model(model, "mine", settings=table("appsi_highs", trust_bound=True))
    assert (trusted.status, "rests on the word" in trusted.notes[0]) == ("infeasible", True)


@pytest.mark.slow
def test_it_works_in_a_parallel_sweep_whose_checkpoint_knows_it():
    arguments = {"solver": "mine", "checkpoint": "saved", "diagnose": False}
    settings = table("appsi_highs", trust_bound=True)
    result = cf.sweep(REMARK, [1, 2], ["constant"], jobs=2, settings=settings, **arguments)
    assert {(p.baseline.solver, p.baseline.status) for p in result.points} == {("mine", "optimal")}
    with pytest.raises(cf.InputError, match="raw solver options"):
        cf.sweep(REMARK, [1, 2], ["constant"], settings=table("appsi_highs"), **arguments)


def test_a_bound_that_is_refuted_is_void_though_it_is_trusted(faulty):
    found = cf.solve(REMARK, solver="mine", settings=faulty("lies"))
    assert (found.bound_source, "is void" in found.notes[0]) == ("time sharing", True)
    assert found.upper_bound >= optimum_of(REMARK) - 1e-9


@pytest.mark.slow
def test_one_that_hangs_is_killed_and_leaves_nothing(faulty, tmp_path):
    settings = faulty("hangs", mark=str(mark := tmp_path / "mark"))
    found = cf.solve(REMARK, solver="mine", settings=settings, time_limit=4)
    assert found.upper_bound >= optimum_of(REMARK) - 1e-9
    assert (found.stopped, "reached only 0" in found.notes[1]) == ("time_limit", True)
    pid, folder = mark.read_text().split()
    assert not (is_running(pid) or Path(folder).exists())


@pytest.mark.slow
def test_ctrl_c_ends_it(start, write, tmp_path):
    program = write(
        "slow",
        f"#!/bin/sh\n[ $# -lt 3 ] || {{ echo $$ >{tmp_path}/pid; sleep 600; }}\necho GLPSOL v5.0",
    )
    program.chmod(0o755)
    settings = write("s.toml", '[solvers.mine]\npyomo = "glpk"\nexecutable = "./slow"')
    process = start("solve", EXAMPLES / "remark.toml", "--solver", "mine", "--config", settings)
    wait_for(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text())
    process.send_signal(signal.SIGINT)
    assert process.wait(20) == 130
    wait_for(lambda: not is_running((tmp_path / "pid").read_text().strip()), 10)
    assert not list((tmp_path / "scratch").iterdir())


@pytest.mark.parametrize(
    ("fault", "says", "message"),
    [
        ("none", "", "returned None"),
        ("empty", "", "finished without a solution"),
        ("licence", "Model too large for size-limited license", "does not cover a model of this"),
        ("licence", "No license found", "is missing or not valid"),
        ("licence", "GurobiError: License expired 2025-11-24", "pip install --upgrade gurobipy"),
        ("licence", "Xpress licensing error 10: Your license expired", "--upgrade xpress"),
    ],
)
@pytest.mark.slow
def test_one_that_gives_nothing_is_a_clear_error(faulty, fault, says, message):
    with pytest.raises(cf.SolverError, match=message):
        cf.solve(REMARK, solver="mine", settings=faulty(fault, says=says))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[solvers.mine]\npyomo = "apsi_highs"', "Pyomo knows no solver 'apsi_highs'.*appsi_highs"),
        ('[solvers.mine]\npyomo = "sh"', "Pyomo knows no solver"),  # though it is on the PATH
        ('[solvers.mine]\npyomo = "asl"', "asl needs a program"),
        ("[solvers.mine]\npyomo = 3", "give a name in quotes"),
        ('[solvers.mine]\npyomo = ""', "give a name in quotes"),
        ('[solvers.mine]\npyomo = "highs"\ntrust_bound = "no"', "true or false"),
        ("[solvers.mine]\ntrust_bound = true", "a key such as pyomo"),
        ('[solvers.highs]\npyomo = "glpk"', "a name of its own"),
        ("[solvers.highs]\ntrust_bound = true", "trust_bound"),
    ],
)
def test_a_bad_table(write, text, message):
    with pytest.raises(cf.InputError, match=message):
        cf.solve(REMARK, solver="mine", settings=cf.load_settings(write("s.toml", text)))


def test_the_inventory_lists_it_and_survives_a_bad_one(cli, write):
    settings = write("s.toml", f'{MINE}[solvers.typo]\npyomo = "hihgs"')
    found = {e["name"]: e for e in cli("solvers", "--config", settings, "--json").json["solvers"]}
    assert (found["mine"]["available"], found["typo"]["available"]) == (True, False)
    assert "Pyomo knows no solver" in found["typo"]["install"]


def test_its_log_lands_where_it_was_asked_for(tmp_path):
    cf.solve(example("example2"), solver="mine", settings=table("glpk", options={"log": "my.log"}))
    assert "GLPSOL" in (tmp_path / "my.log").read_text()
