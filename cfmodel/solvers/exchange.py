"""One run of an outside solver on a Pyomo model: write it, run it, read the answer back.

For a built-in solver, Pyomo only writes the file. Its own solver interfaces drop time limits and
bounds, and share temporary files between threads.
"""

import math
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cloudpickle
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.repn.plugins.lp_writer import LPWriter
from pyomo.repn.plugins.nl_writer import NLWriter

from cfmodel.formulations.cuts import MILLIBITS
from cfmodel.model.errors import InputError
from cfmodel.model.job import Job
from cfmodel.model.options import Settings
from cfmodel.model.stops import Stop
from cfmodel.processes.workspace import workspace
from cfmodel.solvers.adapters.protocol import DROPPED_NODE, Installation, Outcome, Request
from cfmodel.solvers.ledger import Ledger
from cfmodel.solvers.raw_options import Value
from cfmodel.solvers.table import Solver, require

_WRITING = threading.Lock()  # Pyomo's writers keep state in their modules


class FormRuns(Ledger):
    """A ledger of average rates, which runs its solver on forms of one problem."""

    def __init__(self, job: Job, solver: Solver, *options: tuple[str, str]) -> None:
        super().__init__(solver)
        self._job, self._options = job, options
        self._installation = require(solver, job.settings)
        self.stop: Stop | None = None  # what ended it early, if the clock or Ctrl-C did

    def run(
        self, model: Any, offset: float | None = None, *, share: float = 1.0, unseen: float = 0.0
    ) -> Outcome:
        """Maximise the model's average rate, in a `share` of the time that is left.

        A linear form is counted in millibits from an `offset`, which defuses relative tolerances.
        `unseen` is the rate that a solver may overlook in this model.
        """
        job, solver = self._job, self.solver
        scale, origin = (1.0, 0.0) if offset is None else (MILLIBITS, offset)
        end = time.perf_counter() + share * job.remaining
        limits = scale * job.tolerance / 4, lambda: end - time.perf_counter()
        run = Run(solver, self._installation, job.settings, *limits, self._options)
        loss = scale * (origin - model.average_rate.expr)
        outcome = run.minimise(model, loss, is_linear=offset is not None)
        margin, lowest = solver.slack + job.problem.rounding_margin + unseen, outcome.lower_bound
        bound = None if lowest is None else origin - lowest / scale + margin
        self.enter(outcome, bound, outcome.doubt or (DROPPED_NODE if outcome.dropped else None))
        self.stopped |= job.remaining <= 0  # Couenne does not always say so
        has_own_limits = bool(job.settings.of(solver.name).options) and time.perf_counter() < end
        self.stop = "time_limit" if self.stopped and end < math.inf and not has_own_limits else None
        return outcome

    def proves(self, rate: float) -> bool:
        """Whether the solver's own bound shows this rate to be optimal."""
        return self.bound is not None and self.bound - rate <= self._job.tolerance


@dataclass(frozen=True)
class Run:
    """A solver, and the limits under which it runs."""

    solver: Solver
    installation: Installation
    settings: Settings
    gap: float  # absolute
    remaining: Callable[[], float]  # seconds
    own_options: tuple[tuple[str, str], ...] = ()  # ours, which need no vetting

    def minimise(self, model: Any, loss: Any, *, is_linear: bool) -> Outcome:
        """Run with `loss` in place of the objective, and load the best point into the variables."""
        adapter = self.solver.adapter
        assert adapter is not None
        options, suspicion = adapter.vet(self.settings.of(self.solver.name).options)
        log_file = options.pop(self.solver.log_option or "", None)
        self._keep_log("", log_file)  # a bad path should not cost a whole run
        with workspace() as (folder, group):
            reads = self.solver.reads
            path = folder / f"model.{'nl' if reads == 'lp' and not is_linear else reads}"
            variables = _write(model, path, loss)
            if self.remaining() <= 0:
                return Outcome(stopped=True)
            request = Request(
                solver=self.solver.name,
                installation=self.installation,
                model=path,
                labels=tuple(variables),
                gap=self.gap,
                seconds=max(self.remaining(), 0.01),
                options={**options, **dict(self.own_options)},
                process_group=group,
                form=model.name,
            )
            try:
                outcome = adapter.run(request)
            finally:
                self._keep_log(request.read_log(), log_file)
            if outcome.verdict and self.remaining() <= 0:  # it may only have run out of time
                outcome = Outcome(stopped=True)
            if outcome.values is None and not (outcome.stopped or outcome.verdict):
                raise request.failure("finished without a solution")
            if not all(map(math.isfinite, (outcome.values or {}).values())):
                raise request.failure("returned NaN")

        if outcome.values is not None:
            for label, variable in variables.items():
                variable.set_value(outcome.values.get(label, 0.0), skip_validation=True)
        return replace(outcome, doubt=suspicion or outcome.doubt)

    def _keep_log(self, log: str, path: Value | None) -> None:
        """We read the solver's own file, and one solve has several runs. So users get a copy."""
        if self.settings.verbose:
            sys.stderr.write(log)
        if not path:
            return
        try:
            with Path(str(path)).open("a", encoding="utf-8") as file:
                file.write(log)
        except OSError as error:
            raise InputError(
                f"[solvers.{self.solver.name}] options: the log cannot be written to {path}: "
                f"{error.strerror}. Correct {self.solver.log_option}."
            ) from None


def _write(model: Any, path: Path, loss: Any) -> dict[str, Any]:
    """Write the model with `loss` as its objective. Returns its variables by label."""
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    stand_in = pyo.Objective(expr=loss)
    model.add_component(unique_component_name(model, "loss"), stand_in)
    objective.deactivate()
    try:
        if path.suffix == ".pickle":
            variables = list(model.component_data_objects(pyo.Var))
            path.write_bytes(cloudpickle.dumps((model, variables)))
            return {f"x{index}": variable for index, variable in enumerate(variables)}
        with _WRITING, path.open("w", newline="") as file:
            if path.suffix == ".nl":
                written = NLWriter().write(
                    model,
                    file,
                    linear_presolve=False,
                    export_defined_variables=False,
                    scale_model=False,
                )
                return {f"x{index}": variable for index, variable in enumerate(written.variables)}
            symbols = LPWriter().write(model, file).symbol_map.bySymbol
            return {label: item for label, item in symbols.items() if item.ctype is pyo.Var}
    finally:
        model.del_component(stand_in)
        objective.activate()
