"""Finding and running a solver's program."""

import contextlib
import importlib.util
import json
import math
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import time
from collections.abc import Callable, Iterable
from decimal import Decimal
from pathlib import Path
from typing import Any

from cfmodel.model.errors import LicenceError, SolverError
from cfmodel.model.options import SolverSettings
from cfmodel.processes.workspace import workspace
from cfmodel.solvers.adapters.protocol import GLANCE, GRACE, Installation, Outcome, Request

NUMBER = r"[-+]?\d+\.?\d*(?:[eE][-+]?\d+)?"
LICENCE = re.compile(r"(?i)(error|exception).*(licen[cs]|community edition|too many rows and col)")
QUESTION_SECONDS = 3
FOREVER = 1e6  # seconds; for solvers that want a number
WHEELS = {"gurobi": "gurobipy", "xpress": "xpress"}  # whose free licences end on a date

_STARTED: set[tuple[str, int]] = set()  # programs, each with the time of its last change


def find_program(
    name: str,
    settings: SolverSettings,
    version_flag: str,
    elsewhere: Iterable[Path] = (),
    is_right: Callable[[str], bool] = bool,
) -> Installation | None:
    """The program in the settings; else the first copy that is the right one, and starts."""
    if settings.executable:
        found = shutil.which(settings.executable)
    else:
        copies = copies_of(name, elsewhere)
        working = (each for each in copies if is_right(each) and not failure_to_start(each))
        found = next(working, None)
    # The program runs in another folder, so a relative path would not reach it.
    return Installation((str(Path(found).absolute()),), None, version_flag) if found else None


def copies_of(name: str, elsewhere: Iterable[Path] = ()) -> list[str]:
    """The programs of this name, in the order in which they are preferred."""
    present = [shutil.which(name, path=str(folder)) for folder in (*usual_folders(), *elsewhere)]
    return list(dict.fromkeys(str(Path(each).absolute()) for each in present if each))


def usual_folders() -> list[Path]:
    """The PATH, the folder of this Python's scripts, and the installers' folders."""
    named = [*os.get_exec_path(), sysconfig.get_path("scripts")]
    return [Path(folder).absolute() for folder in named if folder] + installers_folders()


def failure_to_start(program: str) -> str | None:
    """Why a program cannot even give its version, as when it lacks a library."""
    if (copy := (program, Path(program).stat().st_mtime_ns)) in _STARTED:
        return None
    reply = printed_by([program, "-v"])
    if reply is None or not reply.returncode:  # one that is only slow may yet work
        _STARTED.add(copy)
        return None
    last_words = (reply.stderr or reply.stdout).decode(errors="replace").strip().splitlines()[:1]
    return "".join(last_words)[:300] or f"exit status {reply.returncode}"


def installers_folders() -> list[Path]:
    """Where `idaes get-extensions`, AMPL's module `coin` and Pyomo itself keep programs."""
    home = os.path.expanduser("~")  # noqa: PTH111  Path.home raises if there is none
    idaes, pyomo = Path(home, ".idaes"), Path(home, ".pyomo")
    if sys.platform == "win32" and (local := os.environ.get("LOCALAPPDATA")):
        idaes, pyomo = Path(local, "idaes"), Path(local, "Pyomo")
    roots = [os.environ.get("IDAES_DATA") or idaes, *package_folders("ampl_module_coin")]
    return [Path(root, "bin") for root in (*roots, os.environ.get("PYOMO_CONFIG_DIR") or pyomo)]


def printed_by(command: list[str]) -> "subprocess.CompletedProcess[bytes] | None":
    """Ask a program a quick question, such as its version. None if it does not answer."""
    with (
        contextlib.suppress(SolverError, subprocess.TimeoutExpired),
        workspace() as (folder, group),
    ):
        try:
            return subprocess.run(
                command,
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=QUESTION_SECONDS,
                check=False,
                process_group=group,
            )
        except OSError as error:  # such as a program for another processor
            return subprocess.CompletedProcess(command, 126, b"", str(error.strerror).encode())
    return None


