"""A published claim, beside what we measure. Pickled results name this module."""

from typing import NamedTuple


class Finding(NamedTuple):
    """A claim in our words, what we measured, and whether the two agree."""

    place: str
    claim: str
    measured: str
    holds: bool

    def read_as(self, reading: str) -> "Finding":
        """The same finding, marked as resting on a threshold or a range of our own."""
        return self._replace(measured=f"{self.measured} (our reading: {reading})")
