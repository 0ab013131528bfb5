"""Programs are found where the usual installers put them."""

import os
import shutil

import pyomo.environ as pyo
import pytest

import cfmodel as cf
from tests.helpers.support import example

FOLDERS = [".idaes/bin", "site/ampl_module_coin/bin", ".pyomo/bin"]
NO_LIBRARY = "echo no libgfortran.so.5 >&2; exit 127"
IPOPT = shutil.which("ipopt")


@pytest.fixture
def install(write, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("PATH", os.pathsep.join([str(tmp_path / "path"), "/bin"]))
    monkeypatch.delenv("IDAES_DATA", raising=False)
    monkeypatch.delenv("PYOMO_CONFIG_DIR", raising=False)
    write("site/ampl_module_coin/__init__.py", "raise RuntimeError('it need not be imported')")
    monkeypatch.syspath_prepend(tmp_path / "site")

    def make(path, script="echo version 9.8.7"):
        program = write(path, f"#!/bin/sh\n{script}")
        program.chmod(0o755)
        return str(program)

    return make


@pytest.mark.parametrize("folder", FOLDERS)
@pytest.mark.parametrize("name", ["couenne", "bonmin", "cbc"])
def test_a_program_is_found_and_its_place_is_shown(install, cli, name, folder):
    program = install(f"{folder}/{name}")
    is_usable = not (name == "cbc" and "ampl" in folder)
    assert (f"{name} is {program}" in cli("solvers").out) == is_usable
    first = install(f"path/{name}")
    entry = cf.installed_solvers()[name]
    assert (entry.location, entry.version) == (first, "9.8.7")


@pytest.mark.parametrize(
    "script", ["echo \"invalid option '$1'\" >&2; exit 1", "echo AMPL/CBC 2.10"]
)
def test_ampls_cbc_hides_no_working_one(install, script):
    install("path/cbc", script)
    assert cf.solve(example("remark"), solver="cbc").status == "optimal"


def test_the_first_advice_for_couenne_is_the_installer_that_runs_everywhere(install, cli):
    printed = cli("solvers").out
    assert printed.index("python -m amplpy.modules install coin") < printed.index("idaes")
    assert "idaes get-extensions" in printed


def test_a_bonmin_that_cannot_start_hides_no_working_one(install, cli):
    program = install(".idaes/bin/bonmin", NO_LIBRARY)
    assert cf.solve(example("remark"), solver="bonmin").status == "optimal"
    assert f"{program} is passed over, since it cannot start: no libgfortran" in cli("solvers").out


@pytest.mark.parametrize("cause", ["no libgfortran", "Exec format error"])
def test_a_couenne_that_cannot_start_is_missing_with_the_cause(install, write, cause):
    program = install("path/couenne", NO_LIBRARY)
    if "format" in cause:
        write("path/couenne", b"\x7fELF for another processor")
    named = cf.Settings(solvers={"couenne": cf.SolverSettings(executable=program)})
    for settings in (None, named):
        entry = cf.installed_solvers(settings)["couenne"]
        assert (entry.available, entry.location) == (False, None)
        assert cause in entry.passed_over[0]
    with pytest.raises(cf.SolverError, match=cause):
        cf.solve(example("remark"), solver="couenne")


@pytest.mark.parametrize(("name", "package"), [("mosek", "mosek"), ("copt", "coptpy")])
def test_other_convex_solvers_are_listed_where_they_are_installed(
    write, monkeypatch, name, package
):
    monkeypatch.syspath_prepend(write(f"site/{package}/__init__.py", "").parents[1])
    assert cf.installed_solvers()[name].available


@pytest.mark.skipif(not IPOPT, reason="ipopt is not on the PATH")
@pytest.mark.parametrize(
    "keys",
    [
        {"pyomo": "ipopt"},
        {"pyomo": "ipopt_v2"},
        {"pyomo": "asl", "options": {"solver": "ipopt"}},
        {"pyomo": "asl", "executable": IPOPT},
        {"pyomo": "bonmin", "executable": IPOPT},  # any AMPL program will do
    ],
    ids=lambda keys: " ".join([keys["pyomo"], *keys]),
)
def test_pyomo_reaches_an_ampl_program_in_an_installers_folder(install, keys):
    install(".idaes/bin/ipopt", f'exec {IPOPT} "$@"')
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.goal = pyo.Objective(expr=(model.x - 3) ** 2)
    cf.solve_model(model, "mine", settings=cf.Settings(solvers={"mine": cf.SolverSettings(**keys)}))
    assert model.x.value == pytest.approx(3)
