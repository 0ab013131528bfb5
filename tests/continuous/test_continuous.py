import itertools
import pickle

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import cfmodel as cf
from tests.helpers.reference import continuous_cases
from tests.helpers.support import EXAMPLES, both_policies, example, paper_rates

THREE_GAINS = cf.DiscreteChannel.marginal([0.5, 1, 3], [0.2, 0.5, 0.3])
LAWS = {
    "signed": [stats.norm(0.5), stats.norm()],
    "bounded": [stats.uniform(0.5, 1), stats.uniform(0, 2)],
    "rice": [stats.rice(2), stats.nakagami(0.6)],
    "log-normal": [stats.lognorm(1), stats.lognorm(0.3)],
}


def problem_of(laws, policy, power=2, **channel):
    return cf.Problem(cf.ContinuousChannel(laws, **channel), [1] * len(laws), power, policy)


def draws(laws, count):
    rng = np.random.default_rng(0)
    return np.column_stack(
        [
            rng.choice(law.states[:, 0], count, p=law.probabilities)
            if law is THREE_GAINS
            else law.rvs(count, random_state=rng)
            for law in laws
        ]
    )


@pytest.mark.parametrize("case", continuous_cases(), ids=lambda case: case.name)
def test_reference_optima(case):
    solution = cf.solve(case.problem)
    assert solution.status == "optimal"
    assert solution.integration_error < 1e-7
    assert abs(solution.rate - case.optimum) <= solution.integration_error + 1e-7  # the table's own


@pytest.mark.slow
def test_the_papers_example():
    comparison = cf.compare(cf.example("continuous"), ordering=1)
    rates = [trial.rate for trial in comparison.results]
    assert rates == pytest.approx([0.2474, 0.3822, 0.3899], abs=1e-4)
    assert {trial.verdict for trial in comparison.results} == {"suboptimal"}
    assert "up to an integration error" in str(comparison)


@pytest.mark.slow
def test_a4_takes_both_orderings_and_a_step():
    problem = cf.example("continuous")
    coarse, default = (cf.solve(problem, "ordered", ordering=1, step=step) for step in (50, None))
    second = cf.solve(problem, "ordered", ordering=2, step=0.5)
    assert coarse.rate < second.rate < default.rate
    assert "step" in cf.solve(problem, "ordered", ordering=1, step=1e4).notes[0]


@both_policies
@pytest.mark.parametrize("name", LAWS)
@pytest.mark.slow
def test_other_laws_against_a_plain_product_rule(policy, name):
    """A dual value by the midpoint rule on 2,000² cells, weighted by the exact cell masses."""
    laws = LAWS[name]
    solution = cf.solve(problem_of(laws, policy))

    def dual_value(cells):
        # Cells shrink towards the tails, where the gains change fastest.
        cuts = stats.norm.cdf(np.linspace(-6, 6, cells + 1))
        middles = stats.norm.cdf(np.linspace(-6, 6, 2 * cells + 1)[1::2])
        channel = cf.DiscreteChannel.independent(
            [law.ppf(middles) for law in laws], [np.diff(cuts)] * 2
        )
        grid = cf.Problem(channel, [1, 1], 2, policy)
        profits = np.maximum(cf.profits(grid, solution.prices), 0)
        return 2 * solution.prices.sum() + channel.probabilities @ profits

    coarse, fine = dual_value(600), dual_value(1200)
    assert solution.rate == pytest.approx(fine + (fine - coarse) / 3, abs=3e-7)


@pytest.mark.parametrize("power", [1e-4, 1, 1e6])
def test_the_reported_error_covers_the_true_one_for_one_user(power):
    law = stats.rayleigh()

    def mean(function, level):
        pieces = np.geomspace(level**-0.5, 12, 12)
        return sum(
            integrate.quad(
                lambda h: function(h) * law.pdf(h), low, high, epsabs=1e-14, epsrel=1e-13
            )[0]
            for low, high in itertools.pairwise(pieces)
        )

    level = optimize.brentq(lambda w: mean(lambda h: w - h**-2, w) - power, 0.01, 2e6, xtol=1e-15)
    exact = mean(lambda h: 0.5 * np.log2(level * h * h), level)
    solution = cf.solve(problem_of([law], "asymmetric", power))
    assert abs(solution.rate - exact) <= solution.integration_error < 1e-6


