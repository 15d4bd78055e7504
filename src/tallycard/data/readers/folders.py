"""Finds the files of a folder or a pattern, and the columns that a partitioned Parquet folder keeps in its paths."""

import glob
import logging
import re
from pathlib import Path
from urllib.parse import unquote

from tallycard.data.readers.archives import TABLE_SUFFIXES
from tallycard.errors import InputError, listing

log = logging.getLogger(__name__)

# How the names of hidden files, and of Excel's lock files, start.
_HIDDEN_PREFIXES = (".", "~$")
_PARQUET_SUFFIXES = (".parquet", ".parq", ".pq", "")
# What Hive and its followers write for a missing value in a folder's name.
_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def files_at(place: Path) -> list[Path]:
    """Return the file, the folder's tables or the pattern's matches, with month-2 before month-10."""
    if place.is_dir():
        found = [path for path in place.iterdir() if _is_named_as_table(path)]
        found += _partition_files(place)
        if_none = f"There is no table in {place}. Check the path."
    elif place.exists():
        return [place]
    else:
        found = _matches(place)
        if_none = f"There is no file {place}. Check the path."
    files = [path for path in found if path.is_file() and not path.name.startswith(_HIDDEN_PREFIXES)]
    if not files:
        raise InputError(if_none)
    return sorted(files, key=natural_order)


def _is_named_as_table(path: Path) -> bool:
    return path.name.lower().endswith((*TABLE_SUFFIXES, ".zip"))


def note_files_left_out(place: Path) -> None:
    """Say which of a folder's files are not read, since their names are not those of tables."""
    others = [path.name for path in sorted(place.iterdir()) if path.is_file() and not _is_named_as_table(path)]
    if names := [name for name in others if not name.startswith((*_HIDDEN_PREFIXES, "_"))]:
        log.info("Not read from %s: %s. To read such files, give them the ending .csv.", place.name, listing(names))


def fixed_folder(place: Path) -> Path:
    """Return the folder itself, or the deepest one that a pattern spells out."""
    return next(folder for folder in (place, *place.parents) if folder.is_dir())


def _matches(pattern: Path) -> list[Path]:
    """Return what a pattern matches. The folders that exist are taken as they are spelled, brackets and all."""
    root = fixed_folder(pattern)
    names = glob.glob(str(pattern.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    return [root / name for name in names]


def natural_order(name: str | Path) -> str:
    """Return a name as text that sorts by the size of the numbers in it."""
    return re.sub(r"\d+", lambda digits: digits.group().zfill(20), str(name))


def _partition_files(folder: Path) -> list[Path]:
    """Return the Parquet files in folders such as year=2025. Hive gives them no ending."""
    paths = [path for path in folder.glob("*=*/**/*") if path.suffix in _PARQUET_SUFFIXES and path.is_file()]
    parts = [path for path in paths if not path.name.startswith((*_HIDDEN_PREFIXES, "_"))]
    return [path for path in parts if all("=" in name for name in path.relative_to(folder).parent.parts)]


def is_partitioned(place: Path) -> bool:
    """Return whether a folder holds one Parquet table, in folders such as year=2025."""
    return place.is_dir() and bool(_partition_files(place))


def partition_values(path: Path, folder: Path) -> dict[str, str]:
    """Return the columns that a file's path gives, each with the text that all its rows have."""
    pairs = [part.partition("=") for part in path.relative_to(folder).parent.parts if "=" in part]
    return {unquote(name): "" if value == _NO_PARTITION else unquote(value) for name, _, value in pairs}
