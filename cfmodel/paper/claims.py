"""Each checkable claim of the paper, beside what we measure."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from cfmodel.layout.display import numbers
from cfmodel.layout.sweep import BUDGETS_LISTED
from cfmodel.methods.solve import solve, solve_support
from cfmodel.model.arrays import Floats, Mask
from cfmodel.model.options import DEFAULT_TOLERANCE
from cfmodel.model.problem import POLICIES, Problem
from cfmodel.paper.figures import PaperFigure
from cfmodel.pricing.analysis import threshold
from cfmodel.studies.claims import Finding
from cfmodel.studies.curves import Sweep
from cfmodel.studies.sweep import sweep

REMARK_POWERS = np.array([[0, 0], [3.3896, 2.5853], [0, 0], [4.6105, 5.4145]])
CONSTANT_WITHIN = 1.25  # a gap counts as constant if its largest is at most this times its least
EVERY, FIGURE_4, FIGURE_5 = (0.0, np.inf), (0.5, 3.5), (0.5, 10.0)  # the budgets that it plots
OUR_RANGE = "the paper's text gives no range of budgets"


class _Curves:
    """Each method's rate over the budgets of one sweep and one policy."""

    def __init__(self, data: Sweep, policy: str, plotted: tuple[float, float] = EVERY) -> None:
        low, high = plotted
        data = replace(data, points=tuple(p for p in data.points if low <= p.budget <= high))
        points = data.under(policy)
        self.powers = np.array([point.budget for point in points])
        self._rates = {"optimal": np.array([point.baseline.rate for point in points])}
        for method, series in data.trials(policy).items():
            self._rates[method] = np.array([trial.rate for _, trial in series])

    def __getitem__(self, method: str) -> Floats:
        return self._rates[method]

    def beats(self, winner: str, loser: str) -> Mask:
        return self[winner] > self[loser] + DEFAULT_TOLERANCE

    def between(self, low: float, high: float) -> Mask:
        return (self.powers >= low) & (self.powers <= high)

    def only_between(self, mask: Mask, low: float, high: float) -> bool:
        return bool(mask.any() and self.between(low, high)[mask].all())

    def at(self, method: str, power: float) -> float:
        return float(self[method][self.powers == power][0])

    def difference(self, winner: str, loser: str, mask: Mask) -> str:
        largest = (self[winner] - self[loser])[mask].max(initial=0)
        places = f"they differ at {self.where(mask)}"
        return f"{places}, by up to {largest:.1e} bits" if largest else places

    def where(self, mask: Mask) -> str:
        """The budgets at which `mask` holds. They are never joined into ranges."""
        found = self.powers[mask]
        count = f"{len(found)} of the {len(self.powers)} budgets tried"
        if len(found) > BUDGETS_LISTED:
            return f"{count}, the least {found.min():g} and the greatest {found.max():g}"
        return f"{count} ({numbers(found)})" if len(found) else count


def check_claims(examples: Mapping[str, Problem], figures: list[PaperFigure]) -> list[Finding]:
    """Test the claims on the figures' grids."""
    sweeps = [figure.sweep for figure in figures]
    return [
        *_remark(examples["remark"]),
        *_thresholds(examples),
        *_example1(examples["example1"], *sweeps[:3]),
        *_example2(examples["example2"], sweeps[3]),
        *_example3(sweeps[4]),
        *_continuous(_Curves(sweeps[5], "symmetric")),
    ]


def _remark(problem: Problem) -> Iterator[Finding]:
    best = solve(problem)
    first = solve_support(problem, [1, 3])
    second = solve_support(problem, [2, 3])
    rates = np.array([best.rate, first.rate, second.rate])
    measured = f"optimum {best.rate:.7f}; the supports give {first.rate:.7f} and {second.rate:.7f}"
    yield Finding(
        "Remark 2",
        "Two supports reach the optimum 0.4102.",
        measured,
        bool(np.allclose(rates, 0.4102, atol=5e-5)),
    )
    assert first.powers is not None
    error = np.abs(first.powers - REMARK_POWERS).max()
    yield Finding(
        "Remark 2",
        "The powers are as printed, to four decimals.",
        f"they are off by up to {error:.1e}",
        bool(error <= 5e-5),
    )


def _thresholds(examples: Mapping[str, Problem]) -> Iterator[Finding]:
    for number, printed in enumerate((2.09, 5.02, 13.05), start=1):
        found = threshold(examples[f"example{number}"])
        yield Finding(
            f"Example {number}",
            f"Theorem 2's threshold is {printed}.",
            f"{found:.4f}",
            round(found, 2) == printed,
        )


def _constant_gap(place: str, curves: _Curves) -> Finding:
    gaps = curves["optimal"] - curves["constant"]
    measured = f"its loss runs from {gaps.min():.3f} to {gaps.max():.3f} bits"
    return Finding(
        place,
        "A0 stays a constant gap below the optimum.",
        measured,
        bool(gaps.max() <= CONSTANT_WITHIN * gaps.min()),
    ).read_as(f"constant means within a factor of {CONSTANT_WITHIN}")


def _always_optimal(place: str, name: str, curves: _Curves, method: str) -> Finding:
    loses = curves.beats("optimal", method)
    return Finding(
        place,
        f"{name} is optimal at every budget.",
        f"it loses at {curves.where(loses)}",
        not loses.any(),
    )


def _a2_beats_a1(place: str, claim: str, curves: _Curves, low: float, high: float) -> Finding:
    gains = curves.beats("ordered", "waterfilling")
    holds = bool(gains[curves.between(low, high)].all())
    return Finding(place, claim.format(low, high), f"it does at {curves.where(gains)}", holds)


