"""How far rounding can move a bound, and the rate that meets it."""

import math

import numpy as np

from cfmodel.model.arrays import Floats
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.earning import Earning, FixedEquation
from cfmodel.model.power_limits import PowerLimits


def rounding_margin(channel: DiscreteChannel, earning: Earning, limits: PowerLimits) -> float:
    """In bits. A received amplitude √snr is off by a few units in the last place.

    That moves the rate by as much only in a nearly aligned state whose users cannot adjust their
    powers.
    """
    unit = 5e-16 * math.sqrt(channel.users)
    average_powers = np.minimum(limits.budgets, limits.peaks)
    snr = highest_snr(channel, average_powers)
    if not isinstance(earning, FixedEquation):
        return float(2e-12 + unit * math.sqrt(snr) + (unit * snr) ** 2)
    exposure = math.sqrt(snr) if limits.one_power else 0.0
    if exposure > 1e4:
        table = channel.states, channel.probabilities
        exposure = min(exposure, earning.exposure(*table, average_powers[0]))
    if limits.has_peaks and not limits.one_power:
        exposure = math.sqrt(snr) + unit * snr**2  # users at their peaks cannot adjust
    return float(2e-12 + unit * exposure + unit**2 * snr)


def highest_snr(channel: DiscreteChannel, powers: Floats) -> float:
    """The largest gain² × power of any user in any state."""
    states = channel.states if channel.is_plain else channel.sizes
    if np.ptp(powers):
        states = states * np.sqrt(powers / powers.max())
    return float(max(states.max(), -states.min()) ** 2 * powers.max())
