"""A solver that hangs, and checks that it has gone."""

from pathlib import Path

from tests.helpers.support import wait_for


def hanging(tmp_path):
    """Code that ignores polite signals, starts a child, and leaves both process numbers."""
    return f"""
import signal, subprocess
signal.signal(signal.SIGTERM, signal.SIG_IGN)
child = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(600)'])
Path('pids').write_text(f'{{os.getpid()}} {{child.pid}}')
os.replace('pids', {str(tmp_path / "pids")!r})
time.sleep(600)"""


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


def assert_nothing_is_left(tmp_path):
    pids = (tmp_path / "pids").read_text().split()
    wait_for(lambda: not any(map(is_running, pids)), 10)
