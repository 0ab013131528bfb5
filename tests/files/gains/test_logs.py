"""Measurement logs that are easy to misread, and the line that says what was read."""

import gzip
import pickle
import re
import shlex
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pytest

import cfmodel as cf
from tests.helpers.reference import DATA
from tests.helpers.tables import GAINS, assert_holds, load, save_workbook

TABLES = DATA / "tables"
REFERENCE, IN_DB = 1.0217129, 1.3777435
RATES = {
    "reference.csv": REFERENCE,
    "packed_quoted.csv --columns 2,3": REFERENCE,
    "packed_quoted.csv --columns h1,h2": REFERENCE,
    "pivot_linear.csv --columns 2,3 --header": REFERENCE,
    "counter.csv --columns h1,h2 --equally-likely": REFERENCE,
    "user_weights.mat --variable H": REFERENCE,
    "total_row.csv --columns h1,h2": 0.6335488,
    "snrdb.csv --unit db": IN_DB,
    "units_row.csv --columns h1,h2 --unit db": IN_DB,
    "dbm.csv --unit dbm --measured-at 0dBm --noise -80dBm --power 2mW": IN_DB,
    "pathloss.csv --noise -80dB --unit loss_db": IN_DB,
    "minus_inf.csv --unit db --noise -80dB": 1.2152595,
    "all_lost_row.csv --unit db --noise -80dB": 1.6605249,
    "reim.csv --columns 1 --imaginary-columns h_imag --align-phase --coefficients 1": 0.9941951,
    "octave_two_vars.txt --variable H": REFERENCE,
    "workspace_string.mat --variable H": REFERENCE,
    "struct.mat --variable chan.H": REFERENCE,
    "plain.hdf5 --variable H --align-phase": REFERENCE,
    "gains.log": REFERENCE,
    "labelled_rows.csv --user-axis 0": REFERENCE,
    "vna.csv --columns 2,3 --unit db --noise -80dB": IN_DB,
}
REFUSALS = {
    "pivot_linear.csv --columns 2,3": "--header",
    "gap.txt --columns h1,h2": "row 3.*too few cells",
    "short_row.csv --columns h1,h2": "row 3.*too few cells",
    "snrdb.csv": "--unit db",
    "units_row.csv --columns h1,h2": "--unit db",
    "dbm.csv": "--unit dbm",
    "pathloss.csv --noise -80dB": "--unit loss_db",
    "pathloss.csv --noise -80dB --unit db": "--unit loss_db",
    "reim.csv": "--columns h_real --imaginary-columns h_imag",
    "tidy.csv": "Each user needs a column",
    "octave_two_vars.txt": r"H \(4 × 2\), budgets.*--variable",
    "labelled_rows.csv": "--user-axis 0",
    "nanT.npy --user-axis 0": "row 1, column 4",
    "octave_binary.mat": "save -v7",
}
REMARKS = {
    "counter.csv --columns h1,h2": "like a counter.*--equally-likely",
    "total_row.csv --columns h1,h2": "3 rows, and left out 1 of totals(.|\n)*row 5 .Total.",
    "gap.txt --columns h1,h2 --drop-missing": "Of those rows, 1 had too few cells",
    "all_lost_row.csv --unit db --noise -80dB": "left out 1 with(.|\n)*Left out: 1 row",
}


@pytest.fixture
def solve(cli, tmp_path):
    shutil.copytree(TABLES, tmp_path, dirs_exist_ok=True)

    def run(line, unit=("--unit=amplitude",)):
        return cli("solve", "--coefficients=1,1", "--power=2", *unit, "--json", *shlex.split(line))

    return run


@pytest.mark.parametrize("line", RATES)
def test_a_log_gives_its_rate_and_one_line_on_what_was_read(solve, line):
    run = solve(line)
    assert run.json["rate"] == pytest.approx(RATES[line], abs=1e-7)
    assert len(re.findall("^Read: .*rows.*SNR", run.err, re.MULTILINE)) == 1


@pytest.mark.parametrize("line", REFUSALS)
def test_a_doubtful_log_is_refused_with_the_cause(solve, line):
    run = solve(line, unit=())
    assert (run.status, run.out) == (2, "")
    assert re.search(REFUSALS[line], run.err)


