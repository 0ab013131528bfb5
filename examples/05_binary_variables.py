# %% [markdown]
# # 5. Binary activity variables: a weak and a strong formulation
#
# **Question.** Two mixed-integer models have the same optimum. Why can a solver need many times
# the nodes for one of them?
#
# ## The mathematics
#
# Give each state a binary $z$, a power $P$, and a variable $r$ for what it earns. At any price
# $\lambda$ its rate lies under a tangent, $R(P) \le \varphi(\lambda) + \lambda P$, where
# $\varphi(\lambda) = \max_P R(P) - \lambda P$ is its *profit*. A state that is off has $P = 0$,
# which $f P \le B z$ ensures. It must also earn $r = 0$, and there are two ways to say so:
#
# - **Weak:** $r \le \varphi + \lambda P + U (1 - z)$ and $r \le U z$, for a large $U$ (a "big M").
# - **Strong:** $r \le \varphi z + \lambda P$.
#
# They agree for $z \in \{0, 1\}$. But a solver bounds its nodes with fractional $z$. There the
# weak form hands out a part of $U$ for free. The strong form, given all tangents, allows only
# real time sharing: a state is on for the part $z$ of the time, with the power $P / z$.
#
# ## The models, by hand

# %%
import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo

import cfmodel as cf

problem = cf.example("example2").replace(policy="symmetric", power=1.1)
best, prices = cf.solve(problem), np.geomspace(0.05, 2, 9).tolist()
BIG = 10


def profits(problem, prices):
    return {price: cf.profits(problem, price).tolist() for price in prices}


def common_model(problem):
    f = problem.channel.probabilities.tolist()
    model = pyo.ConcreteModel()
    model.states = pyo.Set(initialize=problem.usable.tolist())
    model.on = pyo.Var(model.states, domain=pyo.Binary)
    model.power = pyo.Var(model.states, domain=pyo.NonNegativeReals)
    model.rate = pyo.Var(model.states)

    @model.Objective(sense=pyo.maximize)
    def average_rate(model):
        return sum(f[m] * model.rate[m] for m in model.states)

    @model.Constraint()
    def budget(model):
        return sum(f[m] * model.power[m] for m in model.states) <= problem.power

    @model.Constraint(model.states)
    def silent_when_off(model, m):
        return f[m] * model.power[m] <= problem.power * model.on[m]

    return model


def weak(problem, prices):
    model, profit = common_model(problem), profits(problem, prices)

    @model.Constraint(model.states, prices)
    def tangent(model, m, price):
        return model.rate[m] <= profit[price][m] + price * model.power[m] + BIG * (1 - model.on[m])

    @model.Constraint(model.states)
    def nothing_when_off(model, m):
        return model.rate[m] <= BIG * model.on[m]

    return model


def strong(problem, prices):
    model, profit = common_model(problem), profits(problem, prices)

    @model.Constraint(model.states, prices)
    def tangent(model, m, price):
        return model.rate[m] <= profit[price][m] * model.on[m] + price * model.power[m]

    return model


# %% [markdown]
# `cf.solve_model` runs a Pyomo model on any installed solver, so swapping the solver is swapping
# a name. The *relaxation* is the same model with $z$ anywhere between 0 and 1.


# %%
def relaxation_bound(model):
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    return cf.solve_model(model).objective


installed = cf.installed_solvers()
solvers = [name for name in ("highs", "glpk", "cbc") if installed[name].available]
bounds, nodes = {}, {}
for form in (weak, strong):
    name = form.__name__
    bounds[name] = relaxation_bound(form(problem, prices))
    print(f"{name}: the relaxation gives {bounds[name]:.4f} bits")
    for solver in solvers:
        result = cf.solve_model(form(problem, prices), solver)
        nodes[name, solver] = result.nodes
        print("   ", result)
        assert best.rate - 1e-6 <= result.objective <= best.rate + 0.01  # only nine tangents

