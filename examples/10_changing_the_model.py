# %% [markdown]
# # 10. Changing the model
#
# **Question.** Your radio has a peak limit, and your relay may choose its equation. How much of a
# model, and of its proof, survives such a change?
#
# ## The mathematics
#
# A peak $P_m \le K$ is one more convex constraint in each state. On a fixed support the problem
# stays convex, and the KKT condition of a state that sends gains a multiplier $\mu_m \ge 0$ for it:
#
# $$\begin{gathered} R_m'(P_m) = \lambda + \mu_m, \\
#   \mu_m = 0 \text{ unless } P_m = K. \end{gathered}$$
#
# A choice of equations is a change of another kind. A state earns $\max_a R_a(P)$, and a maximum of
# concave curves need not be concave. But "off" was such a choice already, so the remedy is the
# same: a binary for each alternative.
#
# ## A peak in CVXPY
#
# Take the best support without a peak, and add the limit to the library's unsolved program.

# %%
import itertools

import matplotlib.pyplot as plt
import numpy as np
import pyomo.environ as pyo

import cfmodel as cf

problem, PEAK = cf.example("example2").replace(policy="symmetric", power=1), 1.5
f, free = problem.channel.probabilities.tolist(), cf.solve(problem)

program = cf.formulations.symmetric_program(problem, free.active)
capped = program.with_constraints(peak=program.power <= PEAK)
on_the_old_support = capped.solve("CLARABEL")
print(f"no peak: {free.rate:.5f} bits on the states {free.active}")
print(f"a peak:  {on_the_old_support:.5f} bits on the same states")

limited = problem.replace(peak_power=PEAK)  # the library's own peak, to check ours against
assert np.isclose(on_the_old_support, cf.solve_support(limited, free.active).objective, atol=1e-6)

# %% [markdown]
# A new constraint needs a new name, so `with_constraints` refuses one such as `budget`.
#
# A peak works on `asymmetric_program` too. But there `power` is only an upper limit on what a user
# sends, as lesson 4 showed. So a least power, or equal powers in two states, may hold for `power`
# and fail for the powers that are sent. Then `powers()` raises an error.
#
# ## A peak in Pyomo
#
# Our solution is optimal only for the old support. The peak frees some budget, and other states
# may now be worth switching on. So go back to the strong model of lesson 5, where the peak is one
# line: $P \le K z$. We write it for a list of equations at once, and begin with a list of one.


# %%
def build(problem, equations, peak):
    """State m may decode one of `equations`, or none. Each choice has its own z, P and r."""
    prices = np.geomspace(0.001, 2, 120).tolist()
    alone = {k: problem.replace(coefficients=a) for k, a in enumerate(equations)}
    profit = {(k, price): cf.profits(alone[k], price).tolist() for k in alone for price in prices}

    model = pyo.ConcreteModel()
    model.choices = pyo.Set(initialize=[(m, k) for k in alone for m in alone[k].usable.tolist()])
    model.on = pyo.Var(model.choices, domain=pyo.Binary)
    model.power = pyo.Var(model.choices, domain=pyo.NonNegativeReals)
    model.rate = pyo.Var(model.choices)

    @model.Objective(sense=pyo.maximize)
    def average_rate(model):
        return sum(f[m] * model.rate[m, k] for m, k in model.choices)

    @model.Constraint()
    def budget(model):
        return sum(f[m] * model.power[m, k] for m, k in model.choices) <= problem.power

    @model.Constraint(model.choices)
    def peak_limit(model, m, k):
        return model.power[m, k] <= peak * model.on[m, k]

    @model.Constraint(model.choices, prices)
    def tangent(model, m, k, price):
        return model.rate[m, k] <= profit[k, price][m] * model.on[m, k] + price * model.power[m, k]

    @model.Constraint(sorted({m for m, _ in model.choices}))
    def one_equation(model, m):
        return sum(model.on[m, k] for k in alone if (m, k) in model.choices) <= 1

    return model


def chosen(model):
    return sorted(choice for choice in model.choices if model.on[choice].value > 0.5)


model = build(problem, [(1, 1)], PEAK)
by_hand, best = cf.solve_model(model), cf.solve(limited)
print(f"by hand: at most {by_hand.bound:.5f} bits on the states {[m for m, _ in chosen(model)]}")
print(f"library: {best.rate:.5f} bits, {best.status}")
assert best.rate <= by_hand.bound < best.rate + 1e-3  # tangents lie a little above the curve
assert best.rate > on_the_old_support + 0.01

# %% [markdown]
# ## The choice of equations
#
# Take the state $h = (1, 2.5)$. An equation with larger coefficients can fit it more closely, so
# its rate levels off higher. One that fits exactly, as $(2, 5)$ does, never levels off. But the
# fixed charge of larger coefficients is larger, and here they need more power to pay.

