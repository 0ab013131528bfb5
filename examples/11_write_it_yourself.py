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
# and run the check under it until that passes.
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
# Write the rates so that they follow the rules. Lesson 3 has a way.
#
# **Answer.** With $\theta = e / (gA)$, the ratio is $A^{-1} / (\theta + (1 - \theta) / (1 + gP))$.
# The logarithm of that sum is a log-sum-exp. CVXPY now takes it, so the check moves on to the next
# fault.


# %%
def rates(power, g, e, norm):
    theta, signal = e / (g * norm), 1 + cp.multiply(g, power)
    terms = cp.vstack([np.log(theta), np.log1p(-theta) - cp.log(signal)])
    return (-np.log(norm) - cp.log_sum_exp(terms, axis=0)) / np.log(4)


assert cf.check_model(dp2(rates, no_limits), problem).fault == "too_loose"

# %% [markdown]
# ## Step 2: the limits
#
# Write every limit that the powers must keep.
#
# **Answer.** There are two. It is easy to forget that a power cannot be negative.


# %%
def limits(power, f, budget):
    return [f @ power <= budget, power >= 0]


report = cf.check_model(dp2(rates, limits), problem)
print(report)
assert report.verdict == "exact"

# %% [markdown]
# ## The skeleton of DP1
#
# This one is linear, so HiGHS solves it. Each state has a binary `on`, a `power` and a `rate`. You
# give the rule that ties the power to the binary, and the rule for one tangent. At the price
# $\lambda$, the rate lies under $\varphi + \lambda P$, where `cf.profits` gives $\varphi$.


# %%
def dp1(switch, tangent, count=8):
    def my_dp1(problem):
        f, budget = problem.channel.probabilities.tolist(), problem.power
        states, prices = problem.usable.tolist(), (np.geomspace(0.01, 3, count) / budget).tolist()
        profits = {price: cf.profits(problem, price).tolist() for price in prices}

        model = pyo.ConcreteModel()
        model.on = pyo.Var(states, domain=pyo.Binary)
        model.power = pyo.Var(states, domain=pyo.NonNegativeReals)
        model.rate = pyo.Var(states)
        model.budget = pyo.Constraint(expr=sum(f[s] * model.power[s] for s in states) <= budget)

        @model.Constraint(states)
        def silent_when_off(m, s):
            return switch(m.power[s], m.on[s], f[s], budget)

        @model.Constraint(states, prices)
        def under_tangent(m, s, price):
            return tangent(m.rate[s], m.power[s], m.on[s], profits[price][s], price)

        @model.Objective(sense=pyo.maximize)
        def average_rate(m):
            return sum(f[s] * m.rate[s] for s in states)

        return model, model.power

    return my_dp1


# %% [markdown]
# ## Step 3: the switch
#
# A state that is off sends nothing. Write that as $P \le M z$. Which $M$ is large enough for every
# problem?
#
# **Answer.** One state can take the whole budget, and no more. So $M = B / f$. Until the next step,
# the tangents ignore the binary. The check finds that fault, and no longer a switch that is too
# tight.


# %%
def switch(power, on, probability, budget):
    return probability * power <= budget * on


def always_on(rate, power, on, profit, price):
    return rate <= profit + price * power


assert cf.check_model(dp1(switch, always_on), problem, trials=8).fault == "objective"

# %% [markdown]
# ## Step 4: the tangent
#
# Write the tangent so that a state that is off earns 0.
#
# **Answer.** Multiply the profit by the binary. Eight tangents are right but coarse, so the verdict
# is `approximate`. The relaxation says how strong the model is, beside the library's best.


# %%
def tangent(rate, power, on, profit, price):
    return rate <= profit * on + price * power


report = cf.check_model(dp1(switch, tangent), problem, trials=8)
print(report)
assert report.verdict == "approximate"

# %% [markdown]
# ## The picture
#
# Each doubling of the tangents cuts the error to about a quarter.

# %%
counts = [8, 16, 32, 64]
errors = [cf.check_model(dp1(switch, tangent, n), problem, trials=0).error for n in counts]
plt.figure(figsize=(5, 3.4), layout="constrained")
plt.loglog(counts, errors, "o-", color="black")
plt.xticks(counts, counts)
plt.minorticks_off()
plt.xlabel("tangents for each state")
plt.ylabel("error (bits)")
plt.show()
assert errors[-1] < errors[0] / 16

# %% [markdown]
# ## Exercise
#
# Does your DP2 hold for other coefficients too? Try $a = (1, 2)$, where some states are not usable.
#
# **Answer.** Yes, since it takes $A$ and the usable states from the problem. The variations keep
# the coefficients, so that takes a check of its own.

# %%
assert cf.check_model(dp2(rates, limits), problem.replace(coefficients=[1, 2])).verdict == "exact"
