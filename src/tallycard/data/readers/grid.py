"""Makes lines of text cells into tables, a chunk at a time, and checks that each row fits the header."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import TypeVar

import pandas as pd

from tallycard.data.readers.cells import Line, filled_places, is_empty, with_width
from tallycard.data.readers.header import HEAD_LINES, Header, column_names, find_header
from tallycard.data.readers.regular import Irregular, RegularFile
from tallycard.data.readers.totals import looks_like_footer
from tallycard.errors import InputError, counted

log = logging.getLogger(__name__)

# The cells of a chunk, which bound the memory that scoring a file takes. A round guess, as are the rest.
CHUNK_CELLS = 1_000_000
# The fewest rows of a chunk, however wide the table is.
_FEWEST_CHUNK_ROWS = 100

# Only in this many last rows may a total or a note have fewer cells than the header.
_FOOT_ROWS = 3
# Such a short row needs this many rows of its chunk above it.
_ROWS_ABOVE_FOOT = 6
# Such a short row fills this many cells at most: a label and a figure.
_MOST_FOOTER_CELLS = 2

Row = TypeVar("Row")


def rows_per_chunk(width: int) -> int:
    """Return how many rows to read at a time from a table with this many columns."""
    return max(_FEWEST_CHUNK_ROWS, CHUNK_CELLS // max(1, width))


def in_batches(rows: Iterator[Row], size: int) -> Iterator[list[Row]]:
    """Yield the rows `size` at a time. With no rows there is one empty batch, so that a header is never lost."""
    yield list(islice(rows, size))
    while batch := list(islice(rows, size)):
        yield batch


class _EmptyLineFilter:
    """Passes over empty lines, and counts them."""

    def __init__(self) -> None:
        self.passed_over = 0

    def filled(self, lines: Iterable[Line]) -> Iterator[Line]:
        for line in lines:
            if is_empty(line.cells):
                self.passed_over += 1
            else:
                yield line


def text_chunks(
    lines: Iterable[Line], expected: Sequence[str], header_row: int | None = None, file: RegularFile | None = None
) -> Iterator[pd.DataFrame]:
    """Yield tables of text cells, indexed by their row in the file. There is always at least one.

    The header is the line numbered `header_row`. Without that it is searched for, by the `expected` names.
    If the lines are those of a delimited `file`, the chunks come straight from that for as long as it is regular.
    """
    if header_row:
        lines = (line for line in lines if line.number >= header_row)
    empty_lines = _EmptyLineFilter()
    filled_lines = empty_lines.filled(lines)

    head = list(islice(filled_lines, HEAD_LINES))
    if not head:
        raise InputError("It has no rows. Give a table with a header and data.")
    header = Header(0, head[0].cells) if header_row else find_header(head, expected)
    if header.place:
        log.info("Took row %d as the header, and the %d above it as a title.", head[header.place].number, header.place)
    names = column_names(header.cells)

    size = rows_per_chunk(len(names))
    chunks_read = 0
    if file and head[header.place].number == 1:
        with suppress(Irregular):
            for chunk in file.chunks(header.cells, names, size):
                yield chunk
                chunks_read += 1
            return

    body = chain(head[header.place + 1 :], filled_lines)
    for batch in islice(in_batches(body, size), chunks_read, None):
        rows = _fitted_rows(batch, header.cells, is_last=len(batch) < size)
        yield pd.DataFrame(rows, index=[line.number for line in batch], columns=names, dtype="str")
    if empty_lines.passed_over:
        log.info("Passed over %s.", counted(empty_lines.passed_over, "empty row"))


def _fitted_rows(batch: list[Line], header: list[str], *, is_last: bool) -> list[list[str]]:
    """Return the cells of each line, as many as the header has."""
    for line in batch:
        if line.cells == header:
            raise InputError(f"Row {line.number} repeats the header. Remove it.")
    foot = batch[_ROWS_ABOVE_FOOT:][-_FOOT_ROWS:] if is_last else []
    width = len(header)
    named_width = filled_places(header)[-1] + 1

    rows = []
    for line in batch:
        if len(line.cells) == width:
            rows.append(line.cells)
            continue
        is_too_long = not is_empty(line.cells[width:])
        is_too_short = len(line.cells) < named_width and not _is_short_footer(line, foot)
        if is_too_long or is_too_short:
            raise InputError(
                f"Row {line.number} has {counted(len(line.cells), 'cell')}, but the header has {width}: "
                f"{' | '.join(line.cells)[:80]!r}. Remove the row if it is a note, put quotes around cells that hold "
                "the delimiter, or give --delimiter or --header-row."
            )
        rows.append(with_width(line.cells, width))
    return rows


def _is_short_footer(line: Line, foot: list[Line]) -> bool:
    """Return whether a line is a total or a note at the foot, such as "Total,300", which need not span the table."""
    return line in foot and looks_like_footer(line.cells) and len(filled_places(line.cells)) <= _MOST_FOOTER_CELLS
