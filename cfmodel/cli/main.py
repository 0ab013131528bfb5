"""The `cfmodel` command."""

import atexit
import gc
import io
import signal
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from cfmodel import __version__
from cfmodel.cli import marking, rules, showing, solving, trials
from cfmodel.cli.flags import (
    CONFIG,
    CONSTRAINTS,
    JSON,
    PROBLEM,
    RESCALE,
    SOLVING,
    Group,
    with_flags,
    without,
)
from cfmodel.cli.help import TERMS, Command, Commands, epilog
from cfmodel.cli.runner import run
from cfmodel.processes.interrupts import ENDINGS

EVERYTHING = PROBLEM | SOLVING | CONFIG | JSON
LIMITS = {name: PROBLEM[name] for name in ("total_power", "peak_power")}
PROOF = {name: SOLVING[name] for name in ("tolerance", "time_limit")}
COMMANDS: tuple[tuple[Callable[..., Any], Group], ...] = (
    (solving.compare, EVERYTHING | CONSTRAINTS | RESCALE),
    (solving.solve, EVERYTHING | CONSTRAINTS),
    (solving.check, without(EVERYTHING, "solver", "formulation", "ordering", "blend", "step")),
    (marking.mark, CONFIG | JSON),
    (solving.verify, PROBLEM | {"tolerance": SOLVING["tolerance"]} | JSON),
    (rules.rule, PROBLEM | PROOF | JSON),
    (solving.coefficients, without(EVERYTHING, "max_entry")),
    (
        solving.compare_solvers,
        PROBLEM
        | CONSTRAINTS
        | {key: SOLVING[key] for key in ("tolerance", "verbose")}
        | CONFIG
        | JSON,
    ),
    (trials.sweep, without(EVERYTHING, "power", "policy") | CONSTRAINTS | RESCALE),
    (trials.audit, LIMITS | SOLVING | RESCALE | CONFIG | JSON),
    (trials.reproduce, JSON),
    (showing.explain, PROBLEM | CONFIG | JSON),
    (showing.plot, without(EVERYTHING, "json")),
    (showing.export, PROBLEM | CONSTRAINTS | PROOF | CONFIG),
    (showing.solvers, CONFIG | JSON),
    (showing.init, {}),
)

app = typer.Typer(
    cls=Commands,
    epilog=TERMS,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for function, flags in COMMANDS:
    terms = epilog(takes_problem="coefficients" in flags, runs_methods="ordering" in flags)
    app.command(cls=Command, epilog=terms)(with_flags(function, flags, run))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"cfmodel {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_print_version,
            is_eager=True,
            metavar="",
            help="Show the version.",
        ),
    ] = False,
) -> None:
    """Certified power allocation for compute-and-forward relaying over fading channels.

    Users send through a fading channel to a relay, which decodes a sum of their messages.

    cfmodel finds the powers with the highest average rate, and judges heuristics against them.

    Start with `cfmodel init example2`, then `cfmodel compare example2.toml`.
    """


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a legacy code page has no Greek
            stream.reconfigure(errors="backslashreplace")
    # Being told to end cleans up as Ctrl-C does. Under nohup, a hang-up stays ignored.
    for number in ENDINGS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)
    # Loading SciPy and Matplotlib makes many objects and no garbage, and the exit frees them all.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    app(prog_name="cfmodel")
