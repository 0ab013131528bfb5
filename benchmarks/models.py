"""`check_model` with its defaults, on every model whose verdict is known."""

import statistics
import time
from collections import defaultdict

import cfmodel as cf
from benchmarks.measure import GOAL_HEADER, Rows, within
from benchmarks.release import LATEST, workers
from cfmodel.layout.display import duration
from tests.helpers import blind_models, unseen_models
from tests.helpers.student_models import RIGHT, STRAINING, WRONG


def time_to_judge() -> Rows:
    """Every third model, in turns with the release. A first model pays for the imports."""
    yield GOAL_HEADER
    with workers(LATEST) as both:
        names = ["loose budget", "cap", *list(RIGHT | WRONG)[::3]]
        times = [[worker(f"judged_model({name!r})").cost for worker in both] for name in names][2:]
    medians = map(statistics.median, zip(*times, strict=True))
    yield within(f"the median time to judge {len(times)} models", *medians, 2)


def known_models() -> Rows:
    yield ["models", "count", "judged as labelled", "median", "slowest", "the others"]
    blind = {
        f"{number} {case.build.__name__}": (case.build, case.problem, case.fault or case.verdict)
        for number, case in enumerate(blind_models.CASES)
    }
    groups = {"right": RIGHT, "wrong": WRONG, "written blind": blind}
    for title, cases in (groups | {"right, and hard on a solver": STRAINING}).items():
        seconds, missed = [], []
        for name, (build, problem, label, *_) in cases.items():
            start = time.perf_counter()
            report = cf.check_model(build, problem)
            seconds.append(time.perf_counter() - start)
            if (got := report.fault or report.verdict) != label:
                missed.append(f"{name}: {got}")
        times = map(duration, (statistics.median(seconds), max(seconds)))
        counts = str(len(cases)), str(len(cases) - len(missed))
        yield [title, *counts, *times, ", ".join(missed) or "none"]
    yield _unseen_models()


def _unseen_models() -> list[str]:
    """Their labels name no verdict, so only a false pass and a false `wrong` count against it."""
    seconds, names = [], defaultdict(list)
    for name, (label, build, problem) in unseen_models.CASES.items():
        start = time.perf_counter()
        verdict = cf.check_model(build, problem).verdict
        seconds.append(time.perf_counter() - start)
        if verdict in ("inexact", "undecided"):
            names[verdict].append(name)
        elif (verdict == "wrong") != (label == "slip"):
            names["false wrong" if verdict == "wrong" else "false pass"].append(name)
    as_labelled = len(seconds) - sum(map(len, names.values()))
    kinds = "false pass", "false wrong", "inexact", "undecided"
    others = "; ".join(f"{kind}: {len(names[kind])} {names[kind] or ''}".strip() for kind in kinds)
    times = map(duration, (statistics.median(seconds), max(seconds)))
    return ["right or with one slip", str(len(seconds)), str(as_labelled), *times, others]
