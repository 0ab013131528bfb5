import itertools
import json
import signal
from pathlib import Path

import numpy as np
import pytest

import cfmodel as cf
from cfmodel.search.region import Region
from tests.helpers.instances import rayleigh_problem, search_instance, varied_instance
from tests.helpers.reference import discrete_cases
from tests.helpers.support import assert_feasible, both_policies, example, stubborn_problem


@pytest.mark.parametrize("case", discrete_cases(), ids=lambda case: case.name)
def test_reference_cases_are_proved_and_verified(case):
    solution = cf.solve(case.problem)
    assert (solution.solver, solution.status) == ("native", "optimal")
    assert solution.rate == pytest.approx(case.optimum, abs=1e-6)
    assert solution.upper_bound >= case.optimum - 1e-9
    certificate = json.loads(json.dumps(cf.certify(solution)))
    assert cf.verify(case.problem, certificate).status == "optimal"


@both_policies
@pytest.mark.parametrize("seed", range(21))
def test_agreement_with_highs(policy, seed):
    problem = search_instance(seed, policy, 14)
    ours, theirs = cf.solve(problem), cf.solve(problem, solver="highs")
    assert (theirs.status, theirs.bound_source) == (
        "optimal",
        "highs" if len(problem.usable) else "native",
    )
    assert ours.rate == pytest.approx(theirs.rate, abs=1e-6)
    assert theirs.rate <= ours.upper_bound
    assert cf.verify(problem, cf.certify(ours)).status == "optimal"


@both_policies
def test_many_states(policy):
    problem = rayleigh_problem(40_000, policy)
    solution = cf.solve(problem)
    assert_feasible(solution)
    assert cf.verify(problem, cf.certify(solution)).status == "optimal"


@both_policies
def test_counting_settles_equal_states_in_a_few_nodes(policy):
    solution = cf.solve(cf.Problem(cf.DiscreteChannel(np.ones((60, 2))), [1, 1], 1, policy))
    assert solution.status == "optimal"
    assert solution.nodes <= 3


@pytest.mark.parametrize("seed", range(30))
def test_a_region_finds_its_best_support_and_prices_its_rules(seed):
    rng = np.random.default_rng(seed)
    region, values = Region.everything(7), np.round(rng.normal(size=7), 1)
    hidden = rng.random(7) < 0.5  # a support that every rule allows
    for states in map(np.array, ([0, 1, 2, 3, 4], [0, 1, 2], [5, 6], [3, 4], [1])):
        count = rng.integers(len(states))
        region = region.split(states, count)[int(hidden[states].sum() > count)]
    allowed = [
        np.array(support)
        for support in itertools.product([False, True], repeat=7)
        if all(
            (np.array(support)[r.states].sum() - r.limit) * (1 if r.at_most else -1) <= 0
            for r in region.rules
        )
    ]
    best = max(values @ support for support in allowed)
    assert values @ region.best_support(values) == pytest.approx(best)
    assert region.multipliers(values).total == pytest.approx(best)


def test_a_time_limit_leaves_a_bound_that_verifies():
    problem = example("remark")
    solution = cf.solve(problem, time_limit=1e-9)
    assert solution.status == "limit"
    assert solution.rate <= 0.4102306 <= solution.upper_bound
    assert cf.verify(problem, cf.certify(solution)).status == "limit"


def test_ctrl_c_raises_with_the_best_so_far():
    with pytest.raises(cf.Interrupted) as caught:
        cf.solve(
            stubborn_problem(),
            progress=lambda at: at.nodes == 20 and signal.raise_signal(signal.SIGINT),
        )
    solution = caught.value.solution
    assert (solution.status, solution.nodes) == ("limit", 20)
    assert cf.verify(solution.problem, cf.certify(solution)).rate > 0


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
@pytest.mark.slow
def test_the_command_shows_progress_and_reports_when_it_is_told_to_end(start, ending):
    cf.save(stubborn_problem(), "hard.toml")
    process = start("solve", "hard.toml", "--json", "--output", "best.json")
    assert "Searching" in process.stderr.readline()
    process.send_signal(ending)
    document = json.loads(process.communicate()[0])
    assert document == json.loads(Path("best.json").read_text())
    assert process.returncode == 130
    assert 0 < document["rate"] < document["upper_bound"]


@pytest.mark.parametrize("seed", [5652, 5940, 6012, 26328, 32344, 32388])
def test_a_single_support_is_closed_although_most_prices_are_near_zero(seed):
    problem = varied_instance(seed, "asymmetric")
    assert cf.verify(problem, cf.certify(cf.solve(problem))).status == "optimal"
