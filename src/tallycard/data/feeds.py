"""Tables that come from several files, or from a query."""

import glob
import logging
import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from tallycard.binning.columns import as_categories, holds_numbers, typed
from tallycard.card.spelling import fold
from tallycard.data.readers.archives import TABLE_SUFFIXES
from tallycard.data.readers.grid import column_names
from tallycard.data.readers.numbers import NumberReader
from tallycard.data.readers.options import ReadOptions
from tallycard.data.readers.source import Source, read_table
from tallycard.errors import InputError, ServiceError, listing
from tallycard.utils.secrets import from_environment

log = logging.getLogger(__name__)


def files_at(place: Path) -> list[Path]:
    """The file, the folder's tables or the pattern's matches, with month-2 before month-10."""
    if place.exists() and not place.is_dir():
        return [place]
    if place.is_dir():
        found = [path for path in place.iterdir() if path.name.lower().endswith((*TABLE_SUFFIXES, ".zip"))]
    else:  # The folders that exist are taken as they are spelled, brackets and all.
        root = next(folder for folder in place.parents if folder.is_dir())
        found = [root / name for name in glob.glob(str(place.relative_to(root)), root_dir=root, recursive=True)]  # noqa: PTH207
    found = [path for path in found if path.is_file() and not path.name.startswith((".", "~$"))]
    if not found:
        raise InputError(f"There is no {'table in' if place.is_dir() else 'file'} {place}. Check the path.")
    return sorted(found, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), str(path)))


def read_files(place: Path, options: ReadOptions, expected: Sequence[str], categorical: Sequence[str]) -> pd.DataFrame:
    """Each file is read by its own conventions. All must have the same columns."""
    paths = files_at(place)
    parts = [read_table(path, options, expected, categorical) for path in paths]
    if len(parts) == 1:
        return parts[0]
    names = {fold(name): name for name in parts[0]}
    for path, part in zip(paths, parts, strict=True):
        if odd := names.keys() ^ set(map(fold, part)):
            raise InputError(f"{path} and {paths[0]} differ in the columns {listing(sorted(odd))}. Give all the same.")
        part.columns = [names[fold(name)] for name in part]
        part.index = [f"{row} of {path.name}" for row in part.index]
    columns = {}
    for name in parts[0]:
        pieces = [part[name] for part in parts]
        filled = [piece for piece in pieces if piece.notna().any()]
        if filled and all(piece.dtype.kind in "iuf" for piece in filled):
            columns[name] = pd.concat([piece.astype(float) for piece in pieces])
        else:
            joined = pd.concat([piece.astype(object) for piece in pieces])
            is_number = bool(filled) and all(map(holds_numbers, filled))
            columns[name] = typed(joined, must_be_numbers=True) if is_number else as_categories(joined, keep_case=True)
    table = pd.DataFrame(columns)
    table.attrs = parts[-1].attrs
    return table


def read_query(database: str, query: str, options: ReadOptions, categorical: Sequence[str]) -> pd.DataFrame:
    """The transaction is never committed."""
    import sqlalchemy

    try:
        url = sqlalchemy.make_url(from_environment(database, "data.database"))
        if url.get_backend_name() == "sqlite" and not url.query and not Path(url.database or "").is_file():
            raise InputError(f"There is no SQLite file {url.database}. Check data.database.")
        engine = sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    except ImportError as error:
        raise InputError(f"data.database needs the driver {error.name}. Install it with pip.") from None
    except InputError:
        raise
    except (sqlalchemy.exc.ArgumentError, ValueError):
        raise InputError("data.database is no SQLAlchemy address. Write postgresql://USER:PASSWORD@HOST/DB.") from None
    connected = False
    try:
        with engine.connect() as connection:
            connected = True
            result = connection.execute(sqlalchemy.text(query.replace(":", r"\:")))
            names = column_names(list(result.keys()))
            raw = pd.DataFrame(result.fetchall(), columns=names, dtype=object).infer_objects()
    except sqlalchemy.exc.SQLAlchemyError as error:
        cause = str(getattr(error, "orig", error)).strip().splitlines()[0]
        cause = cause.replace(url.password, "***") if url.password else cause
        if connected:
            raise InputError(f"data.query failed: {cause}. Correct the query.") from None
        raise ServiceError(f"The database cannot be reached: {cause}. Check it, and data.database.") from None
    raw.index += 1
    log.info("Read %s rows from the query.", f"{len(raw):,}")
    return Source(iter(()), NumberReader(options.decimal, None), options, []).for_training(raw, categorical)
