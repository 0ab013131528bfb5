# %% [markdown]
# # 13. One bit of feedback
#
# **Question.** So far each user knew all gains exactly. What if the relay only reports whether each
# gain is weak or strong? And why does a local search miss the best use of those bits?
#
# ## The mathematics
#
# The states that give one report form a *cell* $c$. The users cannot tell them apart, so they send
# the same powers $p_c$ in all of them. The relay still knows the true gains, and the cell earns
#
# $$V_c(p_c) = \sum_{m \in c} f_m \max(R(h_m, p_c), 0).$$
#
# Its states start to earn at different powers, and each of them adds a kink. So $V_c$ is not
# concave, and the closed form of lesson 2 is gone.
#
# ## What the bit is worth
#
# In Example 3, call a gain strong from 1.1. Two users then make four cells.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import optimize

import cfmodel as cf

full = cf.example("example3")
problem = full.replace(feedback=[1.1])
blind, best, ideal = map(cf.solve, (full.replace(knowledge="none"), problem, full))
print(best)

share = (best.rate - blind.rate) / (ideal.rate - blind.rate)
print(f"\nNothing known: {blind.rate:.4f} bits. All known: {ideal.rate:.4f} bits.")
print(f"One bit for each gain closes {share:.0%} of that distance.")
assert 0.3 < share < 0.4

# %% [markdown]
# The users stay silent if both gains are weak. If one is weak, that user sends more, which lines
# the two signals up for the equation (1, 1).
#
# ## A local search
#
# There are only eight powers to choose, so SciPy seems enough. Start it from constant power.

# %%
h, f = full.channel.states, full.channel.probabilities
cell = 2 * (h[:, 0] >= 1.1) + (h[:, 1] >= 1.1)
mass = np.bincount(cell, f)


def earned(powers):
    """What each cell earns, from cells × users powers."""
    x = h * np.sqrt(powers.reshape(4, 2)[cell].clip(0))
    rates = 0.5 * np.log2((1 + (x**2).sum(axis=1)) / (2 + (x[:, 0] - x[:, 1]) ** 2))
    return np.bincount(cell, f * rates.clip(0))


def search_from(start):
    budget = {"type": "ineq", "fun": lambda powers: full.power - mass @ powers.reshape(4, 2)}
    return optimize.minimize(
        lambda powers: -earned(powers).sum(),
        start,
        bounds=[(0, None)] * 8,
        constraints=budget,
        tol=1e-10,
    )


found = search_from(np.full(8, 2.0))
print(f"{-found.fun:.4f} bits, and in the weak cell the powers {found.x[:2].round(2)}")
assert found.success
assert -found.fun < best.rate - 0.01

# %% [markdown]
# It reports success, and loses. To see why, charge power at what it earns in the strong cell, and
# draw the weak cell's profit when both users send the same.

# %% alt="The weak cell's profit is highest in silence, and has a lower peak behind a valley"
price = (earned(found.x + 1e-6) - earned(found.x))[3] / (1e-6 * mass[3])
powers = np.linspace(0, 4, 401)
profit = [earned(np.full(8, p))[0] - price * mass[0] * p for p in powers]

_, panel = plt.subplots(layout="constrained")
panel.plot(powers, profit)
panel.axvline(found.x[0], linestyle=":", color="0.5", label="where the local search stops")
panel.set(xlabel="each user's power in the weak cell", ylabel="profit (bits)")
panel.set_title("Silence is best, behind a valley")
panel.legend()
plt.show()

stop = powers.searchsorted(found.x[0])
assert min(profit[:stop]) < profit[stop] < profit[0] == max(profit)

# %% [markdown]
# Silence is best, but a valley lies between it and the start. Every small step toward it loses.
# More starts may cross the valley, and no number of them shows that nothing better is left.
#
# ## A proof
#
# cfmodel covers each cell's powers with boxes. On a box it has a
# [convex function above the rate](../docs/formulations.md#a-bound-on-a-box), whose profit is
# greatest at a corner. The best corners give the bound of lesson 6. It halves the boxes that
# matter, until that bound meets the rate.

# %%
quick = cf.solve(problem, tolerance=1e-3)  # a finer proof takes longer to check
print(cf.verify(problem, cf.certify(quick), tolerance=1e-3))

# %% [markdown]
# ## Exercise
#
# The bits could be cheaper still, if each user heard only of its own gain. What is left of their
# worth?
#
# **Answer.** Under half. A weak user no longer knows if the other is weak too, so it cannot fall
# silent just when both are.

# %%
own = cf.solve(problem.replace(knowledge="own"))
print(own)
assert 0 < own.rate - blind.rate < 0.5 * (best.rate - blind.rate)
