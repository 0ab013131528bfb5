"""Reading a file's bytes, and turning them into text however it was saved."""

import codecs
from pathlib import Path

from cfmodel.model.errors import InputError

MARKS = (  # UTF-32's mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
NOT_TEXT = (
    "this is not text, nor a binary format that is known here. If it holds gains, load it with the "
    "tool that wrote it, and save them as .csv, .npy or .mat."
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


def read_text(path: Path, most_bytes: int | None, *, head: int = -1) -> tuple[str, str]:
    """The text with plain line ends, and its encoding. With `head`, only so many bytes of it."""
    check_readable(path, most_bytes)
    with path.open("rb") as file:
        data = file.read(head)
    encoding = _encoding(data)
    try:
        text = codecs.getincrementaldecoder(encoding)().decode(data, final=head < 0)
    except UnicodeDecodeError:
        if encoding != "utf-8" and not data.startswith(tuple(mark for mark, _ in MARKS)):
            raise InputError(f"{path}: {NOT_TEXT}") from None
        if encoding != "utf-8":
            raise InputError(f"{path}: the {encoding} text is damaged. Save it again.") from None
        # Digits and separators are the same in every Windows code page, so one serves for all.
        text, encoding = data.decode("cp1252", errors="replace"), "cp1252"
    if "\0" in text:
        raise InputError(f"{path}: {NOT_TEXT}")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.removeprefix("\ufeff").removesuffix("\x1a"), encoding


def _encoding(data: bytes) -> str:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4:  # UTF-16 with no mark: every other byte of ASCII is 0
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"
