"""Choosing, renaming and placing a sweep's curves."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import cfmodel as cf
from tests.helpers.support import example

PROBLEM = example("example2")


@pytest.fixture(scope="module")
def sweep():
    own = {"on_off": lambda problem: np.full((9, 2), problem.power / 2)}
    return cf.sweep(PROBLEM, [1, 2], ["waterfilling"], heuristics=own, reference="all")


def words(legend):
    return [text.get_text() for text in legend.get_texts()]


def test_the_legend_is_in_words(sweep):
    assert words(cf.plot_sweep(sweep).legends[0]) == [
        *("certified optimum", "water-filling", "on_off"),
        *("cut-set bound", "time division", "decode-and-forward"),
    ]


def test_curves_are_picked_and_renamed(sweep):
    picture = cf.plot_sweep(sweep, curves=["on_off", "cut_set"], names={"on_off": "proposed"})
    assert words(picture.legends[0]) == ["proposed", "cut-set bound"]
    rates, losses, _ = picture.axes
    assert list(rates.lines[0].get_ydata()) == [point["on_off"].rate for point in sweep.points]
    assert len(losses.lines) == 1
    assert len(cf.plot_sweep(sweep, curves="optimal").axes) == 1


def test_it_draws_into_a_users_axes_and_nowhere_else(sweep):
    figure = Figure()
    other, rates, losses = figure.subplots(3)
    rates.plot([1, 2], [0, 0], label="measured")
    assert cf.plot_sweep(sweep, curves=["optimal", "on_off"], axes=[rates, losses]) is figure
    assert words(rates.get_legend()) == ["measured", "certified optimum", "on_off"]
    assert list(losses.lines[0].get_ydata()) == [point["on_off"].loss for point in sweep.points]
    assert not (other.lines or figure.legends or figure.get_suptitle())


def test_a_users_axes_still_say_that_it_is_a_grid():
    grid, panel = cf.discretise(example("continuous"), 3), Figure().subplots()
    cf.plot_sweep(cf.sweep(grid, [1], []), axes=panel)
    assert "On a grid" in panel.get_legend().get_title().get_text()


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"curves": ["cutset"]}, "Did you mean 'cut_set'"),
        ({"curves": []}, "at least one"),
        ({"names": {"ordered": "A2"}}, "names: this sweep has no curve 'ordered'"),
        ({"names": ["A2"]}, "names: give each by its curve"),
        ({"axes": Figure()}, "axes: give Matplotlib axes"),
        ({"axes": Figure().subplots(4)}, "at most 3 down"),
    ],
)
def test_a_bad_choice_is_refused(sweep, choice, message):
    with pytest.raises(cf.InputError, match=message):
        cf.plot_sweep(sweep, **choice)


@pytest.mark.parametrize(("knowledge", "name"), [("all", "certified optimum"), ("own", "optimum")])
def test_limited_knowledge_has_a_curve_for_full_knowledge(knowledge, name):
    found = cf.sweep(PROBLEM.replace(feedback=2, knowledge=knowledge), [1, 2], [])
    limited, full = cf.plot_sweep(found).axes[0].lines
    assert (limited.get_label(), full.get_label()) == (name, "full knowledge")
    optima = [cf.solve(PROBLEM.replace(power=power)).rate for power in (1, 2)]
    assert full.get_ydata() == pytest.approx(optima, abs=1e-6)
