"""SciPy's newer kind of law, such as `scipy.stats.Normal()`, with the methods of a frozen one."""

import copyreg
from typing import Any

from scipy import stats

# SciPy unpickles any `Normal` as the standard one, so a worker would solve another problem.
copyreg.pickle(stats.Normal, lambda law: (object.__new__, (stats.Normal,), vars(law)))


class RandomVariable(stats.rv_continuous):  # type: ignore[misc]
    """A family with one member. Call it to freeze it."""

    def __init__(self, variable: Any, **options: Any) -> None:
        lowest, highest = map(float, variable.support())
        name = "".join(str(variable).split()).replace(",", ", ")
        super().__init__(**options | {"a": lowest, "b": highest, "name": name})
        self.variable = variable

    def _updated_ctor_param(self) -> dict[str, Any]:  # freezing builds the family again
        return {**super()._updated_ctor_param(), "variable": self.variable}

    def _pdf(self, gains: Any) -> Any:
        return self.variable.pdf(gains)

    def _cdf(self, gains: Any) -> Any:
        return self.variable.cdf(gains)

    def _sf(self, gains: Any) -> Any:
        return self.variable.ccdf(gains)

    def _ppf(self, chances: Any) -> Any:
        return self.variable.icdf(chances)

    def _isf(self, chances: Any) -> Any:
        return self.variable.iccdf(chances)
