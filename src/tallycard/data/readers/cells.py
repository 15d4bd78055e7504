"""What the readers share: a line of text cells, the text of a stored value, and the choice among a file's tables."""

import datetime
import json
import logging
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from tallycard.card.answer import number_text
from tallycard.card.spelling import fold
from tallycard.errors import InputError, listing

log = logging.getLogger(__name__)

# Old exporters end a text file with this character.
END_OF_FILE_MARK = "\x1a"
# The text of a workbook's cell whose formula has never been worked out.
UNCOMPUTED = "(formula with no value)"


class Line(NamedTuple):
    """One row of a file, before the header is known."""

    number: int  # As the user's editor or spreadsheet shows it.
    cells: list[str]


def is_empty(cells: Sequence[str]) -> bool:
    """Return whether the cells hold nothing but spaces."""
    return not "".join(cells).strip()


def filled_places(cells: Sequence[str]) -> list[int]:
    """Return the positions of the cells that hold more than spaces."""
    return [place for place, cell in enumerate(cells) if cell.strip()]


def with_width(cells: list[str], width: int) -> list[str]:
    """Return exactly `width` cells, by cutting off the last or adding empty ones."""
    return cells[:width] + [""] * (width - len(cells))


def with_mark(number: str, mark: str | None) -> str:
    """Return the text of a stored number with the decimal mark that the user gave for the file's text."""
    return number.replace(".", mark) if mark else number


def cell_text(value: Any, mark: str | None = None) -> str:
    """Return a stored value as a CSV file would hold it, so that every format is typed by the same rules."""
    if value is None:
        return ""
    if isinstance(value, float):
        return with_mark(number_text(value), mark)
    if isinstance(value, datetime.timedelta):
        return str(pd.Timedelta(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False, default=str)
    return str(value)


def choose_table(headers: Mapping[str, Iterable[Any]], expected: Sequence[str], kind: str) -> str:
    """Return the name of the one sheet or table that has the expected columns, or of the only one there is.

    `headers` gives the cells of each that may be names of columns. `kind` is "sheet" or "table", for messages.
    """
    wanted = set(map(fold, expected))
    matching = [name for name, cells in headers.items() if wanted <= set(map(fold, cells))]
    choices = matching or list(headers)
    if len(choices) > 1:
        raise InputError(f"It has several {kind}s with data ({listing(choices)}). Name one with --sheet.")
    log.info("Reading the %s %r.", kind, choices[0])
    return choices[0]
