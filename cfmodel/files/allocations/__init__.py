"""Reading powers that were computed elsewhere.

`sources` finds the powers in a file, with whatever it says about its states. `matching` then puts
its rows in the order of the problem's states.
"""

from pathlib import Path

from cfmodel.files.allocations.matching import in_state_order
from cfmodel.files.allocations.sources import read_saved
from cfmodel.layout.display import counted
from cfmodel.model.arrays import Floats
from cfmodel.model.errors import InputError
from cfmodel.model.problem import Problem


def split_reference(reference: str) -> tuple[Path, str | None]:
    """FILE, or FILE:NAME for one of its variables or sheets."""
    file, _, name = reference.rpartition(":")
    if name and not Path(reference).exists() and Path(file).is_file():
        return Path(file), name
    return Path(reference), None


def read_allocation(path: Path, name: str | None, problem: Problem) -> tuple[Floats, str]:
    """The powers in the order of the problem's states, and a line that says what was read."""
    _ = problem.discrete  # a density has no states
    try:
        saved = read_saved(path, name, problem)
        powers, order = in_state_order(saved, problem)
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    return (
        powers,
        f"{path.name}: {counted(len(powers), 'row')}; powers from {saved.source}; {order}.",
    )
