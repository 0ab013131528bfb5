"""Problem files: reading them, writing them, and the bundled examples."""

from __future__ import annotations

import json
import os
import re
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from cfmodel.files import channels
from cfmodel.files.atomic import checked_suffix, write_text
from cfmodel.files.documents import as_table, read_document
from cfmodel.files.text import check_readable, read_text
from cfmodel.layout.display import FORMAT
from cfmodel.model.channel import DiscreteChannel
from cfmodel.model.coefficients import is_adaptive
from cfmodel.model.errors import InputError, excerpt, one_of
from cfmodel.model.options import Options
from cfmodel.model.problem import LIMIT_KEYS, Problem
from cfmodel.model.tools import admit
from cfmodel.model.units import check_powers_scale

EXAMPLES = ("example1", "example2", "example3", "remark", "continuous")
FURTHER_KEYS = ("policy", "knowledge", "feedback", "labels", "receiver", "max_entry")
PROBLEM_KEYS = ("coefficients", *LIMIT_KEYS, *FURTHER_KEYS)
TOP_KEYS = ("format", *PROBLEM_KEYS, "channel", "solve")
SOLVE_KEYS = tuple(field.name for field in fields(Options))
CHANNEL_OVERRIDES = (*channels.UNIT_KEYS, *channels.FILE_KEYS)
TABLE_ENDINGS = (".csv", ".tsv", ".jsonl", ".ndjson")
_PROBLEM_LINE = re.compile(
    r"""^\s*(\[+\s*["']?(channel|solve)\s*["'.\]]|["']?(coefficients|channel)["']?\s*(=\s*[\[{]|\.))""",
    re.IGNORECASE | re.MULTILINE,
)


