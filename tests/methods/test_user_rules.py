"""A user's rule on a continuous channel."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import cfmodel as cf
from cfmodel.continuous.marginal import marginals
from cfmodel.continuous.poles import unsettled_at
from cfmodel.files.code import LoadedFunction
from cfmodel.model.errors import HeuristicError
from tests.helpers.reference import DATA
from tests.helpers.support import both_policies


def fading(users, law=None, policy="asymmetric", power=2, **channel):
    laws = [law or stats.rayleigh()] * users
    return cf.Problem(cf.ContinuousChannel(laws, **channel), [1] * users, power, policy)


def judged(problem, rule):
    return cf.solve(problem, lambda _: rule)


@pytest.mark.parametrize("users", [1, 2, 3])
def test_truncated_inversion_has_its_closed_form(users):
    """Every user arrives with the same amplitude, whenever all gains are above the threshold."""
    above = np.exp(-(0.5**2) / 2)
    level = 2 / (special.exp1(0.5**2 / 2) / 2 * above ** (users - 1))
    found = judged(fading(users), lambda h: level / h**2 * (h.min(axis=1, keepdims=True) > 0.5))
    exact = above**users * np.log2(1 / users + level) / 2
    assert abs(found.rate - exact) <= found.integration_error < (1e-6 if users < 3 else 2e-3)
    assert (np.abs(found.spending - 2) <= found.spending_error + 1e-12).all()


def test_a_rule_may_jump_many_times_and_in_narrow_bands():
    law, edges = stats.rayleigh(), np.array([0.3, 0.31, 0.9, 1.0, 1.7, 1.7003, 2.5, 9])
    heights = np.array([0, 5, 0, 1, 2, 900, 1, 3, 0])
    found = judged(fading(1), lambda h: heights[np.searchsorted(edges, h)])
    pieces = list(zip(edges[:-1], edges[1:], heights[1:-1], strict=True))
    rate = sum(
        integrate.quad(lambda h, p=p: np.log2(1 + p * h * h) / 2 * law.pdf(h), low, high)[0]
        for low, high, p in pieces
    )
    assert abs(found.rate - rate) <= found.integration_error < 1e-3
    assert abs(found.spending - heights[1:-1] @ np.diff(law.cdf(edges))) <= found.spending_error


@both_policies
def test_the_optimal_rule_is_judged_optimal(policy):
    problem = fading(2, stats.rayleigh(scale=1e-3), policy, noise=1e-6)
    best = cf.solve(problem)
    result = cf.compare(problem, [lambda _: best.powers_at], diagnose=False)
    assert result.results[0].verdict == "optimal"


@pytest.mark.slow
def test_constant_power_as_a_rule_matches_the_built_in_one():
    result = cf.compare(fading(2), ["constant", lambda _: lambda h: np.full(h.shape, 2)])
    ours, theirs = result.results
    for key in ("rate", "loss_db", "loss_from_powers"):
        assert getattr(theirs, key) == pytest.approx(getattr(ours, key), abs=1e-6)


@pytest.mark.parametrize(
    ("problem", "rule"),
    [
        (fading(1), lambda h: 1e-9 / h**2),
        (fading(2), lambda h: 1e-3 / h**2),
        (fading(4), lambda h: 1e-3 / h**2),
        (fading(2, stats.norm(), align_to=[1, 1]), lambda h: 1e-6 / np.abs(h)),
        (fading(2, stats.rice(3)), lambda h: 0.1 / np.maximum(h, 1e-300) ** 2),
        (
            fading(2, stats.halfnorm(), "symmetric"),
            lambda h: 1e-3 / (h**2).sum(axis=1, keepdims=True) + 0 * h,
        ),
    ],
)
def test_spending_that_diverges_in_deep_fades_is_invalid(problem, rule):
    with pytest.raises(HeuristicError, match="diverges in deep fades"):
        judged(problem, rule)


def test_spending_that_diverges_at_large_gains_is_invalid():
    with pytest.raises(HeuristicError, match="diverges at large gains"):
        judged(fading(1, stats.pareto(2)), lambda h: 1e-3 * h**2)


def test_inversion_is_fine_where_its_average_is_finite():
    found = judged(fading(2, stats.nakagami(2)), lambda h: 1 / h**2)  # E[1/h²] = m / (m − 1)
    assert found.spending == pytest.approx([2, 2], abs=1e-5)
    assert found.rate == pytest.approx(np.log2(1.5) / 2, abs=1e-7)


def test_a_guard_against_division_by_zero_does_not_hide_the_spending():
    def guarded(h):
        return 0.1 / (h**2 + 1e-40)  # the average is 0.1 · ½ (ln 2e40 − γ) = 4.6

    with pytest.raises(HeuristicError, match=r"uses 4\.6"):
        judged(fading(1), guarded)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (lambda h: np.full(h.shape, 2.01), "user 0 uses 2.01"),
        (lambda h: h[:, 0], "same shape"),
        (lambda h: h - 1 + 0 * h.sum(), "negative"),
        (lambda h: np.sqrt(h - 1), "NaN"),
        (lambda h: h, "must be equal"),
        (lambda h: h.nothing, "AttributeError at test_user_rules.py"),
        (np.ones((3, 2)), "returned no function"),
    ],
)
def test_a_rule_that_breaks_a_limit_is_invalid(rule, message):
    with pytest.raises(HeuristicError, match=message):
        judged(fading(2, policy="symmetric"), rule)


def test_a_heuristic_for_a_table_is_told_to_discretise():
    trial = cf.compare(cf.example("continuous"), [lambda problem: problem.channel.states]).results[
        0
    ]
    assert trial.verdict == "invalid"
    assert "--cells N or --samples N" in trial.error


POLES = {
    "on the diagonal": lambda h: np.abs(h[:, :1] - h[:, 1:2]),
    "at one gain": lambda h: np.abs(h[:, :1] - 1.3),
    "on a circle": lambda h: np.abs(np.hypot(h[:, :1], h[:, 1:2]) - 2),
    "at a point": lambda h: (h[:, :1] - 1) ** 2 + (h[:, 1:2] - 0.7) ** 2,
}


@pytest.mark.parametrize("users", [2, 3])
@pytest.mark.parametrize("pole", POLES)
@pytest.mark.slow
def test_a_pole_with_an_infinite_mean_gets_no_verdict_on_its_rate(pole, users):
    with pytest.raises(HeuristicError, match="does not converge"):
        judged(fading(users), lambda h: 0.05 / POLES[pole](h) + 0 * h)


@pytest.mark.parametrize("pole", POLES)
def test_a_capped_or_a_mild_pole_settles(pole):
    users = marginals(fading(2).channel)
    assert unsettled_at(users, lambda h: np.minimum(0.05 / POLES[pole](h), 1e4) + 0 * h) is None
    assert unsettled_at(users, lambda h: 0.05 / POLES[pole](h) ** 0.5 + 0 * h) is None


@pytest.mark.parametrize(
    "power",
    [
        lambda h: h**2 / 2 + 1e-3 / np.abs(h - 0.3),
        lambda h: np.where(h > 3, 0.05 / np.abs(h - 3.5), 1),
    ],
)
def test_a_faint_or_a_remote_pole_is_found_where_integration_meets_it(power):
    with pytest.raises(HeuristicError, match="does not converge"):
        judged(fading(2), lambda h: power(h[:, :1]) + 0 * h)


def on_the_diagonal(order):
    return lambda h: 0.05 / POLES["on the diagonal"](h) ** order + 0 * h


def test_an_integrable_pole_where_the_gains_are_equal_is_judged():
    def density_at_distance(d):  # of |h₁ − h₂|, for two Rayleigh gains
        def joint(h):
            return h * (h + d) * np.exp(-(h**2 + (h + d) ** 2) / 2)

        return 2 * integrate.quad(joint, 0, np.inf)[0]

    spent = 0.05 * integrate.quad(density_at_distance, 0, 12, weight="alg", wvar=(-0.5, 0))[0]
    found = judged(fading(2), on_the_diagonal(0.5))
    assert (np.abs(found.spending - spent) <= found.spending_error + 1e-7).all()


@pytest.mark.parametrize(("order", "verdict"), [(0.9, "undecided"), (1, "invalid")])
def test_only_a_pole_that_diverges_is_invalid(order, verdict):
    result = cf.compare(
        fading(2), heuristics={"pole": lambda _: on_the_diagonal(order)}, methods=[]
    )
    assert (result["pole"].verdict, result["pole"].rate) == (verdict, None)
    assert f"pole is {verdict}: <lambda> may overspend" in str(result)
    assert cf.Comparison.from_dict(fading(2), result.to_dict()).results == result.results


def test_a_rule_that_was_fitted_on_a_sample_is_scaled_and_judged():
    inversion = LoadedFunction(f"{DATA / 'inputs/heuristics/inversion.py'}:inversion")
    problem = cf.load(DATA / "inputs/problems/rayleigh.toml", power=1)
    (trial,) = cf.compare(problem, [inversion], diagnose=False).results
    assert (trial.verdict, trial.rescale_factor) == ("suboptimal", None)
    assert trial.solution.spending.max() == pytest.approx(1, abs=1e-7)
    assert "was scaled down" in trial.solution.notes[-1]


@pytest.mark.slow
def test_a_rules_own_error_shows_beside_its_rate_and_in_its_figure():
    inversion = LoadedFunction(f"{DATA / 'inputs/heuristics/inversion.py'}:inversion")
    problem = cf.load(DATA / "inputs/problems/rayleigh_four.toml", power="-10dB")
    sweep = cf.sweep(problem, [0.1], [inversion], rescale=True, diagnose=False)
    (result,) = sweep.points
    trial, error = result["inversion"], result["inversion"].integration_error
    assert (trial.verdict, error < trial.loss) == ("suboptimal", True)
    assert result.table().rows[1][1:3] == [f"{trial.rate:.6f}", f"{error:.1e}"]
    assert f"{error:.1e}" in str(sweep)
    assert sweep.to_records()[1]["integration_error"] == error
    assert f"± {error:.1g}" in cf.plot_comparison(result).axes[0].get_title()
    (bar,) = cf.plot_sweep(sweep).axes[1].collections[0].get_segments()
    assert bar[:, 1] == pytest.approx([trial.loss - error, trial.loss + error])


def test_more_points_are_taken_if_they_would_decide(monkeypatch):
    monkeypatch.setattr("cfmodel.continuous.integration.SAMPLED_GAINS", 2**18)
    problem = fading(3, policy="symmetric")
    best = cf.solve(problem)

    def losing(bits):
        share = 1 - bits / (best.prices[0] * problem.power)
        return lambda _: lambda gains: share * best.powers_at(gains)

    error = cf.solve(problem, losing(1e-3)).integration_error
    barely = losing(1e-4 + best.integration_error + 0.7 * error)
    alone = cf.solve(problem, barely)
    assert best.rate - best.integration_error - alone.rate - alone.integration_error < 1e-4
    (trial,) = cf.compare(problem, [barely], diagnose=False).results
    assert (trial.verdict, trial.integration_error < 0.7 * error) == ("suboptimal", True)
