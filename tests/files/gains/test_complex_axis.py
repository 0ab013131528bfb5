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


def test_the_question_names_the_flag_that_gives_the_right_rate(cli):
    path = ROOT / "tests/data/inputs/tables/re_im_axis.npy"
    command = ["solve", path, "--coefficients=1,1", "--power=1", "--user-axis=1", "--align-phase"]
    for unit in ([], ["--unit=amplitude"]):
        run = cli(*command, *unit)
        assert (run.status, "--complex-axis 2" in run.err) == (2, True)
    assert "6 rows" in cli(*command, "--unit=amplitude", "--complex-axis=none").err
    run = cli(*command, "--complex-axis", 2, "--json")
    assert run.json["rate"] == pytest.approx(1.325, abs=5e-4)
    assert "--complex-axis" not in run.err


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_the_parts_may_lie_along_any_axis(write, order):
    array, users, parts = PARTS.transpose(order), order.index(1), order.index(2)
    np.save("a.npy", array)
    io.savemat("a.mat", {"H": array})
    with h5py.File("a.h5", "w") as file:
        file["H"] = array
    for name in ("a.npy", "a.h5", "a.mat"):
        stored = write("p.toml", f'[channel]\nfile = "{name}"\nunit = "amplitude"')
        for path in (name, stored):
            with pytest.raises(cf.InputError, match=f"--complex-axis {parts}"):
                load(path, user_axis=users)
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


def test_one_part_of_a_complex_gain_is_not_taken_for_the_gain(write):
    path = write("a.csv", "h_re,h_im\n3,4\n-5,12")
    with pytest.raises(cf.InputError, match="--imaginary-columns h_im"):
        load(path, 1, columns=["h_re"], unit="amplitude")
    real = load(path, 1, columns=["h_re"], unit="amplitude", complex_axis="none")
    joined = load(path, 1, columns=["h_re"], imaginary_columns=["h_im"])
    assert (real.states.tolist(), joined.states.tolist()) == ([[3], [5]], [[5], [13]])
