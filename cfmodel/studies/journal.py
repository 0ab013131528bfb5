"""The points of a sweep, saved as they finish: a header line, then a JSON line for each."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cfmodel.methods.identity import code_hash
from cfmodel.model.display import FORMAT
from cfmodel.model.errors import InputError

RAW_OPTIONS, METHODS = "set of raw solver options", "list of methods"
CONSTRAINTS = "set of constraints"  # only in a sweep that has some


class Journal:
    """Appends whole lines. A line that a crash cut short is dropped when the file is opened."""

    def __init__(self, path: str | os.PathLike[str], identity: Mapping[str, Any]) -> None:
        self._path = Path(path)
        self.unrecorded: set[str] = set()  # the keys of `identity` that an older file lacks
        self.methods: dict[str, str] = {}  # those that the file's header lists
        self._header = json.loads(
            json.dumps({"format": FORMAT, "sweep": identity}, default=code_hash)
        )

    def open(self) -> list[dict[str, Any]]:
        """The points saved so far. Refuses a file that belongs to another sweep."""
        try:
            saved = self._path.read_bytes() if self._path.exists() else b""
            if not saved:
                self._path.touch()  # a place that cannot be written shows now, not after the work
                self._path.unlink()
                return []
            whole = saved[: saved.rfind(b"\n") + 1]
            header, *points = map(json.loads, whole.splitlines())
            ours, theirs = self._header["sweep"], header["sweep"]
            self.unrecorded = {RAW_OPTIONS} - set(theirs)
            (is_default, self.methods), wanted = theirs[METHODS], ours[METHODS][1]
            theirs[METHODS] = [is_default, wanted | self.methods]  # methods may be added
            ours, theirs = ({CONSTRAINTS: []} | each for each in (ours, theirs))
            differing = [k for k in ours if k not in self.unrecorded and theirs[k] != ours[k]]
        except OSError as error:
            raise InputError(f"{self._path}: {error.strerror}. Choose another file.") from None
        except (ValueError, KeyError, TypeError, RecursionError):
            raise self.damaged() from None
        if header.get("format") != FORMAT:
            raise InputError(f"{self._path} has another format than {FORMAT}. Upgrade cfmodel.")
        if differing:
            raise self.differs(
                " and ".join(differing).replace(METHODS, f"{METHODS}, or their code")
            )
        os.truncate(self._path, len(whole))
        return points

    def append(self, document: Mapping[str, Any]) -> None:
        """Save one point. The header comes with the first, so a false start leaves no file."""
        lines = [document] if self._path.exists() else [self._header, document]
        text = "".join(json.dumps(line, allow_nan=False) + "\n" for line in lines)
        try:
            with self._path.open("a", encoding="utf-8") as file:
                file.write(text)
        except OSError as error:
            if len(lines) > 1:  # half a header would block the next run
                self._path.unlink(missing_ok=True)
            raise InputError(
                f"{self._path} was not written: {error.strerror}. Free some space, and run the "
                "same sweep to resume it."
            ) from None

    def differs(self, part: str) -> InputError:
        """The error for a file of another sweep."""
        return InputError(
            f"{self._path} was saved by a sweep with a different {part}. Delete it, or save to "
            "another file."
        )

    def damaged(self) -> InputError:
        """The error for a file that cannot be read back."""
        return InputError(f"{self._path} is not a saved sweep. Delete it, or save to another file.")
