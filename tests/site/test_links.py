"""Every link of the built site leads somewhere, and nothing is loaded from the network."""

from functools import cache
from urllib.parse import unquote, urlsplit

import jupytext
from bs4 import BeautifulSoup

import cfmodel as cf
from tests.helpers.support import EXAMPLES


@cache
def parsed(page):
    return BeautifulSoup(page.read_text(encoding="utf-8"), "html.parser")


@cache
def anchors(page):
    return {tag["id"] for tag in parsed(page).select("[id]")}


def is_broken(page, tag):
    address = urlsplit(tag.get("href") or tag.get("src") or "")
    if address.scheme or address.netloc:
        return tag.name != "a"
    target = (page.parent / unquote(address.path)).resolve() if address.path else page
    return not target.is_file() or bool(
        address.fragment and address.fragment not in anchors(target)
    )


def test_no_link_is_broken(site):
    links = [
        (page, tag) for page in site.rglob("*.html") for tag in parsed(page).select("[href],[src]")
    ]
    assert len(links) > 1000
    assert not [(page.name, str(tag)) for page, tag in links if is_broken(page, tag)]


def test_every_picture_says_in_words_what_it_shows(site):
    pictures = [
        each for page in site.rglob("*.html") for each in parsed(page).select("article img")
    ]
    assert len(pictures) > 12
    assert not [each for each in pictures if not each["alt"] or each["alt"].endswith(".png")]


def test_the_reference_has_every_public_name(site):
    names = {f"cfmodel.{name}" for name in cf.__all__ if name != "formulations"}
    names |= {f"cfmodel.formulations.{name}" for name in cf.formulations.__all__}
    assert not names - anchors(site / "docs/reference.html")


def test_each_lesson_has_a_picture_folded_answers_and_its_notebook(site):
    lessons = sorted(EXAMPLES.glob("[0-9]*.py"))
    assert len(lessons) >= 10
    for lesson in lessons:
        page = parsed(site / "examples" / f"{lesson.stem}.html")
        assert page.select(".cell_output img")
        assert not page.select(".stderr")
        answers = page.select("details.answer:not([open])")
        text = lesson.read_text()
        assert len(answers) == text.count("## Exercise") + text.count("## Step ")
        assert all(answer.select(".cell_input") for answer in answers)
        notebook = jupytext.read(site / "examples" / page.select_one("a[download]")["href"])
        assert [c.source for c in notebook.cells] == [c.source for c in jupytext.read(lesson).cells]
