"""The exact export, solved by hand with the solvers' own defaults."""

import re
import subprocess
from pathlib import Path

import highspy
import pytest

import cfmodel as cf
from tests.helpers.instances import rayleigh_problem, varied_instance
from tests.helpers.reference import optimum_of
from tests.helpers.support import EXAMPLES, both_policies, example, stubborn_problem


def by_highs(path, **options):
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    highs.readModel(path)
    highs.run()
    return abs(highs.getObjectiveValue())


@both_policies
@pytest.mark.parametrize(("path", "flag"), [("model.lp", "--lp"), ("model.mps", "--freemps")])
def test_example_3_on_glpsol_and_highs(cli, policy, path, flag):
    run = cli("export", EXAMPLES / "example3.toml", "--policy", policy, "--output", path)
    assert "the problem's own" in run.out
    glpsol = cf.installed_solvers()["glpk"].location
    subprocess.run([glpsol, flag, path, "-o", "answer"], check=True, capture_output=True)
    by_glpk = abs(float(re.search(r"Objective:.*= (\S+)", Path("answer").read_text())[1]))
    optimum = optimum_of(example("example3", policy))
    assert [by_glpk, by_highs(path)] == pytest.approx([optimum] * 2, abs=1e-6)


@both_policies
def test_seeded_problems_with_limits_adaptive_coefficients_and_many_states(policy):
    problems = [varied_instance(seed, policy) for seed in range(8)]
    problems += [
        rayleigh_problem(400, policy),
        example("example2", policy, 9).replace(
            coefficients="adaptive", peak_power=12, total_power=14
        ),
    ]
    loose = 0
    for problem in (problem for problem in problems if len(problem.candidates)):
        cf.export(problem, "exact.lp")
        cf.export(problem, "opening.lp", opening_cuts=True)
        optimum = cf.solve(problem, tolerance=1e-8).rate
        assert by_highs("exact.lp", mip_rel_gap=0.0) == pytest.approx(optimum, abs=1e-6)
        loose += by_highs("opening.lp", mip_rel_gap=0.0) > optimum + 1e-6
    assert loose


def test_a_form_that_was_not_closed_is_not_written():
    problem = stubborn_problem().replace(options=cf.Options(time_limit=0.5))
    with pytest.raises(cf.SolverError, match="Raise the time limit"):
        cf.export(problem, "model.lp")
    assert not Path("model.lp").exists()
    with pytest.raises(cf.InputError, match="exact"):
        cf.export(problem, "states.csv", exact=True)


@pytest.mark.parametrize(
    ("flags", "optimum"), [([], 0.4102), (["--exact"], 0.4102), (["--opening-cuts"], 0.4195)]
)
def test_the_model_is_exact_unless_its_opening_cuts_are_asked_for(cli, flags, optimum):
    assert cli("export", EXAMPLES / "remark.toml", "--output", "a.lp", *flags).status == 0
    assert by_highs("a.lp", mip_rel_gap=0.0) == pytest.approx(optimum, abs=5e-5)


@pytest.mark.parametrize(
    ("path", "keys"), [("a.lp", {"exact": True}), ("a.nl", {"formulation": "conic"}), ("a.csv", {})]
)
def test_opening_cuts_are_refused_where_there_are_none(path, keys):
    with pytest.raises(cf.InputError, match="opening_cuts"):
        cf.export(example("remark"), path, opening_cuts=True, **keys)
