"""Formats that we know and do not read, each with a way to convert it."""

from pathlib import Path

from cfmodel.files.gains.selection import Selection
from cfmodel.files.gains.table import Table
from cfmodel.model.errors import InputError

NAME = "an unread format"

_UNPACK = "Unpack it, and give the file inside"
_SPREADSHEET = "Open it in a spreadsheet program, and save it as .xlsx or .csv"


def _pandas(loader: str) -> str:
    return f"Convert it in Python: pandas.{loader}.to_csv('gains.csv', index=False)"


# What it is, how such a file begins, its usual endings, and the remedy.
KNOWN: tuple[tuple[str, tuple[bytes, ...], str, str], ...] = (
    ("Octave's own binary format", (b"Octave-1-",), "", "Save it in Octave with `save -v7`"),
    ("an OpenDocument sheet", (), ".ods", _SPREADSHEET),
    ("an old or encrypted Excel workbook", (b"\xd0\xcf\x11\xe0",), ".xlsb", _SPREADSHEET),
    ("a Numbers document", (), ".numbers", _SPREADSHEET),
    ("R's data", (b"RDX2", b"RDX3"), ".rds .rda .rdata", "Load it in R, and use write.csv"),
    ("a PyTorch file", (), ".pt .pth", "Load it with torch, and save the array with numpy.save"),
    ("compressed by gzip", (b"\x1f\x8b",), "", f"{_UNPACK}; in Octave, use `save -v7`"),
    ("compressed", (b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"), ".bz2 .lzma", _UNPACK),
    ("an archive", (b"PK\x03\x04", b"7z\xbc\xaf", b"Rar!\x1a"), ".tar", _UNPACK),
    ("a Parquet file", (b"PAR1\x15",), ".parquet", _pandas("read_parquet(FILE)")),
    ("an Arrow or Feather file", (b"ARROW1\0", b"FEA1"), "", _pandas("read_feather(FILE)")),
    ("JSON lines", (b'{"', b"[{"), ".jsonl .ndjson", _pandas("read_json(FILE, lines=True)")),
    (
        "a Python pickle, which could run code",
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        ".pkl .pickle",
        "If you trust it, load it in Python, and save the gains with numpy.save or to_csv",
    ),
    ("an SQLite database", (b"SQLite format 3",), "", "Export it with `sqlite3 -header -csv`"),
    (
        "classic NetCDF",
        (b"CDF\x01", b"CDF\x02", b"CDF\x05"),
        "",
        "Open it with xarray, and use numpy.save",
    ),
    ("a LabVIEW TDMS file", (b"TDSm",), "", "Open it with npTDMS, and use numpy.save"),
    (
        "a packet capture",
        (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\n\r\r\n"),
        "",
        "Export the levels as text, with `tshark -T fields` or your CSI tool",
    ),
    ("a picture or a PDF", (b"%PDF-", b"\x89PNG", b"\xff\xd8\xff"), "", "Give the numbers as .csv"),
)


def recognises(path: Path, head: bytes) -> bool:
    """Whether we can say what it is."""
    return _identify(path, head) is not None


def open_table(path: Path, selection: Selection) -> Table:
    """Say what the file is, and how to convert it."""
    with path.open("rb") as file:
        raise InputError(_identify(path, file.read(16)))


def _identify(path: Path, head: bytes) -> str | None:
    for name, signatures, endings, remedy in KNOWN:
        if head.startswith(signatures) or path.suffix.lower() in endings.split():
            return f"it is {name}, which is not read. {remedy}."
    return None
