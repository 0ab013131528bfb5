"""A .m heuristic carries no variable from one problem to the next."""

import shutil

import pytest

import cfmodel as cf
from tests.helpers.support import example

pytestmark = pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")

COUNT = "if isempty(n); n = 0; end\nn = n + 1; y = n;\nend\n"


def counter(declaration="persistent n", name="count"):
    return f"function y = {name}()\n{declaration}\n{COUNT}"


def rule(call="count()", before="", after=""):
    """Spends half of the budget if the count starts afresh, and lasts through the call."""
    body = f"{before}\n{call}; p = budgets / {call} + 0 * h;\n{after}"
    return f"function p = rule(h, f, a, budgets)\n{body}\nend\n"


LAYOUTS = {
    "subfunction": {"own/rule.m": rule() + counter()},
    "global": {"own/rule.m": rule() + counter("global n")},
    "helper": {"own/rule.m": rule(), "own/count.m": counter()},
    "locked": {"own/rule.m": rule(), "own/private/count.m": counter("mlock; persistent n")},
    "package": {"own/rule.m": rule("kit.inner.count()"), "own/+kit/+inner/count.m": counter()},
    "class": {
        "own/rule.m": rule("Kit.count()"),
        "own/Kit.m": f"classdef Kit\nmethods (Static)\n{counter()}end\nend\n",
    },
    "added": {"own/rule.m": rule(before="addpath([pwd, '/../far']);"), "far/count.m": counter()},
    "visited": {"own/rule.m": rule(before="cd ../far"), "far/count.m": counter()},
    "start-up path": {"own/rule.m": rule(), "always/count.m": counter()},
    "odd neighbours": {
        "own/rule.m": rule(),
        "own/a.m": b"% caf\xe9\nx = '\xe9';",
        "own/b.m": b"",
        "own/count.m": counter(),
    },
}


def assert_half_is_spent(budgets, file="own/rule.m"):
    for point in cf.sweep(example("example1"), budgets, [file]).points:
        assert point.results[0].powers == pytest.approx(point.baseline.problem.power / 2)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_point_of_a_sweep_starts_afresh(layout, write, monkeypatch, tmp_path):
    monkeypatch.setenv("OCTAVE_PATH", str(tmp_path / "always"))
    for path, text in LAYOUTS[layout].items():
        write(path, text)
    assert_half_is_spent([1, 2, 3])


def test_a_folder_may_have_the_separator_of_the_path_in_its_name(write):
    assert_half_is_spent([1, 2], write("a: b/rule.m", rule() + counter()))


def test_a_call_that_fails_leaves_nothing_either(write):
    file = write("rule.m", rule(after="assert(budgets(1) > 1);") + counter())
    failed, fine = cf.sweep(example("example1"), [1, 2], [file]).points
    assert failed.results[0].verdict == "invalid"
    assert fine.results[0].powers == pytest.approx(1)


def test_a_global_from_a_start_up_file_keeps_its_first_value(write, monkeypatch, tmp_path):
    write("home/.octaverc", "global n\nn = 10;")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    write("own/rule.m", rule("(count() - 10)") + counter("global n"))
    assert_half_is_spent([1, 2, 3])


def test_functions_stay_loaded_if_none_of_the_users_has_a_persistent_variable(write):
    """Clearing them costs time. It would also remove a function that has no file."""
    made = "eval('function y = made(), y = 2; end');"
    write("own/rule.m", rule("made()", before=f"% persistent\nif budgets(1) == 1; {made} end"))
    assert_half_is_spent([1, 2, 3])
