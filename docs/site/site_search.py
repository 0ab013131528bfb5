"""An index of sections for static/search.js. Sphinx's own search knows only whole pages.

It is a script and not JSON, since a page that is opened from disk may not fetch a file.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bs4 import BeautifulSoup, Tag
from sphinx import addnodes
from sphinx.application import Sphinx

PARTS = "section[id], section > dl.py"  # the second is an entry of the reference
KEY_TABLE = re.compile(r"(key|flag)s?\b")  # how its first heading begins


def weights(app: Sphinx) -> dict[str, float]:
    """The manual explains a term. Lessons, the reference and the background mostly use it."""
    contents = app.env.get_doctree(app.config.root_doc).findall(addnodes.toctree)
    background = {p for c in contents if c["caption"] == "Background" for p in c["includefiles"]}
    return {
        page: 1 if Path(app.env.doc2path(page)).suffix == ".md" and page not in background else 0.4
        for page in sorted(app.env.found_docs)
    }


def text_of(tag: Tag) -> str:
    cells = tag.find_all("td") if tag.name == "tr" else [tag]
    return " · ".join(filter(None, (" ".join(cell.get_text().split()) for cell in cells)))


def subjects(block: Tag) -> list[str]:
    """What a block defines: code that opens a row or a paragraph, or a glossary's word."""
    if block.name == "tr":
        cell = block.select("td")[0]
        names = cell.select("code") or [cell] * ("meaning" in headings(block))
        return list(map(text_of, names))
    first = next(iter(block.children), None)
    return [text_of(first)] if isinstance(first, Tag) and first.name == "code" else []


def kind(block: Tag) -> str:
    """A row that says what a user may set, an example, or any other text."""
    if block.name == "pre":
        return "example"
    return "key" if block.name == "tr" and KEY_TABLE.match(headings(block)[0]) else "text"


def headings(row: Tag) -> list[str]:
    return [text_of(heading) for heading in row.find_parent("table").thead.select("th")]


def annotated_keys(part: Tag) -> Iterator[list[Any]]:
    """In a sample file, a comment beside a key explains it."""
    for sample in part.select(".highlight-toml pre"):
        for line in re.finditer(r"^(\w+) = .*#.*", sample.get_text(), re.MULTILINE):
            yield [" ".join(line[0].split()), [line[1]], "example"]


def sections(page: str, file: Path, weight: float) -> Iterator[dict[str, Any]]:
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
                "weight": weight,
                "blocks": [
                    *([text_of(b), subjects(b), kind(b)] for b in blocks),
                    *annotated_keys(part),
                ],
            }
        )
    return reversed(found)


def write_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        index = [
            section
            for page, weight in weights(app).items()
            for section in sections(page, app.outdir / f"{page}.html", weight)
        ]
        script = f"const SECTIONS = {json.dumps(index)};\n"
        (app.outdir / "_static/sections.js").write_text(script, encoding="utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("build-finished", write_index)
    return {"parallel_read_safe": True}
