"""A form in symbols, line by line under the names that its model uses. These lines are shared."""

from collections.abc import Mapping
from typing import NamedTuple

from cfmodel.model.problem import Problem


class Line(NamedTuple):
    """One line of a formulation."""

    name: str
    text: str
    latex: str


class Equations(NamedTuple):
    """Its class, its lines, and what its own symbols mean."""

    kind: str
    lines: tuple[Line, ...]
    symbols: str


SHARED_SYMBOLS = (
    "f is a state's probability, h its gains, a the coefficients, A = |a|², B the budgets, "
    "m a state and l a user."
)
GEOMETRY = "g = |h|² and e = gA − (h·a)²."
SHARES = "z is the binary `on`. The model holds each power p as its share f p / B of the budget."

OBJECTIVE = Line(
    "average_rate",
    "maximise Σ_m f_m (R_m + (1 − z_m) ½ log2 A)",
    r"\max\ \sum_m f_m \bigl(R_m + (1 - z_m) \tfrac12 \log_2 A\bigr)",
)
BINARY = Line("on", "z_m ∈ {0, 1}", r"z_m \in \{0, 1\}")
BUDGETS = Line("budget", "Σ_m f_m p_ml ≤ B_l", r"\sum_m f_m p_{ml} \le B_l")
BUDGET = Line("budget", "Σ_m f_m p_m ≤ B", r"\sum_m f_m p_m \le B")
SWITCHES = Line("silent_when_off", "0 ≤ f_m p_ml ≤ B_l z_m", r"0 \le f_m p_{ml} \le B_l z_m")
SWITCH = Line("silent_when_off", "0 ≤ f_m p_m ≤ B z_m", r"0 \le f_m p_m \le B z_m")
DISTORTION = Line(
    "distortion",
    "t_m + Σ_l (|a_l| y_m − |h_ml| u_ml)² ≤ 1",
    r"t_m + \sum_l (|a_l| y_m - |h_{ml}| u_{ml})^2 \le 1",
)
_TOTAL = Line("total_power", "Σ_l Σ_m f_m p_ml ≤ T", r"\sum_l \sum_m f_m p_{ml} \le T")
_ONE_EQUATION = Line("one_equation", "Σ_{m of s} z_m ≤ 1", r"\sum_{m \in s} z_m \le 1")


def for_problem(by_policy: Mapping[str, Equations], problem: Problem) -> Equations:
    """A form under the problem's policy, with a line for each further limit."""
    (kind, own, symbols), limits = by_policy[problem.policy], problem.limits
    lines, has_binaries = list(own), BINARY in own
    place = 1 + next(n for n, line in enumerate(lines) if line.name == "budget")
    if limits.has_peaks:
        user = "" if limits.one_power else "l"
        text, latex = f"p_m{user} ≤ K{user and '_l'}", rf"p_{{m{user}}} \le K{user and '_l'}"
        switched = Line("silent_when_off", f"{text} z_m", f"{latex} z_m")
        lines.insert(place, switched if has_binaries else Line("peak_power", text, latex))
        symbols += " K is the peak."
    if limits.shares_total:
        lines.insert(place, _TOTAL)
        symbols += " T is the total."
    elif limits.one_power and problem.total_power is not None:
        symbols += " B is at most the total over the number of users."
    if not problem.is_adaptive:
        return Equations(kind, tuple(lines), symbols)
    if not limits.one_power:
        symbols += " The best equation is a = sign(h) in every state."
    elif has_binaries:
        lines.insert(-1, _ONE_EQUATION)
        symbols += " Here m is a state with one of its candidate equations, and s is a state."
    else:
        symbols += " Each state has an a of its own, which is held fixed."
    return Equations(kind, tuple(lines), symbols)


def as_text(formulation: Equations) -> str:
    """The lines, each after its name."""
    width = max(len(line.name) for line in formulation.lines)
    return "\n".join(f"  {line.name:<{width}}  {line.text}" for line in formulation.lines)


def as_latex(formulation: Equations) -> str:
    """An `align*` environment, which needs amsmath."""
    names = (line.name.replace("_", r"\_") for line in formulation.lines)
    rows = (
        rf"  & {line.latex} && \texttt{{{name}}}"
        for line, name in zip(formulation.lines, names, strict=True)
    )
    return "\\begin{align*}\n" + " \\\\\n".join(rows) + "\n\\end{align*}"
