"""Marks the tables, typeset or printed, that static/site.css fits to a narrow page."""

import itertools
import re
from typing import Any

from bs4 import BeautifulSoup, Tag
from sphinx.application import Sphinx

LONG_CELL = 32  # characters


def stack(table: Tag) -> None:
    """Columns of prose do not fit side by side, so each cell gets a line.

    Two columns keep their headings on top. Of more, each further cell carries its own.
    """
    labels, cells = [each.get_text() for each in table.select("th")], table.select("td")
    if not any(len(cell.get_text()) > LONG_CELL for cell in cells):
        return
    table["data-stacked"] = "labelled" if len(labels) > 2 else "pairs"
    for cell, (column, label) in zip(cells, itertools.cycle(enumerate(labels))):
        if not cell.get_text().strip():
            cell.clear()
        elif column and len(labels) > 2:
            cell["data-label"] = label


def fit(printed: Tag, page: BeautifulSoup) -> None:
    """Sentences may wrap. A printed table would be garbled, so it shrinks, and then scrolls."""
    runs = itertools.groupby(printed.get_text().splitlines(keepends=True), has_columns)
    printed.clear()
    for is_in_columns, run in runs:
        lines = list(run)
        part = page.new_tag("span", string="".join(lines))
        if is_in_columns and len(lines) > 1:
            part.attrs = {"class": "columns", "style": f"--letters: {max(map(len, lines))}"}
        printed.append(part)


def has_columns(line: str) -> bool:
    return bool(re.search(r"\S  +\S", line))


def mark(app: Sphinx, name: str, template: str, context: dict[str, Any], tree: Any) -> None:
    if "body" in context:
        page = BeautifulSoup(context["body"], "html.parser")
        for table in page.select("table.docutils"):
            stack(table)
        for printed in page.select(".cell_output pre, .highlight-text pre"):
            fit(printed, page)
        context["body"] = str(page)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("html-page-context", mark)
    return {"parallel_read_safe": True}
