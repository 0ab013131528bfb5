"""The paper's figures and claims."""

import shutil
from pathlib import Path

import pytest

import cfmodel as cf
from cfmodel.paper.figures import paper_figures
from tests.helpers.support import assert_example_runs


@pytest.mark.slow
def test_the_example_and_the_command(cli, monkeypatch):
    """One test, so that the two can share the sweeps, which take a minute."""
    swept = []

    def sweep_once(examples, jobs, scheduler, progress):
        assert (jobs, scheduler) == (2, None)  # both ask for the same run
        if not swept:
            swept.extend(paper_figures(examples, jobs, scheduler, progress))
        return swept

    monkeypatch.setattr("cfmodel.paper.reproduce.paper_figures", sweep_once)
    assert_example_runs(cf.reproduce)
    shutil.rmtree("paper")

    claims = cli("reproduce", "--output", "paper", "--jobs", "2", "--json").json["claims"]
    expected = {f"figure{n}.{suffix}" for n in range(1, 7) for suffix in ("png", "csv")} | {
        "report.md"
    }
    assert {path.name for path in Path("paper").iterdir()} == expected
    verdicts = {claim["claim"]: claim["holds"] for claim in claims}
    assert verdicts["Theorem 2's threshold is 13.05."]
    assert verdicts["A0 < A1 < A4."]
    assert not verdicts["From 0.5 to 3.5, asymmetric A2 is optimal only near 1.5."]
    report = Path("paper/report.md").read_text()
    assert "0.7831460" in report
    assert "**differs**" in report
    measured = {claim["claim"]: claim["measured"] for claim in claims}
    assert sum("ordering 2 alone matches" in text for text in measured.values()) == 2
    assert "our reading" in measured["A0 stays a constant gap below the optimum."]
