"""Problem files, settings, and everything that we write."""

import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import io as matlab

import cfmodel as cf
from cfmodel.files import channels, problems
from tests.helpers.reference import DATA, discrete_cases
from tests.helpers.support import EXAMPLES, example

PROBLEM = """
coefficients = [1, 1]
power = 2
[channel]
states = [[1, 0.5], [1, 2], [3, 0.5], [3, 2]]
probabilities = [0.48, 0.12, 0.32, 0.08]
"""
OPTIMUM = pytest.approx(0.5592236, abs=1e-7)


@pytest.mark.parametrize("name", problems.EXAMPLES)
def test_the_bundled_examples_are_those_in_the_examples_folder(cli, name):
    assert cli("init", name).status == 0
    assert Path(f"{name}.toml").read_text() == (EXAMPLES / f"{name}.toml").read_text()
    assert cli("init", name).status == 2
    assert cli("init", name, "--force").status == 0


@pytest.mark.parametrize("name", ["remark", "example1", "example2", "example3"])
def test_the_examples_are_the_reference_channels(name):
    reference = next(
        case for case in discrete_cases() if case.name.startswith(name)
    ).problem.channel
    assert cf.example(name).channel.states.tolist() == reference.states.tolist()
    assert cf.example(name).channel.probabilities == pytest.approx(reference.probabilities)


@pytest.mark.parametrize(
    "content",
    [
        PROBLEM.encode("utf-8-sig"),
        PROBLEM.replace("\n", "\r\n").encode("utf-16"),
        ("# débit\n" + PROBLEM).encode("cp1252"),
        (
            'Policy = "ASYMMETRIC"' + PROBLEM.upper() + '[Solve]\nTime-Limit = 9\nsolver = "HiGHS"'
        ).encode(),
        PROBLEM.replace("[1, 1]", "[1.0, 1.0]").encode(),
        PROBLEM.replace("[1, 1]", "[−1, −1]").encode(),
        PROBLEM.replace("power = 2", 'power = ["3.0103 dB", 2]').encode(),
        (PROBLEM.replace("power = 2", "power = 8") + "noise = 4").encode(),
        (PROBLEM.replace("[3, 2]]", '["3i", -2]]') + "align_phase = true").encode(),
        json.dumps(example("example1").to_dict()).encode(),
    ],
)
def test_problem_files_are_forgiving(write, content):
    assert cf.solve(cf.load(write("problem.toml", content))).rate == OPTIMUM


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("power = 2", "power = -2", "power: -2 is negative"),
        ("power = 2", "powr = 2", "Did you mean 'power'"),
        ("power = 2", "", "power: it is missing"),
        ("power = 2", "power = 2\nPower = 3", "twice"),
        ("power = 2", "power = nan", "power: NaN"),
        ("power = 2", "power = 3 dB", "line 3"),
        ("power = 2", "power = 2\nformat = 2", "Upgrade"),
        ("0.08]", "0.18]", "probabilities: they sum to 1.1"),
        ("[1, 1]", "[1, 0.5]", "coefficients"),
        ("0.08]", '0.08]\nfile = "a.csv"', "exactly one of"),
        ("0.08]", '0.08]\nalign_phase = "false"', "true or false"),
        ("0.08]", '0.08]\n[solve]\nordering = "evil.py:f"', "ordering"),
        ("0.08]", '0.08]\n[solve]\nexecutable = "evil"', "unknown key 'executable'"),
        ("0.08]", '0.08]\n[solvers.glpk]\nexecutable = "evil"', "unknown key 'solvers'"),
    ],
)
def test_a_bad_problem_file_gives_status_2(cli, write, old, new, message):
    run = cli("solve", write("problem.toml", PROBLEM.replace(old, new)), "--json")
    assert (run.status, run.out) == (2, "")
    assert message in run.err


