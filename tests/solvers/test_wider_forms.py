"""Outside solvers under labels, levels and any receiver, against the native search and `Plain`."""

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

import cfmodel as cf
from cfmodel.solvers.exchange import FormRuns
from tests.helpers.general import RECEIVERS, Plain, faults_of, labelled_instance, receiver_instance
from tests.helpers.solvers import every_solver
from tests.helpers.support import EXAMPLES, example

LEVELS = [1, 2, 4]
PAIR = cf.Problem(cf.DiscreteChannel([[1, 1.2], [2, 1.5]]), [1, 1], 3, knowledge="none")


def earning(instances):
    """The first problem in which there is something to earn, with its optimum."""
    return next(best for problem in instances if (best := cf.solve(problem)).rate > 0.05)


def interrupt(*args, **keys):
    raise KeyboardInterrupt


def assert_agrees(found, best, form):
    assert (found.status, found.formulation, found.bound_source) == ("optimal", form, found.solver)
    assert not any("native" in note for note in found.notes)
    assert best.rate <= found.upper_bound
    assert found.rate <= best.upper_bound
    Plain(found.problem).point_of(found.powers)


@pytest.mark.parametrize("kind", RECEIVERS)
def test_scip_on_direct_agrees_for_each_receiver(kind):
    seeds = range(RECEIVERS.index(kind), 700, len(RECEIVERS))
    best = earning(receiver_instance(seed, 1) for seed in seeds)
    assert_agrees(cf.solve(best.problem, formulation="direct", time_limit=30), best, "direct")


@pytest.mark.parametrize(
    "keys",
    [
        {"policy": "symmetric", "peak_power": 2.5},
        {"knowledge": "all", "labels": [[0, 5], [0, 7]], "power_levels": LEVELS, "total_power": 5},
    ],
)
def test_scip_on_direct_agrees_under_labels(keys):
    problem = PAIR.replace(**keys)
    assert_agrees(cf.solve(problem, formulation="direct"), cf.solve(problem), "direct")


@every_solver
def test_every_solver_proves_listed_powers(solver):
    problem = example("example2").replace(power_levels=LEVELS, knowledge="own")
    assert_agrees(cf.solve(problem, solver=solver), cf.solve(problem), "levels")


@pytest.mark.parametrize("seed", range(len(RECEIVERS)))
def test_the_levels_form_matches_brute_force(seed):
    for problem in receiver_instance(seed, 2), labelled_instance(4 * seed + 2):
        budget = problem.budgets.min()
        listed = problem.replace(power_levels=[0.6 * budget, 1.7 * budget][: 1 + seed % 2])
        found = cf.solve(listed, solver="highs")
        assert (found.status, faults_of(found, seed, 0)) == ("optimal", [])


@pytest.mark.parametrize(("solver", "form"), [("glpk", "levels"), ("scip", "direct")])
def test_units_do_not_matter(solver, form):
    best = cf.solve(PAIR.replace(power_levels=LEVELS))
    faint = PAIR.replace(
        channel=cf.DiscreteChannel(1e-6 * PAIR.discrete.states),
        power=3e12,
        power_levels=1e12 * np.array(LEVELS),
    )
    found = cf.solve(faint, solver=solver, formulation=form)
    assert (found.status, found.rate) == ("optimal", pytest.approx(best.rate, abs=1e-9))


@pytest.mark.parametrize("solver", ["highs", "glpk", "cbc", "scip"])
@pytest.mark.parametrize("key", ["power", "total_power"])
@pytest.mark.parametrize(("shortfall", "states_on"), [(0, 6), (1e-9, 5)])
def test_a_budget_within_a_solvers_tolerance_of_a_sum_of_levels(solver, key, shortfall, states_on):
    channel = cf.DiscreteChannel(np.tile(2 + 0.01 * np.arange(12)[:, None], 2))
    budget = (1 - shortfall) * (1 if key == "power" else 2)
    found = cf.solve(cf.Problem(channel, [1, 1], power_levels=[2], **{key: budget}), solver=solver)
    assert (found.status, len(found.active), found.solver) == ("optimal", states_on, solver)


@pytest.mark.parametrize("policy", ["symmetric", "asymmetric"])
def test_a_local_solver_is_never_optimal(policy):
    problem = PAIR.replace(policy=policy)
    found = cf.solve(problem, solver="bonmin")
    assert (found.status, found.upper_bound) == ("feasible", None)
    assert cf.solve_model(cf.formulations.direct_model(problem), "bonmin").status != "optimal"


def test_no_bound_is_taken_where_scip_has_given_a_false_one():
    problem = receiver_instance(17, 2).replace(power=2e9, peak_power=None, total_power=None)
    found = cf.solve(problem, solver="scip", time_limit=0.5)
    assert (found.status, found.upper_bound) == ("feasible", None)
    assert any("tolerances may hide the optimum" in note for note in found.notes)


