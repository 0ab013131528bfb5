"""On Windows, Ctrl-C cannot end a wait, and is only noticed after it.

`interrupt_main` acts like that everywhere, since it sends no signal.
"""

import _thread
import subprocess
import threading
import time

import highspy
import pytest

import cfmodel as cf
from tests.helpers.processes import assert_nothing_is_left, hanging
from tests.helpers.support import example, wait_for

TIME_LIMIT = 30


def assert_ctrl_c_ends_it_early(has_started, **choice):
    def press():
        wait_for(has_started)
        _thread.interrupt_main()

    threading.Thread(target=press, daemon=True).start()
    started = time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        cf.solve(example("remark"), time_limit=TIME_LIMIT, **choice)
    assert time.monotonic() - started < TIME_LIMIT / 2


def test_ctrl_c_ends_the_wait_for_highs(monkeypatch):
    started, ended = threading.Event(), threading.Event()

    def endless(_):
        time.sleep(0.1)  # by then we wait for it
        started.set()
        ended.wait()

    monkeypatch.setattr(highspy.Highs, "run", endless)
    try:
        assert_ctrl_c_ends_it_early(started.is_set, solver="highs")
    finally:
        ended.set()


def test_ctrl_c_ends_the_wait_for_a_program(monkeypatch, stand_in, tmp_path):
    wait = subprocess.Popen.wait

    def in_one_call(process, timeout=None):  # elsewhere, Python polls
        time.sleep(timeout or 0)
        return wait(process, timeout and 0)

    monkeypatch.setattr(subprocess.Popen, "wait", in_one_call)
    settings = cf.load_settings(stand_in("glpk", hanging(tmp_path)))
    assert_ctrl_c_ends_it_early((tmp_path / "pids").exists, solver="glpk", settings=settings)
    assert_nothing_is_left(tmp_path)
