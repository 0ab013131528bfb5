"""On Windows, Ctrl-C cannot interrupt a wait. These mocks only show that no wait is long."""

import subprocess
import threading

import pytest

import cfmodel as cf
from tests.helpers.support import example


@pytest.mark.parametrize(
    ("solver", "waiter"), [("highs", threading.Event), ("glpk", subprocess.Popen)]
)
def test_no_wait_for_a_solver_is_long(monkeypatch, solver, waiter):
    waits, wait = [], waiter.wait

    def watched(self, timeout=None):
        waits.append(timeout)
        return wait(self, timeout)

    monkeypatch.setattr(waiter, "wait", watched)
    assert cf.solve(example("remark"), solver=solver, time_limit=60).status == "optimal"
    assert 0 < max(seconds for seconds in waits if seconds is not None) <= 0.5
