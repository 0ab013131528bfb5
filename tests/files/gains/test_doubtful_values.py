"""Marks for "not detected" and decibels with no unit, which only the values give away."""

import re
import shlex

import h5py
import numpy as np
import openpyxl
import pytest
from scipy import io

import cfmodel as cf
from tests.helpers.support import ROOT

INPUTS = ROOT / "tests/data/inputs/tables"
DBM_FLAGS = "--unit dbm --measured-at 0dBm --noise -100dBm --power 1mW"
DBM = {"unit": "dbm", "measured_at": "0dBm", "noise": "-100dBm", "power": "1mW"}
LOSS = {"unit": "loss_db", "noise": "-100dB"}
RNG = np.random.default_rng(0)
LEVELS, LOSSES = RNG.normal(-70, 6, (40, 2)).round(), RNG.normal(110, 9, (40, 2)).round(1)
AMPLITUDES = RNG.rayleigh(1, (40, 2)).round(3)


def load(path, **keys):
    return cf.load(path, **{"coefficients": [1, 1], "power": 1} | keys).channel


def saved(values, ending="npy", name="x"):
    path, names = f"a.{ending}", [f"{name}1", f"{name}2"]
    if ending == "csv":
        np.savetxt(path, values, "%.17g", ",", header=",".join(names), comments="")
    elif ending == "xlsx":
        book = openpyxl.Workbook()
        for row in [names, *values.tolist()]:
            book.active.append(row)
        book.save(path)
    elif ending == "h5":
        with h5py.File(path, "w") as file:
            file[name] = values
    elif ending == "mat":
        io.savemat(path, {name: values})
    elif ending == "npz":
        np.savez(path, **{name: values})
    else:
        np.save(path, values)
    return path


def marked(values, mark, cells=9):
    is_mark = np.random.default_rng(1).permutation(values.size).reshape(values.shape) < cells
    return np.where(is_mark, mark, values), is_mark


@pytest.mark.parametrize(
    ("line", "answer", "rate"),
    [
        (f"not_detected.csv {DBM_FLAGS}", "--no-signal 100", 2.471),
        (f"not_detected.csv {DBM_FLAGS}", "--no-signal none", 4.590),
        ("snr.csv", "--unit db", 0.537),
        ("snr.csv", "--unit amplitude", 2.052),
        ("pl.csv", "--unit loss_db", 0),
        ("pl.csv", "--unit amplitude", 7.03),
        ("pr.mat", "--unit db", 0),
        ("pr.mat", "--unit amplitude", 6.26),
    ],
)
def test_a_question_names_its_answers(cli, line, answer, rate):
    file, *flags = shlex.split(line)
    command = ["solve", INPUTS / file, "--coefficients=1,1", "--power=1", "--json", *flags]
    run = cli(*command)
    assert (run.status, run.out) == (2, "")
    assert answer in run.err
    assert round(cli(*command, *answer.split()).json["rate"], len(str(rate)) - 2 or 3) == rate


@pytest.mark.parametrize("cells", [1, 9, 70])
@pytest.mark.parametrize(
    ("values", "keys", "marks"),
    [
        (LEVELS, DBM, [100, 127, 255, 9999, 0, 1, 999.9, 42]),
        (LEVELS + 80, {"unit": "db"}, [99, 255]),
        (LOSSES, LOSS, [0, -1, -200, -999]),
        (AMPLITUDES, {}, [100, 127, 255, -200, -999, 9999]),
        (np.tile(AMPLITUDES, (2, 1)), {}, [-1]),
        (AMPLITUDES * 1e-6, {"noise": 1e-12}, [-1, 1]),
        (AMPLITUDES, {"unit": "power"}, [-999, 65535]),
    ],
)
def test_a_mark_is_questioned_and_then_read_as_no_signal(values, keys, marks, cells):
    clean = load(saved(values), **keys).states
    for mark in marks:
        table, is_mark = marked(values, mark, cells)
        with pytest.raises(cf.InputError, match=re.escape(f"(--no-signal {mark})")):
            load(saved(table), **keys)
        channel = load("a.npy", no_signal=mark, **keys)
        assert np.array_equal(channel.states, np.where(is_mark, 0, clean))
        assert f"no signal in {cells} cell" in channel.reading


@pytest.mark.parametrize("ending", ["csv", "xlsx", "h5", "mat", "npz", "npy"])
def test_every_format_is_asked_for_its_unit_and_then_its_mark(ending):
    for values, keys, mark in ((LEVELS, DBM, 100), (LOSSES, LOSS, 0)):
        table, is_mark = marked(values, mark, 60)
        with pytest.raises(cf.InputError, match=f"--unit {keys['unit']}.*--unit amplitude"):
            load(saved(table, ending))
        with pytest.raises(cf.InputError, match="--no-signal"):
            load(f"a.{ending}", **keys)
        assert np.array_equal(load(f"a.{ending}", no_signal=mark, **keys).states == 0, is_mark)
        assert np.array_equal(load(saved(values, ending), unit="amplitude").states, values)


@pytest.mark.parametrize(("kind", "mark"), [("i1", 127), ("i2", -32768), ("f4", 999.9)])
def test_a_mark_matches_in_the_precision_of_the_file(kind, mark):
    table, is_mark = marked(LEVELS, mark)
    channel = load(saved(table.astype(kind)), no_signal=str(mark), **DBM)
    assert np.array_equal(channel.states == 0, is_mark)


