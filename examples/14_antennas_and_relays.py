# %% [markdown]
# # 14. A second antenna, a second relay
#
# **Question.** You can afford one more antenna. Should it go on the same relay, or become a second
# relay?
#
# ## The mathematics
#
# Let $H$ hold a state's gains, with a row for each antenna, and let
# $X = H \operatorname{diag}(\sqrt{p})$. The relay weighs its antennas by $b$. That lets in noise,
# and misses the equation $a$ by a little:
#
# $$\begin{gathered} D = \min_b \ \lVert b \rVert^2 + \lVert a - X^\top b \rVert^2, \\
#   R = -\tfrac12 \log_2 D. \end{gathered}$$
#
# With one antenna this is the rate of lesson 1. With several equations, the users' common rate is
# that of the worst one.
#
# ## One equation
#
# Draw eight states of Rayleigh gains, from two users to two antennas.

# %%
import matplotlib.pyplot as plt
import numpy as np

import cfmodel as cf

gains = np.random.default_rng(0).rayleigh(0.5**0.5, size=(8, 2, 2))  # states × antennas × users
first, both = cf.DiscreteChannel(gains[:, 0]), cf.DiscreteChannel(gains)


def optimum(channel, coefficients, power="10 dB", **keys):
    solution = cf.solve(cf.Problem(channel, coefficients, power, **keys), tolerance=1e-3)
    assert solution.status == "optimal"
    return solution


one, two = optimum(first, [1, 1]), optimum(both, [1, 1])
print(f"one antenna: {one.rate:.3f} bits, two antennas: {two.rate:.3f} bits")
assert two.rate > one.rate

# %% [markdown]
# A further antenna never hurts, since the relay could give it the weight 0. Check the library's
# rate against the formula. The best $b$ is a least-squares fit.

# %%
rates = []
for H, powers in zip(gains, two.powers, strict=True):
    system, wanted = np.vstack([(H * np.sqrt(powers)).T, np.eye(2)]), [1, 1, 0, 0]
    b = np.linalg.lstsq(system, wanted)[0]
    rates.append(max(-0.5 * np.log2(((wanted - system @ b) ** 2).sum()), 0))
assert np.isclose(np.mean(rates), two.rate)

# %% [markdown]
# ## Both messages
#
# One equation does not give a destination the two messages. It needs two that are independent. One
# relay with both antennas can decode them, which is called integer forcing. Or two relays decode
# one each, and pass them on.

# %%
matrix = [[1, 1], [1, 2]]
joint, apart = (optimum(both, matrix, receiver=kind) for kind in ("joint", "separate"))
print(f"one relay: {joint.rate:.3f} bits, two relays: {apart.rate:.3f} bits")
assert apart.full_rank
assert apart.rate < joint.rate < two.rate

# %% [markdown]
# The second equation costs rate, and buys the messages. Two relays never earn more than one with
# the same two antennas, since each of them weighs only its own. Their advantage is that they can
# stand in different places.

# %% alt="The optimum against the budget, for one and two antennas and for two equations"
links = {
    "one equation, two antennas": (both, [1, 1], None, "o-"),
    "one equation, one antenna": (first, [1, 1], None, "s--"),
    "two equations, one relay": (both, matrix, "joint", "^-."),
    "two equations, two relays": (both, matrix, "separate", "v:"),
}
budgets = [0, 5, 10, 15]
_, panel = plt.subplots(layout="constrained")
for name, (channel, coefficients, receiver, style) in links.items():
    curve = [optimum(channel, coefficients, f"{db} dB", receiver=receiver).rate for db in budgets]
    panel.plot(budgets, curve, style, label=name)
panel.set(xlabel="budget (dB)", ylabel="rate (bits)", xticks=budgets)
panel.legend()
plt.show()

# %% [markdown]
# ## Exercise
#
# A fixed matrix suits few states. How much do the two relays regain if they may choose theirs, with
# entries from −2 to 2?
#
# **Answer.** Here they more than double their rate. In many states, one relay decodes a single
# user.

# %%
chosen = optimum(both, "adaptive", receiver="separate", max_entry=2)
print(chosen)
assert chosen.rate > 2 * apart.rate
assert (chosen.equations[chosen.active] == 0).any(axis=(1, 2)).mean() > 0.5
