"""The errors that cfmodel raises on purpose. Each message gives the cause and the remedy."""

import contextlib
import difflib
import traceback
from collections.abc import Iterable, Iterator
from pathlib import Path

LIBRARIES = ("pyomo", "cvxpy", "numpy", "scipy")  # a line in one of these is not the user's


class CfmodelError(Exception):
    """Base of every error that cfmodel raises on purpose. Its message gives cause and remedy.

    Example:
        >>> import cfmodel as cf
        >>> try:
        ...     cf.example("example9")
        ... except cf.CfmodelError as error:
        ...     print(type(error).__name__)
        InputError
    """


class InputError(CfmodelError, ValueError):
    """A problem, a file or an option is not valid. The message starts with what is at fault.

    Example:
        >>> import cfmodel as cf
        >>> cf.example("example1").replace(power=-1)
        Traceback (most recent call last):
        cfmodel.model.errors.InputError: power: -1 is negative...
    """


class HeuristicError(InputError):
    """A user's own function failed, or returned something that breaks a rule."""

    @classmethod
    @contextlib.contextmanager
    def from_failures(cls, name: str) -> Iterator[None]:
        """Report whatever the user's code raises against that code, with its line."""
        try:
            yield
        except (Exception, SystemExit) as error:
            raise cls(f"{name} raised {type(error).__name__}{_place(error)}: {error}") from error


class HeuristicTimeoutError(HeuristicError):
    """A user's own function was ended at the time limit."""


class UndecidedError(HeuristicError):
    """Integration cannot tell whether a user's rule keeps its budgets."""


def _place(error: BaseException) -> str:
    """The user's line. There is none if a library objects only after their function returned."""
    ours = str(Path(__file__).parents[1])
    for frame, line in traceback.walk_tb(error.__traceback__):
        file, package = frame.f_code.co_filename, str(frame.f_globals.get("__package__"))
        if not file.startswith((ours, "<frozen")) and package.split(".")[0] not in LIBRARIES:
            return f" at {Path(file).name}:{line}"
    return ""


class SolverError(CfmodelError, RuntimeError):
    """A solver is missing, or it failed. No other solver is tried in its place.

    Example:
        >>> import cfmodel as cf
        >>> settings = cf.Settings(solvers={"glpk": cf.SolverSettings(executable="nowhere")})
        >>> cf.solve(cf.example("example1"), solver="glpk", settings=settings)
        Traceback (most recent call last):
        cfmodel.model.errors.MissingSolverError: glpk is not installed...
    """


class MissingSolverError(SolverError):
    """A solver is not installed."""


class OutOfTimeError(SolverError):
    """The time limit left one step without an answer. A method may have an earlier one."""


class LicenceError(SolverError):
    """A solver is installed, but its licence is missing or does not cover the model."""


class InfeasibleError(CfmodelError):
    """It is proved that no allocation keeps your constraints. The message names them.

    Example:
        >>> import cfmodel as cf
        >>> def high_rate(m, problem):
        ...     m.rate[0].setlb(9)
        >>> cf.solve(cf.example("example1"), constraints=[high_rate])
        Traceback (most recent call last):
        cfmodel.model.errors.InfeasibleError: No allocation keeps high_rate...
    """


class CertificateError(CfmodelError):
    """A certificate does not prove what it states. The message names the first check that failed.

    Example:
        >>> import cfmodel as cf
        >>> problem = cf.example("remark")
        >>> cf.verify(problem, cf.certify(cf.solve(problem)) | {"rate": 9.0})
        Traceback (most recent call last):
        cfmodel.model.errors.CertificateError: The certificate is refused: the powers earn ...
    """


def excerpt(value: object, length: int = 60) -> str:
    """Quote a user's value, short enough for a message."""
    try:
        text = repr(value)
    except (ValueError, RecursionError):  # Python refuses to print a huge integer
        return "a value too large to show"
    return text if len(text) <= length else text[: length - 1] + "…"


def suggestion(word: object, valid: Iterable[str]) -> str:
    """Name the valid words nearest to `word`, and all of them if they are few."""
    names = list(valid)
    nearest = difflib.get_close_matches(str(word)[:100].lower(), names, n=3)
    if len(names) > 16:
        nearest = nearest or difflib.get_close_matches(str(word)[:100], names, n=3, cutoff=0)
        return f"The nearest valid names are {', '.join(nearest)}."
    guess = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"{guess}Choose from: {', '.join(names)}."


def one_of(field: str, value: object, valid: Iterable[str]) -> str:
    """Return the valid name that `value` spells, in any letter case."""
    names = list(valid)
    if isinstance(value, str) and value.strip().lower() in names:
        return value.strip().lower()
    raise InputError(f"{field}: {excerpt(value)} is not known. {suggestion(value, names)}")


def install_hint(extra: str) -> str:
    """The command that installs an optional part."""
    return f'run `pip install ".[{extra}]"` in your clone of cfmodel'
