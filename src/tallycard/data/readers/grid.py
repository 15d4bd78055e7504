"""From numbered rows of text cells to tables: finds the header, and checks that rows fit it."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

import pandas as pd

from tallycard.card.spelling import fold
from tallycard.errors import InputError
from tallycard.utils.limits import MAX_COLUMNS

Line = tuple[int, Sequence[str]]
log = logging.getLogger(__name__)
CHUNK_CELLS = 1_000_000
_HEAD_ROWS = 60


def _filled(cells: Sequence[str]) -> list[int]:
    return [i for i, cell in enumerate(cells) if cell.strip()]


def _header_place(head: list[Line], expected: Sequence[str]) -> int:
    """The first row that names the expected columns, or else the first that spans the table."""
    wanted = {fold(name) for name in expected}
    spans = [_filled(cells) for _, cells in head]
    counts = Counter(column for span in spans for column in span)
    usual = {column for column, count in counts.items() if count > len(head) / 2}
    for place, (_, cells) in enumerate(head):
        if wanted and wanted <= {fold(cell) for cell in cells} and len(spans[place]) > len(usual) / 2:
            return place
    # A saved index has no name, so the first column may lack one.
    named = usual - {min(usual)} if len(usual) > 2 else usual
    return next((place for place, span in enumerate(spans) if named <= set(span)), 0)


def column_names(cells: Sequence[str]) -> list[str]:
    names = [" ".join(cell.replace("\ufeff", "").split()) or f"unnamed {i}" for i, cell in enumerate(cells, 1)]
    if len(names) > MAX_COLUMNS:
        raise InputError(f"It has {len(names):,} columns, over the limit of {MAX_COLUMNS:,}. Keep fewer.")
    for name, count in Counter(map(fold, names)).items():
        if count > 1:
            raise InputError(
                f"The header has {count} columns named {name!r}. Rename or remove the extras, "
                "or give --header-row if the wrong row was taken as the header."
            )
    return names


def _fitted(line: Line, width: int, named: int) -> Sequence[str]:
    number, cells = line
    if len(cells) < named or _filled(cells[width:]):
        raise InputError(
            f"Row {number} has {len(cells)} cell{'s' * (len(cells) != 1)}, but the header has {width}: "
            f"{' | '.join(cells)[:80]!r}. Remove the row if it is a note, put quotes around cells that hold the "
            "delimiter, or give --delimiter or --header-row."
        )
    return [*cells[:width], *[""] * (width - len(cells))]


def tables(lines: Iterable[Line], header_row: int | None, expected: Sequence[str]) -> Iterator[pd.DataFrame]:
    """Chunks of text cells, indexed by their row in the file. There is always at least one chunk."""
    blank = 0

    def written(lines: Iterable[Line]) -> Iterator[Line]:
        nonlocal blank
        for line in lines:
            if "".join(line[1]).strip():
                yield line
            else:
                blank += 1

    rest = written(line for line in lines if line[0] >= header_row) if header_row else written(lines)
    head = list(islice(rest, _HEAD_ROWS))
    if not head:
        raise InputError("It has no rows. Give a table with a header and data.")
    place = 0 if header_row else _header_place(head, expected)
    if place:
        log.info("Took row %d as the header, and the %d above it as a title.", head[place][0], place)
    header = head[place][1]
    names, named = column_names(header), _filled(header)[-1] + 1
    body, first = chain(head[place + 1 :], rest), True
    while (chunk := list(islice(body, max(100, CHUNK_CELLS // len(names))))) or first:
        for number, cells in chunk:
            if cells == header:
                raise InputError(f"Row {number} repeats the header. Remove it.")
        rows = [line[1] if len(line[1]) == len(names) else _fitted(line, len(names), named) for line in chunk]
        yield pd.DataFrame(rows, index=[number for number, _ in chunk], columns=names, dtype="str")
        first = False
    if blank:
        log.info("Passed over %d empty row%s.", blank, "s" * (blank != 1))
