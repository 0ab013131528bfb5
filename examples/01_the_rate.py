# %% [markdown]
# # 1. The rate, the good set, and why clipping breaks convexity
#
# **Question.** Two users send through a fading channel, with a budget for their average power. Why
# is spreading that budget over the states not a convex problem?
#
# ## The mathematics
#
# A relay decodes the sum of the users' messages with integer coefficients $a$. If all send power
# $P$ through gains $h$, it can do so at the rate
#
# $$R(P) = \tfrac12 \log_2 \frac{1 + gP}{A + eP},$$
#
# with $g = |h|^2$, $A = |a|^2$ and $e = gA - (h \cdot a)^2$.
#
# The misalignment $e$ is 0 when $h$ is parallel to $a$. Otherwise a part of the signal acts as
# noise, and the rate levels off at $\tfrac12 \log_2 (g/e)$. So a state can earn something only
# if $g > e$. These states are the *good set*.
#
# ## The model, by hand

# %%
import matplotlib.pyplot as plt
import numpy as np

import cfmodel as cf

states = np.array([[1, 1], [1, 2], [3, 0.5], [1, -0.5]])
a = np.array([1, 1])
problem = cf.Problem(cf.DiscreteChannel(states), a, power=2, policy="symmetric")

A = a @ a
g = (states**2).sum(axis=1)
e = g * A - (states @ a) ** 2


def rate(power):
    return 0.5 * np.log2((1 + g * power) / (A + e * power))


assert np.allclose(rate(3), problem.state_rates(np.full((4, 2), 3)))
assert np.flatnonzero(g > e).tolist() == problem.usable.tolist()
print("The good set:", problem.usable)

# %% [markdown]
# ## The picture
#
# $R$ is concave, but it starts at $R(0) = -\tfrac12 \log_2 A$. A relay can always decode nothing,
# so what counts is $\max(R, 0)$. For a good state with $A > 1$ that is flat and then rises, and
# such a corner is not concave.

# %% alt="The rate of four states against power; each curve starts below zero"
powers = np.linspace(0, 4, 400)
curves = rate(powers[:, None]).T
_, panel = plt.subplots(layout="constrained")
panel.plot(powers, curves[0].clip(0), color="0.8", linewidth=7, label="h = (1, 1), clipped")
for gains, curve, dashes in zip(states, curves, ["-", "--", "-.", ":"], strict=True):
    panel.plot(powers, curve, dashes, label=f"h = ({gains[0]:g}, {gains[1]:g})")
panel.axhline(0, color="black", linewidth=0.8)
panel.set(xlabel="power (noise variance = 1)", ylabel="rate (bits)")
panel.legend(loc="upper left")
plt.show()

# %% [markdown]
# ## Exercise 1
#
# Show with numbers that the clipped rate of the state $(1, 1)$ is not concave.
#
# **Answer.** A concave function is at least as high at a midpoint as its average at the ends.
# Here power 0.5 earns nothing, and power 1 for half of the time earns something.

# %%
low, middle, high = (max(rate(power)[0], 0) for power in (0, 0.5, 1))
print(f"always 0.5: {middle:.3f} bits; 1 for half of the time: {(low + high) / 2:.3f} bits")
assert middle < (low + high) / 2

# %% [markdown]
# ## Exercise 2
#
# From which power on does a good state earn a rate? For which coefficients is the problem convex?
#
# **Answer.** $R = 0$ at $P = (A - 1) / (g - e)$. That is 0 only if $A = 1$, when the relay decodes
# a single user. Then nothing is clipped, so the problem is convex, and the KKT conditions of
# lesson 2 solve it.

# %%
assert np.allclose(rate((A - 1) / np.abs(g - e))[g > e], 0)
single = problem.replace(coefficients=[1, 0])
best = cf.solve(single)
assert np.isclose(cf.solve_support(single).objective, best.rate)

# %% [markdown]
# ## Exercise 3
#
# With $a = (1, 0)$, is plain water-filling on the gain $h_0$ of the decoded user optimal?
#
# **Answer.** No. The other user sends the same power, and the relay hears it as noise: $e = h_1^2$.
# Plain water-filling ignores that. It is optimal if $A = 1$ and also $e = 0$ in every state.
#
# The library's method `waterfilling` is the paper's A1, which does take $e$ into account.

# %%
floors = 1 / states[:, 0] ** 2
level = single.power + floors.mean()  # the states are equally likely, and every floor is covered
plain = single.rate(np.column_stack([level - floors] * 2))
print(f"plain water-filling: {plain:.3f} bits; the optimum: {best.rate:.3f} bits")
assert level > floors.max()
assert plain < best.rate - 0.03
