"""Fixtures that keep the tests apart from the user's machine."""

import json
import os
import signal
import subprocess
import sys
import textwrap
from typing import NamedTuple

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

import cfmodel as cf
from cfmodel.cli.main import app

pytest.register_assert_rewrite("tests.helpers")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


def pytest_report_header():
    found = (f"{s.name} {s.version}" for s in cf.installed_solvers().solvers if s.available)
    return f"solvers: {', '.join(found)}"


@pytest.fixture(autouse=True, scope="session")
def _signals_as_in_a_terminal():
    """A background job ignores Ctrl-C, and nohup a hang-up. Our processes would inherit that."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


@pytest.fixture(autouse=True)
def _private_folder(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("CFMODEL_CONFIG", raising=False)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path_factory.getbasetemp() / "config"))


@pytest.fixture
def cli():
    """Run a command in this process."""

    def run(*arguments):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        return Run(result.exit_code, result.stdout, result.stderr)

    return run


@pytest.fixture
def start(tmp_path):
    """Start a command in a process of its own, with its temporary files under scratch/."""
    started = []
    (tmp_path / "scratch").mkdir()

    def run(*arguments):
        process = subprocess.Popen(
            [sys.executable, "-m", "cfmodel", *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"TMPDIR": str(tmp_path / "scratch")},
        )
        started.append(process)
        return process

    yield run
    for process in started:
        with process:  # closes its pipes, which would else warn in whichever test collects them
            process.kill()


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file in the test's folder."""

    def run(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(
            content if isinstance(content, bytes) else textwrap.dedent(content).encode()
        )
        return path

    return run


@pytest.fixture
def stand_in(write):
    """Settings under which a solver is this Python code."""

    def make(solver, code):
        program = write(
            "fake", f"#!{sys.executable}\nimport os, sys, time\nfrom pathlib import Path\n{code}\n"
        )
        program.chmod(0o755)
        return write("settings.toml", f'[solvers.{solver}]\nexecutable = "./fake"')

    return make
