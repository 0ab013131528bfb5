"""The best equation in each state."""

import copy
import itertools

import numpy as np
import pytest
from scipy import stats

import cfmodel as cf
from cfmodel.model.staircase import envelope
from tests.helpers.instances import varied_instance, with_limits
from tests.helpers.support import EXAMPLES, both_policies, example, paper_rates

pytestmark = pytest.mark.filterwarnings("error")
FLAGS = EXAMPLES / "example3.toml", "--coefficients", "adaptive", "--power", "10"


def adaptive(name, policy="symmetric", power=2):
    return example(name, policy, power).replace(coefficients="adaptive")


def signed_problem(seed, policy="symmetric", users=2, count=6):
    rng = np.random.default_rng([seed, 17])
    channel = cf.DiscreteChannel(2 * rng.normal(size=(count, users)), rng.dirichlet([2] * count))
    return cf.Problem(channel, "adaptive", 10 ** rng.uniform(0, 1.7), policy)


def box(users, most):
    return itertools.product([k for k in range(-most, most + 1) if k], repeat=users)


@pytest.mark.parametrize(
    ("power", "constant", "least", "most"),
    [
        (2, 0.7372988, 0.8055884, 0.8055918),
        (10, 1.5019678, 1.5367178, 1.5367178),
        (100, 2.6472284, 2.7099656, 2.7099656),
        (1000, 3.9430910, 3.9984867, 3.9984867),
    ],
)
def test_example_3(power, constant, least, most):
    problem = adaptive("example3", power=power)
    best = cf.solve(problem)
    assert least - 1e-7 <= best.rate <= most + 1e-7
    assert cf.verify(problem, cf.certify(best)).status == "optimal"
    assert cf.solve(problem, "constant").rate == pytest.approx(constant, abs=1e-7)


@pytest.mark.parametrize(("users", "most"), [(1, 3), (2, 24), (3, 7)])
def test_the_chosen_equation_matches_a_search_of_the_whole_box(users, most):
    rng = np.random.default_rng(users)
    gains, powers = rng.normal(size=(300, users)), 10 ** rng.uniform(-1, 3 / users, (300, users))
    gains[::10, 0], gains[1::10] = 0, gains[1::10].round(1)
    problem = cf.Problem(cf.DiscreteChannel(gains), "adaptive", 1)
    equations = problem.equations_at(gains, powers)
    assert 0 < np.abs(equations).min() <= np.abs(equations).max() < most
    best = np.max([paper_rates(gains, a, powers) for a in box(users, most)], axis=0)
    np.testing.assert_allclose(problem.state_rates(powers).clip(0), best, atol=1e-10)


def test_a_menu_holds_the_best_equation_at_every_power():
    gains = 30 * np.random.default_rng(0).normal(size=(50, 3))
    found, starts = envelope(gains, with_off=True)
    problem = cf.Problem(cf.DiscreteChannel(gains), "adaptive", 1)
    for power in np.geomspace(1e-4, 1, 30):
        chosen = [np.flatnonzero((found.states == m) & (starts < power))[-1] for m in range(50)]
        signal = 1 + power * (gains**2).sum(axis=1)
        rates = np.log2(signal / (found.norms + power * found.self_noise)[chosen]) / 2
        np.testing.assert_allclose(rates, problem.state_rates(power).clip(0), atol=1e-10)


@both_policies
@pytest.mark.parametrize("seed", range(5))
def test_it_is_as_good_as_any_fixed_vector_and_its_equations_earn_its_rate(seed, policy):
    problem = signed_problem(seed, policy)
    best, channel = cf.solve(problem), problem.discrete
    for vector in (vector for vector in box(2, 3) if vector[0] > 0):
        assert cf.solve(problem.replace(coefficients=vector)).rate <= best.upper_bound
    assert ((best.equations != 0) == best.powers.any(axis=1, keepdims=True)).all()
    rates = [
        paper_rates(channel.states[[m]], best.equations[m], best.powers[m]) for m in best.active
    ]
    assert channel.probabilities[best.active] @ np.ravel(rates) == pytest.approx(best.rate)


