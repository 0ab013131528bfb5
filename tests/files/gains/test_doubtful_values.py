"""What a table's numbers mean: their unit, marks for "not detected", and times among them."""

import re
import shlex

import h5py
import numpy as np
import openpyxl
import pytest
from scipy import io

import cfmodel as cf
from tests.helpers.support import ROOT
from tests.helpers.tables import save_workbook

INPUTS = ROOT / "tests/data/inputs/tables"
DBM_FLAGS = "--unit dbm --measured-at 0dBm --noise -100dBm --power 1mW"
DBM = {"unit": "dbm", "measured_at": "0dBm", "noise": "-100dBm", "power": "1mW"}
LOSS = {"unit": "loss_db", "noise": "-100dB"}
RNG = np.random.default_rng(0)
LEVELS, LOSSES = RNG.normal(-70, 6, (40, 2)).round(), RNG.normal(110, 9, (40, 2)).round(1)
AMPLITUDES = RNG.rayleigh(1, (40, 2)).round(3)


def load(path, **keys):
    return cf.load(path, **{"coefficients": [1, 1], "power": 1, "unit": "amplitude"} | keys).channel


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
        with pytest.raises(cf.InputError, match=f"--unit {keys['unit']}"):
            load(saved(table, ending), unit=None)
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


@pytest.mark.parametrize("given", [True, "1+2i", "1O0", [[1]], ""])
def test_a_mark_is_a_number_or_a_word(given):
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


def test_a_weak_mark_that_could_earn_a_rate_is_questioned():
    table, is_mark = marked(LEVELS, -120)
    with pytest.raises(cf.InputError, match="--no-signal -120"):
        load(saved(table), **DBM)
    assert np.array_equal(load("a.npy", no_signal=-120, **DBM).states == 0, is_mark)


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


@pytest.mark.parametrize("ending", ["csv", "xlsx", "h5", "mat", "npz", "npy"])
def test_real_numbers_need_their_unit_in_a_problem_file_too(write, ending):
    name, top = saved(AMPLITUDES, ending, "amplitude_"), "coefficients = [1, 1]\npower = 1\n"
    stored = write("p.toml", f'{top}[channel]\nfile = "{name}"\n')
    for path in (name, stored):
        with pytest.raises(cf.InputError) as refusal:
            load(path, unit=None)
        assert f"from {AMPLITUDES.min():g} to {AMPLITUDES.max():g}" in str(refusal.value)
    line = re.search(r'unit = "amplitude"', str(refusal.value))[0]
    problem = cf.load(write("p.toml", stored.read_text() + line))
    assert problem.fingerprint == cf.Problem(cf.DiscreteChannel(AMPLITUDES), [1, 1], 1).fingerprint


def test_with_its_unit_a_stored_table_still_has_its_certificate(cli):
    folder = ROOT / "tests/data/no-unit"
    command = ["verify", folder / "problem.toml", folder / "certificate.json"]
    assert 'unit = "amplitude"' in cli(*command).err
    assert cli(*command, "--unit", "amplitude").status == 0


def test_a_near_and_a_far_user_in_db_do_not_pass_for_amplitudes(cli):
    command = ["solve", INPUTS / "near_and_far_db.csv", "--coefficients=1,1", "--power=1", "--json"]
    assert (cli(*command).status, "--unit db" in cli(*command).err) == (2, True)
    assert cli(*command, "--unit=db").json["rate"] == pytest.approx(2.0683, abs=5e-5)


def test_complex_gains_need_no_unit_unless_they_are_all_real():
    assert load(saved(AMPLITUDES * 1j), unit=None, align_phase=True).states.shape == (40, 2)
    with pytest.raises(cf.InputError, match="unit: it is missing"):
        load(saved(LEVELS + 0j), unit=None, align_phase=True)


def test_a_problem_file_is_asked_about_a_mark_as_a_bare_table_is(write):
    path, few = write("p.toml", '[channel]\nfile = "a.npy"'), [[-71, -74], [0, -80], [-69, 0]]
    for values, keys in ((few, {"unit": "db"}), ([[0.4, 1.1], [-200, 1.3], [1, 1]], {})):
        for source in (saved(values), path):
            with pytest.raises(cf.InputError, match="--no-signal none"):
                load(source, **keys)


@pytest.mark.parametrize(("file", "word"), [("word_marker.csv", "NP"), ("na_marker.csv", "NA")])
def test_a_word_marks_no_signal(cli, file, word):
    flags = shlex.split("--coefficients 1,1 --power 2 --unit db --noise -80dB --json")
    assert "--no-signal" in cli("solve", INPUTS / file, *flags).err
    run = cli("solve", INPUTS / file, *flags, "--no-signal", word)
    assert run.json["rate"] == pytest.approx(1.0707120, abs=1e-7)