def load(path: str | os.PathLike[str], **overrides: Any) -> Problem:
    """Read a problem file, or a table of gains.

    Args:
        path: A problem in TOML or JSON, or a table such as .csv, .xlsx, .mat, .npy or HDF5.
        **overrides: These beat the file: the arguments of `Problem`, and the keys of `[channel]`
            that say how to read gains, such as `unit`, `noise` and `columns`. A table needs
            `coefficients`, and `power` or `total_power`. Real gains in a table need their `unit`.

    Returns:
        The `Problem`. For a table, `channel.reading` says in one line what was read.

    Example:
        >>> import cfmodel as cf
        >>> from pathlib import Path
        >>> _ = Path("gains.csv").write_text("north,south\\n0,-6\\n3,2\\n")
        >>> problem = cf.load("gains.csv", unit="db", coefficients=[1, 1], power=2)
        >>> problem.channel.states.round(2).tolist()
        [[1.0, 0.5], [1.41, 1.26]]
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"path: give the name of a file, and not a {type(path).__name__}. Save a data frame "
            'with frame.to_csv("gains.csv", index=False). Or build a Problem on '
            "DiscreteChannel(gains), after normalise_gains if they are not amplitudes."
        )
    return load_with_sources(Path(path), overrides)[0]


def load_with_sources(
    path: Path, overrides: dict[str, Any], *, needs: tuple[str, ...] = ("coefficients", "power")
) -> tuple[Problem, list[Path]]:
    """The problem, and the files that it came from. What is not in `needs` defaults to 1."""
    overrides = as_table("load", overrides, (*PROBLEM_KEYS, *CHANNEL_OVERRIDES))
    is_table = not _is_problem_file(path)
    document = {"channel": {"file": Path(path.name)}} if is_table else read_document(path)
    if isinstance(document, dict) and document.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"format: {path} has format {excerpt(document['format'])}, and this release reads "
            f"{FORMAT}. Upgrade cfmodel."
        )
    _refuse_json_table(path, document)
    top = as_table(str(path), document, TOP_KEYS)
    top |= {key: overrides[key] for key in PROBLEM_KEYS if key in overrides}
    table = as_table("channel", top.get("channel", {}), channels.KEYS)
    table |= {key: overrides[key] for key in CHANNEL_OVERRIDES if key in overrides}
    options = Options(**as_table("solve", top.get("solve", {}), SOLVE_KEYS))
    limits = {key: top[key] for key in LIMIT_KEYS if key in top}
    if "total_power" in limits:
        needs = tuple(key for key in needs if key != "power")
    if missing := [key for key in needs if key not in top]:
        key = missing[0]
        example = {"coefficients": "1,1", "power": "2"}[key]
        place = "" if is_table else f"Add it at the top of {path}, or give"
        raise InputError(f"{key}: it is missing. {place or 'Give'} --{key} {example}.")

    vector = None if is_adaptive(top.get("coefficients")) else top.get("coefficients")
    has_receiver = "receiver" in top or "max_entry" in top
    channel, labels = channels.read_channel(table, path.parent, vector, has_receiver=has_receiver)
    if labels is not None:
        if other := next((key for key in ("labels", "feedback") if key in top), None):
            raise InputError(f"label_columns: they say all that is known. Leave `{other}` out.")
        top["labels"] = labels
    exempt = () if "power" in needs or "total_power" in limits else ("power",)
    stated = {key: value for key, value in limits.items() if key not in exempt}
    check_powers_scale(stated, channel.in_milliwatts, numbers_fit=False)
    if limits.keys().isdisjoint({"power", "total_power"}):
        limits["power"] = 1
    coefficients = top.get("coefficients", [1] * channel.users)
    further = {key: top[key] for key in FURTHER_KEYS if key in top}
    problem = Problem(channel, coefficients, options=options, **limits, **further)
    if isinstance(channel, DiscreteChannel) and channel.reading:
        channel._set(reading=f"{channel.reading}; {_signal_to_noise(problem)}.")
    return problem, [path, *([channels.table_path(table, path.parent)] if "file" in table else [])]


def _is_problem_file(path: Path) -> bool:
    """Under an ending that does not tell, a problem file shows itself by its keys."""
    ending = path.suffix.lower()
    if ending in (".toml", ".json", *TABLE_ENDINGS):
        return ending not in TABLE_ENDINGS
    check_readable(path)
    try:
        head = read_text(path, None, head=2**18)
    except InputError:  # it is not text
        return False
    return head.lstrip().startswith("{") or bool(_PROBLEM_LINE.search(head))


def _refuse_json_table(path: Path, document: Any) -> None:
    is_columns = isinstance(document, dict) and document.keys().isdisjoint(TOP_KEYS)
    if path.suffix.lower() == ".json" and document and (is_columns or isinstance(document, list)):
        raise InputError(
            f"{path}: it has none of a problem's keys ({', '.join(TOP_KEYS)}), and a table in JSON "
            "is not read. Convert it in Python: "
            "pandas.read_json(FILE).to_csv('gains.csv', index=False)."
        )


def _signal_to_noise(problem: Problem) -> str:
    """The range of gain² × budget at any one antenna, which shows a wrong unit at a glance."""
    ends = np.array([(each.min(), each.max()) for each in map(np.abs, problem.discrete.states.T)])
    with np.errstate(divide="ignore"):
        decibels = 20 * np.log10(ends) + 10 * np.log10(problem.budgets)[:, None]
    span = f"{decibels.min():z.1f} to {decibels.max():z.1f}"
    return f"SNR {span} dB at {problem.limits_in_words()}"


def example_path(name: str) -> Path:
    """The problem file of a bundled example."""
    folder = Path(__file__).with_name("examples")  # a wheel has copies here
    if not folder.is_dir():
        folder = Path(__file__).parents[2] / "examples"
    return folder / f"{one_of('example', name, EXAMPLES)}.toml"


def example(name: str) -> Problem:
    """Load one of the paper's problems.

    Args:
        name: example1, example2, example3, remark or continuous.

    Returns:
        The `Problem`.

    Example:
        >>> import cfmodel as cf
        >>> cf.example("example3").summary()
        '2 users, 100 states, coefficients (1, 1), budget 2, asymmetric policy.'
    """
    return load(example_path(name))


def save_problem(problem: Problem, path: Path) -> None:
    """Write a problem file, as TOML or JSON."""
    admit(problem, "a problem file")
    document = problem.to_dict()
    is_json = checked_suffix(path, (".toml", ".json")) == ".json"
    write_text(path, json.dumps(document, indent=1) + "\n" if is_json else _toml(document))


def _toml(table: dict[str, Any], prefix: str = "") -> str:
    """Enough TOML for a problem: its numbers, strings and lists are spelt as in JSON."""
    plain, nested = [], []
    for key, value in table.items():
        first = value[0] if isinstance(value, list) and value else None
        if isinstance(value, dict):
            nested.append(f"\n[{prefix}{key}]\n{_toml(value, f'{key}.')}")
        elif isinstance(first, dict):
            nested += [f"\n[[{prefix}{key}]]\n{_toml(each)}" for each in value]
        elif isinstance(first, list):
            plain.append(
                f"{key} = [\n" + "".join(f"    {json.dumps(row)},\n" for row in value) + "]\n"
            )
        else:
            plain.append(f"{key} = {json.dumps(value)}\n")
    return "".join(plain + nested)
