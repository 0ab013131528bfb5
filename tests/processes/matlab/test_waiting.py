"""A .m heuristic that waits for a person is invalid, and one that only seems to is not."""

import shutil

import pytest

import cfmodel as cf
from tests.helpers.support import EXAMPLES, ROOT, example

pytestmark = pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")

INPUTS = ROOT / "tests/data/inputs/heuristics"
WAITING = [
    "keyboard",
    "pause",
    "pause()",
    "pause(Inf)",
    "x = input('gain? ')",
    "x = input('name? ', 's')",
    "kbhit()",
    "yes_or_no('go on? ')",
    "menu('which', 'a', 'b')",
    "waitfor(0)",
    "uiwait",
    "waitforbuttonpress",
    "[x, y] = ginput(1)",
    "questdlg('go on?')",
    "uigetfile()",
    "dbstop in elsewhere at 3",
    "eval('keyboard')",
    "cellfun(@pause, {Inf})",
    "clear all; cd('/'); pause",
    "try; keyboard; catch; end",
    "while true; try; input('again? '); break; catch; end; end",
    "builtin('keyboard')",
    "restoredefaultpath; pause",
    "path(pathdef); keyboard",
]
UNATTENDED = [
    "pause(0.01)",
    "pause off; pause; assert(pause('query'), 'off')",
    "old = pause('off'); pause(old)",
    "pause = 3; input = [1, 2]; keyboard = pause + input(2); assert(keyboard, 5)",
    "% keyboard\n%{\npause\n%}\ndisp('input keyboard> ')",
    "if numel(f) < 0; keyboard; pause; end",
    "assert(isempty(kbhit(1)))",
    "uiwait(0, 0.01)",
    "dbstop if error",
    "assert(menu(2), 4)",
    "restoredefaultpath",
]


def source(name, body):
    return f"function p = {name}(h, f, a, budgets)\n{body};\np = budgets + 0 * h;\nend\n"


def errors_of(files):
    """A call that hangs ends at the time limit, with another message."""
    return [trial.error for trial in cf.compare(example("example1"), files, time_limit=20).results]


@pytest.mark.parametrize("word", ["keyboard", "pause"])
def test_a_wait_left_in_is_invalid_with_its_line(word, cli):
    file, problem = INPUTS / f"left_{word}.m", EXAMPLES / "example1.toml"
    run = cli("compare", problem, "--heuristic", file, "--time-limit", 20, "--json")
    trial = run.json["results"][-1]
    assert trial["verdict"] == "invalid"
    assert f"left_{word}.m:2: {word} waits for a person" in trial["error"]
    assert len(run.err) < 500


def test_each_way_to_wait_is_refused_and_the_next_function_runs(write, capsys):
    files = []
    for number, body in enumerate(WAITING):
        files.append(write(f"waits{number}.m", source(f"waits{number}", body)))
        files.append(write(f"fine{number}.m", source(f"fine{number}", "pause(0)")))
    errors = errors_of(files)
    for number, error in enumerate(errors[::2]):
        assert f"at waits{number}.m:2: " in error
        assert "waits for a person" in error
    assert errors[1::2] == [None] * len(WAITING)
    assert len(capsys.readouterr().err) < 2000


def test_the_line_is_that_of_the_helper_that_waits(write, tmp_path):
    helper = "function {}()\n\n\npause;\nend\n".format
    for path in ("own/beside", "own/private/hidden", "own/+kit/packed", "other/far"):
        write(f"{path}.m", helper(path.rpartition("/")[2]))
    calls = ["beside", "hidden", "kit.packed", f"addpath('{tmp_path}/other'); far", "below"]
    files = [
        write(f"own/rule{number}.m", source(f"rule{number}", call) + helper("below"))
        for number, call in enumerate(calls)
    ]
    places = ["beside.m:4", "hidden.m:4", "packed.m:4", "far.m:4", "rule4.m:8"]
    for place, error in zip(places, errors_of(files), strict=True):
        assert f"at {place}: pause waits" in error


@pytest.mark.parametrize("folder", [".", "on_the_path"])
def test_what_needs_no_person_still_runs(folder, write, monkeypatch, capsys):
    own = write(f"{folder}/menu.m", "function y = menu(x)\ny = 2 * x;\nend")
    monkeypatch.setenv("OCTAVE_PATH", str(own.parent))
    files = [write(f"rule{n}.m", source(f"rule{n}", body)) for n, body in enumerate(UNATTENDED)]
    assert errors_of(files) == [None] * len(files)
    assert "shadows a built-in" not in capsys.readouterr().err


@pytest.mark.parametrize("wait", ["keyboard", "builtin('keyboard')"])
def test_a_sweep_goes_on_after_the_point_that_waits(wait, write):
    file = write("rule.m", source("rule", f"if budgets(1) == 2; {wait}; end"))
    curves = cf.sweep(example("example1"), [1, 2, 3], [file], time_limit=20)
    verdicts = [point.results[0].verdict for point in curves.points]
    assert verdicts == ["suboptimal", "invalid", "suboptimal"]
