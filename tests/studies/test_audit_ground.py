"""An audit searches where the user works."""

import numpy as np
from scipy import stats

import cfmodel as cf


def test_it_keeps_to_the_users_budgets_and_law():
    seen = []

    def even(problem):
        seen.append(problem)
        return np.tile(problem.budgets, (len(problem.channel.states), 1))

    laws = [stats.uniform(2, 1), stats.uniform(0.2, 0.1)]
    found = cf.audit(even, trials=12, between=("20 dB", 300), law=laws, coefficients=[1, -1])
    assert len(seen) > 18  # the climb and the simplifying are among them
    gains = np.vstack([problem.channel.states for problem in seen])
    assert (gains >= [2, -0.3]).all()
    assert (gains <= [3, -0.2]).all()
    assert all(100 <= problem.power <= 300 for problem in seen)
    assert "budgets from 100 to 300, and uniform" in str(found)


def test_the_command_takes_a_range_and_a_law(cli):
    flags = "audit", "--method", "constant", "--trials", 2, "--json"
    for law in ("rice:b=2,scale=0.5", "Rician(b=2, scale=0.5)"):
        document = cli(*flags, "--powers", "10:20dB", "--distribution", law).json
        assert "from 10 to 100, and rice" in document["searched"]
    for flag, value, remedy in (
        ("--powers", "3", "FIRST:LAST"),
        ("--powers", "0:3", "above 0"),
        ("--powers", "0:3dBm", "physical"),
        ("--distribution", "rice", "needs b"),
        ("--distribution", "rice:2", "rice:b=2"),
        ("--distribution", "raleigh", "rayleigh"),
    ):
        run = cli(*flags, flag, value)
        assert run.status == 2
        assert remedy in run.err
