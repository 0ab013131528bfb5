"""Every DP1 solver and what it can prove. Reading this table loads only their adapters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from cfmodel.formulations.record import can_express, has_closed_form
from cfmodel.model.errors import InputError, MissingSolverError, install_hint, one_of
from cfmodel.model.options import DEFAULT_TOLERANCE, FORMULATIONS, Settings, SolverSettings
from cfmodel.model.problem import Problem
from cfmodel.model.tools import admit, obstacle
from cfmodel.solvers.adapters import bonmin, cbc, commercial, couenne, glpk, highs, programs, scip
from cfmodel.solvers.adapters.protocol import Adapter, Installation
from cfmodel.solvers.adapters.through_pyomo import PyomoAdapter

DEFAULT_SOLVER = "native"
CONVEX_SOLVERS = {"clarabel": 1e-6, "ecos": 1e-5, "scs": 1e-3}  # tolerances on DP2, in bits
# CVXPY's other solvers with exponential cones, and the Python package of each.
OTHER_CONVEX_SOLVERS = {
    "mosek": "mosek",
    "copt": "coptpy",
    "knitro": "knitro",
    "moreau": "moreau",
    "cosmo": "cosmopy",
}
OTHER_CONVEX_TOLERANCE = 1e-4
INTERPRETERS = ("octave", "matlab")  # they run .m heuristics, and have settings as a solver has

Proves = Literal["always", "if symmetric", "never"]


class Pairing(NamedTuple):
    """What a solver proves on one form, and up to how many states within about a minute."""

    proves: Proves = "always"
    symmetric_states: float = math.inf
    two_user_states: float = math.inf  # under the asymmetric policy

    def reach(self, problem: Problem) -> float:
        """The most usable states of a problem like this. Each further user costs much."""
        if problem.limits.one_power and has_closed_form(problem):
            return self.symmetric_states
        return self.two_user_states * (2 / max(len(problem.limits.senders), 2)) ** 2


class Takes(NamedTuple):
    """Which of a user's models a solver can read, beyond linear ones with integers."""

    functions: tuple[str, ...] = ()  # with these, it takes products, ratios and powers too
    convex_quadratic: bool = False  # as the objective, over continuous variables
    sos: Literal["any", "not negative"] | None = None  # the members of special ordered sets
    is_global: bool = True  # whether its bound holds on all that it takes, or only if convex
    misjudges: tuple[str, ...] = ()  # our forms on which it has given false bounds
    largest_m: float = 1e6  # in x ≤ M z; from 1e8 on, CBC and Bonmin give false bounds
    second_run: tuple[tuple[str, str], ...] = ()  # options under which it may refute its own claim

    @property
    def is_global_and_curved(self) -> bool:
        """Whether it proves optima of models that are not convex."""
        return self.is_global and bool(self.functions)


LINEAR_FORMS, LINEAR = {"cuts": Pairing(), "levels": Pairing()}, Takes()
COMMON_FUNCTIONS = ("exp", "log", "log10", "sqrt", "abs", "sin", "cos")
MORE_FUNCTIONS = (*COMMON_FUNCTIONS, "tan", "sinh", "cosh", "tanh")
INVERSE_FUNCTIONS = ("asin", "acos", "atan", "asinh", "acosh", "atanh")
ALL_FUNCTIONS = (*MORE_FUNCTIONS, *INVERSE_FUNCTIONS, "floor", "ceil")


