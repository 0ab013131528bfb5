"""The command that fits a rule."""

from pathlib import Path
from typing import Annotated, Any

from cfmodel.cli.flags import Context, File, flag
from cfmodel.files.results import save
from cfmodel.model.errors import InputError


def rule(
    context: Context,
    file: File,
    holdout: Annotated[
        float | None,
        flag(
            "SHARE",
            "Hold out this fraction of the rows, taken from the end, to test the rule; such as "
            "0.3.",
        ),
    ] = None,
    levels: Annotated[
        int | None, flag("N", "Also make a lookup table, with N levels of gain for each user.")
    ] = None,
    outputs: Annotated[
        list[Path] | None,
        flag(
            "OUT",
            "Write the rule as .json, or its lookup table as .csv; may be repeated.",
            "--output",
        ),
    ] = None,
) -> Any:
    """Fit a power rule: a formula that gives the powers for any gains."""
    from cfmodel.rules.fitting import fit_rule

    problem = context.problem(file)
    options = problem.options.updated({"time_limit": context.flags["time_limit"]})
    for output in outputs or ():
        context.will_write(output, (".csv", ".json"))
        if output.suffix.lower() == ".csv" and levels is None:
            raise InputError(f"{output}: a .csv file is for a lookup table. Add --levels N.")
    fitted = fit_rule(problem.replace(options=options), holdout=holdout, levels=levels)
    for output in outputs or ():
        save(fitted, output)
    return fitted
