"""The command line, and what it shows."""

import json
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from matplotlib import mathtext

import cfmodel as cf
from cfmodel.cli.main import COMMANDS
from cfmodel.formulations.record import form_named
from cfmodel.report import terminal
from tests.helpers.support import EXAMPLES, both_policies, example

SOLVE_KEYS = {"format", "method", "policy", "solver", "status", "rate", "upper_bound", "gap"}
SOLVE_KEYS |= {"tolerance", "powers", "active", "prices", "seconds"}


@pytest.mark.parametrize(
    "command", [function.__name__.replace("_", "-") for function, _ in COMMANDS]
)
def test_help(cli, command):
    run = cli(command, "--help")
    assert run.status == 0
    assert f"{command} [OPTIONS]" in run.out
    assert "<bool>" not in run.out + cli("--help").out
    assert ("--policy" in run.out) <= ("The policy is symmetric if" in run.out)


def test_the_main_job(start):
    out, err = start("compare", EXAMPLES / "example3.toml").communicate()
    rows = {line.split()[0]: line.split() for line in reversed(out.splitlines()) if line}
    assert rows["ordered"][1:5] == ["0.929939", "0.002055", "0.22", "suboptimal"]
    assert "exhaustive is left out" in out
    assert not err


def test_json_documents_have_the_promised_keys(cli):
    file = EXAMPLES / "example1.toml"
    solved = cli(
        "solve", file, "--method", "constant", "--policy", "symmetric", "--power", "0.2,5", "--json"
    ).json
    assert solved.keys() >= SOLVE_KEYS
    assert [solved[key] for key in ("status", "upper_bound", "gap", "prices")] == [
        "feasible",
        None,
        None,
        None,
    ]
    assert solved["powers"] == [pytest.approx([0.2, 0.2])] * 4
    compared = cli("compare", file, "--json").json
    assert compared["baseline"].keys() >= SOLVE_KEYS
    assert all(result.keys() >= SOLVE_KEYS | {"loss", "verdict"} for result in compared["results"])


def test_notes_go_to_standard_error(cli, write):
    table = write("g.csv", "h,prob\n1,0.333\n2,0.333\n3,0.333")
    run = cli("solve", table, "--unit=amplitude", "--coefficients", "1", "--power", "3dB", "--json")
    assert run.json["status"] == "optimal"
    assert "rescaled" in run.err


def test_what_compiled_code_prints_stays_out_of_the_json(start, write):
    write(
        "mine.py",
        "import os\ndef loud(problem):\n    os.write(1, b'noise')\n    return [[0, 0]] * 4",
    )
    out, err = start(
        "compare", EXAMPLES / "remark.toml", "--heuristic", "mine.py:loud", "--json"
    ).communicate()
    assert json.loads(out)["results"][-1]["rate"] == 0
    assert "noise" in err


@pytest.mark.parametrize("is_terminal", [False, True])
def test_markup_and_control_codes_stay_text(capsys, monkeypatch, is_terminal):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: is_terminal)
    monkeypatch.setenv("COLUMNS", "200")
    terminal.show(
        cf.compare(example("remark"), [], heuristics={"[/b]\x1b[2J": lambda _: [[0, 0]] * 4})
    )
    assert r"[/b]\x1b[2J" in capsys.readouterr().out


def test_a_plain_solve_loads_no_heavy_library():
    code = f"""
import sys
from cfmodel.cli.main import app
app(["solve", {str(EXAMPLES / "example1.toml")!r}], standalone_mode=False)
heavy = {{"scipy", "cvxpy", "pyomo", "matplotlib", "networkx", "flint", "joblib"}}
print(heavy & set(sys.modules))"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).endswith("set()\n")


def test_explain_gives_the_reason_for_each_unusable_state(cli, write):
    table = write("g.csv", "a,b,c,count\n1,1,0,1\n2,2,0,0\n0,1,0,1\n1,-1,0,1\n1,1,9,1")
    flags = ["--unit=amplitude", "--coefficients", "1,1,0", "--power", "2", "--policy", "symmetric"]
    document = cli("explain", table, *flags, "--json").json
    assert document["usable"] == [0]
    assert [(entry["reason"].split()[1], entry["states"]) for entry in document["unusable"]] == [
        ("probability", [1]),
        ("user", [2]),
        ("signs", [3]),
        ("gains", [4]),
    ]
    assert r"\begin{align*}" in cli("explain", table, *flags, "--latex").out


@both_policies
@pytest.mark.parametrize("form", ["direct", "conic", "perspective", "cuts"])
def test_explain_describes_the_model_that_is_built(policy, form):
    problem = example("example2", policy)
    model, explanation = (
        getattr(cf.formulations, f"{form}_model")(problem),
        cf.explain(problem, form),
    )
    assert explanation.size == (model.nvariables() - 9, 9, model.nconstraints())
    assert explanation.threshold == pytest.approx(5.0189, abs=1e-4)
    names = {line.name for line in form_named(form).equations[policy].lines}
    assert all(hasattr(model, name) for name in names)
    assert {part.name for part in model.component_objects(pyo.Constraint) if len(part)} <= names


@both_policies
@pytest.mark.parametrize("form", ["direct", "conic", "perspective", "cuts", "convex"])
def test_the_latex_parses(form, policy):
    for line in form_named(form).equations[policy].lines:
        plain = line.latex.replace(r"\tfrac12", r"\frac{1}{2}").replace(r"\le ", r"\leq ")
        assert (
            mathtext.MathTextParser("path")
            .parse("$" + plain.replace(r"\bigl", "").replace(r"\bigr", "") + "$")
            .width
            > 0
        )


@pytest.mark.parametrize(
    ("file", "kind"),
    [
        ("example3", "policy"),
        ("continuous", "policy"),
        ("example1", "state"),
        ("example2", "dominance"),
        ("remark", "tree"),
    ],
)
def test_pictures(cli, file, kind):
    assert (
        cli("plot", EXAMPLES / f"{file}.toml", "--kind", kind, "--output", "picture.svg").status
        == 0
    )
    assert "<svg" in Path("picture.svg").read_text()


def test_the_tangent_touches_the_rate_curve_and_lies_above_it():
    rate, _, tangent, touch = cf.plot_state(example("example1"), 1).axes[0].lines
    slope = tangent.get_ydata()[1] / tangent.get_xdata()[1]
    assert (slope * rate.get_xdata() - rate.get_ydata())[1:].min() == pytest.approx(0, abs=1e-5)
    assert touch.get_ydata()[0] == pytest.approx(slope * touch.get_xdata()[0])
