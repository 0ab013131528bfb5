"""Heuristics in .m files, on real Octave."""

import os
import runpy
import shutil
import signal
from pathlib import Path

import pytest

import cfmodel as cf
from tests.helpers.processes import assert_nothing_is_left
from tests.helpers.support import EXAMPLES, both_policies, equal_shares, example, wait_for

FILE, SHIPPED = EXAMPLES / "example2.toml", EXAMPLES / "equal_shares.m"
CONSTANT = "p = repmat(budgets, numel(f), 1);"
octave = pytest.mark.skipif(
    not shutil.which("octave-cli"), reason="Octave is not installed, so .m heuristics go untested"
)


@pytest.fixture
def function(write):
    def make(path, body, arguments="h, f, a, budgets"):
        name = path.rpartition("/")[2].removesuffix(".m")
        return write(path, f"function p = {name}({arguments})\n{body}\nend\n")

    return make


@pytest.fixture
def counted_starts(write, tmp_path):
    """Settings under which Octave leaves a line for each start."""
    program = write("wrapper", f'#!/bin/sh\necho >> "{tmp_path}/starts"\nexec octave-cli "$@"\n')
    program.chmod(0o755)
    return write("settings.toml", '[solvers.octave]\nexecutable = "./wrapper"')


@octave
@both_policies
def test_python_matlab_and_a_saved_allocation_give_one_row(policy):
    problem = example("example3", policy, [2, 3])
    result = cf.compare(
        problem, [equal_shares], heuristics=SHIPPED, allocations={"saved": equal_shares(problem)}
    )
    python, *others = result.results
    assert [trial.solution.solver for trial in result.results] == [None, "octave", None]
    for trial in others:
        assert (trial.verdict, trial.switched_on) == (python.verdict, python.switched_on)
        for key in ("rate", "loss", "loss_db", "loss_from_powers", "loss_from_states", "powers"):
            assert getattr(trial, key) == pytest.approx(getattr(python, key), abs=1e-9)


@octave
@both_policies
@pytest.mark.parametrize("coefficients", [[1, 2], "adaptive"])
def test_the_heuristics_to_start_from_keep_every_limit(policy, coefficients):
    limits = {"power": None, "total_power": 3, "peak_power": [2, 4]}
    problem = example("example2", policy).replace(coefficients=coefficients, **limits)
    inversion = runpy.run_path(EXAMPLES / "heuristic.py")["inversion"]
    assert [trial.error for trial in cf.compare(problem, [inversion, SHIPPED]).results] == [
        None
    ] * 2


@octave
def test_one_process_serves_awkward_functions_and_reports_their_faults(
    function, write, cli, counted_starts, tmp_path
):
    shapes = "assert(size(h), [9 2]); assert(size(f), [9 1]); assert(size(a), [1 2]);"
    odd = """it's a "dir": $(x) % é"""
    write(f"{odd}/helper.m", "function y = helper(x)\ny = x / 2;\nend")
    write("other/helper.m", "function y = helper(x)\nerror('my own words, 100%%');\nend")
    files = [
        function(f"{odd}/rule.m", f"{shapes} disp('{{noise'); p = helper(budgets) + 0 * h;"),
        function("other/rule.m", "\np = helper(budgets);"),
        function("tidy.m", f"{CONSTANT} fclose('all'); cd('/'); clear functions; p = single(p);"),
        function(
            "fifth.m", f"assert(more.policy, 'asymmetric'); {CONSTANT}", "h, f, a, budgets, more"
        ),
        function("answer.m", "p = h > 1;", "h"),
        function("broken.m", "p = (1 + ;"),
        function("imaginary.m", "p = sqrt(-h);"),
        function("words.m", "p = 'power';"),
        function("turned.m", "p = zeros(2, 9);"),
    ]
    flags = [part for file in files for part in ("--heuristic", file)]
    run = cli("compare", FILE, "--method", "optimal", *flags, "--config", counted_starts, "--json")
    results = {result["method"]: result for result in run.json["results"]}
    assert "{noise" in run.err
    assert results["rule"]["powers"] == [[1, 1]] * 9
    assert "helper.m:2: my own words, 100%" in results["rule (2)"]["error"]
    assert [results[name]["error"] for name in ("tidy", "fifth", "answer")] == [None] * 3
    faults = {"broken": "line 2", "imaginary": "complex", "words": "char", "turned": "(2, 9)"}
    for name, fault in faults.items():
        assert fault in results[name]["error"]
    assert (tmp_path / "starts").read_text() == "\n"


@octave
def test_an_audit_starts_octave_once_and_finds_what_python_finds(counted_starts, tmp_path):
    found = cf.audit(SHIPPED, trials=6, settings=cf.load_settings(counted_starts))
    assert found.losses == pytest.approx(cf.audit(equal_shares, trials=6).losses, abs=1e-9)
    assert (tmp_path / "starts").read_text() == "\n"


