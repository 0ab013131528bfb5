# %% [markdown]
# # 6. Duality, time sharing, branch and bound, and certificates
#
# **Question.** How can anyone be sure that none of the $2^M$ choices among $M$ states does better?
#
# ## The mathematics
#
# Charge a price $\lambda \ge 0$ for power, and refund the budget. No feasible allocation loses by
# that. The states are then free of each other, and each is on only if its profit is positive:
#
# $$\text{optimum} \le \lambda B + \sum_m f_m \max(\varphi_m(\lambda), 0).$$
#
# Every price gives a bound. The least is the rate that could be had if a state might be on for
# part of its time. If no state needs that, the least bound is the optimum, and the proof is done.
# Otherwise a state time-shares, and its profit at that price is 0. *Branch* on it: bound the
# supports without it and those with it, each at its own best price.
#
# ## The model, by hand

# %%
from importlib.util import find_spec

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize_scalar

import cfmodel as cf

problem = cf.example("example1").replace(policy="symmetric", power=1.5)
f = problem.channel.probabilities


def dual(price, forced):
    """The bound at a price, where `forced` maps some states to on (1) or off (0)."""
    values = f * cf.profits(problem, price)
    return price * problem.power + sum(v * forced.get(m, v > 0) for m, v in enumerate(values))


def least_bound(forced):
    found = minimize_scalar(dual, bounds=(1e-4, 2), args=(forced,), options={"xatol": 1e-10})
    return found.fun, found.x


def search(forced, best):
    """The best rate among the supports that `forced` allows, or `best` if none beats it."""
    bound, price = least_bound(forced)
    profits = cf.profits(problem, price)
    support = [m for m in range(4) if forced.get(m, profits[m] > 0)]
    best = max(best, cf.solve_support(problem, support).rate)
    print(f"{'  ' * len(forced)}{forced or 'root'}: bound {bound:.6f}, best {best:.6f}")
    if bound > best + 1e-7:
        doubtful = min(set(range(4)) - set(forced), key=lambda m: abs(profits[m]))
        for side in (0, 1):
            best = search(forced | {doubtful: side}, best)
    return best


library = cf.solve(problem)
assert np.isclose(least_bound({})[0], cf.time_sharing_bound(problem))
assert np.isclose(search({}, 0), library.rate)

# %% [markdown]
# ## The picture
#
# The bound is the higher of two curves, and here its least value is at their crossing. Each
# curve alone dips lower. That is what branching gains.

# %% alt="Bounds against the price, for all supports and with state 0 off or on"
prices = np.linspace(0.06, 0.24, 200)
_, panel = plt.subplots(layout="constrained")
panel.plot(prices, [dual(p, {}) for p in prices], color="0.8", linewidth=6, label="all supports")
panel.plot(prices, [dual(p, {0: 0}) for p in prices], "--", label="state 0 off")
panel.plot(prices, [dual(p, {0: 1}) for p in prices], "-.", label="state 0 on")
panel.axhline(library.rate, color="black", linewidth=0.8, label="the optimum")
panel.set(xlabel="price (bits per unit of power)", ylabel="upper bound (bits)")
panel.legend(loc="upper center")
plt.show()

# %% [markdown]
# ## Move the price
#
# At a low price every state is on, and together they spend far more than the budget. As the price
# rises they send less, and drop out one by one. Watch state 0: when it drops out, spending jumps
# from above the budget to below it. No price spends the budget exactly, and that is why the least
# bound stays above the optimum.
#
# The slider works in a notebook and on the site. From a script, call `price_slider().show()`.


# %%
def response(price):
    """Which states are on at this price, and their average power, the slope of their profit."""
    is_on = cf.profits(problem, price) > 0
    powers = (cf.profits(problem, price - 1e-7) - cf.profits(problem, price + 1e-7)) / 2e-7
    return np.flatnonzero(is_on).tolist(), f * powers * is_on


least_price = least_bound({})[1]
assert response(least_price - 1e-3)[1].sum() > problem.power > response(least_price + 1e-3)[1].sum()


