"""What a continuous law is: its name if that says everything, and else a hash of its shape."""

import hashlib
from typing import Any

import numpy as np

PROBED_CHANCES = np.array([1e-6, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1 - 1e-6])
PROBES_BETWEEN = 500


def parameter_names(family: Any) -> list[str]:
    """The parameters of a family of `scipy.stats`, in their order."""
    return [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]


def law_parameters(law: Any) -> dict[str, float]:
    """The parameters of a frozen law, by name."""
    given = dict(zip(parameter_names(law.dist), law.args, strict=False)) | law.kwds
    return {name: float(given[name]) for name in parameter_names(law.dist) if name in given}


def law_call(law: Any) -> str:
    """A law as one would write it, such as `rice(b=2.0)`."""
    if hasattr(law.dist, "variable"):  # its name holds its parameters
        return str(law.dist.name)
    listed = ", ".join(f"{name}={value!r}" for name, value in law_parameters(law).items())
    return f"{law.dist.name}({listed})"


def is_standard(law: Any) -> bool:
    """Whether `scipy.stats` gives this very law for its name and parameters."""
    from scipy import stats

    family, named = law.dist, getattr(stats, str(law.dist.name), None)
    return (
        named is not None
        and type(family) is type(named)
        and (family.a, family.b) == (named.a, named.b)
        and getattr(family, "parameterization", "S1") == "S1"  # of levy_stable
    )


def law_identity(law: Any) -> str:
    """Text that two laws share only if they are the same law."""
    if is_standard(law):
        return law_call(law)
    tables = [value for _, value in sorted(vars(law.dist).items()) if _is_table(value)]
    with np.errstate(all="ignore"):
        quantiles = law.ppf(PROBED_CHANCES)
        densities = law.pdf(np.linspace(quantiles[:-1], quantiles[1:], PROBES_BETWEEN).ravel())
    digest = hashlib.sha256()
    for part in (*tables, law.support(), quantiles, densities):
        digest.update(np.asarray(part, dtype="<f8").tobytes())
    return f"{law_call(law)} {digest.hexdigest()}"


def _is_table(value: object) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiu"
