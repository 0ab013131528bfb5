"""`function p = NAME(h, f, a, budgets)` in NAME.m, as a heuristic."""

import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.model.arrays import Floats
from cfmodel.model.errors import HeuristicError, HeuristicTimeoutError, InputError
from cfmodel.model.options import Settings
from cfmodel.model.problem import Problem
from cfmodel.processes.matlab.session import CallError, Session, find_program


def is_matlab_file(heuristic: object) -> bool:
    """Whether this is the path of a .m file."""
    return isinstance(heuristic, str | os.PathLike) and os.fspath(heuristic).endswith(".m")


class MatlabFunction:
    """The function, and the session that runs it."""

    def __init__(self, path: Path, session: Session) -> None:
        self.__name__, self.session = path.stem, session
        self._folder = path.absolute().parent.resolve()

    def __call__(self, problem: Problem, seconds: float | None = None) -> Floats:
        request = [str(self._folder), self.__name__, *_arguments(problem)]
        try:
            return self.session.call(request, seconds or math.inf)
        except CallError as error:
            raise HeuristicError(f"{self.__name__} {error}") from None
        except TimeoutError:
            raise HeuristicTimeoutError(
                f"{self.__name__} was stopped at the time limit of {seconds:g} s."
            ) from None


def _arguments(problem: Problem) -> list[ArrayLike]:
    """In the order in which cfmodel_serve.m takes them."""
    channel, given = problem.discrete, problem.coefficients
    return [
        problem.policy,
        channel.states,
        channel.probabilities[:, None],
        np.ones(channel.users) if isinstance(given, str) else given,
        problem.budgets,
        math.inf if problem.total_power is None else problem.total_power,
        problem.limits.peaks,
        float(problem.is_adaptive),
        problem.known,
        [] if problem.power_levels is None else problem.power_levels,
        problem.receiver or "joint",
        problem.max_entry or math.inf,
    ]


def _check_file(path: Path) -> None:
    """Refuse what no call could run, before any program is started."""
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    if not re.fullmatch(r"[A-Za-z_]\w*", path.stem, re.ASCII):
        raise InputError(
            f"{path}: MATLAB calls a function by its file's name, which may have only letters, "
            "digits and _, and no digit first. Rename the file."
        )
    if b"function" not in source:
        raise InputError(
            f"{path} is a script. Begin it with: function p = {path.stem}(h, f, a, budgets)"
        )


class MatlabLoader:
    """Turns paths into heuristics that share one session."""

    def __init__(self, settings: Settings | None) -> None:
        self._settings = settings or Settings()
        self._session: Session | None = None

    def __call__(self, heuristic: Any) -> Any:
        """Anything but the path of a .m file comes back as it is."""
        if not is_matlab_file(heuristic):
            return heuristic
        _check_file(Path(heuristic))
        self._session = self._session or Session(find_program(self._settings))
        return MatlabFunction(Path(heuristic), self._session)
