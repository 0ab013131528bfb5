"""Powers read back from a form with added constraints keep them, or are refused."""

import cvxpy as cp
import numpy as np
import pyomo.environ as pyo
import pytest

import cfmodel as cf
from tests.helpers.support import both_policies, example, paper_rates

EDITS = {
    "floor": (lambda p: p >= 1.5, lambda p: p.min() >= 1.5 - 1e-3),
    "tie": (lambda p: p[1:, 0] == p[0, 0], lambda p: np.ptp(p[:, 0]) <= 1e-3),
    "cap": (lambda p: p <= 2.2, lambda p: p.max() <= 2.2 + 1e-3),
    "low floor": (lambda p: p >= 0.01, lambda p: p.min() >= 0.01 - 1e-5),
}


@pytest.mark.parametrize("edit", ["floor", "tie"])
def test_a_program_refuses_powers_that_break_an_added_constraint(edit):
    program = cf.formulations.asymmetric_program(example("example1"))
    edited = program.with_constraints(mine=EDITS[edit][0](program.power))
    edited.solve(solver="CLARABEL")
    with pytest.raises(cf.InputError, match=r"break mine.*only an upper limit"):
        edited.powers()


@both_policies
@pytest.mark.parametrize("edit", EDITS)
def test_powers_that_come_back_keep_the_constraint_and_earn_the_objective(policy, edit):
    returned, (constraint, holds) = 0, EDITS[edit]
    for seed in range(8):
        gains = np.random.default_rng(seed).uniform(1.5, 1.6 + 0.2 * seed, (3, 2))
        problem = cf.Problem(cf.DiscreteChannel(gains), [1, 1], 2, policy)
        program = getattr(cf.formulations, f"{policy}_program")(problem)
        edited = program.with_constraints(mine=constraint(program.power))
        value = edited.solve(solver="CLARABEL")
        try:
            powers = edited.powers()
        except cf.InputError:
            assert (policy, edit) in [("asymmetric", "floor"), ("asymmetric", "tie")]
            continue
        returned += 1
        assert holds(powers)
        assert paper_rates(gains, [1, 1], powers).mean() == pytest.approx(value, abs=2e-5)
    assert returned


@both_policies
def test_an_added_constraint_cannot_replace_one_of_the_programs_own(policy):
    program = getattr(cf.formulations, f"{policy}_program")(example("example1"))
    for name in program.named_constraints:
        with pytest.raises(cf.InputError, match=f"{name}: .* Choose another name"):
            program.with_constraints(**{name: program.power <= 50})
    twice = program.with_constraints(cap=program.power <= 1).with_constraints(
        cap=program.power <= 2
    )
    twice.solve(solver="CLARABEL")
    assert twice.powers().max() == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("form", ["conic", "perspective"])
@pytest.mark.parametrize("edit", ["tie", "bound", "cap"])
def test_a_model_gives_no_powers_that_break_an_edit(form, edit):
    problem = example("example1")
    model, chances = (
        getattr(cf.formulations, f"{form}_model")(problem),
        problem.channel.probabilities,
    )
    power = [2 * model.share[state, 0] / chances[state] for state in range(4)]
    if edit == "bound":
        for state in range(4):
            model.share[state, 0].setlb(0.99 * chances[state])
    else:
        rules = {"tie": lambda _, s: power[s] == power[0], "cap": lambda _, s: power[s] <= 2.2}
        model.mine = pyo.Constraint([1, 2, 3], rule=rules[edit])
    result = cf.solve_model(model, "bonmin")
    if edit == "cap":
        powers = cf.formulations.solved_powers(model, problem)
        assert powers[1:, 0].max() <= 2.2 + 1e-6
        assert problem.rate(powers) == pytest.approx(result.objective, abs=1e-5)
    else:
        with pytest.raises(cf.InputError, match=r"break (mine\[|the lower bound of share)"):
            cf.formulations.solved_powers(model, problem)


@pytest.mark.parametrize("form", ["direct", "conic", "perspective", "cuts"])
def test_the_total_has_one_name_and_keeps_its_released_one(form):
    problem = example("example1").replace(total_power=3)
    model = getattr(cf.formulations, f"{form}_model")(problem).clone()
    assert model.total is model.component("total") is model.total_power
    assert model.total_power.name in cf.formulations.asymmetric_program(problem).named_constraints
    model.del_component("total")
    assert not hasattr(model, "total_power") and not hasattr(model, "total")


def test_a_share_that_a_solver_left_just_below_zero_breaks_nothing():
    model = cf.formulations.conic_model(problem := example("example1"))
    model.share[0, 0].set_value(-1e-9, skip_validation=True)
    assert cf.formulations.solved_powers(model, problem).min() == 0


def test_a_far_users_large_powers_do_not_hide_a_near_users_floor():
    usual = example("example1").channel
    channel = cf.DiscreteChannel(usual.states * [10, 0.01], usual.probabilities)
    program = cf.formulations.asymmetric_program(cf.Problem(channel, [1, 1], [0.02, 2e4]))
    edited = program.with_constraints(floor=program.power >= np.tile([0.012, 0], (4, 1)))
    edited.solve(solver="CLARABEL")
    with pytest.raises(cf.InputError, match="break floor"):
        edited.powers()


def test_a_model_gives_no_shares_outside_their_domain():
    model = cf.formulations.perspective_model(problem := example("example1"))
    model.levels = pyo.Set(initialize=[0, 0.25, 0.5, 0.75, 1])
    for state in model.states:
        model.share[state, 0].domain = model.levels
    cf.solve_model(model, "bonmin")
    with pytest.raises(cf.InputError, match="break the domain of share"):
        cf.formulations.solved_powers(model, problem)


@pytest.mark.parametrize("name", ["power", "level", "amplitude"])
@both_policies
def test_a_users_variable_may_have_the_name_of_one_of_ours(policy, name):
    problem, top = example("example1", policy), cp.Variable(4, name=name)
    program = getattr(cf.formulations, f"{policy}_program")(problem)
    edited = program.with_constraints(top=program.power[:, 0] <= top, cap=top <= 3)
    value = edited.solve(solver="CLARABEL")
    earned = problem.channel.probabilities @ problem.state_rates(edited.powers())
    assert earned == pytest.approx(value, abs=1e-5)


def test_an_infeasible_program_says_so():
    program = cf.formulations.symmetric_program(example("example1"))
    edited = program.with_constraints(floor=program.power >= 50)
    edited.solve(solver="CLARABEL")
    with pytest.raises(cf.InputError, match="is infeasible"):
        edited.powers()
