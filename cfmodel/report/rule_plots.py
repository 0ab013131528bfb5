"""A rule, a table or a codebook over the gains, with the axes and the units of its log."""

from typing import Any

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.patches import Patch

from cfmodel.model.arrays import Floats
from cfmodel.model.errors import InputError
from cfmodel.report import plane
from cfmodel.report.figures import WIDEST, Picture
from cfmodel.rules.codebook import Codebook
from cfmodel.rules.gains import NO_LOG, QUANTITIES, Log
from cfmodel.rules.lookup import LookupTable
from cfmodel.rules.rule import PowerRule

PIXELS, DEEPEST = 400, 10 ** (-35 / 20)  # an axis in decibels spans at most 35 of them
Drawn = PowerRule | LookupTable | Codebook


def plot_rule(rule: Drawn) -> Picture:
    """Draw the powers that a rule, a table or a codebook sends, in the units of the fitted log.

    Args:
        rule: What `fit_rule` returns, or its `table` or `codebook`. It has one or two users, unless
            each has a table over its own gain.

    Returns:
        A Matplotlib figure, to `savefig` or `show`.

    Example:
        >>> import cfmodel as cf
        >>> cf.plot_rule(cf.fit_rule(cf.example("example3"))).savefig("rule.png")
    """
    if not isinstance(rule, Drawn):
        raise InputError(
            f"rule: a {type(rule).__name__} is not a rule. Give what fit_rule returns, or its "
            "table or codebook."
        )
    if (log := rule._log) is None:
        raise InputError(f"rule: {NO_LOG} to draw it.")
    is_own = isinstance(rule, LookupTable) and rule.knowledge == "own"
    check_drawable(rule.users, is_own=is_own)
    picture = Picture(WIDEST, 4.2)
    (_draw_curves if is_own or rule.users == 1 else _draw_planes)(picture, rule, log)
    picture.add_heading(log.origin, f"{_name(rule)}: {rule.rate:.4f} bits")
    return picture


def check_drawable(users: int, *, is_own: bool) -> None:
    """Refuse what fits in no plane."""
    if users > 2 and not is_own:
        raise InputError(f"rule: a plane has room for 2 users, not {users}. Leave the picture out.")


def _name(rule: Drawn) -> str:
    if isinstance(rule, Codebook):
        return f"codebook of {len(rule.powers)} vectors"
    if isinstance(rule, PowerRule):
        return "power rule"
    if rule.knowledge == "own":
        return "a table over each user's own gain"
    return f"table of {' × '.join(map(str, rule._quantiser.shape))} levels"


def _axis(rule: Drawn, log: Log) -> Floats:
    """Points × users: even steps over the gains of the log, as it has them."""
    low = -log.strongest if log.has_signs else 0
    if log.scale.unit not in ("amplitude", "power"):
        low = max(0.9 * log.weakest, DEEPEST * log.strongest)
    ends = log.as_given(np.outer([low, 1.05 * log.strongest], np.ones(rule.users)))
    return np.linspace(ends.min(axis=0), ends.max(axis=0), PIXELS)


def _power_label(rule: Drawn) -> str:
    return "power (mW)" if rule._in_milliwatts else "power (noise variance = 1)"


def _draw_curves(picture: Picture, rule: Drawn, log: Log) -> None:
    gains, panel = _axis(rule, log), picture.subplots()
    powers = rule(gains, log.scale.unit)
    for user in range(rule.users):
        style = ("-", "--", ":", "-.")[user % 4]
        panel.plot(gains[:, user], powers[:, user], style, label=f"user {user}")
    panel.set(xlabel=f"own {QUANTITIES[log.scale.unit]}", ylabel=_power_label(rule))
    panel.grid(color="0.9")
    if rule.users <= 10:
        picture.legend(loc="outside lower center", ncols=4, frameon=False)


def _draw_planes(picture: Picture, rule: Drawn, log: Log) -> None:
    axis, quantity = _axis(rule, log), plane.QUANTITIES[log.scale.unit]
    powers = rule(np.stack(np.meshgrid(*axis.T), axis=-1), log.scale.unit)
    is_off, is_one = ~powers.any(axis=-1), np.array_equal(powers[..., 0], powers[..., 1])
    titles = ["both users"] if is_one else ["user 0", "user 1"]
    panels: Any = picture.subplots(1, len(titles), sharex=True, sharey=True, squeeze=False)[0]
    for user, (panel, title) in enumerate(zip(panels, titles, strict=True)):
        shading = panel.imshow(
            np.ma.masked_array(powers[..., user], is_off),
            origin="lower",
            extent=axis[[0, -1]].T.ravel(),
            aspect="auto",
            interpolation="nearest",
            cmap="viridis_r",
            norm=Normalize(0, powers.max() or 1),
        )
        panel.set(title=f"power of {title}", xlabel=quantity.format(0), autoscale_on=False)
        if isinstance(rule, LookupTable):
            for whose, line in enumerate((panel.axvline, panel.axhline)):
                edges = rule._edges(whose)[1:-1]
                for edge in edges if len(edges) <= plane.MOST_LINES else ():
                    line(edge, color="0.2", linewidth=0.6)
    panels[0].set_ylabel(quantity.format(1))
    picture.colorbar(shading, ax=panels, label=_power_label(rule), location="bottom", aspect=30)
    off = Patch(facecolor="white", edgecolor="black", label="off")
    picture.legend(handles=[off], loc="outside lower center", frameon=False)