@dataclass(frozen=True)
class Solver:
    """One row of the table."""

    name: str
    adapter: Adapter | None  # the native search needs none
    forms: Mapping[str, Pairing]  # the default is the first that reaches far enough
    licence: str
    install: str
    program: str | None = None  # the name of its executable, if it is one
    log_option: str | None = None  # the raw option that asks for a copy of its log
    reads: Literal["lp", "nl", "pickle"] = "lp"  # the file that it gets a linear model in
    tolerance: float = DEFAULT_TOLERANCE  # the finest gap that it proves reliably
    slack: float = 1e-8  # added to its bounds, for its own feasibility and pruning tolerances
    takes: Takes = LINEAR
    added: SolverSettings | None = None  # its table, if the user's settings added it

    def proves(self, form: str, policy: str) -> bool:
        """Whether its bound on this form is a bound on the global optimum."""
        proves = self.forms[form].proves
        return proves == "always" or (proves, policy) == ("if symmetric", "symmetric")

    def proves_on(self, form: str, problem: Problem) -> bool:
        """The same for one problem.

        Beyond the closed form, `direct` is not convex under either policy. It is then built as
        `conic` is, so a solver that misjudges that form is not believed on this one.
        """
        if form != "direct" or has_closed_form(problem):
            return self.proves(form, problem.policy)
        return self.proves(form, "asymmetric") and "conic" not in self.takes.misjudges

    def finishes(self, form: str, problem: Problem) -> bool:
        """Whether it can be expected to finish this form within about a minute."""
        is_small = len(problem.candidates) <= self.forms[form].reach(problem)
        return is_small and can_express(form, problem)

    def default_form(self, problem: Problem) -> str | None:
        """The first form on which it proves this problem in good time, or else any that fits."""
        fitting = (form for form in self.forms if self.finishes(form, problem))
        proving = (form for form in fitting if self.proves_on(form, problem))
        spare = (form for form in ("cuts", "levels", "direct") if form in self.forms)
        if problem.limits.has_levels or not (first := next(proving, None)):
            return next((form for form in spare if can_express(form, problem)), None)
        return first

    @property
    def distrust(self) -> str | None:
        """Why no bound of its own counts, if none does."""
        if self.added and not self.added.trust_bound:
            return f"the settings do not say trust_bound = true under [solvers.{self.name}]"
        return None

    @property
    def caveats(self) -> tuple[str, ...]:
        """What a result must say if it rests on this solver's bound."""
        if not self.added:
            return ()
        source = f"{self.name}, which is Pyomo's {self.added.pyomo}"
        return (f"The bound rests on the word of {source}. Your settings say to trust it.",)

    def find(self, settings: Settings) -> Installation | None:
        """Where it is installed, if anywhere."""
        own = Installation(package="cfmodel")
        return self.adapter.find(settings.of(self.name)) if self.adapter else own

    def broken_copies(self, settings: Settings) -> dict[str, str]:
        """The copies of its program that cannot start, and a sentence on each."""
        if not self.program:
            return {}
        if settings.of(self.name).executable:
            copies = list(found.command) if (found := self.find(settings)) else []
        else:
            copies = programs.copies_of(self.program)
        causes = {copy: programs.failure_to_start(copy) for copy in copies}
        return {
            copy: f"{copy} is passed over, since it cannot start: {cause}"
            for copy, cause in causes.items()
            if cause
        }


_ANY_M, _SOS = Takes(largest_m=math.inf), Takes(sos="not negative")
_CONVEX_QUADRATIC = _ANY_M._replace(convex_quadratic=True)
_ROWS = (
    Solver("native", None, {}, "part of cfmodel", ""),
    Solver(
        "highs",
        highs,
        LINEAR_FORMS,
        "MIT",
        "run `pip install highspy`",
        log_option="log_file",
        takes=_CONVEX_QUADRATIC,
    ),
    Solver(
        "glpk",
        glpk,
        LINEAR_FORMS,
        "GPL-3.0",
        install_hint("glpk"),
        program="glpsol",
        log_option="log",
        takes=_ANY_M,
    ),
    Solver("cbc", cbc, LINEAR_FORMS, "EPL-2.0", install_hint("coin"), program="cbc", takes=_SOS),
    Solver(
        "scip",
        scip,
        LINEAR_FORMS | {"conic": Pairing("always", 12, 30), "direct": Pairing("always", 12, 2)},
        "Apache-2.0",
        install_hint("scip"),
        takes=Takes(COMMON_FUNCTIONS, sos="any", largest_m=math.inf),
    ),
    Solver(
        "bonmin",
        bonmin,
        {
            "perspective": Pairing("always", 200, 120),
            **LINEAR_FORMS,
            "conic": Pairing("always", 20, 16),
            "direct": Pairing("if symmetric", 20, 16),
        },
        "EPL-1.0",
        install_hint("coin"),
        program="bonmin",
        reads="nl",
        slack=1e-7,
        takes=Takes(ALL_FUNCTIONS, is_global=False),
    ),
    Solver(
        "couenne",
        couenne,
        {
            "direct": Pairing("always", 6, 2),
            **LINEAR_FORMS,
            "conic": Pairing("never", 6, 4),  # it has completed its search below the optimum
        },
        "EPL-1.0",
        "run `pip install amplpy` and then `python -m amplpy.modules install coin`. Fedora has the "
        "package coin-or-Couenne. On Ubuntu, macOS or Windows, `pip install idaes-pse` and then "
        "`idaes get-extensions` is another way",
        program="couenne",
        reads="nl",
        tolerance=1e-4,
        slack=1e-6,
        takes=Takes(
            MORE_FUNCTIONS,
            misjudges=("conic", "perspective"),
            second_run=(("feasibility_bt", "no"),),
        ),
    ),
    *(
        Solver(each.name, each, LINEAR_FORMS, "commercial", install_hint(each.name))
        for each in (commercial.GUROBI, commercial.CPLEX, commercial.XPRESS)
    ),
)
SOLVERS = {solver.name: solver for solver in _ROWS}  # a default is the first that can do the work
NONLINEAR_TOLERANCE = 1e-5  # feasibility tolerances blur a nonlinear objective by nearly 1e-6


