"""A resumed sweep never reports the rates of a heuristic as it was before an edit."""

import json
from pathlib import Path

import numpy as np
import pytest

import cfmodel as cf
from cfmodel.files.code import LoadedFunction
from cfmodel.methods.fingerprint import fingerprint
from cfmodel.methods.matlab.function import MatlabFunction
from tests.helpers.reference import DATA
from tests.helpers.support import EXAMPLES, example

# Each defines share(), and holds its value where KNOB stands. It lies in mine.py, or in knob.txt.
PLACES = {
    "constant": "LEVEL = KNOB\ndef share(): return LEVEL",
    "list": "levels = [KNOB]\ndef share(): return levels[0]",
    "dictionary": "options = {'a': {'b': KNOB}}\ndef share(): return options['a']['b']",
    "set": "levels = {KNOB}\ndef share(): return max(levels)",
    "array": "levels = np.array([KNOB])\ndef share(): return levels[0]",
    "class attribute": "class C:\n    level = KNOB\ndef share(): return C.level",
    "base class": "class B:\n    def f(self): return KNOB\nclass C(B): pass\nshare = C().f",
    "static method": "class C:\n    @staticmethod\n    def f(): return KNOB\nshare = lambda: C.f()",
    "property": "class C:\n    @property\n    def p(self): return KNOB\nshare = lambda: C().p",
    "object": "class C: pass\nc = C()\nc.level = KNOB\ndef share(): return c.level",
    "slots": "class C:\n    __slots__ = ('a',)\nc = C()\nc.a = KNOB\ndef share(): return c.a",
    "namespace": "import types\nc = types.SimpleNamespace(a=KNOB)\ndef share(): return c.a",
    "named tuple": "import collections as c\nt = c.namedtuple('T', 'a')(KNOB)\nshare = lambda: t.a",
    "enumeration": "import enum\nclass E(enum.Enum):\n    A = KNOB\nshare = lambda: E.A.value",
    "fraction": "from fractions import Fraction\nf = Fraction('KNOB')\nshare = lambda: float(f)",
    "default": "import dataclasses as d\n@d.dataclass\nclass C:\n    a: float = KNOB\nshare = lambda: C().a",  # noqa: E501
    "cache": "import functools\n@functools.cache\ndef share(): return KNOB",
    "vectorised": "g = np.vectorize(lambda x: KNOB * x)\ndef share(): return g(1)",
    "bound method": "get = {'a': KNOB}.get\ndef share(): return get('a')",
    "function attribute": "def share(): return share.level\nshare.level = KNOB",
    "library function": "pick = [np.min, np.max][KNOB == 1]\ndef share(): return pick([0.5, 1])",
    "global seed": "np.random.seed(int(KNOB))\nshare = lambda: 1 - round(np.random.rand()) / 2",
    "file": "def share():\n    with open('knob.txt') as file: return float(file.read())",
    "path": "from pathlib import Path\ndef share(): return float(Path('knob.txt').read_text())",
    "loaded array": "def share(): return np.loadtxt('knob.txt')",
    "loader by name": "from numpy import loadtxt as get\ndef share(): return get('knob.txt')",
    "late import": "def share():\n    import os\n    return float(os.environ['LEVEL'])",
    "renamed random": "import numpy.random as r\nr.seed(int(KNOB))\nshare = lambda: 1 - round(r.rand()) / 2",  # noqa: E501
    "inside a ufunc": "g = np.frompyfunc(lambda x: KNOB, 1, 1)\ndef share(): return g(1)",
    "library's reader": "from scipy.io import mmread\ndef share(): return mmread('knob.mtx')[0, 0]",
    "model's data": "import pyomo.environ as pyo\ndef share():\n    m = pyo.AbstractModel()\n    m.k = pyo.Param()\n    return m.create_instance('knob.dat').k.value",  # noqa: E501
}
READS_ELSEWHERE = list(PLACES)[list(PLACES).index("global seed") :]


def swept(heuristic, checkpoint="saved", methods=(), **options):
    own = {"mine": heuristic}
    return cf.sweep(
        example("remark"), [2], methods, heuristics=own, checkpoint=checkpoint, **options
    )


@pytest.fixture
def heuristic(write, monkeypatch):
    def load(place, level):
        write("knob.txt", level)
        write("knob.mtx", f"%%MatrixMarket matrix array real general\n1 1\n{level}\n")
        write("knob.dat", f"param k := {level};")
        monkeypatch.setenv("LEVEL", level)
        head = "import numpy as np\ndef mine(problem): return np.full((4, 2), 2 * share())\n"
        write("mine.py", head + PLACES[place].replace("KNOB", level))
        return LoadedFunction("mine.py:mine")

    return load


