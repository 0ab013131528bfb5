"""What must not change the optimum of a wider receiver, and what its results say."""

import flint
import numpy as np
import pytest
from scipy import stats

import cfmodel as cf
from tests.helpers.general import Plain
from tests.helpers.instances import POLICIES

SEEDS = range(4)
RELAYS = [[[1.6, 0.8], [1.1, 2.2]], [[0.8, 2.9], [1.3, 1.2]]]


def optimum(states, seed, coefficients=(1, 1), **keys):
    channel = cf.DiscreteChannel(states, keep_phase=np.iscomplexobj(states))
    solution = cf.solve(cf.Problem(channel, coefficients, 4, POLICIES[seed % 2], **keys))
    assert solution.status == "optimal"
    assert solution.rate > 0.1
    return pytest.approx(solution.rate, abs=2e-6)


def gains(seed, antennas):
    return 1 + 0.7 * np.random.default_rng([14, seed]).normal(size=(4, antennas, 2))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_deaf_antenna_a_common_phase_and_a_repeated_equation_change_nothing(seed):
    one = gains(seed, 1)
    papers = optimum(one[:, 0], seed).expected
    assert optimum(np.concatenate([one, 0 * one], axis=1), seed) == papers
    assert optimum(one * np.exp(1j * np.arange(1, 5))[:, None, None], seed) == papers
    assert optimum(one, seed, [[1, 1], [1, 1]], receiver="joint") == papers


@pytest.mark.parametrize("seed", SEEDS)
def test_a_unitary_change_of_the_antennas_changes_nothing(seed):
    states, turn = gains(seed, 3), stats.unitary_group.rvs(3, random_state=seed)
    assert optimum(turn @ states, seed) == optimum(states, seed).expected


@pytest.mark.parametrize("seed", SEEDS)
def test_a_further_antenna_never_lowers_the_optimum(seed):
    rates = [optimum(gains(seed, 3)[:, :count], seed).expected for count in (1, 2, 3)]
    assert (np.diff(rates) > -1e-6).all()


@pytest.mark.parametrize(("second", "full_rank"), [([1, 2], True), ([2, 2], False)])
def test_a_result_says_whether_its_matrix_has_full_rank(second, full_rank):
    problem = cf.Problem(cf.DiscreteChannel(RELAYS), [[1, 1], second], 30, receiver="separate")
    solution = cf.solve(problem, tolerance=1e-3)
    assert solution.full_rank is solution.to_dict()["full_rank"] is full_rank
    assert ("so a destination can solve" in str(solution)) is full_rank


def test_adaptive_relays_give_the_equations_that_earn_the_rate():
    problem = cf.Problem(
        cf.DiscreteChannel(RELAYS), "adaptive", 10, "symmetric", receiver="separate", max_entry=2
    )
    solution = cf.solve(problem)
    assert "entries up to 2" in str(solution)
    rates = [
        Plain(problem.replace(coefficients=matrix, max_entry=None)).rates(solution.powers)[state]
        for state, matrix in enumerate(solution.equations)
    ]
    assert np.mean(rates) == pytest.approx(solution.rate)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"coefficients": [[1, 1], [1, 2]]}, "receiver"),
        ({"coefficients": [[1, 1], [1, 2], [0, 1]], "receiver": "separate"}, "antenna"),
        ({"coefficients": "adaptive"}, "max_entry"),
        ({"coefficients": "adaptive", "max_entry": 500}, "max_entry"),
        ({"coefficients": [1, 1], "max_entry": 2}, "max_entry"),
        ({"coefficients": [1, 0.5j]}, "coefficients"),
    ],
)
def test_what_could_mean_two_things_is_refused(keys, message):
    with pytest.raises(cf.InputError, match=message):
        cf.Problem(cf.DiscreteChannel(RELAYS), power=1, **keys)


@pytest.mark.parametrize("seed", SEEDS)
def test_separate_relays_never_earn_more_than_one_with_their_antennas(seed):
    channel = cf.DiscreteChannel(gains(seed, 2))
    powers = np.random.default_rng(seed).exponential(100, (4, 2))
    joint, apart = (
        cf.Problem(channel, [[1, 1], [0, 1]], 1, receiver=each) for each in ("joint", "separate")
    )
    assert (apart.state_rates(powers) < joint.state_rates(powers)).all()
    assert apart.state_rates(powers).clip(0) == pytest.approx(Plain(apart).rates(powers))


@pytest.mark.parametrize("seed", range(30))
def test_the_rate_is_accurate_up_to_the_highest_snr(seed):
    rng, users = np.random.default_rng(seed), 2 + seed % 2
    state, powers = rng.normal(size=(2, users)), 10 ** np.append(10, rng.uniform(-1, 10, users - 1))
    if seed % 5 == 0:
        state, powers = np.outer([1, 0.7], 1 + 1e-9 * state[0]), np.full(users, 1e10)
    with flint.ctx.workprec(300):
        received = flint.arb_mat((state * np.sqrt(powers)).tolist())
        gram = flint.arb_mat(np.eye(users).tolist()) + received.transpose() * received
        noise = sum(gram.inv().entries())
    problem = cf.Problem(cf.DiscreteChannel([state]), [1] * users, 1)
    assert problem.state_rates([powers])[0] == pytest.approx(-np.log2(float(noise)) / 2, abs=1e-8)


def test_past_that_it_is_refused():
    with pytest.raises(cf.InputError, match=r"limit of 1e\+10"):
        cf.Problem(cf.DiscreteChannel(RELAYS), [1, 1], 1e10)


def test_a_rare_state_may_be_given_far_more():
    problem = cf.Problem(cf.DiscreteChannel(RELAYS, [1e-9, 1 - 1e-9]), [1, 1], 1e8)
    solution = cf.solve(problem, tolerance=1e-2)
    assert problem.rate(np.full((2, 2), 1e8)) <= solution.rate + 1e-2
    assert solution.status == "optimal"
