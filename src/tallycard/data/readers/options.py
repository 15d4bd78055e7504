"""What the user can say about a file, when detection is not enough."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass, replace

from tallycard.card import Scorecard
from tallycard.errors import InputError, check_choice, check_whole


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a file. What is left as None is detected."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None  # Counted from 1.
    sheet: str | None = None  # Or the file inside a zip, or a SQLite table.
    missing: Sequence[str] = ()  # More spellings of a missing value.
    categorical: Sequence[str] = ()  # Columns that hold categories, even if they look like numbers.
    all_rows: bool = False  # Keep the rows that look like totals or notes.
    stored_fractions: bool = False  # A workbook's 35% is 0.35, as cards without `percent` expect.

    def __post_init__(self) -> None:
        if self.delimiter in ("tab", "\\t"):
            object.__setattr__(self, "delimiter", "\t")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"delimiter must be one character, or 'tab', not {self.delimiter!r}.")
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.header_row is not None:
            check_whole("header_row", self.header_row, least=1)
        if self.encoding:
            _check_encoding(self.encoding)

    def for_card(self, card: Scorecard) -> "ReadOptions":
        """Return the options that read a file as the card's training file was read."""
        return replace(self, stored_fractions=expects_stored_fractions(card))


def expects_stored_fractions(card: Scorecard) -> bool:
    """Return whether a card is an old one of format 1, for which a workbook's 35% was read as 0.35."""
    return "percent" not in card.about


def _check_encoding(encoding: str) -> None:
    try:
        codecs.lookup(encoding)
        "".encode(encoding)  # Refuses the codecs that are not for text, such as base64.
    except LookupError:
        raise InputError(f"{encoding!r} is not an encoding. Try utf-8, cp1252 or utf-16.") from None
