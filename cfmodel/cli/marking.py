"""The commands that judge models which others wrote."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cfmodel.cli.flags import Context, Jobs, flag
from cfmodel.files.atomic import check_output, write_text
from cfmodel.files.results import save
from cfmodel.model.options import Options
from cfmodel.model.problem import Problem
from cfmodel.model.solution import Interrupted
from cfmodel.processes.alarm import ended_after
from cfmodel.processes.interrupts import deferred_interrupt
from cfmodel.report.terminal import task_progress, tell
from cfmodel.studies.model_check.problems import marking_problems

if TYPE_CHECKING:
    from cfmodel.studies.model_check.marks import Marks


def check_model(
    context: Context, file: Path, model: str, output: Path | None = None, **choices: Any
) -> Any:
    """What `check --model` does."""
    from cfmodel.studies.model_check.check import check_model as judge

    problem, settings = context.problem(file), context.settings()
    choices |= {name: context.flags[name] for name in ("time_limit", "tolerance")}
    choices.setdefault("solver", context.flags["convex_solver"])
    with ended_after(Options(time_limit=choices["time_limit"]).time_limit, model):
        build = context.function(model)
    if output:
        context.will_write(output, (".toml", ".json"))
    with task_progress("Problems") as progress:
        report = judge(build, problem, settings=settings, progress=progress, **choices)
    if output and report.problem:
        save(report.problem, output)
        tell("Saved", str(output))
    return report


def mark(
    context: Context,
    folder: Annotated[
        Path, typer.Argument(help="A folder with a .py file for each student.", metavar="FOLDER")
    ],
    function: Annotated[str, flag("NAME", "The function in each file that builds the model.")],
    problems: Annotated[
        list[Path] | None,
        flag(
            "FILE",
            "A problem file, or the name of a marking problem; may be repeated. By default all of "
            f"those: {', '.join(marking_problems())}.",
            "--problem",
        ),
    ] = None,
    policy: Annotated[
        str | None,
        flag("NAME", "The policy of all the problems. The marking problems are symmetric."),
    ] = None,
    output: Annotated[Path | None, flag("OUT", "Write the marks as .csv or .json.")] = None,
    reports: Annotated[
        Path | None, flag("DIR", "Write each file's report into this folder, as NAME.txt.")
    ] = None,
    time_limit: Annotated[
        float | None,
        flag("SECONDS", "Wall time for each file; by default 120 a problem, or 600 if asymmetric."),
    ] = None,
    jobs: Jobs = 1,
    solver: Annotated[str | None, flag("NAME", "The solver that runs the models.")] = None,
    trials: Annotated[int, flag("N", "How many variations of each problem to try as well.")] = 20,
    seed: Annotated[int, flag("N", "The same seed gives the same variations.")] = 0,
) -> Any:
    """Judge the model in each file of a folder, and write marks and reports.

    The policy is symmetric if all users must send the same power, and asymmetric otherwise.
    """
    from cfmodel.studies.model_check import marking

    chosen, settings = _problems(context, problems, policy), context.settings()
    context.files += marking.files_in(folder)[0]
    if reports:
        reports.mkdir(parents=True, exist_ok=True)
        check_output(reports / "report.txt")
    if output:
        context.will_write(output, (".csv", ".json"))
    choices: dict[str, Any] = {"solver": solver, "trials": trials, "seed": seed, "jobs": jobs}
    choices |= {"time_limit": time_limit, "settings": settings}
    with task_progress("Files") as progress:
        try:
            marks = marking.mark(folder, function, chosen, progress=progress, **choices)
        except Interrupted as interruption:
            finished: Any = interruption.solution
            _write(finished, output, reports)
            raise
    _write(marks, output, reports)
    return marks


def _problems(context: Context, named: list[Path] | None, policy: str | None) -> list[Problem]:
    shipped = marking_problems(policy or "symmetric")
    return [
        shipped[str(each)]
        if str(each) in shipped and not each.is_file()
        else context.problem(each, policy=policy)
        for each in named or map(Path, shipped)
    ]


def _write(marks: Marks, output: Path | None, reports: Path | None) -> None:
    with deferred_interrupt():  # the work is done, and a signal must not lose it
        if output:
            save(marks, output)
        if reports is None:
            return
        taken: Counter[str] = Counter()
        for each in marks.results:
            stem = (
                each.file[: -len(".py")].replace("\\", "_").encode()[:240].decode(errors="ignore")
            )
            taken[stem.casefold()] += 1  # some file systems take a.txt and A.txt for one file
            number = f" ({count})" if (count := taken[stem.casefold()]) > 1 else ""
            text = f"{each!r}\n".encode(errors="backslashreplace").decode()
            write_text(reports / f"{stem}{number}.txt", text)
