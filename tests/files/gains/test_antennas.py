"""Gains at several antennas, and gains that keep their phases, from every kind of file."""

import itertools
import json

import h5py
import numpy as np
import pytest
from scipy import io

import cfmodel as cf

PARTS = np.random.default_rng(0).normal(size=(5, 3, 4, 2))  # states, antennas, users, parts
GAINS = PARTS[..., 0] + 1j * PARTS[..., 1]
SIZES = np.abs(GAINS)


def load(path, **keys):
    return cf.load(path, **{"coefficients": [1] * 4, "power": 1} | keys)


def listed(write, gains, **keys):
    states = gains.astype(str) if np.iscomplexobj(gains) else gains
    return write("p.json", json.dumps({"channel": {"states": states.tolist(), **keys}}))


def table(write, rows, names=()):
    lines = [",".join(map(str, row)).replace("(", "").replace(")", "") for row in (names, *rows)]
    return write("h.csv", "\n".join(lines))


@pytest.mark.parametrize(
    ("given", "keys"),
    [
        (2 * SIZES, {"noise": 4}),
        (4 * SIZES**2, {"unit": "power", "noise": 4}),
        (20 * np.log10(SIZES) - 70, {"unit": "db", "noise": "-70 dB"}),
        (70 - 20 * np.log10(SIZES), {"unit": "loss_db", "noise": "-70 dB"}),
        (
            20 * np.log10(SIZES) - 70 + np.arange(4),
            {"unit": "dbm", "noise": "-70dBm", "measured_at": [f"{n}dBm" for n in range(4)]},
        ),
    ],
)
def test_units_hold_at_every_antenna_and_for_thresholds(write, given, keys):
    np.save("h.npy", given)
    norms = np.linalg.norm(SIZES, axis=1)
    threshold = given[0, 0, 0]  # stands for the size SIZES[0, 0, 0] of user 0
    keys |= {"power": "1mW" if "measured_at" in keys else 1}
    keys = {"unit": "amplitude", "knowledge": "own", "feedback": [threshold + 1e-9]} | keys
    for path, more in (
        (listed(write, given), {}),
        (table(write, given.reshape(5, -1)), {"antennas": 3}),
        ("h.npy", {"antenna_axis": 1}),
    ):
        problem = load(path, **keys, **more)
        assert problem.channel.states == pytest.approx(SIZES)
        assert problem.information.thresholds[0] == pytest.approx([SIZES[0, 0, 0]])
        assert problem.known[:, 0].tolist() == (norms[:, 0] >= SIZES[0, 0, 0]).tolist()
    low, high = 20 * np.log10([SIZES.min(), SIZES.max()])
    assert "for 4 users at 3 antennas" in problem.channel.reading
    assert f"SNR {low:.1f} to {high:.1f} dB" in problem.channel.reading


def test_phases_are_kept_from_every_source(write):
    rows = GAINS.reshape(5, -1)
    np.save("parts.npy", PARTS)
    np.save("flat.npy", rows)
    keys = {"keep_phase": True, "noise": 4}
    both = {"antennas": 3, "imaginary_columns": list(range(13, 25))}
    for problem in (
        load(listed(write, GAINS, **keys)),
        load(table(write, rows), antennas=3, **keys),
        load(table(write, np.hstack([rows.real, rows.imag])), **both, **keys),
        load("flat.npy", antennas=3, **keys),
        load("parts.npy", antenna_axis=1, complex_axis=-1, **keys),
    ):
        assert np.array_equal(problem.channel.states, GAINS / 2)
    assert "phases kept" in problem.channel.reading


