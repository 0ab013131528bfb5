"""Results, notes and progress on a terminal. Nothing from the user is ever read as markup."""

import contextlib
import shutil
import sys
import time
from collections.abc import Iterator
from typing import Any

from cfmodel.layout.display import Displayable, Section, Table, printable
from cfmodel.model.job import Progress, Watcher
from cfmodel.model.origin import Origin, origin_notes
from cfmodel.processes.pool import Ticker

QUIET_SECONDS = 1.0  # a run that ends sooner shows no progress
LOG_SECONDS = 5.0  # between lines of progress, where standard error is no terminal
COLOURS = {
    "green": ("optimal", "agrees", "holds"),
    "yellow": ("suboptimal", "undecided", "missing"),
    "red": ("invalid", "differs", "failed"),
}


def show(result: Displayable, origin: Origin | None = None) -> list[Section]:
    """Print a result, and return what was shown. A pipe gets text with no cell cut or wrapped."""
    caveats = origin_notes(origin)  # this must survive `> result.txt`
    for index, section in enumerate(shown := [*result.sections(), *caveats]):
        if index:
            print()
        if isinstance(section, Table) and sys.stdout.isatty() and _fits(section):
            _draw(section)
        else:
            print(printable(section if isinstance(section, str) else section.text()))
    return shown


def tell(label: str, message: str) -> None:
    """Print to standard error."""
    print(f"{label}: {printable(message)}", file=sys.stderr)


@contextlib.contextmanager
def task_progress(label: str) -> Iterator[Ticker]:
    """A bar for many tasks."""
    with _Meter() as meter:
        yield lambda done, total: meter.update(f"{label}: {done:,} of {total:,}", done, total)


@contextlib.contextmanager
def search_progress() -> Iterator[Watcher]:
    """A line with the state of a long search."""

    def watch(progress: Progress) -> None:
        gap = progress.upper_bound - progress.rate
        meter.update(
            f"Searching: {progress.nodes:,} nodes, rate {progress.rate:.7f}, gap {gap:.1e}"
        )

    with _Meter() as meter:
        yield watch


class _Meter(contextlib.ExitStack):
    """Appears only once a run proves long, so a short one never loads Rich's live display."""

    def __init__(self) -> None:
        super().__init__()
        self._due = time.monotonic() + QUIET_SECONDS
        self._bar: Any = None

    def update(self, text: str, done: int = 0, total: int | None = None) -> None:
        if time.monotonic() >= self._due:
            with contextlib.suppress(OSError):  # after a hang-up there is no terminal to write to
                self._show(text, done, total)

    def _show(self, text: str, done: int, total: int | None) -> None:
        if not sys.stderr.isatty():
            print(text, file=sys.stderr)
            self._due = time.monotonic() + LOG_SECONDS
            return
        if self._bar is None:
            from rich import console, progress

            columns = (
                progress.TextColumn("{task.description}"),
                progress.BarColumn(),
                progress.TimeRemainingColumn(),
            )
            bar = progress.Progress(
                *columns,
                console=console.Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            self._bar = self.enter_context(bar)
            self._bar.add_task(text, total=total, completed=done)
        self._bar.update(self._bar.task_ids[0], description=text, completed=done, total=total)


def _fits(table: Table) -> bool:
    """Rich would fold the cells of a wider table, and a number on two lines reads as two."""
    widest = max(map(len, table.text().splitlines())) + len(table.header)
    return widest <= shutil.get_terminal_size().columns


def _draw(table: Table) -> None:
    from rich import box, console, table as rich_table, text

    styles = {word: colour for colour, words in COLOURS.items() for word in words}
    drawn = rich_table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, name in enumerate(table.header):
        side: Any = "right" if table.is_numeric(column) else "left"
        drawn.add_column(text.Text(printable(name)), justify=side, overflow="fold")
    for row in table.rows:
        drawn.add_row(*(text.Text(printable(cell), styles.get(cell, "")) for cell in row))
    console.Console().print(drawn)