@pytest.mark.parametrize("line", REMARKS)
def test_what_was_guessed_or_left_out_is_said(solve, line):
    assert re.search(REMARKS[line], solve(line).err)


@pytest.mark.parametrize("columns", ["2,3", "h1,h2"])
def test_a_packed_list_needs_no_quotes(solve, write, columns):
    write("bare.csv", (TABLES / "packed_quoted.csv").read_text().replace('"', ""))
    assert solve(f"bare.csv --columns {columns}").json["rate"] == pytest.approx(REFERENCE, abs=1e-7)


def test_rows_after_an_instruments_closing_line_are_another_table(solve, write):
    write("two.csv", (TABLES / "vna.csv").read_text() + "4e9,-70,-70\n")
    assert "says 'END', and more rows follow" in solve("two.csv --columns 2,3 --unit db").err


@pytest.mark.parametrize(
    "command", ["solve", "compare", "check", "explain", "export --output a.lp"]
)
def test_every_command_says_what_it_read(cli, write, command):
    path = write("a.csv", "t,near,far,count\n0,10,0,3\n1,,3,1\n2,0,-10,1")
    flags = shlex.split("--columns near,far --unit db --drop-missing --coefficients 1,1 --power 10")
    run = cli(*command.split(), path, *flags)
    line = (
        "a.csv: 2 rows, and left out 1 with a gain missing; columns near, far as gains in dB; "
        "probabilities from column count; SNR 0.0 to 20.0 dB at budget 10."
    )
    assert run.status == 0
    assert run.err.splitlines().count(f"Read: {line}") == 1
    assert (
        load(path, columns=["near", "far"], unit="db", drop_missing=True, power=10).reading == line
    )


@pytest.mark.parametrize(
    ("text", "flags", "advice", "states"),
    [
        ("h1,h2\n1,2\n,3\n4,5", "", "--drop-missing", 2),
        ("h1,h2\n,6\n11,0\n3,8", "--unit db", "--drop-missing", 2),
        ("h1,h2,count\n1,2,\n4,5,1", "", "--equally-likely", 2),
        ("h1,h2,prob,count\n1,2,1,1", "", "--equally-likely", 1),
        (
            "h1,h2,count\n" + "".join(f"1,2,{n}\n" for n in range(9)),
            "--unit power",
            "--equally-likely",
            9,
        ),
        (
            "a,b,count\n" + "".join(f"1,2,{n * n}\n" for n in range(9)),
            "--unit db",
            "--equally-likely",
            9,
        ),
        ("1,2\n-61,-70\n-64,-63", "--unit db", "--header", 2),
        ("1,2\n-61,-70\n-64,-63", "--unit db", "--no-header", 3),
        ("1.3,2.7\n2.1,0.4\n0.9,1.6\n4.3,4.7", "", "--drop-summary", 3),
        ("1.3,2.7\n2.1,0.4\n0.9,1.6\n4.3,4.7", "", "--no-drop-summary", 4),
        ("1.5,2.5,3;4;5\n2.5,1.5,6;7;8", "--columns 1,2", "--separator comma", 2),
        ("a,b\n-70,-72\n127,-71\n-66,-75", "--unit db --noise -80dB", "--drop-missing", 2),
        (
            "re1,im1,re2,im2\n1,2,3,4",
            "",
            "--columns re1,re2 --imaginary-columns im1,im2 --align-phase",
            1,
        ),
        ("a_mag,a_phase,b_mag,b_phase\n1,2,3,4", "", "--columns a_mag,b_mag", 1),
        ("p1 (mW),p2 (mW)\n1,2", "", "--unit power", 1),
        (
            "h1 dBm,h2 dBm\n-70,-72",
            "",
            "--unit dbm --measured-at 0dBm --noise -90dBm --power 10mW",
            1,
        ),
    ],
)
def test_the_flag_that_a_refusal_recommends_works(solve, write, text, flags, advice, states):
    write("a.csv", text)
    refusal = solve(f"a.csv {flags}", unit=())
    assert (refusal.status, advice in refusal.err) == (2, True)
    run = solve(f"a.csv {flags} {advice}")
    assert run.status == 0
    assert f"a.csv: {states} row" in run.err


