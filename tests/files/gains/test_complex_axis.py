"""Arrays that keep the real and the imaginary part along an axis."""

import itertools

import h5py
import numpy as np
import pytest
from scipy import io

import cfmodel as cf
from tests.helpers.support import ROOT

PARTS = np.random.default_rng(0).normal(size=(5, 3, 2))  # states, users, parts
MAGNITUDES = np.hypot(PARTS[..., 0], PARTS[..., 1])


def load(path, users=3, **keys):
    return cf.load(path, coefficients=[1] * users, power=1, align_phase=True, **keys).channel


def test_the_note_names_the_flag_that_gives_the_right_rate(cli):
    path = ROOT / "tests/data/inputs/tables/re_im_axis.npy"
    command = ["solve", path, "--coefficients=1,1", "--power=1", "--user-axis=1", "--align-phase"]
    assert "--complex-axis 2" in cli(*command).err
    run = cli(*command, "--complex-axis", 2, "--json")
    assert run.json["rate"] == pytest.approx(1.325, abs=5e-4)
    assert "--complex-axis" not in run.err


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_the_parts_may_lie_along_any_axis(order):
    array, users, parts = PARTS.transpose(order), order.index(1), order.index(2)
    np.save("a.npy", array)
    io.savemat("a.mat", {"H": array})
    with h5py.File("a.h5", "w") as file:
        file["H"] = array
    for name in ("a.npy", "a.h5", "a.mat"):
        assert f"--complex-axis {parts}" in load(name, user_axis=users).notes[0]
        for axis in (parts, parts - 3):
            channel = load(name, user_axis=users, complex_axis=axis)
            np.testing.assert_allclose(channel.states, MAGNITUDES)
    np.savez("a.npz", H=array, count=[1, 1, 2, 2, 4])
    channel = load("a.npz", user_axis=users, complex_axis=parts)
    assert channel.probabilities == pytest.approx([0.1, 0.1, 0.2, 0.2, 0.4])


def test_one_user_needs_no_axis_of_its_own():
    np.save("a.npy", PARTS[:, 0])
    np.testing.assert_allclose(load("a.npy", 1, complex_axis=1).states, MAGNITUDES[:, :1])


@pytest.mark.parametrize(
    ("array", "axes", "message"),
    [
        (PARTS, (1, 0), "length 2"),
        (PARTS, (1, 3), "length 2"),
        (PARTS, (-1, 2), "two different axes"),
        (PARTS * 1j, (1, 2), "complex already"),
    ],
)
def test_an_axis_that_cannot_hold_the_parts_is_refused(array, axes, message):
    np.save("a.npy", array)
    with pytest.raises(cf.InputError, match=message):
        load("a.npy", 2 if axes[0] < 0 else 3, user_axis=axes[0], complex_axis=axes[1])


def test_a_table_of_text_has_no_such_axis(write):
    with pytest.raises(cf.InputError, match="--imaginary-columns"):
        load(write("a.csv", "1.5,2\n3,4"), 1, complex_axis=1)
