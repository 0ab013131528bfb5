"""Which rule of disciplined convex programming (DCP) a CVXPY problem breaks, and where."""

import re
from typing import Any

import cvxpy as cp

PRODUCTS = ("multiply", "MulExpression")


def first_broken_rule(program: Any) -> tuple[int | None, str]:
    """The number of the constraint at fault, or None for the objective; and the reason."""
    goal = program.objective
    if not goal.is_dcp():
        verb, needed = (
            ("maximised", "concave") if goal.NAME == "maximize" else ("minimised", "convex")
        )
        rule = f"What is {verb} must be {needed}"
        return None, _inside(goal.expr) or _against(goal.expr, needed, rule)
    number, row = next((n, row) for n, row in enumerate(program.constraints) if not row.is_dcp())
    if reason := next(filter(None, map(_inside, row.args)), None):
        return number, reason
    if isinstance(row, cp.constraints.Inequality):
        rule = "An inequality must have a convex smaller side and a concave larger side"
        smaller, larger = row.args
        side, needed = (larger, "concave") if smaller.is_convex() else (smaller, "convex")
        return number, _against(side, needed, rule)
    kind = "an equality" if isinstance(row, cp.constraints.Equality) else "a cone"
    curved = next(side for side in row.args if not side.is_affine())
    return number, _against(curved, "affine", f"All parts of {kind} must be affine")


def shown(node: Any) -> str:
    """An expression on one line, with its arrays of numbers left out."""
    text = re.sub(r"\s+", " ", str(node)).replace(", None, False)", ")")
    text = re.sub(r"Promote\(([^,()]*), \([^)]*\)\)", r"\1", text)
    text = re.sub(r"(?<![\w)\]])\[[-+\d.e \[\]]{12,}\]", "[…]", text)
    text = re.sub(r"\d+\.\d{5,}(e[+-]?\d+)?", lambda number: f"{float(number[0]):.4g}", text)
    return text if len(text) <= 160 else f"{text[:110]} … {text[-40:]}"


def _inside(expression: Any) -> str | None:
    """The smallest part whose curvature CVXPY cannot tell, and the rule that it breaks."""
    if expression.is_dcp():
        return None
    if deeper := next(filter(None, map(_inside, expression.args)), None):
        return deeper
    return f"The smallest part that breaks a rule is {shown(expression)}. {_rule(expression)}"


def _rule(node: Any) -> str:
    kind, varying = type(node).__name__, [each for each in node.args if not each.is_constant()]
    if kind in PRODUCTS and len(varying) > 1:
        return "In a product, one factor must be constant."
    if kind == "DivExpression" and not node.args[1].is_constant():
        return "A ratio's denominator must be constant. cp.inv_pos or cp.quad_over_lin may help."
    if kind in (*PRODUCTS, "DivExpression"):
        rule = f"A {_bend(varying[0])} part may only be scaled by constants of one known sign."
        (factor,) = (each for each in node.args if each.is_constant())
        if not factor.atoms():
            return rule
        return (
            f"{rule} CVXPY does not know the sign of {shown(factor)}. Work out constants with "
            "NumPy, as np.log(2) and not cp.log(2)."
        )
    if node.is_atom_convex() and node.is_atom_concave():
        parts = [
            next((x for x in varying if _bend(x) == bend), None) for bend in ("concave", "convex")
        ]
        if all(part is not None for part in parts):
            return (
                f"It joins the concave {shown(parts[0])} and the convex {shown(parts[1])}. A sum "
                "must have only concave terms or only convex ones, even if the whole is concave."
            )
    if not (node.is_atom_convex() or node.is_atom_concave()):
        return f"{kind} is neither convex nor concave."
    own, other = ("convex", "concave") if node.is_atom_convex() else ("concave", "convex")
    for place, argument in enumerate(node.args):
        needed = own if node.is_incr(place) else other if node.is_decr(place) else "affine"
        if _bend(argument) not in (needed, "affine"):
            slope = {own: "rises", other: "falls", "affine": "not monotone"}
            return (
                f"{kind} is {own} and {slope[needed]}, so its argument must be {needed}. "
                f"But {shown(argument)} is {_bend(argument)}."
            )
    return "Its arguments do not have the curvature that it needs."


def _against(expression: Any, needed: str, rule: str) -> str:
    """Follow affine steps down to the function that bends the wrong way."""
    part = expression
    while part.is_atom_convex() and part.is_atom_concave():
        part = next(each for each in part.args if not each.is_affine())
    return (
        f"The smallest part that breaks a rule is {shown(part)}. {rule}, and that part makes it "
        f"{_bend(expression)} where it must be {needed}."
    )


def _bend(expression: Any) -> str:
    return "affine" if expression.is_affine() else "convex" if expression.is_convex() else "concave"