@pytest.mark.parametrize("method", ["constant", "waterfilling", "optimal"])
@pytest.mark.slow
def test_the_reported_error_covers_a_finer_run(method):
    problem = problem_of(LAWS["signed"], "symmetric")
    usual, finer = cf.solve(problem, method), cf.solve(problem, method, tolerance=1e-9)
    assert abs(usual.rate - finer.rate) <= usual.integration_error < 1e-6


@pytest.mark.parametrize("users", [3, 6])
@pytest.mark.slow
def test_sampling_agrees_with_quadrature_when_the_extra_users_are_silent(users):
    laws = [stats.rice(1)] * (users - 2) + [stats.rayleigh()] * 2
    solution = cf.solve(cf.Problem(cf.ContinuousChannel(laws), [0] * (users - 2) + [1, 1], 1))
    assert abs(solution.rate - 0.5517471) <= solution.integration_error <= 1e-4


@both_policies
@pytest.mark.slow
def test_sampling_agrees_with_quadrature_on_three_active_users(policy, monkeypatch):
    problem = problem_of([stats.rayleigh(), THREE_GAINS, stats.lognorm(0.5)], policy)
    exact = cf.solve(problem)
    monkeypatch.setattr("cfmodel.continuous.allocator.MOST_FINITE_ROWS", {})
    sampled = cf.solve(problem)
    assert (
        exact.integration_error
        < abs(sampled.rate - exact.rate)
        <= sampled.integration_error
        <= 1e-4
    )


@both_policies
def test_scale_noise_and_signs(policy):
    expected = {"symmetric": 0.3949502, "asymmetric": 0.4764501}[policy]
    tiny = problem_of([stats.halfnorm(scale=1e-6)] * 2, policy, 2e12)
    aligned = problem_of([stats.norm(scale=1e-6)] * 2, policy, noise=1e-12, align_to=[1, -1])
    for problem in (tiny, aligned.replace(coefficients=[1, -1])):
        assert cf.solve(problem).rate == pytest.approx(expected, abs=1e-7)


@both_policies
@pytest.mark.parametrize(
    ("laws", "method"),
    [
        (LAWS["signed"], "optimal"),
        (LAWS["bounded"], "waterfilling"),
        (LAWS["rice"], "constant"),
        ([stats.rayleigh(), THREE_GAINS], "optimal"),
        ([stats.rayleigh(), THREE_GAINS], "ordered"),
        ([stats.rayleigh()] * 4, "optimal"),
    ],
)
@pytest.mark.slow
def test_the_policy_on_fresh_draws(policy, laws, method):
    solution, gains = cf.solve(problem_of(laws, policy), method), draws(laws, 200_000)
    powers = solution.powers_at(gains)
    rates = paper_rates(gains, [1] * len(laws), powers)
    assert abs(rates.mean() - solution.rate) <= 4 * stats.sem(rates)
    assert (powers.mean(axis=0) <= 2 + 4 * stats.sem(powers) + 1e-9).all()
    assert (np.abs(powers.mean(axis=0) - 2) <= 4 * stats.sem(powers) + 1e-9).any()


@both_policies
@pytest.mark.slow
def test_edge_cases(policy):
    rayleigh = [stats.rayleigh()] * 2
    assert cf.solve(problem_of(rayleigh, policy, 0)).rate == 0
    assert cf.solve(problem_of(rayleigh, policy).replace(coefficients=[1, -1])).rate == 0
    for problem in (
        problem_of(rayleigh, policy, 1e12),
        problem_of([stats.cauchy(), stats.laplace()], policy),
    ):
        solution = cf.solve(problem)
        assert solution.status == "optimal"
        assert solution.integration_error < 1e-6


@both_policies
def test_the_grid_converges_to_the_integral(policy):
    problem = example("continuous", policy)
    exact = cf.solve(problem).rate
    errors = [abs(cf.solve(cf.discretise(problem, cells)).rate - exact) for cells in (5, 40, 320)]
    assert errors[2] < errors[1] / 4 < errors[0] / 16
    assert errors[2] < 2e-4


@pytest.mark.parametrize(
    "law",
    [stats.beta(1, 0.02), stats.gamma(0.05, loc=1), stats.beta(0.2, 0.2), stats.levy(scale=0.1)],
)
@pytest.mark.slow
def test_spikes_and_heavy_tails(law):
    problem = problem_of([law], "symmetric", 4)
    solution, on_grid = cf.solve(problem), cf.solve(cf.discretise(problem, 500_000))
    assert solution.status == "optimal"
    assert solution.rate == pytest.approx(on_grid.rate, abs=solution.integration_error + 3e-6)