@pytest.mark.parametrize("word", ["NP", "n/a", "NaN", "not heard", "-", "#N/A"])
@pytest.mark.parametrize("keys", [DBM, LOSS, {}], ids=["dbm", "loss", "amplitude"])
def test_a_word_may_stand_anywhere_in_text_or_a_sheet(write, word, keys):
    values = np.tile({"dbm": LEVELS, "loss_db": LOSSES}.get(keys.get("unit"), AMPLITUDES), (30, 1))
    is_mark = marked(values, 0, 300)[1]
    is_mark[0], is_mark[:250, 1] = True, True  # the first row, and all that shows of a column
    rows = np.where(is_mark, word, values.astype(str)).tolist()
    save_workbook("a.xlsx", data=[["a", "b"], *rows])
    write("a.csv", "\n".join(map(",".join, rows)))
    expected = np.where(is_mark, 0, load(saved(values), **keys).states)
    for name in ("a.csv", "a.xlsx"):
        assert np.array_equal(load(name, no_signal=word.upper(), **keys).states, expected)


def test_nan_may_mark_no_signal_in_an_array_and_an_empty_cell_is_still_missing(write):
    table, is_mark = marked(LEVELS, np.nan)
    assert np.array_equal(load(saved(table), no_signal="NaN", **DBM).states == 0, is_mark)
    with pytest.raises(cf.InputError, match="the cell is empty"):
        load(write("a.csv", "a,b\n1,NaN\n,2\n3,4"), no_signal="NaN")


@pytest.mark.parametrize("flags", ["", "--unit db --noise -80dB"])
def test_a_time_with_no_heading_is_named(cli, flags):
    table = INPUTS / "epoch_rssi.csv"
    run = cli("solve", table, "--coefficients=1,1", "--power=2", *flags.split())
    assert (run.status, "column 1 rises" in run.err) == (2, True)
    with pytest.raises(cf.InputError, match=r"row 1, column 1: 1700000000\.5 is no level"):
        load(table, unit="db", columns=[1, 2], no_signal="none")


@pytest.mark.parametrize(
    "times",
    [
        np.arange(4),
        RNG.exponential(0.1, 40).cumsum(),
        1.7e9 + np.arange(40) // 3,
        1.7e12 + np.arange(3),
    ],
    ids=["counter", "arrivals", "whole seconds", "milliseconds"],
)
def test_so_is_any_clock_in_any_column(times):
    with pytest.raises(cf.InputError, match="column 2 rises"):
        load(saved(np.column_stack([LEVELS[: len(times), 0], times])), unit="db")


@pytest.mark.parametrize("ending", ["csv", "npz", "mat"])
def test_what_we_wrote_is_read_back_with_no_flag(ending):
    density = cf.example("continuous")
    tables = [marked(20 + AMPLITUDES, 999)[0], [[1, 1], [3, 3], [2, 2]], [[1, 2], [3, 4]], [[2]]]
    problems = [cf.Problem(cf.DiscreteChannel(t), [1] * len(t[0]), 1) for t in tables]
    problems += [cf.discretise(density, 3), cf.discretise(density, samples=8)]
    problems += [cf.example("example2").replace(coefficients="adaptive", peak_power=[4, 5])]
    for problem in problems:
        cf.export(problem, f"states.{ending}")
        cf.save(cf.solve(problem), f"best.{ending}")
        for name in ("states", "best"):
            channel = cf.load(f"{name}.{ending}", coefficients="adaptive", power=1).channel
            assert (channel, channel.origin) == (problem.channel, problem.channel.origin)
            assert channel.notes == problem.channel.notes


def test_what_a_user_put_beside_our_states_is_not_taken_for_ours(write):
    np.savez("a.npz", states=LEVELS, probabilities=np.full(40, 1 / 40))
    cf.export(cf.example("example1"), "ours.npz")
    np.savez("b.npz", **np.load("ours.npz"), H=LEVELS[:4])
    write("c.csv", "state,probability,gain_0,gain_1,x\n0,1,1,2,-70")
    for name, keys in (("a.npz", {}), ("b.npz", {"variable": "H"}), ("c.csv", {"columns": [3, 5]})):
        with pytest.raises(cf.InputError, match="unit: it is missing"):
            load(name, unit=None, **keys)
    with pytest.raises(cf.InputError, match="several variables"):
        load("b.npz")
