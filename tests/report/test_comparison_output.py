"""A comparison as a table for a spreadsheet or a paper, and as a picture."""

import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

import cfmodel as cf
from cfmodel.report import terminal
from tests.helpers.instances import rayleigh_problem
from tests.helpers.support import EXAMPLES, example

NAMES = ["=HYPERLINK(1)", r"[a_b] & 100% $\input{x}$ #~^", "*two\nlines"]


@pytest.fixture(scope="module")
def comparison():
    allocations = dict.fromkeys(NAMES, np.full((9, 2), 2)) | {"@greedy": np.full((9, 2), 3)}
    return cf.compare(example("example2"), ["ordered"], allocations=allocations)


def test_the_csv_has_every_digit_and_no_formula(comparison):
    cf.save(comparison, "table.csv")
    with Path("table.csv").open(newline="") as file:
        best, ordered, *own, greedy = csv.DictReader(file)
    assert float(best["rate"]) == comparison.baseline.rate
    for key in ("rate", "loss", "loss_db", "loss_from_powers", "loss_from_states"):
        assert float(ordered[key]) == getattr(comparison["ordered"], key)
    assert [row["method"] for row in own] == [f"'{NAMES[0]}", *NAMES[1:]]
    assert (greedy["method"], greedy["rate"], greedy["error"][:3]) == ("'@greedy", "", "'@g")


def test_names_stay_text_in_latex(comparison):
    cf.save(comparison, "table.tex")
    lines = Path("table.tex").read_text().splitlines()
    assert lines[0] == r"\begin{tabular}{lrrrlr}"
    assert lines[7].startswith(
        r"{[}a\_b] \& 100\% \${\textbackslash}input\{x\}\$ \#{\textasciitilde}{\textasciicircum} &"
    )
    assert lines[8].startswith("{*}two lines & 0.991146 &")


def test_the_picture_marks_the_switched_states(comparison):
    picture = cf.plot_comparison(comparison)
    picture.savefig("where.svg")  # a name that was taken for mathematics would fail here
    _, _, switched_on, switched_off = picture.axes[0].collections
    states = comparison.baseline.problem.discrete.states
    assert switched_on.get_offsets().tolist() == states[[2, 6]].tolist()
    assert not len(switched_off.get_offsets())


@pytest.mark.parametrize("users", [1, 2, 3])
def test_a_large_channel_of_any_width_is_drawn_by_a_sample(users):
    states = rayleigh_problem(9000, "asymmetric").discrete.states.reshape(-1, users)
    problem = cf.Problem(cf.DiscreteChannel(states), [1] * users, 1)
    panel = cf.plot_comparison(cf.compare(problem, ["constant"], diagnose=False)).axes[0]
    assert sum(len(each.get_offsets()) for each in panel.collections) == 4096


def test_the_command_writes_each_output(cli):
    outputs = [part for end in ("json", "tex", "pdf") for part in ("--output", f"out.{end}")]
    run = cli("compare", EXAMPLES / "example2.toml", "--method", "constant", *outputs, "--json")
    assert json.loads(Path("out.json").read_text()) == run.json
    assert Path("out.pdf").read_bytes().startswith(b"%PDF")
    assert "constant & 0.991146" in Path("out.tex").read_text()


def test_an_allocation_is_never_written_over(cli, write):
    write("mine.csv", "1,1\n" * 9)
    run = cli(
        "compare", EXAMPLES / "example2.toml", "--allocation", "mine.csv", "--output", "mine.csv"
    )
    assert run.status == 2
    assert Path("mine.csv").read_text() == "1,1\n" * 9


@pytest.mark.parametrize("name", ["x\r=1+1", "\r=1+1", "\n=1+1", "\x1b[2Jx", "x\x9b2J\x07"])
def test_a_control_character_in_a_name_stays_text(name, capsys):
    def own(problem):
        return np.full((9, 2), 3)  # it overspends, so its name is in a remark too

    for result in (
        cf.compare(example("example2"), [], heuristics={name: own}),
        cf.sweep(example("example2"), [1, 4], [], heuristics={name: own}, diagnose=False),
    ):
        cf.save(result, "a.csv")
        cf.save(result, "a.tex")
        terminal.show(result)
        files = [Path(file).read_bytes().decode() for file in ("a.csv", "a.tex")]
        for text in (*files, str(result), capsys.readouterr().out):
            assert text.replace("\n", "").isprintable()
        rows = list(csv.reader(io.StringIO(files[0])))
        assert len(rows) == 1 + len(result.to_records())
        assert not any(cell.lstrip().startswith("=") for row in rows for cell in row)
