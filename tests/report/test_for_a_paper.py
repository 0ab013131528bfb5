"""Results that go into a paper or a data frame as they are."""

import shutil
import subprocess
from pathlib import Path

import pytest
from matplotlib.text import Text

import cfmodel as cf
from cfmodel.files.latex import as_latex
from cfmodel.layout.display import Table
from tests.helpers.student_models import RIGHT
from tests.helpers.support import example

PROBLEM, ODD_NAME = example("example2"), "50% & more_ λ é ü ł ø ą ж"


def too_much(problem):
    return problem.channel.states * 0 + 3


OWN = {"heuristics": {ODD_NAME: too_much}, "rescale": True, "reference": "all"}
RESULTS = {
    "solution": lambda: cf.solve(PROBLEM.replace(coefficients="adaptive")),
    "comparison": lambda: cf.compare(PROBLEM, ["constant"], **OWN),
    "sweep": lambda: cf.sweep(PROBLEM, ["0 dB", "6 dB"], ["ordered"], policy="both", **OWN),
    "range": lambda: cf.sweep(PROBLEM, between=(1.5, 1.7), methods=["ordered"], resolution=1),
    "solvers": lambda: cf.compare_solvers(PROBLEM, ["native"]),
    "audit": lambda: cf.audit("constant", trials=2, max_states=2),
    "check": lambda: cf.check(PROBLEM, convex_solver="clarabel"),
    "model": lambda: cf.check_model(*next(iter(RIGHT.values()))[:2], trials=0),
    "coefficients": lambda: cf.best_coefficients(PROBLEM, 2),
    "explanation": lambda: cf.explain(PROBLEM),
    "inventory": cf.installed_solvers,
    "references": lambda: cf.reference_rates(PROBLEM),
    "rule": lambda: cf.fit_rule(example("example3"), holdout=0.2),
}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_that_prints_as_a_table_has_flat_records(name):
    result = RESULTS[name]()
    assert any(isinstance(part, Table) for part in result.sections())
    records = result.to_records()
    assert len({tuple(record) for record in records}) == 1
    kinds = {type(value) for record in records for value in record.values()}
    assert kinds <= {str, int, float, bool, type(None)}


def test_the_records_hold_the_results_own_numbers():
    best, curves = cf.solve(PROBLEM), RESULTS["sweep"]()
    assert sum(r["probability"] * r["rate"] for r in best.to_records()) == pytest.approx(best.rate)
    rows = {(r["policy"], r["power"], r["method"]): r for r in curves.to_records()}
    assert rows["symmetric", 1, "ordered"]["rate"] == curves.points[0]["ordered"].rate
    assert rows["symmetric", 1, ODD_NAME]["rescale_factor"] == pytest.approx(1 / 3)


def test_a_name_is_written_in_what_plain_latex_knows():
    cf.save(RESULTS["comparison"](), "table.tex")
    assert (
        r"50\% \& more\_ \ensuremath{\lambda} \'e \"u {\l} {\o} a ? &"
        in Path("table.tex").read_text()
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_the_tables_compile():
    names = ["comparison", "sweep", "range", "solvers"]
    for name in names:
        cf.save(RESULTS[name](), f"{name}.tex")
    letters = [["".join(map(chr, range(n, n + 64)))] for n in range(0, 0x2400, 64)]
    Path("letters.tex").write_text(as_latex(Table(["name"], letters)))
    body = "\n\n".join(rf"\input{{{name}}}" for name in [*names, "letters"])
    Path("paper.tex").write_text(
        rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}"
    )
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper"], capture_output=True, check=False)
    assert done.returncode == 0, done.stdout


PICTURES = {
    "sweep": lambda: cf.plot_sweep(RESULTS["sweep"]()),
    "range": lambda: cf.plot_sweep(RESULTS["range"]()),
    "comparison": lambda: cf.plot_comparison(RESULTS["comparison"]()),
    "solvers": lambda: cf.plot_solvers(RESULTS["solvers"]()),
    "policy": lambda: cf.plot_policy(cf.solve(PROBLEM)),
    "cells": lambda: cf.plot_policy(cf.solve(PROBLEM.replace(feedback=2))),
}


@pytest.mark.parametrize("name", PICTURES)
@pytest.mark.slow
def test_a_pdf_has_no_type_3_font_and_its_text_suits_one_column(name):
    picture = PICTURES[name]()
    picture.savefig("figure.pdf")
    written = Path("figure.pdf").read_bytes()
    assert b"/Type3" not in written
    assert b"/FontFile2" in written
    sizes = [text.get_size() for text in picture.findobj(Text) if text.get_text()]
    assert min(sizes) * 3.5 / picture.get_figwidth() > 5.8


def test_the_curves_of_a_sweep_differ_in_more_than_colour():
    curves = cf.sweep(PROBLEM, [1, 2], **OWN)
    lines = cf.plot_sweep(curves).axes[0].lines
    looks = {(str(x._unscaled_dash_pattern), x.get_marker(), x.get_linewidth()) for x in lines}
    assert len(looks) == len(lines) == 11


@pytest.mark.parametrize(
    ("solver", "name"), [("native", "certified optimum"), ("highs", "optimum")]
)
def test_only_an_optimum_with_a_certificate_is_drawn_as_certified(solver, name):
    curves = cf.sweep(cf.example("example1"), [1], ["constant"], solver=solver, diagnose=False)
    assert cf.plot_sweep(curves).axes[0].lines[0].get_label() == name
