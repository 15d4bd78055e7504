"""Reads one table or view of a SQLite file."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

import pandas as pd

from tallycard.data.readers.cells import cell_text, choose_table
from tallycard.data.readers.grid import in_batches, rows_per_chunk
from tallycard.data.readers.header import column_names
from tallycard.data.readers.options import ReadOptions
from tallycard.errors import InputError, suggestion

_LIST_TABLES = "SELECT name FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*'"


def sqlite_chunks(path: Path, options: ReadOptions, expected: Sequence[str]) -> Iterator[pd.DataFrame]:
    """Yield the text cells of the named table, or else of the one with the expected columns. Rows count from 1."""
    read_only = f"{path.resolve().as_uri()}?mode=ro"
    try:
        with closing(sqlite3.connect(read_only, uri=True)) as database:
            headers = {name: _header(database, name) for name in _candidates(database, options.sheet)}
            chosen = choose_table(headers, expected, "table")
            names = column_names(headers[chosen])
            first_row = 1
            for rows in in_batches(database.execute(_select_all(chosen)), rows_per_chunk(len(names))):
                cells = [[cell_text(value, options.decimal) for value in row] for row in rows]
                index = pd.RangeIndex(first_row, first_row + len(rows))
                yield pd.DataFrame(cells, index=index, columns=names, dtype="str")
                first_row += len(rows)
    except sqlite3.Error as error:
        raise InputError(f"The SQLite file cannot be read ({error}). Get a whole, unencrypted copy.") from None


def _candidates(database: sqlite3.Connection, named: str | None) -> list[str]:
    """Return the table that the user named, or else all of them."""
    tables = [name for (name,) in database.execute(_LIST_TABLES)]
    if not tables:
        raise InputError("The SQLite file has no table. Give one that has.")
    if named is not None and named not in tables:
        raise InputError(f"It has no table {named!r}. {suggestion(named, tables)}")
    return [named] if named else tables


def _header(database: sqlite3.Connection, table: str) -> list[str]:
    cursor = database.execute(f"{_select_all(table)} LIMIT 0")
    return [name for name, *_ in cursor.description]


def _select_all(table: str) -> str:
    escaped = table.replace('"', '""')
    return f'SELECT * FROM "{escaped}"'
