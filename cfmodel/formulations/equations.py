"""A form in symbols, line by line under the names that its model uses. These lines are shared."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from cfmodel.model.problem import Problem

_PLAIN = {
    **{r"\max\ ": "maximise ", r"\sum": "Σ", r"\tfrac12": "½", r"\log_2": "log2", r"\ln 2": "ln2"},
    **{r"\ln": "ln", r"\le": "≤", r"\in": "∈", r" \cdot ": "·", "^2": "²", "-": "−", r"\{": "{"},
    **{r"\}": "}", r"\bigl": "", r"\bigr": "", r"\,": "", r"\quad": "", r"\epsilon": "ε"},
    **{r"\delta": "δ", r"\theta": "θ", r"\lambda": "λ", r"\rho": "ρ", r"\varphi": "φ"},
}


class Line(NamedTuple):
    """One line of a formulation."""

    name: str
    latex: str

    @property
    def text(self) -> str:
        """The same for a terminal."""
        text = re.sub(r"_\{(\S+?)\}", r"_\1", self.latex)
        text = re.sub(r" \\frac\{(.*?)\}\{(.*?)\}", r"((\1) / (\2))", text)
        text = re.sub(r"\\sqrt\{(.*?)\}", r"√(\1)", re.sub(r"\\text\{(.*?)\}", r"\1", text))
        for command, plain in _PLAIN.items():
            text = text.replace(command, plain)
        return re.sub(r"(log2|ln) \(", r"\1(", " ".join(text.split()))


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

OBJECTIVE = Line("average_rate", r"\max\ \sum_m f_m \bigl(R_m + (1 - z_m) \tfrac12 \log_2 A\bigr)")
BINARY = Line("on", r"z_m \in \{0, 1\}")
BUDGETS = Line("budget", r"\sum_m f_m p_{ml} \le B_l")
BUDGET = Line("budget", r"\sum_m f_m p_m \le B")
SWITCHES = Line("silent_when_off", r"0 \le f_m p_{ml} \le B_l z_m")
SWITCH = Line("silent_when_off", r"0 \le f_m p_m \le B z_m")
DISTORTION = Line("distortion", r"t_m + \sum_l (|a_l| y_m - |h_{ml}| u_{ml})^2 \le 1")
_TOTAL = Line("total_power", r"\sum_l \sum_m f_m p_{ml} \le T")
_ONE_EQUATION = Line("one_equation", r"\sum_{m \in s} z_m \le 1")


def for_problem(by_policy: Mapping[str, Equations], problem: Problem) -> Equations:
    """A form under the problem's policy, with a line for each further limit."""
    (kind, own, symbols), limits = by_policy[problem.policy], problem.limits
    lines, has_binaries = list(own), BINARY in own
    place = 1 + next(n for n, line in enumerate(lines) if line.name == "budget")
    if limits.has_peaks:
        latex = r"p_{m} \le K" if limits.one_power else r"p_{ml} \le K_l"
        switched = Line("silent_when_off", f"{latex} z_m")
        lines.insert(place, switched if has_binaries else Line("peak_power", latex))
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
