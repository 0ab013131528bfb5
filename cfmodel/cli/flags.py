"""The flags that several commands share, and the context that they turn into."""

import functools
import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from cfmodel.cli.values import PARSERS, listed
from cfmodel.files.atomic import check_output, checked_suffix
from cfmodel.files.problems import load_with_sources
from cfmodel.files.settings import load_settings, settings_path
from cfmodel.methods.matlab import is_matlab_file
from cfmodel.model.arrays import Floats
from cfmodel.model.options import FORMULATIONS, Settings
from cfmodel.model.origin import Origin, origin_notes
from cfmodel.model.problem import Problem
from cfmodel.report.terminal import tell
from cfmodel.solvers.table import SOLVERS

Group = dict[str, Any]  # from a parameter's name to its annotation


def flag(metavar: str, text: str, *names: str) -> Any:
    """A flag of one command, with the name of its value and its help."""
    return typer.Option(*names, help=text, metavar=metavar)


def _flag(panel: str, kind: Any, metavar: str, text: str, *names: str) -> Any:
    option = typer.Option(
        *names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False
    )
    return Annotated[kind | None, option]


_problem, _table = functools.partial(_flag, "Problem"), functools.partial(_flag, "Reading gains")
_solve, _other = functools.partial(_flag, "Solving"), functools.partial(_flag, "Options")
_wider = functools.partial(_flag, "Knowledge and receivers")

PROBLEM: Group = {
    "coefficients": _problem(
        str,
        "LIST",
        "One integer per user, such as 1,1; or adaptive, to choose the best in each state. Also "
        "Gaussian integers, as 1,1+1j, or a matrix, as '1,1;1,2'.",
    ),
    "power": _problem(
        str,
        "LIST",
        "The average power budget: one value for every user (2, 3dB, 10dBm), or one per user "
        "(0.2,5).",
    ),
    "total_power": _problem(str, "LEVEL", "A budget for the sum of the users' average powers."),
    "peak_power": _problem(
        str, "LIST", "The peak power in any one state: one value for every user, or one per user."
    ),
    "policy": _problem(str, "NAME", "asymmetric (the default) or symmetric."),
    "knowledge": _wider(str, "NAME", "Whose gains a user knows: all (the default), own or none."),
    "feedback": _wider(
        str,
        "LIST",
        "How finely it knows them: a whole number of equally likely levels, or thresholds in the "
        "gains' unit, such as 0.6,1.1. Write a single whole threshold as [2].",
    ),
    "labels": _wider(
        str, "LIST", "What is known in each state, as 0,0,1; or for each user, as '0,0;0,1;1,1'."
    ),
    "label_columns": _wider(
        str, "LIST", "The column or variable of a table's labels, or one for each user."
    ),
    "power_levels": _wider(str, "LIST", "The only powers that may be sent, besides 0."),
    "receiver": _wider(
        str, "NAME", "joint for one relay with all the antennas, or separate for a relay at each."
    ),
    "max_entry": _wider(int, "N", "The largest entry of adaptive coefficients."),
    "antennas": _wider(
        int, "N", "How many antennas a table's columns are for; the first one's users come first."
    ),
    "antenna_axis": _wider(int, "N", "The array axis that indexes the antennas, counted from 0."),
    "keep_phase": _wider(bool, "", "Keep complex gains as they are: users cannot undo phases."),
    "cells": _problem(int, "N", "Discretise a continuous channel into N cells per user."),
    "samples": _problem(
        int,
        "N",
        "Replace a continuous channel by N quasi-random (Sobol) samples, with a fixed seed.",
    ),
    "noise": _table(str, "LEVEL", "The noise variance, such as 1e-13, -130dB or -90dBm."),
    "unit": _table(
        str, "NAME", "What a table's real numbers are: amplitude, power, db, loss_db or dbm."
    ),
    "measured_at": _table(
        str, "LIST", "With --unit dbm, the transmit power of the measurement, such as 0dBm."
    ),
    "align_phase": _table(
        bool, "", "Each transmitter compensates for the sign or phase of its gain."
    ),
    "columns": _table(str, "LIST", "The columns of the gains: names, or numbers from 1."),
    "imaginary_columns": _table(
        str, "LIST", "The columns of the imaginary parts, in the order of --columns."
    ),
    "probability_column": _table(str, "NAME", "The column or variable of the probabilities."),
    "equally_likely": _table(
        bool, "", "Treat the states as equally likely, ignoring any column or variable of weights."
    ),
    "variable": _table(
        str, "NAME", "The variable, struct field, HDF5 path or sheet that holds the gains."
    ),
    "user_axis": _table(int, "N", "The array axis that indexes the users, counted from 0."),
    "complex_axis": _table(
        str, "N", "The array axis that holds the real and imaginary parts, counted from 0; or none."
    ),
    "header": _table(bool, "", "Whether the first row is a header, when it holds numbers."),
    "separator": _table(
        str, "MARK", "The column separator: comma, semicolon, tab, space or a character."
    ),
    "decimal": _table(str, "MARK", "The decimal mark: a point or a comma."),
    "no_signal": _table(str, "LIST", "What means 'not detected', such as 100 or NP; or none."),
    "drop_missing": _table(bool, "", "Leave out the rows in which a gain is missing."),
    "drop_summary": _table(bool, "", "Whether to leave out rows of totals or means."),
}
SOLVING: Group = {
    "solver": _solve(
        str,
        "NAME",
        f"The solver that proves the optimum: {', '.join(SOLVERS)}, or one added in the settings "
        "file. The default, native, is our own search.",
    ),
    "formulation": _solve(
        str, "NAME", f"The model that an outside solver gets: {', '.join(FORMULATIONS)}."
    ),
    "convex_solver": _solve(
        str,
        "NAME",
        "The solver for the powers on a fixed support: kkt (the closed form, and the default), "
        "clarabel, scs or ecos.",
    ),
    "ordering": _solve(
        str,
        "NAME",
        "How `ordered` ranks the states: 1 (by strength), 2 (by alignment), paper (the better of "
        "both, and the default), blend, profit or FILE.py:NAME.",
    ),
    "blend": _solve(float, "W", "The weight of ordering 2 in blend; 0.5 by default."),
    "step": _solve(
        float,
        "S",
        "On a continuous channel, the step by which `ordered` raises its threshold; 0.1 by "
        "default.",
    ),
    "tolerance": _solve(
        float, "BITS", "The largest gap to the optimum that counts as optimal; 1e-6 by default."
    ),
    "time_limit": _solve(float, "SECONDS", "Wall time for each solve; no limit by default."),
    "verbose": _solve(bool, "", "Copy the solvers' logs to standard error.", "--verbose"),
}
RESCALE: Group = {
    "rescale": _solve(
        bool,
        "",
        "If a heuristic overspends, scale its powers down to the limits and evaluate those.",
        "--rescale",
    )
}
CONFIG: Group = {"config": _other(Path, "FILE", "The settings file, in place of $CFMODEL_CONFIG.")}
CONSTRAINTS: Group = {
    "constraints": _problem(
        list[str],
        "FILE",
        "Add a constraint of your own, as FILE.py:NAME; may be repeated.",
        "--constraint",
    )
}
JSON: Group = {"json": _other(bool, "", "Print one JSON document and nothing else.", "--json")}

