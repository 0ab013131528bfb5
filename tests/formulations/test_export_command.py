"""The `export` command writes the exact model, unless it is asked for the relaxation."""

import highspy
import pytest

from tests.helpers.support import EXAMPLES


@pytest.mark.parametrize(
    ("flags", "optimum", "words"),
    [
        ([], 0.4102, "the problem's own"),
        (["--exact"], 0.4102, "the problem's own"),
        (["--opening-cuts"], 0.4195, "an upper bound"),
    ],
)
def test_the_optimum_of_the_file(cli, flags, optimum, words):
    assert words in cli("export", EXAMPLES / "remark.toml", "--output", "model.lp", *flags).out
    highs = highspy.Highs()
    highs.readModel("model.lp")
    highs.run()
    assert highs.getInfo().objective_function_value == pytest.approx(optimum, abs=1e-4)
