import numpy as np


def half(problem):
    return np.tile(problem.budgets / 2, (len(problem.channel.states), 1))
