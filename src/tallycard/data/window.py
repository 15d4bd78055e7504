"""The window in which a row's outcome becomes final, and the dates that tell how old each row is."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tallycard.binning.columns import example_rows
from tallycard.card.horizon import read_span
from tallycard.errors import InputError, listing

# The newest dates are doubted only if they are at most this share of the rows. A round guess.
_STRAY_SHARE = 0.01

_UNITS = ("hours", "days", "weeks", "months", "years")
_ROWS_SHOWN = 3
_DEFAULT_FORMAT_HINT = "--date-format (in a job, date_format)"


@dataclass(frozen=True)
class Window:
    """How old a row must be for its outcome to be final."""

    length: str  # As the user wrote it, such as "12 months".
    date: str = ""  # The column that says when each row began.
    date_format: str | None = None
    as_of: str | None = None  # The day to which ages are counted. By default it is the table's newest date.

    def __post_init__(self) -> None:
        self._offset()  # Refuses a length that cannot be, before any table is read.
        if self.as_of is not None:
            read_day("as_of", self.as_of)

    def _offset(self) -> pd.DateOffset:
        """Return the length by the calendar, on which a month after 31 January is the end of February."""
        length, unit = read_span("window", self.length)
        if unit not in _UNITS:
            raise InputError(f"window needs a unit, as in '12 months', not {self.length!r}. Use {listing(_UNITS)}.")
        if unit == "years":
            length *= 12
            unit = "months"
        if unit == "months" and length % 1:
            raise InputError(f"window={self.length!r} is no whole number of months. Give it in days.")
        return pd.DateOffset(**{unit: length})

    def counted_to(self, dates: pd.Series) -> pd.Timestamp:
        """Return the moment to which these rows' ages are counted."""
        return dates.max() if self.as_of is None else read_day("as_of", self.as_of)

    def doubt_about(self, dates: pd.Series) -> str | None:
        """Return a warning if a few dates lie so far past the rest that they may be mistyped, and so age every row."""
        if self.as_of is not None or self.is_too_young(dates).all():
            return None
        newer_half = dates[dates >= dates.median()].drop_duplicates().sort_values()
        gaps = newer_half.diff().dropna()
        if len(gaps) < 2:
            return None
        second_longest, longest = gaps.sort_values().iloc[-2:]
        last_before_gap = newer_half.iloc[int(gaps.argmax())]
        is_stray = (dates > last_before_gap).to_numpy()
        window = last_before_gap + self._offset() - last_before_gap
        if is_stray.sum() > max(1, _STRAY_SHARE * len(dates)) or longest < max(2 * second_longest, window / 4):
            return None
        return (
            f"{example_rows(dates.dt.strftime('%Y-%m-%d'), is_stray)}, where the other dates end on "
            f"{last_before_gap:%Y-%m-%d}. Ages are counted to the newest date, so young rows may pass for final"
        )

    def is_too_young(self, dates: pd.Series) -> np.ndarray:
        """Return a mask of the rows whose window has not passed."""
        try:
            return (dates + self._offset() > self.counted_to(dates)).to_numpy()
        except (OverflowError, ValueError):  # The window ends after the last date that there is.
            return np.full(len(dates), True)


def read_day(name: str, text: str) -> pd.Timestamp:
    """Read the value of a setting that is a date."""
    day = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
    if pd.isna(day):
        raise InputError(f"{name} is {text!r}. Write it as 2025-01-31.")
    return day


def _as_text(column: pd.Series) -> Any:
    """Return a column as text. A date such as 20250131 may have been read as a number."""
    if column.dtype.kind == "f" and (column.dropna() % 1 == 0).all():
        column = column.astype("Int64")
    return column.astype("str")


def read_dates(column: pd.Series, date_format: str | None, format_hint: str = _DEFAULT_FORMAT_HINT) -> pd.Series:
    """Return a column as moments in UTC, or say which cells cannot be read. `format_hint` names the setting."""
    if column.isna().any():
        rows = listing(column.index[column.isna()].tolist(), _ROWS_SHOWN)
        raise InputError(f"The date column {column.name!r} is empty in row {rows}. Fill it in, or remove those rows.")
    if column.dtype.kind == "M":
        dates = pd.to_datetime(column, utc=True)
    else:
        try:
            dates = pd.to_datetime(_as_text(column), format=date_format or "ISO8601", errors="coerce", utc=True)
        except ValueError as error:
            raise InputError(f"{date_format!r} is no date format ({error}). Try '%d/%m/%Y'.") from None
        if date_format and dates.isna().all():  # A card may remember the format of another file.
            dates = pd.to_datetime(_as_text(column), format="ISO8601", errors="coerce", utc=True)
    if dates.isna().any():
        raise InputError(
            f"The date column {column.name!r} cannot be read: {example_rows(column, dates.isna().to_numpy())}. "
            f"Write dates as 2025-01-31, or give {format_hint}, such as '%d/%m/%Y'."
        )
    return dates
