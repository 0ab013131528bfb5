"""Solvers and forms side by side."""

import csv
import json
import pickle
import signal
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import cfmodel as cf
from cfmodel.files.code import LoadedFunction
from cfmodel.solvers.table import SOLVERS
from tests.helpers.processes import assert_nothing_is_left, hanging
from tests.helpers.reference import optimum_of
from tests.helpers.solvers import ZERO_POINT
from tests.helpers.support import EXAMPLES, example, wait_for

SMALL = example("example1", "symmetric", 0.9)
big_m = LoadedFunction(f"{EXAMPLES / 'own_model.py'}:big_m")


@pytest.mark.slow
def test_by_default_each_installed_solver_runs_each_of_its_forms():
    ticks, defaults = [], cf.Settings(cf.Options(solver="glpk", formulation="cuts"))
    table = cf.compare_solvers(SMALL, settings=defaults, progress=lambda *at: ticks.append(at))
    installed = [s for s in SOLVERS.values() if s.find(cf.Settings())]
    idle = "conic", "levels"  # the one is `direct` here, and the other needs a list of powers
    pairs = [(s.name, form) for s in installed for form in s.forms or [None] if form not in idle]
    assert [(run.solver, run.formulation) for run in table.results] == pairs
    assert (table.agrees, ticks[-1]) == (True, (len(pairs),) * 2)
    assert [run.rate for run in table.results] == pytest.approx(
        [optimum_of(SMALL)] * len(pairs), abs=1e-4
    )
    relaxed = {run.formulation: run.relaxation for run in table.results}
    assert optimum_of(SMALL) < relaxed["perspective"] <= cf.time_sharing_bound(SMALL)
    assert relaxed["perspective"] - 1e-5 <= relaxed["cuts"] < relaxed["direct"]


def test_failures_are_rows_and_every_format_is_written(cli, write):
    flags = [
        "--solver",
        "native,highs,glpk",
        "--formulation",
        "cuts,direct",
        "--policy",
        "symmetric",
    ]
    flags += ["--config", write("s.toml", '[solvers.glpk]\nexecutable = "nowhere"'), "--json"]
    outputs = [word for end in ("csv", "json", "tex", "png") for word in ("--output", f"t.{end}")]
    run = cli("compare-solvers", EXAMPLES / "example1.toml", *flags, *outputs)
    native, highs, unfit, missing, _ = run.json["results"]
    assert (run.status, native["status"], highs["status"]) == (0, "optimal", "optimal")
    model = cf.formulations.cuts_model(example("example1", "symmetric"))
    assert (highs["variables"], highs["constraints"]) == (model.nvariables(), model.nconstraints())
    assert highs["nodes"] >= 0 and highs["relaxation"] >= highs["rate"] - 1e-6
    assert "cannot solve the direct form" in unfit["error"] and "not installed" in missing["error"]
    rows = list(csv.DictReader(Path("t.csv").read_text().splitlines()))
    assert [row["status"] for row in rows] == ["optimal"] * 2 + ["failed"] * 3
    assert Path("t.json").read_text() == run.out
    assert "highs & cuts & optimal" in Path("t.tex").read_text()
    assert Path("t.png").read_bytes().startswith(b"\x89PNG")


def test_a_solver_that_lies_is_a_contradiction(cli, stand_in):
    settings = stand_in("couenne", f"print('Lower bound: -0.1 ')\n{ZERO_POINT}")
    flags = ["--policy", "symmetric", "--power", "0.9", "--solver", "couenne", "--config", settings]
    run = cli("compare-solvers", EXAMPLES / "example1.toml", *flags, "--formulation", "direct")
    assert (run.status, "Contradiction: couenne on direct" in run.out) == (1, True)


def own(build, solver="bonmin"):
    table = cf.compare_solvers(SMALL, [solver], [], models={"mine": build})
    return table, table.results[0]


