"""SQLite, Parquet, ARFF and JSON Lines."""

import csv
import datetime
import json
import logging
import re
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from tallycard.card.question import number_text
from tallycard.card.spelling import fold
from tallycard.data.readers.grid import CHUNK_CELLS, Line, column_names
from tallycard.errors import InputError, listing, suggestion

log = logging.getLogger(__name__)
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(.*)", re.IGNORECASE)
_ARFF_CELL = re.compile(rf"\s*({_QUOTED}|[^,]*?)\s*(?:,|$)")


def cell_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return number_text(value)
    if isinstance(value, datetime.timedelta):
        return str(pd.Timedelta(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else str(value)


def only_table(names_in: Mapping[str, Iterable[Any]], expected: Sequence[str], kind: str) -> str:
    """Of a file's sheets or tables, the one that has the expected columns."""
    wanted = set(map(fold, expected))
    choices = [name for name, cells in names_in.items() if wanted <= set(map(fold, cells))] or list(names_in)
    if len(choices) > 1:
        raise InputError(f"It has several {kind}s with data ({listing(choices)}). Name one with --sheet.")
    log.info("Reading the %s %r.", kind, choices[0])
    return choices[0]


def sqlite_tables(path: Path, table: str | None, expected: Sequence[str]) -> Iterator[pd.DataFrame]:
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
            found = database.execute(
                "SELECT name FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT GLOB 'sqlite_*'"
            )
            queries = {name: 'SELECT * FROM "{}"'.format(name.replace('"', '""')) for (name,) in found.fetchall()}
            if not queries:
                raise InputError("The SQLite file has no table. Give one that has.")
            if table is not None and table not in queries:
                raise InputError(f"It has no table {table!r}. {suggestion(table, queries)}")
            columns = {
                name: [column[0] for column in database.execute(f"{queries[name]} LIMIT 0").description]
                for name in ([table] if table else queries)
            }
            chosen = only_table(columns, expected, "table")
            names, cursor, row = column_names(columns[chosen]), database.execute(queries[chosen]), 1
            while (rows := cursor.fetchmany(max(100, CHUNK_CELLS // len(names)))) or row == 1:
                cells = [[cell_text(value) for value in values] for values in rows]
                yield pd.DataFrame(cells, pd.RangeIndex(row, row + len(rows)), names, dtype="str")
                row += max(1, len(rows))
    except sqlite3.Error as error:
        raise InputError(f"The SQLite file cannot be read ({error}). Get a whole, unencrypted copy.") from None


def parquet_tables(path: Path) -> Iterator[pd.DataFrame]:
    """Parquet has types of its own, which are kept."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(path)
        names, row = column_names(file.schema_arrow.names), 1
        batches = file.iter_batches(max(100, CHUNK_CELLS // max(1, len(names))))
        for batch in batches if file.metadata.num_rows else [file.schema_arrow.empty_table()]:
            # Arrow types keep large whole numbers exact beside nulls.
            frame = batch.to_pandas(
                ignore_metadata=True,
                types_mapper=lambda kind: pd.ArrowDtype(kind) if pa.types.is_integer(kind) else None,
            )
            for i, field in enumerate(batch.schema):
                if pa.types.is_nested(field.type) or pa.types.is_binary(field.type):
                    frame.isetitem(i, [None if v is None else str(v) for v in batch.column(i).to_pylist()])
            frame.columns = [name.replace("__index_level_0__", "unnamed index") for name in names]
            frame.index = pd.RangeIndex(row, row + len(frame))
            row += len(frame)
            yield frame
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"The Parquet file cannot be read ({error}). Get a whole copy.") from None


def _unquoted(text: str) -> str:
    return re.sub(r"\\(.)", r"\1", text[1:-1]) if re.fullmatch(_QUOTED, text) else text


def arff_lines(path: Path, encoding: str, nominal: list[str]) -> Iterator[Line]:
    """Adds the names of the attributes that are declared as categories to `nominal`."""
    names: list[str] = []
    in_data = False
    with path.open(encoding=encoding) as file:
        for number, line in enumerate(map(str.strip, file), 1):
            if not line or line.startswith(("%", "\x1a")):
                continue
            if in_data and line.startswith("{"):
                raise InputError(f"Row {number} is sparse ARFF, which is not supported. Save it as dense ARFF.")
            if in_data and ("'" in line or '"' in line):
                cells = _ARFF_CELL.findall(line)
                yield number, [_unquoted(cell) for cell in (cells if line.endswith(",") else cells[:-1])]
            elif in_data:
                yield (
                    number,
                    [cell.strip() for cell in next(csv.reader([line], delimiter="," if "," in line else "\t"))],
                )
            elif attribute := _ATTRIBUTE.match(line):
                names.append(_unquoted(attribute[1]))
                nominal += names[-1:] * attribute[2].startswith("{")
            elif line.lower().startswith("@data"):
                in_data = True
                yield number, names


def _json_records(path: Path, encoding: str) -> Iterator[tuple[int, dict[str, Any]]]:
    with path.open(encoding=encoding) as file:
        for number, line in enumerate(file, 1):
            if line.strip(" \t\r\n\x1a"):
                try:
                    record = json.loads(line, parse_int=str)
                except (ValueError, RecursionError) as error:
                    raise InputError(f"Row {number} is not JSON ({error}). Put one object on each line.") from None
                if not isinstance(record, dict):
                    raise InputError(f"Row {number} is not a JSON object. Put one object on each line.")
                yield number, record


def json_lines(path: Path, encoding: str) -> Iterator[Line]:
    keys = list(dict.fromkeys(key for _, record in _json_records(path, encoding) for key in record))
    yield 0, keys
    for number, record in _json_records(path, encoding):
        # A record of nulls is still a row, so it must not look like an empty line.
        cells = [cell_text(record.get(key)) for key in keys]
        yield number, cells if "".join(cells).strip() else ["null"] * len(keys)
