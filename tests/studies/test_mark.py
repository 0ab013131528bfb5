"""Marking a folder of files, whatever they do."""

import csv
import os
import signal
from pathlib import Path

import pytest

import cfmodel as cf
from cfmodel.studies.model_check.marks import Mark, Marks
from tests.helpers.reference import DATA
from tests.helpers.support import wait_for

ONE_USER = DATA / "inputs/problems/one_user.toml"
RIGHT = (DATA / "inputs/models/list_of_variables.py").read_text()
MARK = "mark", "answers", "--function", "build", "--output", "marks.csv", "--reports", "reports"


def rows():
    with Path("marks.csv").open(newline="", encoding="utf-8") as file:
        return {row["file"]: row for row in csv.DictReader(file)}


def test_the_command_writes_marks_and_reports(cli, write):
    write("answers/right.py", f"print('{{not json')\n{RIGHT}")
    write("answers/=1+1.py", "raise ValueError('\\r=cmd\\x1b[2J\\udcff')")
    write("answers/notes.ipynb", "{}")
    run = cli(*MARK, "--problem", ONE_USER, "--trials", "1", "--jobs", "2", "--json")
    assert [each["verdict"] for each in run.json["results"]] == ["failed", "exact"]
    assert run.status == 0 and "notes.ipynb" in run.json["notes"][0]
    assert list(rows()) == ["'=1+1.py", "right.py"] and float(rows()["right.py"]["seconds"]) > 0
    for written in ("marks.csv", "reports/=1+1.txt"):
        assert rb"\r=cmd\x1b[2J\udcff" in Path(written).read_bytes()
    report = Path("reports/right.txt").read_text(encoding="utf-8")
    assert "is exact on all 2 problems" in report and "{not json" in report


@pytest.mark.slow
def test_every_file_gets_a_row_and_a_report(cli, write):
    causes = {
        "loop": ("def build(problem):\n    while True: print('x' * 999)", "time limit of 2 s"),
        "asks": ("input('Name? ')", "EOFError"),
        "exits": ("import sys\ndef build(problem): sys.exit(0)", "SystemExit"),
        "vanishes": ("import os\nos._exit(0)", "exit status 0"),
        "crashes": ("import os\nos.kill(os.getpid(), 9)", "signal 9"),
        "misnamed": ("def other(problem): pass", "no function 'build'"),
        os.fsdecode(b"caf\xe9"): ("def build(:", "SyntaxError"),
    }
    for name, (code, _) in causes.items():
        write(f"answers/{name}.py", code)
    run = cli(*MARK, "--problem", "peak", "--time-limit", "2", "--jobs", "2")
    assert run.status == 0 and "7 files: 7 failed." in run.out
    for name, (_, cause) in causes.items():
        name = name.encode(errors="backslashreplace").decode()
        report = Path("reports", name.replace("\\", "_") + ".txt").read_text(encoding="utf-8")
        assert cause in rows()[f"{name}.py"]["reason"] and cause in report and len(report) < 5000


@pytest.mark.slow
def test_the_worst_problem_decides_and_the_marking_problems_find_assumptions(write):
    start = "from tests.helpers.student_models import *\ndef build(problem):\n    "
    write("answers/a.py", start + "return touching(problem.replace(peak_power=None), 60)")
    write("answers/b.py", start + "float(problem.power)\n    return touching(problem, 60)")
    shipped = cf.marking_problems()
    problems = [shipped["unequal_budgets"], shipped["peak"]]
    write("answers/c.py", "from tests.helpers.student_models import touching as build")
    marks = cf.mark("answers", "build", problems, trials=0, jobs=2).results
    found = [(each.verdict, each.fault) for each in marks]
    assert found == [("wrong", "too_loose"), ("wrong", "error"), ("approximate", None)]
    assert marks[2].error == max(report.error for report in marks[2].reports)
    assert "a peak" not in repr(marks[2]) and "negative gains" in repr(marks[2])


@pytest.mark.slow
def test_an_interrupt_keeps_the_finished_marks_and_leaves_nothing_behind(start, write, tmp_path):
    write("answers/a.py", "")
    write("answers/b.py", f"import time\nopen({str(tmp_path / 'begun')!r}, 'w')\ntime.sleep(99)")
    process = start(*MARK)
    wait_for(Path("begun").exists)
    process.send_signal(signal.SIGINT)
    assert process.wait(20) == 130 and list(rows()) == ["a.py"]
    assert not list(Path("scratch").iterdir())


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"folder": "nowhere"}, "Give a folder"),
        ({"folder": "."}, "no .py file"),
        ({"name": "a.py:build"}, "not a function's name"),
        ({"problems": []}, "not a problem"),
        ({"problems": cf.example("continuous")}, "finitely many states"),
        ({"solver": "hihgs"}, "highs"),
        ({"time_limit": 0}, "time_limit"),
    ],
)
def test_a_teachers_slip_is_refused_and_fails_no_student(write, changes, cause):
    write("answers/a.py", RIGHT)
    with pytest.raises(cf.InputError, match=cause):
        cf.mark(**{"folder": "answers", "name": "build", "problems": cf.load(ONE_USER)} | changes)


@pytest.mark.parametrize("policy", ["symmetric", "asymmetric"])
def test_the_marking_problems_have_what_their_names_say(policy):
    shipped = cf.marking_problems(policy)
    assert shipped["three_users"].channel.users == 3
    assert shipped["coefficients_1_2"].coefficients.tolist() == [1, 2]
    assert len(set(shipped["unequal_budgets"].power)) == 2
    signed, peaked = shipped["negative_gains"], shipped["peak"]
    assert (signed.channel.states[cf.solve(signed).active] < 0).any() and 2 not in signed.usable
    assert cf.solve(peaked).rate < 0.997 * cf.solve(peaked.replace(peak_power=None)).rate
    assert 1 not in shipped["unusable_state"].usable


def test_marks_are_saved_as_a_table_from_python_too():
    mark = Mark("=1+1.py", "wrong", "It forbids the optimal powers.", "too_tight")
    cf.save(Marks((mark,), "build", ()), "marks.csv")
    ((name, row),) = rows().items()
    assert (name, row["verdict"], row["fault"]) == ("'=1+1.py", "wrong", "too_tight")
