"""A rule as steps that a radio could follow. docs/formulations.md derives them."""

from cfmodel.layout.display import numbers
from cfmodel.model.rate import BITS, squared_norm
from cfmodel.rules.response import Responder

DIGITS = 9

_ONE_POWER = """\
g = Σ h²,  c = (Σ a·h)²,  e = A·g − c
s = max(c/k − A, 0),  b = (A·g + e)/2
P = {power}
G = ln((1 + g·P) / (A + e·P)) − k·P"""

_OWN_POWERS = """\
v = k / h²,  d(t) = Σ a²·v / (t + v)
t = the root in (0, 1) of Σ a²·v / (t + v)² = d(t)
p = a²·t / (h²·(t + v)²·d(t))
G = −ln d(t) − t, or 0 if there is no root"""

_UNDER_PEAKS = """\
Start at u = √K, and repeat until u settles:
  x = |h|·u,  α = Σ |a|·x / (1 + Σ x²)
  D = α² + Σ (|a| − α·x)²
  u = min(√K, |a·h|·α / (α²·h² + k·D))
p = u²,  G = −ln D − Σ k·p"""


def formula(responder: Responder) -> str:
    """The constants, the steps, and when to transmit."""
    terms, limits = responder.terms, responder.terms.limits
    senders = limits.senders
    constants = [f"k = {numbers(responder.prices[senders] / BITS, DIGITS)}  (2 ln 2 × the price)"]
    if limits.has_peaks:
        constants.append(f"K = {numbers(limits.peaks[senders], DIGITS)}  (the peak)")
    steps, ending = _one_power(responder) if limits.one_power else _own_powers(responder)
    indented = (f"  {line}" for line in [*constants, *steps.splitlines()])
    unit = ", and powers are in mW" if terms.channel.in_milliwatts else ""
    opening = f"Each h is a user's amplitude gain over the noise{unit}. Σ sums over the users."
    return "\n".join([opening, "", *indented, "", ending])


def _one_power(responder: Responder) -> tuple[str, str]:
    terms, root = responder.terms, "s / (b + √(b² + g·e·s))"
    steps = _ONE_POWER.format(power=f"min({root}, K)" if terms.limits.has_peaks else root)
    ending = "If G > 0, all users send the power P. Otherwise none transmits."
    if not terms.is_adaptive:
        return f"a = {numbers(terms.vector)},  A = {squared_norm(terms.vector):g}\n{steps}", ending
    most = "min(g/k, 1 + g·K)" if terms.limits.has_peaks else "g/k"
    choice = f"Try each vector a of integers with no zero and A < {most}. Take the largest G."
    return f"A = Σ a²\n{steps}", f"{choice}\n{ending}"


def _own_powers(responder: Responder) -> tuple[str, str]:
    terms, senders = responder.terms, responder.terms.limits.senders
    steps = _UNDER_PEAKS if terms.limits.has_peaks else _OWN_POWERS
    condition = "no gain is 0" if terms.is_adaptive else "every a·h has the same sign"
    ending = f"If G > 0 and {condition}, each user sends its power p. Otherwise none transmits."
    if terms.is_adaptive:
        ending += "\nThe relay decodes the equation whose coefficients are the signs of the gains."
    if len(senders) < terms.channel.users:
        ending += f"\nThis is for the users {numbers(senders)}. The others never transmit."
    return f"a = {numbers(terms.vector[senders])}\n{steps}", ending
