"""Which solvers are installed, and what each can prove."""

from __future__ import annotations

import importlib.util
import re
from dataclasses import dataclass
from importlib import metadata
from typing import Any

from cfmodel.layout.display import FORMAT, Displayable, Records, Section, Table
from cfmodel.model.errors import InputError, install_hint
from cfmodel.model.options import Settings
from cfmodel.solvers.adapters.programs import printed_by
from cfmodel.solvers.adapters.protocol import Installation
from cfmodel.solvers.table import (
    CONVEX_SOLVERS,
    OTHER_CONVEX_SOLVERS,
    OTHER_CONVEX_TOLERANCE,
    Solver,
    default_tolerance,
    solvers_in,
)

NATIVE = "its own search, with a certificate"


@dataclass(frozen=True)
class Entry:
    """One solver on this machine."""

    name: str
    available: bool
    version: str | None
    problem: str  # DP1 or DP2
    proves: str
    tolerance: float
    install: str
    licence: str | None = None
    location: str | None = None  # of a solver that is a program
    passed_over: tuple[str, ...] = ()  # each copy of its program that cannot start, with the cause


@dataclass(frozen=True, repr=False)
class Inventory(Displayable):
    """Every solver that cfmodel knows.

    Attributes:
        solvers: Each has a `name`, `available`, `version`, what it `proves`, how to `install` it,
            the `location` of its program, and the copies that are `passed_over` since they cannot
            start. Indexing by a name gives one.
    """

    solvers: tuple[Entry, ...]

    def __getitem__(self, name: str) -> Entry:
        return {entry.name: entry for entry in self.solvers}[name]

    def to_dict(self) -> dict[str, Any]:
        """The JSON document."""
        return {
            "format": FORMAT,
            "solvers": [vars(e) | {"passed_over": list(e.passed_over)} for e in self.solvers],
        }

    def to_records(self) -> Records:
        """A row for each solver."""
        return [vars(e) | {"passed_over": " ".join(e.passed_over)} for e in self.solvers]

    def sections(self) -> list[Section]:
        rows = [[e.name, e.problem, _shown(e), e.proves, f"{e.tolerance:g}"] for e in self.solvers]
        places = [f"{e.name} is {e.location}" for e in self.solvers if e.location]
        places += [reason for e in self.solvers for reason in e.passed_over]
        missing = [f"For {e.name}, {e.install}." for e in self.solvers if not e.available]
        table = Table(["solver", "for", "version", "proves the optimum on", "tolerance"], rows)
        return [table, *("\n".join(lines) for lines in (places, missing) if lines)]


def installed_solvers(settings: Settings | None = None) -> Inventory:
    """Look for each solver. A program is asked for its version; no library is loaded.

    Args:
        settings: From `load_settings`. Without them, no settings file is read.

    Returns:
        An `Inventory`. It prints as a table, and holds an entry under each solver's name.

    Example:
        >>> import cfmodel as cf
        >>> cf.installed_solvers()["highs"].available
        True
    """
    settings = settings or Settings()
    entries = [_entry(solver, settings) for solver in solvers_in(settings).values()]
    for name, tolerance in CONVEX_SOLVERS.items():
        version = _package_version(name) if importlib.util.find_spec(name) else None
        remedy = install_hint(name) if name == "ecos" else f"run `pip install {name}`"
        entries.append(
            Entry(name, bool(version), version, "DP2", "a fixed support", tolerance, remedy)
        )
    for name, package in OTHER_CONVEX_SOLVERS.items():
        if importlib.util.find_spec(package):
            facts = _package_version(package), "DP2", "a fixed support", OTHER_CONVEX_TOLERANCE
            entries.append(Entry(name, True, *facts, f"run `pip install {package}`"))
    return Inventory(tuple(entries))


def _shown(entry: Entry) -> str:
    return (entry.version or "found") if entry.available else "missing"


def _entry(solver: Solver, settings: Settings) -> Entry:
    try:
        found, install = solver.find(settings), solver.install
    except InputError as error:  # one bad table should not hide the others
        found, install = None, f"correct the settings: {str(error).rstrip('.')}"
    broken = solver.broken_copies(settings)
    if found and found.command and found.command[0] in broken:  # the settings name it
        found, install = None, f"mend that program, or correct [solvers.{solver.name}]"
    endings = {"always": "", "if symmetric": " (symmetric)"}
    forms = [name + endings[f.proves] for name, f in solver.forms.items() if f.proves in endings]
    if solver.added and forms:  # we cannot tell which of them it reads
        forms[-1] += ", if it takes them"
    return Entry(
        name=solver.name,
        available=found is not None,
        version=_version(found) if found else None,
        problem="DP1",
        proves=", ".join(forms) or ("nothing, without trust_bound" if solver.forms else NATIVE),
        tolerance=default_tolerance(solver, next(iter(solver.forms), None)),
        install=install,
        licence=solver.licence,
        location=found.command[0] if found and not found.package else None,
        passed_over=tuple(broken.values()),
    )


def _version(found: Installation) -> str | None:
    if found.package:
        version = _package_version(found.package)
        is_wrapper = found.package in ("casadi", "pyscipopt", "pyomo")  # with a version of its own
        return f"{found.package} {version}" if is_wrapper else version
    reply = printed_by([*found.command, found.version_flag])
    match = re.search(rb"\d+(?:\.\d+)+", reply.stdout if reply else b"")
    return match and match[0].decode()


def _package_version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None
