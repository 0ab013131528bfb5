"""Any solver that Pyomo knows, from a table in the settings.

Pyomo's interfaces may ignore a time limit and share temporary files. So each runs in a process and
a folder of its own, where it can be killed.
"""

import functools
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cfmodel.model.errors import InputError, excerpt, suggestion
from cfmodel.model.options import SolverSettings
from cfmodel.solvers import raw_options
from cfmodel.solvers.adapters import programs
from cfmodel.solvers.adapters.protocol import Installation, Outcome, Request
from cfmodel.solvers.raw_options import Value, Vetted

STARTING = 1.0  # seconds for the process to load Pyomo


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
                is_available = make().available(exception_flag=False)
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
        return raw_options.vet(self.name, plain, {}).options | tables

    def run(self, request: Request) -> Outcome:
        import cloudpickle

        request.model.with_name("interface.pickle").write_bytes(
            cloudpickle.dumps(self._interface())
        )
        seconds = (
            max(request.seconds - STARTING, 0.1) if request.seconds < programs.FOREVER else None
        )
        asked = {
            "options": request.options,
            "seconds": seconds,
            "path": [*map(os.path.abspath, sys.path)],
        }
        return programs.run_worker(request, asked)

    def _interface(self) -> Any:
        """Asked for a name that it does not know, the factory would try a program of that name."""
        from pyomo.environ import SolverFactory

        if (wanted := self.settings.pyomo) not in SolverFactory:
            raise InputError(
                f"solvers.{self.name}.pyomo: Pyomo knows no solver {excerpt(wanted)}. "
                + suggestion(wanted, SolverFactory)
            )
        program = {"executable": self.settings.executable} if self.settings.executable else {}
        return functools.partial(SolverFactory.get_class(wanted), **program)
