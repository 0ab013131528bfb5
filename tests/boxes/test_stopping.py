"""The searches over boxes stop as the other search does, with a bound that holds."""

import signal

import pytest

import cfmodel as cf
from cfmodel.boxes.cells import Cells
from tests.helpers.support import example

SHARED, OWN = ({"feedback": [0.6, 1.1, 1.75], "knowledge": each} for each in ("all", "own"))
CASES = pytest.mark.parametrize(("keys", "optimum"), [(SHARED, 0.8853424), (OWN, 0.7994760)])


def assert_stopped(solution, reason, optimum):
    assert (solution.status, solution.stopped) == ("limit", reason)
    assert solution.rate <= optimum + 1e-6 <= solution.upper_bound


@CASES
def test_a_time_limit(keys, optimum):
    solution = cf.solve(example("example3").replace(**keys), time_limit=1e-4)
    assert_stopped(solution, "time_limit", optimum)


@CASES
def test_a_stall_repeats(keys, optimum, monkeypatch):
    monkeypatch.setattr("cfmodel.search.brake.STALL_WORK", 0)
    monkeypatch.setattr("cfmodel.search.brake.STALL_NODES", 1)
    problem = example("example3").replace(**keys)
    assert_stopped(first := cf.solve(problem), "stall", optimum)
    assert cf.solve(problem) == first


@CASES
def test_ctrl_c(keys, optimum, monkeypatch):
    monkeypatch.setattr(Cells, "take_work", lambda _: signal.raise_signal(signal.SIGINT) or 0)
    with pytest.raises(cf.Interrupted) as stop:
        cf.solve(example("example3").replace(**keys))
    assert_stopped(stop.value.solution, "interrupt", optimum)


@CASES
def test_memory(keys, optimum, monkeypatch):
    monkeypatch.setattr("cfmodel.boxes.pool.Pool.is_full", True)
    monkeypatch.setattr("cfmodel.boxes.own.MOST_VALUES", 0)
    assert_stopped(cf.solve(example("example3").replace(**keys)), "memory", optimum)