def solvers_in(settings: Settings) -> dict[str, Solver]:
    """The built-in solvers, and those that the settings add."""
    tables = settings.solvers.items()
    return SOLVERS | {name: added_solver(name, each) for name, each in tables if each.pyomo}


def solver_named(name: object, settings: Settings) -> Solver:
    """The solver, or an error that lists them."""
    solvers = solvers_in(settings)
    return solvers[one_of("solver", name, solvers)]


def added_solver(name: str, table: SolverSettings) -> Solver:
    """Nothing is known of it, so it may try any form, and counts as a local solver."""
    if name in (*SOLVERS, "kkt", *CONVEX_SOLVERS, *INTERPRETERS) or name != name.strip().lower():
        raise InputError(
            f"solvers.{name}: a solver that you add needs a name of its own, in lower case. "
            f"Call it, say, my_{name.strip().lower()}."
        )
    if not (table.pyomo and isinstance(table.pyomo, str)):
        raise InputError(f'solvers.{name}.pyomo: give a name in quotes, such as "appsi_highs".')
    if not isinstance(table.trust_bound, bool):
        raise InputError(f"solvers.{name}.trust_bound: give true or false, with no quotes.")
    # The asymmetric `direct` is not convex, and nor are the functions of `conic`.
    needs_more = ("direct", "conic")
    proves: dict[str, Proves] = {
        f: "if symmetric" if f in needs_more else "always" for f in FORMULATIONS
    }
    forms = {
        form: Pairing(proves[form] if table.trust_bound else "never") for form in ("cuts", *proves)
    }
    return Solver(
        name,
        PyomoAdapter(name, table),
        forms,
        "its own",
        f"install or upgrade what Pyomo's {table.pyomo} needs, with its licence if it has one",
        reads="pickle",
        slack=1e-7,
        takes=Takes(ALL_FUNCTIONS, sos="any", is_global=False),
        added=table,
    )


def default_tolerance(solver: Solver, form: str | None) -> float:
    """The gap to prove when the user names none."""
    nonlinear = form not in (None, *LINEAR_FORMS)
    return max(solver.tolerance, NONLINEAR_TOLERANCE if nonlinear else DEFAULT_TOLERANCE)


def solver_name(name: str | None, form: str | None) -> str:
    """The solver that the user named, or else the one that goes with the form."""
    if name is None and form is not None:
        return next(solver.name for solver in SOLVERS.values() if form in solver.forms)
    return name or DEFAULT_SOLVER


def choose_pair(
    name: str | None, form: str | None, problem: Problem, settings: Settings
) -> tuple[Solver, str | None]:
    """The solver and the form to use, or an error that lists the pairs that work."""
    solver = solver_named(solver_name(name, form), settings)
    if form is None:
        form = solver.default_form(problem)
        if form is None and solver.forms:
            raise InputError(f"solver: {why_no_form(solver, problem)}")
    elif form not in solver.forms:
        others = ", ".join(other.name for other in SOLVERS.values() if form in other.forms)
        own = f"takes {', '.join(solver.forms)}" if solver.forms else "takes no formulation"
        raise InputError(
            f"formulation: {solver.name} cannot solve the {form} form. "
            f"{solver.name} {own}; {form} works with {others}."
        )
    if form is not None:
        admit(problem, f"formulation {form}")
    return solver, "direct" if (form, problem.policy) == ("conic", "symmetric") else form


def why_no_form(solver: Solver, problem: Problem) -> str:
    """The cause and the remedy, for an outside solver that has no form of this problem."""
    lack = obstacle(problem, "formulation direct")
    if lack and "direct" in solver.forms:
        return (
            f"{solver.name} needs the direct form here, and {lack.cause}. {lack.remedy}, or use "
            "the native solver."
        )
    curved = (each for each in SOLVERS.values() if "direct" in each.forms and not lack)
    able = [DEFAULT_SOLVER, *(each.name for each in curved if each.proves_on("direct", problem))]
    return (
        f"{solver.name} takes only linear forms, and with labels or this receiver those need "
        f"power_levels. Give some, or use {' or '.join(able)}."
    )


def require(solver: Solver, settings: Settings) -> Installation:
    """The solver's installation, or an error that says how to get one."""
    if (installation := solver.find(settings)) is not None:
        return installation
    found = ", ".join(other.name for other in SOLVERS.values() if other.find(settings))
    named = settings.of(solver.name).executable
    remedy = (
        f"The settings name {named}, which is not a program; correct [solvers.{solver.name}]"
        if named
        else f"To get it, {solver.install}"
    )
    message = f"{solver.name} is not installed. {remedy}. Installed solvers: {found}."
    raise MissingSolverError("\n".join([message, *solver.broken_copies(settings).values()]))
