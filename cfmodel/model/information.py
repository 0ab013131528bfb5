"""What the transmitters know. States that a user cannot tell apart get the same power from it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cfmodel.layout.display import counted
from cfmodel.model.arrays import Floats, Indices, Integers, as_count, as_floats
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.errors import InputError, excerpt, one_of
from cfmodel.model.features import LABELS, OWN_LABELS, Feature
from cfmodel.model.power_limits import PowerLimits
from cfmodel.model.scale import Scale

KNOWLEDGE = ("all", "own", "none")
AT_THRESHOLD = 1 - 1e-12  # a gain that equals a threshold may lose a digit with its unit
TOO_FINE = (
    "Most labels hold a single row, so this rate knows more than a radio would: it tells the rows "
    "apart. Use fewer levels of feedback, or more rows."
)
NO_SPLIT = (
    "No threshold splits the gains, so the users know nothing. Thresholds are in the unit {}."
)

Feedback = int | tuple[float, ...] | tuple[tuple[float, ...], ...]


@dataclass(frozen=True, eq=False)
class Information:
    """A problem's `knowledge`, `feedback` and `labels`, on its channel."""

    channel: Any  # of a density, only `features` and the words are known
    limits: PowerLimits
    knowledge: str
    feedback: Feedback | None
    labels: Integers | None

    def __str__(self) -> str:
        if self.labels is not None:
            return f"{counted(len(np.unique(self.labels)), 'label')} known"
        if self.knowledge == "none":
            return "no gains known"
        gains = "own gain" if self.knowledge == "own" else "gains"
        if self.feedback is None:
            return f"{gains} known"
        count = self.feedback if isinstance(self.feedback, int) else self._listed_levels
        return f"{gains} known to {counted(count, 'level')}"

    @property
    def is_limited(self) -> bool:
        """Whether the users know less than all gains exactly."""
        return self.knowledge != "all" or self.feedback is not None or self.labels is not None

    @property
    def features(self) -> tuple[Feature, ...]:
        """What it has beyond the paper's full knowledge."""
        if not self.is_limited:
            return ()
        is_table = isinstance(self.channel, DiscreteChannel)
        return (LABELS, OWN_LABELS) if is_table and not self.is_shared else (LABELS,)

    @property
    def identity(self) -> list[Any]:
        """Its part of a problem's fingerprint."""
        if not self.is_limited:
            return []
        if not isinstance(self.channel, DiscreteChannel):
            return [f"{self.knowledge} {self.feedback}"]
        return ["known", np.column_stack([numbered(column) for column in self.known.T])]

    @cached_property
    def thresholds(self) -> tuple[Floats, ...] | None:
        """For each user, the rising sizes of its gain, over the noise, at which a level begins."""
        channel, feedback = self.channel, self.feedback
        if feedback is None:
            return None
        if isinstance(feedback, int):
            chances = channel.probabilities
            return tuple(even_thresholds(sizes, chances, feedback) for sizes in channel.sizes.T)
        lists: Any = feedback if _is_per_user(feedback) else [feedback] * channel.users
        return tuple(
            np.sort(channel.scale.sizes(np.tile(np.c_[list(given)], channel.users))[:, user])
            for user, given in enumerate(lists)
        )

    @cached_property
    def known(self) -> Integers:
        """States × users: two states with the same entry give that user the same power."""
        channel = self.channel
        if self.labels is not None:
            return np.broadcast_to(self.labels.reshape(len(self.labels), -1), channel.shape)
        if self.knowledge == "none":
            return np.broadcast_to(np.int64(0), channel.shape)
        if not self.is_limited:
            return np.broadcast_to(np.arange(len(channel.states))[:, None], channel.shape)
        if self.thresholds is None:
            columns = [_ranks(gains) for gains in np.moveaxis(channel.states, -1, 0)]
        else:
            pairs = zip(self.thresholds, channel.sizes.T, strict=True)
            columns = [levels_of(sizes, starts) for starts, sizes in pairs]
        own = np.column_stack(columns)
        return np.broadcast_to(own if self.knowledge == "own" else _ranks(own)[:, None], own.shape)

    @cached_property
    def owners(self) -> Indices:
        """Senders × states: which of the sender's powers each state gets, by first appearance."""
        known = self.known.T
        if not self.limits.one_power:
            return np.array([numbered(known[user]) for user in self.limits.senders])
        return numbered(known[0] if (known == known[0]).all() else _linked(known))[None]

    @cached_property
    def is_shared(self) -> bool:
        """Whether the senders tell the same states apart. Those that they cannot form a cell."""
        return bool((self.owners == self.owners[0]).all())

    @property
    def caveats(self) -> tuple[str, ...]:
        """What must stand beside a rate."""
        channel = self.channel
        has_thresholds = isinstance(self.feedback, tuple) and len(channel.states) > 1
        if has_thresholds and not np.ptp(self.known, axis=0).any():
            return (NO_SPLIT.format(channel.scale.unit),)
        if not (self.is_limited and (channel.reading or np.ptp(channel.probabilities) < 1e-15)):
            return ()
        is_too_fine = any((np.bincount(owners) == 1).mean() > 0.5 for owners in self.owners)
        return (TOO_FINE,) * (is_too_fine and len(channel.states) > 1)

    def feedback_for(self, other: Any) -> Any:
        """The same feedback on another channel. One that was built from states has their unit."""
        if not isinstance(self.feedback, tuple) or other.scale == self.channel.scale:
            return self.feedback
        if other.scale == Scale():
            return self._thresholds_as_lists
        if other.scale.unit != self.channel.scale.unit:
            raise InputError(
                f"feedback: its thresholds are in the unit {self.channel.scale.unit}, and the new "
                f"channel is in {other.scale.unit}. Give the thresholds again, in that unit."
            )
        return self.feedback

    def level_ends(self, user: int, state: int) -> tuple[float | None, float | None]:
        """The thresholds around a user's gain in a state, in the given unit; None for no end."""
        assert self.thresholds is not None
        channel, starts = self.channel, self.thresholds[user]
        level = int(levels_of(np.linalg.norm(channel.states[state][..., user]), starts))
        given = channel.scale.as_given(np.tile(starts[:, None], channel.users))[:, user]
        weaker, stronger = [None, *given.tolist(), None][level : level + 2]
        return (stronger, weaker) if channel.scale.unit == "loss_db" else (weaker, stronger)

    def tied(self, powers: Floats) -> Floats:
        """The powers (states × users), lowered to the least in the states of each label."""
        if not self.is_limited:
            return powers
        sent = np.empty(self.owners.shape)
        for row, owners, user in zip(sent, self.owners, self.limits.senders, strict=True):
            least = np.full(owners.max() + 1, np.inf)
            np.minimum.at(least, owners, powers[:, user])
            row[:] = least[owners]
        return sent.T @ self.limits.spread

    def to_dict(self) -> dict[str, Any]:
        """Its keys in a problem file, whose states are amplitudes over the noise."""
        feedback: Any = self.feedback
        if isinstance(feedback, tuple) and isinstance(self.channel, DiscreteChannel):
            feedback = self._thresholds_as_lists
        keys = {
            "knowledge": None if self.knowledge == "all" else self.knowledge,
            "feedback": feedback,
            "labels": None if self.labels is None else self.labels.tolist(),
        }
        return {key: value for key, value in keys.items() if value is not None}

    @property
    def _thresholds_as_lists(self) -> list[Any]:
        lists = [starts.tolist() for starts in self.thresholds or ()]
        return lists[0] if lists.count(lists[0]) == len(lists) else lists

    @property
    def _listed_levels(self) -> int:
        feedback: Any = self.feedback
        return 1 + (max(map(len, feedback)) if _is_per_user(feedback) else len(feedback))


