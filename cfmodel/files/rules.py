"""Reading a saved power rule, with its table, its codebook and its test."""

import os
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from cfmodel.files.documents import as_table, read_document
from cfmodel.model.arrays import Floats, as_count, as_floats, as_positive
from cfmodel.model.errors import InputError, excerpt, one_of
from cfmodel.model.limits import MAX_TABLE_BYTES, check_size
from cfmodel.model.origin import Origin
from cfmodel.model.problem import LIMIT_KEYS, Problem
from cfmodel.model.scale import Scale
from cfmodel.model.tools import admit
from cfmodel.model.units import GAIN_UNITS
from cfmodel.pricing.market import checked_prices
from cfmodel.rules.codebook import Codebook
from cfmodel.rules.gains import GainFunction, Log
from cfmodel.rules.holdout import OTHERS, Holdout
from cfmodel.rules.lookup import LookupTable, Quantiser
from cfmodel.rules.response import Responder, no_channel
from cfmodel.rules.rule import KIND, RULE_FORMAT, PowerRule

NEEDED = ("format", "kind", "users", "coefficients", "policy", "prices", "rate", "spending")
PARTS = ("log", "holdout", "table", "codebook")
OPTIONAL = (*LIMIT_KEYS, "in_milliwatts", "rows", "notes", *PARTS)
HIGHEST_PRICE = 1e30  # bits per budget; a fitted one is under 1
STATUSES = ("optimal", "limit", "feasible")


def load_rule(path: str | os.PathLike[str]) -> PowerRule:
    """Read a rule that `save` or `cfmodel rule` wrote.

    Args:
        path: Its .json file. A comparison calls the rule by the file's name.

    Returns:
        The `PowerRule`, with its `table`, `codebook` and `holdout`. All give the same powers.

    Example:
        >>> import cfmodel as cf
        >>> rule = cf.fit_rule(cf.example("example3"))
        >>> cf.save(rule, "rule.json")
        >>> cf.load_rule("rule.json") == rule
        True
    """
    source = Path(path)
    document = read_document(source, MAX_TABLE_BYTES)
    if not isinstance(document, dict) or document.get("kind") != KIND:
        raise InputError(f"{source} is not a power rule. Write one with `cfmodel rule`.")
    if (version := document.get("format")) not in range(1, RULE_FORMAT + 1):
        raise InputError(
            f"format: {source} has format {excerpt(version)}, and this release reads rules up to "
            f"format {RULE_FORMAT}. Upgrade cfmodel, or fit the rule again."
        )
    try:
        return _rule(_keys("rule", document, NEEDED, OPTIONAL), source.stem)
    except InputError as error:
        raise InputError(f"{source} is damaged. {error} Or fit the rule again.") from None


def load_form(path: str, name: str) -> GainFunction:
    """A saved rule, or its tracker, table or codebook."""
    rule = load_rule(path)
    forms = {
        "rule": rule,
        "tracker": rule.tracker(),
        "table": rule.table,
        "codebook": rule.codebook,
    }
    if (form := forms[one_of("heuristic", name, list(forms))]) is None:
        raise InputError(f"{path} has no {name}. Fit the rule with --levels or --codebook.")
    return form


def _rule(keys: dict[str, Any], name: str) -> PowerRule:
    check_size(1, users := as_count("users", keys["users"]), "users")
    notes = keys.get("notes", [])
    if not isinstance(notes, list) or not all(isinstance(note, str) for note in notes):
        raise InputError("notes: they are not a list of texts. Remove them.")
    limits: dict[str, Any] = {key: keys.get(key) for key in LIMIT_KEYS}
    channel = no_channel(users, _flag(keys, "in_milliwatts") if "in_milliwatts" in keys else None)
    terms = Problem(channel, keys["coefficients"], policy=keys["policy"], **limits)
    admit(terms, "fit_rule")
    prices = checked_prices(terms, keys["prices"])
    with np.errstate(over="ignore"):
        worth = terms.limits.worth(prices)
    if not (terms.limits.is_funded and worth <= HIGHEST_PRICE):
        raise InputError(
            "prices: no user could ever send at these prices and limits. Restore them."
        )
    log = _log(keys["log"], users) if "log" in keys else None
    channel._set(origin=log and log.origin)
    return PowerRule(
        Responder(terms, prices),
        as_count("rows", keys["rows"]) if "rows" in keys else None,
        _number(keys, "rate"),
        _array(keys, "spending", (users,)),
        tuple(notes),
        holdout=_holdout(keys["holdout"], users, OTHERS) if "holdout" in keys else None,
        table=_table(keys["table"], terms, log) if "table" in keys else None,
        codebook=_codebook(keys["codebook"], terms, log) if "codebook" in keys else None,
        _name=name,
        _log=log,
    )


