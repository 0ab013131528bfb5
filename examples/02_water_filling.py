# %% [markdown]
# # 2. Water-filling from the KKT conditions
#
# **Question.** Once we have chosen which states are on, how is the budget best shared among them?
# And what is one more unit of budget worth?
#
# ## The mathematics
#
# As in lesson 1, all users send one power $P_m$ in the state $m$, which has the probability $f_m$.
# With the support fixed, nothing is clipped, and the problem (the paper's DP2) is convex:
#
# $$\begin{aligned} \text{maximise} \quad & \sum_m f_m R_m(P_m) \\
#   \text{subject to} \quad & \sum_m f_m P_m \le B, \quad P \ge 0. \end{aligned}$$
#
# Put a price $\lambda$ on power. The KKT conditions say that each state buys power until its slope
# $R_m'$ has fallen to $\lambda$, or buys none if $R_m'(0) \le \lambda$. With $c = (h \cdot a)^2$,
#
# $$R'(P) = \frac{c}{2 \ln 2 \, (1 + gP)(A + eP)} = \lambda$$
#
# is a quadratic in $P$. Spending falls as the price rises, so one price spends exactly $B$.
#
# ## The model, by hand

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import brentq

import cfmodel as cf

problem = cf.example("example1").replace(policy="symmetric", power=2.5)
h, f, a = problem.channel.states, problem.channel.probabilities, problem.coefficients
A, g, c = a @ a, (h**2).sum(axis=1), (h @ a) ** 2
e = g * A - c


def demand(price):
    surplus, b = np.maximum(c / (2 * np.log(2) * price) - A, 0), g * A + e
    return 2 * surplus / (b + np.sqrt(b**2 + 4 * g * e * surplus))


price = brentq(lambda price: f @ demand(price) - problem.power, 1e-6, 1e3, xtol=1e-14)

library = cf.solve_support(problem)
assert np.allclose(demand(price), library.powers[:, 0])
assert np.isclose(price, library.prices[0])
print(f"price {price:.5f} bits per unit of power; powers {demand(price).round(3)}")

# %% [markdown]
# ## The picture
#
# Each state stops where its slope meets the price. One whose slope started lower would buy nothing.

# %% alt="Each state's slope falls with its power until it meets the common price"
powers = np.linspace(0, 8, 400)[:, None]
slopes = c / (2 * np.log(2) * (1 + g * powers) * (A + e * powers))
_, panel = plt.subplots(layout="constrained")
for state, dashes in enumerate(["-", "--", "-.", ":"]):
    panel.semilogy(powers, slopes[:, state], dashes, label=f"state {state}")
panel.axhline(price, color="black", linewidth=0.8, label="the price")
panel.plot(demand(price), [price] * 4, "ko")
panel.set(xlabel="power (noise variance = 1)", ylabel="slope (bits per unit of power)")
panel.legend(loc="upper right")
plt.show()

# %% [markdown]
# ## Exercise 1
#
# Check that the price is a dual variable: the slope of the optimal value in the budget.
#
# **Answer.** Nudge the budget. CVXPY's dual of the budget constraint gives the same number. The
# library's program divides that constraint by $B$, so its dual is $\lambda B$, and `prices()`
# converts it.

# %%
richer = cf.solve_support(problem.replace(power=problem.power + 1e-5))
assert np.isclose((richer.objective - library.objective) / 1e-5, price, rtol=1e-4)

program = cf.formulations.symmetric_program(problem)
program.solve(solver="CLARABEL")
assert np.isclose(program.prices()[0], price, rtol=1e-3)

# %% [markdown]
# ## Exercise 2
#
# Why is this called water-filling? Take one user with $a = 1$.
#
# **Answer.** Then $e = 0$ and $P = \max(1 / (2 \ln 2 \, \lambda) - 1 / g, \, 0)$. Power is poured
# over floors of height $1 / g$, up to one level. A floor above that level stays dry.

# %%
floors = np.array([0.8, 1.0, 1.2])
single = cf.Problem(cf.DiscreteChannel(floors[:, None] ** -0.5), [1], power=1 / 3)
levels = floors + cf.solve(single).powers[:, 0]
print("water levels:", levels)
assert np.allclose(levels, 4 / 3)
