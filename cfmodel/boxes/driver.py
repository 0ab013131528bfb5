"""What the two searches over boxes share."""

from abc import abstractmethod

from cfmodel.boxes.best import Best
from cfmodel.search.driver import Search

FINAL_GAP = 0.9  # of the tolerance
CHECKERS_SHARE = 0.01  # of the tolerance, since the checker's bounds differ in their last digits
OWN_ERROR = 0.25  # of the gap. If the bounds' own error is larger, boxes are halved


class BoxSearch(Search[Best]):
    """Each further digit costs more rounds of halving, so it aims no finer than the tolerance."""

    def run(self, most_nodes: float) -> None:
        self._explore_root()
        while self._explore_next(most_nodes):
            pass

    def bound(self) -> float:
        return super().bound() + CHECKERS_SHARE * self.job.tolerance

    @abstractmethod
    def _explore_root(self) -> None:
        """Bound the whole problem."""

    def _cutoff(self) -> float:
        room = max(self.job.tolerance - self.job.problem.rounding_margin, 0.1 * self.job.tolerance)
        return self.incumbent.rate + FINAL_GAP * room
