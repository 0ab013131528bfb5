"""Pictures over the plane of the gains: their units, their cells and the wider receivers."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from matplotlib import colormaps

import cfmodel as cf
from tests.helpers.support import EXAMPLES, example

LOG = np.loadtxt(EXAMPLES / "rssi_log.csv", delimiter=",", skiprows=2)[:40, 1:]
# The same channel in each unit, with two thresholds at -80.05 and -74.05 dBm.
UNITS = {
    "dbm": (lambda x: x, 'measured_at = "0 dBm"', "(dBm)"),
    "db": (lambda x: x, "", "(dB)"),
    "loss_db": (lambda x: -x, "", "path loss"),
    "power": (lambda x: 10 ** (x / 10), "", "power gain"),
    "amplitude": (lambda x: 10 ** (x / 20), "", "(amplitude)"),
}


def logged(unit, gains=LOG):
    convert, more, _ = UNITS[unit]
    Path("link.toml").write_text(
        f'coefficients = [1, 1]\npower = "1 mW"\n[channel]\nstates = {convert(gains).tolist()}\n'
        f'unit = "{unit}"\nnoise = "-80 dBm"\n{more}'
    )
    return cf.load("link.toml")


def places(panel):
    return np.concatenate([np.asarray(each.get_offsets()) for each in panel.collections])


@pytest.mark.parametrize("unit", UNITS)
def test_a_log_is_drawn_in_its_own_unit_with_powers_in_milliwatts(unit):
    problem, (convert, _, word) = logged(unit), UNITS[unit]
    policy = cf.plot_policy(cf.solve(problem))
    comparison = cf.plot_comparison(cf.compare(problem, ["constant"], diagnose=False))
    for panel in (policy.axes[0], comparison.axes[0]):
        assert word in panel.get_xlabel()
        assert np.sort(places(panel), axis=0) == pytest.approx(
            np.sort(convert(LOG), axis=0), rel=1e-9, abs=0
        )
    assert policy.axes[-1].get_xlabel() == "power (mW)"


def test_one_state_of_a_log_is_named_in_its_unit():
    (panel,) = cf.plot_state(logged("dbm"), 1).axes
    assert "(-72.5, -73.6) dBm" in panel.get_title()
    assert panel.get_xlabel().endswith("(mW)")


def test_a_lost_signal_has_a_tick_of_its_own():
    panel = cf.plot_policy(cf.solve(logged("db", np.vstack([LOG, [-np.inf, -70]])))).axes[0]
    ticks = {text.get_text(): text.get_position()[0] for text in panel.get_xticklabels()}
    assert ticks["lost"] == places(panel)[:, 0].min() < LOG[:, 0].min()


@pytest.mark.parametrize("knowledge", ["all", "own"])
@pytest.mark.parametrize("unit", ["dbm", "loss_db", "power"])
def test_each_state_lies_in_a_cell_with_the_colour_of_its_power(unit, knowledge):
    convert = UNITS[unit][0]
    thresholds = [convert(np.array([-80.05, -74.05])).tolist(), [convert(-77.05)]]
    best = cf.solve(logged(unit).replace(feedback=thresholds, knowledge=knowledge), tolerance=1e-3)
    picture = cf.plot_policy(best)
    for panel, powers in zip(picture.axes[:2], best.powers.T, strict=True):
        mesh = panel.collections[0]
        corners, colours = mesh.get_coordinates(), mesh.get_array()
        edges = corners[0, :, 0], corners[:, 0, 1]
        assert [*edges[0][1:-1], edges[1][1]] == pytest.approx(
            np.hstack(thresholds), rel=1e-9, abs=0
        )
        x, y = (np.digitize(convert(LOG[:, user]), edges[user]) - 1 for user in (0, 1))
        shades = colormaps["viridis_r"](powers / best.powers.max())
        assert np.array_equal(colours[y, x], np.where(powers[:, None] > 0, shades, 1))
    assert picture.axes[0].child_axes[0].get_xticks() == pytest.approx(
        thresholds[0], rel=1e-9, abs=0
    )


def test_the_command_draws_the_cells(cli):
    flags = "--feedback", "2", "--power-levels", "1,2,4", "--output", "cells.svg"
    assert cli("plot", EXAMPLES / "example2.toml", *flags).status == 0
    assert "Gains known to 2 levels" in Path("cells.svg").read_text()


def test_states_with_equal_gains_and_other_labels_do_not_hide_each_other():
    channel = cf.DiscreteChannel([[1, 1], [1, 1], [3, 3], [0.1, 0.1]])
    picture = cf.plot_policy(cf.solve(cf.Problem(channel, [1, 1], 2, labels=[0, 1, 0, 1])))
    assert len(np.unique(places(picture.axes[0]), axis=0)) == 4
    assert "fanned out" in picture.legends[0].get_title().get_text()


def test_an_optimum_that_is_not_proved_is_not_titled_optimal():
    unproved = dataclasses.replace(cf.solve(example("example2")), status="limit")
    assert cf.plot_policy(unproved).get_suptitle().startswith("best found")


def wider(kind, users):
    real, imaginary = np.random.default_rng(1).normal(size=(2, 3, 2, users))
    ones = [1] * users
    states, coefficients, keys = {
        "antennas": (real, ones, {}),
        "complex": ((real + 1j * imaginary)[:, 0], ones, {}),
        "matrix": (abs(real), [ones, [*ones[1:], 0]], {"receiver": "joint"}),
        "short list": (real, "adaptive", {"max_entry": 1}),
    }[kind]
    channel = cf.DiscreteChannel(states, keep_phase=kind == "complex")
    return cf.Problem(channel, coefficients, 5, "symmetric", **keys)


@pytest.mark.parametrize("kind", ["antennas", "complex", "matrix", "short list"])
def test_wider_receivers_are_drawn_over_the_sizes_of_the_gains(kind):
    found, three = (
        cf.compare(wider(kind, users), ["constant"], diagnose=False, tolerance=1e-2)
        for users in (2, 3)
    )
    sizes = np.sort(found.baseline.problem.channel.sizes, axis=0)
    for picture in (cf.plot_policy(found.baseline), cf.plot_comparison(found)):
        assert "size of user 0's gain" in picture.axes[0].get_xlabel()
        assert np.sort(places(picture.axes[0]), axis=0) == pytest.approx(sizes)
    strongest = three.baseline.problem.channel.sizes.max(axis=1)
    assert sorted(places(cf.plot_comparison(three).axes[0])[:, 0]) == pytest.approx(
        sorted(strongest)
    )
