"""What `knowledge`, `feedback`, `labels` and `power_levels` mean, and how heuristics are judged."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

import cfmodel as cf
from tests.helpers.general import rayleigh_samples
from tests.helpers.instances import loss_by_bisection
from tests.helpers.support import example

STATES = [[0.5, 2], [1, 2], [-1.5, 2], [1.5, 0.5]]
ONE_BIT = example("example3").replace(feedback=[1.1])


def groups(**keys):
    """For each user, the first state that it cannot tell from each state."""
    known = cf.Problem(cf.DiscreteChannel(STATES), [1, 1], 2, **keys).known
    return [[column.index(label) for label in column] for column in known.T.tolist()]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [[0, 1, 2, 3]] * 2),
        ({"knowledge": "none"}, [[0, 0, 0, 0]] * 2),
        ({"knowledge": "own"}, [[0, 1, 2, 3], [0, 0, 0, 3]]),
        ({"feedback": [1]}, [[0, 1, 1, 3]] * 2),
        ({"feedback": [1], "knowledge": "own"}, [[0, 1, 1, 1], [0, 0, 0, 3]]),
        ({"feedback": 2, "knowledge": "own"}, [[0, 0, 2, 2], [0, 0, 0, 3]]),
        ({"labels": [7, -1, 7, -1]}, [[0, 1, 0, 1]] * 2),
        ({"labels": [[0, 1], [0, 2], [1, 1], [1, 2]]}, [[0, 0, 2, 2], [0, 1, 0, 1]]),
    ],
)
def test_who_tells_which_states_apart(keys, expected):
    assert groups(**keys) == expected


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"feedback": 1.5}, r"list of thresholds such as \[1.5\]"),
        ({"feedback": 2.0}, r"list of thresholds such as \[2.0\]"),
        ({"feedback": [-70]}, "own unit"),
        ({"feedback": 2, "knowledge": "none"}, "nothing is fed back"),
        ({"labels": [0, 1]}, "each of the 4 states"),
        ({"labels": [0, 1, 0.5, 1]}, "whole number"),
        ({"labels": [0] * 4, "feedback": 2}, "say all that is known"),
        ({"power_levels": [0]}, "above 0"),
    ],
)
def test_bad_keys(keys, message):
    with pytest.raises(cf.InputError, match=message):
        groups(**keys)


def test_thresholds_are_in_the_unit_of_the_log(tmp_path):
    (tmp_path / "log.csv").write_text("a,b\n-70,-80\n-75,-60\n-75.5,-61\n")
    (tmp_path / "p.toml").write_text(
        'coefficients = [1, 1]\npower = "0 dBm"\nfeedback = [-75]\nknowledge = "own"\n[channel]\n'
        'file = "log.csv"\nunit = "dbm"\nnoise = "-90 dBm"\nmeasured_at = "0 dBm"\n'
    )
    problem = cf.load(tmp_path / "p.toml")
    assert problem.known.T.tolist() == [[1, 1, 0], [0, 1, 1]]
    assert "from -75" in str(cf.solve(problem, tolerance=1e-2))
    cf.save(problem, "again.toml")
    assert (cf.load("again.toml").known == problem.known).all()


@pytest.mark.parametrize("name", ["p.toml", "p.json"])
@pytest.mark.parametrize(
    "keys", [{"feedback": 2, "knowledge": "own"}, {"labels": [0, 1, 1, 0], "power_levels": [1, 3]}]
)
def test_files_and_pickles_keep_the_keys(keys, name):
    problem = cf.Problem(cf.DiscreteChannel(STATES), [1, 1], 2, **keys)
    cf.save(problem, name)
    assert cf.load(name) == problem != problem.fully_known()
    solution = cf.solve(problem, tolerance=1e-2)
    assert pickle.loads(pickle.dumps(solution)) == solution


def test_a_density_needs_samples():
    with pytest.raises(cf.InputError, match="--samples"):
        cf.solve(cf.example("continuous").replace(feedback=2))


def test_labels_that_tell_the_rows_apart_are_named_beside_the_rate():
    fine, coarse = (rayleigh_samples(8, power=2, policy="symmetric", feedback=n) for n in (6, 1))
    assert "more than a radio would" in str(cf.solve(fine))
    assert "more than a radio would" not in str(cf.solve(coarse))


def test_the_lack_of_knowledge_is_priced():
    result = cf.compare(ONE_BIT)
    assert [trial.method for trial in result.results] == ["constant", "local", "nominal"]
    cost = result.full_knowledge
    assert cost.loss == pytest.approx(0.9319940 - 0.7896521, abs=2e-6)
    assert cost.loss_db == pytest.approx(loss_by_bisection(example("example3"), 0.789652), abs=2e-3)


def test_nominal_is_the_optimum_on_the_mean_gains():
    channel, labels = ONE_BIT.discrete, ONE_BIT.known[:, 0]
    weights = channel.probabilities * (labels == np.arange(4)[:, None])
    means = cf.DiscreteChannel(weights @ channel.states / weights.sum(1)[:, None], weights.sum(1))
    expected = cf.solve(cf.Problem(means, [1, 1], 2)).powers[labels]
    assert cf.solve(ONE_BIT, "nominal").powers == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [({}, r"cannot know.*state \d+ and .*state \d+"), ({"power_levels": [1, 3]}, "level")],
)
def test_a_heuristic_that_cheats_is_invalid(keys, reason):
    def cheat(problem):
        return cf.solve(problem.fully_known().replace(power_levels=None)).powers

    problem = ONE_BIT.fully_known().replace(**keys) if keys else ONE_BIT
    result = cf.compare(problem, [cheat], diagnose=False, tolerance=1e-2)
    assert result.results[0].verdict == "invalid"
    assert re.search(reason, str(result).replace("\n", " "))


@pytest.mark.parametrize(
    ("flags", "keys"),
    [
        ("--feedback 2 --knowledge own", {"feedback": 2, "knowledge": "own"}),
        ("--feedback [2]", {"feedback": [2]}),
        ("--feedback 1.1 --power-levels 1,6dB", {"feedback": [1.1], "power_levels": [1, "6 dB"]}),
        ("--labels 0,0;0,1;1,1;1,0", {"labels": [[0, 0], [0, 1], [1, 1], [1, 0]]}),
        ("--coefficients 1,1+1j", {"coefficients": [1, 1 + 1j]}),
        ("--coefficients adaptive --max-entry 2", {"coefficients": "adaptive", "max_entry": 2}),
        (
            "--coefficients [[1,1],[1,2]] --receiver joint",
            {"coefficients": [[1, 1], [1, 2]], "receiver": "joint"},
        ),
    ],
)
def test_each_key_is_a_flag(flags, keys, cli):
    problem = cf.Problem(cf.DiscreteChannel(STATES), [1, 1], 2)
    cf.save(problem, "p.toml")
    run = cli("solve", "p.toml", "--tolerance", "1e-2", "--json", *flags.split())
    assert json.loads(run.out)["rate"] == cf.solve(problem.replace(**keys), tolerance=1e-2).rate


def path_losses(**keys):
    Path("loss.csv").write_text("a,b\n80,80\n90,90\n70,70\n70,70\n90,90\n")
    units = {"unit": "loss_db", "noise": "-85 dB"}
    return cf.load("loss.csv", coefficients=[1, 1], power=1, **units | keys)


def test_a_loss_at_a_threshold_is_printed_in_its_own_level():
    lines = str(cf.solve(path_losses(feedback=[80]), tolerance=1e-2)).splitlines()
    assert any("up to 80; up to 80" in line and " 0.6 " in line for line in lines)


def test_thresholds_keep_their_meaning_on_another_channel():
    problem = path_losses(feedback=[80])
    fewer = problem.replace(channel=cf.DiscreteChannel(problem.discrete.states[:3]))
    assert (fewer.known == problem.known[:3]).all()
    with pytest.raises(cf.InputError, match="Give the thresholds again"):
        problem.replace(channel=path_losses(unit="db", noise="80 dB").channel)


def test_thresholds_that_split_nothing_are_named():
    assert "No threshold splits" in str(cf.solve(ONE_BIT.replace(feedback=[78]), "constant"))
    assert "No threshold splits" not in str(cf.solve(ONE_BIT, "constant"))


def test_a_link_that_cannot_earn_is_done_at_once():
    channel = cf.DiscreteChannel([[1.09, -4.02, 2.44], [2.23, 0.87, -0.94]])
    solution = cf.solve(cf.Problem(channel, [1, 1, 1], total_power=2, labels=[0, 1]))
    assert (solution.rate, solution.status, solution.stopped) == (0, "optimal", None)
