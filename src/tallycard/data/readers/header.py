"""Finds the header among a file's first lines, and makes its cells into names of columns."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from tallycard.card.spelling import fold
from tallycard.data.readers.cells import Line, filled_places, with_width
from tallycard.errors import InputError
from tallycard.utils.limits import MAX_COLUMNS

# The header is looked for among this many lines. A round guess.
HEAD_LINES = 60

# A header under a line of group titles is looked for only among this many. A round guess.
_GROUP_TITLE_LINES = 8

# Text that starts with a letter, or has two together.
_WORD = re.compile(r"[^\W\d_]{2}|^[^\W\d_]")


class Header(NamedTuple):
    """The cells that name a table's columns."""

    place: int  # Among the file's first lines, from 0. The body starts on the next.
    cells: list[str]


def find_header(head: list[Line], expected: Sequence[str]) -> Header:
    """Return the first line that names the expected columns, or else the first that spans the table."""
    candidates = _candidates(head)
    usual_columns = _usually_filled(head)

    wanted = set(map(fold, expected))
    if wanted:
        for header in candidates:
            # A title such as "Outcome:, ill" may name an expected column too.
            is_wide = len(filled_places(header.cells)) > len(usual_columns) / 2
            if is_wide and wanted <= set(map(fold, header.cells)):
                return header

    if len(usual_columns) > 2:
        usual_columns.remove(min(usual_columns))  # A saved index has no name, so the first column may lack one.
    for header in candidates:
        if usual_columns <= set(filled_places(header.cells)):
            return header
    return candidates[0]


def _usually_filled(head: list[Line]) -> set[int]:
    """Return the positions of the columns that are filled in most lines."""
    counts = Counter(column for line in head for column in filled_places(line.cells))
    return {column for column, count in counts.items() if count > len(head) / 2}


def _candidates(head: list[Line]) -> list[Header]:
    """Return each line as a header that it might be. A line of group titles and the line under it count as one."""
    candidates = [Header(place, line.cells) for place, line in enumerate(head)]
    for place in range(1, min(len(head) - 1, _GROUP_TITLE_LINES)):
        upper, lower = head[place - 1], head[place]
        titles = with_width(upper.cells, len(lower.cells))
        are_adjacent = lower.number <= upper.number + 1
        if are_adjacent and _are_group_titles(titles, lower.cells) and _are_names(lower.cells, head[place + 1 :]):
            joined = Header(place, _joined_names(titles, lower.cells))
            return [*candidates[: place - 1], joined, *candidates[place + 1 :]]
    return candidates


def _are_group_titles(titles: list[str], names: list[str]) -> bool:
    """Return whether there are several titles, and one of them spans more than one name, as a merged cell does."""
    titled = filled_places(titles)
    if len(titled) < 2:
        return False
    if any(title.strip().endswith(":") for title in titles):
        return False  # A note such as "Printed:, today".
    return any(column > titled[0] and column not in titled for column in filled_places(names))


def _are_names(cells: list[str], body: list[Line]) -> bool:
    """Return whether each filled cell is a word that does not come again in its column."""
    for column in filled_places(cells):
        below = [line.cells[column] for line in body if column < len(line.cells)]
        if not _WORD.search(cells[column]) or cells[column] in below:
            return False
    return True


def _joined_names(titles: list[str], names: list[str]) -> list[str]:
    """Return the names, with its title for one that is empty, and its group's title before one that is repeated."""
    joined = []
    group = ""
    for title, name in zip(titles, names, strict=True):
        if title.strip():
            group = title
        if not name.strip():
            joined.append(title)
        elif names.count(name) > 1:
            joined.append(f"{group} {name}")
        else:
            joined.append(name)
    return joined


def column_names(cells: Sequence[str]) -> list[str]:
    """Return a header's cells without stray spaces, and with "unnamed 3" for an empty one. Repeats are numbered."""
    names = []
    for number, cell in enumerate(cells, 1):
        words = cell.replace("\ufeff", "").split()
        names.append(" ".join(words) or f"unnamed {number}")
    if len(names) > MAX_COLUMNS:
        raise InputError(f"It has {len(names):,} columns, over the limit of {MAX_COLUMNS:,}. Keep fewer.")
    counts = Counter(map(fold, names))
    return [f"{name} (repeated, column {n})" if counts[fold(name)] > 1 else name for n, name in enumerate(names, 1)]


def as_in_header(name: str) -> str:
    """Return a column's name without what `column_names` has added to tell repeats apart."""
    return re.sub(r" \(repeated, column \d+\)$", "", name)
