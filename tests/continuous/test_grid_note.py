"""A result on a grid says that it is not about the density."""

from pathlib import Path

import pytest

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