assert bounds["weak"] > 3 * bounds["strong"]
assert all(nodes["weak", solver] >= nodes["strong", solver] for solver in solvers)

# %% [markdown]
# ## The picture
#
# GLPK branches its way through the weak form. HiGHS and CBC tighten it at the root with cuts of
# their own, which works on a model this small. GLPK and CBC come with `pip install ".[lessons]"`.

# %% alt="Bars of each form's relaxation bound, and of the nodes that each solver needs"
_, (left, right) = plt.subplots(1, 2, figsize=(8, 3.6), layout="constrained")
left.bar(list(bounds), list(bounds.values()), color="0.6")
left.axhline(best.rate, color="black", linestyle="--", label="the optimum")
left.set(ylabel="relaxation bound (bits)")
left.legend(loc="upper right")
bars = right.bar([f"{form}\n{solver}" for form, solver in nodes], list(nodes.values()), color="0.6")
right.bar_label(bars)
right.set(ylabel="nodes")
plt.show()

# %% [markdown]
# ## Exercise 1
#
# How low can more tangents push the strong relaxation?
#
# **Answer.** At least down to the *time-sharing rate*, the most that could be earned if states
# might be on for a part of their time. One tangent is enough for that, at the right price, and the
# library's `cuts` form starts from it. At this budget no tangent goes lower. The rest takes
# branching.

# %%
library_bound = relaxation_bound(cf.formulations.cuts_model(problem))
print(f"nine tangents {bounds['strong']:.4f}, best {library_bound:.4f}, optimum {best.rate:.4f}")
assert np.isclose(library_bound, cf.time_sharing_bound(problem), atol=1e-6)
assert best.rate + 1e-4 < library_bound < bounds["strong"] - 1e-4

# %% [markdown]
# ## Exercise 2
#
# Can the strong relaxation be lower than the time-sharing rate?
#
# **Answer.** Yes, where $f P \le B z$ binds. That limits the power $P / z$ of a state that is on to
# $B / f$, as in every real allocation. Time sharing has no such limit: it may send short, strong
# bursts.
#
# Take the budget 0.02. The best state earns only above the power 0.08, and its limit is 0.054. No
# other state can earn either, so the optimum is 0. With tangents that are steep enough, the
# relaxation finds that too. Time sharing earns 0.042.

# %%
poor = problem.replace(power=0.02)
limited = relaxation_bound(strong(poor, np.geomspace(0.05, 50, 400).tolist()))
print(f"400 tangents {abs(limited):.3f}, time sharing {cf.time_sharing_bound(poor):.3f}")
assert abs(limited) < 1e-6
assert cf.solve(poor).rate == 0
assert cf.time_sharing_bound(poor) > 0.04

# %% [markdown]
# ## Exercise 3
#
# A finite list of tangents only bounds the rate. How does the library still prove an optimum?
#
# **Answer.** It solves DP2 on the support that the solver chose, and adds the tangents at that
# price. The model is then exact for that support. It repeats until bound and rate meet.

# %%
for solver in solvers:
    proved = cf.solve(problem, solver=solver)
    assert proved.status == "optimal"
    assert np.isclose(proved.rate, best.rate, atol=1e-6)

# %% [markdown]
# ## Exercise 4
#
# Write the weak form with $U = 1$ in place of 10. Is it still right?
#
# **Answer.** No. The constraint $r \le U z$ then caps every state's rate at 1 bit. `cf.check_model`
# judges a model against the proved optimum. The strong form needs no such number. It is only
# coarse: the judge raises its number of `pieces`, and sees its error go away.


# %%
def judged(form):
    def build(problem, pieces=16):
        model = form(problem, (np.geomspace(1e-4, 3, pieces) / problem.power).tolist())
        return model, model.power

    return cf.check_model(build, problem, trials=3)


BIG = 1
print(report := judged(weak))
assert report.verdict == "wrong"
assert judged(strong).verdict == "approximate"