def _log(given: object, users: int) -> Log:
    needed = ("unit", "noise", "weakest", "strongest", "has_signs")
    listed = ("measured_at", "align_to", "no_signal")
    keys = _keys("log", given, needed, (*listed, "origin"))
    lists = {key: keys.get(key) for key in listed}
    as_floats("no_signal", keys.get("no_signal", 0))
    Scale(keys["unit"], keys["noise"], **lists).states(np.ones(users))  # refuses what is unsound
    tuples: Any = {key: each and tuple(np.atleast_1d(each).tolist()) for key, each in lists.items()}
    return Log(
        Scale(one_of("unit", keys["unit"], GAIN_UNITS), keys["noise"], **tuples),
        as_positive("weakest", keys["weakest"]),
        as_positive("strongest", keys["strongest"]),
        _flag(keys, "has_signs"),
        Origin(one_of("origin", keys["origin"], list(Origin))) if "origin" in keys else None,
    )


def _holdout(given: object, users: int, others: Sequence[str] = ()) -> Holdout:
    names = [field.name for field in fields(Holdout) if field.name not in OTHERS]
    keys = _keys("holdout", given, names, others)
    values: dict[str, Any] = {
        **{key: as_count(key, keys[key]) for key in ("rows", "blocks")},
        **{key: _array(keys, key, (users,)) for key in ("spending", "spending_error")},
        **{key: _holdout(keys[key], users) for key in others if key in keys},
        "status": one_of("status", keys["status"], STATUSES),
    }
    values |= {key: _number(keys, key) for key in names if key not in values}
    return Holdout(**values)


def _table(given: object, terms: Problem, log: Log | None) -> LookupTable:
    """Format 1 has only the keys that are needed here."""
    optional = ("gains", "powers", "upper_bound", "status", "knowledge", "by_size")
    keys = _keys("table", given, ("thresholds", "factor", "rate", "cost"), optional)
    users, knowledge = terms.channel.users, keys.get("knowledge", "all")
    knowledge = one_of("knowledge", knowledge, ("all", "own"))
    thresholds, by_size = _thresholds(keys["thresholds"], users), _flag(keys, "by_size")
    gains = powers = np.zeros((0, users))
    if log or keys.get("powers"):
        count = Quantiser(thresholds, by_size, knowledge == "own").entry_count
        gains, powers = _array(keys, "gains", (count, users)), _powers(keys, count, terms)
    return LookupTable(
        thresholds,
        gains,
        powers,
        factor=_number(keys, "factor"),
        rate=_number(keys, "rate"),
        cost=_number(keys, "cost"),
        upper_bound=_number(keys, "upper_bound") if "upper_bound" in keys else None,
        status=one_of("status", keys.get("status", "feasible"), STATUSES),
        knowledge=knowledge,
        by_size=by_size,
        _log=log,
        _in_milliwatts=bool(terms.channel.in_milliwatts),
    )


def _thresholds(given: object, users: int) -> tuple[tuple[float, ...], ...]:
    lists = [as_floats("thresholds", each) for each in given] if isinstance(given, list) else []
    if len(lists) != users or any(each.ndim != 1 or (np.diff(each) < 0).any() for each in lists):
        raise InputError("thresholds: give a list of rising gains for each user.")
    return tuple(tuple(each.tolist()) for each in lists)


def _codebook(given: object, terms: Problem, log: Log | None) -> Codebook:
    keys = _keys("codebook", given, ("powers", "charges", "rate", "loss"))
    count = as_floats("charges", keys["charges"]).size
    powers, charges = _powers(keys, count, terms), _array(keys, "charges", (count,))
    if powers[0].any() or charges[0]:
        raise InputError("codebook: its first vector is not silence, free of charge. Restore it.")
    return Codebook(powers, charges, _number(keys, "rate"), _number(keys, "loss"), terms, log)


def _keys(
    name: str, given: object, needed: Sequence[str], optional: Sequence[str] = ()
) -> dict[str, Any]:
    keys = as_table(name, given, (*needed, *optional))
    if missing := [key for key in needed if key not in keys]:
        raise InputError(f"{missing[0]}: it is missing. Restore it.")
    return keys


def _array(keys: dict[str, Any], key: str, shape: tuple[int, ...]) -> Floats:
    if (values := as_floats(key, keys.get(key, []))).shape != shape:
        wanted = " × ".join(map(str, shape)) + " numbers" if shape else "one number"
        raise InputError(f"{key}: give {wanted}.")
    return values


def _number(keys: dict[str, Any], key: str) -> float:
    return float(_array(keys, key, ()))


def _flag(keys: dict[str, Any], key: str) -> bool:
    if not isinstance(value := keys.get(key, False), bool):
        raise InputError(f"{key}: give true or false.")
    return value


def _powers(keys: dict[str, Any], count: int, terms: Problem) -> Floats:
    powers = _array(keys, "powers", (count, terms.channel.users))
    if not np.allclose(terms.limits.allowed(powers), powers, rtol=1e-9, atol=0):
        raise InputError("powers: one is negative, or breaks a peak or the policy. Restore it.")
    return powers
