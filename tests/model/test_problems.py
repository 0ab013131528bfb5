import pickle

import numpy as np
import pytest
from scipy import stats

import cfmodel as cf
from cfmodel.model.job import Job
from cfmodel.model.solution import Claim, make_solution
from tests.helpers.support import assert_feasible, example, paper_rates

CHANNEL = cf.DiscreteChannel([[1, 0.5], [3, 2]])


def test_rate_is_the_papers():
    rng = np.random.default_rng(0)
    gains, powers = rng.normal(size=(50, 3)), rng.uniform(0, 30, (50, 3))
    problem = cf.Problem(cf.DiscreteChannel(gains), [1, -1, 1], 1)
    assert problem.rate(powers) == pytest.approx(paper_rates(gains, [1, -1, 1], powers).mean())


def test_rate_keeps_its_digits_at_high_power():
    problem = cf.Problem(cf.DiscreteChannel([[1, 1]]), [1, 1], 1)
    assert problem.rate([[1e20, 1e20]]) == pytest.approx(0.5 * np.log2(1e20), abs=1e-12)


def test_the_last_independent_user_varies_fastest():
    channel = cf.DiscreteChannel.independent([[1, 3], [0.5, 2]], [[0.6, 0.4], [0.8, 0.2]])
    assert channel.states.tolist() == [[1, 0.5], [1, 2], [3, 0.5], [3, 2]]
    assert channel.probabilities == pytest.approx([0.48, 0.12, 0.32, 0.08])


@pytest.mark.parametrize(("policy", "usable"), [("symmetric", [0, 1]), ("asymmetric", [0, 1, 2])])
def test_usable_states(policy, usable):
    states = [[1, 1, 0], [-1, -2, 0], [1, 1, 9], [1, -1, 0], [1, 0, 0], [2, 2, 0]]
    channel = cf.DiscreteChannel(states, [0.2] * 5 + [0])
    assert cf.Problem(channel, [1, 1, 0], 1, policy).usable.tolist() == usable


def test_printed_probabilities_are_rescaled_with_a_note():
    channel = cf.DiscreteChannel([[1], [2], [3]], [0.333] * 3)
    assert channel.probabilities.sum() == pytest.approx(1, abs=1e-15)
    assert "rescaled" in cf.solve(cf.Problem(channel, [1], 1)).notes[0]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: cf.Problem(CHANNEL, [1, 1], -1), "power: .*negative"),
        (lambda: cf.Problem(CHANNEL, [1, 1], [1, 2, 3]), "power: 3 budgets for 2"),
        (lambda: cf.Problem(CHANNEL, [1, 1], float("nan")), "power: NaN"),
        (lambda: cf.Problem(CHANNEL, [1, 1], 1e30), "power: .*limit"),
        (lambda: cf.Problem(CHANNEL, [1, 1.5], 1), "coefficients: .*fraction"),
        (lambda: cf.Problem(CHANNEL, [0, 0], 1), "coefficients: all are zero"),
        (lambda: cf.Problem(CHANNEL, [1], 1), "coefficients: 1 given for 2"),
        (lambda: cf.Problem(CHANNEL, [1, True], 1), "coefficients: .*not numeric"),
        (lambda: cf.Problem(CHANNEL, [1, 1], 1, "symetric"), "Did you mean 'symmetric'"),
        (lambda: cf.Problem([[1, 1]], [1, 1], 1), "channel: .*DiscreteChannel"),
        (lambda: cf.DiscreteChannel([[1], [2]], [0.5, 0.4]), "probabilities: they sum to 0.9"),
        (lambda: cf.DiscreteChannel([[1], [2]], [1.5, -0.5]), "probabilities: entry 0"),
        (lambda: cf.DiscreteChannel([[1], [2]], [1]), "probabilities: 1 given for 2"),
        (lambda: cf.DiscreteChannel([[1, 2], [3]]), "states: the rows differ"),
        (lambda: cf.DiscreteChannel([[1, np.inf]]), "states: NaN or infinity at index 0, 1"),
        (lambda: cf.DiscreteChannel([[1j, 1]]), "align_phase"),
        (lambda: cf.DiscreteChannel.independent([range(10)] * 12), "past the limit"),
        (lambda: cf.DiscreteChannel(np.ones((1, 65))), "65 users"),
        (lambda: cf.solve(example("remark"), tolerence=1), "Did you mean 'tolerance'"),
        (lambda: cf.solve(example("remark"), time_limit=0), "time_limit"),
        (lambda: cf.solve(example("remark"), "constant", solver="gplk"), "Did you mean 'glpk'"),
        (lambda: cf.solve("example1.toml"), "cfmodel.load"),
    ],
)
def test_bad_input_names_the_field(build, message):
    with pytest.raises(cf.InputError, match=message):
        build()


