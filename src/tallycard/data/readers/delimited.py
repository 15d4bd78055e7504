"""CSV and its relatives."""

import csv
import io
import logging
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from tallycard.data.readers.grid import Line
from tallycard.errors import InputError

log = logging.getLogger(__name__)
_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_SEP_LINE = re.compile(r'\ufeff?"?sep=(.)"?[,;\t ]*(?:\r\n|\r|\n)', re.IGNORECASE)
_LONGEST_CELL = 2**24


def _evenness(sample: str, delimiter: str) -> tuple[float, bool]:
    """The share of rows that this delimiter splits into the same number of cells, and whether the first is one."""
    try:
        rows = csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter, skipinitialspace=True)
        widths = [len(row) for row in islice(rows, 200) if "".join(row).strip()]
    except csv.Error:
        return 0, False
    split = Counter(width for width in widths if width > 1)
    if not split:
        return 0, False
    width, count = split.most_common(1)[0]
    return round(count / len(widths), 2), widths[0] == width


def detect_delimiter(path: Path, encoding: str, given: str | None) -> str:
    csv.field_size_limit(_LONGEST_CELL)
    with path.open(encoding=encoding, newline="") as file:
        sample = file.read(2**20)
    if given:
        return given
    if declared := _SEP_LINE.match(sample):
        delimiter = declared[1]
    else:
        scores = {candidate: _evenness(sample, candidate) for candidate in _NAMES}
        best = max(share for share, _ in scores.values())
        # Commas come last: in a file with decimal commas they split the rows evenly too.
        delimiter = next(d for d, (share, _) in scores.items() if share >= 0.8 * best) if best else ","
        if best and scores[","] == (1, True) and scores[delimiter] != (1, True):
            delimiter = ","
        elif delimiter == "," and best and not scores[","][1] and _one_column_of_decimals(sample):
            delimiter = ";"
    if delimiter != ",":
        log.info("Detected %s between cells.", _NAMES.get(delimiter, repr(delimiter)))
    return delimiter


def _one_column_of_decimals(sample: str) -> bool:
    return all(re.fullmatch(r"[-+\d.]*(,\d+)?", line.strip()) for line in sample.splitlines()[1:200])


def delimited_lines(path: Path, encoding: str, delimiter: str) -> Iterator[Line]:
    with path.open(encoding=encoding, newline="") as file:
        opening = file.readline()
        skipped = int(bool(_SEP_LINE.match(opening)))
        if not skipped:
            file.seek(0)
        # Spaces are kept, unless they stand between a delimiter and an opening quote.
        spaced = delimiter != " " and f'{delimiter} "' in opening
        reader = csv.reader(file, delimiter=delimiter, skipinitialspace=spaced)
        number = skipped + 1
        try:
            for cells in reader:
                end = reader.line_num + skipped
                if end > number and any(_swallowed_rows(cell, delimiter, len(cells)) for cell in cells):
                    raise csv.Error("a quote opens and runs on over the next rows")
                if cells != ["\x1a"]:  # The end-of-file mark of old exporters.
                    yield number, cells
                number = end + 1
        except csv.Error as error:
            raise InputError(f"Row {number} cannot be read: {error}. Close or double the quote there.") from None


def _swallowed_rows(cell: str, delimiter: str, width: int) -> bool:
    inner = cell.splitlines()[1:]
    return len(inner) > 1 and all(line.count(delimiter) >= max(1, width - 1) for line in inner[:-1][:5])
