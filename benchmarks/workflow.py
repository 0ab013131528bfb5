"""Whole commands and studies, as a user meets them."""

import math
import time
from functools import partial

from scipy import integrate

import cfmodel as cf
from benchmarks.measure import (
    GOAL_HEADER,
    Rows,
    best_time,
    best_times,
    faster,
    process_megabytes,
    python,
    under,
    within,
)
from tests.helpers.instances import POLICIES

ACCURACY = 1e-6


def commands() -> Rows:
    yield GOAL_HEADER
    for policy in POLICIES:
        command = partial(
            python, "-m", "cfmodel", "compare", "examples/example3.toml", "--policy", policy
        )
        yield under(f"`cfmodel compare` on Example 3, {policy}", best_time(command, 3), 3, " s")
    ours, imports = best_times(
        partial(python, "-m", "cfmodel", "solve", "examples/example1.toml"),
        partial(python, "-c", "import numpy, scipy.optimize"),
    )
    yield within(
        "`cfmodel solve` on Example 1, against importing NumPy and SciPy", ours, imports, 1.5
    )


def studies() -> Rows:
    yield GOAL_HEADER
    sweep = ("-m", "cfmodel", "sweep", "examples/example2.toml", "--powers", "0.5:5:400", "--jobs")
    one, two = best_times(*(partial(python, *sweep, jobs) for jobs in "12"), repeats=2)
    yield faster("a sweep of 400 budgets, two jobs against one", two, one, 1.6)


def continuous() -> Rows:
    yield GOAL_HEADER
    problem = cf.example("continuous")
    ours, optimum = best_time(partial(cf.solve, problem), 3), cf.solve(problem).rate
    # The peer gets the loosest of its tolerances that reaches the accuracy.
    for tolerance in (10.0**-digits for digits in range(3, 9)):
        start = time.perf_counter()
        if abs(_bisect_with_dblquad(float(problem.power), tolerance) - optimum) <= ACCURACY:
            break
    theirs = time.perf_counter() - start
    yield faster("the paper's continuous example to 1e-6, against dblquad", ours, theirs, 20)
    code = "import cfmodel as cf; cf.solve(cf.example('continuous').replace(policy='asymmetric'))"
    yield under("its asymmetric optimum: whole process", process_megabytes(code), 500, " MB")


def _bisect_with_dblquad(budget: float, tolerance: float) -> float:
    """The symmetric optimum for two half-normal users, in plain floats, which is fastest here."""

    def average(price: float, part: int) -> float:
        def integrand(h1: float, h2: float) -> float:
            g, c, e = h1 * h1 + h2 * h2, (h1 + h2) ** 2, (h1 - h2) ** 2
            surplus, b = c / (2 * math.log(2) * price) - 2, 2 * g + e
            if surplus <= 0:
                return 0.0
            power = 2 * surplus / (b + math.sqrt(b * b + 4 * g * e * surplus))
            profit = 0.5 * math.log2((1 + g * power) / (2 + e * power)) - price * power
            return (power, profit)[part] * 2 / math.pi * math.exp(-g / 2) if profit > 0 else 0.0

        return integrate.dblquad(integrand, 0, 7, 0, 7, epsabs=tolerance, epsrel=tolerance)[0]

    low, high = 1e-3, 1.0
    while high / low > 1 + math.sqrt(ACCURACY):  # the dual value is flat at the right price
        price = math.sqrt(low * high)
        low, high = (price, high) if average(price, 0) > budget else (low, price)
    return price * budget + average(price, 1)