@pytest.mark.parametrize("seed", range(4))
def test_the_asymmetric_policy_is_the_fixed_problem_on_the_sizes_of_the_gains(seed):
    problem = with_limits(signed_problem(seed, "asymmetric", users=3), seed)
    sizes = cf.DiscreteChannel(np.abs(problem.discrete.states), problem.discrete.probabilities)
    fixed = cf.solve(problem.replace(channel=sizes, coefficients=[1, 1, 1]))
    assert cf.solve(problem).rate == pytest.approx(fixed.rate, abs=1e-9)


@both_policies
@pytest.mark.parametrize("seed", range(20))
def test_random_problems_are_proved_and_no_method_beats_the_proof(seed, policy):
    problem = varied_instance(seed, policy).replace(coefficients="adaptive")
    problem = with_limits(problem, seed // 2) if seed % 2 else problem
    result = cf.compare(problem, ["constant", "waterfilling"], diagnose=False)
    assert cf.verify(problem, cf.certify(result.baseline)).status == "optimal"
    constant, filled = (trial.rate for trial in result.results)
    assert constant - 1e-9 <= filled <= result.baseline.upper_bound


@pytest.mark.parametrize("power", [0.3, 7.7, 30, 210])
def test_equal_states_are_counted_and_not_enumerated(power):
    channel = cf.DiscreteChannel(np.repeat([[1, 1.45], [0.6, 1.9]], 20, axis=0))
    problem = cf.Problem(channel, "adaptive", power, "symmetric")
    best = cf.solve(problem)
    assert cf.verify(problem, cf.certify(best)).status == "optimal"
    assert best.nodes < 30


@pytest.mark.parametrize(
    ("solver", "form", "policy"),
    [
        *((solver, "cuts", "symmetric") for solver in ("highs", "glpk", "cbc", "scip", "bonmin")),
        ("bonmin", "perspective", "asymmetric"),
        ("bonmin", "direct", "asymmetric"),
        ("scip", "conic", "asymmetric"),
    ],
)
def test_the_outside_solvers_agree(solver, form, policy):
    problem = signed_problem(1, policy, count=4)
    found = cf.solve(problem, solver=solver, formulation=form)
    assert found.rate == pytest.approx(cf.solve(problem).rate, abs=1e-5)
    assert found.bound_source == (None if form == "direct" else solver)


def test_only_doubtful_equations_get_a_binary_on_a_large_channel():
    problem = signed_problem(2, count=2000)
    found = cf.solve(problem, solver="highs")
    assert (found.status, found.bound_source) == ("optimal", "highs")
    assert found.rate == pytest.approx(cf.solve(problem).rate, abs=1e-6)


@both_policies
def test_dp2_holds_the_equations(policy):
    problem = signed_problem(3, policy)
    best = cf.solve(problem)
    assert cf.solve_support(problem, best.active).objective == pytest.approx(best.rate, abs=1e-9)
    program = getattr(cf.formulations, f"{policy}_program")(problem, best.active)
    assert program.solve(solver="CLARABEL") == pytest.approx(best.rate, abs=1e-6)
    result = cf.check(problem, convex_solver="clarabel")
    assert result.agrees
    assert max(result.kkt.residuals) < 1e-8


@both_policies
def test_waterfilling_ends_where_a_turn_changes_nothing(policy):
    problem = adaptive("example3", policy, 30)
    filled = cf.solve(problem, "waterfilling")
    (trial,) = cf.compare(problem, [], allocations={"again": filled.powers}).results
    assert trial.loss_from_powers < 1e-9
    conic = cf.solve(problem, "waterfilling", convex_solver="clarabel")
    assert (conic.solver, conic.rate) == ("clarabel", pytest.approx(filled.rate, abs=1e-5))


def test_what_has_no_meaning_is_left_out_with_the_reason():
    problem = adaptive("example2")
    assert dict(cf.compare(problem).skipped).keys() == {"ordered", "exhaustive", "profit"}
    assert dict(cf.compare(problem.replace(policy="asymmetric")).skipped).keys() == {"ordered"}
    for refused, reason in [
        (lambda: cf.solve(problem, "ordered"), "orderings assume one equation"),
        (lambda: cf.order_states(problem, 1), "orderings assume one equation"),
        (lambda: cf.audit("ordered", coefficients="adaptive"), "orderings assume one equation"),
        (lambda: cf.dominance_graph(problem), "assume one equation"),
        (lambda: cf.threshold(problem), "assumes one equation"),
        (lambda: cf.solve(problem, formulation="perspective"), "Use cuts"),
        (lambda: cf.formulations.conic_model(problem), "Use cuts"),
        (lambda: cf.explain(problem, "direct"), "Use cuts"),
    ]:
        with pytest.raises(cf.InputError, match=reason):
            refused()


def test_the_time_sharing_bound_is_the_least_dual_value():
    problem = signed_problem(0)
    bound, chances = cf.time_sharing_bound(problem), problem.discrete.probabilities
    prices = np.geomspace(0.05, 1, 200) / problem.power
    duals = [
        price * problem.power + chances @ cf.profits(problem, price).clip(0) for price in prices
    ]
    assert cf.solve(problem).rate <= bound <= min(duals) + 1e-9 <= bound + 1e-3


def refusal(problem, certificate):
    with pytest.raises(cf.CertificateError) as caught:
        cf.verify(problem, certificate)
    return str(caught.value)


def test_a_certificate_that_leaves_a_better_equation_out_is_refused():
    problem = adaptive("example3", power=100)
    fixed = cf.certify(cf.solve(problem.replace(coefficients=[1, 1])))
    root = {key: fixed["nodes"][0][key] for key in ("prices", "multipliers", "bound")}
    claims = {key: fixed[key] for key in ("rate", "powers")} | {"nodes": [root]}
    claims |= {"equations": [[1, 1]] * 100, "upper_bound": root["bound"] + 1e-9}
    assert "bounds only 2." in refusal(problem, cf.certify(cf.solve(problem)) | claims)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c.pop("equations"), "needs an equation"),
        (lambda c: c.update(equations=[[1, 0]] * 100), "leaves a user out"),
        (lambda c: c.update(equations=[[1, 1]] * 100), "less than its rate"),
        (lambda c: c["nodes"][0]["branch"].pop("thresholds"), "needs a threshold"),
        (lambda c: c["nodes"][0].update(off=[5]), "fixes states"),
        (lambda c: c["nodes"].pop(), "a branch is missing"),
        (lambda c: c.update(upper_bound=c["upper_bound"] - 1e-7), "bounds only"),
        (lambda c: c["nodes"][1].update(prices=[0.0]), "bounds only"),
    ],
)
def test_a_forged_certificate_is_refused(change, message):
    problem = adaptive("example3", power=100)
    certificate = copy.deepcopy(cf.certify(cf.solve(problem)))
    change(certificate)
    assert message in refusal(problem, certificate)


