"""Which equation the relay decodes, over the plane of two users' gains."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patches import Patch

from cfmodel.layout.display import numbers
from cfmodel.model.arrays import Floats, Indices, Integers
from cfmodel.model.solution import Solution

COLOURS = (
    *("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442"),
    *("#332288", "#882255", "#999933", "#88CCAA"),
)
OTHERS = "0.75"


def draw_equations(panel: Any, solution: Solution, places: Floats) -> None:
    """Colour the states at their places, or for a density a grid of gains, by their equations."""
    if not solution.problem.is_continuous:
        assert solution.equations is not None
        on = np.asarray(solution.equations.any(axis=1))
        ranks, labels = _ranked(solution.equations[on])
        size = np.clip(4e3 / len(on), 3, 80)
        panel.scatter(
            *places[on].T, c=ranks, s=size, linewidths=0, rasterized=len(on) > 5000, **_style()
        )
    else:
        equations = solution.equations_at(places)
        on, image = np.asarray(equations.any(axis=-1)), np.full(places.shape[:2], np.nan)
        image[on], labels = _ranked(equations[on])
        extent = places[[0, -1], [0, -1]].T.ravel()
        panel.imshow(
            image, origin="lower", extent=extent, aspect="auto", interpolation="nearest", **_style()
        )
    keys = [
        Patch(color=colour, label=label)
        for colour, label in zip((*COLOURS, OTHERS), labels, strict=False)
    ]
    if keys:
        panel.legend(handles=keys, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    panel.set_title("equation")


def _ranked(equations: Integers) -> tuple[Indices, list[str]]:
    """Each row's colour and the colours' labels. The commonest equations get one each."""
    equations = equations * np.sign(equations[:, :1])  # a and −a are one equation
    distinct, which, counts = np.unique(equations, axis=0, return_inverse=True, return_counts=True)
    shown = np.argsort(-counts, kind="stable")[: len(COLOURS)]
    shown = shown[np.argsort((distinct[shown] ** 2).sum(axis=1), kind="stable")]
    ranks = np.full(len(distinct), len(COLOURS))
    ranks[shown] = np.arange(len(shown))
    labels = [f"({numbers(equation)})" for equation in distinct[shown]]
    if len(distinct) > len(shown):
        labels.append(f"{len(distinct) - len(shown):,} others")
    return ranks[which.ravel()], labels


def _style() -> dict[str, Any]:
    return {"cmap": ListedColormap([*COLOURS, OTHERS]), "norm": Normalize(-0.5, len(COLOURS) + 0.5)}
