"""The table of features: nothing runs on what its row does not name, and the manual shows it."""

import inspect

import numpy as np
import pytest

import cfmodel as cf
from cfmodel.cli.main import COMMANDS
from cfmodel.model import tools
from cfmodel.model.features import Feature
from cfmodel.model.options import FORMULATIONS, METHODS
from tests.helpers.support import EXAMPLES, ROOT, example

NEW = Feature("jamming", "jammer", "it knows no jammer", "Leave the jammer out")
REMARK = EXAMPLES / "remark.toml"
PUBLIC = {
    name: thing
    for module in (cf, cf.formulations)
    for name in module.__all__
    if name != "plot_solvers"  # it draws the rows of a table, and no problem
    and inspect.isfunction(thing := getattr(module, name))
    and {"problem", "problems", "solution", "comparison", "source"}
    & inspect.signature(thing).parameters.keys()
}
# What a command needs beside FILE.
FLAGS = {
    "verify": ["proof.json"],
    "sweep": ["--powers", "1,2"],
    "plot": ["--output", "plot.png"],
    "export": ["--output", "model.lp"],
}
ON_A_FILE = [f.__name__ for f, _ in COMMANDS if "file" in inspect.signature(f).parameters]


@pytest.fixture
def add_feature(monkeypatch):
    """From then on, every problem has a feature that the table does not know."""
    return lambda: monkeypatch.setattr(cf.DiscreteChannel, "features", (NEW,))


@pytest.mark.parametrize("name", PUBLIC)
def test_a_new_feature_is_refused_by_every_function(name, add_feature):
    problem = example("remark")
    solution = cf.solve(problem)
    arguments = {
        "problem": problem,
        "source": problem,
        "solution": solution,
        "comparison": cf.compare(problem, [], diagnose=False),
        "certificate": cf.certify(solution),
        "model": cf.formulations.cuts_model(problem),
        "build": cf.formulations.cuts_model,
        "prices": [1, 1],
        "ordering": 1,
        "folder": ".",
        "name": "build",
        "problems": [problem],
        "state": 0,
        "path": "model.lp",
    }
    parameters = inspect.signature(PUBLIC[name]).parameters.values()
    needed = {
        p.name: arguments[p.name]
        for p in parameters
        if p.default is p.empty and p.kind != p.VAR_KEYWORD
    }
    add_feature()
    with pytest.raises(cf.InputError, match=r"(?i)it knows no jammer.*leave the jammer out"):
        PUBLIC[name](**needed)


def test_it_is_not_lost_in_a_file_either(add_feature):
    add_feature()
    with pytest.raises(cf.InputError, match="jammer"):
        cf.save(example("remark"), "problem.toml")


@pytest.mark.parametrize("command", ON_A_FILE)
def test_a_new_feature_is_refused_by_every_command(command, cli, add_feature):
    cf.save(cf.certify(cf.solve(cf.load(REMARK))), "proof.json")
    add_feature()
    run = cli(command.replace("_", "-"), REMARK, *FLAGS.get(command, ()))
    assert (run.status, "it knows no jammer" in run.err) == (2, True)


def test_a_study_that_takes_it_runs_only_the_methods_that_do(add_feature, monkeypatch):
    for row in ("solve", "compare", "method optimal", "solver native", "method constant"):
        monkeypatch.setitem(tools.TAKES, row, frozenset({NEW}))
    add_feature()
    problem = example("remark")
    result = cf.compare(problem, diagnose=False)
    assert [trial.method for trial in result.results] == ["constant"]
    assert {reason for _, reason in result.skipped} == {NEW.cause}
    with pytest.raises(cf.InputError, match="Use optimal or constant"):
        cf.solve(problem, "local")
    for more in ({"solver": "highs"}, {"target_rate": 0.2}, {"method": np.zeros_like}):
        with pytest.raises(cf.InputError, match="jammer"):
            cf.solve(problem, **more)


def test_every_method_and_form_has_a_row():
    rows = [*(f"method {m}" for m in METHODS), *(f"formulation {f}" for f in FORMULATIONS)]
    assert set(rows) <= tools.TAKES.keys()


def shown(header):
    """From each name in a table of docs/scope.md to the features that it is said to take."""
    text = (ROOT / "docs/scope.md").read_text().replace("`", "")
    every = {feature.name for feature in tools.TAKES["solve"]}
    for line in text.split(header)[1].split("\n\n")[0].splitlines()[2:]:
        names, taken = (cell.strip() for cell in line.split("|")[1:3])
        listed = set(taken.removeprefix("all but ").split(", "))
        for name in names.split(", "):
            yield name, every - listed if taken.startswith("all") else listed


def test_the_manual_shows_the_table():
    expected = {tool: {feature.name for feature in row} for tool, row in tools.TAKES.items()}
    assert dict(shown("| tools | they take |")) == expected


def test_the_manual_shows_what_each_command_takes():
    rows = {"verify": "a certificate", "rule": "fit_rule", "coefficients": "best_coefficients"}
    rows |= {"check --model": "check_model", "mark": "check_model", "plot": "plot_policy"}
    finer = {"peaks", "total", "symmetric adaptive", "own knowledge"}
    for command, taken in shown("| command | also takes |"):
        row = tools.TAKES[rows.get(command, command.replace("-", "_"))]
        assert taken - finer == {feature.name for feature in row} - finer, command