def _example1(problem: Problem, high: Sweep, low: Sweep, both: Sweep) -> Iterator[Finding]:
    good = problem.replace(policy="symmetric").usable
    yield Finding(
        "Example 1", "All four states are good.", f"the good set is {numbers(good)}", len(good) == 4
    )
    above, below = _Curves(high, "symmetric"), _Curves(low, "symmetric")
    yield _always_optimal("Figure 1", "A1", above, "waterfilling")
    yield _constant_gap("Figure 1", above)
    yield _always_optimal("Figure 2", "A2", below, "ordered")
    before, after = below.at("waterfilling", 0.8), below.at("waterfilling", 0.9)
    yield Finding(
        "Figure 2",
        "A1's rate falls from budget 0.8 to 0.9.",
        f"{before:.4f}, then {after:.4f}",
        after < before,
    )

    symmetric, asymmetric = _Curves(both, "symmetric"), _Curves(both, "asymmetric")
    for place, curves in (("Figure 2", below), ("Figure 3", asymmetric)):
        loses = curves.beats("optimal", "local")
        measured = f"SLSQP, in the place of fmincon, loses at {curves.where(loses)}"
        yield Finding(
            place, "A local solver is suboptimal at some budgets.", measured, bool(loses.any())
        )
    yield _always_optimal("Figure 3", "Asymmetric A2", asymmetric, "ordered").read_as(OUR_RANGE)
    behind = asymmetric["waterfilling"] <= symmetric["optimal"]
    yield Finding(
        "Figure 3",
        "Asymmetric A1 beats the symmetric optimum.",
        f"it does at {asymmetric.where(~behind)}",
        not behind.any(),
    ).read_as(OUR_RANGE)


def _example2(problem: Problem, data: Sweep) -> Iterator[Finding]:
    symmetric, asymmetric = (_Curves(data, policy, FIGURE_4) for policy in POLICIES)
    loses = symmetric.beats("optimal", "ordered")
    yield Finding(
        "Figure 4",
        "Symmetric A2 loses only between budgets 1.25 and 2.25.",
        f"it loses at {symmetric.where(loses)}",
        symmetric.only_between(loses, 1.25, 2.25),
    )
    methods = ["waterfilling", "ordered"]
    alone = sweep(
        problem, asymmetric.powers, methods, policy="asymmetric", ordering=2, diagnose=False
    )
    readings = (
        (
            _optimal_only_near,
            "near means within 0.25, and budgets where A1 is optimal do not count",
        ),
        (_gains_between, "it gains between those two budgets, and at no other"),
    )
    for test, reading in readings:
        both, second = test(asymmetric), test(_Curves(alone, "asymmetric"))
        match = "matches" if second.holds else "does not match"
        measured = f"{both.measured}. A2 with ordering 2 alone {match} the claim: {second.measured}"
        yield both._replace(measured=measured).read_as(reading)
    for policy in POLICIES:
        curves = _Curves(data, policy)
        differ = curves.beats("exhaustive", "waterfilling") & ~curves.between(*FIGURE_4)
        yield Finding(
            "Example 2, beyond Figure 4",
            f"Outside 0.5 to 3.5, {policy} A1 to A3 agree.",
            curves.difference("exhaustive", "waterfilling", differ),
            not differ.any(),
        )
    yield _constant_gap("Figure 4, symmetric", symmetric)


def _optimal_only_near(curves: _Curves) -> Finding:
    wins = ~curves.beats("optimal", "ordered") & curves.beats("optimal", "waterfilling")
    return Finding(
        "Figure 4",
        "From 0.5 to 3.5, asymmetric A2 is optimal only near 1.5.",
        f"it is optimal at {curves.where(wins)}",
        curves.only_between(wins, 1.25, 1.75),
    )


def _gains_between(curves: _Curves) -> Finding:
    gains = curves.beats("ordered", "waterfilling")
    return Finding(
        "Figure 4",
        "Asymmetric A2 beats A1 from 1 to 2.5.",
        f"it does at {curves.where(gains)}",
        bool((gains == ((curves.powers > 1) & (curves.powers < 2.5))).all()),
    )


def _example3(data: Sweep) -> Iterator[Finding]:
    symmetric, asymmetric = (_Curves(data, policy, FIGURE_5) for policy in POLICIES)
    low, high = symmetric.at("optimal", 0.5), asymmetric.at("optimal", 0.5)
    yield Finding(
        "Figure 5",
        "The asymmetric policy gains even at budget 0.5.",
        f"{high:.4f} against {low:.4f}",
        high > low,
    )
    yield _a2_beats_a1(
        "Figure 5", "Symmetric A2 beats A1 at every budget from {} to {}.", symmetric, 0.5, 10
    )
    yield _a2_beats_a1("Figure 5", "Asymmetric A2 beats A1 from {} to {}.", asymmetric, 4, 8.5)
    beyond = _Curves(data, "symmetric")
    differ = beyond.beats("ordered", "waterfilling") & ~beyond.between(*FIGURE_5)
    yield Finding(
        "Example 3, beyond Figure 5",
        "Above 10, symmetric A1 and A2 agree.",
        beyond.difference("ordered", "waterfilling", differ),
        not differ.any(),
    )
    yield _constant_gap("Figure 5, symmetric", symmetric)


def _continuous(curves: _Curves) -> Iterator[Finding]:
    in_order = curves.beats("waterfilling", "constant") & curves.beats("ordered", "waterfilling")
    loss = (curves["optimal"] - curves["ordered"]).max()
    measured = f"it holds at {curves.where(in_order)}; A4 loses up to {loss:.4f} bits"
    yield Finding("Figure 6", "A0 < A1 < A4.", measured, bool(in_order.all())).read_as(OUR_RANGE)
