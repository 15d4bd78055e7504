"""Gets a table out of gzip or zip."""

import gzip
import logging
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO

from tallycard.data.readers.unsupported import OFFICE_PARTS, not_a_table
from tallycard.errors import InputError, listing
from tallycard.utils.limits import MAX_UNPACKED_BYTES

log = logging.getLogger(__name__)
TABLE_SUFFIXES: tuple[str, ...] = (
    ".csv",
    ".tsv",
    ".xlsx",
    ".xlsm",
    ".xls",
    ".ods",
    ".parquet",
    ".arff",
    ".jsonl",
    ".ndjson",
    ".gz",
)
TABLE_SUFFIXES += (".xlsb", ".sav", ".zsav", ".por", ".dta", ".xpt", ".sas7bdat", ".sqlite", ".sqlite3")
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_MOST_LAYERS = 3
# Real tables pack far less tightly than this, so it catches a bomb long before the size limit does.
_MOST_RATIO, _RATIO_FROM_BYTES = 500, 2**28


def check_unpacked_size(size: int, packed: Path) -> None:
    if size > MAX_UNPACKED_BYTES or size > max(_RATIO_FROM_BYTES, _MOST_RATIO * packed.stat().st_size):
        raise InputError(
            f"It unpacks to over {min(size, MAX_UNPACKED_BYTES) // 2**20:,} MiB, past the limit on unpacked size "
            f"({MAX_UNPACKED_BYTES // 2**30} GiB, or {_MOST_RATIO} times the packed size). "
            "If you trust the file, unpack it yourself and give the table."
        )


def _copy(stream: IO[bytes] | gzip.GzipFile, target: Path, packed: Path) -> Path:
    target.parent.mkdir()
    with target.open("wb") as out:
        while block := stream.read(2**20):
            out.write(block)
            check_unpacked_size(out.tell(), packed)
    return target


def _table_in(archive: zipfile.ZipFile, wanted: str | None) -> zipfile.ZipInfo:
    files = [
        info
        for info in archive.infolist()
        if not info.is_dir() and not any(p.startswith((".", "__MACOSX")) for p in PurePosixPath(info.filename).parts)
    ]
    named = [info for info in files if wanted in (info.filename, PurePosixPath(info.filename).name)]
    tables = named or [info for info in files if info.filename.lower().endswith(TABLE_SUFFIXES)] or files
    if len(tables) != 1:
        names = listing(info.filename for info in tables)
        raise InputError(f"The archive holds {len(tables)} tables ({names}). Name one with --sheet.")
    return tables[0]


def unpacked(path: Path, scratch: Path, member: str | None) -> Path:
    """The table itself: `path`, or a file under `scratch`."""
    packed = path
    try:
        for layer in range(_MOST_LAYERS + 1):
            with path.open("rb") as file:
                magic = file.read(4)
            if magic[:2] == b"\x1f\x8b":
                with gzip.open(path) as stream:
                    path = _copy(stream, scratch / str(layer) / path.name.removesuffix(".gz"), packed)
            elif magic in (b"PK\x03\x04", b"PK\x05\x06"):
                with zipfile.ZipFile(path) as archive:
                    if _WORKBOOK_PARTS & set(archive.namelist()):
                        check_unpacked_size(sum(info.file_size for info in archive.infolist()), packed)
                        return path
                    for part in OFFICE_PARTS.keys() & archive.namelist():
                        raise not_a_table(OFFICE_PARTS[part])
                    table = _table_in(archive, member)
                    check_unpacked_size(table.file_size, packed)
                    log.info("Reading %r from the archive.", table.filename)
                    with archive.open(table) as inner:
                        path = _copy(inner, scratch / str(layer) / PurePosixPath(table.filename).name, packed)
            else:
                return path
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"It cannot be unpacked ({error}). Get a whole, unencrypted copy.") from None
    raise InputError(f"It is packed more than {_MOST_LAYERS} times over. Unpack it and give the table.")
