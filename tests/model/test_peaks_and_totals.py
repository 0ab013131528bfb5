"""Peak limits and a total budget."""

import copy

import numpy as np
import pytest
from scipy import io, optimize, stats

import cfmodel as cf
from cfmodel.certificate import checker
from cfmodel.pricing.market import Market
from tests.helpers.instances import search_instance, varied_instance, with_limits
from tests.helpers.reference import variant_cases
from tests.helpers.spending import true_spending
from tests.helpers.support import EXAMPLES, both_policies, example, paper_rates

FILE = EXAMPLES / "example2.toml"
CASES = variant_cases()
FIXED = [case for case in CASES if not case.problem.is_adaptive]
LIMITED = example("example2", power=[1.5, 3]).replace(total_power=4, peak_power=[2.5, 3.5])


def assert_within_limits(solution):
    problem, powers = solution.problem, solution.powers
    spent = problem.discrete.probabilities @ powers
    for used, limit in (
        (spent, problem.power),
        (spent.sum(), problem.total_power),
        (powers, problem.peak_power),
    ):
        assert limit is None or (used <= limit).all()


@pytest.mark.parametrize("solver", ["native", "highs", "glpk"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_every_reference_optimum(case, solver):
    best = cf.solve(case.problem, solver=solver)
    assert (best.status, best.bound_source) == ("optimal", solver if case.optimum else "native")
    assert best.rate == pytest.approx(case.optimum, abs=1e-6)
    assert best.upper_bound >= case.optimum - 1e-8
    assert_within_limits(best)
    if solver == "native":
        certificate = cf.certify(best)
        assert certificate["format"] == 2
        assert cf.verify(case.problem, certificate).status == "optimal"


@pytest.mark.parametrize(
    ("solver", "form", "case"),
    [
        ("bonmin", "perspective", FIXED[0]),
        ("bonmin", "perspective", FIXED[3]),
        ("bonmin", "direct", FIXED[0]),
        ("scip", "conic", FIXED[3]),
        ("scip", "cuts", FIXED[3]),
        ("cbc", "cuts", FIXED[3]),
    ],
)
def test_the_other_forms_keep_the_limits(solver, form, case):
    best = cf.solve(case.problem, solver=solver, formulation=form)
    assert (best.status, best.bound_source) == ("optimal", solver)
    assert best.rate == pytest.approx(case.optimum, abs=1e-5)


def test_the_asymmetric_direct_form_keeps_the_limits():
    best = cf.solve(FIXED[3].problem, solver="bonmin", formulation="direct")
    assert best.rate == pytest.approx(FIXED[3].optimum, abs=1e-5)


@pytest.mark.parametrize(
    "case", [case for case in CASES if case.optimum][::2], ids=lambda case: case.name
)
def test_cvxpy_agrees_with_the_closed_form(case):
    result = cf.check(case.problem, convex_solver="clarabel")
    assert result.agrees
    assert max(result.kkt.residuals) < 1e-8
    assert result.results[0].price_difference < 1e-2 or not any(result.kkt.prices)


@both_policies
@pytest.mark.parametrize("seed", range(24))
def test_random_limits_are_proved_and_no_method_beats_the_proof(seed, policy):
    problem = with_limits(varied_instance(seed, policy), seed)
    result = cf.compare(problem, ["constant", "ordered", "local", "profit"], diagnose=False)
    assert cf.verify(problem, cf.certify(result.baseline)).status == "optimal"
    for solution in (result.baseline, *(trial.solution for trial in result.results)):
        assert_within_limits(solution)
        assert solution.rate <= result.baseline.upper_bound


@both_policies
@pytest.mark.parametrize("seed", range(8))
def test_limits_order_the_optima(seed, policy):
    problem = search_instance(seed, policy, most_states=10)
    plain, users = cf.solve(problem), problem.channel.users

    def optimum(**changes):
        return cf.solve(problem.replace(**changes)).rate

    loose = {"peak_power": plain.powers.max() * 1.01, "total_power": 1.01 * users * problem.power}
    assert optimum(**loose) == pytest.approx(plain.rate, abs=1e-6)
    assert optimum(power=None, total_power=users * problem.power) >= plain.rate - 1e-6
    for key, limit in loose.items():
        rates = [optimum(**{key: part * limit}) for part in (1, 0.8, 0.5, 0.2)]
        assert (np.diff(rates) <= 1e-6).all()


@pytest.mark.parametrize("seed", range(10))
def test_a_profit_under_peaks_matches_a_direct_search(seed):
    rng = np.random.default_rng(seed)
    users = rng.integers(2, 5)
    gains, a = 3 * rng.rayleigh(size=(1, users)) + 1, rng.integers(1, 3, users)
    peaks, prices = rng.uniform(3, 9, users), 10 ** rng.uniform(-4, -1, users) * (seed > 1)
    problem = cf.Problem(cf.DiscreteChannel(gains), a, 1, peak_power=peaks)

    def loss(powers):
        return prices @ powers - problem.state_rates([powers])[0]

    bounds = [(0, peak) for peak in peaks]
    starts = rng.uniform(0.2, 1, (5, users)) * peaks
    searched = min(optimize.minimize(loss, x, bounds=bounds, tol=1e-14).fun for x in starts)
    assert cf.profits(problem, prices)[0] == pytest.approx(-searched, abs=1e-7)


def test_the_curvature_under_peaks_and_a_total_is_the_derivative_of_spending():
    market = Market.of(example("example3", power=[1.5, 3]).replace(total_power=4, peak_power=3))
    prices, policy = np.array([0.1, 0.02, 0.15]), market.policy
    spent = [
        [policy.respond(prices * (1 + side * step)).powers @ market.weights for side in (-1, 1)]
        for step in 1e-6 * np.eye(3)
    ]
    differences = np.array([prices * (more - less) / 2e-6 for more, less in spent])
    curvature = policy.curvature(policy.respond(prices), market.weights)
    assert curvature == pytest.approx(differences, rel=1e-4)


@both_policies
def test_under_a_peak_below_the_budget_every_price_is_zero(policy, recwarn):
    problem = example("example3", policy).replace(peak_power=1)
    best = cf.solve(problem)
    assert cf.verify(problem, cf.certify(best)).status == "optimal"
    assert not best.prices.any()
    assert (
        best.rate
        >= problem.discrete.probabilities @ paper_rates(problem.discrete.states, [1, 1], 1) - 1e-12
    )
    assert cf.check(problem, convex_solver="clarabel").agrees
    trial = cf.compare(problem, [], allocations={"best": best.powers})["best"]
    assert trial.loss_db == 0
    assert not recwarn.list


@both_policies
@pytest.mark.parametrize("budget", [1e9, 1e15, [1e15, 1]])
def test_a_budget_far_above_the_peak_is_as_good_as_the_peak(policy, budget):
    problem = example("example2", policy, budget).replace(peak_power=3)
    best, plain = cf.solve(problem), cf.solve(problem.replace(power=np.minimum(budget, 3)))
    assert best.status == cf.verify(problem, cf.certify(best)).status == "optimal"
    assert best.rate == pytest.approx(plain.rate, abs=1e-6)


@both_policies
@pytest.mark.parametrize("limit", [{"peak_power": [0, 5]}, {"total_power": 0}])
def test_a_limit_of_zero_earns_nothing(policy, limit):
    problem = example("example2", policy).replace(**limit)
    result = cf.compare(problem)
    assert {trial.verdict for trial in result.results} == {"optimal"}
    assert cf.verify(problem, cf.certify(result.baseline)).upper_bound < 1e-9
    assert cf.explain(problem).size is None


def forged(change, honest_for=LIMITED):
    certificate = copy.deepcopy(cf.certify(cf.solve(honest_for)))
    certificate["problem"] = LIMITED.fingerprint
    change(certificate)
    return certificate


@pytest.mark.parametrize(
    ("change", "honest_for", "message"),
    [
        (len, LIMITED.replace(peak_power=None), "above its peak"),
        (len, LIMITED.replace(power=[1.6, 3]), "user 0 overspends"),
        (len, LIMITED.replace(peak_power=2), "bounds only|without cause"),
        (len, LIMITED.replace(total_power=3), "bounds only|without cause"),
        (lambda c: c["nodes"][0].update(prices=[0.3, -0.01]), LIMITED, "negative"),
    ],
)
def test_a_forged_certificate_is_refused(change, honest_for, message):
    with pytest.raises(cf.CertificateError, match=message):
        cf.verify(LIMITED, forged(change, honest_for))


def test_an_overspent_total_is_refused():
    problem = example("example2", power=3).replace(total_power=4)
    certificate = cf.certify(cf.solve(problem.replace(total_power=4.001)))
    with pytest.raises(cf.CertificateError, match="overspend their total"):
        cf.verify(problem, certificate | {"problem": problem.fingerprint})


def test_a_negative_surcharge_cannot_lower_a_bound(monkeypatch):
    """With a huge peak, its refund would outweigh any profit."""
    problem, honest = example("example2").replace(peak_power=1e6), checker.guess_tangents
    certificate = cf.certify(cf.solve(problem, tolerance=1e-9))
    certificate |= {"rate": 0.5, "upper_bound": 0.5}

    def negative(*arguments):
        levels, surcharges = honest(*arguments)
        return levels, surcharges - 1e-3

    monkeypatch.setattr(checker, "guess_tangents", negative)
    with pytest.raises(cf.CertificateError, match=r"bounds only|without cause"):
        cf.verify(problem, certificate)


def test_a_heuristic_that_breaks_a_limit_is_invalid():
    tables = {"spike": np.eye(9, 2) * 3, "greedy": np.tile([1.4, 2.9], (9, 1))}
    result = cf.compare(LIMITED, [], allocations=tables)
    assert "user 0 sends 3 in state 0" in result["spike"].error
    assert "4.3 of a total of 4" in result["greedy"].error


def test_constant_power_hands_on_what_one_user_cannot_use():
    problem = example("example2", power=[1, 9]).replace(total_power=4)
    assert cf.solve(problem, "constant").powers[0] == pytest.approx([1, 3])


def test_the_keys_are_flags_and_survive_a_file(cli, write):
    flags = ("--total-power", "6 dB", "--peak-power", "4,7dB")
    problem = cf.load(FILE, total_power=10**0.6, peak_power=[4, 10**0.7])
    assert cli("solve", FILE, *flags, "--json").json["rate"] == cf.solve(problem).rate
    cf.save(problem.replace(power=None), "total.toml")
    assert cf.load("total.toml") == problem.replace(power=None)
    assert cli("export", "total.toml", "--output", "states.mat").status == 0
    assert io.loadmat("states.mat")["peak_power"].ravel().tolist() == [4, 10**0.7]
    text = cli("explain", "total.toml").out
    assert all(part in text for part in ("≤ T", "≤ K_l z_m", "Theorem 2 is left out"))
    write("gains.csv", "1,2\n2,1.5\n3,1\n")
    run = cli("solve", "gains.csv", "--unit=amplitude", "--coefficients=1,1", "--total-power=3mW")
    assert (run.status, "total_power" in run.err) == (2, True)


def test_a_sweep_of_a_problem_with_only_a_total_sweeps_the_total():
    problem = example("example2").replace(power=None, total_power=1, peak_power=5)
    first, again = (cf.sweep(problem, [2, 4], ["constant"], checkpoint="points") for _ in range(2))
    assert again.to_dict() == first.to_dict()
    assert [point["power"] for point in first.to_dict()["points"]] == [2, 4]
    assert first.points[1].baseline.rate == cf.solve(problem.replace(total_power=4)).rate
    with pytest.raises(cf.InputError, match="different problem"):
        cf.sweep(problem.replace(peak_power=6), [2], ["constant"], checkpoint="points")


@both_policies
def test_a_target_rate_scales_the_total_and_leaves_the_peak(policy):
    problem = LIMITED.replace(policy=policy)
    found = cf.solve(problem, target_rate=cf.solve(problem.scaled(0.7)).rate)
    assert found.status == "optimal"
    assert found.problem.total_power == pytest.approx(2.8, rel=1e-4)
    assert found.problem.peak_power.tolist() == [2.5, 3.5]
    with pytest.raises(cf.InputError, match="the peaks limit the rate"):
        cf.solve(problem, target_rate=2)


def test_the_best_coefficients_keep_the_limits():
    vectors = [(a, b) for a in range(3) for b in range(3) if a or b]
    best = max(cf.solve(LIMITED.replace(coefficients=vector)).rate for vector in vectors)
    assert cf.best_coefficients(LIMITED, 2).rate == pytest.approx(best, abs=1e-6)


def test_an_audit_keeps_the_limits_in_every_problem(cli):
    run = cli("audit", "--method", "constant", "--trials", 4, "--peak-power", 5, "--json")
    assert run.json["counterexample"]["problem"]["peak_power"] == 5


@pytest.mark.parametrize(
    ("policy", "limits"),
    [
        ("symmetric", {"power": 2, "peak_power": 3}),
        ("asymmetric", {"power": 2, "peak_power": 1}),
        ("asymmetric", {"power": [1.5, 3], "total_power": 4}),
    ],
)
@pytest.mark.slow
def test_a_continuous_channel_agrees_with_a_fine_grid(policy, limits):
    channel = cf.ContinuousChannel([stats.rayleigh(), stats.rayleigh(scale=2)])
    problem = cf.Problem(channel, [1, 1], policy=policy, **limits)
    best, grid = cf.solve(problem), cf.discretise(problem, 200)
    assert best.status == "optimal"
    assert best.rate == pytest.approx(cf.solve(grid).rate, abs=3e-4)
    powers = best.powers_at(grid.discrete.states)
    assert powers.max() <= limits.get("peak_power", np.inf)
    assert true_spending(best)[0] == pytest.approx(best.spending, rel=5e-3)
    assert problem.limits.load(best.spending) <= 1


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"power": None}, "power: it is missing"),
        ({"total_power": [1, 2]}, "Give one number"),
        ({"peak_power": [1, 2, 3]}, "3 peaks for 2 users"),
        ({"peak_power": -1}, "negative"),
    ],
)
def test_bad_limits_get_a_message(keys, message):
    with pytest.raises(cf.InputError, match=message):
        example("example2").replace(**keys)
