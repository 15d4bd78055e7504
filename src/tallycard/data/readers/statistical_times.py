"""Turns the numbers behind the dates and durations of SPSS, Stata and SAS into text.

pyreadstat knows only some of their formats, wraps a duration at 24 hours, and fails on a year past 9999.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

_DAY = 86_400
# A count of seconds is cut to this, which is millions of years, so that it fits NumPy's dates.
_MOST_SECONDS = 1e15
# pandas' durations end at 292 years.
_LONGEST_DURATION = 9e9


class _TimeFormat(NamedTuple):
    """What a stored number counts, for the display formats that match a pattern."""

    pattern: str
    epoch: str | None  # None for a duration.
    seconds: float = 0  # In one unit.
    months: int = 0  # In one unit, for the formats that go by the calendar.


_SAS_DATES = (
    "DATE|DAY|DDMMYY[BCDNPS]?|MMDDYY[BCDNPS]?|YYMMDD[BCDNPS]?|MMYY[CDNPS]?|YYMM[CDNPS]?|YYMON|MONYY|MONNAME|MONTH|YEAR|"
    "YYQR?[CDNPS]?|QTRR?|JULIAN|JULDAY|DOWNAME|WEEKDA(?:TE|TX|Y)|WEEK[UVW]|WORDDAT[EX]|NLDATE[A-Z]*|EURDF(?:DD|DE|MY)|"
    "(?:[BE]|IS)8601DA|MINGUO|NENGO"
)
_SAS_MOMENTS = "DATETIME|DATEAMPM|MDYAMPM|DT(?:DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM[A-Z]*|EURDFDT|(?:[BE]|IS)8601D[NTXZ]"
_WIDTH = r"[\d.]*"

# The first that matches counts.
_FORMATS = {
    "SPSS": (
        _TimeFormat(rf"(?:[AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR){_WIDTH}", "1582-10-14", seconds=1),
        _TimeFormat(rf"[DM]?TIME{_WIDTH}", None, seconds=1),
    ),
    "Stata": (
        _TimeFormat(r"%-?t[cC][Hh]+[:.]MM(?:[:.]SS[.s]*)?", None, seconds=0.001),
        _TimeFormat(r"%-?t[cC].*", "1960-01-01", seconds=0.001),
        _TimeFormat(r"%-?t?d.*", "1960-01-01", seconds=_DAY),
        _TimeFormat(r"%-?tw.*", "1960-01-01", seconds=_DAY * 365.25 / 52),  # Every year has 52 of its weeks.
        _TimeFormat(r"%-?tm.*", "1960-01", months=1),
        _TimeFormat(r"%-?tq.*", "1960-01", months=3),
        _TimeFormat(r"%-?th.*", "1960-01", months=6),
    ),
    "SAS": (
        _TimeFormat(rf"(?:{_SAS_MOMENTS}){_WIDTH}", "1960-01-01", seconds=1),
        _TimeFormat(rf"(?:{_SAS_DATES}){_WIDTH}", "1960-01-01", seconds=_DAY),
        _TimeFormat(rf"(?:TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|(?:[BE]|IS)8601TM){_WIDTH}", None, seconds=1),
    ),
}


def time_texts(numbers: np.ndarray, maker: str, display_format: str) -> list[str] | None:
    """Return each number as a date or a duration, or None if the column's display format is neither."""
    known = next((one for one in _FORMATS[maker] if re.fullmatch(one.pattern, display_format)), None)
    if known is None:
        return None
    if known.epoch is None:
        seconds = (numbers * known.seconds).clip(-_LONGEST_DURATION, _LONGEST_DURATION)
        return [str(duration) for duration in pd.to_timedelta(seconds.round(6), unit="s")]
    if known.months:
        months = (numbers * known.months).clip(-_MOST_SECONDS / _DAY, _MOST_SECONDS / _DAY)
        return [f"{month}-01" for month in np.datetime64(known.epoch) + months.astype("timedelta64[M]")]
    seconds = (numbers * known.seconds).clip(-_MOST_SECONDS, _MOST_SECONDS).round()
    moments = np.datetime64(known.epoch) + seconds.astype("timedelta64[s]")
    return [str(moment).replace("T", " ").removesuffix(" 00:00:00") for moment in moments]