def levels_of(sizes: Any, thresholds: ArrayLike) -> Indices:
    """How many of the rising thresholds lie at or below each size."""
    return np.asarray(np.searchsorted(AT_THRESHOLD * np.asarray(thresholds), sizes, "right"))


def even_thresholds(sizes: Floats, chances: Floats, count: int) -> Floats:
    """Those of about equally likely levels, halfway between sizes that occur."""
    values, places = np.unique(sizes[chances > 0], return_inverse=True)
    masses, levels = np.bincount(places, chances[chances > 0]), np.arange(len(values))
    if count < len(values):
        levels = (count * (np.cumsum(masses) - masses / 2)).astype(int).clip(max=count - 1)
    firsts = np.flatnonzero(np.diff(levels)) + 1
    return np.asarray((values[firsts - 1] + values[firsts]) / 2)


def numbered(labels: NDArray[Any]) -> Indices:
    """Labels as numbers from 0, in the order of their first appearance."""
    _, firsts, places = np.unique(labels, return_index=True, return_inverse=True)
    return np.asarray(firsts.argsort().argsort()[places])


def _ranks(rows: NDArray[Any]) -> Indices:
    """Equal rows share a number."""
    ranks = np.zeros(len(rows), dtype=np.intp)
    for column in rows.reshape(len(rows), -1).T:
        values, places = np.unique(column, return_inverse=True)
        ranks = np.unique(ranks * len(values) + places, return_inverse=True)[1]
    return ranks