def test_the_statistics_that_pandas_appends_are_no_states(write):
    rows = (
        "0,1.5,-0.5\n1,1.25,2\n2,3,0.5\ncount,3,3\nmean,1.916667,0.666667\n75%,2.25,1.25\nmax,3,2"
    )
    assert_holds(load(write("a.csv", ",h1,h2\n" + rows)), chances=None)


def test_a_state_that_mixes_sums_and_means_by_accident_stays(write):
    path = write("a.csv", "1.5,-1,0\n-1,1,4\n1,0.5,2\n-1,1,-1\n0,2,2\n0.5,4,1")
    assert len(load(path, coefficients=[1, 1, 1]).states) == 6


def test_a_printed_data_frame_keeps_its_names(write):
    path = write("a.txt", "     h1   h2\n0  1.50 -0.5\n1  1.25  2.0\n2  3.00  0.5")
    assert_holds(load(path, columns=["h1", "h2"]), chances=None)


def test_limits_apply_to_the_chosen_columns(write):
    wide = np.hstack([GAINS, np.ones((3, 126))])
    np.save("a.npy", wide)
    np.savetxt("a.csv", wide, delimiter=",")
    for name in ("a.npy", "a.csv"):
        assert_holds(load(name, columns=[1, 2]), chances=None)


@pytest.mark.parametrize("variable", ["run/H", "/run/H", "run.H", None])
def test_a_dataset_in_a_group(variable):
    with h5py.File("a.h5", "w") as file:
        file["run/H"], file["run/site"], file["run/noise"] = GAINS, "roof", 0.1
    assert_holds(load("a.h5", variable=variable), chances=None)


def test_octaves_hdf5_holds_a_matrix_in_a_group():
    with h5py.File("a.h5", "w") as file:
        file["H/type"], file["H/value"] = np.bytes_("matrix"), GAINS.T
        file["H"].attrs["OCTAVE_NEW_FORMAT"] = 1
    assert_holds(load("a.h5"), chances=None)


def test_hdf5_leads_to_no_other_file():
    with h5py.File("other.h5", "w") as other, h5py.File("a.h5", "w") as file:
        other["H"], file["H"] = GAINS, h5py.ExternalLink("other.h5", "H")
    with pytest.raises(cf.InputError, match="link"):
        load("a.h5")


def test_a_sheet_of_notes_does_not_block_the_table():
    save_workbook("a.xlsx", about=[["Measured on the roof"], ["Runs", 3]], data=GAINS.tolist())
    assert_holds(load("a.xlsx"), chances=None)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        # The bytes name the test, and all workers must find the same names.
        ("a.csv.gz", gzip.compress(b"1,2\n", mtime=0), "gzip.*Unpack"),
        ("a.dat", pickle.dumps([1, 2]), "pickle.*numpy.save"),
        ("a.parquet", b"PAR1\x15\x04", "Parquet.*read_parquet"),
        ("a.json", b'{"h1": {"0": 1.5}}', "table in JSON.*read_json"),
        ("a.xls", b"\xd0\xcf\x11\xe0\xa1\xb1", "old or encrypted Excel.*xlsx"),
        ("a.bin", bytes(range(200, 256)) + bytes(40), "not text.*save them as"),
    ],
)
def test_a_format_that_is_not_read_is_named(write, name, content, words):
    with pytest.raises(cf.InputError, match=words):
        load(write(name, content))


def test_a_problem_file_is_known_under_any_ending(write):
    path = write("a.cfg", "coefficients = [1]\npower = 2\n[channel]\nstates = [[1], [2]]")
    assert cf.load(path).channel.states.tolist() == [[1], [2]]


@pytest.mark.parametrize("rows", [3, 60_000])
def test_thousands_marks_are_questioned_at_any_size(write, rows):
    path = write("a.csv", "h1;h2;count\n" + "-61;-70;1.200\n-64;-63;800\n" * rows)
    with pytest.raises(cf.InputError, match="thousands"):
        load(path, unit="db")


def test_a_gain_or_a_budget_of_zero_is_shown_as_no_signal(write):
    path = write("a.csv", "1.5,0\n10,2.5")
    assert "SNR -inf to 20.0 dB" in load(path, power=[1, 0]).reading


def test_a_bundled_example_imports_no_parser():
    code = (
        "import sys, cfmodel as cf; cf.solve(cf.example('example3'));"
        "print(*{'h5py', 'openpyxl', 'scipy.io', 'pandas', 'ftfy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "\n"
