"""Each formulation in symbols, line by line under the names that its model uses."""

from typing import NamedTuple

from cfmodel.model.problem import Problem


class Line(NamedTuple):
    """One line of a formulation."""

    name: str
    text: str
    latex: str


class Formulation(NamedTuple):
    """Its class, its lines, and what its own symbols mean."""

    kind: str
    lines: tuple[Line, ...]
    symbols: str


SHARED_SYMBOLS = (
    "f is a state's probability, h its gains, a the coefficients, A = |a|², B the budgets, "
    "m a state and l a user."
)
_GEOMETRY = "g = |h|² and e = gA − (h·a)²."
_SHARES = "z is the binary `on`. The model holds each power p as its share f p / B of the budget."

_OBJECTIVE = Line(
    "average_rate",
    "maximise Σ_m f_m (R_m + (1 − z_m) ½ log2 A)",
    r"\max\ \sum_m f_m \bigl(R_m + (1 - z_m) \tfrac12 \log_2 A\bigr)",
)
_TIMED_OBJECTIVE = Line(
    "average_rate",
    "maximise Σ_m f_m (R_m + ε (1 − z_m) ½ log2 A)",
    r"\max\ \sum_m f_m \bigl(R_m + \epsilon (1 - z_m) \tfrac12 \log_2 A\bigr)",
)
_TIME = Line("time", "w_m = (1 − ε) z_m + ε", r"w_m = (1 - \epsilon) z_m + \epsilon")
_TIME_SHARE = "w is the part of its time that a state is on, and ε = 1e-6."
_DP2_OBJECTIVE = Line("objective", "maximise Σ_m f_m R_m", r"\max\ \sum_m f_m R_m")
_BINARY = Line("on", "z_m ∈ {0, 1}", r"z_m \in \{0, 1\}")
_BUDGETS = Line("budget", "Σ_m f_m p_ml ≤ B_l", r"\sum_m f_m p_{ml} \le B_l")
_BUDGET = Line("budget", "Σ_m f_m p_m ≤ B", r"\sum_m f_m p_m \le B")
_SWITCHES = Line("silent_when_off", "0 ≤ f_m p_ml ≤ B_l z_m", r"0 \le f_m p_{ml} \le B_l z_m")
_SWITCH = Line("silent_when_off", "0 ≤ f_m p_m ≤ B z_m", r"0 \le f_m p_m \le B z_m")
_LOG_QUALITY = Line("rate", "R_m = log2 y_m", r"R_m = \log_2 y_m")
_DISTORTION = Line(
    "distortion",
    "t_m + Σ_l (|a_l| y_m − |h_ml| u_ml)² ≤ 1",
    r"t_m + \sum_l (|a_l| y_m - |h_{ml}| u_{ml})^2 \le 1",
)
_CONE = Line("cone", "u_ml² ≤ t_m p_ml", r"u_{ml}^2 \le t_m p_{ml}")
_ONE_EQUATION = Line("one_equation", "Σ_{m of s} z_m ≤ 1", r"\sum_{m \in s} z_m \le 1")
_EARNINGS = Line("average_rate", "maximise Σ_m r_m", r"\max\ \sum_m r_m")
_CUTS = Line(
    "cuts",
    "r_m ≤ f_m φ_m(λ) z_m + λ·(f_m p_m), for each listed λ",
    r"r_m \le f_m \varphi_m(\lambda) z_m + \lambda \cdot f_m p_m"
    r" \quad \text{for each listed } \lambda",
)
_PROFIT = "r is `earning`, and φ(λ) = max over p of R(p) − λ·p is a state's profit at prices λ."

_SYMMETRIC_DIRECT = Formulation(
    "convex mixed-integer nonlinear program",
    (
        _OBJECTIVE,
        Line(
            "rate",
            "R_m = ½ log2((1 + g_m p_m) / (A + e_m p_m))",
            r"R_m = \tfrac12 \log_2 \frac{1 + g_m p_m}{A + e_m p_m}",
        ),
        _BUDGET,
        _SWITCH,
        _BINARY,
    ),
    f"{_GEOMETRY} {_SHARES}",
)

