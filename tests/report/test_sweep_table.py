"""A sweep's LaTeX table and its records."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import cfmodel as cf
from cfmodel.layout.sweep_table import paper_table
from tests.helpers.support import EXAMPLES, example

PROBLEM = example("example2")


def swept(*arguments, problem=PROBLEM, **options):
    return cf.sweep(problem, *arguments, diagnose=False, **options)


def rows_of(sweep):
    table = paper_table(sweep)
    rows = (row for group in table.groups.values() for row in group)
    return [dict(zip(table.header, row, strict=True)) for row in rows]


def test_the_command_writes_the_rates_under_headings_in_words(cli):
    flags = "--powers", "0.5,2", "--method", "constant", "--reference", "cut_set"
    assert cli("sweep", EXAMPLES / "example3.toml", *flags, "--output", "rates.tex").status == 0
    written = Path("rates.tex").read_text()
    assert r"cut-set \\ bound" in written
    assert re.search(r"^2 & 0.9320 & 0.\d{4} & 1.1440 \\\\$", written, re.MULTILINE)
    assert written.count("symmetric") == 1


def test_a_column_that_never_changes_becomes_a_footnote():
    sweep = swept([1, 2], ["constant"], heuristics={"silent": lambda _: np.zeros((9, 2))})
    assert list(rows_of(sweep)[0]) == ["budget", "optimum", "constant power"]
    assert "In every row, silent: 0.0000." in paper_table(sweep).footnotes
    assert list(rows_of(swept([1], ["constant"]))[0]) == ["budget", "optimum", "constant power"]


@pytest.mark.parametrize(("tolerance", "decimals"), [(1e-6, 4), (1e-3, 3), (0.02, 1)])
def test_the_tolerance_limits_the_digits(tolerance, decimals):
    rows = rows_of(swept([1, 4], ["constant"], tolerance=tolerance))
    assert {len(row["optimum"].split(".")[1]) for row in rows} == {decimals}


def test_a_small_rate_keeps_two_digits_if_the_tolerance_allows():
    sweep = swept([0.03, 1], ["constant"], problem=example("example3"))
    shown = float(rows_of(sweep)[0]["optimum"])
    assert shown == pytest.approx(sweep.points[0].baseline.rate, rel=0.05)


def test_reference_rates_from_a_sample_have_three_decimals():
    problem = example("continuous")
    (row,) = rows_of(swept([1], [], problem=problem, reference="cut_set"))
    assert re.fullmatch(r"0\.\d{3}", row["cut-set bound"])


def test_close_budgets_stay_apart():
    assert [row["budget"] for row in rows_of(swept([1, 1.00002], []))] == ["1", "1.00002"]


@pytest.mark.parametrize("between", [(0.5, 1), ("-3 dB", "0 dB")])
def test_intervals_are_rounded_inwards_and_say_that_they_are_a_search(between):
    sweep = swept(between=between, methods=["ordered"], policy="symmetric", resolution=0.3)
    (rows,) = paper_table(sweep).groups.values()
    assert len(rows) > 2
    for (verdict, *ends, _), found in zip(rows, sweep.ranges, strict=True):
        first, last = (10 ** (float(x) / 10) if sweep.decibels else float(x) for x in ends)
        assert verdict == found.verdict
        assert found.first * (1 - 1e-11) <= first <= last <= found.last * (1 + 1e-11)
        assert (first, last) == pytest.approx((found.first, found.last), rel=3e-3)
    assert "Searched in steps of 0.3 dB." in paper_table(sweep).footnotes


def test_the_table_shows_what_full_knowledge_earns():
    rows = rows_of(cf.sweep(PROBLEM.replace(feedback=2), [1, 2], []))
    assert rows[1]["full knowledge"] == f"{cf.solve(PROBLEM.replace(power=2)).rate:.4f}"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_tables_fit_a_column_of_three_and_a_half_inches():
    own = {name: lambda p: np.full((9, 2), p.power) for name in ("my_very_long_name" * 3, "WMMSE")}
    sweeps = [
        swept(["-10 dB", "10 dB"], policy="both", reference="all", heuristics=own),
        swept(between=(1.5, 1.7), methods=["ordered"], resolution=1, heuristics=own),
        swept([1, 2], ["constant", "waterfilling", "ordered"]),
    ]
    body = ""
    for number, sweep in enumerate(sweeps):
        cf.save(sweep, f"table{number}.tex")
        body += rf"\sbox0{{\input{{table{number}}}}}\typeout{{WIDTH \the\wd0}}"
    Path("paper.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    )
    log = subprocess.check_output(["pdflatex", "-halt-on-error", "paper"], text=True)
    widths = [float(width) for width in re.findall(r"WIDTH ([\d.]+)pt", log)]
    assert len(widths) == 3
    assert max(widths) < 3.5 * 72.27


def test_the_records_have_the_budget_in_decibels():
    records = swept(["-7 dB", "3 dB", 100, 0], []).to_records()
    assert [record["power_db"] for record in records] == [-7, 3, 20, None]


def test_a_range_with_no_method_lists_the_optima():
    rows = rows_of(swept(between=(1.5, 1.7), methods=[], resolution=1))
    assert [row["budget"] for row in rows] == ["1.5", "1.7"]
