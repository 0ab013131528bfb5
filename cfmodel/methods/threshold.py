"""A4: raise a threshold on an ordering in steps, for as long as CP2's objective gains.

At a low budget that takes hundreds of rounds. A sample says which of them surely gain and which
surely do not, so only the close ones are integrated.
"""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfmodel.continuous.allocator import Allocator
from cfmodel.continuous.balance import Filled
from cfmodel.continuous.proposal import Sample
from cfmodel.continuous.rules import Domain
from cfmodel.methods.orderings import paper_scores
from cfmodel.model.arrays import Floats
from cfmodel.model.job import Job
from cfmodel.model.parts import Integral
from cfmodel.model.problem import Problem
from cfmodel.model.solution import Claim
from cfmodel.pricing.market import policy_for
from cfmodel.pricing.tails import Tails

DEFAULT_STEP = 0.1
LEAST_GAIN = 1e-3  # the paper's ε, at its step; it shrinks with a finer step
SURE_GAIN = 1.1  # times the least gain, on the sample
SAMPLE_ERROR = 3e-4  # bits; far more than the sample misses of the difference of two like rates
SCAN_POINTS = 2**15
PEAK_TRIALS = 12


class _End(NamedTuple):
    """Where a walk ends, and the clipped rate there on the sample."""

    domain: Domain
    rate: float


def raise_threshold(job: Job, allocator: Allocator, orderings: Sequence[str]) -> Claim:
    """The best result of these orderings, with a note if it does not beat A1."""
    usable = allocator.fill(Domain(job.problem), fine=False)
    if not usable.prices.any():
        return allocator.claim_filled(usable)
    earning = allocator.refill(usable, fine=False)
    find_ends = _papers_ends if job.problem.limits.one_power else _ends_past_a1
    ends, a1_rate, notes = find_ends(job, allocator, usable, earning, orderings)
    best = _best_claim(allocator, ends)
    if best is not None:
        best = replace(best, notes=(*best.notes, *notes))
        is_far_ahead = max(end.rate for end in ends) > a1_rate + 2 * SAMPLE_ERROR
        if is_far_ahead or _is_below(allocator.claim_filled(earning), best):
            return best

    a1 = allocator.claim_water_filled()
    if best is None or (not job.problem.limits.one_power and _rate(best) <= _rate(a1)):
        return replace(
            a1, notes=(*a1.notes, "No threshold improves on A1, so this is A1's policy.")
        )
    if _is_below(best, a1):
        note = (
            f"A4 ends below A1, which earns {_rate(a1):.7g}: the paper's A4 water-fills each "
            "domain once, and stops at the first small improvement."
        )
        return replace(best, notes=(*best.notes, note))
    return best


def _papers_ends(
    job: Job, allocator: Allocator, usable: Filled, earning: Filled, orderings: Sequence[str]
) -> tuple[list[_End], float, tuple[str, ...]]:
    """Where the paper's loop ends for each ordering, A1's rate, and a note on too long a step."""
    sample = allocator.sample_for(usable.rule, SCAN_POINTS)
    walks = [_Walk(job, allocator, usable, sample, each) for each in orderings]
    lasts = [(walk, walk.last_gaining(0)) for walk in walks]
    ends = [walk.end(last) for walk, last in lasts if last]
    if len(ends) < len(walks):
        ends.append(walks[0].end(None))
    a1_rate = (
        _Walk(job, allocator, earning, sample, "1").end(None).rate if earning.prices.any() else 0
    )
    if all(walk.height <= walk.step for walk in walks):
        note = f"One step of {walks[0].step:g} empties the domain. Set `step` to suit the gains."
        return ends, a1_rate, (note,)
    return ends, a1_rate, ()


def _ends_past_a1(
    job: Job, allocator: Allocator, usable: Filled, earning: Filled, orderings: Sequence[str]
) -> tuple[list[_End], float, tuple[str, ...]]:
    """An asymmetric domain holds gains that earn nothing, so thresholds also cut A1's domain."""
    starts = [start for start in (earning, usable) if start.prices.any()]
    sample = allocator.sample_for(starts[0].rule, SCAN_POINTS)
    walks = [_Walk(job, allocator, start, sample, each) for start in starts for each in orderings]
    to_beat = walks[0].untouched if earning.prices.any() else 0.0
    lasts = [(walk, walk.last_round_above(to_beat)) for walk in walks]
    ends = [walk.end(last) for walk, last in lasts if last is not None]
    return ends, walks[0].end(None).rate if ends and earning.prices.any() else 0.0, ()


def _best_claim(allocator: Allocator, ends: list[_End]) -> Claim | None:
    """The sample and then coarse integrals rule out what they can, and fine ones decide."""
    highest = max((end.rate for end in ends), default=0)
    domains = [end.domain for end in ends if end.rate > highest - SAMPLE_ERROR]
    if len(domains) > 1:
        coarse = [allocator.claim_filled(allocator.fill(each, fine=False)) for each in domains]
        leader = max(coarse, key=_rate)
        domains = [d for d, c in zip(domains, coarse, strict=True) if not _is_below(c, leader)]
    claims = (allocator.claim_filled(allocator.fill(domain)) for domain in domains)
    return max(claims, key=_rate, default=None)


