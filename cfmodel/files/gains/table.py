"""What every format makes of a file: columns with headings, whose numbers are read on request."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from cfmodel.model.origin import Origin


class Column(NamedTuple):
    """What is known of a column before it is read."""

    name: str = ""
    heading: str = ""  # all that stands above it, its unit included
    sample: Sequence[str] = ()  # its first cells, if the file has cells
    is_index: bool = False  # it only labels the rows
    is_label: bool = False  # it holds names or dates

    @property
    def is_empty(self) -> bool:
        """Whether it has cells, with nothing in them."""
        return bool(self.sample) and not any(self.sample)


@dataclass(frozen=True)
class Numbers:
    """Some columns of a table. A cell with no number in it is NaN."""

    values: NDArray[Any]  # real or complex
    place: Callable[[int, int | None], str]  # where the file has a cell, or a whole row
    faults: Mapping[tuple[int, int], str] = field(default_factory=dict)  # why a cell is NaN
    labels: Mapping[int, str] = field(default_factory=dict)  # row labels such as "Total"
    empty_rows: int = 0  # these are not among the values
    short_rows: int = 0  # these are, and are NaN throughout


class Weights(NamedTuple):
    """Probabilities or weights, one for each row, with the name of their source."""

    name: str
    values: NDArray[Any]


@dataclass(frozen=True)
class Table:
    """A row per state. Only the columns that are asked for are parsed, or count against limits."""

    columns: Sequence[Column]
    rows: int  # at most
    read: Callable[[list[int], int | None], Numbers]  # these columns; the one that holds weights
    variable: str = ""  # the array or the sheet
    weights: Weights | None = None  # from another variable
    spare: tuple[str, ...] = ()  # other variables that could have been the weights
    notes: tuple[str, ...] = ()
    pairs: tuple[int, ...] = ()  # axes of states that have length 2, as complex parts would
    is_ours: bool = False  # its gains are states that we wrote
    origin: Origin | None = None
    our_labels: tuple[str, ...] = ()  # the columns or the variable in which we wrote labels
    texts: Callable[[list[int]], list[list[str]]] | None = None  # the cells of the rows of `read`
    labels: NDArray[Any] | None = None  # rows × label columns, from other variables
    # The length of an array's axis of antennas. `read` then numbers their columns in turn.
    antennas: int | None = None

    @property
    def has_cells(self) -> bool:
        """Whether it is text or a sheet, where people add rows of their own."""
        return any(column.sample for column in self.columns)

    def title(self, column: int) -> str:
        """A column's name, or else its number. A name that is itself a number gets quotes."""
        name = self.columns[column].name[:30]
        return f'"{name}"' if name.isdecimal() else name or str(column + 1)
