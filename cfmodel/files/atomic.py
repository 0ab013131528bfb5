"""Writing a file whole or not at all, and never over an input."""

import contextlib
import os
import secrets
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from cfmodel.model.errors import InputError


def checked_suffix(path: Path, suffixes: Sequence[str]) -> str:
    """The name's ending, which chooses the format."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the ending chooses the format. Use {', '.join(suffixes)}.")
    return path.suffix.lower()


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a path that cannot or must not be written, before any work is done."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not an ordinary file. Give a file's name.")
        if not path.parent.is_dir():
            raise InputError(f"{path}: its folder does not exist. Create it first.")
        if any(_is_same(path, source) for source in inputs):
            raise InputError(
                f"{path} is an input or another output of this run. Choose another name."
            )
        if not os.access(path.resolve().parent, os.W_OK):
            raise InputError(f"{path}: its folder is read-only. Choose another.")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Choose another name.") from None


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch name with the same ending, which takes the place of `path` on success."""
    check_output(path)
    target = path.resolve()
    scratch = target.with_name(f".cfmodel-{secrets.token_hex(6)}{path.suffix.lower()}")
    try:
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        scratch.replace(target)
    except OSError as error:
        raise InputError(
            f"{path} was not written: {error.strerror}. Choose another place."
        ) from None
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 with plain line ends."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def _is_same(path: Path, other: Path) -> bool:
    both_exist = path.exists() and other.exists()
    return path.samefile(other) if both_exist else path.resolve() == other.resolve()
