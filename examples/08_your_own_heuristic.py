# %% [markdown]
# # 8. Your own heuristic, on trial
#
# **Question.** Here is an idea: use only the states in which even the weakest user is strong, and
# give them equal power. Is it optimal? If not, where does it lose, and by how much?
#
# ## The mathematics
#
# A heuristic's *loss* is the optimum less its rate. To show a loss, one better allocation is
# enough. To show that there is none takes an upper bound, and then only for that one problem.
# Trying many problems can refute "always optimal", but can never prove it.
#
# ## The model, by hand
#
# A heuristic is a function from a problem to a table of powers, states × users. This one tries
# every cut of its order.

# %%
import numpy as np

import cfmodel as cf


def weakest_gain(problem):
    return np.abs(problem.channel.states).min(axis=1)


def on_off(problem):
    f, order = problem.channel.probabilities, np.argsort(-weakest_gain(problem))
    candidates = []
    for count in range(1, len(f) + 1):
        powers = np.zeros(problem.channel.states.shape)
        powers[order[:count]] = problem.budgets / f[order[:count]].sum()
        candidates.append(powers)
    return max(candidates, key=problem.rate)


problem = cf.example("example2")
comparison = cf.compare(problem, ["constant", "ordered"], heuristics=[on_off])
print(comparison)

loss = cf.solve(problem).rate - problem.rate(on_off(problem))
assert np.isclose(comparison["on_off"].loss, loss)
assert comparison["on_off"].verdict == "suboptimal"

# %% [markdown]
# ## The picture
#
# One budget says little. On this channel, at low budgets, it is best to use only the strongest
# state. Its two gains are equal, so equal power is all it takes.

# %% alt="Rates and losses of ordered water-filling and the on-off rule against the budget"
budgets = [f"{level} dB" for level in range(-10, 16)]
cf.plot_sweep(cf.sweep(problem, budgets, ["ordered"], heuristics=[on_off])).show()

# %% [markdown]
# ## The audit
#
# `audit` looks for the worst channel, and simplifies it until the reason shows. Here the users'
# gains differ, and equal powers cannot align them.

# %%
audit = cf.audit(on_off, trials=60)
print(audit)
assert not audit.passed

# %% [markdown]
# ## Exercise 1
#
# Is the fault in the order or in the equal powers? Keep the order, and let A2 choose the powers.
#
# **Answer.** Mostly in the powers. With DP2 inside, the same order is optimal on this channel, at
# this budget.

# %%
repaired = cf.compare(problem, ["ordered"], ordering=weakest_gain)["ordered"]
print(repaired.verdict)
assert repaired.verdict == "optimal"

# %% [markdown]
# ## Exercise 2
#
# Could a heuristic look good by spending more than it may?
#
# **Answer.** No. Its powers are checked, and its rate is recomputed from them.

# %%
cheat = cf.compare(problem, [lambda problem: 1.01 * on_off(problem)]).results[0]
print(cheat.error)
assert cheat.verdict == "invalid"
