"""How to average over one problem's channel: by quadrature if it fits, and else by sampling."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Literal

import numpy as np

from cfmodel.continuous.lines import LineIntegrator
from cfmodel.continuous.marginal import UNSEEN_MASS, Marginal, marginals
from cfmodel.continuous.proposal import Proposal, Sample, sobol_points
from cfmodel.continuous.sampling import REPLICATES, SamplingIntegrator
from cfmodel.model.arrays import Floats
from cfmodel.model.errors import InputError
from cfmodel.model.job import Job
from cfmodel.model.laws import ContinuousChannel
from cfmodel.model.limits import MAX_SNR
from cfmodel.model.problem import Problem
from cfmodel.model.tools import admit

Integrator = LineIntegrator | SamplingIntegrator
Accuracy = Literal["fine", "coarse", "rough"]

MOST_LOST_MASS = 2e-8  # a density that quadrature follows less well is sampled
SAMPLED_GAINS = 2**23  # points × users
ROUGH_POINTS, JAGGED_POINTS = 2**15, 2**19
HEAP_FLOATS = 4_000_000
JAGGED_TOLERANCE = 1e-3
ONE_IN_A_MILLION = np.array([-14.0, 14.0])  # logits
FARTHEST_TAIL = 1e50  # of gain × √budget; beyond it, fourth powers overflow


class Integration:
    """Makes the integrators and the pilot samples of one job."""

    def __init__(
        self, job: Job, most_finite_rows: Mapping[int, int], *, is_jagged: bool = False
    ) -> None:
        """`is_jagged` says that, if the coefficients are adaptive, every point seeks its own."""
        admit(job.problem, "integration over a density")
        assert isinstance(job.problem.channel, ContinuousChannel)
        # Once glibc has freed so large a block, it reuses smaller ones and does not map them anew.
        np.empty(HEAP_FLOATS)
        users = marginals(job.problem.channel)
        _check_range(job.problem, users)
        smooth = [user for user in users if not user.is_finite]
        rows = math.prod(len(user.atoms()[0]) for user in users if user.is_finite)
        self._job, self._users = job, users
        self.is_sampled = rows > most_finite_rows.get(len(smooth), 0) or any(
            user.lost_mass > MOST_LOST_MASS for user in smooth
        )
        self.is_jagged = False
        if job.problem.is_adaptive:  # quadrature follows one edge of one domain
            job.problem.earning.check_gains(np.array([[_highest_gain(user) for user in users]]))
            self.is_sampled |= is_jagged or any(user.breakpoints.min() < 0 for user in smooth)
            self.is_jagged = is_jagged
        self.unseen_mass = UNSEEN_MASS * len(users)

    @cached_property
    def broad(self) -> Proposal:
        """The proposal to start from."""
        return Proposal.broad(self._users)

    def pilot(self, proposal: Proposal) -> Sample:
        """A small sample, to fit a proposal and to find the first prices."""
        return self._broad_pilot if proposal is self.broad else proposal.draw(self._pilot_points)

    def integrator(self, proposal: Proposal, accuracy: Accuracy) -> Integrator:
        """`fine` is for results, `coarse` for comparing domains and `rough` for directions."""
        if self.is_sampled:
            most = 2 ** int(math.log2(SAMPLED_GAINS / max(len(self._users), 4)))
            if self._job.problem.limits.one_power:  # cheaper for each point, and noisier
                most *= 2
            if self.is_jagged:
                most = min(most, self._jagged_points())
            count = {"fine": most, "coarse": most // 8, "rough": ROUGH_POINTS}[accuracy]
            return SamplingIntegrator(proposal, count)
        tolerance = min(3e-3 * self._job.tolerance, 1e-8) if accuracy == "fine" else 1e-6
        return LineIntegrator(self._job, self._users, tolerance)

    def _jagged_points(self) -> int:
        """Each is dear, so there are many only if the user asks for a finer tolerance."""
        asked = self._job.options.tolerance or JAGGED_TOLERANCE
        if asked < JAGGED_TOLERANCE and self._job.problem.limits.one_power:
            return 8 * JAGGED_POINTS
        return JAGGED_POINTS if len(self._users) <= 2 else 2 * JAGGED_POINTS

    @cached_property
    def _broad_pilot(self) -> Sample:
        return self.broad.draw(self._pilot_points)

    @cached_property
    def _pilot_points(self) -> Floats:
        count = 2**15 if self.is_sampled else 2**12
        return sobol_points(count, len(self._users), seed=REPLICATES)


def _highest_gain(user: Marginal) -> float:
    gains = user.atoms()[0] if user.is_finite else user.quantiles(ONE_IN_A_MILLION)
    return float(np.abs(gains).max())


def _check_range(problem: Problem, users: list[Marginal]) -> None:
    for number, (user, budget) in enumerate(zip(users, problem.budgets, strict=True)):
        sizes = np.abs(user.atoms()[0] if user.is_finite else user.breakpoints) * math.sqrt(budget)
        if sizes.min() > math.sqrt(MAX_SNR) or sizes.max() > FARTHEST_TAIL:
            raise InputError(
                f"user {number}: its gains are too large for this budget, or its tail is too "
                "heavy to integrate. Check the units, or discretise it with --cells N or "
                "--samples N."
            )
