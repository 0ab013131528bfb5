"""A problem for another program: a Pyomo form as a solver's input file, or the states."""

from __future__ import annotations

import os
from pathlib import Path

from cfmodel.files import states
from cfmodel.files.atomic import checked_suffix, replacing
from cfmodel.formulations.record import can_express, form_named
from cfmodel.model.errors import InputError, one_of
from cfmodel.model.job import Constraints, Job, named_constraints
from cfmodel.model.options import FORMULATIONS
from cfmodel.model.problem import Problem
from cfmodel.model.tools import admit

SUFFIXES = (".lp", ".mps", ".nl", *states.SUFFIXES)
STATES = "states"


def export(
    problem: Problem,
    path: str | os.PathLike[str],
    formulation: str | None = None,
    *,
    opening_cuts: bool = False,
    exact: bool | None = None,
    constraints: Constraints = (),
) -> str:
    """Write the full problem (DP1) as a solver's input file, or the states for your own code.

    The model's optimum is the problem's own, to its `tolerance`. For that, the `cuts` form is
    solved first, and written with the cuts that close it.

    Args:
        problem: A discrete problem.
        path: A model is .lp, .mps or .nl. The states, in their order, are .csv, .npz or .mat.
        formulation: cuts by default, or conic for .nl. With `power_levels` it is levels. Otherwise,
            with labels or another receiver, it is direct, which needs .nl.
        opening_cuts: Write the `cuts` form unsolved, with its first few cuts. Its optimum is then
            only an upper bound.
        exact: The opposite of `opening_cuts`. Given for .nl, it chooses the `cuts` form.
        constraints: Your own, as in `solve`. Only the `cuts` form takes them.

    Returns:
        The name of the form that was written, or "states".

    Example:
        >>> import cfmodel as cf
        >>> cf.export(cf.example("example1"), "model.lp")
        'cuts'
    """
    admit(problem, "export", constraints)
    target = Path(path)
    suffix = checked_suffix(target, SUFFIXES)
    job = Job(problem, problem.options, constraints=named_constraints(constraints))
    if suffix in states.SUFFIXES:
        given: dict[str, object] = {
            "formulation": formulation,
            "exact": exact,
            "opening_cuts": opening_cuts,
        }
        given["constraints"] = job.constraints
        if key := next((key for key in given if given[key]), None):
            raise InputError(f"{key}: {suffix} holds data only. Write a model as .lp or .nl.")
        states.save_states(problem, target)
        return STATES
    if exact and opening_cuts:
        raise InputError("opening_cuts: that model is not exact. Leave out one of the two.")
    needs_cuts = job.constraints or ((exact or opening_cuts) and can_express("cuts", problem))
    default = _default_form(problem, suffix)
    chosen = formulation or ("cuts" if needs_cuts else problem.options.formulation or default)
    form = one_of("formulation", chosen, FORMULATIONS)
    admit(problem, f"formulation {form}", job.constraints)
    if not form_named(form).is_linear and suffix != ".nl":
        remedy = f"choose {default}" if form_named(default).is_linear else "give power_levels"
        raise InputError(
            f"formulation: {suffix} holds linear models only. Write the {form} form as .nl, "
            f"or {remedy}."
        )
    if opening_cuts and form != "cuts":
        raise InputError(f"opening_cuts: the {form} form has no cuts. Leave this option out.")
    exact = not opening_cuts if exact is None else exact
    if job.constraints:
        from cfmodel.constraints.solving import constrained_model

        model = constrained_model(job, form, exact=exact)
    elif exact and form == "cuts":  # the other forms are exact as they stand
        from cfmodel.solvers.cutting import exact_cuts_model

        model = exact_cuts_model(job)
    else:
        model = form_named(form).build(problem)
    options = {"symbolic_solver_labels": suffix != ".nl"}  # NL would put names in extra files
    if suffix == ".mps":  # not every reader knows OBJSENSE, and all minimise without it
        model.average_rate.set_value(-model.average_rate.expr)
        model.average_rate.set_sense(1)
        options["skip_objective_sense"] = True
    written = str(model.name)
    if origin := problem.channel.origin:  # each format opens with the model's name
        model.name = f"{written}_on_a_{origin}_and_not_the_density"
    with replacing(target) as scratch:
        model.write(str(scratch), io_options=options)
    return written


def _default_form(problem: Problem, suffix: str) -> str:
    curved = ["conic"] if suffix == ".nl" else []
    fitting = (form for form in ("levels", *curved, "cuts") if can_express(form, problem))
    return next(fitting, "direct")
