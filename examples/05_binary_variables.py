# %% [markdown]
# # 5. Binary activity variables: a weak and a strong formulation
#
# **Question.** Two mixed-integer models have the same optimum. Why does a solver need many times
# the nodes for one of them?
#
# ## The mathematics
#
# Give each state a binary $z$. At any price $\lambda$ its rate lies under a tangent,
# $R(P) \le \varphi(\lambda) + \lambda P$, where $\varphi(\lambda) = \max_P R(P) - \lambda P$ is
# its *profit*. A state that is off has $P = 0$ and must earn $r = 0$. Two cuts say so:
#
# - **Weak:** $r \le \varphi + \lambda P + M (1 - z)$, and $r \le M z$, for a large $M$.
# - **Strong:** $r \le \varphi z + \lambda P$.
#
# They agree for $z \in \{0, 1\}$. But a solver bounds its nodes with fractional $z$. There the
# weak form hands out a part of $M$ for free, and the strong form allows only real time sharing.
#
# ## The models, by hand

# %%
import re
import subprocess
import tempfile
from pathlib import Path

import highspy
import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo

import cfmodel as cf

problem = cf.example("example2").replace(policy="symmetric")
f, best = problem.channel.probabilities.tolist(), cf.solve(problem)
prices = (best.prices[0] * np.geomspace(1 / 8, 8, 7)).tolist()
BIG = 10


def build(is_strong):
    model = pyo.ConcreteModel()
    model.states = pyo.Set(initialize=problem.usable.tolist())
    model.on = pyo.Var(model.states, domain=pyo.Binary)
    model.power = pyo.Var(model.states, domain=pyo.NonNegativeReals)
    model.rate = pyo.Var(model.states)
    model.total = pyo.Objective(
        expr=sum(f[m] * model.rate[m] for m in model.states), sense=pyo.maximize
    )
    model.rules = pyo.ConstraintList()
    model.rules.add(sum(f[m] * model.power[m] for m in model.states) <= problem.power)
    profits = {price: cf.profits(problem, price).tolist() for price in prices}
    for m in model.states:
        on, power, rate = model.on[m], model.power[m], model.rate[m]
        model.rules.add(f[m] * power <= problem.power * on)
        if not is_strong:
            model.rules.add(rate <= BIG * on)
        for price in prices:
            profit = profits[price][m]
            offset = profit * on if is_strong else profit + BIG * (1 - on)
            model.rules.add(rate <= offset + price * power)
    return model


# %% [markdown]
# Pyomo writes the model to a file, so swapping the solver means swapping who reads it. Each of
# these returns the optimum and the number of nodes.


# %%
def run_highs(file):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0)
    highs.setOptionValue("presolve", "off")  # it would repair some of the weak form for us
    highs.readModel(str(file))
    highs.run()
    return highs.getObjectiveValue(), highs.getInfo().mip_node_count


def run_glpk(file):
    log = subprocess.check_output([glpk.location, "--lp", file], text=True)
    value, nodes = re.findall(r"mip = +(\S+) .*; (\d+)\)", log)[-1]
    return float(value), int(nodes)


def solve_with(runner, model):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "model.lp")
        model.write(str(file))
        return runner(file)


def relaxation_bound(model):
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    return solve_with(run_highs, model)[0]


glpk = cf.installed_solvers()["glpk"]  # pip install ".[glpk]"
runners = {"HiGHS": run_highs} | ({"GLPK": run_glpk} if glpk.available else {})
bounds, nodes = {}, {}
for name, is_strong in (("weak", False), ("strong", True)):
    bounds[name] = relaxation_bound(build(is_strong))
    for solver, runner in runners.items():
        value, nodes[name, solver] = solve_with(runner, build(is_strong))
        print(f"{name:6} {solver:5} relaxation {bounds[name]:.4f}, {nodes[name, solver]} nodes")
        assert best.rate - 1e-6 <= value <= best.rate + 0.01  # seven tangents, so a little above

assert bounds["weak"] > 3 * bounds["strong"]
assert all(nodes["weak", solver] >= nodes["strong", solver] for solver in runners)

# %% [markdown]
# ## The picture
#
# GLPK branches its way through the weak form. HiGHS tightens it at the root with cuts of its own,
# which works on a model this small.

# %%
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
# **Answer.** To the time-sharing rate, and no lower. The library's `cuts` form starts from the
# tangent at the time-sharing price, so its relaxation is there at once.

# %%
library_bound = relaxation_bound(cf.formulations.cuts_model(problem))
assert np.isclose(library_bound, cf.time_sharing_bound(problem), atol=1e-6)
assert library_bound <= bounds["strong"] + 1e-6

# %% [markdown]
# ## Exercise 2
#
# A finite list of tangents only bounds the rate. How does the library still prove an optimum?
#
# **Answer.** It solves DP2 on the support that the solver chose, and adds the tangents at that
# price. The model is then exact for that support. It repeats until bound and rate meet.

# %%
for solver in runners:
    proved = cf.solve(problem, solver=solver)
    assert proved.status == "optimal"
    assert np.isclose(proved.rate, best.rate, atol=1e-6)
