"""Reads a job's table from a file, a folder, a pattern of file names, or a database query."""

import glob
import logging
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from tallycard.binning.columns import as_categories, holds_numbers, typed
from tallycard.card.spelling import fold
from tallycard.data.readers.archives import TABLE_SUFFIXES
from tallycard.data.readers.header import column_names
from tallycard.data.readers.numbers import NumberReader
from tallycard.data.readers.options import ReadOptions
from tallycard.data.readers.source import Source, read_table
from tallycard.errors import InputError, ServiceError, listing, warn
from tallycard.utils.secrets import from_environment

if TYPE_CHECKING:
    from sqlalchemy import Engine

log = logging.getLogger(__name__)

# How the names of hidden files, and of Excel's lock files, start.
_HIDDEN_PREFIXES = (".", "~$")


class Feed(NamedTuple):
    """A table, and the files that it was put together from."""

    table: pd.DataFrame
    rows_by_file: Mapping[str, int]  # In the table's order. It is empty unless the source is a folder or a pattern.


def files_at(place: Path) -> list[Path]:
    """Return the file, the folder's tables or the pattern's matches, with month-2 before month-10."""
    if place.is_dir():
        found = [path for path in place.iterdir() if path.name.lower().endswith((*TABLE_SUFFIXES, ".zip"))]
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


def _fixed_folder(place: Path) -> Path:
    """Return the folder itself, or the deepest one that a pattern spells out."""
    return next(folder for folder in (place, *place.parents) if folder.is_dir())


