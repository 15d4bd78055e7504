"""Gets a table out of gzip or zip, within limits on what it unpacks to."""

import gzip
import logging
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO

from tallycard.data.readers.unsupported import refuse_office_documents
from tallycard.errors import InputError, listing
from tallycard.utils.limits import MAX_UNPACKED_BYTES

log = logging.getLogger(__name__)

# The names that mark a table among the other files of an archive or a folder. Its format is told from its content.
TABLE_SUFFIXES = (
    ".csv", ".tsv", ".arff", ".jsonl", ".ndjson", ".gz",
    ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods",
    ".sav", ".zsav", ".por", ".dta", ".xpt", ".sas7bdat",
    ".parquet", ".sqlite", ".sqlite3",
)  # fmt: skip

ZIP_START = b"PK\x03\x04"
_EMPTY_ZIP_START = b"PK\x05\x06"
_GZIP_START = b"\x1f\x8b"

# A zip with one of these members is a workbook: .xlsx, .xlsb or .ods.
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}

# How many times over a table may be packed. A round guess, as are the next two.
_MOST_LAYERS = 3
# Real tables pack far less tightly than this, so it catches a bomb long before the size limit does.
_MOST_RATIO = 500
# Up to this unpacked size, any ratio is allowed.
_RATIO_FROM_BYTES = 2**28

_BLOCK_BYTES = 2**20


def unpacked(path: Path, scratch: Path, member: str | None) -> Path:
    """Return the table itself: `path` if it is not packed, or else a file under `scratch`.

    `member` names the table in a zip that holds several.
    """
    packed_size = path.stat().st_size
    try:
        for layer in range(_MOST_LAYERS + 1):
            inner = _unpack_once(path, scratch / str(layer), member, packed_size)
            if inner is None:
                return path
            path = inner
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"It cannot be unpacked ({error}). Get a whole, unencrypted copy.") from None
    raise InputError(f"It is packed more than {_MOST_LAYERS} times over. Unpack it and give the table.")


def _unpack_once(path: Path, folder: Path, member: str | None, packed_size: int) -> Path | None:
    """Take off one layer of packing and return the file inside, or None if there is no layer to take off."""
    with path.open("rb") as file:
        head = file.read(len(ZIP_START))
    if head.startswith(_GZIP_START):
        with gzip.open(path) as stream:
            return _copy(stream, folder / path.name.removesuffix(".gz"), packed_size)
    if head in (ZIP_START, _EMPTY_ZIP_START):
        with zipfile.ZipFile(path) as archive:
            return _unzip(archive, folder, member, packed_size)
    return None


def _unzip(archive: zipfile.ZipFile, folder: Path, member: str | None, packed_size: int) -> Path | None:
    """Return a copy of the archive's table, or None if the archive is itself a workbook."""
    members = set(archive.namelist())
    if _WORKBOOK_PARTS & members:
        _check_size(sum(info.file_size for info in archive.infolist()), packed_size)
        return None
    refuse_office_documents(members)
    table = _choose_member(archive, member)
    _check_size(table.file_size, packed_size)
    log.info("Reading %r from the archive.", table.filename)
    with archive.open(table) as stream:
        return _copy(stream, folder / _base_name(table), packed_size)


def _choose_member(archive: zipfile.ZipFile, wanted: str | None) -> zipfile.ZipInfo:
    """Return the member that the user named, or else the only table, or else the only file."""
    files = [info for info in archive.infolist() if not info.is_dir() and not _is_hidden(info)]
    named = [info for info in files if wanted in (info.filename, _base_name(info))]
    tables = [info for info in files if info.filename.lower().endswith(TABLE_SUFFIXES)]
    choices = named or tables or files
    if len(choices) != 1:
        names = listing(info.filename for info in choices)
        raise InputError(f"The archive holds {len(choices)} tables ({names}). Name one with --sheet.")
    return choices[0]


def _base_name(info: zipfile.ZipInfo) -> str:
    return PurePosixPath(info.filename).name


def _is_hidden(info: zipfile.ZipInfo) -> bool:
    return any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(info.filename).parts)


def _copy(stream: IO[bytes] | gzip.GzipFile, target: Path, packed_size: int) -> Path:
    """Write a stream to `target`, checking its size on the way, since gzip does not state it."""
    target.parent.mkdir()
    with target.open("wb") as out:
        while block := stream.read(_BLOCK_BYTES):
            out.write(block)
            _check_size(out.tell(), packed_size)
    return target


def _check_size(size: int, packed_size: int) -> None:
    is_packed_too_tightly = size > max(_RATIO_FROM_BYTES, _MOST_RATIO * packed_size)
    if size > MAX_UNPACKED_BYTES or is_packed_too_tightly:
        raise InputError(
            f"It unpacks to over {min(size, MAX_UNPACKED_BYTES) // 2**20:,} MiB, past the limit on unpacked size "
            f"({MAX_UNPACKED_BYTES // 2**30} GiB, or {_MOST_RATIO} times the packed size). "
            "If you trust the file, unpack it yourself and give the table."
        )