VALUES = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.sampled_from(["", "a", "1", "norm", "db", "g.csv"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["gains", "distribution", "scale"]), inner)
    ),
    max_leaves=5,
)
PLACES = [
    *((key,) for key in ("format", "channel", "solve", *problems.PROBLEM_KEYS)),
    *(("channel", key) for key in channels.KEYS),
    *(("solve", key) for key in problems.SOLVE_KEYS),
]


@settings(max_examples=600)
@given(st.sampled_from(PLACES), VALUES, st.sampled_from(["states", "file", "users"]))
def test_any_value_anywhere_gives_a_problem_or_our_own_error(write, place, value, source):
    write("g.csv", "1,2\n3,4\n5,6")
    sources = {"states": [[1, 2]], "file": "g.csv", "users": [{"gains": [1]}, {"gains": [2]}]}
    document = {
        "coefficients": [1, 1],
        "power": 2,
        "channel": {source: sources[source], "unit": "amplitude"},
        "solve": {},
    }
    (document[place[0]] if len(place) == 2 else document)[place[-1]] = value
    try:
        assert cf.load(write("p.json", json.dumps(document))).coefficients.any()
    except cf.InputError as error:
        assert str(error)


def test_a_table_is_found_beside_its_problem_file(cli, write):
    write("data/in/gains.csv", "a,b,count\n1,0.5,48\n1,2,12\n3,0.5,32\n3,2,8")
    channel = "[channel]\nfile = 'in\\gains.csv'\nunit = 'amplitude'"
    file = write("data/p.toml", f"coefficients = [1, 1]\npower = 2\n{channel}")
    assert cli("solve", file, "--json").json["rate"] == OPTIMUM
    flags = "--coefficients=1,1", "--power=2", "--unit=amplitude", "--json"
    assert cli("solve", "data/in/gains.csv", *flags).json["rate"] == OPTIMUM
    assert "--coefficients" in cli("solve", "data/in/gains.csv").err


@pytest.mark.parametrize("suffix", ["toml", "json"])
@pytest.mark.parametrize("name", ["example3", "continuous"])
def test_a_saved_problem_loads_unchanged(name, suffix):
    problem = cf.example(name).replace(power=[1, 2], options=cf.Options(solver="glpk"))
    cf.save(problem, f"p.{suffix}")
    loaded = cf.load(f"p.{suffix}")
    assert (loaded, loaded.options, loaded.fingerprint) == (
        problem,
        problem.options,
        problem.fingerprint,
    )


def test_a_flag_beats_the_problem_file_which_beats_the_settings(cli, write, monkeypatch):
    def tolerance(file, *flags):
        return cli("solve", file, "--json", *flags).json["tolerance"]

    plain, own = (
        write("plain.toml", PROBLEM),
        write("own.toml", PROBLEM + "[solve]\ntolerance = 0.4"),
    )
    assert tolerance(plain) == 1e-6
    own_settings = write("config/cfmodel/config.toml", "[solve]\ntolerance = 0.1")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(own_settings.parents[1]))
    assert tolerance(plain) == 0.1
    monkeypatch.setenv("CFMODEL_CONFIG", str(write("variable.toml", "[solve]\ntolerance = 0.2")))
    assert tolerance(plain) == 0.2
    flag = write("flag.toml", "[solve]\ntolerance = 0.3")
    assert tolerance(plain, "--config", flag) == 0.3
    assert tolerance(own, "--config", flag) == 0.4
    assert tolerance(own, "--config", flag, "--tolerance", "0.5") == 0.5


def test_a_default_solver_gives_way_to_native_and_to_a_density(cli, write):
    flags = [
        "--json",
        "--config",
        write("s.toml", '[solve]\nsolver = "highs"\nformulation = "cuts"'),
    ]
    assert cli("solve", EXAMPLES / "remark.toml", *flags).json["solver"] == "highs"
    assert (
        cli("solve", EXAMPLES / "remark.toml", *flags, "--solver", "native").json["solver"]
        == "native"
    )
    assert cli("solve", EXAMPLES / "continuous.toml", *flags).json["solver"] == "native"


