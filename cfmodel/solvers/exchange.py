"""One run of an outside solver on a Pyomo model: write it, run it, read the answer back.

For a built-in solver, Pyomo only writes the file. Its own solver interfaces drop time limits and
bounds, and share temporary files between threads.
"""

import math
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.repn.plugins.lp_writer import LPWriter
from pyomo.repn.plugins.nl_writer import NLWriter

from cfmodel.formulations.record import form_named
from cfmodel.model.errors import InputError, SolverError
from cfmodel.model.job import Job
from cfmodel.model.options import Settings
from cfmodel.processes.workspace import workspace
from cfmodel.solvers.adapters.protocol import Installation, Outcome, Request
from cfmodel.solvers.raw_options import Value
from cfmodel.solvers.table import Solver

_WRITING = threading.Lock()  # Pyomo's writers keep state in their modules


class Answer(NamedTuple):
    """What one run claims. If `solved`, the model's variables hold its best point."""

    solved: bool
    bound: float | None  # on the average rate, with the solver's slack added
    stopped: bool
    doubt: str | None = None  # why the bound is no proof
    nodes: int | None = None


def run_solver(
    job: Job,
    solver: Solver,
    installation: Installation,
    model: Any,
    *,
    gap: float,
    scale: float = 1.0,
    offset: float = 0.0,
) -> Answer:
    """Minimise scale · (offset − average rate). An offset defuses relative tolerances."""
    run = Run(solver, installation, job.settings, gap * scale, lambda: job.remaining)
    loss = scale * (offset - model.average_rate.expr)
    outcome = run.minimise(model, loss, is_linear=form_named(model.name).is_linear)
    if outcome.verdict:  # switching every state off is feasible, and no rate is infinite
        raise SolverError(
            f"{solver.name} wrongly called the model {outcome.verdict}. Check its settings, or "
            "choose another --solver or --formulation."
        )
    lowest = outcome.lower_bound
    bound = None if lowest is None else offset - lowest / scale + solver.slack
    return Answer(outcome.values is not None, bound, outcome.stopped, outcome.doubt, outcome.nodes)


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