def _integrated(claim: Claim) -> Integral:
    assert isinstance(claim.allocation, Integral)
    return claim.allocation


def _rate(claim: Claim) -> float:
    return _integrated(claim).rate


def _is_below(claim: Claim, other: Claim) -> bool:
    """Whether its rate is lower by more than the errors of integration."""
    return _rate(claim) + _integrated(claim).error < _rate(other) - _integrated(other).error


class _Walk:
    """The rounds of one ordering. Round k keeps the gains k steps above the good domain's edge."""

    def __init__(
        self, job: Job, allocator: Allocator, start: Filled, sample: Sample, ordering: str
    ) -> None:
        self._job, self._allocator, self._start, self._ordering = job, allocator, start, ordering
        self.step = job.options.step or DEFAULT_STEP
        self._least = LEAST_GAIN * min(self.step / DEFAULT_STEP, 1)
        inside = (start.rule.domain(sample.states) > 0) & (sample.weights > 0)
        heights = _heights(job.problem, ordering, sample.states[inside])
        order, self.height = np.argsort(heights), heights.max(initial=0)
        policy, self._heights = (
            policy_for(job.problem, sample.states[inside][order]),
            heights[order],
        )
        self._tails = Tails(policy, sample.weights[inside][order], start.prices)
        self._objective = functools.cache(self._integrate)

    @property
    def untouched(self) -> float:
        """CP2's objective on the sample, before any round."""
        return self._tails.value(0)

    def domain(self, number: int) -> Domain:
        """What one round keeps."""
        above = functools.partial(
            above_threshold, self._job.problem, self._ordering, number * self.step
        )
        return self._start.rule.domain.narrowed(above)

    def end(self, number: int | None) -> _End:
        """The result of stopping after a round, or before all of them."""
        if number is None:
            return _End(self._start.rule.domain, self._tails.clipped_rate(0))
        return _End(self.domain(number), self._tails.clipped_rate(self._dropped(number)))

    def last_gaining(self, first: int) -> int:
        """The paper's loop, from round `first`."""
        certain = current = first
        while self._job.remaining > 0:
            if not self._surely_gains(current + 1):
                if not self._gains(current + 1):
                    break
                certain = current + 1
            current += 1
        while current > certain and self._job.remaining > 0 and not self._gains(current):
            current -= 1
        return current

    def last_round_above(self, to_beat: float) -> int | None:
        """The paper's loop would stop in the early rounds, which remove what A1 has dropped.

        So it starts at the last sure gain before the sample's best round, if that one is above
        `to_beat`.
        """
        peak = self._best_round()
        if peak is None or self._estimate(peak) <= to_beat:
            return None
        current = peak
        while current > 0 and self._estimate(current) > to_beat and self._job.remaining > 0:
            if self._surely_gains(current):
                return self.last_gaining(current)
            current -= 1
        return peak

    def _best_round(self) -> int | None:
        """Zoom in on the best of some thresholds that cut the sample evenly."""
        heights = self._heights[self._heights < 1e15 * self.step]  # beyond, they are collinear
        if not len(heights):
            return None
        trials = np.quantile(heights, np.linspace(0, 1, PEAK_TRIALS) ** 2 * 0.98) / self.step
        for _ in range(3):
            rounds = sorted({int(trial) for trial in np.floor(trials)})
            best = rounds.index(self._best_of(rounds))
            low, high = rounds[max(best - 1, 0)], rounds[min(best + 1, len(rounds) - 1)]
            trials = np.append(np.linspace(low, high, PEAK_TRIALS // 2), rounds[best])
        return rounds[best]

    def _best_of(self, rounds: list[int]) -> int:
        """Only the round with the highest bound is worth working out, until that is a value."""
        while True:
            leader = max(rounds, key=lambda number: self._tails.bound(self._dropped(number)))
            if self._tails.bound(self._dropped(leader)) == self._estimate(leader):
                return leader

    def _gains(self, number: int) -> bool:
        if abs((gain := self._sampled_gain(number)) - self._least) <= SAMPLE_ERROR:
            gain = self._objective(number) - self._objective(number - 1)
        return gain > self._least

    def _surely_gains(self, number: int) -> bool:
        return self._sampled_gain(number) > SURE_GAIN * self._least

    def _sampled_gain(self, number: int) -> float:
        return self._estimate(number) - self._estimate(number - 1)

    def _integrate(self, number: int) -> float:
        return self._allocator.fill(self.domain(number), fine=False).dual_value

    def _estimate(self, number: int) -> float:
        return self._tails.value(self._dropped(number))

    def _dropped(self, number: int) -> int:
        return int(np.searchsorted(self._heights, number * self.step, "right"))


def _heights(problem: Problem, ordering: str, gains: Floats) -> Floats:
    """How far each state's score lies above the edge of the good domain."""
    first, second = paper_scores(problem, gains)
    with np.errstate(divide="ignore"):
        return first if ordering == "1" else 1 / np.abs(second) - 1


def above_threshold(problem: Problem, ordering: str, rise: float, gains: Floats) -> Floats:
    """Positive where `_heights` exceeds `rise`, and finite also for collinear gains."""
    first, second = paper_scores(problem, gains)
    if ordering == "1":
        return first - rise
    return np.where(gains.any(axis=1), 1 + second * (1 + rise), -1)
