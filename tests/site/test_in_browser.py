"""What a reader sees in real Chromium."""

import re
from urllib.parse import urlencode

import pytest
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.wait import WebDriverWait

import cfmodel as cf

DESKTOP, PHONE = 1280, 375
LESSON = "examples/06_duality_and_proofs.html"


def find(browser, selector):
    return browser.find_elements("css selector", selector)


def wait(browser, condition):
    return WebDriverWait(browser, 30).until(lambda _: condition())


def in_view(browser, selector):
    element = wait(browser, lambda: find(browser, selector))[0]
    scroll = "arguments[0].scrollIntoView({block: 'center', behavior: 'instant'})"
    browser.execute_script(scroll, element)
    return element


def load(browser, page, width=DESKTOP, query=""):
    screen = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    browser.get(page.as_uri() + query)
    wait(browser, lambda: len(find(browser, "mjx-container")) >= len(find(browser, ".math")))


def test_a_lesson_shows_mathematics_and_pictures(browser, site):
    load(browser, site / LESSON)
    assert find(browser, "div.math mjx-container svg")[0].size["width"] > 200
    pictures = find(browser, ".cell_output img")
    assert len(pictures) == 2
    assert all(picture.get_property("naturalWidth") > 300 for picture in pictures)


def test_an_answer_unfolds(browser, site):
    load(browser, site / LESSON)
    answer = find(browser, "details.answer p")[0]
    assert not answer.is_displayed()
    in_view(browser, "details.answer summary").click()
    assert answer.is_displayed()


def test_the_notebook_downloads(browser, site, tmp_path):
    where = {"behavior": "allow", "downloadPath": str(tmp_path)}
    browser.execute_cdp_cmd("Browser.setDownloadBehavior", where)
    load(browser, site / LESSON)
    in_view(browser, "a[download]").click()
    notebook = (site / LESSON).with_suffix(".ipynb")
    saved = tmp_path / notebook.name
    assert wait(browser, lambda: saved.exists() and saved.read_bytes()) == notebook.read_bytes()


def drag(browser, slider):
    ActionChains(browser).drag_and_drop_by_offset(slider, 50, 0).perform()


def tab_and_press(browser, slider):
    browser.execute_script("arguments[0].focus()", slider)
    there_and_back = ActionChains(browser).send_keys(Keys.TAB).key_down(Keys.SHIFT)
    there_and_back.send_keys(Keys.TAB).key_up(Keys.SHIFT).send_keys(Keys.END).perform()


@pytest.mark.parametrize("move", [drag, tab_and_press])
def test_the_slider_moves_the_price(browser, site, move):
    load(browser, site / LESSON)
    slider = in_view(browser, ".slider input")

    def title():
        return browser.execute_script("return document.querySelector('.gtitle').textContent")

    before = title()
    move(browser, slider)
    wait(browser, lambda: title() != before)

    bars, dot, _ = browser.execute_script("return document.querySelector('.js-plotly-plot').data")
    problem = cf.example("example1").replace(policy="symmetric", power=1.5)
    price, is_on = dot["x"][0], [height > 0 for height in bars["y"][:4]]
    profits = cf.profits(problem, price)
    bound = price * 1.5 + problem.channel.probabilities @ profits.clip(0)
    assert is_on == (profits > 0).tolist()
    assert not is_on[0]
    assert float(re.search(r"Bound ([\d.]+)", title())[1]) == pytest.approx(bound, abs=1e-4)


def test_a_swipe_over_the_chart_scrolls_the_page(browser, site):
    browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": True})
    load(browser, site / LESSON, PHONE)
    in_view(browser, ".js-plotly-plot")
    before = browser.execute_script("return scrollY")
    for kind, y in [("Start", 600), *(("Move", y) for y in range(580, 380, -20)), ("End", None)]:
        touch = {"type": f"touch{kind}", "touchPoints": [{"x": 200, "y": y}] if y else []}
        browser.execute_cdp_cmd("Input.dispatchTouchEvent", touch)
    browser.execute_cdp_cmd("Emulation.setTouchEmulationEnabled", {"enabled": False})
    wait(browser, lambda: browser.execute_script("return scrollY") > before + 100)


def searched(browser, site, query):
    load(browser, site / "search.html", query=f"?{urlencode({'q': query})}")
    wait(browser, lambda: find(browser, "#search-summary")[0].text)
    assert not browser.get_log("browser")
    return find(browser, "ul.search li")


