"""From a command's result, or its error, to the output and the exit status."""

import contextlib
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import typer

from cfmodel.cli.flags import Context
from cfmodel.files.results import as_json
from cfmodel.layout.display import FORMAT, Section, printable
from cfmodel.model.errors import CertificateError, InfeasibleError, InputError, SolverError
from cfmodel.model.origin import Origin, origin_notes
from cfmodel.model.solution import Interrupted
from cfmodel.report import terminal

FAILED, BAD_INPUT, SOLVER_TROUBLE, OUR_FAULT, INTERRUPTED = 1, 2, 3, 4, 130


def run(context: Context, command: Callable[[], Any]) -> None:
    """Run a command, and print what it returns: a result, or a line of text."""
    try:
        _run(context, command)
    except (typer.Exit, BrokenPipeError):
        raise
    except MemoryError:
        pass  # leaving this block frees what the command held, so that the message can be printed
    except Exception:
        traceback.print_exc()
        terminal.tell(
            "Error",
            "This is a fault in cfmodel, and no verdict on your input. Please report it, with the "
            "lines above.",
        )
        raise typer.Exit(OUR_FAULT) from None
    terminal.tell("Error", "Out of memory. Use fewer states, cells or jobs, or a larger machine.")
    raise typer.Exit(SOLVER_TROUBLE)


def _run(context: Context, command: Callable[[], Any]) -> NoReturn:
    wants_json, status = context.flags.get("json"), 0
    try:
        with _printing_to_stderr():
            result = command()
        status = (
            0 if getattr(result, "agrees", True) and getattr(result, "passed", True) else FAILED
        )
    except Interrupted as interruption:
        result, status = interruption.solution, INTERRUPTED
    except KeyboardInterrupt as interruption:
        terminal.tell("Interrupted", " ".join(getattr(interruption, "__notes__", ["no result."])))
        raise typer.Exit(INTERRUPTED) from None
    except (CertificateError, InfeasibleError) as error:
        terminal.tell("Error", str(error))
        if wants_json:
            is_proof = isinstance(error, CertificateError)
            finding: dict[str, Any] = {"valid": False} if is_proof else {"status": "infeasible"}
            sys.stdout.write(as_json({"format": FORMAT, **finding, "reason": str(error)}))
        raise typer.Exit(FAILED) from None
    except (InputError, SolverError) as error:
        terminal.tell("Error", str(error))
        raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else SOLVER_TROUBLE) from None
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        terminal.tell("Error", f"{place}{error.strerror or error}. Check the disk and the path.")
        raise typer.Exit(BAD_INPUT) from None

    try:
        shown = _print(result, context.origin, as_document=bool(wants_json))
    except BrokenPipeError:
        raise  # Typer ends quietly, as a reader such as `head` expects
    except OSError as error:
        terminal.tell("Error", f"The result was not written: {error.strerror}.")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python would try again at exit
        raise typer.Exit(BAD_INPUT) from None
    context.tell_notes(note for note in getattr(result, "notes", ()) if note not in shown)
    raise typer.Exit(status)


def _print(result: Any, origin: Origin | None, *, as_document: bool) -> list[Section]:
    """Returns what needs no note beside it."""
    shown: list[Section] = [*origin_notes(origin)]
    if isinstance(result, str):
        print(printable(result))
    elif as_document:
        sys.stdout.write(as_json(result))
    else:
        shown += terminal.show(result, origin)
    sys.stdout.flush()
    return shown


@contextlib.contextmanager
def _printing_to_stderr() -> Iterator[None]:
    """Keep standard output for the result, whatever a heuristic or a compiled solver prints."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)
