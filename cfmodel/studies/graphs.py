"""The dominance order of the states, and the search tree of a certificate, as NetworkX graphs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from cfmodel.certificate.reading import read_proof
from cfmodel.certificate.tree import Node, Proof
from cfmodel.layout.display import first_few
from cfmodel.methods.orderings import paper_ranks
from cfmodel.methods.solve import solve
from cfmodel.model.arrays import Indices
from cfmodel.model.errors import CertificateError, InputError
from cfmodel.model.migration import stored_origin
from cfmodel.model.problem import Problem
from cfmodel.model.tools import admit, obstacle

MOST_STATES = 500


def dominance_graph(problem: Problem) -> Any:
    """Find which usable states can match which others' rates at every power.

    Under the symmetric policy that means no worse in both of the paper's orderings. Under the
    asymmetric policy it means no weaker for any user in the equation.

    Args:
        problem: A discrete problem with at most 500 usable states.

    Returns:
        A NetworkX digraph with an edge from each state to those just below it. Nodes have `gains`,
        `probability`, `in_optimum` and `in_ordered`, for the support of `ordered`.

    Example:
        >>> import cfmodel as cf
        >>> problem = cf.Problem(cf.DiscreteChannel([[1, 1], [2, 3]]), [1, 1], 2)
        >>> list(cf.dominance_graph(problem).edges)
        [(1, 0)]
    """
    admit(problem, "dominance_graph")
    states, channel = problem.usable, problem.discrete
    if len(states) > MOST_STATES:
        raise InputError(
            f"channel: {len(states):,} usable states are too many for a diagram. "
            f"Use at most {MOST_STATES}."
        )
    merits: Any = np.abs(channel.states[states][:, problem.vector != 0])
    if problem.limits.one_power:
        merits = np.column_stack(paper_ranks(problem, states))
    no_worse = (merits[:, None] >= merits[None]).all(axis=2)
    order = nx.from_numpy_array(no_worse & ~no_worse.T, create_using=nx.DiGraph)
    graph = nx.relabel_nodes(nx.transitive_reduction(order), dict(enumerate(states.tolist())))
    methods = "optimal", "profit" if obstacle(problem, "ordering paper") else "ordered"
    optimum, ordered = (solve(problem, method).active for method in methods)
    assert optimum is not None and ordered is not None
    for state, attributes in graph.nodes.items():
        attributes["gains"] = tuple(channel.states[state].tolist())
        attributes["probability"] = float(channel.probabilities[state])
        attributes["in_optimum"], attributes["in_ordered"] = state in optimum, state in ordered
    graph.graph |= {"notes": channel.notes, "origin": channel.origin}
    return graph


def search_tree(certificate: Mapping[str, Any]) -> Any:
    """Turn the tree of a proof into a graph.

    Args:
        certificate: From `certify`.

    Returns:
        A NetworkX digraph, numbered in the certificate's order. Each node has its `bound`, and the
        number of states that it `fixed`. Each edge has the `rule` that leads to the child.

    Example:
        >>> import cfmodel as cf
        >>> equal = cf.Problem(cf.DiscreteChannel([[1, 1]] * 40), [1, 1], 1, "symmetric")
        >>> list(cf.search_tree(cf.certify(cf.solve(equal))).edges)
        [(0, 1), (0, 2)]
    """
    tree = nx.DiGraph(notes=certificate.get("notes", ()), origin=stored_origin(certificate))
    pending: list[tuple[int | None, str]] = [(None, "")]
    if not isinstance(proof := read_proof(certificate), Proof):
        raise InputError(
            "certificate: only the tree of a search over states can be drawn, and this one is over "
            "boxes of powers. Draw the powers instead, with plot_policy."
        )
    for number, node in enumerate(proof.nodes):
        if not pending:
            raise CertificateError(f"Node {number} of the certificate is not part of its tree.")
        parent, rule = pending.pop()
        tree.add_node(number, bound=node.bound, fixed=len(node.on) + len(node.off))
        if parent is not None:
            tree.add_edge(parent, number, rule=rule)
        if node.states is not None:
            fewer, more = _rules(node, node.states)
            pending += [(number, more), (number, fewer)]
    return tree


def _rules(node: Node, states: Indices) -> tuple[str, str]:
    """The two sides of a branch, in words."""
    names, levels = first_few(states, len(states), most=3), node.thresholds
    if (len(states), node.count) != (1, 0):
        kind = "on" if levels is None else "high"
        return f"≤ {node.count} {kind} of {names}", f"≥ {node.count + 1} {kind} of {names}"
    if levels is None:
        return f"state {names} off", f"state {names} on"
    return f"state {names} sends ≤ {levels[0]:.3g}", f"state {names} sends > {levels[0]:.3g}"
