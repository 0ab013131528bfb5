"""The commands that solve many problems."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np

from cfmodel.cli.flags import (
    Context,
    Diagnose,
    File,
    Heuristics,
    Jobs,
    Methods,
    References,
    Scheduler,
    flag,
)
from cfmodel.cli.values import PARSERS, listed, split
from cfmodel.files.results import PICTURES, TABLE_SUFFIXES, save
from cfmodel.model.arrays import as_floats
from cfmodel.model.errors import InputError, excerpt
from cfmodel.model.laws import named_law
from cfmodel.model.limits import MAX_SWEEP_POINTS
from cfmodel.model.units import parse_level, split_level
from cfmodel.report.terminal import task_progress, tell
from cfmodel.studies.curves import Sweep
from cfmodel.studies.sweep import sweep as sweep_budgets

Policies = Annotated[str | None, flag("NAME", "asymmetric, symmetric or both.")]


def sweep(
    context: Context,
    file: File,
    powers: Annotated[
        str,
        flag(
            "RANGE",
            "The budgets, as FIRST:LAST:COUNT or a list, with an optional unit such as dB or dBm: "
            "-5:20:11dB. FIRST:LAST, with no count, searches for the budgets at which each "
            "method's verdict changes.",
        ),
    ],
    resolution: Annotated[
        float | None,
        flag("DB", "The largest step of a search over FIRST:LAST; 0.02 dB by default."),
    ] = None,
    policy: Policies = None,
    methods: Methods = None,
    heuristics: Heuristics = None,
    reference: References = None,
    outputs: Annotated[
        list[Path] | None,
        flag(
            "OUT",
            "Write .csv, .json, .tex, .png, .pdf or .svg; may be repeated.",
            "--output",
            "--plot",
        ),
    ] = None,
    checkpoint: Annotated[
        Path | None,
        flag(
            "FILE",
            "Save points here as they finish, and resume from it. With --output, the default is "
            "OUT.partial, which is kept until the sweep ends.",
        ),
    ] = None,
    keep_heuristics: Annotated[
        bool,
        flag(
            "",
            "On resuming, keep the saved rows of your own heuristics. You vouch that they have not "
            "changed.",
            "--keep-heuristics",
        ),
    ] = False,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    diagnose: Diagnose = True,
) -> Any:
    """Compare the methods over a range of budgets."""
    budgets, problem = _budgets(powers), context.problem(file, optional=("power",))
    options = context.options() | context.contenders(methods, heuristics) | budgets
    options |= {"constraints": context.constraints(), "reference": listed(reference)}
    for output in outputs or ():
        context.will_write(output, (*TABLE_SUFFIXES, *PICTURES))
    journal = checkpoint or (
        outputs[0].with_name(f"{outputs[0].name}.partial") if outputs else None
    )
    if journal:
        context.will_write(journal)
    try:
        with task_progress("Budgets") as progress:
            result = sweep_budgets(
                problem,
                resolution=resolution,
                diagnose=diagnose,
                policy=policy,
                jobs=jobs,
                scheduler=scheduler,
                checkpoint=journal,
                keep_heuristics=keep_heuristics,
                progress=progress,
                **options,
            )
    except KeyboardInterrupt:
        stop = KeyboardInterrupt()  # one point's best allocation is no result of a sweep
        if journal and journal.exists():
            stop.add_note(f"finished points are in {journal}. Run the same command to resume.")
            if heuristics or callable(options["ordering"]):
                stop.add_note(
                    "It computes your own heuristics again. If they have not changed since that "
                    "file was begun, add --keep-heuristics."
                )
        raise stop from None
    for output in outputs or ():
        _write(result, output)
    if journal and not checkpoint:
        journal.unlink(missing_ok=True)
    return result


def audit(
    context: Context,
    heuristic: Annotated[
        str,
        flag(
            "NAME",
            "FILE.py:NAME, NAME.m, RULE.json or a built-in method.",
            "--heuristic",
            "--method",
        ),
    ] = "ordered",
    output: Annotated[
        Path | None, flag("OUT", "Save the counterexample as a .toml or .json problem file.")
    ] = None,
    trials: Annotated[int, flag("N", "How many random problems to try.")] = 200,
    seed: Annotated[int, flag("N", "The same seed gives the same audit.")] = 0,
    max_states: Annotated[int, flag("N", "The largest number of states in a problem.")] = 6,
    powers: Annotated[
        str, flag("RANGE", "The lowest and the highest budget, as FIRST:LAST, such as 0:30dB.")
    ] = "0.1:20",
    laws: Annotated[
        list[str] | None,
        flag(
            "LAW",
            "The distribution of the gains, such as rice:b=2,scale=0.5. Give one for all users, "
            "or one for each. By default it is rayleigh.",
            "--distribution",
            "--law",
        ),
    ] = None,
    coefficients: Annotated[str, flag("LIST", "One integer per user, or adaptive.")] = "1,1",
    users: Annotated[
        int | None, flag("N", "The number of users, with adaptive coefficients; 2 by default.")
    ] = None,
    policy: Policies = "asymmetric",
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> Any:
    """Search for a channel on which a heuristic is suboptimal. Exits 1 if it finds one."""
    from cfmodel.studies.audit import audit as run_audit

    accused = context.heuristic(heuristic) if "." in heuristic else heuristic
    options: dict[str, Any] = context.options() | {
        "coefficients": coefficients and PARSERS["coefficients"](coefficients),
        "between": _ends(powers),
        "law": _laws(laws or []),
        "users": users,
        "policy": policy,
        "total_power": context.flags["total_power"],
        "peak_power": context.flags["peak_power"] and split(context.flags["peak_power"]),
    }
    if output:
        context.will_write(output, (".toml", ".json"))
    with task_progress("Problems") as progress:
        result = run_audit(
            accused,
            trials=trials,
            seed=seed,
            max_states=max_states,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
            **options,
        )
    if output and result.counterexample:
        save(result.counterexample.baseline.problem, output)
        tell("Saved", str(output))
    return result


def reproduce(
    context: Context,
    output: Annotated[Path, flag("DIR", "The folder to write to.")] = Path("reproduction"),
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> Any:
    """Redraw the paper's figures with the certified optimum, and test its claims."""
    from cfmodel.paper.reproduce import reproduce as write_reproduction

    with task_progress("Figures") as progress:
        return write_reproduction(output, jobs=jobs, scheduler=scheduler, progress=progress)


