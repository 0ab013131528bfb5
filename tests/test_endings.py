"""What is left when a run is killed, or runs out of disk, memory or workers."""

import signal

import pytest

from tests.processes import assert_nothing_is_left, hanging, is_running
from tests.support import EXAMPLES, wait_for

REMARK = EXAMPLES / "remark.toml"


@pytest.mark.parametrize("stop", [signal.SIGHUP, signal.SIGKILL])
def test_a_solver_ends_with_its_parent(start, stand_in, tmp_path, stop):
    settings = stand_in("couenne", hanging(tmp_path))
    process = start("solve", REMARK, "--solver", "couenne", "--config", settings)
    wait_for((tmp_path / "pids").exists)
    process.send_signal(stop)
    assert_nothing_is_left(tmp_path)
    wait_for(lambda: not list((tmp_path / "scratch").iterdir()), 10)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_workers_and_their_solvers_end_with_their_parent(start, stand_in, tmp_path, stop):
    marks = tmp_path / "marks"
    marks.mkdir()
    code = f"Path({str(marks)!r}, f'{{os.getpid()}} {{os.getppid()}}').touch()\ntime.sleep(600)"
    flags = ["--solver", "couenne", "--config", stand_in("couenne", code), "--jobs", "2"]
    process = start("sweep", REMARK, "--powers", "1,2,3", *flags)
    wait_for(lambda: len(list(marks.iterdir())) == 2)
    process.send_signal(stop)
    pids = [pid for mark in marks.iterdir() for pid in mark.name.split()]
    wait_for(lambda: not any(map(is_running, pids)), 10)
    wait_for(lambda: not list((tmp_path / "scratch").iterdir()), 10)
