"""Seeded random problems, with the shapes that make solvers fail. The benchmarks use them too."""

import numpy as np

import cfmodel as cf

POLICIES = ("symmetric", "asymmetric")
SEARCH_KINDS = ("plain", "ties", "clusters", "mirrored", "zero-price", "subset-sum", "change")


def coefficients_for(rng, users):
    return rng.choice([1, 1, 1, 2, -1], users)


def convex_instance(seed, policy, most_states=1000):
    """1 to 8 users, budgets 1e-2 to 1e6, collinear states, rare states and tiny gains."""
    rng = np.random.default_rng([1, seed])
    users, count = rng.integers(1, 9), int(np.exp(rng.uniform(0, np.log(most_states + 1))))
    coefficients = coefficients_for(rng, users)
    # With many users, few random states are good, so some are drawn around the coefficients.
    spread = rng.choice([1.0, 0.3, 0.1], (count, 1))
    spread[0] = 0.01
    if seed % 2:
        near = rng.random(count) < 0.3
        spread[near] = rng.choice([0, 1e-12, 1e-8, 1e-5, 1e-3], (near.sum(), 1))
    shape = np.abs(1 + spread * rng.normal(size=(count, users)))
    states = coefficients * shape * rng.rayleigh(size=(count, 1))
    weights = 10 ** rng.uniform(-12, 0, count) if seed % 3 == 0 else rng.dirichlet(np.ones(count))
    weights = np.maximum(weights / weights.sum(), 1e-12)
    power = 10 ** rng.uniform(-2, 6, users if seed % 7 == 0 else 1)
    scale = 1e-7 if seed % 5 == 0 else 1.0
    channel = cf.DiscreteChannel(states * scale, weights / weights.sum())
    return cf.Problem(channel, coefficients, power / scale**2, policy)


def search_instance(seed, policy, most_states=24):
    """A problem whose support is hard to choose."""
    rng = np.random.default_rng([2, seed])
    kind = SEARCH_KINDS[seed % len(SEARCH_KINDS)]
    users, count = rng.choice([2, 2, 2, 3]), rng.integers(2, most_states + 1)
    coefficients = coefficients_for(rng, users) if seed % 3 == 0 else np.ones(users)
    states = np.abs(1 + 0.3 * rng.normal(size=(count, users))) * rng.rayleigh(size=(count, 1))
    weights = rng.dirichlet(np.ones(count)) if rng.random() < 0.5 else np.ones(count)
    power = 10 ** rng.uniform(-1.5, 1)
    if kind in ("ties", "clusters", "subset-sum"):
        states = states[rng.integers(0, 1 if kind == "subset-sum" else min(3, count), count)]
    if kind == "clusters":
        states = states * (1 + 10 ** rng.uniform(-6, -1.5) * rng.normal(size=states.shape))
    if kind == "subset-sum":
        weights = rng.uniform(1, 1 + 10 ** rng.uniform(-3, 1), count)
    if kind == "mirrored":
        states, weights = np.array([rng.permutation(states[0]) for _ in states]), np.ones(count)
    if kind == "zero-price":
        states[:, 0] *= 30
    channel = cf.DiscreteChannel(states * coefficients, weights / weights.sum())
    problem = cf.Problem(channel, coefficients, power, policy)
    return near_a_change_of_support(problem) if kind == "change" else problem


def near_a_change_of_support(problem):
    def support(power):
        return tuple(cf.solve(problem.replace(power=power)).active)

    low, high = problem.power / 4, problem.power
    first = support(low)
    for _ in range(12):
        middle = (low + high) / 2
        low, high = (middle, high) if support(middle) == first else (low, middle)
    return problem.replace(power=high)


def rayleigh_problem(count, policy, power=2.0):
    states = np.random.default_rng(count).rayleigh(size=(count, 2))
    return cf.Problem(cf.DiscreteChannel(states), [1, 1], power, policy)


def small_instance(seed, policy):
    """Up to 8 states. Every other one has three users and even chances, where Ipopt stumbles."""
    if seed % 2:
        return search_instance(seed, policy, most_states=8)
    rng = np.random.default_rng([4, seed])
    states = rng.uniform(0.6, 3, (rng.integers(3, 9), 3)).round(1)
    states[0] = states[0].mean().round(1)  # so that one state is good
    return cf.Problem(cf.DiscreteChannel(states), [1, 1, 1], 10 ** rng.uniform(-1, 0.5), policy)


