"""Reading a saved power rule."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from cfmodel.files.documents import as_table, read_document
from cfmodel.model.arrays import as_count, as_floats
from cfmodel.model.errors import InputError, excerpt
from cfmodel.model.limits import check_size
from cfmodel.model.problem import LIMIT_KEYS, Problem
from cfmodel.pricing.market import checked_prices
from cfmodel.rules.response import Responder, no_channel
from cfmodel.rules.rule import KIND, RULE_FORMAT, PowerRule

NEEDED = ("format", "kind", "users", "coefficients", "policy", "prices", "rate", "spending")
KEYS = (*NEEDED, *LIMIT_KEYS, "in_milliwatts", "rows", "notes", "holdout", "table")
HIGHEST_PRICE = 1e30  # bits per budget; a fitted one is under 1


def load_rule(path: str | os.PathLike[str]) -> PowerRule:
    """Read a rule that `save` or `cfmodel rule` wrote.

    Args:
        path: Its .json file. A comparison calls the rule by the file's name.

    Returns:
        The `PowerRule`, which gives the same powers. Its `holdout` and `table` are `None`.

    Example:
        >>> import cfmodel as cf
        >>> rule = cf.fit_rule(cf.example("example3"))
        >>> cf.save(rule, "rule.json")
        >>> cf.load_rule("rule.json") == rule
        True
    """
    source = Path(path)
    document = read_document(source)
    if not isinstance(document, dict) or document.get("kind") != KIND:
        raise InputError(f"{source} is not a power rule. Write one with `cfmodel rule`.")
    if (version := document.get("format")) != RULE_FORMAT:
        raise InputError(
            f"format: {source} has format {excerpt(version)}, and this release reads rules of "
            f"format {RULE_FORMAT}. Upgrade cfmodel, or fit the rule again."
        )
    try:
        return _rule(as_table("rule", document, KEYS), source.stem)
    except InputError as error:
        raise InputError(f"{source} is damaged. {error} Or fit the rule again.") from None


def _rule(keys: dict[str, Any], name: str) -> PowerRule:
    if missing := [key for key in NEEDED if key not in keys]:
        raise InputError(f"{missing[0]}: it is missing. Restore it.")
    check_size(1, users := as_count("users", keys["users"]), "users")
    notes, in_milliwatts = keys.get("notes", []), keys.get("in_milliwatts")
    if not isinstance(notes, list) or not all(isinstance(note, str) for note in notes):
        raise InputError("notes: they are not a list of texts. Remove them.")
    if not isinstance(in_milliwatts, bool | None):
        raise InputError("in_milliwatts: give true, false or null.")
    limits: dict[str, Any] = {key: keys.get(key) for key in LIMIT_KEYS}
    channel = no_channel(users, in_milliwatts)
    terms = Problem(channel, keys["coefficients"], policy=keys["policy"], **limits)
    prices = checked_prices(terms, keys["prices"])
    with np.errstate(over="ignore"):
        worth = terms.limits.worth(prices)
    if not (terms.limits.is_funded and worth <= HIGHEST_PRICE):
        raise InputError(
            "prices: no user could ever send at these prices and limits. Restore them."
        )
    rate, spending = as_floats("rate", keys["rate"]), as_floats("spending", keys["spending"])
    if rate.ndim or spending.shape != (users,):
        raise InputError("rate and spending: give one rate, and an average power for each user.")
    rows = as_count("rows", keys["rows"]) if "rows" in keys else None
    return PowerRule(
        Responder(terms, prices), rows, float(rate), spending, tuple(notes), _name=name
    )