def package_folders(package: str) -> list[Path]:
    """Where a Python package is installed, without importing it."""
    spec = importlib.util.find_spec(package)
    return [Path(folder) for folder in spec.submodule_search_locations or ()] if spec else []


def find_worker(script: str, package: str) -> Installation | None:
    """A solver that is a Python library runs in a script of its own, where it can be stopped."""
    path = Path(__file__).parent.parent / "workers" / script
    command = (sys.executable, "-P", str(path))
    return Installation(command, package) if package_folders(package) else None


def run_program(request: Request, arguments: Iterable[str]) -> bool:
    """Run the solver in the model's folder. False if it overran and had to be killed."""
    # AMPL programs take options from the environment, which would override the settings.
    environment = {k: v for k, v in os.environ.items() if k != f"{request.solver}_options"}
    environment |= dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(request.model.parent))
    with request.log.open("wb") as log:
        try:
            process = subprocess.Popen(
                [*request.installation.command, *arguments],
                cwd=request.model.parent,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                process_group=request.process_group,
            )
        except OSError as error:
            raise request.failure(f"could not start ({error.strerror})") from None
        deadline = time.monotonic() + request.seconds + GRACE
        try:
            while (status := _status_within(process, GLANCE)) is None:
                if time.monotonic() > deadline:
                    return False
        finally:
            process.kill()
            process.wait()
    if status:
        check_licence(request)
        cause = f"exit status {status}" if status > 0 else f"signal {-status}"
        raise request.failure(f"crashed with {cause}")
    return True


def check_licence(request: Request) -> None:
    """Say so if the last thing that a failed solver printed is about its licence."""
    last = request.read_log().strip().rpartition("\nTraceback")[2].splitlines()[-4:]
    if not (complaint := next((line for line in last if LICENCE.search(line)), None)):
        return
    cause, remedy = "is missing or not valid", "Install a full one"
    if re.search("expired", " ".join(last), re.IGNORECASE):
        cause, remedy = "has expired", "Renew it"
        if wheel := next((WHEELS[maker] for maker in WHEELS if maker in complaint.lower()), None):
            remedy = (
                "The free licence is part of the wheel, so upgrade that with `pip install "
                f"--upgrade {wheel}`. Else renew your own"
            )
    elif re.search(r"size|too (large|many)|limit", " ".join(last), re.IGNORECASE):
        cause = "does not cover a model of this size"
    raise LicenceError(
        f"The licence of {request.solver} {cause}. {remedy}, or choose another --solver, such as "
        f"highs. It says: {complaint.strip()[:300]}"
    )


def _status_within(process: "subprocess.Popen[bytes]", seconds: float) -> int | None:
    try:
        return process.wait(seconds)
    except subprocess.TimeoutExpired:
        return None


def run_worker(request: Request, options: dict[str, Any]) -> Outcome:
    """Run a script of workers/, which answers in a JSON file."""
    answer = request.model.with_name("answer.json")
    if not run_program(request, [request.model.name, answer.name, json.dumps(options)]):
        return Outcome(stopped=True)
    reported = json.loads(read_answer(request, answer))
    values = reported.pop("values")
    if isinstance(values, list):
        values = dict(zip(request.labels, values, strict=True))
    return Outcome(values, **reported)


def read_answer(request: Request, path: Path) -> str:
    """The solver's result file, which must be there."""
    if not path.exists() or not (text := path.read_text(errors="replace")).strip():
        raise request.failure("ended without an answer")
    return text


def rounded_down(printed: str, digits: int) -> float:
    """The lowest number that prints like this to `digits` significant digits."""
    number = Decimal(printed)
    return float(number - Decimal(5).scaleb(number.adjusted() - digits)) if number else 0.0


def whole_seconds(seconds: float) -> int:
    """A time limit for a solver that takes no fraction."""
    return max(math.ceil(min(seconds, FOREVER)), 1)
