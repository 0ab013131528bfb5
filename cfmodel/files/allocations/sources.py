"""Where a file has its powers, and the gains and probabilities that go with them."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfmodel.files.documents import read_document
from cfmodel.files.gains import headings
from cfmodel.files.gains.formats import open_table, open_variables
from cfmodel.files.gains.questions import Question, WhichVariable
from cfmodel.files.gains.selection import Selection
from cfmodel.files.gains.table import Column, Table
from cfmodel.files.gains.variables import Variable
from cfmodel.layout.display import counted, first_few
from cfmodel.model.arrays import Floats, as_floats, as_numbers
from cfmodel.model.errors import InputError, excerpt
from cfmodel.model.limits import MAX_TABLE_BYTES
from cfmodel.model.problem import Problem

_USER = (
    r"[ _.(\[]*(?:user|usr|u)?[ _]*([0-9]{1,2})?[)\]]?\s*([(\[][^0-9].*|[ _](?:[mµun]?w|db\w*))?"
)
POWER = re.compile(rf"(?:p|pw?r|pow|powers?|tx[ _]?power){_USER}", re.IGNORECASE)
GAIN = re.compile(rf"(?:h|g|gains?|states|channels?){_USER}", re.IGNORECASE)
LINK = re.compile(r"(?:h|g|gain)[ _(]?([0-9]{1,2})[_,]([0-9]{1,2})\)?", re.IGNORECASE)
OTHER = re.compile(
    r"f|r|(state_)?rates?|active|on|equation(_[0-9]+)+|(labels?|known)(_[0-9]+)?", re.IGNORECASE
)
EXPORTED = (
    *("a", "coefficients", "budgets", "prices", "peak_power", "power_levels", "equations"),
    *("is_grid", "is_sample"),
)
PLAIN = "Write a row per state and a column per user, headed power_0, power_1 and so on."


class Saved(NamedTuple):
    """A file's powers, and what it says of the state in each row."""

    powers: Floats
    source: str
    gains: NDArray[Any] | None = None
    probabilities: Floats | None = None
    numbers: Floats | None = None  # of the states


def read_saved(path: Path, name: str | None, problem: Problem) -> Saved:
    """Read any format. `name` chooses a variable or a sheet."""
    if path.suffix.lower() == ".json":
        return _from_document(read_document(path, MAX_TABLE_BYTES), name, problem)
    try:
        if (variables := open_variables(path)) is not None:
            return _from_variables(variables, name, problem)
        return _from_table(_open_cells(path, name, problem), problem)
    except Question as question:  # its own remedy is a flag for the table of gains
        remedy = "Name one as FILE:NAME." if isinstance(question, WhichVariable) else PLAIN
        raise InputError(f"{question.cause} {remedy}") from None


def _from_document(document: Any, name: str | None, problem: Problem) -> Saved:
    """A result of `solve`, or a bare list of rows."""
    key = name or "powers"
    if isinstance(document, dict) and document.get(key) is None:
        raise InputError(f"it has no {excerpt(key)}. Give the JSON of `solve`, or a list of rows.")
    powers = as_floats(key, document[key] if isinstance(document, dict) else document)
    return Saved(_as_rows(powers, problem), key if isinstance(document, dict) else "its list")


