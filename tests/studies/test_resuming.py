"""A resumed sweep never reports the rates of a heuristic as it was before an edit."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import cfmodel as cf
from cfmodel.files.code import LoadedFunction
from tests.helpers.reference import DATA
from tests.helpers.support import EXAMPLES, example, wait_for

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
    "hidden loader": "def share(): return getattr(np, 'load' + 'txt')('knob.txt')",
    "loader by name": "from numpy import loadtxt as get\ndef share(): return get('knob.txt')",
    "late import": "def share():\n    import os\n    return float(os.environ['LEVEL'])",
    "renamed random": "import numpy.random as r\nr.seed(int(KNOB))\nshare = lambda: 1 - round(r.rand()) / 2",  # noqa: E501
    "inside a ufunc": "g = np.frompyfunc(lambda x: KNOB, 1, 1)\ndef share(): return g(1)",
    "library's reader": "from scipy.io import mmread\ndef share(): return mmread('knob.mtx')[0, 0]",
    "model's data": "import pyomo.environ as pyo\ndef share():\n    m = pyo.AbstractModel()\n    m.k = pyo.Param()\n    return m.create_instance('knob.dat').k.value",  # noqa: E501
}
STRONG = DATA / "inputs/problems/strong.toml"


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
def test_a_heuristic_is_computed_again_and_nothing_else_is(heuristic, place):
    first, resumed = (
        swept(heuristic(place, level), methods=["constant"], diagnose=False).points[0]
        for level in ("1.0", "0.5")
    )
    assert resumed.baseline.seconds == first.baseline.seconds
    assert resumed["constant"].solution.seconds == first["constant"].solution.seconds
    assert resumed["mine"].rate == pytest.approx(example("remark").rate(np.ones((4, 2))))


@pytest.mark.parametrize(("name", "edit"), [("by_method", "return "), ("by_config", "share=")])
def test_the_command_follows_an_edit_unless_the_user_vouches(cli, write, name, edit):
    def powers(level, *flags):
        write("edited.py", source.replace(f"{edit}1.0", edit + level))
        run = cli(*command, "--heuristic", f"edited.py:{name}", "--checkpoint", "saved", *flags)
        return run.json["points"][0]["results"][-1]["powers"][0][0]

    source = (DATA / "inputs/heuristics/edited.py").read_text()
    command = ["sweep", EXAMPLES / "remark.toml", "--powers", "2", "--method", "constant", "--json"]
    found = powers("1.0"), powers("0.25", "--keep-heuristics"), powers("0.5")
    assert found == pytest.approx((2, 2, 1))


class Level:
    """A heuristic that notes its calls, and can be interrupted at a budget."""

    def __init__(self, share, stop_at=None):
        self.share, self.stop_at, self.calls = share, stop_at, []

    def __call__(self, problem):
        if problem.power == self.stop_at:
            raise KeyboardInterrupt
        self.calls.append(problem.power)
        return np.full((4, 2), self.share * problem.power)


def over_four_budgets(heuristic, checkpoint="saved", **options):
    return cf.sweep(example("remark"), [1, 2, 3, 4], [heuristic], checkpoint=checkpoint, **options)


def test_no_row_is_lost_when_a_resumed_sweep_is_interrupted():
    whole, before = over_four_budgets(Level(1)), Path("saved").read_bytes()
    with pytest.raises(KeyboardInterrupt):
        over_four_budgets(Level(1, stop_at=3))
    assert Path("saved").read_bytes() == before
    assert over_four_budgets(idle := Level(1), keep_heuristics=True) == whole
    assert not idle.calls


def test_rows_from_before_an_edit_that_has_shown_are_never_kept():
    over_four_budgets(Level(1))
    with pytest.raises(KeyboardInterrupt):
        over_four_budgets(Level(0.5, stop_at=3))
    resumed = over_four_budgets(edited := Level(0.5), keep_heuristics=True)
    assert (edited.calls, resumed) == ([3, 4], over_four_budgets(Level(0.5), None))


def test_a_heuristic_named_profit_is_never_taken_for_the_method():
    def profit_row(**more):
        result = cf.sweep(example("remark"), [2], checkpoint="saved", keep_heuristics=True, **more)
        return result.points[0]["profit"].rate

    built_in = profit_row()
    assert profit_row(heuristics={"profit": Level(0)}) == 0
    assert profit_row() == built_in > 0


def test_a_resumed_density_keeps_the_causes_of_its_losses():
    law = cf.Problem(cf.ContinuousChannel([stats.rayleigh()]), [1], 1)
    first, resumed = (
        cf.sweep(law, [1], ["constant", lambda _: np.ones_like], checkpoint="saved").points[0]
        for _ in range(2)
    )
    assert resumed["constant"].diagnosis == first["constant"].diagnosis
    assert resumed["constant"].loss_from_powers > 0


def test_a_second_sweep_on_one_checkpoint_is_refused(start, cli, write):
    waiting = """
        import os, time
        def slow(problem):
            open("started", "w").close()
            while not os.path.exists("go"):
                time.sleep(0.01)
            return [problem.budgets] * 9
    """
    write("slow.py", waiting)
    flags = "--powers", "1,2", "--heuristic", "slow.py:slow", "--checkpoint", "saved", "--json"
    first = start("sweep", EXAMPLES / "example2.toml", *flags)
    wait_for(Path("started").exists)
    second = cli("sweep", STRONG, *flags)
    assert (second.status, "in use by another sweep" in second.err) == (2, True)
    Path("go").touch()
    first.communicate()
    points = cli("sweep", EXAMPLES / "example2.toml", *flags).json["points"]
    assert [p["baseline"]["rate"] for p in points] == pytest.approx([0.8773, 1.2045], abs=5e-5)


@pytest.mark.parametrize("is_named", [True, False], ids=["now", "in earlier releases"])
@pytest.mark.parametrize("other", [cf.load(STRONG), example("remark")], ids=["alike", "smaller"])
def test_a_point_of_another_problem_is_never_used(other, is_named):
    whole = cf.sweep(example("example2"), [1, 2], ["constant"], checkpoint="saved")
    cf.sweep(other, [1, 2], ["constant"], checkpoint="other")
    with Path("saved").open("a") as file:
        for point in map(json.loads, Path("other").read_text().splitlines()[1:]):
            print(json.dumps({k: point[k] for k in point if is_named or k != "problem"}), file=file)
    assert cf.sweep(example("example2"), [1, 2], ["constant"], checkpoint="saved") == whole


def test_resuming_takes_little_more_memory_than_the_run():
    def peak():
        tracemalloc.start()
        cf.sweep(problem, np.linspace(1, 2, 24), ["constant"], checkpoint="saved", diagnose=False)
        return tracemalloc.get_traced_memory()[1], tracemalloc.stop()

    problem = cf.Problem(
        cf.DiscreteChannel(np.random.default_rng(0).rayleigh(1, (500, 2))), [1, 1], 1
    )
    cf.sweep(problem, [1], ["constant"], checkpoint="loads the libraries")
    (run, _), (resumed, _) = peak(), peak()
    assert resumed < 1.3 * run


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
    more = swept(mine, methods=["waterfilling", "constant"], keep_heuristics=True).points[0]
    assert (calls, more.baseline.seconds) == ([2], first.baseline.seconds)
    assert more == swept(mine, None, ["waterfilling", "constant"]).points[0]
    assert swept(mine, methods=["constant"]).points[0] == first
