"""How a table of states was made from a density."""

from enum import StrEnum


class Origin(StrEnum):
    """A table that only stands in for a density. Whatever shows or stores it says so."""

    GRID = "grid"
    SAMPLE = "sample"

    @property
    def note(self) -> str:
        """The sentences for a result."""
        table = "a grid of cells" if self is Origin.GRID else "a sample of the gains"
        return (
            f"This is about {table}, and not about the density, whose optimum may be higher or "
            f"lower. On a {self}, `ordered` is the paper's A2 and not its A4."
        )

    @property
    def caption(self) -> str:
        """The same in one line, for a figure or a typeset table."""
        table = "a grid of cells" if self is Origin.GRID else "a sample"
        return f"On {table}, not the density; ordered is A2, not A4"


def origin_notes(origin: Origin | None) -> tuple[str, ...]:
    """Its note, if there is an origin."""
    return (origin.note,) if origin else ()
