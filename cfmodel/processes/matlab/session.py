"""One process of Octave or MATLAB, which serves many calls.

The two sides exchange files of doubles in a private folder. A request is a count, then each array
as its three sizes, 1 if it is complex, and its columns: the real parts, then any imaginary ones.
Text goes as a row of bytes, so no path is ever parsed as code.
An answer is 0 and a matrix, or 1 and an error's text. With 2 for 1, the process is of no more use.
"""

import contextlib
import functools
import math
import os
import secrets
import shutil
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.model.arrays import Floats
from cfmodel.model.errors import SolverError
from cfmodel.model.options import Settings
from cfmodel.processes.matlab.debugger import debugger_stop
from cfmodel.processes.matlab.windows import delete_once_closed, end_with_children, launcher_flags
from cfmodel.processes.workspace import workspace

SERVER = Path(__file__).with_name("cfmodel_serve.m")
STUCK = 2
START = "cd(getenv('CFMODEL_EXCHANGE')); cfmodel_serve"  # a start-up file may change the folder
ARGUMENTS = {
    "octave": ("--quiet", "--no-history", "--no-window-system", "--eval", START),
    "matlab": ("-batch", START),
}
COMMANDS = {"octave-cli": "octave", "octave": "octave", "matlab": "matlab"}
START_SECONDS = 180  # MATLAB may wait for its licence
MISSING = (
    "A .m heuristic needs Octave or MATLAB, and neither was found. Octave is free: run "
    "`apt install octave` or `brew install octave`, or get it from octave.org. Or compute the "
    "powers anywhere and give them with --allocation, which needs neither."
)


class Program(NamedTuple):
    """Which of the two it is, and where."""

    name: str
    path: str


class CallError(Exception):
    """The user's function gave no answer. The text follows its name in a message."""


def find_program(settings: Settings) -> Program:
    """The one that the settings name; else Octave, and else MATLAB, on the PATH."""
    for name in ("matlab", "octave"):
        if executable := settings.of(name).executable:
            if not (found := shutil.which(executable)):
                raise SolverError(
                    f"solvers.{name}.executable: {executable} is not a program. Correct it in the "
                    "settings, or remove it."
                )
            return Program(name, str(Path(found).absolute()))
    for command, name in COMMANDS.items():
        if found := shutil.which(command):
            return Program(name, str(Path(found).absolute()))
    raise SolverError(MISSING)


class Session:
    """Starts the program when it is first needed, and again if a call has ended it."""

    def __init__(self, program: Program, token: str | None = None) -> None:
        self.program, self._token = program, token or secrets.token_hex(8)
        self._lock, self._cleanup = threading.RLock(), contextlib.ExitStack()
        self._running: _Running | None = None
        weakref.finalize(self, self._cleanup.close)

    def __reduce__(self) -> tuple[Any, ...]:
        return _in_this_process, (self.program, self._token)

    @contextlib.contextmanager
    def _turn(self) -> Iterator[None]:
        """Wait for other threads in short steps: on Windows, Ctrl-C cannot interrupt a wait."""
        while not self._lock.acquire(timeout=0.1):
            pass
        try:
            yield
        finally:
            self._lock.release()

    def start(self) -> "_Running":
        """Make sure that it runs."""
        with self._turn():
            if self._running is None:
                try:
                    self._running = _Running(self.program, self._cleanup)
                except BaseException:
                    self._cleanup.close()
                    raise
            return self._running

    def call(self, parts: Sequence[ArrayLike], seconds: float) -> Floats:
        """Send one request. Raises `CallError`, or `TimeoutError` after `seconds`."""
        with self._turn():
            running = self.start()
            try:
                running.send(parts)
                failed, values = running.receive(seconds)
            except BaseException:  # Ctrl-C too: it is in the middle of the user's code
                self._running = None
                self._cleanup.close()
                raise
        if failed:
            raise _failure(_as_text(values))
        return values


def _as_text(codes: Floats) -> str:
    return codes.astype(np.uint8).tobytes().decode(errors="replace").strip()


def _failure(text: str) -> CallError:
    return CallError(f"failed {text}" if text.startswith("at ") else f"failed: {text}")


