# %% [markdown]
# # 11. Write it yourself
#
# **Question.** How do I write DP2 and DP1 myself, and know that each step is right?
#
# ## The mathematics
#
# All users send one power $P$. With $g = |h|^2$, $A = |a|^2$ and $e = gA - (h \cdot a)^2$, a state
# earns
#
# $$R(P) = \tfrac12 \log_2 \frac{1 + gP}{A + eP}.$$
#
# DP2 maximises $\sum f R(P)$ over the usable states, within the budget $\sum f P \le B$. DP1 may
# also switch a state off, which then earns 0 in place of $R(0) < 0$.
#
# `cf.check_model` judges a function that builds a model. The function returns the model, and the
# expressions that are its powers. The judge solves it for your problem and for others like it, and
# holds it against the proved optimum.
#
# Each step below is a small function that is yours to write. Put your own in place of the answer,
# and run the step's check until that passes.
#
# ## The skeleton of DP2
#
# It needs two things from you: the rates, and the limits.

# %%
import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo

import cfmodel as cf

problem = cf.example("example2").replace(policy="symmetric")


def dp2(rates, limits):
    def my_dp2(problem):
        h, a = problem.channel.states[problem.usable], problem.coefficients
        f, g = problem.channel.probabilities[problem.usable], (h**2).sum(axis=1)
        e = np.maximum(g * (a @ a) - (h @ a) ** 2, 1e-12)
        power = cp.Variable(len(f), name="power")
        objective = cp.Maximize(f @ rates(power, g, e, a @ a))
        return cp.Problem(objective, limits(power, f, problem.power)), power

    return my_dp2


def no_limits(power, f, budget):
    return []


# %% [markdown]
# ## Step 1: rates that CVXPY takes
#
# The formula as it stands is refused, and the report says which rule it breaks.


# %%
def as_written(power, g, e, norm):
    return (cp.log(1 + cp.multiply(g, power)) - cp.log(norm + cp.multiply(e, power))) / np.log(4)


report = cf.check_model(dp2(as_written, no_limits), problem)
print(report)
assert report.fault == "not_dcp"

# %% [markdown]
# Write `rates(power, g, e, norm)`, which gives each state's rate and follows the rules. Here `norm`
# is $A$. Lesson 3 has a way.
#
# ### One way
#
# **Answer.** With $\theta = e / (gA)$, the ratio is $A^{-1} / (\theta + (1 - \theta) / (1 + gP))$.
# The logarithm of that sum is a log-sum-exp.


# %%
def rates(power, g, e, norm):
    theta, signal = e / (g * norm), 1 + cp.multiply(g, power)
    terms = cp.vstack([np.log(theta), np.log1p(-theta) - cp.log(signal)])
    return (-np.log(norm) - cp.log_sum_exp(terms, axis=0)) / np.log(4)


# %% [markdown]
# ### The check
#
# Once CVXPY takes the rates, the judge moves on to the next fault.

# %%
assert cf.check_model(dp2(rates, no_limits), problem).fault == "too_loose"

# %% [markdown]
# ## Step 2: the limits
#
# Write `limits(power, f, budget)`, which gives a list of every limit that the powers must keep.
#
# ### One way
#
# **Answer.** There are two. It is easy to forget that a power cannot be negative.


# %%
def limits(power, f, budget):
    return [f @ power <= budget, power >= 0]


# %% [markdown]
# ### The check
#
# The model is now complete.

# %%
report = cf.check_model(dp2(rates, limits), problem)
print(report)
assert report.verdict == "exact"

# %% [markdown]
# ## The skeleton of DP1
#
# This one is linear, so HiGHS solves it. Each state has a binary `on`, a `power` and a `rate`. You
# give the rule that ties the power to the binary, and the rule for one tangent. The tangent
# at the power $Q$ is $\varphi + \lambda P$. Its slope is the price $\lambda = R'(Q)$, and
# $\varphi = R(Q) - \lambda Q$ is the profit.
#
# A linear model can only come near the rate. So its function takes the number of `pieces`. The
# judge raises that, to see whether the error goes to 0.


# %%
def at_powers(problem, state, pieces):
    """The profit and the price of tangents, from no power to all that this state can send."""
    h, a = problem.channel.states[state], problem.coefficients
    g, norm, most = h @ h, a @ a, problem.power / problem.channel.probabilities[state]
    e, q = g * norm - (h @ a) ** 2, (np.geomspace(1, 1 + g * most, pieces) - 1) / g
    prices = (g / (1 + g * q) - e / (norm + e * q)) / np.log(4)
    profits = np.log((1 + g * q) / (norm + e * q)) / np.log(4) - prices * q
    return np.column_stack([profits, prices]).tolist()


