"""SciPy's newer kind of law gives what the frozen law of the same shape gives."""

import pickle

import pytest
from scipy import stats

import cfmodel as cf

HALVES = [stats.Uniform(a=0, b=1), stats.Uniform(a=1, b=2)]
PAIRS = {
    "plain": lambda: (stats.Normal(), stats.norm()),
    "abs": lambda: (abs(stats.Normal()), stats.halfnorm()),
    "mixture": lambda: (stats.Mixture(HALVES), stats.uniform(0, 2)),
    "made": lambda: (2 * stats.make_distribution(stats.rayleigh)(), stats.rayleigh(scale=2)),
}


def problem_of(law):
    return cf.Problem(cf.ContinuousChannel([law, law]), [1, 1], 2)


@pytest.mark.parametrize("kind", PAIRS)
@pytest.mark.slow
def test_it_has_the_optimum_and_the_grid_of_the_frozen_law(kind):
    new, frozen = map(problem_of, PAIRS[kind]())
    assert cf.solve(new).rate == pytest.approx(cf.solve(frozen).rate, abs=1e-7)
    grids = [cf.discretise(each, 4).channel.states for each in (new, frozen)]
    assert grids[0] == pytest.approx(grids[1])


def test_its_fingerprint_follows_its_parameters_and_survives_pickling():
    first, second = (problem_of(stats.Normal(mu=1, sigma=s)) for s in (1, 1 + 1e-12))
    assert pickle.loads(pickle.dumps(first)).replace().fingerprint == first.fingerprint
    assert first.fingerprint != second.fingerprint


@pytest.mark.slow
def test_a_worker_gets_the_same_law():
    made = stats.make_distribution(stats.nakagami)(nu=2)
    channel = cf.ContinuousChannel([abs(stats.Normal(mu=1, sigma=2)), made])
    problem = cf.Problem(channel, [1, 1], 2)
    swept = cf.sweep(problem, [2, 3], ["constant"], diagnose=False, jobs=2)
    assert swept.points[0].baseline.rate == pytest.approx(cf.solve(problem).rate, abs=1e-7)


@pytest.mark.parametrize("parameters", [{"mu": [1, 2]}, {"sigma": -1}])
def test_what_is_not_one_law_is_refused(parameters):
    with pytest.raises(cf.InputError, match="not one law"):
        problem_of(stats.Normal(**parameters))
