# %% [markdown]
# # 12. The usual mistakes
#
# **Question.** A wrong model still solves, and prints a number. What do the usual mistakes look
# like, and how is each repaired?
#
# ## The mathematics
#
# All users send one power $P$, and a state earns the rate $R(P)$ of lesson 1. The model here knows
# $R$ at a few powers $P_k$, and mixes them with weights $w_k \ge 0$:
#
# $$\begin{gathered} P = \sum_k w_k P_k, \qquad r = \sum_k w_k R(P_k), \\
#   \sum_k w_k = z. \end{gathered}$$
#
# The binary $z$ says whether the state is on. Since $R$ is concave, the best mix lies on a line
# between two neighbouring points. So the model is right, and only coarse. Its function takes the
# number of `pieces`, so that the judge can tell: a right model's error goes to 0 as they grow.
#
# ## The right model

# %%
import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo

import cfmodel as cf

problem = cf.example("example2").replace(policy="symmetric")


def right(problem, pieces=25):
    f, states = problem.channel.probabilities.tolist(), problem.usable.tolist()
    shares, points = np.linspace(0, 1, pieces) ** 2, range(pieces)
    levels = {s: (shares * problem.power / f[s]).tolist() for s in states}

    model = pyo.ConcreteModel()
    model.on = pyo.Var(states, domain=pyo.Binary)
    model.weight = pyo.Var(states, points, domain=pyo.NonNegativeReals)
    model.mix = pyo.Constraint(states, rule=lambda m, s: sum(m.weight[s, :]) == m.on[s])

    @model.Expression(states)
    def power(m, s):
        return sum(level * m.weight[s, k] for k, level in enumerate(levels[s]))

    @model.Expression(states)
    def rate(m, s):
        rates = problem.rates_at(problem.channel.states[[s] * pieces], np.c_[levels[s]]).tolist()
        return sum(rate * m.weight[s, k] for k, rate in enumerate(rates))

    model.budget = pyo.Constraint(expr=sum(f[s] * model.power[s] for s in states) <= problem.power)
    model.goal = pyo.Objective(expr=sum(f[s] * model.rate[s] for s in states), sense=pyo.maximize)
    return model, model.power


print(report := cf.check_model(right, problem, trials=8))
assert report.verdict == "approximate"

# %% [markdown]
# Each mistake below changes one thing in that model. `judge` prints the report, and checks the kind
# of fault.

# %%
printed = {}


def judge(mistake, fault, constraint=None):
    def build(problem, pieces=25):
        model, powers = right(problem, pieces)
        mistake(model, problem)
        return model, powers

    build.__name__ = mistake.__name__
    print(report := cf.check_model(build, problem, trials=8))
    assert (report.fault, report.constraint) == (fault, constraint)
    printed[mistake.__name__] = cf.solve_model(build(problem)[0]).objective


# %% [markdown]
# ## A big M that suits one budget
#
# No state sends over 10 in Example 2, so this model gets that problem right. At a higher budget it
# fails.


# %%
def small_m(model, problem):
    model.switch = pyo.Constraint(
        problem.usable.tolist(), rule=lambda m, s: m.power[s] <= 10 * m.on[s]
    )


judge(small_m, "too_tight", "switch")

# %% [markdown]
# **Repair.** Work $M$ out from the data. One state can take the whole budget, so $M = B / f$.
#
# ## A forgotten clip
#
# Every state is on, so a weak state earns a negative rate. That is DP2, and not DP1.


# %%
def no_clip(model, problem):
    for s in problem.usable.tolist():
        model.mix[s] = sum(model.weight[s, :]) == 1


judge(no_clip, "objective", "mix")

# %% [markdown]
# **Repair.** Let the weights sum to the binary, so that a state can earn 0.
#
# ## A missing link from power to activity
#
# The weights no longer have to add up to the binary. A state can then send for a part of its time,
# and earn more than its average power really does.


# %%
def weak_link(model, problem):
    for s in problem.usable.tolist():
        model.mix[s] = sum(model.weight[s, :]) <= model.on[s]


judge(weak_link, "objective")

# %% [markdown]
# **Repair.** Make the link an equality, so that a state is fully on or fully off.
#
# ## A budget without the probabilities
#
# The budget limits the average power, and this limits the sum.


# %%
def unweighted(model, problem):
    model.budget = sum(model.power.values()) <= problem.power


judge(unweighted, "too_tight", "budget")

# %% [markdown]
# **Repair.** Weight each power by its state's probability.
#
# ## The budget of all users together
#
# Each user has the budget $B$. Since they all send $P$, that is one constraint with $B$ on its
# right side, and not $2B$.


# %%
def pooled(model, problem):
    model.budget = model.budget.body <= problem.budgets.sum()


judge(pooled, "too_loose")

# %% [markdown]
# **Repair.** Use `problem.budgets[0]`, which is what each user may spend.
#
# ## The natural logarithm
#
# This model finds the right powers, and reports their rate in nats.


# %%
def in_nats(model, problem):
    model.goal.expr *= np.log(2)


judge(in_nats, "objective")

# %% [markdown]
# **Repair.** Divide by $\ln 2$.
#
# ## The picture
#
# This is the number that each wrong model prints for Example 2. Two of them look right. A number
# alone does not show a mistake, and nor does one problem.

# %% alt="Bars of the objective of each model, beside a line at the optimum"
best = cf.solve(problem).rate
plt.figure(figsize=(6, 3), layout="constrained")
plt.barh(list(printed), list(printed.values()), color="0.6")
plt.axvline(best, color="black", linestyle="--", label="the optimum")
plt.gca().invert_yaxis()
plt.xlabel("objective (bits)")
plt.legend(loc="lower right")
plt.show()
assert abs(printed["small_m"] - best) < 0.002
assert abs(printed["weak_link"] - best) < 0.002

# %% [markdown]
# ## Exercise
#
# The right model is only `approximate`. Is its objective above the optimum or below, and why?
#
# **Answer.** Below. A line between two points of a concave function lies under it. Tangents lie
# over it, so the model of lesson 11 errs the other way. Together they bracket the optimum.

# %%
assert report.objective <= report.rate <= report.optimum