@pytest.mark.slow
def test_an_integration_error_above_the_tolerance_proves_nothing():
    comparison = cf.compare(
        problem_of([stats.beta(1, 0.02)], "symmetric"), ["waterfilling"], tolerance=1e-8
    )
    assert (comparison.baseline.status, comparison.results[0].verdict) == ("limit", "undecided")


def test_channels_that_cannot_be_integrated_are_refused():
    with pytest.raises(cf.InputError, match="tail is too heavy"):
        cf.solve(problem_of([stats.pareto(0.1)], "symmetric"), "constant")
    with pytest.raises(cf.InputError, match="a discrete one"):
        cf.solve(
            problem_of([THREE_GAINS, stats.rayleigh()], "asymmetric").replace(coefficients=[1, 0])
        )


def test_thresholds_give_the_papers_probabilities():
    channel = cf.ContinuousChannel([stats.rayleigh(), THREE_GAINS])
    grid = cf.discretise(channel, thresholds=[0.5, 1])
    assert grid.probabilities.reshape(3, 3).sum(axis=1) == pytest.approx(
        [0.1175, 0.2760, 0.6065], abs=5e-5
    )
    assert grid.states[:3, 1].tolist() == [0.5, 1, 3]


def test_cp2_on_a_given_domain():
    problem = cf.example("continuous")
    solution = cf.solve_support(problem, lambda gains: gains.min(axis=1) > 0.5)
    grid = cf.discretise(problem, thresholds=np.arange(1, 501) / 100)
    on_grid = cf.solve_support(grid, grid.channel.states.min(axis=1) > 0.5)
    assert solution.objective == pytest.approx(on_grid.objective, abs=2e-5)
    assert solution.powers_at([[0.4, 3], [1, 1]]).any(axis=1).tolist() == [False, True]


def test_the_commands(cli):
    file = EXAMPLES / "continuous.toml"
    solved = cli("solve", file, "--json").json
    assert (solved["powers"], solved["active"]) == (None, None)
    assert 0 < solved["integration_error"] < 1e-6
    coarse, fine = (cli("check", file, "--cells", cells, "--json").json for cells in (4, 16))
    assert fine["agrees"]
    assert abs(fine["grid_error"]) < abs(coarse["grid_error"])
    assert "--cells" in cli("solve", file, "--solver", "glpk").err
    assert cli("solve", file, "--solver", "highs", "--cells", "4").status == 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('distribution = "raleigh"', "nearest valid names are rayleigh"),
        ('distribution = "rayleigh"\nscal = 1', "Did you mean 'scale'"),
        ('distribution = "rice"', "rice needs b"),
        ('distribution = "poisson"', "not known"),
        ('distribution = "norm"\nscale = -1', "out of range"),
    ],
)
def test_a_bad_law_gets_the_valid_names(write, keys, message):
    with pytest.raises(cf.InputError, match=message):
        cf.load(write("p.toml", f"coefficients = [1]\npower = 1\n[[channel.users]]\n{keys}"))


def test_with_one_user_a4_is_the_same_under_both_policies():
    problem = problem_of([stats.rayleigh()], "asymmetric", 1).replace(coefficients=[2])
    for policy in ("symmetric", "asymmetric"):
        solution = cf.solve(problem.replace(policy=policy), "ordered")
        assert solution.rate == pytest.approx(0.2805623, abs=1e-7)


@pytest.mark.parametrize("power", [0.01, 1])
@pytest.mark.slow
def test_asymmetric_a4_gains_on_a1(power):
    problem = problem_of([stats.rayleigh()] * 2, "asymmetric", power)
    a1, a4, best = (cf.solve(problem, m).rate for m in ("waterfilling", "ordered", "optimal"))
    assert a1 + 0.3 * (best - a1) < a4 < best


def test_a_note_says_where_the_papers_a4_ends_below_a1():
    problem = problem_of([stats.rayleigh()], "symmetric", 1e-3).replace(coefficients=[2])
    a1, a4 = cf.solve(problem, "waterfilling"), cf.solve(problem, "ordered")
    assert a4.rate < a1.rate
    assert f"A4 ends below A1, which earns {a1.rate:.7g}" in a4.notes[0]


def test_the_threshold_in_a_pickled_a4_result_of_format_1_still_loads():
    above = pickle.loads(b"ccfmodel.methods.continuous\n_above\n.")
    margins = above(cf.example("continuous"), "1", 3.0, np.array([[1.0, 1.0], [2.0, 2.0]]))
    assert margins.tolist() == [-1, 5]