def _from_variables(variables: dict[str, Variable], name: str | None, problem: Problem) -> Saved:
    count, arrays = len(problem.discrete.states), list(variables)
    if count > 1:  # a lone `power` is a budget
        arrays = [key for key in arrays if not variables[key].is_scalar]

    def named(pattern: re.Pattern[str]) -> list[str]:
        return [key for key in arrays if pattern.fullmatch(_leaf(key))]

    gains = named(GAIN)
    weights = [key for key in arrays if headings.names_weights(_leaf(key))]
    known = {*gains, *weights, *named(OTHER), *(key for key in arrays if _leaf(key) in EXPORTED)}
    found = [name] if name else named(POWER) or [key for key in arrays if key not in known]
    if len(found) != 1 or found[0] not in variables:
        cause = "several variables could hold" if len(found) > 1 else "no variable holds"
        raise InputError(
            f"{cause} the powers. It has {first_few(variables, len(variables))}. "
            "Call them `powers`, or name them as FILE:NAME."
        )
    powers = _as_rows(_load(variables[found[0]], found[0], problem), problem)
    gains = [key for key in gains if key != found[0] and math.prod(variables[key].shape) >= count]
    # A workspace may hold our `states` beside the user's own copy in another order.
    tables = [_gains_in(variables[key], key, problem) for key in gains]
    if any(not np.array_equal(table, tables[0]) for table in tables):
        raise InputError(
            f"{' and '.join(gains)} differ, so the order of the rows is in doubt. "
            "Save only the gains that go with the powers."
        )
    weights = [key for key in weights if math.prod(variables[key].shape) == count]
    chances = [_load(variables[key], key, problem).ravel() for key in weights]
    return Saved(powers, found[0], tables[0] if tables else None, chances[0] if chances else None)


def _load(variable: Variable, name: str, problem: Problem) -> Floats:
    if not variable.kind and math.prod(variable.shape) > math.prod(problem.discrete.shape):
        raise _wrong_shape(variable.shape, problem, name)
    return as_floats(name, variable.whole())


def _gains_in(variable: Variable, name: str, problem: Problem) -> NDArray[Any]:
    channel = problem.discrete
    if channel.is_plain:
        return _as_rows(_load(variable, name, problem), problem, name)
    shape = channel.states.shape
    if [n for n in variable.shape if n != 1] != [n for n in shape if n != 1]:
        raise InputError(
            f"the shape of {name} is {' × '.join(map(str, variable.shape))}, and that of the "
            f"problem's states is {' × '.join(map(str, shape))}. Reshape it, or leave it out."
        )
    convert = as_numbers if channel.keep_phase else as_floats
    return convert(name, variable.whole()).reshape(shape)


def _leaf(path: str) -> str:
    return re.split(r"[./]", path)[-1]


def _open_cells(path: Path, sheet: str | None, problem: Problem) -> Table:
    """A first row such as 0,1 may be a header or powers. The number of states settles that."""
    count, first_error = len(problem.discrete.states), None
    tables = []
    for header in (None, False, True):
        try:
            tables.append(open_table(path, Selection(variable=sheet, header=header)))
            if len(tables[-1].read([len(tables[-1].columns) - 1], None).values) == count:
                return _checked_header(tables[-1], is_forced=header is True, first=tables[0])
        except InputError as error:
            first_error = first_error or error
    if first_error and len(tables) < 3:
        raise first_error
    return tables[0]


def _checked_header(table: Table, *, is_forced: bool, first: Table) -> Table:
    """A row of powers too many must not pass for a header."""
    names = [column.name for column in table.columns if column.name]
    counting = [[str(n + start) for n in range(len(names))] for start in (0, 1)]
    return first if is_forced and names not in counting else table


def _from_table(table: Table, problem: Problem) -> Saved:
    users, names = problem.channel.users, [column.name for column in table.columns]
    gains, powers = _by_user(GAIN, names), _by_user(POWER, names)
    antennas, gains_text = problem.discrete.antennas, counted(users, "user")
    if problem.discrete.states.ndim == 3:
        gains, gains_text = (
            _by_link(names) or gains,
            f"{gains_text} at {counted(antennas, 'antenna')}",
        )
    weights = [n for n, name in enumerate(names) if headings.names_weights(name) or name == "f"]
    numbers = [n for n, name in enumerate(names) if name.casefold() == "state"]
    if not powers:
        powers = [
            n
            for n, column in enumerate(table.columns)
            if n not in (*gains, *weights) and not _is_other(column)
        ]
        while len(powers) > users and table.columns[powers[-1]].is_empty:
            powers.pop()
    if not powers:
        raise InputError(f"it has no column of powers. {PLAIN}")
    if gains and len(gains) != antennas * users:
        raise InputError(
            f"it has {counted(len(gains), 'column')} of gains for {gains_text}. "
            "Give all of them, or none."
        )
    for column in powers:
        _check_unit(table.columns[column].heading, problem)
        if table.columns[column].is_empty:
            raise InputError(
                f"column {table.title(column)} is empty. Fill it in; a silent user has power 0."
            )
    if numbers and not all(map(str.isdecimal, table.columns[numbers[0]].sample)):
        numbers = []  # names of states
    wanted = [*powers, *gains, *weights[:1], *numbers[:1]]
    values = _finite(table, wanted, gains if problem.discrete.keep_phase else [])
    parts = np.split(values, np.cumsum([len(powers), len(gains), len(weights[:1])]), axis=1)
    titles = first_few(map(table.title, powers), len(powers))
    return Saved(
        _as_rows(parts[0].real, problem, may_turn=not any(names)),
        f"{'column' if len(powers) == 1 else 'columns'} {titles}",
        parts[1] if gains else None,
        parts[2][:, 0].real if weights else None,
        parts[3][:, 0].real if numbers else None,
    )