def test_naming_one_mark_does_not_vouch_for_another():
    table, is_mark = marked(LEVELS, 100)
    table[tuple(np.argwhere(is_mark)[0])] = 127
    for given in (None, 100):
        with pytest.raises(cf.InputError, match="--no-signal 100,127"):
            load(saved(table), no_signal=given, **DBM)
    assert np.array_equal(load("a.npy", no_signal=[100, 127], **DBM).states == 0, is_mark)
    assert load("a.npy", no_signal="100,none", drop_missing=True, **DBM).states.max() > 1e11


@pytest.mark.parametrize("given", [True, "nan", "1+2i", [[1]], ""])
def test_a_mark_is_a_number(given):
    with pytest.raises(cf.InputError, match=r"no_signal: .* is not a number"):
        load(saved(AMPLITUDES), no_signal=given)


def test_a_negative_mark_shows_among_few_amplitudes(write):
    with pytest.raises(cf.InputError, match=r"row 3, column 1.*--no-signal -200"):
        load(write("a.csv", "a,b\n0.4,1.1\n-200,1.3"))


def test_a_mark_that_is_nearly_no_signal_keeps_its_states():
    table = marked(LEVELS, -200)[0]
    channel = load(saved(table), **DBM)
    np.testing.assert_allclose(channel.states, 10 ** ((table + 100) / 20))
    assert "--no-signal -200" in channel.notes[0]


@pytest.mark.parametrize(
    ("values", "name"),
    [
        (LEVELS + 76, "x"),
        (LEVELS + 95, "x"),
        (-4 * AMPLITUDES, "x"),
        (np.array([[0, 109], [122, 0], [125, 130]]), "x"),
        (AMPLITUDES, "SINR"),
    ],
)
def test_less_plain_levels_are_questioned_too(values, name):
    with pytest.raises(cf.InputError, match="--unit db"):
        load(saved(values, "csv", name))


def test_path_losses_given_as_gains_are_pointed_out():
    assert "--unit loss_db" in load(saved(LOSSES), unit="db").notes[0]
    with pytest.raises(cf.InputError, match="--unit loss_db"):
        load(INPUTS / "pl.csv", unit="db")


HONEST = {
    "signed": lambda rng, size: (rng.normal(0, rng.choice([1, 5]), size), {}),
    "rayleigh": lambda rng, size: (rng.rayleigh(3, size).round(1), {}),
    "rice": lambda rng, size: (np.hypot(rng.normal(5, 0.5, size), rng.normal(0, 0.5, size)), {}),
    "lognormal": lambda rng, size: (rng.lognormal(0, 2, size).round(2), {}),
    "by hand": lambda rng, size: (rng.choice([0, 0.5, 1, 2.5, 100], size), {}),
    "with zeros": lambda rng, size: (rng.rayleigh(1, size) * rng.integers(2, size=size), {}),
    "tiny": lambda rng, size: (rng.rayleigh(1e-6, size), {"noise": 1e-12}),
    "counts of a converter": lambda rng, size: (rng.normal(120, 9, size).round(), {"noise": 900}),
    "fading in dB": lambda rng, size: (10 * np.log10(rng.exponential(1, size)), {"unit": "db"}),
    "near and far": lambda rng, size: (rng.normal([0, -80], [0, 4], size).round(), {"unit": "db"}),
}


@pytest.mark.parametrize("kind", HONEST)
def test_honest_gains_are_read_with_no_word(kind):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        values, keys = HONEST[kind](rng, (rng.choice([3, 10, 300]), 2))
        channel = load(saved(values), **keys)
        assert np.array_equal(channel.states, cf.normalise_gains(values, **keys))
        assert not channel.notes


def test_a_problem_file_opens_unless_the_evidence_is_strong(write):
    path, strong = write("p.toml", '[channel]\nfile = "a.npy"'), 20 + AMPLITUDES
    saved(strong)
    assert np.array_equal(load(path).states, strong)
    assert "--unit amplitude" in load(path).notes[0]
    for values, keys in ((LEVELS, {}), (LOSSES, {"noise": 1e-10}), (marked(LEVELS, 0)[0], DBM)):
        saved(values)
        with pytest.raises(cf.InputError, match="like"):
            load(path, **keys)


def test_a_heading_can_say_that_they_are_amplitudes():
    assert np.array_equal(load(saved(LOSSES, "csv", "amplitude_")).states, LOSSES)


@pytest.mark.parametrize("ending", ["csv", "npz", "mat"])
def test_exported_states_are_not_questioned(cli, ending):
    states = marked(20 + AMPLITUDES, 999)[0]
    cf.save(cf.Problem(cf.DiscreteChannel(states), [1, 1], 1), "p.toml")
    assert cli("export", "p.toml", "--output", f"a.{ending}").status == 0
    keys = {"columns": ["gain_0", "gain_1"]} if ending == "csv" else {"variable": "states"}
    assert np.array_equal(load(f"a.{ending}", **keys).states, states)


def test_the_losses_of_a_near_and_a_far_user_are_questioned(cli, write):
    table = write("losses.csv", "a,b\n52.1,128.4\n47.9,135.0\n55.3,131.7\n49.6,126.2\n")
    run = cli("solve", table, "--coefficients", "1,1", "--power", "1")
    assert (run.status, "loss_db" in run.err) == (2, True)


@pytest.mark.parametrize("means", [(55, 120), (45, 110), (60, 130, 95)])
def test_so_are_such_losses_under_shadowing(means):
    np.save("a.npy", np.random.default_rng(1).normal(means, 8, (200, len(means))))
    with pytest.raises(cf.InputError, match="like levels in dB"):
        load("a.npy", coefficients=[1] * len(means))