# %% tags=["hide-input"]
def price_slider():
    import plotly.graph_objects as go
    from plotly.subplots import make_subplots

    def view(price):
        """The title, the bars and the dot."""
        (on, spent), bound = response(price), dual(price, {})
        title = (
            f"States on: {on}. They spend {spent.sum():.2f} of {problem.power}.<br>"
            f"Bound {bound:.4f} bits, optimum {library.rate:.4f}."
        )
        return title, [*spent.tolist(), float(spent.sum())], float(bound)

    stops = (least_price + 0.004 * np.arange(-15.25, 45)).tolist()
    names = [*(f"state {m}" for m in range(4)), "all"]
    figure = make_subplots(rows=2, vertical_spacing=0.12)
    title, bars, bound = view(stops[0])
    figure.add_trace(go.Bar(x=names, y=bars), row=1, col=1)
    figure.add_trace(go.Scatter(x=stops[:1], y=[bound], marker_size=13), row=2, col=1)
    curve = [float(dual(price, {})) for price in stops]
    figure.add_trace(go.Scatter(x=stops, y=curve, line_color="grey", zorder=-1), row=2, col=1)
    dashed = {"line_dash": "dash", "line_width": 1.5, "opacity": 1}
    label = {"annotation_position": "top", "annotation_bgcolor": "white"}
    figure.add_hline(problem.power, row=1, annotation_text="the budget", **dashed, **label)
    figure.add_hline(library.rate, row=2, annotation_text="the optimum", **dashed, **label)
    figure.update_yaxes(title="average power", range=[0, 1.05 * bars[-1]], row=1)
    figure.update_yaxes(title="upper bound (bits)", row=2)
    figure.update_xaxes(title="price (bits per unit of power)", row=2)

    steps = []
    for price in stops:
        text, heights, level = view(price)
        changes = [{"x": [names, [price]], "y": [heights, [level]]}, {"title.text": text}, [0, 1]]
        steps.append({"method": "update", "label": f"{price:.3f}", "args": changes})
    return figure.update_layout(
        sliders=[{"steps": steps, "currentvalue": {"prefix": "price "}, "pad": {"t": 50}}],
        title={"text": title, "font_size": 13},
        template="simple_white",
        margin={"l": 10, "r": 10},
        showlegend=False,
        dragmode=False,  # so that a swipe scrolls the page
        height=640,
    )


price_slider() if find_spec("plotly") else print('The slider needs: pip install ".[lessons]"')

# %% [markdown]
# ## Reading a certificate
#
# Finding the tree took a search. Checking it takes at most one evaluation of the bound for each
# node. `verify` repeats those evaluations in interval arithmetic.
#
# A branch names some `states` and a `count`. First come the supports in which at most that many of
# them are on, and then those with more. With one state and the count 0, that is "off" and "on".
#
# The bounds differ a little from ours above. Any price gives a bound, so the library stops
# improving one as soon as it settles its node. It also *fixes* a state, with no branch, if the
# node's own price already rules out that state's other side.

# %% alt="The tree of the proof, with the upper bound at each node"
certificate = cf.certify(library)
for node in certificate["nodes"]:
    print(f"price {node['prices'][0]:.4f}, bound {node['bound']:.6f}, {node.get('branch', 'leaf')}")
print(cf.verify(problem, certificate))
cf.plot_search_tree(cf.search_tree(certificate)).show()

# %% [markdown]
# ## Exercise 1
#
# Forge a certificate whose upper bound is too low. What catches it?
#
# **Answer.** Some node's multipliers prove only a higher bound.

# %%
refusal = None
try:
    cf.verify(problem, certificate | {"upper_bound": 0.33})
except cf.CertificateError as error:
    refusal = error
print(refusal)
assert refusal

# %% [markdown]
# ## Exercise 2
#
# With 40 equal states, forcing one off only moves the fraction to the next. What else can we
# branch on?
#
# **Answer.** On how many are on. Time sharing wants between 24 and 25, so split into at most 24
# and at least 25. Each such rule gets a multiplier, as the budget has its price.

# %%
equal = cf.solve(cf.Problem(cf.DiscreteChannel(np.ones((40, 2))), [1, 1], 1, "symmetric"))
root = cf.certify(equal)["nodes"][0]
print(f"{equal.nodes} nodes; the root splits after {root['branch']['count']}")
assert (equal.nodes, root["branch"]["count"]) == (3, 24)
