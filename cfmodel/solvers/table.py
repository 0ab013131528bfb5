"""Every DP1 solver and what it can prove. Reading this table loads none of them."""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, cast

from cfmodel.model.errors import InputError, SolverError, install_hint, one_of
from cfmodel.model.options import DEFAULT_TOLERANCE, Settings
from cfmodel.solvers.adapters.protocol import Adapter, Installation

DEFAULT_SOLVER = "native"
CONVEX_SOLVERS = {"clarabel": 1e-6, "ecos": 1e-5, "scs": 1e-3}  # tolerances on DP2, in bits

Proves = Literal["always", "if convex", "never"]


@dataclass(frozen=True)
class Solver:
    """One row of the table."""

    name: str
    forms: Mapping[str, Proves]  # the first is the default
    licence: str
    install: str
    is_program: bool = False  # whether the settings may name its executable
    reads: Literal["lp", "nl"] = "lp"  # the file that it gets a linear model in
    tolerance: float = DEFAULT_TOLERANCE  # the finest gap that it proves reliably
    slack: float = 1e-8  # added to its bounds, for its own feasibility and pruning tolerances

    def proves(self, form: str, policy: str) -> bool:
        """Whether its bound on this form is a bound on the global optimum."""
        if self.forms[form] == "if convex":
            return (form, policy) != ("direct", "asymmetric")
        return self.forms[form] == "always"

    def adapter(self) -> Adapter:
        """The module that talks to it."""
        return cast(Adapter, importlib.import_module(f"cfmodel.solvers.adapters.{self.name}"))

    def find(self, settings: Settings) -> Installation | None:
        """Where it is installed, if anywhere."""
        return self.adapter().find(settings.of(self.name))


SOLVERS = {
    solver.name: solver
    for solver in (
        Solver("native", {}, "part of cfmodel", ""),
        Solver("highs", {"cuts": "always"}, "MIT", "run `pip install highspy`"),
        Solver("glpk", {"cuts": "always"}, "GPL-3.0", install_hint("glpk"), is_program=True),
        Solver("cbc", {"cuts": "always"}, "EPL-2.0", install_hint("coin"), is_program=True),
        Solver(
            "scip",
            {"cuts": "always", "conic": "always", "direct": "always"},
            "Apache-2.0",
            install_hint("scip"),
        ),
        Solver(
            "bonmin",
            {"conic": "always", "direct": "if convex", "perspective": "always", "cuts": "always"},
            "EPL-1.0",
            install_hint("coin"),
            is_program=True,
            reads="nl",
            slack=1e-7,
        ),
        Solver(
            "couenne",
            {
                "direct": "always",
                "conic": "never",
                "cuts": "always",
            },  # on conic it has missed optima
            "EPL-1.0",
            "put a `couenne` program on the PATH, or set [solvers.couenne] executable in the "
            "settings; no package registry carries it",
            is_program=True,
            reads="nl",
            tolerance=1e-4,
            slack=1e-6,
        ),
    )
}
NONLINEAR_TOLERANCE = 1e-5  # feasibility tolerances blur a nonlinear objective by nearly 1e-6


def default_tolerance(solver: Solver, form: str | None) -> float:
    """The gap to prove when the user names none."""
    nonlinear = form not in (None, "cuts")
    return max(solver.tolerance, NONLINEAR_TOLERANCE if nonlinear else DEFAULT_TOLERANCE)


def solver_name(name: str | None, form: str | None) -> str:
    """The solver that the user named, or else the one that goes with the form."""
    if name is None and form is not None:
        return {"cuts": "highs", "perspective": "bonmin"}.get(form, "scip")
    return name or DEFAULT_SOLVER


def choose_pair(name: str | None, form: str | None, policy: str) -> tuple[Solver, str | None]:
    """The solver and the form to use, or an error that lists the pairs that work."""
    solver = SOLVERS[one_of("solver", solver_name(name, form), SOLVERS)]
    if form is None:
        form = next(iter(solver.forms), None)
    elif form not in solver.forms:
        others = ", ".join(other.name for other in SOLVERS.values() if form in other.forms)
        own = f"takes {', '.join(solver.forms)}" if solver.forms else "takes no formulation"
        raise InputError(
            f"formulation: {solver.name} cannot solve the {form} form. "
            f"{solver.name} {own}; {form} works with {others}."
        )
    return solver, "direct" if (form, policy) == ("conic", "symmetric") else form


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
    raise SolverError(f"{solver.name} is not installed. {remedy}. Installed solvers: {found}.")
