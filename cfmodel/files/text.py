"""Reading a file's bytes, and turning them into text however it was saved."""

import codecs
import contextlib
from pathlib import Path

from cfmodel.model.errors import InputError

NOT_TEXT = (
    "this is not text in UTF-8, UTF-16 or a Windows code page, nor a binary format that is known "
    "here. Load its numbers with the tool that wrote it, and save them as .csv, .npy or .mat."
)


def check_readable(path: Path, most_bytes: int | None = None) -> None:
    """Refuse what is missing, is no ordinary file, or is too large."""
    try:
        size, is_file = path.stat().st_size, path.is_file()
        if is_file:
            path.open("rb").close()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or "Not a valid path"
        raise InputError(f"{path}: {cause}. Check the path.") from None
    if not is_file:
        raise InputError(f"{path}: this is not an ordinary file. Give the path of a file.")
    if most_bytes is not None and size > most_bytes:
        raise InputError(
            f"{path}: {size / 2**20:,.0f} MiB is past the limit of {most_bytes // 2**20:,} MiB for "
            "this kind of file. Keep many states in a .npy file, named by `channel.file`."
        )


def read_text(path: Path, most_bytes: int | None, *, head: int = -1) -> str:
    """The text with plain line ends. With `head`, only so many bytes of it."""
    check_readable(path, most_bytes)
    with path.open("rb") as file:
        data = file.read(head).removeprefix(codecs.BOM_UTF8)
    if 0 in data[:2]:  # ftfy knows UTF-16 only by its mark
        data = (codecs.BOM_UTF16_LE if data[0] else codecs.BOM_UTF16_BE) + data
    try:
        text = _decoded(data)
    except UnicodeDecodeError:
        raise InputError(f"{path}: {NOT_TEXT}") from None
    if "\0" in text:
        raise InputError(f"{path}: {NOT_TEXT}")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.removesuffix("\x1a")


def _decoded(data: bytes) -> str:
    with contextlib.suppress(UnicodeDecodeError):
        return data.decode()  # as ftfy would, without its import and its pass over every byte
    import ftfy

    return ftfy.guess_bytes(data)[0]
