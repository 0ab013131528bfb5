"""The session under mocks of Windows. No test has run on Windows itself, or on real MATLAB."""

import _thread
import contextlib
import os
import signal
import sys
import tempfile
import threading
import types
from pathlib import Path

import pytest

import cfmodel as cf
from cfmodel.processes.matlab import session, windows
from cfmodel.processes.matlab.session import Program, Session
from cfmodel.processes.workspace import Workspace
from tests.helpers.processes import assert_nothing_is_left, is_running
from tests.helpers.support import wait_for

SERVER = """
import os, struct, time
for number in range(3):
    while number and not os.path.exists(f'request{number}'):
        time.sleep(0.005)
    with open('answer', 'wb') as answer:
        answer.write(struct.pack('4d', 0, 1, 1, number))
    open('answered', 'w').close()
time.sleep(60)
"""
LAUNCHER = """
import os, subprocess, sys
real = subprocess.Popen([sys.executable, os.path.join(HERE, 'server.py')])
with open(os.path.join(HERE, 'pids'), 'w') as pids:
    pids.write(f'{real.pid} {os.getpid()}')
if '-wait' in sys.argv:
    real.wait()
"""
TASKKILL = """
import os, sys
with open(os.path.join(HERE, 'pids')) as pids:
    real, launcher = pids.read().split()
if sys.argv[1:] == ['/F', '/T', '/PID', launcher] and os.path.exists(f'/proc/{launcher}'):
    os.kill(int(real), 9)
"""


@pytest.fixture
def matlab(write, tmp_path, monkeypatch):
    """A session whose program only launches a server, which answers twice and then hangs."""

    @contextlib.contextmanager
    def workspace_with_no_group():
        with tempfile.TemporaryDirectory(dir=tmp_path) as folder:
            yield Workspace(Path(folder), None)

    write("server.py", SERVER)
    for name, code in (("matlab", LAUNCHER), ("taskkill", TASKKILL)):
        write(f"bin/{name}", f"#!{sys.executable}\nHERE = {str(tmp_path)!r}\n{code}").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"), prepend=os.pathsep)
    monkeypatch.setattr(windows, "sys", types.SimpleNamespace(platform="win32"))
    monkeypatch.setattr(session, "workspace", workspace_with_no_group)
    yield Session(Program("matlab", str(tmp_path / "bin/matlab")))
    if (tmp_path / "pids").exists():
        for pid in filter(is_running, (tmp_path / "pids").read_text().split()):
            os.kill(int(pid), signal.SIGKILL)


def hold_open(monkeypatch, name, attempts):
    """Refuse each deletion of a file this many times. Returns the list of those that succeed."""
    unlink, refused, deleted = Path.unlink, [], []

    def guarded(path, missing_ok=False):
        if path.name.startswith(name):
            if len(refused) < attempts:
                refused.append(path)
                raise PermissionError(13, "The file is being used by another process")
            refused.clear()
            deleted.append(path.name)
        unlink(path, missing_ok)

    monkeypatch.setattr(Path, "unlink", guarded)
    return deleted


def test_the_real_process_ends_with_its_launcher_and_then_its_log_goes(
    matlab, tmp_path, monkeypatch
):
    deleted = hold_open(monkeypatch, "log", 3)
    assert [matlab.call([], 20).item() for _ in range(2)] == [1, 2]
    with pytest.raises(TimeoutError):
        matlab.call([], 0.05)
    assert_nothing_is_left(tmp_path)
    assert deleted == ["log"]


@pytest.mark.parametrize(("name", "attempts"), [("answered", 3), ("request", 10**9)])
def test_a_file_that_is_still_open_does_not_fail_a_call(name, attempts, matlab, monkeypatch):
    hold_open(monkeypatch, name, attempts)
    assert [matlab.call([], 20).item() for _ in range(2)] == [1, 2]


def test_a_mark_that_stays_open_is_not_taken_for_the_next_answer(matlab, monkeypatch):
    hold_open(monkeypatch, "answered", 10**9)
    monkeypatch.setattr(windows, "PATIENCE", 0.5)
    with pytest.raises(cf.SolverError, match=r"keeps it open\. Set TMPDIR"):
        matlab.start()


def test_ctrl_c_gets_through_while_another_thread_has_the_session(matlab, tmp_path):
    """On Windows it arrives only once a wait has ended, and so does `interrupt_main` here."""

    def hang():
        with contextlib.suppress(TimeoutError):
            matlab.call([], 2)

    assert [matlab.call([], 20).item() for _ in range(2)] == [1, 2]
    (other := threading.Thread(target=hang)).start()
    wait_for(lambda: list(tmp_path.glob("*/request3")))
    threading.Timer(0.05, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        matlab.call([], 20)
    assert other.is_alive()
    other.join()
