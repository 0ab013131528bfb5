"""DP2 on a conic solver, through CVXPY."""

import math
import re
import time
import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

from cfmodel.formulations.convex import Program
from cfmodel.formulations.fixed_support import program_with
from cfmodel.formulations.scaling import Numbers, scaled_numbers
from cfmodel.model.arrays import Floats, Indices
from cfmodel.model.errors import (
    InputError,
    LicenceError,
    OutOfTimeError,
    SolverError,
    excerpt,
    install_hint,
    suggestion,
)
from cfmodel.model.options import Settings
from cfmodel.model.problem import Problem
from cfmodel.model.solution import repair
from cfmodel.solvers.table import CONVEX_SOLVERS, OTHER_CONVEX_TOLERANCE

CONTENT_WITH = 0.2  # of the tolerance; a larger shortfall earns a retry

TIME_LIMITS = {"clarabel": "time_limit", "scs": "time_limit_secs"}
_TIGHT = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}
_LENIENT = {"abstol_inacc": 1e-2, "reltol_inacc": 1e-2, "feastol_inacc": 1e-2}
ATTEMPTS: dict[str, list[dict[str, Any]]] = {
    "clarabel": [
        {"max_step_fraction": 0.9},
        {"max_step_fraction": 0.8, **_TIGHT},
        {"max_step_fraction": 0.9, "equilibrate_enable": False, **_TIGHT},
        {"max_step_fraction": 0.7, "static_regularization_constant": 1e-11, **_TIGHT},
        {"max_step_fraction": 0.9, "static_regularization_constant": 1e-10},
    ],
    "ecos": [{"max_iters": 300}, {"max_iters": 300, **_LENIENT}, {"max_iters": 30, **_LENIENT}],
    "scs": [{"eps_abs": 1e-7, "eps_rel": 1e-7, "max_iters": 10_000}]
    * 3,  # `eps` would beat a user's
}


@dataclass(frozen=True)
class ConicAnswer:
    """A conic solver's own answer, made feasible."""

    powers: Floats  # states × users
    prices: Floats
    objective: float  # unclipped, recomputed from the powers
    attempts: tuple[str, ...]  # the settings and the outcome of each


def capable_solvers() -> list[str]:
    """The installed CVXPY solvers that have exponential and second-order cones."""
    installed = [name.lower() for name in cp.installed_solvers()]
    return [name for name in installed if _is_capable(name)]


def checked_name(name: str) -> str:
    """The name of a capable, installed solver."""
    # Some solvers declare their cones only once they have been loaded.
    known = SOLVER_MAP_CONIC.get(name.upper())
    if known is not None and not known.is_installed():
        remedy = install_hint("ecos") if name == "ecos" else "see CVXPY's installation guide"
        raise SolverError(
            f"{name} is not installed. To get it, {remedy}. "
            f"Installed convex solvers: kkt, {', '.join(capable_solvers())}."
        )
    if not _is_capable(name):
        raise InputError(
            f"convex_solver: {excerpt(name)} is not a solver that supports exponential and "
            "second-order cones. " + suggestion(name, ["kkt", *capable_solvers()])
        )
    return name


