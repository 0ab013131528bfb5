"""Powers that were computed elsewhere."""

import json
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
from scipy import io

import cfmodel as cf
from tests.helpers.support import EXAMPLES, ROOT, both_policies, example
from tests.helpers.tables import save_workbook

FILE = EXAMPLES / "example2.toml"
PROBLEM = example("example2")
STATES, CHANCES = PROBLEM.discrete.states, PROBLEM.discrete.probabilities
# No two rows or columns are alike, so any mix-up changes the rate.
POWERS = np.random.default_rng(0).uniform(0.5, 1.9, STATES.shape)
SHUFFLE = np.random.default_rng(1).permutation(len(STATES))


@pytest.fixture
def judge(cli):
    def run(*files, flags=(), problem=FILE):
        named = [part for file in files for part in ("--allocation", file)]
        return cli("compare", problem, "--method", "optimal", *named, *flags, "--json")

    return run


def csv(header, *columns, digits=17, separator=","):
    table = np.column_stack(columns)
    np.savetxt("mine.csv", table, f"%.{digits}g", separator, header=header, comments="")
    return "mine.csv"


def workbook():
    book = openpyxl.Workbook()
    for row in [["P1", "P2"], *POWERS.tolist()]:
        book.active.append(row)
    book.save("mine.xlsx")
    return "mine.xlsx"


def text(content):
    Path("mine.csv").write_text(content)
    return "mine.csv"


def two_sheets():
    save_workbook("mine.xlsx", a=POWERS.tolist(), b=POWERS.tolist())
    return "mine.xlsx"


def hdf5():
    with h5py.File("mine.h5", "w") as file:
        file["run/powers"] = POWERS
    return "mine.h5"


def mat(name="mine.mat", **variables):
    io.savemat("mine.mat", variables)
    return name


def npy():
    np.save("mine.npy", POWERS)
    return "mine.npy"