def test_no_change_of_a_tree_proves_a_bound_below_the_optimum():
    rng = np.random.default_rng(0)
    solutions = (cf.solve(signed_problem(seed, count=3)) for seed in range(100))
    for best in itertools.islice((each for each in solutions if each.nodes > 1), 6):
        for _ in range(15):
            certificate = cf.certify(best) | {"upper_bound": best.rate - 1e-9}
            for node in certificate["nodes"]:
                for table in (node, node.get("branch", {})):
                    for key in table.keys() & {"prices", "multipliers", "thresholds"}:
                        table[key] = [x * rng.choice([0, 0.9, 1, 1, 1.1, 9]) for x in table[key]]
            assert "bounds only" in refusal(best.problem, certificate)


@both_policies
@pytest.mark.parametrize("limits", [{}, {"peak_power": 0}, {"peak_power": 1e-3}, {"power": 0}])
@pytest.mark.parametrize("states", [[[0, 2], [1, 2]], [[0, 2], [0, 0]]])
def test_gains_and_limits_of_zero(states, limits, policy):
    problem = cf.Problem(cf.DiscreteChannel(states), "adaptive", 5, policy).replace(**limits)
    best = cf.compare(problem).baseline
    assert cf.verify(problem, cf.certify(best)).status == "optimal"
    assert not best.equations[0].any()
    assert (best.rate > 0) == (not limits and states[1][0] > 0)
    assert cf.solve(problem, solver="highs").rate == pytest.approx(best.rate, abs=1e-6)


def test_a_menu_deepens_when_a_rare_state_takes_the_whole_budget():
    channel = cf.DiscreteChannel([[1, 2**0.5], [0, 1]], [1e-4, 1 - 1e-4])
    problem = cf.Problem(channel, "adaptive", 10, "symmetric")
    best = cf.solve(problem, tolerance=1e-9)
    assert cf.verify(problem, cf.certify(best), 1e-9).status == "optimal"
    assert best.equations[0].min() >= 12


