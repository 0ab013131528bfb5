"""What is left when a run is killed, or runs out of disk, memory or workers."""

import contextlib
import resource
import shutil
import signal
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

import cfmodel as cf
from cfmodel.processes.pool import Workers
from tests.helpers.processes import assert_nothing_is_left, hanging, is_running
from tests.helpers.reference import DATA
from tests.helpers.support import EXAMPLES, wait_for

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
@pytest.mark.slow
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


@contextlib.contextmanager
def files_of_at_most(size):
    """A write past this size fails, as it would on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("room", [100, 6000])
def test_a_sweep_resumes_after_a_full_disk(cli, room):
    command = ["sweep", REMARK, "--powers", "1:2:9", "--method", "constant", "--output"]
    assert cli(*command, "whole.csv").status == 0
    with files_of_at_most(room):
        run = cli(*command, "resumed.csv")
    assert (run.status, "Free some space" in run.err) == (2, True)
    assert cli(*command, "resumed.csv").status == 0
    assert Path("resumed.csv").read_text() == Path("whole.csv").read_text()


@pytest.mark.parametrize("suffix", ["pdf", "png", "svg"])
def test_a_full_disk_keeps_the_old_picture(cli, tmp_path, suffix):
    assert cli("plot", REMARK, "--output", f"plot.{suffix}").status == 0
    before = Path(f"plot.{suffix}").read_bytes()
    with files_of_at_most(2000):
        run = cli("plot", REMARK, "--output", f"plot.{suffix}")
    assert (run.status, "was not written" in run.err) == (2, True)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_a_full_temporary_folder(cli, stand_in, monkeypatch):
    assert cli("solve", REMARK, "--solver", "highs").status == 0
    with files_of_at_most(200):
        run = cli("solve", REMARK, "--solver", "highs")
    assert (run.status, "TMPDIR" in run.err) == (3, True)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    run = cli("solve", REMARK, "--solver", "glpk", "--config", stand_in("glpk", "pass"))
    assert (run.status, "No space left" in run.err) == (3, True)


def test_running_out_of_memory(cli, monkeypatch):
    monkeypatch.setattr("cfmodel.methods.solve.make_solution", lambda *_: bytes(2**60))
    run = cli("solve", REMARK)
    assert (run.status, "Out of memory" in run.err) == (3, True)


@pytest.mark.slow
def test_a_sweep_that_loses_its_last_worker_says_so_and_stops(monkeypatch, capsys):
    from distributed import LocalCluster

    def slow(problem):
        time.sleep(0.3)
        return [[problem.power] * 2] * 4

    monkeypatch.setattr("cfmodel.processes.cluster.WORKER_SECONDS", 0.5)
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        LocalCluster(dashboard_address=None, **options) as cluster,
        pytest.raises(cf.SolverError, match="has no workers"),
    ):
        cf.sweep(
            cf.load(REMARK),
            range(1, 40),
            [slow],
            scheduler=cluster.scheduler_address,
            checkpoint="saved",
            progress=lambda *_: cluster.scale(0),
        )
    assert "has no workers. Waiting" in capsys.readouterr().err
    assert Path("saved").read_text().count("\n") > 1


@pytest.mark.parametrize("place", ["methods.solve.make_solution", "report.terminal.show"])
def test_a_fault_of_ours_is_no_verdict(cli, monkeypatch, place):
    monkeypatch.setattr(f"cfmodel.{place}", lambda *_: 1 / 0)
    run = cli("solve", REMARK)
    assert (run.status, run.out) == (4, "")
    assert "ZeroDivisionError" in run.err
    assert "a fault in cfmodel" in run.err


def test_nor_is_a_library_that_does_not_load(start, write):
    write("typer.py", "raise ImportError('broken')")  # the working folder comes first on the path
    assert start("solve", REMARK).wait() == 4


def test_a_fault_of_ours_in_a_worker_is_no_trouble_of_the_workers():
    with Workers(2, None) as workers, pytest.raises(RuntimeError, match="ZeroDivision") as caught:
        list(workers.run(lambda task: 1 / task, [0, 0]))
    assert not isinstance(caught.value, cf.CfmodelError)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_the_work_on_a_cluster_ends_with_the_sweep(start, stop):
    from distributed import LocalCluster

    def is_working():
        return any(worker.active_threads for worker in cluster.workers.values())

    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "processes": False}
    with LocalCluster(dashboard_address=None, protocol="tcp", **options) as cluster:
        flags = "--powers", "1", "--time-limit", "600", "--scheduler", cluster.scheduler_address
        process = start("sweep", DATA / "inputs/problems/forty_tied.json", *flags)
        wait_for(is_working)
        process.send_signal(stop)
        wait_for(lambda: not is_working(), 20)
        following = cf.sweep(cf.load(REMARK), [2], [], scheduler=cluster.scheduler_address)
    assert following.points[0].baseline.status == "optimal"
