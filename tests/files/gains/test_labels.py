"""Labels from the columns of a table, or from the variables of a file of arrays."""

import numpy as np
import openpyxl
import pytest
from scipy import io

import cfmodel as cf

GAINS = np.random.default_rng(0).uniform(0.5, 2, (4, 2)).round(3)


def load(path, *names, **keys):
    return cf.load(
        path, coefficients=[1, 1], power=1, unit="amplitude", label_columns=names, **keys
    )


def log(write, cells, name="report"):
    rows = (f"{a},{cell},{b}" for cell, (a, b) in zip(cells, GAINS, strict=True))
    return write("h.csv", "\n".join([f"h1,{name},h2", *rows]))


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        (["7", "-1", "7.0", "0"], [7, -1, 7, 0]),
        (["good", "bad", '" good"', "average"], [0, 1, 0, 2]),
        (["\u00e9lev\u00e9", "bas", "e\u0301leve\u0301", "bas"], [0, 1, 0, 1]),
        (["01", "1", "001", "1"], [0, 1, 2, 1]),
        (["0.5", "NA", "0.5", "NA"], [0, 1, 0, 1]),
        ([str(2**60 + n) for n in (0, 1, 1, 0)], [0, 1, 1, 0]),
    ],
)
@pytest.mark.parametrize("name", ["report", "user", "count"])
def test_labels_are_no_gains_and_may_be_text(write, cells, labels, name):
    problem = load(log(write, cells, name), name)
    assert problem.labels.tolist() == labels
    assert np.array_equal(problem.channel.states, GAINS)
    assert f"equally likely; labels from column {name}" in problem.channel.reading


def test_numbered_texts_are_shown_and_near_twins_noted(write):
    channel = load(log(write, ["good", "bad", "Good", "bad"]), 2).channel
    assert "(good = 0, bad = 1, Good = 2)" in channel.reading
    assert "'good' and 'Good' were taken as two labels" in channel.notes[0]


def test_rows_that_are_left_out_lose_their_labels(write):
    """The file is long enough for both the quick reader and the careful one."""
    rng = np.random.default_rng(1)
    gains, labels = rng.uniform(1, 2, (3000, 2)).round(4), rng.integers(0, 3, (3000, 2))
    lines = [f"{a},{b},{x},{y}" for (a, b), (x, y) in zip(gains, labels, strict=True)]
    lines[2990:2990] = ["1.5,,9,9", "", "# a remark", ",,,", "1.5"]
    lines[1500:1500] = [""]
    path = write("h.csv", "\n".join(["A title", "h1,h2,k1,k2", "NaN,1,8,", *lines, "END"]))
    problem = load(path, "k1", "k2", drop_missing=True)
    assert np.array_equal(problem.channel.states, gains)
    assert np.array_equal(problem.labels, labels)


def test_sheets_arrays_and_tables_on_their_side(write):
    labels, book = [2, 1, 2, 3], openpyxl.Workbook()
    for row in [["h1", "h2", "k"], *np.c_[GAINS, labels].tolist()]:
        book.active.append(row)
    book.save("h.xlsx")
    io.savemat("h.mat", {"H": GAINS, "k": labels})
    np.savez("h.npz", H=GAINS, k=np.c_[labels, labels])
    np.save("h.npy", np.c_[GAINS, labels])
    np.savetxt("h.txt", np.c_[GAINS, labels].T)
    for problem in (
        *(load(name, "k") for name in ("h.xlsx", "h.mat", "h.npz")),
        load("h.npy", 3),
        load("h.txt", 3, user_axis=0),
    ):
        assert np.array_equal(problem.channel.states, GAINS)
        assert cf.Problem(problem.channel, [1, 1], 1, labels=labels) == problem
        assert not problem.channel.notes


@pytest.mark.parametrize(
    ("names", "keys", "cause"),
    [
        (["report"], {}, "row 3: its label is missing"),
        (["reports"], {}, "label_columns: 'reports' is not a column"),
        (["h1"], {"columns": ["h1", "h2"]}, "also holds gains"),
        (["report"] * 3, {}, "3 given for 2 users"),
    ],
)
def test_bad_labels_are_refused(write, names, keys, cause):
    with pytest.raises(cf.InputError, match=cause):
        load(log(write, ["a", "", "a", "b"]), *names, **keys)


@pytest.mark.parametrize("keys", [{"labels": [0] * 4}, {"feedback": 2}, {"knowledge": "own"}])
def test_labels_say_all_that_is_known(write, keys):
    with pytest.raises(cf.InputError, match="they say all that is known"):
        load(log(write, "abab"), "report", **keys)