@pytest.mark.parametrize(
    ("problem", "options", "words"),
    [
        (PAIR, {"solver": "highs"}, "only linear forms.*power_levels.*scip"),
        (PAIR, {"formulation": "cuts"}, "Use direct"),
        (PAIR, {"formulation": "levels"}, "give power_levels"),
        (PAIR.replace(coefficients="adaptive"), {"solver": "scip"}, "Give max_entry"),
        (PAIR.replace(power_levels=np.linspace(0.1, 3, 500)), {"solver": "highs"}, "fewer levels"),
        (
            cf.Problem(cf.DiscreteChannel(np.ones((9000, 2))), "adaptive", 2, max_entry=6),
            {"solver": "scip"},
            "fewer states",
        ),
    ],
)
def test_refusals_give_a_remedy(problem, options, words):
    with pytest.raises(cf.InputError, match=words):
        cf.solve(problem, **options)


def test_a_problem_with_nothing_to_earn_names_no_outside_solver():
    found = cf.solve(PAIR.replace(power_levels=[100]), solver="highs")
    assert (found.status, found.rate, found.solver) == ("optimal", 0, "native")


def test_a_builders_model_takes_a_constraint_in_the_users_units():
    problem = example("example2").replace(power_levels=LEVELS, feedback=2)
    model = cf.formulations.levels_model(problem)
    model.cap = pyo.Constraint(model.labels, rule=lambda m, *key: m.power[key] <= 2)
    found, best = cf.solve_model(model), cf.solve(problem.replace(peak_power=2))
    assert best.rate < cf.solve(problem).rate - 1e-3
    assert found.objective == pytest.approx(best.rate, abs=1e-6)
    powers = cf.formulations.solved_powers(model, problem)
    assert problem.rate(powers) == pytest.approx(best.rate, abs=1e-6)


def test_exported_files_are_the_problem_itself(tmp_path):
    import pyscipopt

    listed, highs = example("example2").replace(power_levels=LEVELS, feedback=2), highspy.Highs()
    for name, sign in ("model.lp", 1), ("model.mps", -1):
        assert cf.export(listed, tmp_path / name) == "levels"
        highs.readModel(str(tmp_path / name))
        highs.run()
        assert sign * highs.getObjectiveValue() == pytest.approx(cf.solve(listed).rate, abs=1e-6)

    with pytest.raises(cf.InputError, match=r"as \.nl, or give power_levels"):
        cf.export(PAIR, tmp_path / "model.lp")
    assert cf.export(PAIR, tmp_path / "model.nl") == "direct"
    scip = pyscipopt.Model()
    scip.readProblem(str(tmp_path / "model.nl"))
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(cf.solve(PAIR).rate, abs=1e-5)


def test_solvers_side_by_side_with_a_reason_for_each_that_cannot_run():
    table = cf.compare_solvers(PAIR, ["native", "highs", "scip"])
    assert [run.status for run in table.results] == ["optimal", "failed", "optimal"]
    assert "only linear forms" in table.results[1].error
    assert table.agrees


def test_studies_hand_the_solver_on():
    problem = example("example2").replace(power_levels=LEVELS, feedback=2)
    best = cf.compare(problem, ["constant"], solver="highs").baseline
    assert_agrees(best, cf.solve(problem), "levels")


def test_compare_solvers_writes_what_had_finished_on_ctrl_c(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(FormRuns, "run", interrupt)
    output = tmp_path / "pairs.csv"
    run = cli(
        "compare-solvers", EXAMPLES / "remark.toml", "--solver", "native,highs", "--output", output
    )
    assert run.status == 130
    assert [line.split(",")[0] for line in output.read_text().splitlines()] == ["solver", "native"]


@pytest.mark.parametrize("keys", [{}, {"knowledge": "own"}])
def test_a_time_limit_is_reported(keys):
    found = cf.solve(example("example3").replace(**keys), formulation="direct", time_limit=0.3)
    assert (found.stopped, found.status != "optimal") == ("time_limit", True)


@pytest.mark.parametrize("keys", [{}, {"power_levels": LEVELS}])
def test_ctrl_c_keeps_an_allocation(keys, monkeypatch):
    monkeypatch.setattr(FormRuns, "run", interrupt)
    with pytest.raises(cf.Interrupted) as stop:
        cf.solve(example("example2").replace(**keys), solver="highs")
    found = stop.value.solution
    assert (found.stopped, found.rate > 0) == ("interrupt", True)
    assert "The allocation is that of a short native search." in found.notes


def test_ctrl_c_under_constraints_keeps_what_an_earlier_run_found(monkeypatch):
    def first_run_only(ledger, *args, **keys):
        monkeypatch.setattr(FormRuns, "run", interrupt)
        return run(ledger, *args, **keys)

    def cap(m, problem):
        m.rule = pyo.Constraint(expr=m.power[8, 0] + m.power[4, 1] <= 1)

    run = FormRuns.run
    monkeypatch.setattr(FormRuns, "run", first_run_only)
    with pytest.raises(cf.Interrupted) as stop:
        cf.solve(example("example2"), constraints=[cap], tolerance=1e-9)
    found = stop.value.solution
    assert (found.stopped, found.constraints, found.rate > 0) == ("interrupt", ("cap",), True)
    assert found.powers[8, 0] + found.powers[4, 1] <= 1 + 1e-9