def _by_user(pattern: re.Pattern[str], names: Sequence[str]) -> list[int]:
    """The matching columns by their users' numbers. Beside those, a plain `p` is something else."""
    matches = {n: match for n, name in enumerate(names) if (match := pattern.fullmatch(name))}
    numbered = {n: int(match[1]) for n, match in matches.items() if match[1]}
    if len(set(numbered.values())) < len(numbered):
        listed = first_few((names[n] for n in numbered), len(numbered))
        raise InputError(f"the columns {listed} name one user twice. {PLAIN}")
    return sorted(numbered, key=numbered.__getitem__) or list(matches)


def _by_link(names: Sequence[str]) -> list[int]:
    """The columns such as gain_1_0, by antenna and then by user."""
    matches = {n: match for n, name in enumerate(names) if (match := LINK.fullmatch(name))}
    return sorted(matches, key=lambda n: (int(matches[n][1]), int(matches[n][2])))


def _is_other(column: Column) -> bool:
    is_named = OTHER.fullmatch(column.name) or headings.COUNTER.fullmatch(column.name)
    return bool(is_named) or column.is_index or column.is_label


def _check_unit(heading: str, problem: Problem) -> None:
    watts = headings.WATTS.search(heading)
    is_ours = problem.channel.in_milliwatts and watts and "mW" in watts[0]
    if headings.says_decibels(heading) or (watts and not is_ours):
        unit = "in mW" if problem.channel.in_milliwatts else "as plain numbers, like the budget"
        raise InputError(f"the heading {excerpt(heading)} names a unit. Write the powers {unit}.")


def _finite(table: Table, columns: list[int], complex_columns: list[int]) -> NDArray[Any]:
    numbers = table.read(columns, None)
    is_allowed = (numbers.values.imag == 0) | np.isin(columns, complex_columns)
    is_bad = ~np.isfinite(numbers.values) | ~is_allowed
    if is_bad.any():
        row, column = divmod(int(is_bad.argmax()), len(columns))
        cause = numbers.faults.get((row, column), "it is not a finite real number")
        raise InputError(f"{numbers.place(row, column)}: {cause}. A silent user has power 0.")
    return numbers.values


def _as_rows(
    values: NDArray[Any], problem: Problem, name: str = "the powers", *, may_turn: bool = True
) -> Floats:
    """A row per state. A table that fits only the other way round is turned."""
    count, users = problem.discrete.shape
    widths = (users, 1) if problem.limits.one_power and name == "the powers" else (users,)
    table = np.atleast_2d(values)
    for each in (table, table.T) if may_turn else (table,):
        if each.ndim == 2 and len(each) == count and each.shape[1] in widths:
            return each
    raise _wrong_shape(values.shape, problem, name)


def _wrong_shape(shape: tuple[int, ...], problem: Problem, name: str) -> InputError:
    count, users = problem.discrete.shape
    return InputError(
        f"the shape of {name} is {' × '.join(map(str, shape or (1,)))}, and the problem has "
        f"{counted(count, 'state')} and {counted(users, 'user')}. {PLAIN} "
        "`cfmodel export` writes the states in their order."
    )
