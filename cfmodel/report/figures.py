"""What every picture shares. None needs pyplot or a screen until it is asked to `show`."""

import io
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from cfmodel.files.atomic import checked_suffix, replacing
from cfmodel.files.results import PICTURES
from cfmodel.layout.display import under
from cfmodel.model.origin import Origin

DOTS_PER_INCH = 170
# Inches. Shrunk to a journal's column of 3.5, text of 10 points is still 6.5 points high.
WIDEST, LETTERS_PER_INCH = 5.4, 11
RATE_LABEL = "rate (bits per channel use)"


class Picture(Figure):
    """A Matplotlib figure that also shows itself in a notebook."""

    def __init__(self, width: float, height: float) -> None:
        super().__init__(figsize=(width, height), dpi=DOTS_PER_INCH, layout="constrained")

    def add_heading(
        self,
        origin: Origin | None,
        title: str | None = None,
        constraints: Sequence[str] = (),
        caveats: Sequence[str] = (),
    ) -> None:
        """Put the title on top, and the small print below it."""
        lines = [literal(title)] if title else []
        lines += small_print(origin, constraints, caveats)
        width = int(LETTERS_PER_INCH * self.get_figwidth())
        if lines:
            self.suptitle("\n".join(textwrap.fill(line, width) for line in lines), size=11)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """As in Matplotlib, with TrueType fonts: publishers reject its usual Type 3."""
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **options)

    def fix_margins(self, left: float, right: float, bottom: float, top: float) -> None:
        """Set them in inches. Finding them takes longer than the drawing itself."""
        width, height = self.get_size_inches()
        self.set_layout_engine(None)
        edges = left / width, bottom / height, 1 - right / width, 1 - top / height
        self.subplots_adjust(*edges, wspace=0.06, hspace=0.1)

    def show(self, warn: bool = True) -> None:
        """Open it in a window, or draw it in a notebook, as `pyplot.show` would."""
        from matplotlib import pyplot

        canvas = pyplot.figure(figsize=self.get_size_inches(), dpi=self.dpi).canvas
        canvas.figure = self
        self.set_canvas(canvas)
        pyplot.show()

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=115)
        return image.getvalue()


def small_print(
    origin: Origin | None, constraints: Sequence[str], caveats: Sequence[str]
) -> list[str]:
    """What narrows a picture's claim: the constraints, any caveats, and a grid or a sample."""
    lines = [literal(line.removesuffix(".")) for line in (*under(constraints), *caveats)]
    return [*lines, origin.caption] if origin else lines


def save_figure(figure: Figure, path: Path) -> None:
    """Write PNG, PDF or SVG."""
    image = io.BytesIO()  # on a full disk, Matplotlib's PDF writer hides the cause
    figure.savefig(image, format=checked_suffix(path, PICTURES).removeprefix("."))
    with replacing(path) as scratch:
        scratch.write_bytes(image.getvalue())


def literal(text: str) -> str:
    """A user's text as a label: not mathematics, and not hidden for a leading underscore."""
    escaped = "".join(c if c.isprintable() else "?" for c in text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped
