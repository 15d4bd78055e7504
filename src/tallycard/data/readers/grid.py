"""From numbered rows of text cells to tables: finds the header, and checks that rows fit it."""

import logging
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

import pandas as pd

from tallycard.card.spelling import fold
from tallycard.data.readers.noncases import is_footer
from tallycard.errors import InputError
from tallycard.utils.limits import MAX_COLUMNS

Line = tuple[int, Sequence[str]]
log = logging.getLogger(__name__)
CHUNK_CELLS = 1_000_000
_HEAD_ROWS, _MOST_TITLE_ROWS = 60, 8


def _filled(cells: Sequence[str]) -> list[int]:
    return [i for i, cell in enumerate(cells) if cell.strip()]


def _under_titles(head: list[Line], place: int) -> Sequence[str] | None:
    """The names in this row, completed from the group titles above it, if that is what the two rows are."""
    (above, titles), (number, cells) = head[place - 1], head[place]
    titles, lower = [*titles, *[""] * len(cells)][: len(cells)], _filled(cells)
    is_new = all(cells[j] not in [row[j] for _, row in head[place + 1 :] if j < len(row)] for j in lower)
    is_words = all(re.search(r"[^\W\d_]{2}|^[^\W\d_]", cells[j]) for j in lower)
    has_groups = len(_filled(titles)) > 1 and any(not titles[j].strip() for j in lower if j > _filled(titles)[0])
    if number > above + 1 or not (is_new and is_words and has_groups) or any(t.strip().endswith(":") for t in titles):
        return None
    groups = [next((title for title in titles[j::-1] if title.strip()), "") for j in range(len(cells))]
    return [
        titles[j] if j not in lower else f"{groups[j]} {cell}" if cells.count(cell) > 1 else cell
        for j, cell in enumerate(cells)
    ]


def _header(head: list[Line], expected: Sequence[str]) -> tuple[int, Sequence[str]]:
    """The first row that names the expected columns, or else the first that spans the table."""
    wanted = {fold(name) for name in expected}
    counts = Counter(column for _, cells in head for column in _filled(cells))
    usual = {column for column, count in counts.items() if count > len(head) / 2}
    options = [(place, cells) for place, (_, cells) in enumerate(head)]
    for place in range(1, min(len(head) - 1, _MOST_TITLE_ROWS)):
        if names := _under_titles(head, place):
            options[place - 1 : place + 1] = [(place, names)] * 2
            break
    for place, cells in options:
        if wanted and wanted <= {fold(cell) for cell in cells} and len(_filled(cells)) > len(usual) / 2:
            return place, cells
    # A saved index has no name, so the first column may lack one.
    named = usual - {min(usual)} if len(usual) > 2 else usual
    return next((option for option in options if named <= set(_filled(option[1]))), options[0])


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


def _fitted(line: Line, width: int, named: int, at_foot: bool) -> Sequence[str]:
    number, cells = line
    if (len(cells) < named and not (at_foot and is_footer(cells) and len(_filled(cells)) <= 2)) or _filled(
        cells[width:]
    ):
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
    place, header = (0, head[0][1]) if header_row else _header(head, expected)
    if place:
        log.info("Took row %d as the header, and the %d above it as a title.", head[place][0], place)
    names, named = column_names(header), _filled(header)[-1] + 1
    body, first = chain(head[place + 1 :], rest), True
    size = max(100, CHUNK_CELLS // len(names))
    while (chunk := list(islice(body, size))) or first:
        for number, cells in chunk:
            if cells == header:
                raise InputError(f"Row {number} repeats the header. Remove it.")
        foot = {number for number, _ in chunk[6:][-3:]} if len(chunk) < size else set()
        rows = [
            line[1] if len(line[1]) == len(names) else _fitted(line, len(names), named, line[0] in foot)
            for line in chunk
        ]
        yield pd.DataFrame(rows, index=[number for number, _ in chunk], columns=names, dtype="str")
        first = False
    if blank:
        log.info("Passed over %d empty row%s.", blank, "s" * (blank != 1))
