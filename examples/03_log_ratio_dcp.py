# %% [markdown]
# # 3. Making a log-ratio DCP
#
# **Question.** The rate is concave in the power. How do we write it so that CVXPY believes this,
# and so that a solver gets the right answer?
#
# ## The mathematics
#
# As before, $g = |h|^2$, $A = |a|^2$, $c = (h \cdot a)^2$ and $e = gA - c$, and $B$ is the budget.
#
# Disciplined convex programming (DCP) proves curvature from how an expression is built. The
# function $(2 \ln 2) R(P)$ has three spellings here, for a good state with $e > 0$:
#
# 1. $\ln(1 + gP) - \ln(A + eP)$ is concave minus concave, which proves nothing.
# 2. $\ln\left(\frac{g}{e} - \frac{c}{e} \cdot \frac{1}{A + eP}\right)$ follows the rules. But
#    as $e \to 0$ it is the small difference of two huge terms.
# 3. With $N = \frac{1 + gP}{1 + gB}$ and $\theta = \frac{e (1 + gB)}{g (A + eB)}$, it is
#    $\ln \frac{1 + gB}{A + eB} - \ln\left(\theta + \frac{1 - \theta}{N}\right)$. The last term
#    is a log-sum-exp of $\ln \theta$ and $\ln(1 - \theta) - \ln N$, and nothing cancels
#    as $e \to 0$.
#
# ## The models, by hand

# %%
import warnings

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import cfmodel as cf

warnings.filterwarnings("ignore", "Solution may be inaccurate")  # we measure that ourselves


def channel_problem(tilt):
    """One state is `tilt` away from being parallel to the coefficients."""
    channel = cf.DiscreteChannel([[1, 1 + tilt], [1, 2], [3, 2]])
    return cf.Problem(channel, [1, 1], power=100, policy="symmetric")


def rejected(x, g, e):
    return cp.log(1 + cp.multiply(g, x)) - cp.log(2 + cp.multiply(e, x))


def fragile(x, g, e):
    return cp.log(g / e - cp.multiply((2 * g - e) / e, cp.inv_pos(2 + cp.multiply(e, x))))


def sound(x, g, e):
    theta, signal = e * (1 + g) / (g * (2 + e)), (1 + cp.multiply(g, x)) / (1 + g)
    terms = cp.vstack([np.log(theta), np.log1p(-theta) - cp.log(signal)])
    return np.log((1 + g) / (2 + e)) - cp.log_sum_exp(terms, axis=0)


def build(form, problem):
    """The variable is x = P / B, so g and e take the factor B."""
    h, f = problem.channel.states, problem.channel.probabilities
    g, e = problem.power * (h**2).sum(axis=1), problem.power * (h[:, 0] - h[:, 1]) ** 2
    x = cp.Variable(len(f), nonneg=True)
    return cp.Problem(cp.Maximize(f @ form(x, g, e) / (2 * np.log(2))), [f @ x <= 1])


def error(form, problem):
    """How far the solver's value is from the KKT solution's; infinite if it fails."""
    try:
        return abs(build(form, problem).solve("CLARABEL") - cf.solve_support(problem).objective)
    except cp.SolverError:
        return np.inf


easy = channel_problem(0.5)
assert not build(rejected, easy).is_dcp()
assert error(fragile, easy) < 1e-6
assert error(sound, easy) < 1e-6

# %% [markdown]
# ## The picture
#
# Both DCP forms are exact on paper. Now let one state approach the coefficients.

# %% alt="As a state nears the coefficients, the fragile form fails and the sound one does not"
tilts = np.geomspace(1e-8, 0.5, 17)
errors = {form: [error(form, channel_problem(t)) for t in tilts] for form in (fragile, sound)}
assert max(errors[sound]) < 1e-6 < max(errors[fragile])

_, panel = plt.subplots(layout="constrained")
for (form, values), style in zip(errors.items(), ["s--", "o-"], strict=True):
    panel.loglog(tilts, np.minimum(values, 10), style, label=form.__name__)
panel.set(xlabel="tilt of the nearly parallel state", ylabel="error (bits); 10 marks a failure")
panel.legend(loc="upper right")
plt.show()

# %% [markdown]
# ## Exercise 1
#
# Which rules make the third form DCP?
#
# **Answer.** $N$ is affine, so $-\ln N$ is convex. Log-sum-exp is convex and rises in each
# argument, so it stays convex, and its negative is concave. CVXPY finds the same.

# %%
assert sound(cp.Variable(2), np.array([2.0, 5.0]), np.array([0.1, 1.0])).is_concave()

# %% [markdown]
# ## Exercise 2
#
# An amplifier cannot send more than 150. What does that cost?
#
# **Answer.** The library's builder returns the third form, unsolved. Add the constraint to it.

# %%
problem = channel_problem(0.01)
program = cf.formulations.symmetric_program(problem)
capped = program.with_constraints(peak=program.power <= 150)
cost = program.solve("CLARABEL") - capped.solve("CLARABEL")
print(f"The peak limit costs {cost:.4f} bits.")
assert cost > 0.01
assert capped.powers().max() < 150.001

# %% [markdown]
# ## Exercise 3
#
# Write the whole program with the third form. Is it right at other budgets and gains too?
#
# **Answer.** `cf.check_model` tries it on seeded variations, against the closed form. It needs to
# know which expression is the power.


# %%
def whole_program(problem):
    program = build(sound, problem)
    return program, problem.power * program.variables()[0]


print(report := cf.check_model(whole_program, channel_problem(0.5).replace(power=2)))
assert report.verdict == "exact"