@pytest.mark.parametrize(
    ("query", "section"),
    [
        ("time limit", "problem-files.html#time-limit-and-tolerance"),
        ("time_limit", "problem-files.html#time-limit-and-tolerance"),
        ("peak power", "problem-files.html#peaks-and-a-total"),
        ("--allocation", "commands.html#powers-from-a-file"),
        ("couenne", "solvers.html#installing-a-solver"),
        ("--rescale", "commands.html#a-heuristic-that-overspends"),
        ("trust_bound", "solvers.html#any-solver-that-pyomo-knows"),
        ("measured_at", "problem-files.html#units"),
        ("--holdout", "rules.html#testing-on-unseen-rows"),
        ("fit_rule", "reference.html#cfmodel.fit_rule"),
    ],
)
def test_search_leads_to_the_section_of_a_key_or_flag(browser, site, query, section):
    results = searched(browser, site, query)[:3]
    links = [each.find_element("css selector", "a").get_attribute("href") for each in results]
    assert any(link.endswith(section) for link in links), links
    assert all(each.find_element("css selector", ".context").text for each in results)


@pytest.mark.parametrize(
    ("query", "explanation"),
    [("policy", "a power of its own"), ("--power", "the budget for each user's average power")],
)
def test_search_prefers_the_explanation_of_a_common_word_to_its_uses(
    browser, site, query, explanation
):
    excerpts = [each.text for each in searched(browser, site, query)[:3]]
    assert any(explanation in excerpt for excerpt in excerpts), excerpts


@pytest.mark.parametrize("query", ["zzyzx", "<b>(", ""])
def test_a_search_that_finds_nothing_says_so(browser, site, query):
    assert not searched(browser, site, query and f"{query} zzyzx")
    assert "No section" in find(browser, "#search-summary")[0].text


SMALLEST_FORMULA = """
return Math.min(1, ...[...document.querySelectorAll("div.math mjx-container > svg")].map((svg) => {
    const shown = svg.getBoundingClientRect().width;
    svg.style.maxWidth = "none";
    const natural = svg.getBoundingClientRect().width;
    svg.style.maxWidth = "";
    return natural ? shown / natural : 1;
}));
"""
CUT_OFF = """
return [...document.querySelectorAll(".cell_output pre, .highlight-text pre, table[data-stacked]")]
    .filter((each) => each.scrollWidth > each.clientWidth + 1).length;
"""
SMALLEST_TYPE = """
const hasText = (each) => [...each.childNodes].some((node) => node.nodeValue?.trim());
return Math.min(99, ...[...document.querySelectorAll("article *")]
    .filter((each) => hasText(each) && each.checkVisibility() && !each.closest("mjx-container"))
    .map((each) => parseFloat(getComputedStyle(each).fontSize)));
"""
BROKEN_TABLES = """
return [...document.querySelectorAll(".columns")].filter((each) => {
    const style = getComputedStyle(each);
    const lines = Math.round(each.clientHeight / parseFloat(style.lineHeight));
    return lines !== each.textContent.trimEnd().split("\\n").length || style.overflowX !== "auto";
}).length;
"""
UNFOLD = "document.querySelectorAll('details').forEach((each) => { each.open = true; })"


def test_every_page_is_typeset_and_fits_a_phone(browser, site):
    for page in sorted(site.rglob("*.html")):
        load(browser, page, PHONE)
        assert not find(browser, "[data-mjx-error], mjx-container [fill=red]"), page.name
        assert not browser.get_log("browser"), page.name
        assert browser.execute_script("return document.body.scrollWidth") <= PHONE, page.name
        assert browser.execute_script(SMALLEST_FORMULA) > 0.85, page.name
        browser.execute_script(UNFOLD)
        assert not browser.execute_script(CUT_OFF), page.name
        assert not browser.execute_script(BROKEN_TABLES), page.name
        assert browser.execute_script(SMALLEST_TYPE) >= 10, page.name
        for table in find(browser, "table[data-stacked=pairs]"):
            assert all(each.is_displayed() for each in find(table, "th")), page.name


def test_printed_sentences_wrap_on_a_desktop(browser, site):
    longest = 0
    for page in [site / "docs/tutorial.html", *sorted(site.glob("examples/1*.html"))]:
        load(browser, page)
        browser.execute_script(UNFOLD)
        assert not browser.execute_script(CUT_OFF), page.name
        printed = "\n".join(each.text for each in find(browser, ".cell_output, .highlight-text"))
        longest = max(longest, *map(len, printed.split("\n")))
    assert longest > 130  # letters, which no line of the page could hold


def test_a_wide_printed_table_scrolls_sideways_on_a_phone(browser, site):
    load(browser, site / "index.html", PHONE)
    table = in_view(browser, ".columns")
    browser.execute_script("arguments[0].scrollLeft = 50", table)
    assert table.get_property("scrollLeft") == 50
