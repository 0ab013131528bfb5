"""Whether a comma or a point in a number is the decimal mark, or stands for thousands."""

from cfmodel.files.gains.cells import spelling
from cfmodel.files.gains.questions import Question
from cfmodel.model.errors import excerpt


class Marks:
    """Gathers the evidence cell by cell, and refuses where a file does not say."""

    def __init__(self, decimal: str | None, *, separated_by_semicolons: bool = False) -> None:
        # Semicolons go with decimal commas, so there it is the point that is in doubt.
        self._decimal, self._doubtful = decimal, "." if separated_by_semicolons else ","
        self._is_clear = False
        self._first: dict[str, str] = {}

    def read(self, cell: str, row: int, column: int) -> str:
        """The cell without thousands separators."""
        if self._decimal is not None:
            thousands = "." if self._decimal == "," else ","
            if thousands not in cell:
                return cell
            return cell.replace(thousands, "") if spelling.could_be_thousands(cell) else f"?{cell}"
        for mark in ",.":
            if mark in cell and mark not in self._first:
                self._first[mark] = f"row {row}, column {column + 1} has {excerpt(cell)}"
        self._is_clear = self._is_clear or (
            self._doubtful in cell and not spelling.could_be_thousands(cell)
        )
        return cell

    def is_settled(self, mark: str) -> bool:
        """Whether this is a decimal mark, so that further cells with it can tell nothing new."""
        if self._decimal is not None:
            return mark == self._decimal
        return mark in self._first and (mark != self._doubtful or self._is_clear)

    def check(self) -> None:
        """Refuse mixed or doubtful marks."""
        if len(self._first) == 2 or (self._doubtful in self._first and not self._is_clear):
            raise Question(
                f"{' and '.join(dict.fromkeys(self._first.values()))}, so the point or the comma "
                "may be a thousands separator.",
                'Write all numbers in one way, or set decimal = "." or "," (--decimal).',
            )