def _matches(pattern: Path) -> list[Path]:
    """Return what a pattern matches. The folders that exist are taken as they are spelled, brackets and all."""
    root = _fixed_folder(pattern)
    names = glob.glob(str(pattern.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    return [root / name for name in names]


def natural_order(name: str | Path) -> str:
    """Return a name as text that sorts by the size of the numbers in it."""
    return re.sub(r"\d+", lambda digits: digits.group().zfill(20), str(name))


def read_files(
    place: Path,
    options: ReadOptions,
    expected: Sequence[str],
    categorical: Sequence[str],
    rename: Mapping[str, str] | None = None,
) -> Feed:
    """Return the files at a place as one typed table. Each is read by its own conventions.

    `rename` maps a name that some files give a column to the name that the table has for it.
    """
    paths = files_at(place)
    rename = rename or {}
    categorical = with_other_names(categorical, rename)
    parts = [renamed(read_table(path, options, expected, categorical), rename) for path in paths]
    if place.is_file():
        return Feed(parts[0], {})
    names = [path.relative_to(_fixed_folder(place)).as_posix() for path in paths]
    rows_by_file = {name: len(part) for name, part in zip(names, parts, strict=True)}
    if len(parts) == 1:
        return Feed(parts[0], rows_by_file)

    spelling = {fold(name): name for name in parts[0]}
    for path, file_name, part in zip(paths, names, parts, strict=True):
        _check_columns(part, path, parts[0], paths[0])
        if added := [name for name in part if fold(name) not in spelling]:
            warn(f"{path.name} has the new column {listing(added)}, which is empty for the files before it.")
            spelling |= {fold(name): name for name in added}
        part.columns = [spelling[fold(name)] for name in part]
        part.index = [f"{row} of {file_name}" for row in part.index]

    whole_parts = [part.reindex(columns=list(spelling.values())) for part in parts]
    table = pd.DataFrame({name: _joined_column([part[name] for part in whole_parts]) for name in spelling.values()})
    table.attrs = parts[-1].attrs
    return Feed(table, rows_by_file)


def _check_columns(part: pd.DataFrame, path: Path, first: pd.DataFrame, first_path: Path) -> None:
    """Refuse a file that lacks a column of the first file."""
    own_names = set(map(fold, part))
    if absent := [name for name in first if fold(name) not in own_names]:
        raise InputError(
            f"{path} lacks the column {listing(absent)} of {first_path.name}. Add it or, if it has another name "
            "there, map that name in the job's data.rename."
        )


def with_other_names(names: Sequence[str], rename: Mapping[str, str]) -> list[str]:
    """Return these columns' names, followed by the names that are renamed to them."""
    wanted = set(map(fold, names))
    return [*names, *(other for other, name in rename.items() if fold(name) in wanted)]


def renamed(table: pd.DataFrame, rename: Mapping[str, str]) -> pd.DataFrame:
    """Return the table with those of the columns that it has renamed, whatever their letter case."""
    new_names = {fold(other): name for other, name in rename.items()}
    names = [new_names.get(fold(name), name) for name in table]
    if names == list(table):
        return table
    folded = list(map(fold, names))
    if twice := sorted({name for name in names if folded.count(fold(name)) > 1}):
        raise InputError(f"With data.rename, two columns of one file are both {listing(twice)}. Remove one of them.")
    return table.set_axis(names, axis=1)


def _joined_column(pieces: list[pd.Series]) -> pd.Series:
    """Return one typed column from each file's piece of it. It is numbers if every piece that has values is."""
    filled = [piece for piece in pieces if piece.notna().any()]
    if filled and all(piece.dtype.kind in "iuf" for piece in filled):
        return pd.concat([piece.astype(float) for piece in pieces])
    joined = pd.concat([piece.astype(object) for piece in pieces])
    if filled and all(holds_numbers(piece) for piece in filled):
        return typed(joined, must_be_numbers=True)
    return as_categories(joined, keep_case=True)


def read_query(database: str, query: str, options: ReadOptions, categorical: Sequence[str]) -> pd.DataFrame:
    """Return the rows of a query as a typed table, counted from 1. The transaction is never committed."""
    raw = _fetch_rows(_engine(database), query)
    raw.index += 1
    log.info("Read %s rows from the query.", f"{len(raw):,}")
    source = Source(chunks=iter([raw]), numbers=NumberReader(given_mark=options.decimal), options=options)
    return source.for_training(raw, categorical)


def _engine(database: str) -> "Engine":
    """Return SQLAlchemy's engine for an address, without connecting. No error quotes the address."""
    import sqlalchemy

    address = from_environment(database, "data.database")
    try:
        url = sqlalchemy.make_url(address)
        # SQLite would make an empty database of a file that is not there.
        names_sqlite_file = url.get_backend_name() == "sqlite" and not url.query
        if names_sqlite_file and not Path(url.database or "").is_file():
            raise InputError(f"There is no SQLite file {url.database}. Check data.database.")
        return sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    except InputError:  # It is a ValueError too.
        raise
    except ImportError as error:
        raise InputError(f"data.database needs the driver {error.name}. Install it with pip.") from None
    except (sqlalchemy.exc.ArgumentError, ValueError):
        raise InputError("data.database is no SQLAlchemy address. Write postgresql://USER:PASSWORD@HOST/DB.") from None


def _fetch_rows(engine: "Engine", query: str) -> pd.DataFrame:
    import sqlalchemy

    try:
        connection = engine.connect()
    except sqlalchemy.exc.SQLAlchemyError as error:
        cause = _cause(error, engine)
        raise ServiceError(f"The database cannot be reached: {cause}. Check it, and data.database.") from None

    statement = sqlalchemy.text(query.replace(":", r"\:"))  # Otherwise :name would be a parameter.
    try:
        with connection:
            result = connection.execute(statement)
            names = column_names(list(result.keys()))
            return pd.DataFrame(result.fetchall(), columns=names, dtype=object).infer_objects()
    except sqlalchemy.exc.SQLAlchemyError as error:
        raise InputError(f"data.query failed: {_cause(error, engine)}. Correct the query.") from None


def _cause(error: Exception, engine: "Engine") -> str:
    """Return the first line of the driver's own message, without the password."""
    drivers_error = getattr(error, "orig", error)
    cause = str(drivers_error).strip().splitlines()[0]
    if engine.url.password:
        return cause.replace(engine.url.password, "***")
    return cause
