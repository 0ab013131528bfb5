"""Programs are found where the usual installers put them."""

import os

import pytest

import cfmodel as cf
from tests.helpers.support import example

FOLDERS = [".idaes/bin", "site/ampl_module_coin/bin", ".pyomo/bin"]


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


def test_a_missing_couenne_comes_with_the_installers_commands(install, cli):
    printed = cli("solvers").out
    assert "idaes get-extensions" in printed
    assert "python -m amplpy.modules install coin" in printed
