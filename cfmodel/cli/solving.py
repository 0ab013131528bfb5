"""The commands that work on one problem."""

from pathlib import Path
from typing import Annotated, Any

import typer

from cfmodel.certificate.document import (
    NEEDS_NATIVE,
    admit_proof,
    certify,
    verify as verify_certificate,
)
from cfmodel.cli.flags import (
    Context,
    Diagnose,
    File,
    Heuristics,
    Methods,
    References,
    flag,
)
from cfmodel.cli.marking import check_model
from cfmodel.cli.values import listed, number_list
from cfmodel.files.atomic import write_text
from cfmodel.files.documents import read_document
from cfmodel.files.results import PICTURES, TABLE_SUFFIXES, allocation_suffixes, as_json, save
from cfmodel.methods.solve import solve as solve_problem
from cfmodel.model.errors import InputError
from cfmodel.model.job import options_in_force
from cfmodel.model.limits import MAX_TABLE_BYTES
from cfmodel.model.solution import Interrupted, Solution
from cfmodel.processes.interrupts import deferred_interrupt
from cfmodel.report.terminal import search_progress, task_progress, tell
from cfmodel.studies.compare import compare as compare_methods
from cfmodel.studies.verdicts import Comparison

Outputs = Annotated[
    list[Path] | None,
    flag(
        "OUT",
        "Write the table (.csv, .json, .tex) or a picture (.png, .pdf, .svg); may be repeated.",
        "--output",
    ),
]


def compare(
    context: Context,
    file: File,
    methods: Methods = None,
    heuristics: Heuristics = None,
    reference: References = None,
    allocations: Annotated[
        list[str] | None,
        flag(
            "FILE", "Add powers from a file, with a row per state; may be repeated.", "--allocation"
        ),
    ] = None,
    outputs: Outputs = None,
    diagnose: Diagnose = True,
) -> Any:
    """Compare each heuristic with the certified optimum."""
    problem, options = context.problem(file), context.options()
    options |= context.contenders(methods, heuristics) | {"constraints": context.constraints()}
    options["reference"] = listed(reference)
    if allocations:
        options["allocations"] = context.allocations(allocations, problem)
    for output in outputs or ():
        context.will_write(output, (*TABLE_SUFFIXES, *PICTURES))
    with search_progress() as progress:
        comparison = compare_methods(problem, diagnose=diagnose, progress=progress, **options)
    for output in outputs or ():
        _write(comparison, output)
    return comparison


def _write(comparison: Comparison, path: Path) -> None:
    if path.suffix.lower() not in PICTURES:
        save(comparison, path)
    elif not any(trial.solution for trial in comparison.results):
        tell("Note", f"{path} was not written, since no method gave valid powers to draw.")
    else:
        from cfmodel.report.comparison_plot import plot_comparison
        from cfmodel.report.figures import save_figure

        save_figure(plot_comparison(comparison), path)


def compare_solvers(
    context: Context,
    file: File,
    solvers: Annotated[
        list[str] | None,
        flag(
            "LIST",
            "The solvers to run, such as highs,scip; by default all that are installed.",
            "--solver",
            "--solvers",
        ),
    ] = None,
    formulations: Annotated[
        list[str] | None,
        flag(
            "LIST",
            "The formulations to run, such as cuts,conic; by default all that each solver "
            "supports.",
            "--formulation",
            "--formulations",
        ),
    ] = None,
    models: Annotated[
        list[str] | None,
        flag("FILE", "Add a Pyomo model of your own, as FILE.py:NAME; may be repeated.", "--model"),
    ] = None,
    time_limit: Annotated[
        float | None,
        flag("SECONDS", "Wall time for each solver on each formulation; 10 by default."),
    ] = None,
    outputs: Outputs = None,
) -> Any:
    """Compare solvers and formulations. Exits 1 if results contradict each other."""
    from cfmodel.studies.solvers import compare_solvers as run_pairs

    problem, settings = context.problem(file), context.settings()
    own = [context.function(reference) for reference in models or ()]
    options: dict[str, Any] = {"models": own, "constraints": context.constraints()}
    for output in outputs or ():
        context.will_write(output, (*TABLE_SUFFIXES, *PICTURES))
    names, forms = (listed(given) or None for given in (solvers, formulations))
    options |= {"time_limit": time_limit, "tolerance": context.flags["tolerance"]}

    def written(result: Any) -> Any:
        with deferred_interrupt():  # the work is done, and another signal must not lose it
            for output in outputs or ():
                if output.suffix.lower() in PICTURES:
                    from cfmodel.report import figures, solver_plot

                    figures.save_figure(solver_plot.plot_solvers(result), output)
                else:
                    save(result, output)
        return result

    try:
        with task_progress("Pairs") as progress:
            result = run_pairs(
                problem, names, forms, settings=settings, progress=progress, **options
            )
    except Interrupted as interruption:
        written(interruption.solution)
        raise
    return written(result)