def test_independent_users_keep_their_phases(write):
    users = '[[channel.users]]\ngains = ["1+2j", 3]\n[[channel.users]]\ngains = ["2j"]'
    problem = load(write("p.toml", users), coefficients=["1", "1j"], keep_phase=True, noise=4)
    assert problem.channel.states.tolist() == [[0.5 + 1j, 1j], [1.5, 1j]]


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_the_antennas_may_lie_along_any_axis(write, order):
    array, keys = GAINS.transpose(order), {"antenna_axis": order.index(1), "keep_phase": True}
    np.savez("a.npz", H=array, probabilities=[0.1, 0.2, 0.3, 0.4, 0])
    io.savemat("a.mat", {"H": array})
    with h5py.File("a.h5", "w") as file:
        file["H"] = array
    for name in ("a.npz", "a.h5", "a.mat"):
        assert np.array_equal(load(name, **keys).channel.states, GAINS)
        chosen = load(name, coefficients=[1, 1], columns=[4, 2], user_axis=order.index(2), **keys)
        assert np.array_equal(chosen.channel.states, GAINS[..., [3, 1]])
    assert load("a.npz", **keys).channel.probabilities[1] == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("shape", "keys", "question"),
    [
        ((5, 3, 4), {}, "--user-axis.*--antenna-axis"),
        ((5, 2, 4), {"user_axis": 2}, "--complex-axis.*--antenna-axis"),
        ((5, 3, 4), {"user_axis": 2, "keep_phase": True}, "axis 0 or 1 could hold antennas"),
        ((5, 3, 4), {"user_axis": 2, "receiver": "joint"}, "could hold antennas"),
        ((5, 3, 4), {"user_axis": 2, "antennas": 3}, "--antenna-axis"),
        ((4, 3, 4), {"antenna_axis": 1}, "axis 0 or 2.*--user-axis"),
        ((3, 4, 5), {"antenna_axis": 0, "coefficients": "adaptive"}, "--user-axis"),
        ((4, 3, 5), {"antenna_axis": 1, "coefficients": "adaptive"}, "--user-axis"),
        ((5, 3, 4), {"antenna_axis": 1, "antennas": 2}, "antenna_axis gives 3"),
        ((5, 3, 4), {"antenna_axis": 2, "user_axis": -1}, "also the user_axis"),
        ((5, 3, 4), {"antenna_axis": 3}, "from 0 to 2"),
        (
            (5, 3, 4),
            {
                "antenna_axis": 1,
                "probability_column": 1,
                "columns": [2, 3, 4],
                "coefficients": [1, 1, 1],
            },
            "variables of their own",
        ),
        ((5, 12), {}, "--antennas 3"),
        ((5, 12), {"antennas": 2}, "4 coefficients and 2 antennas"),
        ((5, 12), {"antennas": 5, "coefficients": "adaptive"}, "there are 5 antennas"),
    ],
)
def test_a_shape_with_two_readings_is_a_question(write, shape, keys, question):
    np.save("a.npy", np.random.default_rng(1).random(shape))
    with pytest.raises(cf.InputError, match=question):
        load("a.npy", unit="amplitude", **keys)


def test_further_axes_stay_states(write):
    np.save("a.npy", GAINS)
    assert load("a.npy", user_axis=2, align_phase=True).channel.states.shape == (15, 4)
    assert load("a.npy", user_axis=2, keep_phase=True, antennas=1).channel.states.shape == (15, 4)


def test_a_fault_is_placed_in_the_arrays_own_order(write):
    array = SIZES.transpose(2, 0, 1).copy()
    array[3, 1, 2] = np.nan
    np.save("a.npy", array)
    with pytest.raises(cf.InputError, match=r"entry \(4, 2, 3\)"):
        load("a.npy", antenna_axis=2, unit="amplitude")
    problem = load("a.npy", antenna_axis=2, unit="amplitude", drop_missing=True)
    assert np.array_equal(problem.channel.states, SIZES[[0, 2, 3, 4]])


def test_headings_that_put_a_users_antennas_first_are_questioned(write):
    keys, rows = {"coefficients": [1, 1], "unit": "amplitude", "antennas": 2}, SIZES[:, 0]
    path = table(write, rows, ["user1_rx1", "user1_rx2", "user2_rx1", "user2_rx2"])
    with pytest.raises(cf.InputError, match="first antenna's users first"):
        load(path, **keys)
    assert np.array_equal(
        load(path, columns=[1, 3, 2, 4], **keys).channel.states[:, 0], rows[:, ::2]
    )
    path = table(write, rows, ["user1_rx1", "user2_rx1", "user1_rx2", "user2_rx2"])
    assert np.array_equal(load(path, **keys).channel.states[:, 0], rows[:, :2])


@pytest.mark.parametrize(
    ("gains", "keys", "cause"),
    [
        (GAINS, {}, "several antennas at once. Set keep_phase"),
        (GAINS, {"align_phase": True}, "several antennas at once"),
        (GAINS[:, 0], {"align_phase": True, "keep_phase": True}, "Leave one of them out"),
        (GAINS[:, 0], {"align_phase": True, "coefficients": [1, 1, 1, "1j"]}, "real coefficients"),
        (
            GAINS[:, 0],
            {"align_phase": True, "coefficients": np.eye(4), "receiver": "joint"},
            "one equation",
        ),
        (SIZES, {"keep_phase": True, "unit": "db"}, "have no phase"),
        (SIZES, {"keep_phase": "yes"}, "true or false"),
    ],
)
def test_phases_that_cannot_be_undone_or_kept_are_refused(write, gains, keys, cause):
    with pytest.raises(cf.InputError, match=cause):
        load(listed(write, gains), **keys)


def test_one_row_at_one_antenna_is_aligned(write):
    keys = {"coefficients": [[1, -1, 2, 1]], "receiver": "joint", "align_phase": True}
    states = load(listed(write, GAINS[:, :1]), **keys).channel.states
    assert states == pytest.approx(SIZES[:, :1] * [1, -1, 1, 1])
