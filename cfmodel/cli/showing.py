"""The commands that show or write something and prove nothing."""

from pathlib import Path
from typing import Annotated, Any

import typer

from cfmodel.cli.flags import Context, File, flag
from cfmodel.files.atomic import write_text
from cfmodel.files.models import STATES, SUFFIXES, export as export_model
from cfmodel.files.problems import EXAMPLES, example_path
from cfmodel.files.results import PICTURES
from cfmodel.methods.solve import solve
from cfmodel.model.errors import InputError, one_of
from cfmodel.model.job import options_in_force
from cfmodel.model.origin import origin_notes
from cfmodel.model.problem import Problem

KINDS = ("policy", "state", "dominance", "tree", "feedback")


def explain(
    context: Context,
    file: File,
    formulation: Annotated[
        str | None,
        flag(
            "NAME", "cuts (the default), perspective, conic, direct, or convex for a fixed support."
        ),
    ] = None,
    latex: Annotated[bool, flag("", "Write the formulation in LaTeX.", "--latex")] = False,
) -> Any:
    """Show which states can earn a rate, how they rank, and a model in equations."""
    from cfmodel.report.explain import explain as explain_problem

    return explain_problem(_with_defaults(context, file), formulation, latex=latex)


def export(
    context: Context,
    file: File,
    output: Annotated[
        Path, flag("OUT", "A model (.lp, .mps, .nl) or the states (.csv, .npz, .mat).")
    ],
    formulation: Annotated[
        str | None,
        flag(
            "NAME",
            "cuts, perspective, conic, direct or levels; by default the first of levels, conic "
            "(for .nl), cuts and direct that fits the problem.",
        ),
    ] = None,
    exact: Annotated[
        bool, flag("", "Write a model whose optimum is the problem's; the default.", "--exact")
    ] = False,
    opening_cuts: Annotated[
        bool,
        flag("", "Write the cuts formulation unsolved, as a relaxation.", "--opening-cuts"),
    ] = False,
) -> Any:
    """Write a formulation as a solver's input file, or the states for your own code."""
    problem, constraints = _with_defaults(context, file), context.constraints()
    context.will_write(output, SUFFIXES)
    form = export_model(
        problem,
        output,
        formulation,
        opening_cuts=opening_cuts,
        exact=exact or None,
        constraints=constraints,
    )
    message = f"Wrote the {form} form to {output}."
    if form == STATES:
        message = f"Wrote the states to {output}. Keep their order, and use `compare --allocation`."
    if form in ("cuts", "levels") and not opening_cuts:
        message += " Its optimum is the problem's own. Solve it with a relative gap of 0."
    elif form == "cuts":
        message += " It has only the opening cuts, so its optimum is an upper bound."
    if output.suffix.lower() == ".mps":
        message += " It minimises the negated rate."
    return "\n".join([message, *origin_notes(problem.channel.origin)])


def plot(
    context: Context,
    file: File,
    output: Annotated[Path, flag("OUT", "The picture: .png, .pdf or .svg.")],
    kind: Annotated[str, flag("NAME", f"What to draw: {', '.join(KINDS)}.")] = "policy",
    state: Annotated[int, flag("N", "The state to draw, for --kind state.")] = 0,
    method: Annotated[str | None, flag("NAME", "The method whose powers are drawn.")] = None,
) -> Any:
    """Draw the powers, a state's rate curve, the dominance among states, or the search tree."""
    from cfmodel.certificate.document import certify
    from cfmodel.report import figures, graph_plots, policy_plot, state_plots
    from cfmodel.studies import graphs

    problem, options = context.problem(file), context.options()
    context.will_write(output, PICTURES)
    match one_of("kind", kind, KINDS):
        case "policy":
            picture = policy_plot.plot_policy(solve(problem, method, **options))
        case "state":
            picture = state_plots.plot_state(problem, state)
        case "dominance":
            picture = graph_plots.plot_dominance(graphs.dominance_graph(problem))
        case "feedback":
            from cfmodel.report.feedback_plot import plot_feedback

            picture = plot_feedback(_with_defaults(context, file))
        case _:
            options["solver"] = "native"
            certificate = certify(solve(problem, "optimal", **options))
            picture = graph_plots.plot_search_tree(graphs.search_tree(certificate))
    figures.save_figure(picture, output)
    return f"Wrote {output}."


def solvers(context: Context) -> Any:
    """List the solvers: what is installed, what each proves, and how to get the rest."""
    from cfmodel.solvers.inventory import installed_solvers

    return installed_solvers(context.settings())


def init(
    context: Context,
    name: Annotated[str, typer.Argument(help=f"One of {', '.join(EXAMPLES)}.", metavar="NAME")],
    output: Annotated[Path | None, flag("OUT", "Where to write it; NAME.toml by default.")] = None,
    force: Annotated[bool, flag("", "Overwrite an existing file.", "--force")] = False,
) -> Any:
    """Write one of the paper's examples as a problem file."""
    source = example_path(name.removesuffix(".toml"))
    target = output or Path(source.name)
    context.will_write(target, (".toml",))
    if target.exists() and not force:
        raise InputError(f"{target} is there already. Choose another --output, or add --force.")
    write_text(target, source.read_text(encoding="utf-8"))
    return f"Wrote {target}. Next: cfmodel compare {target}"


def _with_defaults(context: Context, file: Path) -> Problem:
    """The problem, with the options of the settings and the flags in force."""
    problem = context.problem(file)
    flags = {key: context.flags.get(key) for key in ("tolerance", "time_limit")}
    return problem.replace(options=options_in_force(problem, context.settings(), flags))
