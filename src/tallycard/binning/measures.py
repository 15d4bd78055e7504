"""Turns a typed column of numbers into plain floats: durations in one unit, and a stand-in for a limit like "<15"."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tallycard.card.matching import as_numbers, number_spans
from tallycard.card.values import SECONDS_IN

# A number counts as one that somebody wrote if rounding to this many decimals leaves it alone. A round guess.
_WRITTEN_DECIMALS = 9


class Measure(NamedTuple):
    """A column's values as floats, with their unit and the range in which they may be cut.

    No cut may fall at or below the floor, nor above the ceiling, since a limit could lie on either side of it.
    """

    numbers: np.ndarray
    unit: str = ""  # Only durations have one.
    floor: float = -np.inf
    ceiling: float = np.inf


def measure(column: pd.Series, unit: str = "") -> Measure:
    """Return a typed column of numbers as floats. Durations are given in `unit`, or else in one that suits them."""
    if column.dtype.kind in "iuf":
        return Measure(as_numbers(column))
    if column.dtype.kind == "m":
        seconds = column.dt.total_seconds().to_numpy(dtype=float, na_value=np.nan)
        unit = unit or _suitable_unit(seconds)
        return Measure(seconds / SECONDS_IN[unit], unit)
    return _measure_with_limits(column)


def _suitable_unit(seconds: np.ndarray) -> str:
    """Return the largest unit in which the median duration is at least 2, or in which every duration is whole."""
    lengths = abs(seconds[np.isfinite(seconds) & (seconds != 0)])
    median = np.median(lengths) if len(lengths) else 0
    for unit in ("days", "hours", "minutes"):
        are_whole = not (lengths % SECONDS_IN[unit]).any()
        if are_whole or median >= 2 * SECONDS_IN[unit]:
            return unit
    return "seconds"


def _measure_with_limits(column: pd.Series) -> Measure:
    """Return numbers that are held as text, with each limit standing at its finite end."""
    low, high = number_spans({"answers": []}, column)
    is_upper_limit = np.isneginf(low) & np.isfinite(high)
    is_lower_limit = np.isposinf(high) & np.isfinite(low)

    exact = low[low == high]
    if not (exact % 1).any():
        high = np.floor(high)  # Among whole numbers, "<15" is at most 14.

    # The span of ">55" starts at the next float after 55. It stands at 55 itself, which reads well as a cut.
    before_low = np.nextafter(low, -np.inf)
    is_strict = is_lower_limit & (before_low.round(_WRITTEN_DECIMALS) == before_low)
    low = np.where(is_strict, before_low, low)

    return Measure(
        numbers=np.where(is_upper_limit, high, low),
        floor=high[is_upper_limit].max(initial=-np.inf),
        ceiling=low[is_lower_limit].min(initial=np.inf),
    )


def plain_measures(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a typed table with durations in days and limits as floats, for statistics and other models."""
    plain = frame.copy(deep=False)
    for name, column in frame.items():
        if column.dtype.kind == "m" or column.dtype == "str":
            plain[name] = measure(column, "days").numbers
    return plain
