"""The lessons, and the commands and code in the manual, really run."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig

import jupytext
import pytest
import typer

import cfmodel as cf
from cfmodel.cli.main import app
from tests.helpers.support import EXAMPLES, ROOT

PAGES = [
    ROOT / "README.md",
    ROOT / "solvers.md",
    EXAMPLES / "README.md",
    *sorted(ROOT.glob("docs/*.md")),
]
LESSONS = sorted(EXAMPLES.glob("[0-9]*.py"))
INSTALLING = ("make ", "python3 -m venv", "pip install")  # .ci/run does these, around the tests
PATH = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])


def run(*command):
    environment = os.environ | {"PATH": PATH, "MPLBACKEND": "agg"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def without_times(text):
    lines = (re.sub(r"([\d.]+ m?s|  time)$", "", line) for line in text.splitlines())
    return {" ".join(line.split()) for line in lines} - {""}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
@pytest.mark.slow
def test_a_page_runs_and_its_links_lead_somewhere(page, write, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    text, code, printed = page.read_text(), [], ""
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if re.match(r"# \w+\.(toml|csv|py)\n", block):  # a file, under a comment with its name
            write(block.split()[1], block)
        elif language == "sh":
            printed = run(
                "bash",
                "-ec",
                "\n".join(x for x in block.splitlines() if not x.startswith(INSTALLING)),
            )
        elif language == "text" and printed and not block.startswith("cfmodel "):
            assert without_times(block) <= without_times(printed), "the page shows other output"
        elif language == "python":
            code.append(block)
    run(sys.executable, "-c", "\n".join(code))
    for target in re.findall(r"\]\(([^)#]+)[^)]*\)", text):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_inline_mathematics_survives_markdown(page):
    """A code host reads Markdown's own marks before it looks for mathematics."""
    prose = re.sub(r"```.*?```|`.*?`", "", page.read_text(), flags=re.DOTALL)
    for line in prose.splitlines():
        assert line.count("$") % 2 == 0, line
        assert not re.search(r"[*|<]|\\[^a-zA-Z]", "".join(line.split("$")[1::2])), line


def test_every_public_name_is_in_the_manual():
    manual = (ROOT / "docs/python.md").read_text()
    assert not [name for name in (*cf.__all__, *cf.formulations.__all__) if name not in manual]


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.stem)
def test_a_lesson_opens_as_a_notebook(lesson):
    """`make docs` runs each of them, and fails if one does."""
    assert {cell.cell_type for cell in jupytext.read(lesson).cells} == {"markdown", "code"}


@pytest.mark.slow
def test_a_lesson_runs_as_a_script_too():
    assert run(sys.executable, LESSONS[0])


def test_every_flag_is_in_the_manual():
    written = set(re.findall(r"--[a-z-]+", " ".join(page.read_text() for page in PAGES)))
    commands = typer.main.get_command(app).commands.values()
    flags = {each.opts[0] for command in commands for each in command.params}
    assert {flag for flag in flags if flag.startswith("--")} - written == set()
