"""What an adapter is given, and what it returns. Every solver sees a minimisation."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Protocol

from cfmodel.model.errors import SolverError
from cfmodel.model.options import SolverSettings
from cfmodel.solvers.raw_options import Value, Vetted

GRACE = 1.5  # seconds past its limit at which a solver is stopped by force
GLANCE = 0.02  # seconds; waits are this short, since on Windows Ctrl-C cannot interrupt one
DROPPED_NODE = "it dropped a node that Ipopt called infeasible"

Verdict = Literal["infeasible", "unbounded", "infeasible or unbounded"]


@dataclass(frozen=True)
class Installation:
    """A solver's command line, and the Python package that it comes from, if any."""

    command: tuple[str, ...] = ()
    package: str | None = None
    version_flag: str = "--version"


@dataclass(frozen=True)
class Request:
    """A model file in a private folder."""

    solver: str
    installation: Installation
    model: Path
    labels: tuple[str, ...]  # of the variables, in the file's order if it is an NL file
    gap: float  # absolute, in the objective's units
    seconds: float
    options: Mapping[str, Value]
    process_group: int | None = None  # for its program to join, so that it ends with us
    form: str | None = None  # the model's name

    @property
    def log(self) -> Path:
        """Where the solver's printing goes."""
        return self.model.with_name("solver.log")

    def read_log(self) -> str:
        """What the solver has printed."""
        return self.log.read_text(errors="replace") if self.log.exists() else ""

    def failure(self, cause: str) -> SolverError:
        """An error that ends with the last lines of the log."""
        tail = "\n".join(f"  {line[:200]}" for line in self.read_log().strip().splitlines()[-12:])
        ending = f"Its log ends:\n{tail}" if tail else "It printed nothing."
        given = ", ".join(f"{name} = {value!r}" for name, value in self.options.items())
        suspect = f"its raw options ({given})" if given else "its settings"
        return SolverError(
            f"{self.solver} {cause}. Check {suspect}, or choose another --solver. {ending}"
        )


@dataclass(frozen=True)
class Outcome:
    """What a solver reported. None of it is trusted yet."""

    values: Mapping[str, float] | None = None  # by label; a missing one is 0
    lower_bound: float | None = None
    stopped: bool = False  # by a limit, before it had finished
    doubt: str | None = None  # why its bound is no proof, as a clause: "the solve of a node failed"
    dropped: bool = False  # whether it pruned a node that is only locally infeasible
    verdict: Verdict | None = None  # of a model that has no optimum
    nodes: int | None = None


class Adapter(Protocol):
    """The three functions of an adapter module."""

    def find(self, settings: SolverSettings) -> Installation | None:
        """Look for the solver without loading it."""

    def vet(self, options: Mapping[str, Value]) -> Vetted:
        """Check a user's raw options against those that spare the solver's proof."""

    def run(self, request: Request) -> Outcome:
        """Solve the model within the time limit."""
