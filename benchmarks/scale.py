"""Many states: solving, verifying and reading them."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pytest

import cfmodel as cf
from benchmarks.measure import (
    GOAL_HEADER,
    Rows,
    best_time,
    best_times,
    peak_megabytes,
    process_megabytes,
    under,
    within,
)
from tests.helpers.instances import POLICIES, rayleigh_problem

MILLION = 1_000_000


def plain_rate(states: Any, powers: Any) -> Any:
    """The yardstick: the rate formula, once, as anyone would write it in NumPy."""
    a = np.array([1.0, 1.0])
    x = np.sqrt(powers) * states
    return 0.5 * np.log2(1 / (a @ a - (x @ a) ** 2 / (1 + (x * x).sum(axis=1))))


def prove(states: Any, policy: str) -> None:
    """From arrays to a proved result."""
    solution = cf.solve(cf.Problem(cf.DiscreteChannel(states), [1, 1], 2, policy))
    assert solution.status == "optimal"


def million_states() -> Rows:
    yield GOAL_HEADER
    states = np.random.default_rng(0).rayleigh(size=(MILLION, 2))
    formula = partial(plain_rate, states, np.full(states.shape, 2.0))
    for policy, goal in zip(POLICIES, (15, 50), strict=True):
        whole, tenth = (
            partial(prove, states, policy),
            partial(prove, states[: MILLION // 10], policy),
        )
        seconds, tenth_seconds, yardstick = best_times(whole, tenth, formula)
        yield within(
            f"1,000,000 states, {policy}, against the rate formula", seconds, yardstick, goal
        )
        yield within(
            f"1,000,000 against 100,000 states, {policy}: time", seconds, tenth_seconds, 12
        )
        growth = peak_megabytes(whole) / peak_megabytes(tenth)
        yield under(f"1,000,000 against 100,000 states, {policy}: memory", growth, 12, "×")
        code = (
            "import cfmodel, tests.helpers.instances as made\n"
            f"cfmodel.solve(made.rayleigh_problem({MILLION}, {policy!r}))"
        )
        yield under(
            f"1,000,000 states, {policy}: whole process", process_megabytes(code), 1000, " MB"
        )


def comparison() -> Rows:
    yield GOAL_HEADER
    for policy in POLICIES:
        problem = rayleigh_problem(MILLION, policy)
        assert {"ordered", "profit"} <= {row.method for row in cf.compare(problem).results}
        works = partial(cf.compare, problem), partial(cf.solve, problem)
        seconds, optimum = best_times(*works, repeats=2)
        yield within(
            f"`compare` on 1,000,000 states, {policy}, against the optimum", seconds, optimum, 30
        )


def verification() -> Rows:
    yield GOAL_HEADER
    for policy in POLICIES:
        for name, problem, goal in (
            ("Example 3", cf.example("example3").replace(policy=policy), 1),
            ("100,000 states", rayleigh_problem(100_000, policy), 60),
        ):
            seconds = best_time(partial(cf.verify, problem, cf.certify(cf.solve(problem))), 2)
            yield under(f"verify {name}, {policy}", seconds, goal, " s")


def reading() -> Rows:
    yield GOAL_HEADER
    states = np.random.default_rng(0).rayleigh(size=(MILLION, 2))
    with tempfile.TemporaryDirectory() as folder:
        large, small = Path(folder, "large.csv"), Path(folder, "small.csv")
        np.savetxt(large, states, delimiter=",")
        np.savetxt(small, states[: MILLION // 10], delimiter=",")
        whole, tenth = (
            partial(cf.load, path, coefficients=[1, 1], power=2, unit="amplitude")
            for path in (large, small)
        )
        numpys = partial(np.loadtxt, large, delimiter=",")
        seconds, tenth_seconds, numpy_seconds = best_times(whole, tenth, numpys)
        yield within("a million-row CSV, against numpy.loadtxt", seconds, numpy_seconds, 2)
        yield within("ten times the rows: time", seconds, tenth_seconds, 12)
        growth = peak_megabytes(whole) / peak_megabytes(tenth)
        yield under("ten times the rows: memory", growth, 12, "×")


def logs() -> Rows:
    yield GOAL_HEADER
    states = np.random.default_rng(0).rayleigh(size=(MILLION, 2))
    rows = [f"{first:.6f},{second:.6f}\n" for first, second in states]
    stamps = np.datetime64("2024-05-03T10:00:00.000") + np.arange(MILLION)
    stamped = "time,h1,h2\n" + "".join(f"{t},{row}" for t, row in zip(stamps, rows, strict=True))
    texts = {
        "plain": "h1,h2\n" + "".join(rows),
        "stamped": stamped,
        "damaged": stamped + f"{stamps[-1]},0.5,oops\n",
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, text in texts.items():
            Path(folder, name).write_text(text)

        def load(name: str) -> None:
            cf.load(
                Path(folder, name),
                coefficients=[1, 1],
                power=2,
                unit="amplitude",
                columns=["h1", "h2"],
            )

        def refuse() -> None:
            with pytest.raises(cf.InputError, match="oops"):
                load("damaged")

        plain, with_stamps, refusal = best_times(
            partial(load, "plain"), partial(load, "stamped"), refuse
        )
    yield within("a million rows with timestamps, against none", with_stamps, plain, 2)
    yield within("a bad cell in the last of them, against the same", refusal, plain, 2)
