"""The command that fits a rule."""

from pathlib import Path
from typing import Annotated, Any

from cfmodel.cli.flags import Context, File, flag
from cfmodel.files.results import PICTURES, save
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
        int | None, flag("N", "Also design a lookup table, with N levels of gain for each user.")
    ] = None,
    codebook: Annotated[
        int | None, flag("N", "Also design a codebook: the relay names one of N vectors of powers.")
    ] = None,
    outputs: Annotated[
        list[Path] | None,
        flag(
            "OUT",
            "Write the rule (.json), its table or codebook (.csv), or a picture (.png, .pdf, "
            ".svg); may be repeated.",
            "--output",
        ),
    ] = None,
) -> Any:
    """Fit a power rule for any gains: a formula, a lookup table or a codebook."""
    from cfmodel.rules.fitting import fit_rule

    problem = context.problem(file)
    options = problem.options.updated(
        {key: context.flags[key] for key in ("time_limit", "tolerance")}
    )
    has_entries = (levels, codebook, problem.feedback) != (None, None, None)
    for output in outputs or ():
        context.will_write(output, (".csv", ".json", *PICTURES))
        if output.suffix.lower() == ".csv" and not has_entries:
            raise InputError(
                f"{output}: a .csv file is for a lookup table or a codebook. Add --levels N or "
                "--codebook N."
            )
        if output.suffix.lower() in PICTURES:
            from cfmodel.report import figures, rule_plots

            rule_plots.check_drawable(problem.channel.users, is_own=problem.knowledge == "own")
    problem = problem.replace(options=options)
    fitted = fit_rule(problem, holdout=holdout, levels=levels, codebook=codebook)
    for output in outputs or ():
        if output.suffix.lower() in PICTURES:
            picture = rule_plots.plot_rule(fitted.table or fitted.codebook or fitted)
            figures.save_figure(picture, output)
        else:
            save(fitted, output)
    return fitted