def _linked(known: Integers) -> Indices:
    """Users that send one power are all tied by whatever ties one of them."""
    from scipy.sparse import coo_array, csgraph

    labels = [numbered(column) + user * len(column) for user, column in enumerate(known)]
    links = np.tile(labels[0], len(known)), np.concatenate(labels)
    graph = coo_array((np.ones(known.size), links), shape=(known.size, known.size))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1][labels[0]])


def _is_per_user(feedback: Any) -> bool:
    return any(np.ndim(each) for each in feedback)


def checked_information(channel: Any, knowledge: Any, feedback: Any, labels: Any) -> dict[str, Any]:
    """The three keys, as a problem keeps them."""
    knowledge = one_of("knowledge", knowledge, KNOWLEDGE)
    if labels is not None and (knowledge != "all" or feedback is not None):
        raise InputError(
            "labels: they say all that is known. Leave `knowledge` and `feedback` out."
        )
    if knowledge == "none" and feedback is not None:
        raise InputError('feedback: with knowledge = "none", nothing is fed back. Leave one out.')
    return {
        "knowledge": knowledge,
        "feedback": None if feedback is None else _as_feedback(channel, feedback),
        "labels": None if labels is None else _as_labels(channel, labels),
    }


def _as_feedback(channel: Any, feedback: Any) -> Feedback:
    if not (isinstance(feedback, list | tuple) or np.ndim(feedback)):
        if as_floats("feedback", feedback) < 1 or not isinstance(feedback, int | np.integer):
            raise InputError(
                f"feedback: {excerpt(feedback)} is not a number of levels. Give an integer, or "
                f"a list of thresholds such as [{feedback}]."
            )
        return as_count("feedback", feedback)
    is_per_user = _is_per_user(feedback)
    lists = [as_floats("feedback", each) for each in (feedback if is_per_user else [feedback])]
    if any(each.ndim != 1 for each in lists) or (is_per_user and len(lists) != channel.users):
        raise InputError("feedback: give one list of thresholds, or one list for each user.")
    unit = channel.scale.unit
    if unit in ("amplitude", "power") and any((each < 0).any() for each in lists):
        raise InputError(
            f"feedback: a threshold is negative. Give them in the gains' own unit, which is {unit}."
        )
    thresholds = tuple(tuple(each.tolist()) for each in lists)
    return thresholds if is_per_user else thresholds[0]


def _as_labels(channel: Any, labels: ArrayLike) -> Integers:
    if not isinstance(channel, DiscreteChannel):
        raise InputError(
            "labels: a density has no states to label. Discretise it first, or give `feedback`."
        )
    values, (states, users) = as_floats("labels", labels), channel.shape
    if values.shape not in ((states,), (states, 1), (states, users)):
        raise InputError(
            f"labels: they have the shape {values.shape}. Give one for each of the {states:,} "
            f"states, or {states:,} rows of {users} if each user has its own."
        )
    if (values != values.round()).any() or np.abs(values).max() >= 2**53:
        raise InputError("labels: one is not a whole number of at most 15 digits. Give integers.")
    return values.astype(np.int64)
