import numpy as np
import pytest
from scipy import stats

import cfmodel as cf


def histogram(counts, scale=1.0, **keywords):
    return stats.rv_histogram((counts, scale * np.arange(4.0)), density=False, **keywords)


def own_law(power):
    class Own(stats.rv_continuous):
        def _pdf(self, x):
            return (power + 1) * x**power

        def _ppf(self, q):
            return q ** (1 / (power + 1))

    return Own(a=0, b=1, name="powerlaw")


def stable(parameterization):
    law = stats.levy_stable(2, 0)
    law.parameterization = parameterization
    return law


def problem_of(law, **channel):
    return cf.Problem(cf.ContinuousChannel([law], **channel), [1], 2)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (histogram([1, 2, 3]), histogram([3, 2, 1])),
        (histogram([1, 2, 3]), histogram([1, 2, 3], scale=10)),
        (histogram([1, 2, 3], name="rayleigh"), stats.rayleigh()),
        (own_law(1), own_law(2)),
        (stable("S0"), stable("S1")),
    ],
)
def test_different_laws_make_different_problems(first, second):
    assert problem_of(first) != problem_of(second)
    assert problem_of(first).fingerprint != problem_of(second).fingerprint


@pytest.mark.parametrize("make", [lambda: histogram([1, 2, 3]), lambda: own_law(2)])
def test_a_law_made_twice_is_one_law_and_is_never_saved_as_another(make, tmp_path):
    assert problem_of(make()) == problem_of(make())
    assert problem_of(make()).fingerprint == problem_of(make()).fingerprint
    with pytest.raises(cf.InputError, match=r"cannot be written.*discretise"):
        cf.save(problem_of(make()), "problem.toml")
    assert not list(tmp_path.iterdir())


def test_a_sweep_does_not_resume_for_another_histogram():
    cf.sweep(problem_of(histogram([1, 2, 3])), [1], [], checkpoint="saved")
    cf.sweep(problem_of(histogram([1, 2, 3])), [1], [], checkpoint="saved")
    with pytest.raises(cf.InputError, match="different problem"):
        cf.sweep(problem_of(histogram([1, 2, 3], scale=10)), [1], [], checkpoint="saved")


def test_a_standard_law_keeps_the_fingerprint_of_format_1():
    assert problem_of(stats.rice(2, scale=0.5)).fingerprint[:16] == "07aa8a67347a3239"


def test_an_alignment_that_a_file_cannot_say_is_not_saved():
    with pytest.raises(cf.InputError, match="signs differ"):
        cf.save(problem_of(stats.norm(), align_to=[-1]), "problem.toml")