def varied_instance(seed, policy):
    """Up to 12 states of the shapes above: hard supports, extreme scales and plain channels."""
    if seed % 4 == 0:
        return convex_instance(seed // 4, policy, most_states=12)
    if seed % 4 == 1:
        return small_instance(2 * seed, policy)
    return search_instance(seed, policy, most_states=12)


def independent_users(users, gains, probabilities, power, policy="asymmetric"):
    channel = cf.DiscreteChannel.independent([gains] * users, [probabilities] * users)
    return cf.Problem(channel, [1] * users, power, policy)


def tied_instance(seed):
    """3 to 10 independent users with 2 or 3 gains each, and up to 1,024 states.

    Most share one marginal, which gives the most ties. One in five has users of two kinds.
    """
    rng = np.random.default_rng([6, seed])
    levels, users = (3, 3 + seed // 3 % 4) if seed % 3 == 0 else (2, 3 + seed // 3 % 8)
    kinds = []
    for _ in range(1 + (seed % 5 == 0)):
        gains = np.sort(rng.choice([0.5, 0.75, 1, 1.5, 2, 3], levels, replace=False))
        weights = rng.integers(1, 8, levels) if rng.random() < 0.5 else np.ones(levels)
        kinds.append((gains, weights / weights.sum()))
    marginals = [kinds[user % len(kinds)] for user in range(users)]
    channel = cf.DiscreteChannel.independent(*zip(*marginals, strict=True))
    policy = "symmetric" if seed % 7 == 0 else "asymmetric"
    return cf.Problem(channel, [1] * users, 0.05 * 400 ** rng.random(), policy)


def _limited(problem, total, peak):
    return problem.replace(power=None, total_power=total, peak_power=peak)


def limited_users(seed):
    """6 to 10 independent users with two gains each, under a peak and a total.

    One in five has users of two kinds, and one in four a budget for each user too.
    """
    rng, users = np.random.default_rng([9, seed]), 6 + seed % 5
    kinds = []
    for _ in range(1 + (seed // 5 % 5 == 0)):
        weak = rng.choice([0.1, 0.2, 0.3, 0.4, 0.5, 0.5, 0.6, 0.7, 0.8, 0.9])
        kinds.append((np.sort(rng.choice([0.5, 1, 1.5, 2, 3], 2, replace=False)), [weak, 1 - weak]))
    marginals = [kinds[user % len(kinds)] for user in range(users)]
    channel, each = cf.DiscreteChannel.independent(*zip(*marginals, strict=True)), 0.05
    each *= 200 ** rng.random()
    own = each * rng.uniform(1, 1.5) if seed % 4 == 0 else None
    peak = each * 1.2 * 10 ** rng.random()
    return cf.Problem(channel, [1] * users, own, total_power=each * users, peak_power=peak)


# Users, gains, probabilities and budget, with the optimum where an outside trial found it.
TIED_CASES = [
    (independent_users(6, [1, 3], [0.6, 0.4], 0.3), 0.2138953),
    (independent_users(7, [0.5, 1], [0.5, 0.5], 2), 0.2966550),
    (independent_users(8, [0.5, 2], [0.5, 0.5], 1), 0.2280404),
    (independent_users(8, [1, 3], [0.6, 0.4], 0.1), 0.0783922),
    (independent_users(8, [1, 3], [0.6, 0.4], 1), 0.5196364),
    (independent_users(8, [1, 2], [0.3, 0.7], 0.1), None),
]


# A peak and a total, and uneven marginals, with bounds on the optimum from an earlier search.
LIMITED_CASES = [
    (_limited(independent_users(7, [0.5, 2], [0.8, 0.2], 1), 21, 6), 0.2542092, 0.2542360),
    (_limited(independent_users(8, [1, 3], [0.8, 0.2], 1), 0.8, 1), 0.0227369, 0.0227383),
    (independent_users(8, [0.5, 1], [0.1, 0.9], 2), 0.4936276, 0.4936278),
]


def wide_instance(seed):
    """8 states and 8 users, whose gains span six decades."""
    rng = np.random.default_rng([7, seed])
    weights = rng.dirichlet(np.ones(8)) if seed % 2 else None
    channel = cf.DiscreteChannel(10 ** rng.uniform(-3, 3, (8, 8)), weights)
    return cf.Problem(channel, [1] * 8, 10 ** rng.uniform(-2, 6))


def loss_by_bisection(problem, rate):
    """By how many dB the budgets can fall with the optimum still earning the rate."""
    enough, short = 0.0, 80.0
    while short - enough > 2e-4:
        middle = (enough + short) / 2
        if cf.solve(problem.scaled(10 ** (-middle / 10)), tolerance=1e-7).rate >= rate:
            enough = middle
        else:
            short = middle
    return enough


def with_limits(problem, seed):
    """The problem under a peak, a total or both, from far too tight to never reached."""
    rng, users = np.random.default_rng([seed, 16]), problem.channel.users
    budgets, changes = np.broadcast_to(problem.power, users), {}
    if seed % 3:
        changes["peak_power"] = budgets * 10 ** rng.uniform(-0.4, 0.8, users if seed % 2 else 1)
    if seed % 3 != 1:
        changes["total_power"] = budgets.sum() * rng.uniform(0.3, 1.1)
        changes["power"] = problem.power if seed % 4 else None
    return problem.replace(**changes)
