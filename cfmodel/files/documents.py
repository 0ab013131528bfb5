"""TOML and JSON documents, and their tables of keys."""

import json
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from cfmodel.files.text import read_text
from cfmodel.model.errors import InputError, excerpt, suggestion
from cfmodel.model.limits import MAX_DOCUMENT_BYTES, MAX_NESTING

_STRINGS_AND_COMMENTS = re.compile(r'"(?:[^"\\\n]|\\.)*+"|\'[^\'\n]*+\'|#.*')
_DEEP_KEY = re.compile(rf"^[^=,\n.]*+(?:\.[^=,\n.]*+){{{MAX_NESTING}}}", re.MULTILINE)
_PLAIN = {"−": "-", "\u00a0": " "}
_TEXT_OR_TYPOGRAPHIC = re.compile("|".join([_STRINGS_AND_COMMENTS.pattern, *_PLAIN]))


def read_document(path: Path, most_bytes: int = MAX_DOCUMENT_BYTES) -> Any:
    """Parse JSON if the name ends in .json, and otherwise TOML."""
    text = read_text(path, most_bytes)
    # A certificate is JSON under any name, and no TOML opens with a brace.
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    _check_nesting(path, text, is_json)
    if not text.isascii():  # pasted from a paper or a web page, perhaps
        text = _TEXT_OR_TYPOGRAPHIC.sub(lambda match: _PLAIN.get(match[0], match[0]), text)
    try:
        return json.loads(text, object_pairs_hook=_unique) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = (
            "" if is_json else ' Text needs quotes, as in policy = "symmetric" or power = "3 dB".'
        )
        kind = "JSON" if is_json else "TOML"
        raise InputError(f"{path} is not valid {kind}: {error}. Correct it there.{hint}") from None


def as_table(name: str, table: object, keys: Iterable[str] | None = None) -> dict[str, Any]:
    """A table with its keys in lower case. With `keys`, any other key is an error."""
    if not isinstance(table, dict):
        raise InputError(f"{name}: {excerpt(table)} is not a table. Give keys with values.")
    folded = {key.strip().lower().replace("-", "_"): value for key, value in table.items()}
    if len(folded) < len(table):
        raise InputError(f"{name}: a key is given twice, in two spellings. Keep one.")
    if keys is not None:
        valid = list(keys)
        if unknown := [key for key in folded if key not in valid]:
            key = unknown[0]
            raise InputError(f"{name}: unknown key {excerpt(key)}. {suggestion(key, valid)}")
    return {key: value for key, value in folded.items() if value is not None}


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {excerpt(key)} is given twice")
        table[key] = value
    return table


def _check_nesting(path: Path, text: str, is_json: bool) -> None:
    bare = _STRINGS_AND_COMMENTS.sub("", text)
    characters = np.frombuffer(bare.encode(errors="replace"), dtype=np.uint8) | 0x20  # [ becomes {
    brackets = characters[(characters == ord("{")) | (characters == ord("}"))]
    depth = np.cumsum(np.where(brackets == ord("{"), 1, -1)).max(initial=0)
    if depth > MAX_NESTING or (not is_json and _DEEP_KEY.search(bare)):
        raise InputError(f"{path}: nesting is past the limit of {MAX_NESTING} levels. Flatten it.")