@functools.lru_cache(maxsize=2)
def _in_this_process(program: Program, token: str) -> Session:
    """A worker gets a copy of the heuristic with each task, and keeps one session for them all."""
    return Session(program, token)


def _copy_server(folder: Path) -> None:
    """Its functions go on the path. They get a folder of their own, which no request changes."""
    (folder / "functions").mkdir()
    for file in SERVER.parent.glob("*.m"):
        shutil.copy(file, folder if file == SERVER else folder / "functions")


class _Running:
    """The process and its folder. Both end when `cleanup` closes."""

    def __init__(self, program: Program, cleanup: contextlib.ExitStack) -> None:
        self._program, self._requests = program, 0
        self._folder, group = cleanup.enter_context(workspace())
        self._printed_last = b""
        _copy_server(self._folder)
        log = self._folder / "log"
        cleanup.callback(delete_once_closed, log)  # a process that was ended may hold it a moment
        try:
            with log.open("wb") as output:
                self._process = subprocess.Popen(
                    [program.path, *launcher_flags(program.name), *ARGUMENTS[program.name]],
                    cwd=self._folder,
                    env=os.environ | {"CFMODEL_EXCHANGE": str(self._folder)},
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=subprocess.STDOUT,
                    process_group=group,
                )
            cleanup.callback(end_with_children, self._process)
            self._log: IO[bytes] = cleanup.enter_context(log.open("rb"))
            self.receive(START_SECONDS)
        except (OSError, CallError) as error:
            cause = getattr(error, "strerror", None) or "it ended, or did not answer"
            raise SolverError(
                f"{program.path} did not start: {cause}. Check that it runs from a terminal, or "
                f"name another as solvers.{program.name}.executable in the settings."
            ) from None

    def send(self, parts: Sequence[ArrayLike]) -> None:
        """Write a request under another name first, so that half of one is never read."""
        scratch = self._folder / "unfinished"
        with scratch.open("wb") as file:
            file.write(np.float64(len(parts)).tobytes())
            for part in parts:
                values = list(os.fsencode(part)) if isinstance(part, str) else part
                array = np.atleast_3d(np.atleast_2d(values))
                is_complex = np.iscomplexobj(array)
                halves = (array.real, array.imag) if is_complex else (array,)
                for numbers in ([*array.shape, is_complex], *halves):
                    file.write(np.asarray(numbers, dtype=float).tobytes("F"))
        with contextlib.suppress(PermissionError):  # if it is open, it goes with the folder
            (self._folder / f"request{self._requests}").unlink(missing_ok=True)
        self._requests += 1
        scratch.replace(self._folder / f"request{self._requests}")

    def receive(self, seconds: float = math.inf) -> tuple[bool, Floats]:
        """Wait for an answer, and pass on to standard error what is printed meanwhile."""
        mark, started = self._folder / "answered", time.monotonic()
        try:
            while not mark.exists():
                waited = time.monotonic() - started
                if self._process.poll() is not None:
                    raise CallError(f"ended {self._program.name}. Remove any exit or quit from it.")
                if waited > seconds:
                    raise TimeoutError
                self._pass_on_output()
                time.sleep(min(1e-4 + waited / 20, 0.05))
        finally:
            self._pass_on_output()
        if not delete_once_closed(mark):
            raise SolverError(
                f"{mark} cannot be deleted, since another program keeps it open. Set TMPDIR to a "
                "folder that no virus scanner or backup program watches."
            )
        answer = np.fromfile(self._folder / "answer")
        if len(answer) < 3 or len(answer) != 3 + answer[1] * answer[2]:
            raise SolverError("The temporary folder is full. Free some space, or set TMPDIR.")
        if answer[0] == STUCK:
            raise _failure(_as_text(answer[3:]))
        return bool(answer[0]), answer[3:].reshape(answer[1:3].astype(int), order="F")

    def _pass_on_output(self) -> None:
        if self._log.closed or not (printed := self._log.read(2**24)):
            return
        recent = self._printed_last + printed
        if stop := debugger_stop(recent):
            self._log.close()  # the rest is its prompt, over and over
            printed = recent[len(self._printed_last) : stop.start]
        sys.stderr.write(printed.decode(errors="replace"))
        self._printed_last = recent[-(2**12) :]
        if stop:
            raise _failure(stop.text)
