# %% [markdown]
# # 7. Continuous fading and discretisation
#
# **Question.** With infinitely many states, is the problem harder still?
#
# ## The mathematics
#
# It is easier. The duality gap of lesson 6 came from a state that wanted to be on for part of its
# time. Such a state has profit exactly 0 at a positive power. Under a density those states have
# probability 0, so there is no gap. The optimal policy transmits exactly where
#
# $$\varphi(h, \lambda) > 0,$$
#
# with the price $\lambda$ set so that the budget is spent on average. (If each user has its own
# power and price, one with the price 0 may leave budget unspent, as in lesson 4.)
#
# ## The model, by hand
#
# We average over a fine grid of equally likely gains, for two half-normal users.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy import optimize, stats

import cfmodel as cf

law, budget = stats.halfnorm(), 2
gains = law.ppf((np.arange(600) + 0.5) / 600)
h0, h1 = np.meshgrid(gains, gains)
g, c, e = h0**2 + h1**2, (h0 + h1) ** 2, (h0 - h1) ** 2


def policy(price):
    """The power and the rate at each point of the grid."""
    surplus, b = np.maximum(c / (2 * np.log(2) * price) - 2, 0), 2 * g + e
    power = 2 * surplus / (b + np.sqrt(b**2 + 4 * g * e * surplus))
    rate = 0.5 * np.log2((1 + g * power) / (2 + e * power))
    profitable = rate > price * power
    return power * profitable, rate * profitable


price = optimize.brentq(lambda price: policy(price)[0].mean() - budget, 1e-3, 1, xtol=1e-8)

problem = cf.Problem(cf.ContinuousChannel([law, law]), [1, 1], budget, "symmetric")
best = cf.solve(problem)
print(f"by hand {policy(price)[1].mean():.5f}, library {best.rate:.7f} bits")
assert np.isclose(policy(price)[1].mean(), best.rate, atol=2e-4)
assert np.isclose(price, best.prices[0], rtol=1e-3)

# %% [markdown]
# ## The pictures
#
# At the edge of the active region the power jumps from 0, since a little power earns nothing.
# Only with $A = 1$ is there no fixed charge, and no jump.

# %% alt="The optimal power over the plane of gains, with a sharp edge where it turns on"
cf.plot_policy(best).show()

# %% [markdown]
# A grid knows neither that edge nor the tails, so it converges slowly. The library finds the edge
# first, and integrates up to it.

# %% alt="The error of a grid's optimum falls slowly with the number of cells"
cells = [2, 4, 8, 16, 32, 64, 128, 256]
errors = [abs(cf.solve(cf.discretise(problem, n)).rate - best.rate) for n in cells]
assert best.integration_error < 1e-6 < errors[-1] < errors[0] / 50

_, panel = plt.subplots(layout="constrained")
panel.loglog(cells, errors, "o-")
panel.set(xlabel="cells per user", ylabel="error of the grid's optimum (bits)")
plt.show()

# %% [markdown]
# ## Exercise 1
#
# Run the policy on fresh random gains. Does it keep the budget and earn the rate?
#
# **Answer.** Yes, within sampling error.

# %%
drawn = law.rvs((200_000, 2), random_state=np.random.default_rng(1))
powers = best.powers_at(drawn)
rates = cf.Problem(cf.DiscreteChannel(drawn), [1, 1], budget).state_rates(powers).clip(0)
assert abs(powers.mean() - budget) < 4 * stats.sem(powers[:, 0])
assert abs(rates.mean() - best.rate) < 4 * stats.sem(rates)

# %% [markdown]
# ## Exercise 2
#
# Does the duality gap of a grid really vanish as the grid gets finer?
#
# **Answer.** Yes. The state that time-shares has less and less probability.

# %%
gaps = []
for n in (2, 8, 32):
    grids = [cf.discretise(problem.replace(power=b), n) for b in np.linspace(0.5, 4, 15)]
    gaps.append(max(cf.time_sharing_bound(grid) - cf.solve(grid).rate for grid in grids))
    print(f"{n:2} cells per user: the largest gap over 15 budgets is {gaps[-1]:.1e} bits")
assert gaps[-1] < gaps[0] / 100
