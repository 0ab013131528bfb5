"""A file that one sweep at a time appends to: a header line, then a JSON line for each point."""

import contextlib
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from cfmodel.model.errors import InputError

LONGEST_HEADER = 2**22  # bytes


class Journal:
    """Reads and appends whole lines. A line that a crash cut short is dropped."""

    def __init__(self, path: Path, descriptor: int) -> None:
        self.path, self._descriptor = path, descriptor

    @property
    def is_empty(self) -> bool:
        """Whether nothing has been saved, not even a header."""
        return not os.fstat(self._descriptor).st_size

    def documents(self) -> Iterator[Any]:
        """The header, and then each point. Only one of them is in memory at a time."""
        with open(self._descriptor, "rb", closefd=False) as file:
            file.seek(0)
            yield json.loads(file.readline(LONGEST_HEADER))
            for line in file:
                if line.endswith(b"\n"):
                    yield json.loads(line)
                else:
                    os.ftruncate(self._descriptor, file.tell() - len(line))

    def append(self, *documents: Mapping[str, Any]) -> None:
        """Save all of these, or none."""
        size = os.fstat(self._descriptor).st_size
        text = "".join(json.dumps(document, allow_nan=False) + "\n" for document in documents)
        try:
            with open(self._descriptor, "ab", closefd=False) as file:
                file.write(text.encode())
        except OSError as error:
            os.ftruncate(self._descriptor, size)
            raise InputError(
                f"{self.path} was not written: {error.strerror}. Free some space, and run the "
                "same sweep to resume it."
            ) from None


@contextlib.contextmanager
def locked_journal(path: Path) -> Iterator[Journal]:
    """Hold the file against other sweeps. If it stays empty, it is removed."""
    import portalocker

    lock = portalocker.Lock(path, "a+b", timeout=0, fail_when_locked=True)
    try:
        journal = Journal(path, lock.acquire().fileno())
    except portalocker.AlreadyLocked:
        raise InputError(
            f"{path} is in use by another sweep. Wait for that to end, or save to another file."
        ) from None
    except portalocker.LockException as error:
        raise InputError(f"{path} cannot be locked: {error}. Save it on a local disk.") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Choose another file.") from None
    try:
        yield journal
    finally:
        is_unused = journal.is_empty and path.is_file()
        lock.release()
        if is_unused:
            path.unlink()
