"""Excel, Parquet, ARFF and JSON Lines. Each gives cells as text, with numbers written plainly."""

import csv
import datetime
import json
import logging
import re
from collections.abc import Iterator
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
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else str(value)


def workbook_lines(path: Path, sheet: str | None, expected: list[str]) -> Iterator[Line]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(f"It has no sheet {sheet!r}. {suggestion(sheet, book.sheet_names)}")
        sheets = {name: book.get_sheet_by_name(name) for name in ([sheet] if sheet else book.sheet_names)}
    except CalamineError as error:
        raise InputError(f"The workbook cannot be read ({error}). Save it again without a password.") from None
    wanted = {fold(name) for name in expected}
    used = [name for name, cells in sheets.items() if cells.height]
    fitting = [n for n in used if any(wanted <= set(map(fold, row)) for row in sheets[n].to_python(nrows=60))]
    choices = fitting or used
    if len(choices) > 1:
        raise InputError(f"It has several sheets with data ({listing(choices)}). Name one with --sheet.")
    for name in choices:
        log.info("Reading the sheet %r.", name)
        for number, row in enumerate(sheets[name].to_python(skip_empty_area=False), 1):
            yield number, [cell_text(value) for value in row]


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
