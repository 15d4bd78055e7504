"""Reads CSV and its relatives, and detects what parts their cells.

The thresholds in this file are round guesses.
"""

import csv
import io
import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from tallycard.card.spelling import fold
from tallycard.data.readers.cells import END_OF_FILE_MARK, Line, is_empty
from tallycard.data.readers.numbers import are_words
from tallycard.errors import InputError

log = logging.getLogger(__name__)

# In order of preference. Commas come last: in a file with decimal commas they split the rows evenly too.
_DELIMITER_NAMES = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
# Stands for any run of spaces. One space that the user gives is taken as it is.
_SPACES = "  "
_QUOTED = re.compile(r'"[^"]*"')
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


def detect_delimiter(path: Path, encoding: str, given: str | None, expected: Sequence[str] = ()) -> str:
    """Return the user's delimiter, or else the one that the file declares, or else the likeliest."""
    if given:
        return given
    with path.open(encoding=encoding, newline="") as file:
        sample = file.read(_CHARACTERS_SAMPLED)
    declared = _SEP_LINE.match(sample)
    delimiter = declared["delimiter"] if declared else _likeliest_delimiter(sample)
    if not declared and not _evenness(sample, delimiter).is_perfect and _is_parted_by_spaces(sample, expected):
        log.info("Detected spaces between cells.")
        return _SPACES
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


def _is_parted_by_spaces(sample: str, expected: Sequence[str]) -> bool:
    """Return whether runs of spaces split every row alike, under a header that may lack a name for the first cell."""
    lines = [line for line in sample.splitlines()[:_ROWS_SAMPLED] if line.strip()]
    if len(lines) < 2 or fold(lines[0].strip('" ')) in map(fold, expected):
        return False
    header, *body = _reader(lines, _SPACES, has_spaced_quotes=False)
    has_other_delimiter = any(delimiter in _QUOTED.sub("", lines[0]) for delimiter in _DELIMITER_NAMES)
    widths = {len(cells) for cells in body}
    return len(header) > 1 and not has_other_delimiter and widths in ({len(header)}, {len(header) + 1})


def _reader(lines: Iterable[str], delimiter: str, *, has_spaced_quotes: bool) -> Any:
    if delimiter == _SPACES:
        return csv.reader((line.strip() + "\n" for line in lines), delimiter=" ", skipinitialspace=True)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=has_spaced_quotes)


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
    """Yield each row, numbered by the line on which it starts. R's row names get an empty name in the header."""
    lines = _lines(path, encoding, delimiter)
    head = list(islice(lines, _ROWS_SAMPLED))
    with path.open(encoding=encoding) as file:
        starts_with_quotes = all(line.startswith('"') for line in islice(file, 2))
    # One more comma in each row may as well be a decimal comma. R puts its row names in quotes.
    if _has_row_names(head) and (delimiter != "," or starts_with_quotes):
        head[0] = Line(head[0].number, ["", *head[0].cells])
    yield from chain(head, lines)


def _has_row_names(head: list[Line]) -> bool:
    """Return whether every row has one cell more than the first, and starts with a name of its own."""
    body = [line.cells for line in head[1:] if not is_empty(line.cells)]
    if len(body) < 2 or len(head[0].cells) < 2 or {len(cells) for cells in body} != {len(head[0].cells) + 1}:
        return False
    is_title = not are_words(pd.Series(head[0].cells)).all() or are_words(pd.Series(body[0])).all()
    return not is_title and len({cells[0] for cells in body}) == len(body) and any(cells[-1] for cells in body)


def _lines(path: Path, encoding: str, delimiter: str) -> Iterator[Line]:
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
        reader = _reader(file, delimiter, has_spaced_quotes=has_spaced_quotes)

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