@pytest.mark.parametrize(
    "shaped",
    [
        lambda p: p,
        lambda p: [[p[s], p[s]] for s in range(4)],
        lambda p: np.array([p[s] for s in range(4)], dtype=object),
        lambda p: {(s, user): 1 * p[s] for s in p for user in (0, 1)},
    ],
)
def test_a_users_model_with_its_powers_in_any_shape(shaped):
    def build(problem):
        model, power = big_m(problem)
        return model, shaped(power)

    table, run = own(build)
    assert (table.agrees, run.status) == (True, "optimal")
    assert run.rate == pytest.approx(optimum_of(SMALL), abs=1e-5)


def edited(change):
    def build(problem):
        model, power = big_m(problem)
        change(model)
        return model, power

    return build


def test_a_model_that_is_too_tight_is_never_optimal():
    table, run = own(edited(lambda m: [p.setub(1) for p in m.power.values()]))
    assert (run.status, run.upper_bound) == ("feasible", None)
    assert "but native reaches" in table.contradictions[0]


def test_a_model_that_overspends_or_is_infeasible_contradicts_the_proof():
    table, run = own(edited(lambda m: m.budget.deactivate()))
    assert (run.status, "overspends" in run.error, table.agrees) == ("failed", True, False)
    assert "rescale" not in run.error and "check --model" in run.error
    never = edited(lambda m: m.add_component("c", pyo.Constraint(expr=sum(m.on.values()) >= 9)))
    assert "is infeasible" in own(never, "scip")[0].contradictions[0]


def test_a_model_that_promises_more_than_its_powers_earn_is_not_optimal():
    table, run = own(edited(lambda m: m.average_rate.set_value(2 * m.average_rate.expr)))
    assert (run.status, table.agrees) == ("limit", True)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda p: 1 / 0, "ZeroDivisionError at test_compare_solvers.py"),
        (lambda p: big_m(p)[0], "Return (model, powers)"),
        (lambda p: (big_m(p)[0], [1, 2]), "powers of 4 states"),
        (lambda p: (big_m(p)[0], {4: 1}), "count states and users from 0"),
        (lambda p: (cf.formulations.symmetric_program(p), []), "returned a Program"),
        (big_m, "cannot take this model"),
    ],
)
def test_a_faulty_model_is_a_row_with_its_reason(build, message):
    _, run = own(build, "highs")
    assert (run.status, message in run.error) == ("failed", True)


def test_bad_names_and_a_density_are_refused_before_any_run():
    for arguments in ((SMALL, ["hihgs"]), (SMALL, None, ["cut"]), (cf.example("continuous"),)):
        with pytest.raises(cf.InputError):
            cf.compare_solvers(*arguments)


def test_ctrl_c_keeps_the_finished_rows():
    def stop_after_two(done, _):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(cf.Interrupted) as stop:
        cf.compare_solvers(SMALL, ["highs", "glpk", "cbc"], progress=stop_after_two)
    table = stop.value.solution
    assert [(run.solver, run.status) for run in table.results] == [
        ("highs", "optimal"),
        ("glpk", "optimal"),
    ]
    assert (table.interrupted, "Interrupted" in str(table)) == (True, True)


def test_ctrl_c_prints_the_finished_rows_and_exits_with_130(start, stand_in, tmp_path):
    flags = ["--solvers", "native,glpk", "--config", stand_in("glpk", hanging(tmp_path)), "--json"]
    process = start("compare-solvers", EXAMPLES / "remark.toml", *flags)
    wait_for((tmp_path / "pids").exists)
    process.send_signal(signal.SIGINT)
    printed = json.loads(process.communicate()[0])
    assert (process.returncode, printed["interrupted"]) == (130, True)
    assert [(run["solver"], run["status"]) for run in printed["results"]] == [("native", "optimal")]
    assert_nothing_is_left(tmp_path)


def test_a_refuted_bound_is_stored_as_plain_text(stand_in):
    settings = cf.load_settings(stand_in("couenne", f"print('Lower bound: -0.2')\n{ZERO_POINT}"))
    table = cf.compare_solvers(SMALL, ["couenne"], ["direct"], settings=settings)
    assert "is void" in table.contradictions[0]
    assert b"ledger" not in pickle.dumps(table)