# %% alt="The rates of three equations against power; each is the best over a range"
powers = np.geomspace(0.1, 1000, 300)
gains = np.tile([1, 2.5], (len(powers), 1))
state = cf.Problem(cf.DiscreteChannel(gains), "adaptive", power=1, policy="symmetric")
sent = np.column_stack([powers, powers])

_, panel = plt.subplots(layout="constrained")
panel.semilogx(powers, state.state_rates(sent).clip(0), color="0.8", linewidth=7, label="the best")
for a, dashes in zip([(1, 1), (1, 2), (2, 5)], [":", "--", "-"], strict=True):
    panel.semilogx(
        powers, state.replace(coefficients=a).state_rates(sent), dashes, label=f"a = {a}"
    )
panel.set(xlabel="power (noise variance = 1)", ylabel="rate (bits)", ylim=0)
panel.legend(loc="upper left")
plt.show()

# %% [markdown]
# Our model needs only a longer list. The library's `coefficients="adaptive"` needs none: it finds
# each state's candidates, and proves that no other vector without a zero does better.

# %%
rich = problem.replace(power=10)
equations = [a for a in itertools.product(range(1, 7), repeat=2) if np.gcd(*a) == 1]
model = build(rich, equations, peak=20)
by_hand = cf.solve_model(model)

adaptive = rich.replace(coefficients="adaptive", peak_power=20)
best = cf.solve(adaptive)
print(f"one equation: {cf.solve(rich.replace(peak_power=20)).rate:.4f} bits")
print(f"by hand: at most {by_hand.bound:.4f} bits with", *(equations[k] for _, k in chosen(model)))
print(f"library: {best.rate:.4f} bits with", *map(tuple, best.equations[best.active].tolist()))
print(cf.verify(adaptive, cf.certify(best)))
assert best.rate <= by_hand.bound < best.rate + 1e-3

# %% [markdown]
# ## Exercise 1
#
# What would a slightly higher peak be worth on the old support?
#
# **Answer.** The sum of the peak's duals, for each unit of power. Nudging the peak confirms it.

# %%
worth = capped.named_constraints["peak"].dual_value.sum()
higher = cf.solve_support(problem.replace(peak_power=PEAK + 1e-4), free.active).objective
slope = (higher - cf.solve_support(limited, free.active).objective) / 1e-4
print(f"duals {worth:.4f}, slope {slope:.4f}")
assert np.isclose(worth, slope, rtol=1e-2)

# %% [markdown]
# ## Exercise 2
#
# If each user has its own power, which equations are worth choosing from?
#
# **Answer.** Of those with no zero, only one: for positive gains, all ones. A user with the
# coefficient 2 could send a quarter of the power and take the coefficient 1. That fits at least as
# well, and costs less.

# %%
own_powers = cf.solve(adaptive.replace(policy="asymmetric"))
all_ones = cf.solve(adaptive.replace(policy="asymmetric", coefficients=[1, 1]))
assert np.isclose(own_powers.rate, all_ones.rate)
assert own_powers.rate > best.rate

# %% [markdown]
# ## Three constraints of your own
#
# For a linear constraint you need not write the rest of the model. Give `cf.solve` a function that
# adds it to a Pyomo block. The block has `on`, `power` and `rate` for every state.
#
# The proof survives if the constraint is *monotone*: sending less, switching a state off and
# earning more can never break it. A tangent lies above the rate, so the solver only overrates what
# a state earns. That can make a monotone constraint easier to keep, but never harder. So the
# solver's bound is still a bound.


# %%
def outage(m, problem):
    """At least 0.5 bits, for 70% of the time."""
    m.served = pyo.Var(m.states, domain=pyo.Binary)
    m.floor = pyo.Constraint(m.states, rule=lambda m, s: m.rate[s] >= 0.5 * m.served[s])
    m.mostly = pyo.Constraint(expr=sum(f[s] * m.served[s] for s in m.states) >= 0.7)


def duty(m, problem):
    """On the air for at most 40% of the time."""
    m.cycle = pyo.Constraint(expr=sum(f[s] * m.on[s] for s in m.states) <= 0.4)


def interference(m, problem):
    """A neighbour hears each user with the other's gain, and tolerates a mean power of 4."""
    heard = (problem.channel.states[:, ::-1] ** 2).tolist()
    m.cap = pyo.Constraint(expr=sum(f[s] * heard[s][k] * m.power[s, k] for s, k in m.power) <= 4)


for constraint in (outage, duty, interference):
    best = cf.solve(problem, constraints=[constraint])
    print(f"{constraint.__name__:12} {best.rate:.5f} bits, {best.constraint_cost:.5f} lost")
    assert best.status == "optimal"

# %% [markdown]
# The first two cannot both hold: one needs 70% of the time, and the other allows 40%.

# %%
try:
    cf.solve(problem, constraints=[outage, duty])
except cf.InfeasibleError as error:
    print(error)
