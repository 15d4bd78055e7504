"""Reads CSV and its relatives, and detects what parts their cells.

The thresholds in this file are round guesses.
"""

import csv
import io
import logging
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from tallycard.data.readers.cells import END_OF_FILE_MARK, Line, is_empty
from tallycard.errors import InputError

log = logging.getLogger(__name__)

# In order of preference. Commas come last: in a file with decimal commas they split the rows evenly too.
_DELIMITER_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
# A delimiter earlier in that order is taken if it splits this share of as many rows evenly as the best one does.
_NEARLY_AS_EVEN = 0.8
# The delimiter is detected from this many characters at most.
_CHARACTERS_SAMPLED = 2**20
# The delimiter is detected from this many rows at most.
_ROWS_SAMPLED = 200
# The most characters in a cell. The csv module's own limit, 131,072, is too low for free text.
_LONGEST_CELL = 2**24
# How many lines inside a quoted cell are looked at, to tell whether they are rows.
_INNER_LINES_SAMPLED = 5

# Excel's way to declare the delimiter on a first line of its own: sep=;
_SEP_LINE = re.compile(r'\ufeff?"?sep=(?P<delimiter>.)"?[,;\t ]*(?:\r\n|\r|\n)', re.IGNORECASE)


class _Evenness(NamedTuple):
    """How evenly a delimiter splits a file's rows."""

    share: float = 0  # Of the rows, those that get the commonest number of cells above one.
    fits_first_row: bool = False

    @property
    def is_perfect(self) -> bool:
        return self.share == 1 and self.fits_first_row


def detect_delimiter(path: Path, encoding: str, given: str | None) -> str:
    """Return the user's delimiter, or else the one that the file declares, or else the likeliest."""
    if given:
        return given
    with path.open(encoding=encoding, newline="") as file:
        sample = file.read(_CHARACTERS_SAMPLED)
    declared = _SEP_LINE.match(sample)
    delimiter = declared["delimiter"] if declared else _likeliest_delimiter(sample)
    if delimiter != ",":
        log.info("Detected %s between cells.", _DELIMITER_NAMES.get(delimiter, repr(delimiter)))
    return delimiter


def _likeliest_delimiter(sample: str) -> str:
    evenness = {delimiter: _evenness(sample, delimiter) for delimiter in _DELIMITER_NAMES}
    best_share = max(split.share for split in evenness.values())
    if not best_share:
        return ","  # There is one column.
    preferred = next(delimiter for delimiter, split in evenness.items() if split.share >= _NEARLY_AS_EVEN * best_share)

    commas = evenness[","]
    if commas.is_perfect and not evenness[preferred].is_perfect:
        return ","
    if preferred == "," and not commas.fits_first_row and _is_one_column_of_decimals(sample):
        return ";"  # The file has none, so each row stays whole.
    return preferred


def _evenness(sample: str, delimiter: str) -> _Evenness:
    csv.field_size_limit(_LONGEST_CELL)
    rows = csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        widths = [len(row) for row in islice(rows, _ROWS_SAMPLED) if not is_empty(row)]
    except csv.Error:
        return _Evenness()
    rows_by_width = Counter(width for width in widths if width > 1)
    if not rows_by_width:
        return _Evenness()
    [(usual_width, count)] = rows_by_width.most_common(1)
    return _Evenness(share=round(count / len(widths), 2), fits_first_row=widths[0] == usual_width)


def _is_one_column_of_decimals(sample: str) -> bool:
    body = sample.splitlines()[1:_ROWS_SAMPLED]
    return all(re.fullmatch(r"[-+\d.]*(,\d+)?", line.strip()) for line in body)


def delimited_lines(path: Path, encoding: str, delimiter: str) -> Iterator[Line]:
    """Yield each row, numbered by the line on which it starts."""
    csv.field_size_limit(_LONGEST_CELL)
    with path.open(encoding=encoding, newline="") as file:
        first_line = file.readline()
        if _SEP_LINE.match(first_line):
            lines_skipped = 1
        else:
            lines_skipped = 0
            file.seek(0)
        # Spaces are kept, unless they stand between a delimiter and an opening quote.
        has_spaced_quotes = delimiter != " " and f'{delimiter} "' in first_line
        reader = csv.reader(file, delimiter=delimiter, skipinitialspace=has_spaced_quotes)

        start = lines_skipped + 1
        try:
            for cells in reader:
                end = lines_skipped + reader.line_num
                if end > start and any(_holds_rows(cell, delimiter, len(cells)) for cell in cells):
                    raise csv.Error("a quote opens and runs on over the next rows")
                if cells != [END_OF_FILE_MARK]:
                    yield Line(start, cells)
                start = end + 1
        except csv.Error as error:
            raise InputError(f"Row {start} cannot be read: {error}. Close or double the quote there.") from None


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    """Return whether the whole lines inside a quoted cell look like rows, as they do after a quote is left open."""
    inner_lines = cell.splitlines()[1:-1][:_INNER_LINES_SAMPLED]
    if not inner_lines:
        return False
    return all(line.count(delimiter) >= max(1, width - 1) for line in inner_lines)
