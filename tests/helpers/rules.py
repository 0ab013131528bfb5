"""Seeded pairs of channels, for fitting a rule on one and using it on the other."""

import numpy as np

import cfmodel as cf


def seeded_pair(seed):
    """Both policies, with peaks, totals, adaptive coefficients, signs and a silent user."""
    rng = np.random.default_rng([26, seed])
    users = rng.integers(2, 4)
    vector = rng.choice([1, 1, 1, -1, 2], users)
    if users == 3 and seed % 5 == 0:
        vector[1] = 0
    power = 10 ** rng.uniform(-0.5, 1.5, users if seed % 3 else 1)

    def channel(count, scale):
        sizes = scale * rng.rayleigh(size=(count, users)) * np.maximum(np.abs(vector), 1)
        signs = np.where(vector < 0, -1, 1) * rng.choice([1, -1], (count, users), p=[0.95, 0.05])
        return cf.DiscreteChannel(sizes * signs, rng.dirichlet(5 * np.ones(count)))

    problem = cf.Problem(
        channel(300, 1),
        "adaptive" if seed % 8 >= 6 else vector,
        power,
        ("symmetric", "asymmetric")[seed % 2],
        total_power=0.7 * users * power.mean() if rng.random() < 0.3 else None,
        peak_power=power * rng.uniform(1.5, 4, users) if rng.random() < 0.4 else None,
    )
    return problem, channel(80, rng.uniform(0.8, 2))


def shortfall(problem, other):
    """The optimum on the other channel, for what the rule spends there, less the rule's rate."""
    powers = cf.fit_rule(problem)(other.states)
    assert (powers <= problem.limits.peaks * (1 + 1e-12)).all()
    there = problem.replace(channel=other, power=other.probabilities @ powers, total_power=None)
    best = cf.solve(there, solver="native")
    assert best.status == "optimal"
    assert best.rate > 0
    return best.rate - there.rate(powers)
