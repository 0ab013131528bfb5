"""From a certificate's JSON to the numbers of its proof. Nothing is checked here but their form."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cfmodel.certificate.box_tree import BoxNode, BoxProof, Branch
from cfmodel.certificate.tree import Node, Proof
from cfmodel.model.arrays import Floats, Indices, as_floats
from cfmodel.model.errors import CertificateError, InputError, excerpt

LATEST_FORMAT = 3


def read_proof(certificate: Mapping[str, Any]) -> Proof | BoxProof:
    """The typed contents of a certificate."""
    version = _entry(certificate, "format")
    if not isinstance(version, int):
        raise malformed("format must be a whole number")
    if not 1 <= version <= LATEST_FORMAT:
        raise CertificateError(
            f"The certificate has format {excerpt(version)}, and this release reads up to "
            f"{LATEST_FORMAT}. Upgrade cfmodel."
        )
    if version != format_for(certificate):
        raise CertificateError(
            f"The certificate has format {version}, but this release writes format "
            f"{format_for(certificate)} for such a problem. Upgrade cfmodel, or certify it again."
        )
    if not isinstance(nodes := _entry(certificate, "nodes"), list):
        raise malformed("nodes must be a list")
    claims = (
        read_number(certificate, "rate"),
        read_number(certificate, "upper_bound"),
        _numbers(certificate, "powers", 2),
    )
    if "cuts" in certificate:
        if not isinstance(cuts := certificate["cuts"], list):
            raise malformed("cuts must be a list")
        return BoxProof(*claims, _triples(cuts, "cuts"), [_box_node(node) for node in nodes])
    return Proof(
        *claims,
        [_node(node) for node in nodes],
        _whole(certificate, "equations", 2) if "equations" in certificate else None,
    )


def format_for(keys: Mapping[str, Any]) -> int:
    """The first format that can describe a certificate with these keys."""
    if "cuts" in keys:
        return 3
    is_plain = "total_power" not in keys and "peak_power" not in keys
    is_plain &= not isinstance(keys.get("coefficients"), str)
    return 1 if is_plain else 2


def _node(node: Any) -> Node:
    common = (
        _numbers(node, "prices", 1),
        _numbers(node, "multipliers", 1),
        read_number(node, "bound"),
    )
    if "branch" not in node:
        return Node(*common)
    states, count = _whole(node["branch"], "states", 1), _whole(node["branch"], "count", 0)
    levels = _numbers(node["branch"], "thresholds", 1) if "thresholds" in node["branch"] else None
    return Node(*common, _whole(node, "on", 1), _whole(node, "off", 1), states, int(count), levels)


def _box_node(node: Any) -> BoxNode:
    halved, children = _whole(node, "halve", 1), int(_whole(node, "children", 0))
    branch = Branch(*_triples([node["branch"]], "branch")[0]) if "branch" in node else None
    return BoxNode(
        _numbers(node, "prices", 1), read_number(node, "bound"), halved, children, branch
    )


def _triples(rows: list[Any], key: str) -> list[tuple[int, int, float]]:
    """Rows of two whole numbers and a power."""
    table = _numbers({key: rows}, key, 2) if rows else np.zeros((0, 3))
    if table.shape[1] != 3:
        raise malformed(f"{key} has the wrong shape")
    return list(
        zip(*_whole({key: table[:, :2]}, key, 2).T.tolist(), table[:, 2].tolist(), strict=True)
    )


def _entry(table: Any, key: str) -> Any:
    if not isinstance(table, Mapping) or key not in table:
        raise malformed(f"{key} is missing")
    return table[key]


def _numbers(table: Any, key: str, dimensions: int) -> Floats:
    try:
        values = as_floats(key, _entry(table, key))
    except InputError:
        raise malformed(f"{key} holds NaN, or another value that is not a finite number") from None
    if values.ndim != dimensions:
        raise malformed(f"{key} has the wrong shape")
    return values


def read_number(table: Any, key: str) -> float:
    """One finite number."""
    return float(_numbers(table, key, 0))


def _whole(table: Any, key: str, dimensions: int) -> Indices:
    values = _numbers(table, key, dimensions)
    if (values != np.round(values)).any() or (np.abs(values) > 2**31).any():
        raise malformed(f"{key} must hold whole numbers")
    return values.astype(np.intp)


def malformed(cause: str) -> CertificateError:
    """The error for a certificate of the wrong form."""
    return CertificateError(f"The certificate is refused: {cause}.")