File = Annotated[
    Path,
    typer.Argument(help="A problem file, or a table of gains.", metavar="FILE", show_default=False),
]
Jobs = Annotated[int, flag("N", "Run on N local processes.")]
Scheduler = Annotated[str | None, flag("ADDRESS", "Run on this Dask cluster.")]
Methods = Annotated[
    list[str] | None,
    flag("LIST", "Run only these methods, such as ordered,local.", "--method", "--methods"),
]
References = Annotated[
    list[str] | None,
    flag(
        "LIST",
        "Show the rates of other schemes: cut_set, time_division, decode_forward or all.",
        "--reference",
    ),
]
Diagnose = Annotated[
    bool, flag("", "Whether to find each loss in dB and its causes, which takes more solves.")
]
Heuristics = Annotated[
    list[str] | None,
    flag(
        "FILE",
        "Add a heuristic of your own: FILE.py:NAME, NAME.m or a rule as .json; may be repeated.",
        "--heuristic",
    ),
]


@dataclass
class Context:
    """The shared flags of one run, and the files that it has read or will write."""

    flags: dict[str, Any]
    files: list[Path] = field(default_factory=list)
    told: set[str] = field(default_factory=set)
    origin: Origin | None = None  # of the problem's states

    def problem(self, file: Path, *, optional: tuple[str, ...] = (), **changes: Any) -> Problem:
        """Read FILE with the flags on top. The `optional` keys need not be given at all."""
        overrides: dict[str, Any] = {name: self.flags.get(name) for name in PROBLEM} | changes
        cells, samples = overrides.pop("cells"), overrides.pop("samples")
        for name, parse in PARSERS.items():
            overrides[name] = None if overrides[name] is None else parse(overrides[name])
        needs = tuple(key for key in ("coefficients", "power") if key not in optional)
        problem, sources = load_with_sources(file, overrides, needs=needs)
        self.files += sources
        if reading := getattr(problem.channel, "reading", None):
            tell("Read", reading)
            self.told.update(origin_notes(problem.channel.origin))  # the result itself says it
            self.tell_notes(problem.channel.notes)
        if cells is not None or samples is not None:
            from cfmodel.continuous.grid import discretise

            problem = discretise(problem, cells, samples=samples)
        self.origin = problem.channel.origin
        return problem

    def tell_notes(self, notes: Iterable[str]) -> None:
        """Print the notes that this run has not printed yet."""
        for note in notes:
            if note not in self.told:
                self.told.add(note)
                tell("Note", note)

    def settings(self) -> Settings:
        """The user's settings."""
        if (path := settings_path(self.flags.get("config"))) is not None:
            self.files.append(path)
        return replace(load_settings(path), verbose=bool(self.flags.get("verbose")))

    def options(self) -> dict[str, Any]:
        """The keyword arguments for `solve` and the studies."""
        options: dict[str, Any] = {
            name: self.flags.get(name) for name in SOLVING | RESCALE if name != "verbose"
        }
        if ".py" in (options["ordering"] or ""):
            options["ordering"] = self.function(options["ordering"])
        return options | {"settings": self.settings()}

    def constraints(self) -> list[Any]:
        """The functions of --constraint."""
        return [self.function(reference) for reference in self.flags["constraints"] or ()]

    def function(self, reference: str) -> Any:
        """Load FILE.py:NAME."""
        from cfmodel.files.code import LoadedFunction

        function = LoadedFunction(reference)
        self.files.append(function.path)
        return function

    def heuristic(self, reference: str) -> Any:
        """Load FILE.py:NAME or a rule. NAME.m stays a path, which the studies take as it is."""
        file, _, name = reference.rpartition(":")
        if reference.lower().endswith(".json"):
            file, name = reference, "rule"
        if file.lower().endswith(".json"):
            from cfmodel.files.rules import load_form

            self.files.append(Path(file))
            return load_form(file, name)
        if is_matlab_file(file) and Path(file).stem == name:
            reference = file
        if not is_matlab_file(reference):
            return self.function(reference)
        self.files.append(Path(reference))
        return reference

    def contenders(self, methods: list[str] | None, heuristics: list[str] | None) -> dict[str, Any]:
        """The `methods` and `heuristics` arguments of `compare` and `sweep`."""
        return {
            "methods": listed(methods) or None,
            "heuristics": [self.heuristic(reference) for reference in heuristics or ()],
        }

    def allocations(self, references: list[str], problem: Problem) -> dict[str, Floats]:
        """Read files of powers. Each takes the shortest name that tells it from the others."""
        from cfmodel.files.allocations import read_allocation, split_reference

        sources = {reference: split_reference(reference) for reference in references}
        spellings = (
            [f"{path.stem}:{name}" if name else path.stem for path, name in sources.values()],
            [Path(reference).name for reference in sources],
            list(sources),
        )
        names, found = next(each for each in spellings if len(set(each)) == len(each)), {}
        for label, (path, name) in zip(names, sources.values(), strict=True):
            self.files.append(path)
            found[label], account = read_allocation(path, name, problem)
            tell("Read", account)
        return found

    def will_write(self, path: Path, suffixes: tuple[str, ...] | None = None) -> None:
        """Check an output before the work starts. Call it after all inputs have been read."""
        check_output(path, self.files)
        if suffixes:
            checked_suffix(path, suffixes)
        self.files.append(path)


def without(group: Group, *names: str) -> Group:
    """A group less the flags that a command defines in its own way."""
    return {name: annotation for name, annotation in group.items() if name not in names}


def with_flags(
    function: Callable[..., Any], shared: Group, run: Callable[..., None]
) -> Callable[..., None]:
    """Swap a command's first parameter, a `Context`, for the shared flags that Typer will see."""

    @functools.wraps(function)
    def command(**values: Any) -> None:
        context = Context({name: values.pop(name) for name in shared})
        run(context, functools.partial(function, context, **values))

    keyword = inspect.Parameter.KEYWORD_ONLY
    _, *parameters = inspect.signature(function).parameters.values()
    own = [each.replace(kind=keyword) for each in parameters]
    added = [
        inspect.Parameter(name, keyword, default=None, annotation=a) for name, a in shared.items()
    ]
    command.__signature__ = inspect.Signature(own + added)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in own + added}
    return command