@pytest.mark.parametrize("place", PLACES)
def test_an_edit_is_refused_or_computed_again(heuristic, place):
    first = swept(heuristic(place, "1.0"), diagnose=False).points[0]
    same = swept(heuristic(place, "1.0"), diagnose=False).points[0]
    assert same.baseline.seconds == first.baseline.seconds
    is_reused = same["mine"].solution.seconds == first["mine"].solution.seconds
    assert is_reused == (place not in READS_ELSEWHERE)
    try:
        resumed = swept(heuristic(place, "0.5"), diagnose=False)
    except cf.InputError as error:
        assert "different list of methods" in str(error)
    else:
        assert resumed.points[0]["mine"].rate == pytest.approx(
            example("remark").rate(np.ones((4, 2)))
        )
        assert "mine was computed again" in resumed.notes[-1]


@pytest.mark.parametrize("place", PLACES)
def test_so_is_an_edit_after_a_release_that_saved_no_fingerprints(heuristic, place):
    swept(heuristic(place, "1.0"), diagnose=False)
    header, point = map(json.loads, Path("saved").read_text().splitlines())
    del point["heuristics"]
    Path("saved").write_text(f"{json.dumps(header)}\n{json.dumps(point)}\n")
    if place in ("constant", "array"):
        assert not swept(heuristic(place, "1.0"), diagnose=False).notes
    try:
        resumed = swept(heuristic(place, "0.5"), diagnose=False)
    except cf.InputError as error:
        assert "different list of methods" in str(error)
    else:
        assert resumed.points[0]["mine"].rate == pytest.approx(
            example("remark").rate(np.ones((4, 2)))
        )


@pytest.mark.parametrize(("name", "edit"), [("by_method", "return "), ("by_config", "share=")])
def test_an_edited_method_or_frozen_object_is_refused_in_a_new_process(start, write, name, edit):
    source = (DATA / "inputs/heuristics/edited.py").read_text()
    command = ["sweep", EXAMPLES / "remark.toml", "--powers", "2", "--method", "constant"]
    command += ["--heuristic", f"edited.py:{name}", "--checkpoint", "saved"]
    for level, status in (("1.0", 0), ("1.0", 0), ("0.5", 2)):
        write("edited.py", source.replace(f"{edit}1.0", edit + level))
        process = start(*command)
        assert ("computed again" in process.communicate()[1], process.wait()) == (False, status)


def test_an_edited_ordering_is_computed_again():
    scores = [0, 2, 1, 3]
    arguments = {"checkpoint": "saved", "ordering": lambda _: scores}
    before = cf.sweep(example("example1", "symmetric"), [0.5], ["ordered"], **arguments)
    scores.reverse()
    resumed = cf.sweep(example("example1", "symmetric"), [0.5], ["ordered"], **arguments)
    fresh = cf.sweep(
        example("example1", "symmetric"), [0.5], ["ordered"], ordering=lambda _: scores
    )
    assert resumed.points == fresh.points != before.points


def test_an_added_method_is_all_that_is_computed():
    calls = []

    def mine(problem):
        calls.append(problem.power)
        return np.ones((4, 2))

    first = swept(mine, methods=["constant"]).points[0]
    more = swept(mine, methods=["waterfilling", "constant"]).points[0]
    assert (calls, more.baseline.seconds) == ([2], first.baseline.seconds)
    assert more == swept(mine, None, ["waterfilling", "constant"]).points[0]
    assert swept(mine, methods=["constant"]).points[0] == first


@pytest.mark.parametrize(
    ("line", "may_change"),
    [
        ("name = sprintf('k%d.txt', 1); p = load(name);", True),
        ("p = tools.inner.level();", True),
        ("p = 1;\n  % load nothing", False),
    ],
)
def test_a_matlab_function_that_may_depend_on_more_than_its_sources(write, line, may_change):
    Path("+tools/+inner").mkdir(parents=True)
    write("+tools/+inner/level.m", "function k = level()\nk = 1;\nend\n")
    write("mine.m", f"function p = mine(h, f, a, budgets)\n{line}\nend\n")
    assert (fingerprint(MatlabFunction(Path("mine.m"), None)).state is None) == may_change
