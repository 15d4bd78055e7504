"""What the user can say about a file, when detection is not enough."""

import codecs
from collections.abc import Sequence
from dataclasses import dataclass, replace

from tallycard.card import Scorecard
from tallycard.errors import InputError, check_choice, check_whole


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    sheet: str | None = None  # Or the file inside a zip, or a SQLite table.
    missing: Sequence[str] = ()
    categorical: Sequence[str] = ()
    all_rows: bool = False  # Keep the rows that look like totals or notes.
    stored_fractions: bool = False  # A workbook's 35% is 0.35, as the first release read it.

    def for_card(self, card: Scorecard) -> "ReadOptions":
        return replace(self, stored_fractions="percent" not in card.about)

    def __post_init__(self) -> None:
        if self.delimiter in ("tab", "\\t"):
            object.__setattr__(self, "delimiter", "\t")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"delimiter must be one character, or 'tab', not {self.delimiter!r}.")
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.header_row is not None:
            check_whole("header_row", self.header_row, 1)
        try:
            codecs.lookup(self.encoding or "utf-8")
            "".encode(self.encoding or "utf-8")
        except LookupError:
            raise InputError(f"{self.encoding!r} is not an encoding. Try utf-8, cp1252 or utf-16.") from None