def solve(
    context: Context,
    file: File,
    method: Annotated[
        str | None,
        flag(
            "NAME",
            "optimal (the default), constant, waterfilling, ordered, profit, exhaustive or local.",
        ),
    ] = None,
    output: Annotated[
        Path | None, flag("OUT", "Write the allocation as .csv, .json, .npz or .mat.")
    ] = None,
    certificate: Annotated[
        Path | None, flag("OUT", "Write a proof that `verify` can check.")
    ] = None,
    target_rate: Annotated[
        float | None, flag("BITS", "Find the least budget that reaches this rate.")
    ] = None,
) -> Any:
    """Allocate power by one method."""
    problem = context.problem(file, optional=() if target_rate is None else ("power",))
    options = context.options()
    options |= {"target_rate": target_rate, "constraints": context.constraints()}
    if output:
        context.will_write(output, allocation_suffixes(problem))
    if certificate:
        context.will_write(certificate)
        admit_proof(problem, options["constraints"])
        named = {
            "method": method,
            "solver": options["solver"],
            "formulation": options["formulation"],
        }
        chosen = options_in_force(problem, options["settings"], named)
        is_native = chosen.method in (None, "optimal") and chosen.solver in (None, "native")
        if chosen.formulation or not is_native:
            raise InputError(f"certificate: {NEEDS_NATIVE}")

    def written(solution: Solution) -> Solution:
        with deferred_interrupt():  # the work is done, and another signal must not lose it
            if output:
                save(solution, output)
            if certificate:
                write_text(certificate, as_json(certify(solution)))
        return solution

    with search_progress() as progress:
        try:
            return written(solve_problem(problem, method, progress=progress, **options))
        except Interrupted as interruption:
            written(interruption.solution)
            raise


def check(
    context: Context,
    file: File,
    support: Annotated[
        str | None,
        flag(
            "LIST",
            "The support as state numbers, such as 0,2; by default all states that can earn a "
            "rate.",
        ),
    ] = None,
    model: Annotated[
        str | None, flag("FILE", "Judge a Pyomo or CVXPY model of your own, as FILE.py:NAME.")
    ] = None,
    solver: Annotated[str | None, flag("NAME", "With --model: the solver that runs it.")] = None,
    trials: Annotated[
        int | None,
        flag(
            "N", "With --model: how many variations of the problem to try as well; 20 by default."
        ),
    ] = None,
    seed: Annotated[
        int | None, flag("N", "With --model: the same seed gives the same variations.")
    ] = None,
    output: Annotated[
        Path | None,
        flag("OUT", "With --model: save the problem on which it fails, as .toml or .json."),
    ] = None,
) -> Any:
    """Check a model of your own, or the conic solvers on a fixed support. Exits 1 on a fault."""
    given: dict[str, Any] = {"solver": solver, "trials": trials, "seed": seed, "output": output}
    for_model = {name: value for name, value in given.items() if value is not None}
    if model is not None:
        if support is not None:
            raise InputError("support: a model is judged on all usable states. Leave it out.")
        return check_model(context, file, model, **for_model)
    if for_model:
        raise InputError(
            f"{min(for_model)}: it goes with --model. Add --model, or leave this option out."
        )
    from cfmodel.studies.check import check as check_support

    problem, states = (
        context.problem(file, cells=None),
        None if support is None else number_list("support", support),
    )
    checked = check_support(problem, states, cells=context.flags["cells"], **context.options())
    context.origin = checked.problem.channel.origin
    return checked


def verify(
    context: Context,
    file: File,
    certificate: Annotated[
        Path,
        typer.Argument(help="The file that `solve --certificate` wrote.", metavar="CERTIFICATE"),
    ],
    time_limit: Annotated[
        float | None, flag("SECONDS", "Give up after this time, with exit status 3.")
    ] = None,
) -> Any:
    """Check a proof of optimality in interval arithmetic, with no solver."""
    problem, document = context.problem(file), read_document(certificate, MAX_TABLE_BYTES)
    with task_progress("Checking") as progress:
        return verify_certificate(
            problem, document, context.flags["tolerance"], time_limit=time_limit, progress=progress
        )


def coefficients(
    context: Context,
    file: File,
    max_entry: Annotated[int, flag("N", "Search coefficients from -N to N.")] = 8,
    nonzero: Annotated[
        bool, flag("", "Allow no coefficient to be 0.", "--nonzero", "--no-zeros")
    ] = False,
) -> Any:
    """Find the best fixed coefficients, up to a given size."""
    from cfmodel.studies.coefficients import best_coefficients

    problem = context.problem(file, optional=("coefficients",))
    with search_progress() as progress:
        return best_coefficients(
            problem, max_entry, nonzero=nonzero, progress=progress, **context.options()
        )