class ConicSolver:
    """Solves DP2 on supports of one problem.

    With `slots`, one program of that many states is compiled once and serves every support: a
    smaller one fills the slots with repeats that share its probability. Concavity makes that exact.
    """

    def __init__(self, problem: Problem, name: str, settings: Settings, slots: int = 0) -> None:
        self.problem, self.name = problem, checked_name(name)
        self.tolerance = CONVEX_SOLVERS.get(name, OTHER_CONVEX_TOLERANCE)
        self._settings, self._slots = settings, slots
        self._compiled: tuple[Program, Numbers] | None = None

    def solve(self, support: Indices, bound: float, seconds: float = math.inf) -> ConicAnswer:
        """Solve, and retry while the objective is short of `bound`. That is all it is used for."""
        best: tuple[float, Floats, Floats] | None = None
        earlier, attempts, deadline = None, list[str](), time.perf_counter() + seconds
        for attempt in ATTEMPTS.get(self.name, [{}, {}]):
            if attempts and time.perf_counter() > deadline:
                if best is None:
                    raise OutOfTimeError(
                        f"{self.name} failed on DP2 ({attempts[-1]}), and no time was left for a "
                        "retry. Raise the time limit, or choose the convex_solver kkt."
                    )
                break
            options = {**attempt, **self._settings.of(self.name).options}
            label = ", ".join(f"{key}={value}" for key, value in options.items()) or "defaults"
            label += "" if earlier is None else ", rescaled to the last answer"
            program = self._program(support, earlier, reuse=not attempts)
            if seconds < math.inf and self.name in TIME_LIMITS:
                options[TIME_LIMITS[self.name]] = max(deadline - time.perf_counter(), 0.1)
            if (failure := self._run(program, options)) is not None:
                attempts.append(f"{label}: {failure}")
                continue
            earlier = repair(self.problem, program.powers())
            objective = self.problem.unclipped_rate(earlier, support)
            attempts.append(f"{label}: {program.status}, short by {bound - objective:.1e}")
            if best is None or objective > best[0]:
                best = objective, earlier, program.prices()
            if bound - objective <= CONTENT_WITH * self.tolerance:
                break
        if best is None:
            raise SolverError(
                f"{self.name} failed on DP2. Choose another convex_solver, such as kkt. "
                "Its attempts:\n" + "\n".join(f"  {attempt}" for attempt in attempts)
            )
        return ConicAnswer(best[1], best[2], best[0], tuple(attempts))

    def _program(self, support: Indices, earlier: Floats | None, *, reuse: bool) -> Program:
        weights = self.problem.discrete.probabilities[support]
        if not reuse or len(support) > self._slots:
            data, units = scaled_numbers(self.problem, support, weights, earlier)
            return program_with(self.problem, data).bind(self.problem, support, units)
        rows = np.arange(self._slots) % len(support)
        data, units = scaled_numbers(
            self.problem, support[rows], (weights / np.bincount(rows))[rows]
        )
        if self._compiled is None:
            parameters = Numbers(*(None if n is None else cp.Parameter(n.shape) for n in data))
            self._compiled = program_with(self.problem, parameters), parameters
        program, parameters = self._compiled
        for parameter, value in zip(parameters, data, strict=True):
            if value is not None:
                parameter.value = value
        return program.bind(self.problem, support[rows], units)

    def _run(self, program: Program, options: dict[str, Any]) -> str | None:
        """Solve the program, and say what went wrong if there is no answer."""
        try:
            with warnings.catch_warnings():  # the attempts record an inaccurate status
                warnings.simplefilter("ignore")
                ours = {"warm_start": False, "verbose": self._settings.verbose}
                program.solve(solver=self.name.upper(), **ours | options)
        except MemoryError:
            raise
        except Exception as error:  # each solver has its own, and Clarabel's is a bare Exception
            said = str(error).strip().rstrip(".")
            if re.search("licen[cs]e", said, re.IGNORECASE):
                raise LicenceError(
                    f"{self.name} has no licence for this: {said}. Install one, "
                    "or choose another convex_solver."
                ) from None
            if isinstance(error, cp.SolverError):
                return "failed"
            if not (given := self._settings.of(self.name).options):
                return f"{type(error).__name__}: {error}"
            listed = ", ".join(f"{name} = {value!r}" for name, value in given.items())
            raise InputError(
                f"[solvers.{self.name}] options: {said}. Correct one of {listed}."
            ) from None
        values = [variable.value for variable in program.variables()]
        solved = all(value is not None and np.isfinite(value).all() for value in values)
        return None if solved else str(program.status)


def _is_capable(name: str) -> bool:
    solver = SOLVER_MAP_CONIC.get(name.upper())
    cones = set(solver.SUPPORTED_CONSTRAINTS) if solver else set()
    return {cp.constraints.ExpCone, cp.SOC} <= cones and name not in ("ecos_bb", "diffcp")