def _budgets(text: str) -> dict[str, Any]:
    """`powers` or `between`. A unit anywhere in a range, or at the end of a list, holds for all."""
    if ":" not in text:
        items = split(text)
        unit = split_level(items[-1])[1]
        return {"powers": [x if split_level(x)[1] else f"{x} {unit}".strip() for x in items]}
    parts, units = zip(*map(split_level, text.split(":")), strict=True)
    unit, *others = sorted(set(units) - {""}) or [""]
    if others:
        raise InputError(f"powers: {excerpt(text)} has two units. Give one, as in 0:20:5dBm.")
    if len(parts) == 2:
        between = [f"{part} {unit}".strip() for part in parts]
        ends = as_floats("powers", [parse_level("powers", end) for end in between])
        if ends.min() <= 0 or ends[0] == ends[1]:
            raise InputError(
                f"powers: {excerpt(text)} cannot be searched in steps of dB. Give two different "
                "budgets above 0, or add a count."
            )
        return {"between": between}
    count = parts[-1].strip()
    if len(parts) != 3 or not (count.isdecimal() and 1 <= float(count) <= MAX_SWEEP_POINTS):
        raise InputError(
            f"powers: {excerpt(text)} is not a range. Write FIRST:LAST, or FIRST:LAST:COUNT "
            f"with a whole COUNT of at most {MAX_SWEEP_POINTS:,}."
        )
    ends = as_floats("powers", [parse_level("powers", part) for part in parts[:2]])
    # Rounding makes 0.1:0.3:3 give 0.2, not the float beside it.
    levels = np.linspace(ends[0], ends[1], int(count))
    return {"powers": [f"{level:.12g} {unit}".strip() for level in levels]}


def _ends(text: str) -> Any:
    if text.count(":") != 1:
        raise InputError(f"powers: {excerpt(text)} is not a range. Write FIRST:LAST, as in 0:30dB.")
    return _budgets(text)["between"]


def _laws(texts: list[str]) -> Any:
    """From NAME:KEY=VALUE,KEY=VALUE, or the same in brackets. One stands for every user."""
    laws = []
    for text in texts:
        name, _, rest = text.strip().removesuffix(")").replace("(", ":").partition(":")
        try:
            pairs = (item.split("=") for item in split(rest) if item)
            parameters = {key.strip(): float(value) for key, value in pairs}
        except ValueError:
            raise InputError(
                f"distribution: {excerpt(text)} is not a law. Write it as rice:b=2,scale=0.5."
            ) from None
        laws.append(named_law("gains", name, parameters))
    return laws[0] if len(laws) == 1 else laws or None


def _write(result: Sweep, path: Path) -> None:
    if path.suffix.lower() not in PICTURES:
        save(result, path)
        return
    from cfmodel.report.figures import save_figure
    from cfmodel.report.sweep_plot import plot_sweep

    save_figure(plot_sweep(result), path)
