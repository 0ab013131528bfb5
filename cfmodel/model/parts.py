"""The parts that only some solutions have."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from cfmodel.model.arrays import Floats, Record


@dataclass(frozen=True, eq=False)
class Integral(Record):
    """On a density: a power for any gains, with its rate and spending, and their errors."""

    powers: Callable[[Floats], Floats] | None = field(compare=False)  # JSON does not keep it
    rate: float
    error: float
    spending: Floats | None = None  # for each user
    spending_error: Floats | None = None


@dataclass(frozen=True)
class Constrained:
    """Under a user's constraints: their names, the least room in each, and their cost in bits."""

    names: tuple[str, ...]
    slacks: Mapping[str, float] | None = field(default=None, compare=False)
    cost: float | None = None