@octave
def test_each_worker_starts_octave_once(counted_starts, tmp_path):
    settings, budgets = cf.load_settings(counted_starts), range(1, 9)
    curves = cf.sweep(example("example2"), budgets, [SHIPPED], jobs=2, settings=settings)
    for point in curves.points:
        assert point.results[0].powers == pytest.approx(equal_shares(point.baseline.problem))
    assert len((tmp_path / "starts").read_text()) <= 2


@octave
def test_a_function_that_hangs_or_quits_does_not_stop_the_next(function):
    files = [function("hangs.m", "while true; end"), function("quits.m", "exit(0);"), SHIPPED]
    hangs, quits, fine = cf.compare(example("example2"), files, time_limit=1).results
    assert "time limit" in hangs.error
    assert "ended octave" in quits.error
    assert fine.verdict == "suboptimal"
    with pytest.raises(cf.InputError, match="endless loop"):
        cf.audit(files[0], time_limit=0.2)


@octave
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_octave_ends_with_us(ending, function, start, tmp_path):
    tell = "id = fopen('new', 'w'); fprintf(id, '%d', getpid()); fclose(id); rename('new', 'pids');"
    process = start("compare", FILE, "--heuristic", function("hangs.m", f"{tell} while true; end"))
    wait_for((tmp_path / "pids").exists)
    process.send_signal(ending)
    assert process.wait(20) == (130 if ending == signal.SIGINT else -ending)
    assert_nothing_is_left(tmp_path)
    assert not (tmp_path / "octave-workspace").exists()


@octave
@pytest.mark.parametrize("folder", ["private", "elsewhere"])
def test_a_resumed_sweep_follows_an_edit_of_a_helper(function, write, monkeypatch, folder):
    function("mine.m", "p = helper(budgets) + 0 * h;")
    monkeypatch.setenv("OCTAVE_PATH", str(Path("elsewhere").absolute()))
    for level in (1, 0.5):
        write(f"{folder}/helper.m", f"function y = helper(x)\ny = {level} * x;\nend")
        (point,) = cf.sweep(example("example2"), [1], ["mine.m"], checkpoint="points").points
        assert point["mine"].powers.max() == pytest.approx(level)


def test_with_no_program_the_message_offers_two_ways_on(cli, monkeypatch):
    monkeypatch.setenv("PATH", os.devnull)
    run = cli("compare", FILE, "--heuristic", SHIPPED)
    assert run.status == 3
    assert "install octave" in run.err
    assert "--allocation" in run.err


def test_a_matlab_that_is_named_gets_batch_mode_and_its_failure_is_shown(cli, stand_in):
    settings = stand_in("matlab", "print('no licence for', sys.argv[1])")
    run = cli("compare", FILE, "--heuristic", SHIPPED, "--config", settings)
    assert run.status == 3
    assert "no licence for -batch" in run.err
    assert "did not start" in run.err


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [("my-rule.m", "function", "Rename"), ("plain.m", "p = 1;", "is a script")],
)
def test_a_file_that_cannot_be_called_is_refused(name, text, message, write):
    with pytest.raises(cf.InputError, match=message):
        cf.compare(example("example2"), heuristics=[write(name, text)])


@octave
def test_a_function_that_reads_a_file_is_computed_again(function, write):
    function("mine.m", "p = load('level.txt') + 0 * h;")
    for level in (1, 0.5):
        write("level.txt", str(level))
        (point,) = cf.sweep(example("example2"), [2], ["mine.m"], checkpoint="points").points
        assert point["mine"].powers.max() == level


@octave
def test_it_gets_antennas_phases_a_matrix_labels_and_levels(function):
    gains = [[[1 + 2j, 2], [3, 4j], [1, 1]], [[5, 6], [-7j, 8], [1, 2]]]
    problem = cf.Problem(
        cf.DiscreteChannel(gains, keep_phase=True),
        [[1, 1j], [0, 2]],
        power=3,
        receiver="joint",
        labels=[[4, 0], [7, 0]],
        power_levels=[1, 2.5],
    )
    body = """
        assert(h, cat(3, [1+2i, 3, 1; 5, -7i, 1], [2, 4i, 1; 6, 8, 2]));
        assert(a, [1, 1i; 0, 2]);
        assert({more.known, more.receiver, more.max_entry}, {[4, 0; 7, 0], 'joint', Inf});
        p = more.power_levels(1 + (more.known == 7));"""
    path = function("wider.m", body, "h, f, a, budgets, more")
    (trial,) = cf.compare(problem, [], heuristics=path, diagnose=False).results[-1:]
    assert trial.solution.powers.tolist() == [[1, 1], [2.5, 1]]
