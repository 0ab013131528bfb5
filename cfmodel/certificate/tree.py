"""The tree of a proof, as a search hands it over."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cfmodel.model.arrays import Floats, Indices


def _nobody() -> Indices:
    return np.zeros(0, dtype=np.intp)


@dataclass(frozen=True)
class Node:
    """A set of supports, with the multipliers that bound it. docs/certificates.md has the rules."""

    prices: Floats  # bits per unit of power
    multipliers: Floats  # one for each branch above this node, from the root down
    bound: float  # for the reader; the checker works out its own
    on: Indices = field(default_factory=_nobody)  # fixed for the children
    off: Indices = field(default_factory=_nobody)
    states: Indices | None = None  # the branch: at most `count` of these are on, or more
    count: int = 0
    thresholds: Floats | None = None  # if given, "on" means above this power, for each of `states`

    def inherited(self) -> "Node":
        """The proof of a child that has not been explored, whose own branch has no price."""
        return replace(self, multipliers=np.append(self.multipliers, 0.0))

    def to_dict(self) -> dict[str, Any]:
        """The node in a certificate."""
        document = {
            "prices": self.prices.tolist(),
            "multipliers": self.multipliers.tolist(),
            "bound": self.bound,
        }
        if self.states is None:
            return document
        branch = {"states": self.states.tolist(), "count": self.count}
        if self.thresholds is not None:
            branch["thresholds"] = self.thresholds.tolist()
        return document | {"on": self.on.tolist(), "off": self.off.tolist(), "branch": branch}


@dataclass(frozen=True)
class Tree:
    """Nodes by their path from the root: "" is the root, and "01" is at most, then more."""

    nodes: dict[str, Node]

    def preorder(self) -> Iterator[Node]:
        """Each node, then its first subtree, then its second. This is how paths sort."""
        return (self.nodes[path] for path in sorted(self.nodes))

    def to_dict(self) -> dict[str, Any]:
        """Its part of a certificate."""
        return {"nodes": [node.to_dict() for node in self.preorder()]}


@dataclass(frozen=True)
class Proof:
    """What the checker needs of a certificate. All its numbers are finite."""

    rate: float
    upper_bound: float
    powers: Floats
    nodes: Sequence[Node]  # in preorder
    equations: Indices | None = None  # that go with the powers, if the coefficients are adaptive
