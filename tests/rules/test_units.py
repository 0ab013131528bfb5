"""A rule takes gains, writes tables and draws pictures in the units of its log."""

import csv
from pathlib import Path

import numpy as np
import pytest

import cfmodel as cf
from tests.helpers.support import EXAMPLES, example

DECIBELS = np.random.default_rng(4).normal(-75, 4, (60, 2)).round()
NOISE = {"noise": "-80 dBm"}
LOGS = {
    "dbm": (DECIBELS + np.array([0, 10]), {"measured_at": ["0 dBm", "10 dBm"]}),
    "db": (DECIBELS, {"align_phase": True}),
    "loss_db": (-DECIBELS, {}),
    "power": (10 ** (DECIBELS / 10), {}),
    "amplitude": (10 ** (DECIBELS / 20), {}),
}


def from_log(unit, **keys):
    rows, more = LOGS[unit]
    np.savetxt("log.csv", rows, delimiter=",")
    coefficients = [1, -1] if "align_phase" in more else [1, 1]
    given = {"coefficients": coefficients, "power": "2 mW", "policy": "symmetric", "unit": unit}
    return cf.load("log.csv", **given, **NOISE, **more, **keys)


def as_a_radio_would(gains):
    """From the .csv alone."""
    with Path("table.csv").open() as file:
        entries = list(csv.DictReader(file))
    for row in gains:
        (entry,) = (
            each
            for each in entries
            if all(float(each[f"from_{k}"]) <= row[k] < float(each[f"to_{k}"]) for k in (0, 1))
        )
        assert 10 ** (float(entry["power_dbm_0"]) / 10) == pytest.approx(float(entry["power_0"]))
        yield [float(entry[f"power_{k}"]) for k in (0, 1)]


@pytest.mark.parametrize("unit", LOGS)
def test_every_part_takes_the_logs_own_rows_also_from_a_file(unit):
    problem, rows = from_log(unit), LOGS[unit][0]
    rule = cf.fit_rule(problem, levels=2, codebook=2, holdout=0.1)
    cf.save(rule, "rule.json")
    cf.save(rule, "table.csv")
    loaded = cf.load_rule("rule.json")
    assert (loaded.to_dict(), str(loaded)) == (rule.to_dict(), str(rule))
    for ours, theirs in zip(
        *([r, r.table, r.codebook, r.tracker()] for r in (rule, loaded)), strict=True
    ):
        assert theirs(rows, unit=unit) == pytest.approx(ours(problem.channel.states))
        with pytest.raises(cf.InputError, match=f'add unit="{unit}"'):
            theirs(rows[:3])
    assert list(as_a_radio_would(rows)) == rule.table(rows, unit=unit).tolist()


@pytest.mark.parametrize("unit", LOGS)
def test_a_gain_at_a_threshold_gets_what_the_solver_assumed(unit):
    rows = LOGS[unit][0]
    problem = from_log(unit, feedback=[[rows[0, 0]], [rows[1, 1]]])
    rule = cf.fit_rule(problem)
    cf.save(rule, "table.csv")
    assert rule.table(rows, unit=unit) == pytest.approx(cf.solve(problem).powers, abs=0.05)
    assert cf.solve(problem, rule.table).rate == pytest.approx(rule.table.rate)
    assert list(as_a_radio_would(rows)) == rule.table(rows, unit=unit).tolist()


def test_a_rule_from_dbm_refuses_dbm_unless_it_is_told():
    keys = {"unit": "dbm", "measured_at": "0 dBm", "columns": ["near (dBm)", "far (dBm)"]}
    problem = cf.load(EXAMPLES / "rssi_log.csv", coefficients=[1, 1], power="1 mW", **keys, **NOISE)
    rule = cf.fit_rule(problem)
    with pytest.raises(cf.InputError, match='unit="dbm"'):
        rule([[-100, -103]])
    assert rule([[-100, -103], [-np.inf, -70]], unit="dbm").tolist() == [[0, 0]] * 2
    assert rule([[1e3, 1e3], [1e-9, 1e-9]]).any(axis=1).tolist() == [True, False]
    with pytest.raises(cf.InputError, match='fitted on gains in the unit "dbm"'):
        rule([[-70, -70]], unit="db")


def test_a_picture_has_the_axes_of_the_log():
    rule = cf.fit_rule(from_log("loss_db", feedback=[72, 78]))
    for part in (rule, rule.table):
        panel, bar = cf.plot_rule(part).axes
        assert (panel.get_xlabel(), bar.get_xlabel()) == ("path loss of user 0 (dB)", "power (mW)")
        assert 55 < panel.get_xlim()[0] < -DECIBELS.max() < -DECIBELS.min() < panel.get_xlim()[1]
    assert sorted(line.get_xdata()[0] for line in panel.lines[:2]) == [72, 78]
    shown = panel.images[0].get_array().filled(0)
    assert [shown[0, 0], shown[-1, 0]] == rule.table([[60, 60], [60, 90]], "loss_db")[:, 0].tolist()


def test_the_picture_of_feedback_shows_rates_that_are_reached():
    problem = example("example3")
    lines = {line.get_label(): line for line in cf.plot_feedback(problem, bits=2).axes[0].lines}
    bits, rates = lines["table"].get_data()
    assert list(bits) == [0, 2]
    assert rates == pytest.approx([0.7143814, cf.fit_rule(problem, levels=2).table.rate], rel=2e-3)
    assert rates[0] < lines["own-gain tables"].get_ydata()[1] < rates[1]
    top = lines["optimum with full knowledge"].get_ydata()[0]
    assert rates[1] < lines["codebook"].get_ydata()[1] < top == pytest.approx(0.931994)


def test_a_mark_for_no_signal_is_no_gain(write):
    write("log.csv", "a,b\n-71,-74\n100,-80\n-69,-70\n-75,-68\n")
    keys = {"unit": "db", "noise": "-80 dB", "no_signal": 100}
    problem = cf.load("log.csv", coefficients=[1, 1], power=2, **keys)
    cf.save(cf.fit_rule(problem), "rule.json")
    lost, heard = cf.load_rule("rule.json")([[100, -70], [-69, -70]], unit="db")
    assert (lost.any(), heard.all()) == (False, True)


def test_a_rule_for_aligned_phases_refuses_signs_unless_it_is_told(write):
    write("log.csv", "a,b\n-2.1,2.2\n1.3,-0.7\n0.9,1.6\n")
    keys = {"unit": "amplitude", "align_phase": True}
    rule = cf.fit_rule(cf.load("log.csv", coefficients=[1, 1], power=4, **keys))
    with pytest.raises(cf.InputError, match='unit="amplitude"'):
        rule([-2, 2])
    assert rule([-2, 2], unit="amplitude").tolist() == rule([2, 2]).tolist() != [0, 0]
