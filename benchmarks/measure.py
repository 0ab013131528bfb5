"""Clocks, memory, and rows that set a measurement beside its goal."""

import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator

Rows = Iterator[list[str]]

GOAL_HEADER = ["work", "measured", "goal", "met"]


def best_time(work: Callable[[], object], repeats: int = 5) -> float:
    """The fastest of several runs, in seconds. The first run pays for imports."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def best_times(*works: Callable[[], object], repeats: int = 9) -> list[float]:
    """`best_time` of each work. They take turns, since a shared machine's speed drifts."""
    rounds = [[best_time(work, 1) for work in works] for _ in range(repeats)]
    return [min(times) for times in zip(*rounds, strict=True)]


def peak_megabytes(work: Callable[[], object]) -> float:
    """The most memory that the work itself allocates."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def process_megabytes(code: str) -> float:
    """The peak resident memory of a fresh Python that runs `code`, on Linux."""
    report = "print([x.split()[1] for x in open('/proc/self/status') if 'VmHWM' in x][0])"
    return int(python("-c", f"{code}\n{report}").split()[-1]) * 1024 / 1e6


def python(*arguments: str) -> str:
    """Run a fresh Python, and return what it prints."""
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True)
    return done.stdout


def faster(work: str, ours: float, theirs: float, goal: float) -> list[str]:
    """A row for "at least `goal` times faster"."""
    measured = f"{theirs / ours:,.1f}× faster ({_against(ours, theirs)})"
    return [work, measured, f"≥ {goal:,g}×", _verdict(theirs / ours >= goal)]


def within(work: str, ours: float, unit: float, goal: float) -> list[str]:
    """A row for "at most `goal` times as long"."""
    measured = f"{ours / unit:.2f}× ({_against(ours, unit)})"
    return [work, measured, f"≤ {goal:g}×", _verdict(ours / unit <= goal)]


def under(work: str, value: float, goal: float, unit: str) -> list[str]:
    """A row for "at most `goal`"."""
    return [work, f"{value:.3g}{unit}", f"≤ {goal:g}{unit}", _verdict(value <= goal)]


def _against(ours: float, theirs: float) -> str:
    from cfmodel.layout.display import duration  # earlier releases load this file, and lack that

    return f"{duration(ours)} against {duration(theirs)}"


def _verdict(is_met: bool) -> str:
    return "yes" if is_met else "**no**"