FORMULATIONS = {
    ("direct", "symmetric"): _SYMMETRIC_DIRECT,
    ("conic", "symmetric"): _SYMMETRIC_DIRECT,
    ("direct", "asymmetric"): Formulation(
        "non-convex mixed-integer nonlinear program",
        (
            _OBJECTIVE,
            Line(
                "rate",
                "R_m = ½ log2((1 + |x_m|²) / (A + Σ_i<j (a_i x_mj − a_j x_mi)²))",
                r"R_m = \tfrac12 \log_2 \frac{1 + |x_m|^2}"
                r"{A + \sum_{i<j} (a_i x_{mj} - a_j x_{mi})^2}",
            ),
            Line("budget", "Σ_m q_ml² ≤ 1", r"\sum_m q_{ml}^2 \le 1"),
            Line("silent_when_off", "0 ≤ q_ml ≤ z_m", r"0 \le q_{ml} \le z_m"),
            _BINARY,
        ),
        "z is the binary `on`, q = √(f p / B) is `amplitude`, and x = h √p is what is received.",
    ),
    ("conic", "asymmetric"): Formulation(
        "mixed-integer program over a convex set",
        (
            _OBJECTIVE,
            _LOG_QUALITY,
            _DISTORTION,
            Line(
                "cone",
                "u_ml² ≤ t_m (p_ml + ρ_ml (1 − z_m))",
                r"u_{ml}^2 \le t_m (p_{ml} + \rho_{ml} (1 - z_m))",
            ),
            Line("still_when_off", "u_ml ≤ z_m √(B_l / f_m)", r"u_{ml} \le z_m \sqrt{B_l / f_m}"),
            _BUDGETS,
            _SWITCHES,
            _BINARY,
        ),
        f"y is `quality`, t is `level` and u is `amplitude`. ρ = 0.01 min(B / f, a² / h²) only "
        f"gives a state that is off an interior. {_SHARES}",
    ),
    ("perspective", "symmetric"): Formulation(
        "convex mixed-integer nonlinear program",
        (
            _TIMED_OBJECTIVE,
            _TIME,
            Line(
                "rate",
                "R_m = w_m ½ log2((w_m + g_m p_m) / (A w_m + e_m p_m))",
                r"R_m = w_m \tfrac12 \log_2 \frac{w_m + g_m p_m}{A w_m + e_m p_m}",
            ),
            _BUDGET,
            _SWITCH,
            _BINARY,
        ),
        f"{_GEOMETRY} {_TIME_SHARE} {_SHARES}",
    ),
    ("perspective", "asymmetric"): Formulation(
        "convex mixed-integer nonlinear program",
        (
            _TIMED_OBJECTIVE,
            _TIME,
            Line(
                "rate",
                "2 ln2 R_m = w_m (1 + 2 ln(y_m / w_m)) − t_m "
                "− Σ_l (|a_l| y_m − |h_ml| u_ml)² / w_m",
                r"2 \ln 2 \, R_m = w_m \bigl(1 + 2 \ln (y_m / w_m)\bigr) - t_m"
                r" - \sum_l (|a_l| y_m - |h_{ml}| u_{ml})^2 / w_m",
            ),
            Line("cone", "u_ml² / (t_m + δ) ≤ p_ml", r"u_{ml}^2 / (t_m + \delta) \le p_{ml}"),
            _BUDGETS,
            _SWITCHES,
            _BINARY,
        ),
        f"y is `quality`, t is `level`, u is `amplitude` and δ = 1e-9. {_TIME_SHARE} {_SHARES}",
    ),
    ("cuts", "symmetric"): Formulation(
        "mixed-integer linear program",
        (_EARNINGS, _CUTS, _BUDGET, _SWITCH, _BINARY),
        f"{_PROFIT} {_SHARES}",
    ),
    ("cuts", "asymmetric"): Formulation(
        "mixed-integer linear program",
        (_EARNINGS, _CUTS, _BUDGETS, _SWITCHES, _BINARY),
        f"{_PROFIT} {_SHARES}",
    ),
    ("convex", "symmetric"): Formulation(
        "exponential-cone program, for a fixed support",
        (
            _DP2_OBJECTIVE,
            Line(
                "rate",
                "R_m ≤ R_m(B) − ½ log2(θ_m + (1 − θ_m) / N_m)",
                r"R_m \le R_m(B) - \tfrac12 \log_2 \bigl(\theta_m + (1 - \theta_m) / N_m\bigr)",
            ),
            _BUDGET,
        ),
        f"{_GEOMETRY} N = (1 + g p) / (1 + g B), and θ = e (1 + g B) / (g (A + e B)).",
    ),
    ("convex", "asymmetric"): Formulation(
        "exponential- and second-order-cone program, for a fixed support",
        (
            _DP2_OBJECTIVE,
            Line("rate", "R_m ≤ log2 y_m", r"R_m \le \log_2 y_m"),
            _DISTORTION,
            _CONE,
            _BUDGETS,
        ),
        "y is `quality`, t is `level` and u is `amplitude`.",
    ),
}


def for_problem(name: str, problem: Problem) -> Formulation:
    """A form under the problem's policy, with a line for each further limit."""
    form, limits = FORMULATIONS[name, problem.policy], problem.limits
    lines, symbols = list(form.lines), form.symbols
    place = 1 + next(n for n, line in enumerate(lines) if line.name == "budget")
    if limits.has_peaks:
        lines.insert(place, _peak_line(name, "" if limits.one_power else "l"))
        symbols += " K is the peak."
    if limits.shares_total:
        total = "Σ_l Σ_m f_m p_ml ≤ T", r"\sum_l \sum_m f_m p_{ml} \le T"
        lines.insert(place, Line("total_power" if name == "convex" else "total", *total))
        symbols += " T is the total."
    elif limits.one_power and problem.total_power is not None:
        symbols += " B is at most the total over the number of users."
    if problem.compares_equations and name == "cuts":
        lines.insert(-1, _ONE_EQUATION)
        symbols += " Here m is a state with one of its candidate equations, and s is a state."
    elif problem.compares_equations:
        symbols += " Each state has an a of its own, which is held fixed."
    elif problem.is_adaptive:
        symbols += " The best equation is a = sign(h) in every state."
    return Formulation(form.kind, tuple(lines), symbols)


def _peak_line(name: str, user: str) -> Line:
    text, latex = f"p_m{user} ≤ K{user and '_l'}", rf"p_{{m{user}}} \le K{user and '_l'}"
    if name == "convex":
        return Line("peak_power", text, latex)
    return Line("silent_when_off", f"{text} z_m", f"{latex} z_m")


def as_text(formulation: Formulation) -> str:
    """The lines, each after its name."""
    width = max(len(line.name) for line in formulation.lines)
    return "\n".join(f"  {line.name:<{width}}  {line.text}" for line in formulation.lines)


def as_latex(formulation: Formulation) -> str:
    """An `align*` environment, which needs amsmath."""
    names = (line.name.replace("_", r"\_") for line in formulation.lines)
    rows = (
        rf"  & {line.latex} && \texttt{{{name}}}"
        for line, name in zip(formulation.lines, names, strict=True)
    )
    return "\\begin{align*}\n" + " \\\\\n".join(rows) + "\n\\end{align*}"
