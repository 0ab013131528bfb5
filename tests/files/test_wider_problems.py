"""Writing problems with labels, levels and wider receivers, and reading powers for them."""

import csv
import json

import numpy as np
import pytest
from scipy import io, stats

import cfmodel as cf
from cfmodel.files.allocations import read_allocation
from cfmodel.files.states import save_states
from tests.helpers.general import labelled_instance, receiver_instance

RELAYS = {"coefficients": "adaptive", "receiver": "separate", "max_entry": 1, "power": 4}
PHASES = cf.DiscreteChannel([[[-1 + 2j, 1e-5j], [2, -1j]], [[1, 1], [0, 1 - 1j]]], keep_phase=True)
PROBLEMS = [
    *map(labelled_instance, range(1, 9)),
    *map(receiver_instance, range(14)),
    cf.Problem(PHASES, **RELAYS),
    cf.Problem(cf.DiscreteChannel([[1, 2], [2, 1]], keep_phase=True), [1, 1j], 2, feedback=[]),
    cf.Problem(cf.DiscreteChannel([[[1, 2]], [[2, 1]]]), [1, 1], 2, feedback=[[], [1.5]]),
    cf.Problem(cf.DiscreteChannel([[[1], [2]], [[2], [3]], [[1], [1]]]), [1], 2),
]
every_problem = pytest.mark.parametrize("problem", PROBLEMS)


@every_problem
def test_a_problem_and_its_states_are_read_back(write, problem):
    for name in ("p.toml", "p.json"):
        cf.save(problem, name)
        assert (cf.load(name), cf.load(name).fingerprint) == (problem, problem.fingerprint)
    keys = problem.to_dict()
    for key in ("channel", "knowledge", "feedback", "labels"):
        keys.pop(key, None)
    for name in ("s.csv", "s.npz", "s.mat"):
        save_states(problem, write(name, ""))
        if problem.information.is_limited:
            columns = [f"label_{user}" for user in range(problem.channel.users)]
            keys["label_columns"] = columns if name == "s.csv" else ["labels"]
        assert cf.load(name, **keys).fingerprint == problem.fingerprint


@pytest.mark.parametrize("feedback", [3, [1.0, 2.5]])
def test_a_sample_keeps_its_feedback(write, feedback):
    laws = cf.ContinuousChannel([stats.norm(), stats.rayleigh()], noise=4, align_to=[1, 1])
    density = cf.Problem(laws, "adaptive", 2, feedback=feedback, max_entry=2)
    sample = cf.discretise(density, samples=64)
    for problem in (density, sample):
        cf.save(problem, "p.toml")
        assert cf.load("p.toml").fingerprint == problem.fingerprint
    assert len(np.unique(sample.known)) > 3
    with pytest.raises(cf.InputError, match="align_phase"):
        cf.save(cf.Problem(laws, [1, 1j], 2), "p.toml")


@every_problem
def test_saved_powers_are_read_back_in_any_order(write, tmp_path, problem):
    solution = cf.solve(problem, method="constant")
    for name in ("a.json", "a.npz", "a.mat", "a.csv"):
        cf.save(solution, name)
        assert np.array_equal(read_allocation(tmp_path / name, None, problem)[0], solution.powers)
    powers = np.repeat(np.arange(len(solution.powers))[:, None], problem.channel.users, axis=1)
    np.savez("b.npz", h=problem.channel.states[::-1], p=powers[::-1])
    header, *rows = (line.partition(",")[2] for line in (tmp_path / name).read_text().splitlines())
    assert np.array_equal(read_allocation(tmp_path / "b.npz", None, problem)[0], powers)
    found, account = read_allocation(
        write("b.csv", "\n".join([header, *rows[::-1]])), None, problem
    )
    assert np.array_equal(found, solution.powers)
    assert "by their gains" in account


def test_equal_gains_with_other_labels_cannot_be_shuffled(write):
    channel = cf.DiscreteChannel([[1, 2], [1, 2], [3, 3]])
    problem = cf.Problem(channel, [1, 1], 2, labels=[0, 1, 0])
    with pytest.raises(cf.InputError, match="cannot be told apart"):
        read_allocation(write("a.csv", "h1,h2,p1,p2\n3,3,2,2\n1,2,0,0\n1,2,2,2"), None, problem)


def test_a_solution_keeps_its_phases_labels_and_equations(write, tmp_path):
    solution = cf.solve(cf.Problem(PHASES, labels=[5, 7], **RELAYS), method="constant")
    for name in ("a.csv", "a.json", "a.mat", "a.npz"):
        cf.save(solution, name)
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    for state, antenna, user in np.ndindex(2, 2, 2):
        row, place = rows[state], (state, antenna, user)
        assert complex(row[f"gain_{antenna}_{user}"]) == PHASES.states[place]
        assert complex(row[f"equation_{antenna}_{user}"]) == solution.equations[place]
        assert (row["label_1"], float(row["power_1"])) == ("57"[state], solution.powers[state, 1])
    written = json.loads((tmp_path / "a.json").read_text())["equations"]
    assert np.array_equal(np.array(written).astype(complex), solution.equations)
    for arrays in (io.loadmat("a.mat", squeeze_me=True), dict(np.load("a.npz"))):
        assert np.array_equal(arrays["equations"], solution.equations)
        assert np.array_equal(arrays["states"], PHASES.states)
        assert arrays["labels"].tolist() == [[5, 5], [7, 7]]
        assert (arrays["receiver"], arrays["max_entry"], arrays["full_rank"]) == ("separate", 1, 1)


def test_our_own_table_says_what_was_left_unused(write):
    problem = cf.Problem(PHASES, labels=[5, 7], **RELAYS)
    for name, labels in (("s.npz", "labels"), ("s.csv", "label_0,label_1")):
        save_states(problem, write(name, ""))
        assert f"--label-columns {labels}." in cf.load(name, **RELAYS).channel.notes[0]
    second = cf.load("s.csv", coefficients=[1, 1], power=1, columns=["gain_1_0", "gain_1_1"])
    assert np.array_equal(second.channel.states, PHASES.states[:, 1])


def test_a_comparison_in_latex_keeps_the_limit_of_its_claim(write):
    problem = cf.Problem(cf.DiscreteChannel([[[1, 1], [1, -1]]]), **RELAYS)
    path = write("c.tex", "")
    cf.save(cf.compare(problem, ["constant"], diagnose=False, tolerance=1e-2), path)
    assert "only about equations with entries up to 1" in path.read_text()
