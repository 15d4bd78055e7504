"""A typed column of numbers as plain floats: durations in one unit, and limits such as "<15" as a stand-in."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tallycard.card.matching import as_numbers, number_spans
from tallycard.card.values import SECONDS_IN


class Measure(NamedTuple):
    numbers: np.ndarray
    unit: str = ""
    # No cut may fall at or below the floor, nor above the ceiling, since a limit could lie on either side of it.
    floor: float = -np.inf
    ceiling: float = np.inf


def measure(column: pd.Series, unit: str = "") -> Measure:
    if column.dtype.kind in "iuf":
        return Measure(as_numbers(column))
    if column.dtype.kind == "m":
        seconds = column.dt.total_seconds().to_numpy(dtype=float, na_value=np.nan)
        sizes = abs(seconds[np.isfinite(seconds) & (seconds != 0)])
        usual = np.median(sizes) if len(sizes) else 0
        unit = unit or next(
            name for name, size in SECONDS_IN.items() if usual >= 2 * size or not (sizes % size).any() or size == 1
        )
        return Measure(seconds / SECONDS_IN[unit], unit)
    low, high = number_spans({"answers": []}, column)
    below, above = np.isneginf(low) & np.isfinite(high), np.isposinf(high) & np.isfinite(low)
    if not (low[low == high] % 1).any():  # Among whole numbers, "<15" is at most 14.
        high = np.floor(high)
    low = np.where(
        above & (np.nextafter(low, -np.inf).round(9) == np.nextafter(low, -np.inf)), np.nextafter(low, -np.inf), low
    )
    return Measure(np.where(below, high, low), "", high[below].max(initial=-np.inf), low[above].min(initial=np.inf))


def plain_measures(frame: pd.DataFrame) -> pd.DataFrame:
    """For statistics and other models, which take floats and categories."""
    odd = {
        name: measure(column, "days").numbers
        for name, column in frame.items()
        if column.dtype.kind == "m" or column.dtype == "str"
    }
    frame = frame.copy(deep=False)
    for name, numbers in odd.items():
        frame[name] = numbers
    return frame
