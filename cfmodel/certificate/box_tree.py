"""The tree of a proof over boxes of powers. docs/certificates.md has the rules."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from cfmodel.model.arrays import Floats, Indices


class Branch(NamedTuple):
    """One side has a cell's boxes in which a user sends at most `at`, and the other the rest."""

    cell: int
    sender: int
    at: float


@dataclass(frozen=True)
class BoxNode:
    """A list of boxes for each cell, with the prices that bound it."""

    prices: Floats  # bits per unit of power
    bound: float  # for the reader; the checker works out its own
    halved: Indices  # the boxes that it first replaces by their halves, in turn
    children: int = 0
    branch: Branch | None = None  # if it has two

    def inherited(self) -> "BoxNode":
        """The proof of a child that has not been explored."""
        return replace(self, halved=self.halved[:0])

    def to_dict(self) -> dict[str, Any]:
        """The node in a certificate."""
        document = {"prices": self.prices.tolist(), "bound": self.bound}
        document |= {"halve": self.halved.tolist(), "children": self.children}
        return document | ({"branch": list(self.branch)} if self.branch else {})


@dataclass(frozen=True)
class BoxTree:
    """Nodes by their path from the root, the cuts that made the boxes, and the bound."""

    nodes: dict[str, BoxNode]
    cuts: Sequence[tuple[Indices, Indices, Floats]]  # batches of a box, a user and a power
    bound: float

    def to_dict(self) -> dict[str, Any]:
        """Its part of a certificate. Paths sort in preorder."""
        batches = (zip(*(part.tolist() for part in batch), strict=True) for batch in self.cuts)
        return {
            "cuts": [list(cut) for batch in batches for cut in batch],
            "nodes": [self.nodes[path].to_dict() for path in sorted(self.nodes)],
        }


@dataclass(frozen=True)
class BoxProof:
    """What the checker needs of a certificate. All its numbers are finite."""

    rate: float
    upper_bound: float
    powers: Floats
    cuts: Sequence[tuple[int, int, float]]
    nodes: Sequence[BoxNode]  # in preorder
