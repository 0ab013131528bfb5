"""From a continuous channel to a discrete one, so that every discrete tool applies."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.model.arrays import Floats, as_count, as_floats
from cfmodel.model.channel import DiscreteChannel, combine
from cfmodel.model.display import ON_A_GRID
from cfmodel.model.errors import InputError
from cfmodel.model.laws import ContinuousChannel, Law
from cfmodel.model.limits import check_size
from cfmodel.model.problem import Problem
from cfmodel.model.units import normalise_gains

Cells = int | Sequence[int] | None
Thresholds = Sequence[float] | Sequence[ArrayLike] | Floats | None


@overload
def discretise(source: Problem, cells: Cells = ..., *, thresholds: Thresholds = ...) -> Problem: ...
@overload
def discretise(
    source: ContinuousChannel, cells: Cells = ..., *, thresholds: Thresholds = ...
) -> DiscreteChannel: ...
def discretise(
    source: Problem | ContinuousChannel, cells: Cells = None, *, thresholds: Thresholds = None
) -> Problem | DiscreteChannel:
    """Cut each continuous law into cells, and let its median gain stand for each cell.

    Give `cells` or `thresholds`, once for all users or in a list per user. Finite users stay.
    Every result on the grid has a note that it is not about the density.

    Args:
        source: A continuous problem, or its channel.
        cells: A number of equally likely cells.
        thresholds: The gains at which to cut.

    Returns:
        The same problem on a `DiscreteChannel`, or that channel if a channel was given.

    Example:
        >>> import cfmodel as cf
        >>> cf.discretise(cf.example("continuous"), cells=10).channel.states.shape
        (100, 2)
    """
    channel = source.channel if isinstance(source, Problem) else source
    if not isinstance(channel, ContinuousChannel):
        raise InputError("cells: the channel is discrete already. Leave `cells` out.")
    if (cells is None) == (thresholds is None):
        raise InputError("discretise: give either `cells` or `thresholds`.")
    if thresholds is None:
        counts = [as_count("cells", each) for each in _per_user("cells", cells, channel, 0)]
        _check_size(channel, counts)
        cuts = [np.linspace(0, 1, count + 1) for count in counts]
    else:
        lists = _per_user("thresholds", thresholds, channel, 1)
        cuts = [_cut_at(law, gains) for law, gains in zip(channel.laws, lists, strict=True)]
        _check_size(channel, [len(each) - 1 for each in cuts])
    states, chances = combine([_cells(law, at) for law, at in zip(channel.laws, cuts, strict=True)])
    states = normalise_gains(states, noise=channel.noise, align_to=channel.align_to)
    grid = DiscreteChannel(states, chances / chances.sum())
    grid._set(in_milliwatts=channel.in_milliwatts, notes=(ON_A_GRID,))
    return source.replace(channel=grid) if isinstance(source, Problem) else grid


def _per_user(field: str, value: Any, channel: ContinuousChannel, dimensions: int) -> list[Any]:
    is_list = isinstance(value, list | tuple) or np.ndim(value) > 0
    if not is_list or (dimensions == 1 and not any(map(np.ndim, value))):
        return [value] * channel.users
    if len(value) != channel.users:
        raise InputError(
            f"{field}: {len(value)} given for {channel.users} users. Give one for each."
        )
    return list(value)


def _check_size(channel: ContinuousChannel, counts: list[int]) -> None:
    pairs = zip(channel.laws, counts, strict=True)
    sizes = [len(law.states) if isinstance(law, DiscreteChannel) else n for law, n in pairs]
    check_size(max(math.prod(sizes), *counts), channel.users, "cells")


def _cut_at(law: Law, thresholds: ArrayLike) -> Floats:
    """The probabilities below each cut."""
    gains = as_floats("thresholds", thresholds)
    if gains.ndim != 1 or (np.diff(gains) <= 0).any():
        raise InputError("thresholds: give a list of gains in rising order.")
    inner = [] if isinstance(law, DiscreteChannel) else law.cdf(gains)
    return np.unique(np.concatenate([[0], inner, [1]]))


def _cells(law: Law, cuts: Floats) -> tuple[Floats, Floats]:
    if isinstance(law, DiscreteChannel):
        return law.states[:, 0], law.probabilities
    return law.ppf(np.minimum((cuts[:-1] + cuts[1:]) / 2, 1 - 1e-16)), np.diff(cuts)
