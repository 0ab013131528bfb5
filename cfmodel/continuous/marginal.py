"""One user's gain as the receiver sees it: over the noise, and with its sign undone if asked."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from cfmodel.continuous.quadrature import Panels, integrate_panels
from cfmodel.model.arrays import Floats, Indices
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.laws import ContinuousChannel, Law
from cfmodel.model.units import alignment_signs

TAILS = np.array([1e-14, 1e-10, 1e-7, 1e-5, 1e-3, 0.02, 0.15])
UNSEEN_MASS = 2 * TAILS[0]  # of each user, beyond its outermost breakpoints
TABLE_POINTS = 48  # between two breakpoints, in the table of quantiles
TABLE_ERROR, MOST_HALVINGS = 3e-6, 20  # the probability that the table may put in the wrong place


class Marginal:
    """A law, scaled by `factor`, and folded onto one sign if `folded`."""

    def __init__(self, law: Law, factor: float, *, folded: bool) -> None:
        self._law, self._factor, self._folded = law, factor, folded
        self.is_finite = isinstance(law, DiscreteChannel)

    def atoms(self) -> tuple[Floats, Floats]:
        """The gains and the probabilities of a finite user."""
        return self._seen(self._law.states[:, 0]), self._law.probabilities

    def density(self, gains: Floats) -> Floats:
        """The probability density. An infinite point has no mass, so it counts as 0."""
        raw = gains / self._factor
        with np.errstate(all="ignore"):
            density = self._law.pdf(raw) + (self._law.pdf(-raw) if self._folded else 0)
        return np.where(np.isfinite(density), density, 0) / abs(self._factor)

    @cached_property
    def breakpoints(self) -> Floats:
        """Gains that cut the law into tame pieces. The tails beyond them are left out."""
        return np.unique(self._seen(self._raw_breakpoints))

    @cached_property
    def lost_mass(self) -> float:
        """What quadrature misses of the probability: far tails, and spikes too sharp for floats."""
        edges = self.breakpoints
        mass, _, _ = integrate_panels(
            lambda gains, _: (self.density(gains)[None], None),
            Panels(edges[:-1], edges[1:], np.zeros(len(edges) - 1, dtype=np.intp)),
            count=1,
            tolerance=1e-13,
        )
        return float(abs(1 - mass.item()))

    def quantiles(self, logits: Floats) -> Floats:
        """The gains at the probabilities with these logits."""
        from scipy import special

        if self.is_finite:
            gains, chances = self.atoms()
            steps = np.searchsorted(np.cumsum(chances)[:-1], special.expit(logits), "right")
            return np.asarray(gains[steps])
        table = self._quantile_table
        return self._seen(table(np.clip(logits, table.x[0], table.x[-1])))

    @cached_property
    def cell_masses(self) -> Floats:
        """The probabilities of the cells that a sample draws from: atoms, or slices of the law."""
        return self.atoms()[1] if self.is_finite else self._cells[1]

    def gains_in(self, cells: Indices, fractions: Floats) -> Floats:
        """The gains that lie these fractions of the probability into their cells."""
        if self.is_finite:
            return self.atoms()[0][cells]
        # Both tails are counted from their own end, or the upper one would round to 1.
        below, masses, above = (part[cells] for part in self._cells)
        odds = (below + fractions * masses) / (above + (1 - fractions) * masses)
        return self.quantiles(np.log(odds))

    @cached_property
    def _cells(self) -> tuple[Floats, Floats, Floats]:
        """The probability below, in and above each cell. Cells shrink in the tails and near 0."""
        from scipy import special

        deepest = special.logit(TAILS[0])
        logits = np.concatenate([np.arange(deepest, -8, 0.5), np.arange(-8, 0, 0.125)])
        logits = np.concatenate([logits, [0], -logits])
        with np.errstate(all="ignore"):
            zero = np.log(self._law.cdf(0.0)) - np.log(self._law.sf(0.0))
        if abs(zero) < -deepest:  # the deep fades lie inside the law
            offsets = np.geomspace(1e-11, 0.25, 49)
            logits = logits[np.abs(logits - zero) > 0.26]
            logits = np.concatenate([logits, zero - offsets, zero + offsets])
        logits = np.unique(logits)
        below, above = special.expit(logits), special.expit(-logits)
        masses = np.where(logits[1:] <= 0, np.diff(below), -np.diff(above))
        return below[:-1], masses, above[1:]

    def _seen(self, raw: Floats) -> Floats:
        return (np.abs(raw) if self._folded else raw) * self._factor

    @cached_property
    def _raw_breakpoints(self) -> Floats:
        with np.errstate(all="ignore"):
            points = np.concatenate([self._law.ppf(np.append(TAILS, 0.5)), self._law.isf(TAILS)])
        points = points[np.isfinite(points)]
        # A heavy tail spans many decades between two quantiles.
        decades = np.median(np.abs(points)) * 10.0 ** np.arange(2, 100)
        extra = np.concatenate([[0.0], decades, -decades])
        return np.unique(np.append(points, extra[(extra > points.min()) & (extra < points.max())]))

    @cached_property
    def _quantile_table(self) -> Any:
        """Many laws find each quantile by a root search, which is too slow for a million points."""
        from scipy import special

        edges = self._raw_breakpoints
        even = np.linspace(edges[:-1], edges[1:], TABLE_POINTS).ravel()
        with np.errstate(all="ignore"):
            tails = np.geomspace(TAILS[0], 0.5, 8 * TABLE_POINTS)
            gains = np.concatenate([even, self._law.ppf(tails), self._law.isf(tails)])
            # A smooth curve would carry probability across a gap in the law, or past a jump.
            for _ in range(MOST_HALVINGS):
                table = self._table_through(gains)
                middles = (table.x[:-1] + table.x[1:]) / 2
                chances = special.expit(middles)
                is_off = np.abs(self._law.cdf(table(middles)) - chances) > TABLE_ERROR
                if not is_off.any():
                    break
                gains = np.append(gains, self._law.ppf(chances[is_off]))
        return table

    def _table_through(self, gains: Floats) -> Any:
        from scipy.interpolate import PchipInterpolator

        gains = np.unique(gains[np.isfinite(gains)])
        with np.errstate(all="ignore"):
            logits = np.log(self._law.cdf(gains)) - np.log(self._law.sf(gains))
        gains, logits = gains[np.isfinite(logits)], logits[np.isfinite(logits)]
        rising = np.diff(np.maximum.accumulate(logits), prepend=-np.inf) > 1e-9
        return PchipInterpolator(logits[rising], gains[rising])


@lru_cache(maxsize=2)  # their tables serve every method and budget
def marginals(channel: ContinuousChannel) -> list[Marginal]:
    """The marginal of each user."""
    folded, signs = channel.align_to is not None, np.ones(channel.users)
    if channel.align_to is not None:
        signs = alignment_signs(channel.align_to, channel.users)
    return [
        Marginal(law, sign / np.sqrt(channel.noise), folded=folded)
        for law, sign in zip(channel.laws, signs, strict=True)
    ]
