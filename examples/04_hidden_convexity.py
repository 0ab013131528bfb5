# %% [markdown]
# # 4. The hidden convexity of the asymmetric problem
#
# **Question.** If each user has its own power, the rate is not concave. Must we settle for a local
# optimum, even on a fixed support?
#
# ## The mathematics
#
# The receiver scales its signal by some $\alpha$, and $R = -\tfrac12 \log_2 D$ with the least
#
# $$D = \alpha^2 + \sum_l (a_l - \alpha h_l \sqrt{p_l})^2 .$$
#
# So $R \ge \log_2 y$ exactly when $y^2 D \le 1$ for some $\alpha$. Put $t = (\alpha y)^2$ and
# $u_l = \alpha y \sqrt{p_l}$, and that reads
#
# $$t + \sum_l (a_l y - h_l u_l)^2 \le 1, \qquad u_l^2 = t \, p_l .$$
#
# Only the equality is not convex. Relax it to $u_l^2 \le t \, p_l$, a cone. That lets a user
# send less than it pays for, which gains nothing. It also lets $u_l$ take either sign, which gains
# nothing if all $a_l h_l$ have one sign. So the cone is exact in such a state. A state with mixed
# signs can earn no rate, and must be left out.
#
# ## The model, by hand

# %%
import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import cfmodel as cf

problem = cf.example("example1")
h, f, a = problem.channel.states, problem.channel.probabilities, problem.coefficients

y, t = cp.Variable(len(f)), cp.Variable(len(f))
u, p = cp.Variable(h.shape), cp.Variable(h.shape)
constraints = [f @ p <= problem.power]
for m in range(len(f)):
    constraints.append(t[m] + cp.sum_squares(a * y[m] - cp.multiply(h[m], u[m])) <= 1)
    constraints += [cp.quad_over_lin(u[m, user], t[m]) <= p[m, user] for user in range(len(a))]
value = cp.Problem(cp.Maximize(f @ cp.log(y) / np.log(2)), constraints).solve("CLARABEL")

library = cf.solve_support(problem)
assert np.isclose(value, library.objective, atol=1e-6)
assert np.allclose(u.value**2 / t.value[:, None], library.powers, atol=1e-2)
print(f"{value:.6f} bits, a global optimum of DP2")

# %% [markdown]
# ## The picture
#
# Fix user 0's power, and raise user 1's. The two are aligned at the power 4, and the rate peaks
# beyond that, at 6.25. From there on more power does harm, and only in that falling part does
# concavity fail. A user who may send less never goes there.

# %% alt="The rate peaks and falls if the power is exact, and stays level if it is a limit"
state = cf.Problem(cf.DiscreteChannel([[1, 1]]), [1, 1], power=1)
powers = np.linspace(0, 40, 400)
rates = np.array([state.state_rates([[4, power]])[0] for power in powers])
best_so_far = np.maximum.accumulate(rates)
assert np.isclose(powers[rates.argmax()], 6.25, atol=0.1)
assert np.diff(rates, 2).max() > 1e-6 > np.diff(best_so_far, 2).max()

_, panel = plt.subplots(layout="constrained")
panel.plot(powers, rates, "--", label="sending exactly this power")
panel.plot(powers, best_so_far, "k", linewidth=1, label="sending at most this power")
panel.set(xlabel="power of user 1 (user 0 sends 4)", ylabel="unclipped rate (bits)")
panel.legend(loc="lower right")
plt.show()

# %% [markdown]
# ## Exercise 1
#
# Find a channel on which a user leaves budget unspent. What is that user's price?
#
# **Answer.** Make one user far stronger. It reaches the peak of its curve with little power, and
# stops there. A budget that does not bind has price 0.

# %%
lopsided = cf.Problem(cf.DiscreteChannel([[1, 10]]), [1, 1], power=2)
best = cf.solve(lopsided)
print("powers:", best.powers[0], "prices:", best.prices)
assert best.powers[0, 1] < 0.1
assert best.prices[1] == 0

# %% [markdown]
# ## Exercise 2
#
# Why do we read the powers back as $u^2 / t$, and not as $p$?
#
# **Answer.** For that strong user the cone is slack, so $p$ may be anything from $u^2 / t$ up to
# the budget. Really sending it would misalign the users.

# %%
print(f"with all the budget: {lopsided.rate([[2, 2]]):.3f} bits; with less: {best.rate:.3f} bits")
assert lopsided.rate([[2, 2]]) < best.rate - 0.3