def test_the_limit_on_the_signal_to_noise_ratio():
    problem = cf.Problem(
        cf.DiscreteChannel([[1, 0.37], [0.8, 0.55]]), "adaptive", "80 dB", "symmetric"
    )
    assert cf.verify(problem, cf.certify(cf.solve(problem))).status == "optimal"
    with pytest.raises(cf.InputError, match="up to 80 dB"):
        problem.replace(power="81 dB")
    with pytest.raises(cf.InputError, match="up to 80 dB"):
        cf.solve(cf.example("continuous").replace(coefficients="adaptive", power=1e12))


@both_policies
def test_results_and_problems_survive_their_files(policy, cli, tmp_path):
    flags = *FLAGS, "--policy", policy
    best = cf.solve(adaptive("example3", policy, 10))
    assert cli("solve", *flags, "--json").json["equations"] == best.equations.tolist()
    assert cf.Solution.from_dict(best.problem, best.to_dict()) == best
    cf.save(best.problem, "saved.toml")
    assert cf.load("saved.toml") == best.problem
    assert best.problem.fingerprint != best.problem.replace(coefficients=[1, 1]).fingerprint
    for name in ("best.csv", "best.npz", "best.mat"):
        cf.save(best, name)
        shown = cli("compare", *flags, "--method", "optimal", "--allocation", name, "--json").json
        assert shown["results"][0]["verdict"] == "optimal"
    assert "equation_1" in (tmp_path / "best.csv").read_text().splitlines()[0]


def test_sweep_audit_explain_and_export(tmp_path):
    problem = adaptive("example2")
    first = cf.sweep(problem, [2, 50], checkpoint="saved.jsonl")
    again = cf.sweep(problem, [2, 50], checkpoint="saved.jsonl")
    assert again.points[1].baseline == first.points[1].baseline
    audit = cf.audit("constant", coefficients="adaptive", users=3, policy="both", trials=4)
    worst = audit.counterexample.baseline.problem
    assert (worst.coefficients, worst.channel.users) == ("adaptive", 3)
    model = cf.formulations.cuts_model(problem)
    size = 2 * len(model.on), len(model.on), model.nconstraints()
    assert cf.explain(problem).size == size
    assert cf.solve_model(model, solver="highs").objective >= cf.solve(problem).rate - 1e-8
    assert cf.export(problem, "model.lp") == cf.export(problem, "model.nl") == "cuts"
    assert "one_equation" in (tmp_path / "model.lp").read_text()


def test_the_policy_plot_names_the_equations():
    picture = cf.plot_policy(cf.solve(adaptive("example3", power=10)))
    (panel,) = [panel for panel in picture.axes if panel.get_title() == "equation"]
    assert {"(1, 1)", "(1, 2)"} <= {text.get_text() for text in panel.get_legend().get_texts()}


@pytest.mark.parametrize(
    ("policy", "method"),
    [("symmetric", "optimal"), ("symmetric", "waterfilling"), ("asymmetric", "constant")],
)
@pytest.mark.slow
def test_a_continuous_channel_agrees_with_a_fine_grid(policy, method):
    problem = cf.Problem(
        cf.ContinuousChannel([stats.norm()] * 2), "adaptive", 5, policy, peak_power=9
    )
    found, grid = cf.solve(problem, method), cf.discretise(problem, 150)
    assert found.rate == pytest.approx(cf.solve(grid, method).rate, abs=2e-3)
    assert found.integration_error < found.tolerance == 1e-3
    powers = found.powers_at(grid.discrete.states)
    assert powers.max() <= 9
    assert grid.rate(powers) == pytest.approx(found.rate, abs=2e-3)
    assert grid.spending(powers) == pytest.approx([5, 5], rel=1e-2)
    assert found.equations_at([[-1, 2], [0, 0]]).tolist()[0] == [-1, 2]


def test_problems_that_are_equal_give_equal_rates():
    problem = cf.example("example2").replace(coefficients="adaptive", policy="symmetric", power=50)
    powers, states = np.full((9, 2), 50.0), problem.channel.states
    ones, best = problem.holding(), problem.holding(problem.equations_at(states, powers))
    assert ones.rate(powers) < best.rate(powers) == problem.rate(powers)
    assert problem != ones != best
    assert len({problem.fingerprint, ones.fingerprint, best.fingerprint}) == 3
    assert (ones, ones.replace()) == (problem.holding(), problem)
