"""Any solver that Pyomo knows, from a table in the settings.

Pyomo's interfaces may ignore a time limit and share temporary files. So each runs in a process and
a folder of its own, where it can be killed.
"""

import functools
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cfmodel.model.errors import InputError, excerpt, suggestion
from cfmodel.model.options import SolverSettings
from cfmodel.solvers import raw_options
from cfmodel.solvers.adapters import cbc, programs
from cfmodel.solvers.adapters.protocol import Installation, Outcome, Request
from cfmodel.solvers.raw_options import FILE, Value, Vetted

STARTING = 1.0  # seconds for the process to load Pyomo
AMPL_PROGRAMS = ("bonmin", "couenne")  # Pyomo has no interface of their own, and uses `asl`
PROGRAM_OF = {
    **dict.fromkeys(("ipopt", "ipopt_v2", "appsi_ipopt"), "ipopt"),
    **dict.fromkeys(("cbc", "appsi_cbc"), "cbc"),
    "glpk": "glpsol",
}
LOG_OPTIONS = ("log", "logfile", "log_file", "output_file")


@dataclass(frozen=True)
class PyomoAdapter:
    """The adapter of the table `[solvers.NAME]`."""

    name: str
    settings: SolverSettings

    def find(self, settings: SolverSettings) -> Installation | None:
        """Raises if Pyomo does not know the name."""
        from pyomo.common.log import LoggingIntercept

        make = self._interface()
        try:
            with LoggingIntercept(module="pyomo"):
                is_available = self._program() or make().available(exception_flag=False)
        except Exception:  # each interface fails in its own way
            return None
        return programs.find_worker("run_pyomo.py", "pyomo") if is_available else None

    def vet(self, options: Mapping[str, Value]) -> Vetted:
        """`trust_bound` speaks for the options too."""
        return Vetted(self._checked(options), None)

    def _checked(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """A table holds the options of a solver that this one calls."""
        tables = {key: self._checked(v) for key, v in options.items() if isinstance(v, Mapping)}
        plain = {key: value for key, value in options.items() if key not in tables}
        logs = (k for k, v in plain.items() if k.lower() in LOG_OPTIONS and isinstance(v, str))
        return raw_options.vet(self.name, plain, dict.fromkeys(logs, FILE)).options | tables

    def run(self, request: Request) -> Outcome:
        import cloudpickle

        request.model.with_name("interface.pickle").write_bytes(
            cloudpickle.dumps(self._interface())
        )
        seconds = (
            max(request.seconds - STARTING, 0.1) if request.seconds < programs.FOREVER else None
        )
        folders = [Path(program).parent] if (program := self._program()) else []
        asked = {
            "folders": [*map(str, folders + programs.usual_folders())],
            "options": request.options,
            "seconds": seconds,
            "path": [*map(os.path.abspath, sys.path)],
        }
        return programs.run_worker(request, asked)

    def _ampl_name(self) -> str | None:
        """The solver's own name, if it is reached through Pyomo's interface to AMPL programs."""
        from pyomo.environ import SolverFactory

        wanted, executable = str(self.settings.pyomo), self.settings.executable
        if wanted.startswith("asl:"):
            return wanted.removeprefix("asl:")
        if wanted == "asl":
            if name := self.settings.options.get("solver") or Path(executable or "").stem:
                return str(name)
            raise InputError(f"solvers.{self.name}: asl needs a program. Give its `executable`.")
        if wanted in SolverFactory:
            return None
        if executable or wanted in AMPL_PROGRAMS:
            return wanted
        # Pyomo would try any program of that name, so a slip of the pen could run one.
        raise InputError(
            f"solvers.{self.name}.pyomo: Pyomo knows no solver {excerpt(wanted)}. "
            f"{suggestion(wanted, SolverFactory)} For an AMPL program, give its `executable` too."
        )

    def _program(self) -> str | None:
        """The program behind the interface, found as those of the built-in solvers are."""
        name = self._ampl_name() or PROGRAM_OF.get(str(self.settings.pyomo))
        if name is None:
            return None
        settings = self.settings
        found = cbc.find(settings) if name == "cbc" else programs.find_program(name, settings, "-v")
        return found.command[0] if found else None

    def _interface(self) -> Any:
        """A function that makes it."""
        from pyomo.environ import SolverFactory

        if name := self._ampl_name():
            keys = {"executable": self._program(), "options": {"solver": name}}
            return functools.partial(SolverFactory.get_class("asl"), **keys)
        program = {"executable": self.settings.executable} if self.settings.executable else {}
        return functools.partial(SolverFactory.get_class(self.settings.pyomo), **program)
