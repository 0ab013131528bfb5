"""An index of sections for static/search.js. Sphinx's own search knows only whole pages.

It is a script and not JSON, since a page that is opened from disk may not fetch a file.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bs4 import BeautifulSoup, Tag
from sphinx.application import Sphinx

PARTS = "section[id], section > dl.py"  # the second is an entry of the reference
BACKGROUND = ("docs/architecture", "docs/formulations", "docs/performance", "docs/reference")


def weight(page: str) -> float:
    """The manual explains a term. The other pages mostly use it."""
    return 0.4 if page.startswith(("examples/", *BACKGROUND)) else 1


def text_of(tag: Tag) -> str:
    cells = tag.find_all("td") if tag.name == "tr" else [tag]
    return " · ".join(filter(None, (" ".join(cell.get_text().split()) for cell in cells)))


def subjects(block: Tag) -> list[str]:
    """What a block defines: the code in a row's first cell, or at the start of a paragraph."""
    if block.name == "tr":
        return [text_of(code) for code in block.select("td:first-child code")]
    first = next(iter(block.children), None)
    return [text_of(first)] if isinstance(first, Tag) and first.name == "code" else []


def sections(page: str, file: Path) -> Iterator[dict[str, Any]]:
    article = BeautifulSoup(file.read_text(encoding="utf-8"), "html.parser").select("article")[0]
    for noise in article.select(".headerlink, .math, script, a[download]"):
        noise.decompose()
    title, found = text_of(article.select("h1")[0]), []
    for part in reversed(article.select(PARTS)):  # inner ones first, so each keeps its own text
        heading = part.extract().select("h1, h2, h3, h4, dt .sig-name")[0]
        blocks = [b for b in part.select("p, pre, tbody tr") if not b.find_parent("tr")]
        found.append(
            {
                "url": f"{page}.html#{part.get('id') or part.select('dt')[0]['id']}",
                "page": title,
                "title": text_of(heading),
                "weight": weight(page),
                "blocks": [[text_of(block), subjects(block)] for block in blocks],
            }
        )
    return reversed(found)


def write_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        pages = sorted(app.env.found_docs)
        index = [each for page in pages for each in sections(page, app.outdir / f"{page}.html")]
        script = f"const SECTIONS = {json.dumps(index)};\n"
        (app.outdir / "_static/sections.js").write_text(script, encoding="utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("build-finished", write_index)
    return {"parallel_read_safe": True}
