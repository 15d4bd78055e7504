"""Reads JSON Lines: one object on each line, whose keys are the columns."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tallycard.data.readers.cells import END_OF_FILE_MARK, Line, cell_text, is_empty
from tallycard.errors import InputError


def json_lines(path: Path, encoding: str, mark: str | None) -> Iterator[Line]:
    """Yield a header of every key in the file, as line 0, and then each object's values. The file is read twice."""
    keys: dict[str, None] = {}
    for _, record in _records(path, encoding):
        keys |= dict.fromkeys(record)
    yield Line(0, list(keys))

    for number, record in _records(path, encoding):
        cells = [cell_text(record.get(key), mark) for key in keys]
        if is_empty(cells):
            cells = ["null"] * len(keys)  # A record of nulls is still a row, so it must not look like an empty line.
        yield Line(number, cells)


def _records(path: Path, encoding: str) -> Iterator[tuple[int, dict[str, Any]]]:
    """Yield the number and the object of each line that is not empty."""
    with path.open(encoding=encoding) as file:
        for number, line in enumerate(file, 1):
            if not line.strip(" \t\r\n" + END_OF_FILE_MARK):
                continue
            try:
                record = json.loads(line, parse_int=str)
            except (ValueError, RecursionError) as error:
                raise InputError(f"Row {number} is not JSON ({error}). Put one object on each line.") from None
            if not isinstance(record, dict):
                raise InputError(f"Row {number} is not a JSON object. Put one object on each line.")
            yield number, record
