"""A result on a grid says that it is not about the density."""

import csv
import pickle
from pathlib import Path

import highspy
import numpy as np
import pytest
from scipy import io

import cfmodel as cf
from tests.helpers.reference import DATA

RAYLEIGH = DATA / "inputs/problems/rayleigh.toml"
GRID = [RAYLEIGH, "--cells", "2", "--policy", "symmetric"]
WORDS = "not about the density"


def test_a_grid_can_beat_the_density_and_says_what_it_is(cli):
    flags = [RAYLEIGH, "--policy", "symmetric", "--power", "40dB", "--json"]
    density, grid = cli("solve", *flags).json, cli("solve", *flags, "--cells", "10").json
    assert (density["rate"], grid["rate"]) == pytest.approx((1.8424, 2.1275), abs=5e-5)
    assert (WORDS in str(density), WORDS in str(grid)) == (False, True)


@pytest.mark.parametrize(
    "command",
    [
        ["solve"],
        ["solve", "--target-rate", "0.3"],
        ["compare", "--method", "ordered"],
        ["sweep", "--powers", "1,2", "--method", "constant"],
        ["check", "--convex-solver", "clarabel"],
        ["coefficients", "--max-entry", "2"],
        ["explain"],
    ],
)
def test_each_command_says_so_once_in_its_text_and_in_its_json(cli, command):
    run = cli(command[0], *GRID, *command[1:])
    assert (run.out.count(WORDS), run.err.count(WORDS)) == (1, 0)
    assert "A2 and not its A4" in run.out
    assert WORDS in cli(command[0], *GRID, *command[1:], "--json").out


def test_proofs_tables_and_exports_say_so(cli):
    cli("solve", *GRID, "--certificate", "proof.json")
    cli("compare", *GRID, "--method", "constant", "--output", "table.tex")
    texts = [
        Path("proof.json").read_text(),
        Path("table.tex").read_text(),
        cli("verify", *GRID, "proof.json").out,
        cli("verify", *GRID, "proof.json", "--json").out,
        cli("export", *GRID, "--output", "model.lp").out,
    ]
    assert all(WORDS in text for text in texts)


@pytest.mark.parametrize("is_grid", [True, False])
def test_each_figure_says_so(is_grid):
    problem = cf.discretise(cf.load(RAYLEIGH, policy="symmetric"), 2)
    if not is_grid:
        problem = problem.replace(channel=cf.DiscreteChannel(problem.channel.states))
    best = cf.solve(problem)
    pictures = [
        cf.plot_sweep(cf.sweep(problem, [1, 2], ["constant"], diagnose=False)),
        cf.plot_comparison(cf.compare(problem, ["constant"])),
        cf.plot_policy(best),
        cf.plot_state(problem, 0),
        cf.plot_dominance(cf.dominance_graph(problem)),
        cf.plot_search_tree(cf.search_tree(cf.certify(best))),
    ]
    assert ["not the density" in picture.get_suptitle() for picture in pictures] == [is_grid] * 6


@pytest.fixture(params=["grid", "sample"])
def origin(request):
    """Saves such a table as saved.toml, and gives its kind."""
    size = {"cells": 4} if request.param == "grid" else {"samples": 16}
    cf.save(cf.discretise(cf.load(RAYLEIGH), **size), "saved.toml")
    return request.param


def test_a_saved_problem_keeps_its_origin_and_has_the_fingerprint_of_its_states(cli, origin):
    problem = cf.load("saved.toml")
    cf.save(problem, "again.json")
    plain = problem.replace(channel=cf.DiscreteChannel(problem.channel.states))
    assert (cf.load("again.json").channel.origin, plain.channel.origin) == (origin, None)
    assert problem.fingerprint == plain.fingerprint
    assert f"about a {origin}" in cli("solve", "saved.toml").out
    assert f"On a {origin}" in cf.plot_state(problem, 0).get_suptitle()
    held = cli("rule", "saved.toml", "--holdout", 0.3)
    assert (held.status, "sorted" in held.err) == ((2, True) if origin == "grid" else (0, False))


@pytest.mark.parametrize(
    "command",
    [
        "export",
        "solve",
        "compare --method constant",
        "sweep --powers 1,2 --method constant",
        "compare-solvers --solver native",
        "rule --levels 2",
    ],
)
def test_each_csv_and_each_typeset_table_says_so(cli, origin, command):
    name, *flags = command.split()
    has_latex = name in ("compare", "sweep", "compare-solvers")
    flags += ["--output", "out.csv", *["--output", "out.tex"] * has_latex]
    assert cli(name, "saved.toml", *flags).status == 0
    rows = csv.DictReader(Path("out.csv").read_text().splitlines())
    assert {row["origin"] for row in rows} == {origin}
    if has_latex:
        typeset = Path("out.tex").read_text().partition(r"\begin")[2]
        assert f"On a {origin}" in typeset


def test_each_model_and_each_file_of_arrays_says_so(origin):
    problem = cf.load("saved.toml")
    for name in ("a.lp", "a.mps", "a.nl"):
        assert cf.export(problem, name) in ("cuts", "conic")
        assert f"on_a_{origin}_and_not_the_density" in Path(name).read_text()[:200]
    assert highspy.Highs().readModel("a.mps") == highspy.HighsStatus.kOk
    for name, read in (("a.npz", np.load), ("a.mat", io.loadmat)):
        cf.export(problem, name)
        assert f"about a {origin}" in str(read(name)["notes"])


def test_a_pickle_from_before_the_field_gets_it():
    grid, sample, plain = pickle.loads((DATA / "origin/solutions.pickle").read_bytes())
    again = pickle.loads(pickle.dumps([grid, sample, plain]))
    assert [each.problem.channel.origin for each in again] == ["grid", "sample", None]
    assert grid.problem.fingerprint == grid.problem.replace().fingerprint
    with pytest.raises(cf.InputError, match="sorted"):
        cf.fit_rule(grid.problem, holdout=0.3)
