"""HiGHS, in this process: starting another would take longer than most solves."""

import atexit
import importlib.util
import math
import threading
import time
from collections.abc import Mapping
from typing import Any

from cfmodel.model.options import SolverSettings
from cfmodel.solvers import raw_options
from cfmodel.solvers.adapters.programs import FOREVER
from cfmodel.solvers.adapters.protocol import GLANCE, GRACE, Installation, Outcome, Request, Verdict
from cfmodel.solvers.raw_options import FILE, GAP, NUMBER, WHOLE, WORD, Value, Vetted

LAST_WAIT = 10  # seconds at exit, for a run that has not yet noticed that it is cancelled
HARMLESS = {
    **dict.fromkeys(("mip_abs_gap", "mip_rel_gap"), GAP),
    **dict.fromkeys(("time_limit", "mip_heuristic_effort", "mip_min_logging_interval"), NUMBER),
    **dict.fromkeys(("mip_max_nodes", "mip_max_leaves", "mip_max_improving_sols"), WHOLE),
    **dict.fromkeys(("threads", "random_seed", "mip_report_level", "log_dev_level"), WHOLE),
    **dict.fromkeys(("presolve", "parallel", "mip_detect_symmetry"), WORD),
    **dict.fromkeys(("output_flag", "log_to_console", "timeless_log"), WORD),
    "log_file": FILE,
}
VERDICTS: dict[str, Verdict] = {
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kUnboundedOrInfeasible": "infeasible or unbounded",
}


def find(settings: SolverSettings) -> Installation | None:
    return Installation(package="highspy") if importlib.util.find_spec("highspy") else None


def vet(options: Mapping[str, Value]) -> Vetted:
    return raw_options.vet("highs", options, HARMLESS)


def run(request: Request) -> Outcome:
    import highspy

    highs = highspy.Highs()
    options = {
        "log_to_console": False,
        "log_file": str(request.log),
        "time_limit": min(request.seconds, FOREVER),
        "mip_rel_gap": 0.0,  # the default of 1e-4 is far coarser than our tolerance
        "mip_abs_gap": request.gap,
        "mip_feasibility_tolerance": 1e-8,
        "small_matrix_value": 1e-12,  # smaller entries are dropped
    }
    try:
        for name, value in {**options, **request.options}.items():
            try:
                status = highs.setOptionValue(name, value)
            except TypeError:  # a whole number that is too large for it
                status = highspy.HighsStatus.kError
            if status == highspy.HighsStatus.kError:
                raise request.failure(f"refused the option {name} = {value!r}")
        if highs.readModel(str(request.model)) == highspy.HighsStatus.kError:
            raise request.failure("could not read the model")
        if not _run_until_deadline(highs, request.seconds + GRACE):
            return Outcome(stopped=True)
        return _outcome(highs, request)
    finally:
        highs.setOptionValue("log_file", "")  # closes it


def _run_until_deadline(highs: Any, seconds: float) -> bool:
    """Run in a thread, which leaves this one free to notice Ctrl-C and the clock."""
    cancelled, finished = threading.Event(), threading.Event()
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(cancelled.is_set()))

    def work() -> None:
        try:
            highs.run()
        finally:
            finished.set()

    threading.Thread(target=work, daemon=True).start()
    deadline = time.monotonic() + seconds
    try:
        while not finished.wait(GLANCE) and time.monotonic() < deadline:
            pass
        return finished.is_set()
    finally:
        cancelled.set()
        if not finished.wait(0.5):  # a callback into a Python that is exiting aborts the process
            atexit.register(finished.wait, LAST_WAIT)


def _outcome(highs: Any, request: Request) -> Outcome:
    status, info = highs.getModelStatus().name, highs.getInfo()
    if status in VERDICTS:
        return Outcome(verdict=VERDICTS[status])
    if status != "kOptimal" and not status.endswith(("Limit", "Interrupt", "Target")):
        raise request.failure(f"ended with status {status[1:]}")
    values = None
    if info.primal_solution_status == 2:  # feasible
        values = dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))
    bound, nodes = info.mip_dual_bound, info.mip_node_count
    if nodes < 0:  # a model with no integers has no tree
        bound, nodes = info.objective_function_value if status == "kOptimal" else -math.inf, 0
    if values is not None:  # one release reported 0 when presolve had solved the model
        bound = min(bound, info.objective_function_value)
    return Outcome(
        values, bound if math.isfinite(bound) else None, status != "kOptimal", nodes=nodes
    )
