"""A user's own function, named on the command line as FILE.py:NAME. No data file leads here."""

import runpy
import sys
import types
from pathlib import Path
from typing import Any

from cfmodel.files.text import check_readable
from cfmodel.model.errors import HeuristicError, InputError, excerpt, suggestion
from cfmodel.model.limits import MAX_DOCUMENT_BYTES


class LoadedFunction:
    """The function, with the name and the file that the user knows it by."""

    def __init__(self, reference: str) -> None:
        file, _, name = reference.rpartition(":")
        if not file.lower().endswith(".py") or not name:
            raise InputError(
                f"{excerpt(reference)} does not name a function. Write FILE.py:NAME, or "
                "NAME.m for a heuristic in MATLAB."
            )
        self.path, self.__name__ = Path(file), name
        check_readable(self.path, MAX_DOCUMENT_BYTES)
        namespace = _run(self.path)
        if not callable(namespace.get(name)):
            own = [key for key, value in namespace.items() if isinstance(value, types.FunctionType)]
            hint = suggestion(name, own) if own else "Define it there."
            raise InputError(f"{self.path} has no function {excerpt(name)}. {hint}")
        self._function = namespace[name]

    @property
    def __wrapped__(self) -> Any:
        return self._function

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._function(*arguments, **keywords)


def _run(path: Path) -> dict[str, Any]:
    sys.path.append(str(path.absolute().parent))  # so that it can import its neighbours
    with HeuristicError.from_failures(str(path)):
        # Its module is listed only while it runs, so its functions travel to workers by value.
        return runpy.run_path(str(path.absolute()), run_name="_cfmodel_user_code")