WRITERS = {
    "bare": lambda: csv("", POWERS),
    "spaces": lambda: csv("", POWERS, separator=" "),
    "users in rows": lambda: csv("", *POWERS),
    "any names": lambda: csv("alice,bob", POWERS),
    "pandas' header": lambda: csv("0,1", POWERS),
    "pandas' index": lambda: csv(",0,1", np.arange(9), POWERS),
    "columns swapped": lambda: csv("p2,p1", POWERS[:, ::-1]),
    "shuffled": lambda: csv("h1,h2,p1,p2", STATES[SHUFFLE], POWERS[SHUFFLE]),
    "numbered from 1": lambda: csv("state,x,y", SHUFFLE + 1, POWERS[SHUFFLE]),
    "p for probability": lambda: csv("p,power_1,power_2", CHANCES, POWERS),
    "workbook": workbook,
    "hdf5": hdf5,
    "npy": npy,
    "workspace": lambda: mat(h=STATES[SHUFFLE], p=POWERS[SHUFFLE], f=CHANCES, power=2, a=[1, 1]),
    "turned": lambda: mat(best=POWERS.T, states=STATES.T),
    "named": lambda: mat("mine.mat:second", first=POWERS / 2, second=POWERS),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_powers_are_read_as_people_write_them(kind, judge):
    run = judge(WRITERS[kind]())
    (result,) = run.json["results"]
    assert result["method"].startswith("mine")
    np.testing.assert_allclose(result["powers"], POWERS, rtol=1e-14)
    assert "Read: mine." in run.err


@both_policies
@pytest.mark.parametrize("ending", ["csv", "json", "npz", "mat"])
def test_our_own_output_goes_back_in(ending, policy, cli, judge):
    flags = ("--policy", policy)
    solved = cli("solve", FILE, *flags, "--output", f"best.{ending}", "--json").json
    (result,) = judge(f"best.{ending}", flags=flags).json["results"]
    assert (result["method"], result["verdict"], result["notes"]) == ("best", "optimal", [])
    assert result["rate"] == pytest.approx(solved["rate"], abs=1e-12)


def test_exported_states_come_back_with_powers_beside_them(cli, judge):
    for ending in ("csv", "npz", "mat"):
        assert cli("export", FILE, "--output", f"states.{ending}").status == 0
    table, arrays = np.loadtxt("states.csv", delimiter=",", skiprows=1), np.load("states.npz")
    assert table.tolist() == np.column_stack([range(9), CHANCES, STATES]).tolist()
    workspace = {k: v for k, v in io.loadmat("states.mat").items() if not k.startswith("__")}
    assert workspace["states"].tolist() == arrays["states"].tolist() == STATES.tolist()
    np.savez("mine.npz", **arrays, answer=POWERS)
    results = judge(mat(**workspace, answer=POWERS), "mine.npz").json["results"]
    assert {r["method"]: r["powers"] for r in results} == {
        "mine.mat": POWERS.tolist(),
        "mine.npz": POWERS.tolist(),
    }


def test_one_column_will_do_if_symmetric(judge):
    file = csv("", POWERS[:, 0])
    (result,) = judge(file, flags=["--policy", "symmetric"]).json["results"]
    assert result["powers"] == POWERS[:, [0, 0]].tolist()
    assert "9 × 1" in judge(file).err


@pytest.mark.parametrize(
    ("writer", "message"),
    [
        (lambda: csv("h1,h2,p1,p2", STATES * 1.01, POWERS), "is not a state of the problem"),
        (lambda: csv("h1,h2,p1,p2", STATES[[0, *range(8)]], POWERS), "gains of state 8"),
        (lambda: csv("h1,p1,p2", STATES[:, 0], POWERS), "1 column of gains"),
        (lambda: csv("probability,p1,p2", CHANCES[::-1], POWERS), "has probability"),
        (lambda: csv("state,p1,p2", np.arange(9) // 2, POWERS), "each once"),
        (lambda: csv("", POWERS[1:]), "8 × 2"),
        (lambda: csv("", POWERS[[0, *range(9)]]), "10 × 2"),
        (lambda: csv("", STATES, POWERS), "9 × 4"),
        (lambda: csv("p1 (dB),p2 (dB)", POWERS), "names a unit"),
        (lambda: csv("p1,p2", POWERS * [1, np.nan]), "row 2, column 2"),
        (lambda: mat(first=POWERS, second=POWERS), "FILE:NAME"),
        (lambda: mat(p=POWERS, states=STATES, h=STATES[SHUFFLE]), "in doubt"),
        (lambda: mat(p=POWERS * 1j), "complex"),
        (lambda: text("p1,p2\n1,2\n3,oops"), "'oops' is not a finite number. Write a row"),
        (lambda: text("p1;p2\n1.200;2"), "thousands separator. Write a row"),
        (lambda: text("no numbers"), "no rows of numbers. Write a row"),
        (lambda: text("1,2") + ":sheet", "a text file has none"),
        (two_sheets, "candidates are a, b. Name one as FILE:NAME"),
        (lambda: "absent.csv", "absent.csv"),
    ],
)
def test_a_file_that_does_not_fit_is_refused(writer, message, judge):
    run = judge(writer())
    assert run.status == 2
    assert message in run.err
    assert "--" not in run.err


@pytest.mark.parametrize("row_end", [",\n", "\n"])
def test_an_empty_column_of_powers_is_named(judge, write, row_end):
    cf.save(cf.Problem(cf.DiscreteChannel([[1, 0.5], [1, 2]]), [1, 1], 1), "two.toml")
    rows = (ROOT / "tests/data/inputs/tables/empty_power.csv").read_text()
    run = judge(write("mine.csv", rows.replace(",\n", row_end)), problem="two.toml")
    assert run.status == 2
    assert "power_1 is empty" in run.err


@pytest.mark.parametrize("remark", ["", "good"])
def test_remarks_beside_the_powers_are_passed_over(judge, write, remark):
    rows = "".join(f"{first},{second},{remark}\n" for first, second in POWERS)
    (result,) = judge(write("mine.csv", "alice,bob,note\n" + rows)).json["results"]
    assert result["powers"] == POWERS.tolist()


def test_states_with_equal_gains_are_told_apart_or_refused(judge, write):
    states, chances = np.array([[1.0, 1], [1, 1], [2, 1]]), np.array([0.2, 0.5, 0.3])
    cf.save(cf.Problem(cf.DiscreteChannel(states, chances), [1, 1], 2), "twins.toml")
    order = [2, 1, 0]
    file = csv("prob,h1,h2,p1,p2", chances[order], states[order], POWERS[order])
    assert judge(file, problem="twins.toml").json["results"][0]["powers"] == POWERS[:3].tolist()
    file = csv("h1,h2,p1,p2", states[order], POWERS[order])
    assert "cannot be told apart" in judge(file, problem="twins.toml").err


def test_gains_typed_to_four_digits_still_match(judge):
    rng = np.random.default_rng(2)
    states, powers, order = rng.rayleigh(size=(300, 2)), rng.random((300, 2)), rng.permutation(300)
    cf.save(cf.Problem(cf.DiscreteChannel(states), [1, 1], 2), "many.json")
    file = csv("h1,h2,p1,p2", states[order], powers[order], digits=4)
    (result,) = judge(file, problem="many.json").json["results"]
    np.testing.assert_allclose(result["powers"], powers, rtol=1e-3)


@pytest.mark.parametrize("budget", [0.03, 2, 700])
def test_a_rounding_is_scaled_away_and_a_real_overspend_is_invalid(budget):
    problem = example("example2", power=budget)
    best = cf.solve(problem).powers
    typed = np.vectorize(lambda power: float(f"{power:.4f}" if budget < 1 else f"{power:.4g}"))(
        best
    )
    if budget < 1:  # as if every power had been rounded up
        problem = problem.replace(power=problem.spending(typed - 4.9e-5 * (typed > 0)))
    else:
        problem = problem.replace(power=problem.spending(typed) / 1.0004)
    greedy = typed * [0.5, 1.003]
    result = cf.compare(problem, [], allocations={"typed": typed, "greedy": greedy})
    assert (problem.spending(result["typed"].powers) <= problem.budgets).all()
    assert result["typed"].loss < 1e-3
    assert result.notes[0].startswith("typed: it overspent by")
    assert result["greedy"].verdict == "invalid"
    assert f"user 1 uses {problem.spending(greedy)[1]:.7g}" in result["greedy"].error


def test_a_list_of_rows_in_json_is_an_allocation(judge, write):
    write("mine.json", json.dumps(POWERS.tolist()))
    assert judge("mine.json").json["results"][0]["rate"] == PROBLEM.rate(POWERS)


def test_a_continuous_channel_takes_no_table():
    with pytest.raises(cf.InputError, match="Discretise"):
        cf.compare(cf.example("continuous"), allocations={"mine": POWERS})
