"""Physical powers, received power and path loss."""

import pickle

import numpy as np
import pytest

import cfmodel as cf

LEVELS = [[-71, -74], [-69, -80], [-77, -72]]
RATE = 1.3777435  # of these gains in dB, over noise of −80 dB at budget 2


def problem_file(write, power, states=LEVELS, **keys):
    lines = "".join(f"{key} = {value!r}\n" for key, value in keys.items())
    text = f"coefficients = [1, 1]\npower = {power!r}\n[channel]\nstates = {states}\n{lines}"
    return write("p.toml", text)


@pytest.mark.parametrize(
    "power", ["2 mW", "0.002W", "3.0103 dBm", "−26.9897dBW", ["2mw", "2e-3 W"]]
)
@pytest.mark.parametrize("noise", ["-80 dBm", "-110dBW", "1e-8 mW", "1e-11W"])
def test_physical_powers_end_in_milliwatts(write, power, noise):
    problem = cf.load(problem_file(write, power, unit="db", noise=noise))
    assert problem.budgets == pytest.approx([2, 2])
    assert " mW" in problem.summary()
    assert cf.solve(problem).rate == pytest.approx(RATE, abs=1e-7)


@pytest.mark.parametrize(
    ("shift", "keys"),
    [
        (0, {"unit": "dbm", "measured_at": "0 dBm"}),
        (30, {"unit": "dBm", "measured_at": "1 W"}),
        ([10, 20], {"unit": "dbm", "measured_at": ["10 mW", "20 dBm"]}),
    ],
)
def test_received_power_is_taken_against_the_power_sent(write, shift, keys):
    received = np.add(LEVELS, shift).tolist()
    problem = cf.load(problem_file(write, "2 mW", received, noise="-80 dBm", **keys))
    assert cf.solve(problem).rate == pytest.approx(RATE, abs=1e-7)


def test_each_independent_user_has_its_own_sent_power(write):
    users = "[[channel.users]]\ngains = [-60, -inf]\n[[channel.users]]\ngains = [-40]\n"
    keys = {"unit": "dbm", "noise": "-80dBm", "measured_at": ["0dBm", "40dBm"]}
    problem = cf.load(write("p.toml", users), coefficients=[1, 1], power="1mW", **keys)
    assert problem.channel.states == pytest.approx(np.array([[10, 1], [0, 1]]))


def test_path_loss_and_no_signal():
    assert cf.normalise_gains([20, np.inf], unit="loss_db") == pytest.approx([0.1, 0])
    assert cf.normalise_gains([20, -np.inf], unit="db") == pytest.approx([10, 0])
    for unit, value in (("db", np.inf), ("loss_db", -np.inf), ("amplitude", -np.inf)):
        with pytest.raises(cf.InputError, match="infinity"):
            cf.normalise_gains([value], unit=unit)


@pytest.mark.parametrize(
    ("power", "keys", "message"),
    [
        ("2 mW", {}, "the noise is not"),
        ("2 mW", {"noise": "-80 dB"}, "the noise is not"),
        (2, {"noise": "-80 dBm"}, "no physical unit"),
        ("3 dB", {"noise": "-80 dBm"}, "no physical unit"),
        (["2 mW", "2"], {"noise": "-80 dBm"}, "no physical unit"),
        ("2 mW", {"noise": "-80 dBm", "unit": "dbm"}, "--measured-at"),
        ("2 mW", {"noise": "-80 dBm", "unit": "dbm", "measured_at": 1}, "no physical unit"),
        ("2 mW", {"noise": "-80 dBm", "unit": "dbm", "measured_at": "0 W"}, "above 0"),
        ("2 mW", {"noise": "-80 dBm", "unit": "dbm", "measured_at": ["1W"] * 3}, "each user"),
        ("2 mW", {"noise": "-80 dBm", "unit": "db", "measured_at": "1 W"}, "--unit dbm"),
        (2, {"unit": "dbm", "measured_at": "0 dBm"}, "need the noise"),
        ("2 kW", {"noise": "-80 dBm"}, "not a power"),
    ],
)
def test_scales_are_never_mixed(write, power, keys, message):
    with pytest.raises(cf.InputError, match=message):
        cf.load(problem_file(write, power, **keys))


def test_the_scale_stays_with_the_channel(write):
    problem = cf.load(problem_file(write, "2 mW", unit="db", noise="-80 dBm"))
    problem = pickle.loads(pickle.dumps(problem))
    assert problem.replace(power=5) == problem.replace(power="0.005 W")
    with pytest.raises(cf.InputError, match="no physical unit"):
        problem.replace(power="3 dB")
    with pytest.raises(cf.InputError, match="the noise is not"):
        cf.discretise(cf.example("continuous"), 3).replace(power="3 dBm")


def test_a_sweep_in_physical_units(cli, write):
    path = problem_file(write, "2 mW", unit="db", noise="-80 dBm")
    for powers in ("0:10:2dBm", "1mW:10mW:2", "0.001,0.01W", "0dBm,10mW"):
        points = cli("sweep", path, "--powers", powers, "--method", "constant", "--json").json
        assert [point["power"] for point in points["points"]] == pytest.approx([1, 10])
    for powers in ("1:10:2", "0,10dB", "1mW:1W:2"):
        assert cli("sweep", path, "--powers", powers).status == 2
    assert "10 dBm" in cli("sweep", path, "--powers", "0,10dBm", "--method", "constant").out