@pytest.mark.parametrize(
    "text",
    [
        "[solvers.gplk]",
        "[solvers.highs]\nexecutable = 'x'",
        "[solvers.glpk]\noptions = 1",
        "power = 2",
        "[solve",
    ],
)
def test_bad_settings_name_their_file(cli, write, text):
    run = cli("solvers", "--config", write("bad.toml", text))
    assert run.status == 2
    assert "bad.toml" in run.err


def test_files_of_format_1_still_open():
    loaded = cf.load_settings(DATA / "format-1/settings.toml")
    assert loaded.defaults.time_limit == 60
    assert loaded.of("couenne") == cf.SolverSettings(
        str(DATA / "format-1/tools/couenne"), {"feas_tolerance": 1e-7}
    )
    saved = json.loads((DATA / "format-1/solution.json").read_text())
    solution = cf.Solution.from_dict(cf.load(DATA / "format-1/problem.toml"), saved)
    assert solution.to_dict() | saved == solution.to_dict()
    assert cf.solve(solution.problem).rate == pytest.approx(solution.rate, abs=1e-6)


@pytest.mark.parametrize(
    ("suffix", "read"),
    [
        ("json", lambda path: json.loads(path.read_text())["powers"]),
        (
            "csv",
            lambda path: [
                [r["power_0"], r["power_1"]] for r in csv.DictReader(path.read_text().splitlines())
            ],
        ),
        ("npz", lambda path: dict(np.load(path, allow_pickle=False))["powers"]),
        ("MAT", lambda path: matlab.loadmat(path)["powers"]),
    ],
)
def test_the_allocation_in_each_format(cli, suffix, read):
    run = cli("solve", EXAMPLES / "example1.toml", "--output", f"out.{suffix}", "--json")
    assert np.array(read(Path(f"out.{suffix}")), dtype=float).tolist() == run.json["powers"]


@pytest.mark.parametrize(
    "output",
    ["p.json", "gains.csv", "link.csv", "hard.csv", "folder.csv", "no/where.csv", "out.xyz"],
)
def test_an_input_is_never_overwritten(cli, write, tmp_path, output):
    write("gains.csv", "1,2\n3,4")
    channel = {"file": "gains.csv", "unit": "amplitude"}
    write("p.json", json.dumps({"coefficients": [1, 1], "power": 2, "channel": channel}))
    Path("link.csv").symlink_to("gains.csv")
    os.link("gains.csv", "hard.csv")
    Path("folder.csv").mkdir()
    before = {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}
    assert cli("solve", "p.json", "--output", output).status == 2
    assert {path: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()} == before


def test_a_failed_write_leaves_the_old_file(write, monkeypatch, tmp_path):
    def disk_full(path, **_):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    old = write("out.npz", "old")
    monkeypatch.setattr(np, "savez", disk_full)
    with pytest.raises(cf.InputError, match="No space"):
        cf.save(cf.solve(example("remark")), old)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("given", [np.ones((3, 2)), {"near": [1], "far": [2]}, None])
def test_data_in_place_of_a_path_gets_the_remedy(given):
    with pytest.raises(cf.InputError, match=r"to_csv.*DiscreteChannel"):
        cf.load(given, coefficients=[1, 1], power=2)


def test_a_rule_in_place_of_a_solution_gets_a_remedy_that_works():
    rule = cf.fit_rule(problem := example("example3"))
    with pytest.raises(cf.InputError, match=r"solve\(problem, rule, rescale=True\)"):
        cf.plot_policy(rule)
    assert "rule" in cf.plot_policy(cf.solve(problem, rule, rescale=True)).get_suptitle()


def test_a_typographic_minus_is_mended_in_a_number_and_kept_in_a_name(write):
    write("a−b.csv", "1.5,2\n3,4")
    text = 'coefficients = [1, −1]\npower = 2\n[channel]\nfile = "a−b.csv"\nunit = "amplitude"'
    assert cf.load(write("p.toml", text)).coefficients.tolist() == [1, -1]
