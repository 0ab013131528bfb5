"""The dominance order and the search tree, drawn."""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np
from matplotlib.lines import Line2D

from cfmodel.layout.display import counted
from cfmodel.model.errors import InputError
from cfmodel.report.figures import Picture

MOST_TREE_NODES = 300
LABELLED_LEAVES = 14


def plot_dominance(graph: Any) -> Picture:
    """Draw which states beat which, with better states higher up.

    Args:
        graph: From `dominance_graph`.

    Returns:
        A Matplotlib figure, to `savefig` or `show`.

    Example:
        >>> import cfmodel as cf
        >>> cf.plot_dominance(cf.dominance_graph(cf.example("example1"))).savefig("order.png")
    """
    layers = [sorted(layer) for layer in nx.topological_generations(graph)]
    places: dict[int, tuple[float, float]] = {}
    for depth, layer in enumerate(layers):
        # Each state goes under the middle of those above it, which keeps most edges uncrossed.
        layer.sort(key=lambda state: np.mean([places[up][0] for up in graph.pred[state]] or [0]))
        # Alternate rows are offset, so that an edge which skips a row misses its states.
        shift = 0.3 * (depth % 2) - (len(layer) - 1) / 2
        places |= {state: (column + shift, -depth) for column, state in enumerate(layer)}
    widest = max(map(len, layers), default=1)
    picture = Picture(np.clip(0.55 * widest + 1, 6, 24), np.clip(0.5 * len(layers) + 1.6, 3.6, 24))
    panel = picture.subplots()
    nx.draw_networkx_edges(graph, places, ax=panel, arrows=False, edge_color="0.6")
    for state, marks in graph.nodes.items():
        fill, ink = ("#0072B2", "white") if marks["in_optimum"] else ("white", "black")
        shape = "s" if marks["in_ordered"] else "o"
        panel.plot(*places[state], marker=shape, markersize=19, markerfacecolor=fill, color="black")
        panel.text(*places[state], str(state), color=ink, ha="center", va="center", fontsize=8)
    keys = [
        Line2D(
            [],
            [],
            linestyle="",
            marker=shape,
            markersize=10,
            markerfacecolor=fill,
            color="black",
            label=label,
        )
        for shape, fill, label in (
            ("s", "#0072B2", "on in both"),
            ("o", "#0072B2", "on in the optimum only"),
            ("s", "white", "on in A2 only"),
            ("o", "white", "off in both"),
        )
    ]
    picture.legend(handles=keys, loc="outside lower center", ncols=2, frameon=False)
    panel.set_title("Each state dominates those joined to it below")
    panel.margins(0.1, 0.5 / max(len(layers), 2))
    panel.set_axis_off()
    picture.add_heading(graph.graph.get("origin"))
    return picture


def plot_search_tree(tree: Any) -> Picture:
    """Draw the tree of a proof, with each node's bound.

    Args:
        tree: From `search_tree`.

    Returns:
        A Matplotlib figure, to `savefig` or `show`.

    Example:
        >>> import cfmodel as cf
        >>> certificate = cf.certify(cf.solve(cf.example("remark")))
        >>> cf.plot_search_tree(cf.search_tree(certificate)).savefig("tree.png")
    """
    if len(tree) > MOST_TREE_NODES:
        raise InputError(
            f"The tree has {len(tree):,} nodes, and a picture holds {MOST_TREE_NODES}. "
            "Draw a subgraph, or solve to a coarser tolerance."
        )
    root = min(tree)
    depths, columns, leaves = nx.shortest_path_length(tree, root), dict[int, float](), 0
    for node in nx.dfs_postorder_nodes(tree, root):
        children = [columns[child] for child in tree.succ[node]]
        columns[node] = float(np.mean(children)) if children else leaves
        leaves += not children
    places = {node: (column, -depths[node]) for node, column in columns.items()}
    is_labelled, height = leaves <= LABELLED_LEAVES, max(depths.values())
    picture = Picture(
        np.clip(1.5 * leaves, 6, 16), np.clip(1.8 + height * (0.9 if is_labelled else 0.3), 3, 16)
    )
    panel = picture.subplots()
    nx.draw_networkx_edges(tree, places, ax=panel, arrows=False, edge_color="0.5")
    for node, place in places.items():
        fill = "white" if tree.succ[node] else "0.85"
        if is_labelled:
            box: dict[str, Any] = {"boxstyle": "round", "facecolor": fill}
            panel.text(
                *place, _label(tree.nodes[node]), ha="center", va="center", fontsize=8, bbox=box
            )
        panel.plot(*place, marker="o", markerfacecolor=fill, color="black")
    for parent, child, rule in tree.edges.data("rule") if is_labelled else ():
        x, y = 0.38 * np.array(places[parent]) + 0.62 * np.array(places[child])
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        panel.text(
            x, y, rule.replace(" of ", " of\n"), ha="center", va="center", fontsize=7, bbox=box
        )
    panel.set_title(
        "Upper bound at each node, in bits; leaves are shaded"
        if is_labelled
        else "The search tree; leaves are shaded"
    )
    panel.set(xlim=(-0.6, leaves - 0.4), ylim=(-height - 0.3, 0.3))
    panel.set_axis_off()
    picture.add_heading(tree.graph.get("origin"))
    return picture


def _label(node: dict[str, Any]) -> str:
    bound = f"{node['bound']:.6f}"
    return f"{bound}\nfixes {counted(node['fixed'], 'state')}" if node["fixed"] else bound
