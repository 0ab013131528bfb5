"""From a continuous channel to a discrete one, so that every discrete tool applies."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from cfmodel.continuous.proposal import sobol_points
from cfmodel.model.arrays import Floats, as_count, as_floats
from cfmodel.model.channel import DiscreteChannel, combine
from cfmodel.model.errors import InputError
from cfmodel.model.laws import ContinuousChannel, Law
from cfmodel.model.limits import check_size
from cfmodel.model.origin import Origin
from cfmodel.model.problem import Problem
from cfmodel.model.tools import admit
from cfmodel.model.units import normalise_gains

Cells = int | Sequence[int] | None
Thresholds = Sequence[float] | Sequence[ArrayLike] | Floats | None


@overload
def discretise(
    source: Problem,
    cells: Cells = ...,
    *,
    thresholds: Thresholds = ...,
    samples: int | None = ...,
    seed: int = ...,
) -> Problem: ...
@overload
def discretise(
    source: ContinuousChannel,
    cells: Cells = ...,
    *,
    thresholds: Thresholds = ...,
    samples: int | None = ...,
    seed: int = ...,
) -> DiscreteChannel: ...
def discretise(
    source: Problem | ContinuousChannel,
    cells: Cells = None,
    *,
    thresholds: Thresholds = None,
    samples: int | None = None,
    seed: int = 0,
) -> Problem | DiscreteChannel:
    """Replace a density by a table of states: a sample of it, or a grid.

    Give one of `samples`, `cells` and `thresholds`. The last two hold for all users, or are a list
    with an entry for each. In a grid, the median gain of a cell stands for it, and a user with
    finitely many gains keeps them. Every result on the table says that it is about that table.

    Args:
        source: A continuous problem, or its channel.
        cells: A number of equally likely cells for each user.
        thresholds: The gains at which to cut the cells.
        samples: A number of equally likely states, from a scrambled Sobol sequence. A power of 2 is
            the most accurate.
        seed: The same seed gives the same sample.

    Returns:
        The same problem on a `DiscreteChannel`, or that channel if a channel was given.

    Example:
        >>> import cfmodel as cf
        >>> cf.discretise(cf.example("continuous"), cells=10).channel.states.shape
        (100, 2)
        >>> cf.discretise(cf.example("continuous"), samples=256).channel.states.shape
        (256, 2)
    """
    if isinstance(source, Problem):
        admit(source, "discretise")
    channel = source.channel if isinstance(source, Problem) else source
    if not isinstance(channel, ContinuousChannel):
        key = "cells" if samples is None else "samples"
        raise InputError(f"{key}: the channel is discrete already. Leave `{key}` out.")
    if sum(each is not None for each in (cells, thresholds, samples)) != 1:
        raise InputError("discretise: give either `cells` or `thresholds` or `samples`.")
    if samples is None:
        (states, chances), origin = _grid(channel, cells, thresholds), Origin.GRID
    else:
        states, chances, origin = _sample(channel, samples, seed), None, Origin.SAMPLE
    states = normalise_gains(states, noise=channel.noise, align_to=channel.align_to)
    table = DiscreteChannel(states, chances)
    table._set(in_milliwatts=channel.in_milliwatts, scale=channel.scale)
    table._set_origin(origin)
    return source.replace(channel=table) if isinstance(source, Problem) else table


def gains_at(law: Law, shares: Floats) -> Floats:
    """The quantiles of a law, whether it has a density or finitely many gains."""
    if not isinstance(law, DiscreteChannel):
        return np.asarray(law.ppf(shares.clip(1e-16, 1 - 1e-16)))
    gains, chances = law.states[:, 0], law.probabilities
    return np.asarray(np.quantile(gains, shares, weights=chances, method="inverted_cdf"))


def _sample(channel: ContinuousChannel, samples: int, seed: int) -> Floats:
    count, seed = as_count("samples", samples), as_count("seed", seed, least=0)
    check_size(count, channel.users, "samples")
    points = sobol_points(1 << (count - 1).bit_length(), channel.users, seed)[:count]
    return np.column_stack(list(map(gains_at, channel.laws, points.T)))


def _grid(channel: ContinuousChannel, cells: Cells, thresholds: Thresholds) -> tuple[Floats, Any]:
    if thresholds is None:
        counts = [as_count("cells", each) for each in _per_user("cells", cells, channel, 0)]
        _check_size(channel, counts)
        cuts = [np.linspace(0, 1, count + 1) for count in counts]
    else:
        lists = _per_user("thresholds", thresholds, channel, 1)
        cuts = [_cut_at(law, gains) for law, gains in zip(channel.laws, lists, strict=True)]
        _check_size(channel, [len(each) - 1 for each in cuts])
    states, chances = combine([_cells(law, at) for law, at in zip(channel.laws, cuts, strict=True)])
    return states, chances / chances.sum()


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
