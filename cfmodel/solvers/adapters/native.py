"""The native search needs no model file, so it only has to be found."""

from cfmodel.model.options import SolverSettings
from cfmodel.solvers.adapters.protocol import Installation


def find(settings: SolverSettings) -> Installation:
    return Installation(package="cfmodel")