def test_problems_and_results_are_immutable_also_after_pickling():
    states = np.array([[1.0, 2.0]])
    problem = cf.Problem(cf.DiscreteChannel(states), [1, 1], "3 dB")
    states[0, 0] = 9
    solution = pickle.loads(pickle.dumps(cf.solve(problem)))
    assert solution == cf.solve(problem)
    assert hash(solution.problem) == hash(problem)
    assert solution.problem.channel.states[0, 0] == 1
    assert solution.problem.power == pytest.approx(10**0.3)
    with pytest.raises(AttributeError):
        solution.rate = 1
    for array in (solution.powers, solution.problem.channel.states, problem.coefficients):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_a_continuous_policy_survives_pickling():
    solution = cf.solve(
        cf.Problem(cf.ContinuousChannel([stats.rayleigh()]), [1], 1), "waterfilling"
    )
    assert pickle.loads(pickle.dumps(solution)).powers_at([2.0]) == solution.powers_at([2.0]) > 0


def test_no_solver_is_taken_at_its_word():
    job = Job(example("example1"))
    overspent = np.array([[-1e-9, 0], [30, 30], [0, 0], [30, 30]])
    solution = make_solution(job, Claim(overspent, "liar", bound=0.01), "optimal")
    assert_feasible(solution)
    assert solution.rate == job.problem.rate(solution.powers)
    assert (solution.status, solution.upper_bound) == ("feasible", None)
    assert "void" in solution.notes[0]
    with pytest.raises(cf.SolverError, match="NaN"):
        make_solution(job, Claim(overspent * np.nan, "liar"), "optimal")


def test_results_show_themselves_and_escape_html():
    comparison = cf.compare(example("example1"), [], heuristics={"<b>": lambda p: np.ones((4, 2))})
    assert "0.559224" in str(comparison)
    assert "<td>&lt;b&gt;</td>" in comparison._repr_html_()


@pytest.mark.parametrize(
    ("states", "power", "option"),
    [
        (np.random.default_rng(0).normal(size=(200, 6)), 2, "align_phase"),
        ([[1e-7, 2e-7]], 2, "noise"),
        ([[-80, -90]], 2, "unit"),
    ],
)
def test_suspicious_gains_name_the_option(states, power, option):
    channel = cf.DiscreteChannel(states)
    assert option in " ".join(cf.solve(cf.Problem(channel, [1] * channel.users, power)).notes)


def test_matched_scales_get_no_advice():
    assert not cf.solve(cf.Problem(cf.DiscreteChannel([[1e-7, 2e-7]]), [1, 1], 2e14)).notes


class Frame:
    """What `DiscreteChannel` sees of a pandas DataFrame."""

    def __init__(self, **columns):
        self.columns = columns

    def __array__(self, *_, **__):
        return np.column_stack(list(self.columns.values()))


@pytest.mark.parametrize("heading", ["probability", "Prob", "weight", "state", "Unnamed: 0"])
def test_a_frames_column_that_is_no_gain_is_refused(heading):
    gains = {"h1": [1, 3], "h2": [0.5, 2]}
    assert cf.DiscreteChannel(Frame(**gains)).users == 2
    with pytest.raises(cf.InputError, match=f"drop.columns='{heading}'"):
        cf.DiscreteChannel(Frame(**gains, **{heading: [0.8, 0.2]}))
