"""A Sobol sample in place of a density."""

import numpy as np
import pytest
from scipy import stats

import cfmodel as cf
from tests.helpers.support import EXAMPLES

RAYLEIGH = stats.rayleigh(scale=0.5**0.5)


def test_a_sample_is_far_nearer_than_a_grid_at_40_db():
    problem = cf.Problem(cf.ContinuousChannel([RAYLEIGH] * 2), [1, 1], "40 dB", "symmetric")
    exact, grid = cf.solve(problem).rate, cf.solve(cf.discretise(problem, cells=32)).rate
    errors = [
        cf.solve(cf.discretise(problem, samples=1024, seed=seed)).rate - exact for seed in range(5)
    ]
    assert np.sqrt(np.mean(np.square(errors))) < abs(grid - exact) / 10


def test_each_user_follows_its_law_with_the_noise_and_the_signs():
    finite = cf.DiscreteChannel.marginal([3, 1, 2], [0.25, 0.75, 0])
    channel = cf.ContinuousChannel([stats.norm(), finite], noise=4, align_to=[-1, 1])
    states = cf.discretise(channel, samples=1000).states
    assert stats.kstest(-2 * states[:, 0], stats.halfnorm.cdf).statistic < 0.005
    assert set(states[:, 1]) == {0.5, 1.5}
    assert (states[:, 1] == 1.5).mean() == pytest.approx(0.25, abs=0.005)


def test_the_seed_decides_the_sample_and_many_users_are_no_obstacle():
    channel = cf.ContinuousChannel([RAYLEIGH] * 12)
    first = cf.discretise(channel, samples=100)
    assert first == cf.discretise(channel, samples=100)
    assert first != cf.discretise(channel, samples=100, seed=1)


def test_results_say_that_they_are_about_a_sample(cli):
    flags = EXAMPLES / "continuous.toml", "--samples", 64
    assert "about a sample" in cli("solve", *flags, "--certificate", "proof.json").out
    assert "about a sample" in cli("verify", flags[0], "proof.json", *flags[1:]).out
    notes = cli("sweep", *flags, "--powers", "1,2", "--method", "constant", "--json").json["notes"]
    assert any("about a sample" in note for note in notes)
    comparison = cf.compare(cf.discretise(cf.example("continuous"), samples=64), ["constant"])
    assert "On a sample" in cf.plot_comparison(comparison).get_suptitle()


@pytest.mark.parametrize(
    ("file", "flags"),
    [
        ("continuous.toml", ["--samples", 0]),
        ("continuous.toml", ["--samples", 10**12]),
        ("continuous.toml", ["--samples", 8, "--cells", 4]),
        ("example1.toml", ["--samples", 8]),
    ],
)
def test_a_bad_request_is_refused(cli, file, flags):
    run = cli("solve", EXAMPLES / file, *flags)
    assert run.status == 2
    assert "samples" in run.err


def test_no_gain_is_drawn_from_a_gap_in_a_law():
    law = stats.rv_histogram(([1, 0, 1], [0, 1, 2, 3]))()
    problem = cf.Problem(cf.ContinuousChannel([law] * 3), [1, 1, 1], 2)
    exact_quantiles = cf.solve(cf.discretise(problem, samples=2**15))
    assert cf.solve(problem).rate == pytest.approx(exact_quantiles.rate, abs=1e-4)