def dp1(switch, tangent, lines=at_powers):
    def my_dp1(problem, pieces=8):
        f, budget = problem.channel.probabilities.tolist(), problem.power
        states = problem.usable.tolist()
        tangents = {s: lines(problem, s, pieces) for s in states}

        model = pyo.ConcreteModel()
        model.on = pyo.Var(states, domain=pyo.Binary)
        model.power = pyo.Var(states, domain=pyo.NonNegativeReals)
        model.rate = pyo.Var(states)
        model.budget = pyo.Constraint(expr=sum(f[s] * model.power[s] for s in states) <= budget)

        @model.Constraint(states)
        def silent_when_off(m, s):
            return switch(m.power[s], m.on[s], f[s], budget)

        @model.Constraint(states, range(pieces))
        def under_tangent(m, s, k):
            return tangent(m.rate[s], m.power[s], m.on[s], *tangents[s][k])

        @model.Objective(sense=pyo.maximize)
        def average_rate(m):
            return sum(f[s] * m.rate[s] for s in states)

        return model, model.power

    return my_dp1


# %% [markdown]
# ## Step 3: the switch
#
# A state that is off sends nothing. Write `switch(power, on, probability, budget)`, which says so
# as $P \le M z$. Which $M$ is large enough for every problem?
#
# ### One way
#
# **Answer.** One state can take the whole budget, and no more. So $M = B / f$.


# %%
def switch(power, on, probability, budget):
    return probability * power <= budget * on


# %% [markdown]
# ### The check
#
# Until the next step, the tangents ignore the binary. That is a fault of the objective, and it
# should be the one that the judge finds. An $M$ that is too small may show only in the next check.


# %%
def always_on(rate, power, on, profit, price):
    return rate <= profit + price * power


assert cf.check_model(dp1(switch, always_on), problem, trials=8).fault == "objective"

# %% [markdown]
# ## Step 4: the tangent
#
# Write `tangent(rate, power, on, profit, price)`, so that a state that is off earns 0.
#
# ### One way
#
# **Answer.** Multiply the profit by the binary.


# %%
def tangent(rate, power, on, profit, price):
    return rate <= profit * on + price * power


# %% [markdown]
# ### The check
#
# Eight tangents are coarse, but more of them remove the error. So the verdict is `approximate`. The
# relaxation says how strong the model is, beside the library's best.

# %%
report = cf.check_model(dp1(switch, tangent), problem, trials=8)
print(report)
assert report.verdict == "approximate"

# %% [markdown]
# ## The picture
#
# More tangents help only if they lie where the optimum is. Here is a misaligned channel at a high
# budget, where the rate is nearly flat. Tangents at powers that cover the whole range converge.
# Tangents at prices from $0.01 / B$ to $3 / B$ do not, since the true price is lower than them all.
# The judge calls that model `wrong`.


# %% alt="The error against the number of tangents: it falls at powers, and stalls at prices"
def at_prices(problem, state, pieces):
    prices = (np.geomspace(0.01, 3, pieces) / problem.power).tolist()
    return [(float(cf.profits(problem, price)[state]), price) for price in prices]


flat = problem.replace(channel=cf.DiscreteChannel([[2, 5], [3, 1.5]]), power=200)
counts, best, errors = [4, 8, 16, 32, 64], cf.solve(flat).rate, {}
plt.figure(figsize=(5, 3.4), layout="constrained")
for lines, style in ((at_prices, "s--"), (at_powers, "o-")):
    models = [dp1(switch, tangent, lines)(flat, pieces)[0] for pieces in counts]
    errors[lines] = [cf.solve_model(model).objective - best for model in models]
    plt.loglog(counts, errors[lines], style, label=lines.__name__.replace("_", " "))
plt.xticks(counts, counts)
plt.minorticks_off()
plt.xlabel("tangents for each state")
plt.ylabel("error (bits)")
plt.legend(loc="lower left")
plt.show()
assert errors[at_powers][-1] < errors[at_powers][0] / 16
assert errors[at_prices][-1] > errors[at_prices][0] / 2
assert cf.check_model(dp1(switch, tangent, at_prices), flat, trials=0).verdict == "wrong"

# %% [markdown]
# ## Exercise
#
# Does your DP2 hold for other coefficients too? Try $a = (1, 2)$, where some states are not usable.
#
# **Answer.** Yes, since it takes $A$ and the usable states from the problem. The variations keep
# the coefficients, as the report's last line says. So that takes a check of its own.

# %%
assert cf.check_model(dp2(rates, limits), problem.replace(coefficients=[1, 2])).verdict == "exact"
