"""Problems to mark with. Each has something that the paper's examples lack."""

from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.problem import Problem

_CHANCES = 0.4, 0.3, 0.2, 0.1
_PLAIN = [[1, 0.6], [1.2, 2], [2.5, 2.5], [3, 1.5]]


def marking_problems(policy: str = "symmetric") -> dict[str, Problem]:
    """Give six small problems that find what a model takes for granted.

    Args:
        policy: That of the models which are to be marked.

    Returns:
        The problems by name: "three_users", "coefficients_1_2", "unequal_budgets",
        "negative_gains", "peak" and "unusable_state".

    Example:
        >>> import cfmodel as cf
        >>> cf.marking_problems()["unusable_state"].usable.tolist()
        [0, 2, 3]
    """

    def problem(gains: list[list[float]], coefficients: list[int]) -> Problem:
        return Problem(DiscreteChannel(gains, _CHANCES), coefficients, 2, policy)

    three = [[1, 0.8, 1.2], [2, 1.6, 1.4], [2.5, 2.5, 2.5], [0.6, 0.9, 0.7]]
    return {
        "three_users": problem(three, [1, 1, 1]),
        "coefficients_1_2": problem([[1, 1.8], [0.8, 2.2], [1.5, 3], [2, 2.5]], [1, 2]),
        "unequal_budgets": problem(_PLAIN, [1, 1]).replace(power=[3, 1.5]),
        "negative_gains": problem([[-1, 0.8], [1.2, -2], [2, 1.5], [-3, 2]], [1, -1]),
        "peak": problem(_PLAIN, [1, 1]).replace(peak_power=2.2),
        "unusable_state": problem([[1, 0.6], [2, 0], [2.5, 2], [1, 1.5]], [1, 1]),
    }
