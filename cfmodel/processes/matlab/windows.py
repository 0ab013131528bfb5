"""What ending a process and deleting a file need on Windows. It is tested only with mocks."""

import contextlib
import subprocess
import sys
import time
from pathlib import Path

PATIENCE = 5.0  # seconds


def launcher_flags(program: str) -> tuple[str, ...]:
    """`matlab.exe` only launches the real process. With -wait it stays, as that one's parent."""
    return ("-wait",) if sys.platform == "win32" and program == "matlab" else ()


def end_with_children(process: "subprocess.Popen[bytes]") -> None:
    """Elsewhere the children end with the workspace's group of processes."""
    if sys.platform == "win32" and process.poll() is None:
        # It finds the children through their parent, so that must still be alive.
        with contextlib.suppress(OSError, subprocess.TimeoutExpired):
            command = ["taskkill", "/F", "/T", "/PID", str(process.pid)]
            subprocess.run(command, capture_output=True, timeout=PATIENCE, check=False)
    process.kill()
    process.wait()


def delete_once_closed(file: Path) -> bool:
    """A file cannot be deleted while another process has it open. Returns whether it is gone."""
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            file.unlink(missing_ok=True)
        except PermissionError:
            if time.monotonic() > deadline:
                return False
            time.sleep(0.002)
        else:
            return True
