"""When a search stops with its gap open: at the time limit, on Ctrl-C, or because it has stalled.

A stall is judged by work and not by the clock, so that a result repeats on any machine.
"""

import math
from collections.abc import Callable

from cfmodel.model.job import Job
from cfmodel.model.stops import Stop

# Work is counted in pricings of one user's power in one state, of which a second holds 5 million.
STALL_WORK = 3e8  # without halving the gap
STEP_OVERHEAD = 2500  # what a step costs, however few the states are
STALL_NODES = 20  # on millions of states, a single node may take all that work


class Brake:
    """Counts a search's work. `step_work` is what each question to `keep_going` stands for.

    A search that only serves another gets a part of the usual `patience`, under any time limit.
    """

    def __init__(
        self,
        job: Job,
        step_work: float,
        interrupted: Callable[[], bool] = lambda: False,
        *,
        patience: float | None = None,
    ) -> None:
        self._job, self._interrupted = job, interrupted
        self._step_work, self._patience = step_work + STEP_OVERHEAD, patience
        self._own_reason: Stop | None = None
        self._gap, self._work, self._nodes = math.inf, 0.0, 0  # since the gap last halved

    @property
    def reason(self) -> Stop | None:
        """Why the search has to stop, if it has to."""
        if self._interrupted():
            return "interrupt"
        if self._job.remaining <= 0:
            return "time_limit"
        return self._own_reason

    def keep_going(self) -> bool:
        """Whether to take another step."""
        self._work += self._step_work
        return self.reason is None

    def spend(self, work: float) -> None:
        """Count work beyond the steps."""
        self._work += work

    def run_out_of_memory(self) -> None:
        """Stop the search, whose next steps would not fit."""
        self._own_reason = "memory"

    def record(self, gap: float) -> None:
        """Take note of the gap after a node. With a time limit, the user has chosen the effort."""
        self._work, self._nodes = self._work + self._step_work, self._nodes + 1
        if gap <= self._gap / 2:
            self._gap, self._work, self._nodes = gap, 0.0, 0
        patience = self._patience or (math.inf if self._job.options.time_limit else 1)
        if self._work > patience * STALL_WORK and self._nodes >= STALL_NODES * patience:
            self._own_reason = "stall"
