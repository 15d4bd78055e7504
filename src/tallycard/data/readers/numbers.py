"""Reads numbers as people write them: 1.234,5, 1,234.5, $12, 7%, (3) and −3.

"Mark" always means the decimal mark, a dot or a comma.
"""

import logging
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tallycard.binning.columns import plain_numbers
from tallycard.card.spelling import fold, means_missing
from tallycard.card.values import limit_parts
from tallycard.errors import InputError, warn

log = logging.getLogger(__name__)

# How many cells of each column are looked at for the file's mark. A round guess.
_CELLS_SAMPLED = 500
# This many first cells show most columns that are not plain numbers. A round guess.
_CELLS_TRIED_FIRST = 100

_UNIT = r"[$€£¥₹₩₽₺%]|US\$|R\$|\b(?:USD|EUR|GBP|CHF|JPY|CAD|AUD)\b"
# The plain, no-break, narrow and thin spaces, any of which may part thousands.
_SPACES = " \u00a0\u202f\u2009"
# How spreadsheets keep a number as text: '12 and ="12".
_TEXT_QUOTES = r"^'|^=\"|\"$"
# Negative numbers as accounts write them: (3), 3- and - 3.
_NEGATIVES = r"^\(\s*(\d.*?)\s*\)$|^(\d.*)-$|^-\s+(\d.*)$"
# An empty cell, or a number with no unit, quote or bracket.
_ALREADY_BARE = r"(?:-?[0-9.,]+)?"
# Such as 1.234, which is a number with either mark.
_AMBIGUOUS = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"


def _number_pattern(mark: str, separator: str) -> str:
    """Return a regular expression for a number with this decimal mark and this separator of thousands."""
    in_threes = rf"[1-9]\d{{0,2}}(?:[{separator}'’{_SPACES}]\d{{3}})+"  # 1,234,567
    in_lakhs = rf"[1-9]\d?(?:[{separator}]\d\d)+[{separator}]\d{{3}}"  # 12,34,567
    from_whole_part = rf"(?:{in_threes}|{in_lakhs}|\d+)(?:[{mark}]\d*)?"
    from_mark = rf"[{mark}]\d+"
    return rf"[+-]?(?:{from_whole_part}|{from_mark})(?:[eE][+-]?\d+)?"


_PATTERN_BY_MARK = {".": _number_pattern(".", separator=","), ",": _number_pattern(",", separator=".")}
# A number with either mark, and with room for a few signs or brackets around it.
_ANY_NUMBER = re.compile(rf"\W{{0,3}}(?:{'|'.join(_PATTERN_BY_MARK.values())}|(?i:inf(?:inity)?))\W{{0,2}}")


def _bare(texts: pd.Series) -> pd.Series:
    """Return the texts without units and quotes, and with a plain minus in front of each negative."""
    if texts.str.fullmatch(_ALREADY_BARE).all():
        return texts
    bare = texts.str.normalize("NFKC")
    bare = bare.str.replace(_UNIT, "", regex=True).str.strip()
    bare = bare.str.replace("[−–]", "-", regex=True)
    bare = bare.str.replace(_TEXT_QUOTES, "", regex=True)
    return bare.str.replace(_NEGATIVES, r"-\1\2\3", regex=True)


def _fits(bare: pd.Series, mark: str) -> np.ndarray:
    """Return a mask of the texts that are numbers with this mark."""
    return bare.str.fullmatch(_PATTERN_BY_MARK[mark]).to_numpy(dtype=bool)


def _read(bare: pd.Series, mark: str) -> np.ndarray:
    """Return the texts as floats, with NaN where one is no number with this mark."""
    numbers = np.full(len(bare), np.nan)
    fits = _fits(bare, mark)
    without_separators = bare[fits].str.replace(rf"[^-+\deE{mark}]", "", regex=True)
    numbers[fits] = without_separators.str.replace(",", ".").to_numpy(dtype=object).astype(float)
    is_infinite = bare.str.fullmatch(r"(?i)[+-]?inf(?:inity)?").to_numpy(dtype=bool)
    numbers[is_infinite] = plain_numbers(bare[is_infinite])
    return numbers


def _evident_mark(bare: pd.Series, codes: np.ndarray | slice = slice(None)) -> str | None:
    """Return the mark that more of the texts need, or None at a tie or if most are no numbers.

    If the texts are a column's distinct values, `codes` says which of them each cell has.
    """
    fits_dot = _fits(bare, ".")[codes]
    fits_comma = _fits(bare, ",")[codes]
    need_dot = (fits_dot & ~fits_comma).sum()
    need_comma = (fits_comma & ~fits_dot).sum()
    if (fits_dot | fits_comma).mean() < 0.5 or need_dot == need_comma:
        return None
    # One "1,5" among whole numbers may be a typo, but nothing else could be meant by it.
    return "." if need_dot > need_comma else ","


def are_words(cells: pd.Series, missing: Sequence[str] = ()) -> np.ndarray:
    """Return a mask of the cells that are no number, no limit such as "<15", and no spelling of missing."""
    users_spellings = set(map(fold, missing))

    def is_word(cell: str) -> bool:
        is_number = _ANY_NUMBER.fullmatch(re.sub(_UNIT, "", cell).strip())
        return not (is_number or limit_parts(cell) or means_missing(cell) or fold(cell) in users_spellings)

    return np.array([is_word(cell) for cell in cells.tolist()], dtype=bool)


def are_numbers(texts: Iterable[str]) -> bool:
    """Return whether every text is a number, or a limit such as "3+"."""
    cells = pd.Series(list(texts), dtype="str")
    return not are_words(cells).any() and not any(map(means_missing, cells))


def cast_numbers(texts: pd.Series) -> np.ndarray:
    """Return plain numbers and empty cells as floats, quickly. Anything else raises `pa.ArrowInvalid`."""
    cells = pa.array(texts)
    is_empty = (texts == "").to_numpy(dtype=bool)
    with_nulls = pc.if_else(is_empty, pa.scalar(None, cells.type), cells) if is_empty.any() else cells
    # Arrow goes on to the end after a failure, and each failure is slow.
    with_nulls[:_CELLS_TRIED_FIRST].cast(pa.float64())
    return with_nulls.cast(pa.float64()).to_numpy(zero_copy_only=False)


def any_numbers(texts: pd.Series) -> np.ndarray:
    """Return the texts as floats by whichever mark suits them, and without complaint: for judging what a row is."""
    try:
        return cast_numbers(texts)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        codes, values = pd.factorize(texts.astype("str"), use_na_sentinel=False)
        bare = _bare(pd.Series(values))
        return _read(bare, _evident_mark(bare, codes) or ".")[codes]


class NumberReader:
    """The parser of one file's numbers, which says once what it detects.

    A column's mark is the user's, or else the one that its own cells show, or else the one that the file's cells show.
    """

    def __init__(self, *, given_mark: str | None, delimiter: str | None = None) -> None:
        self.given_mark = given_mark
        self.delimiter = delimiter
        self.file_mark = given_mark
        self.percent_columns: set[str] = set()
        self._noted: set[str] = set()

    def learn_from(self, frame: pd.DataFrame) -> None:
        """Settle the file's mark, if it is still open and all the columns that show one agree."""
        if self.file_mark is not None:
            return
        marks = set()
        for _, column in frame.items():
            if column.dtype == "str":
                sample = (column.dropna() if column.hasnans else column).head(_CELLS_SAMPLED)
                if sample.str.contains(r"\d[.,]\d").any():
                    marks.add(_evident_mark(_bare(sample)))
        marks.discard(None)
        if len(marks) == 1:
            self.file_mark = marks.pop()

    def __call__(self, values: pd.Series) -> np.ndarray:
        """Return a column's distinct values as floats, with NaN where one is not a number."""
        if values.dtype != "str":
            return plain_numbers(values)
        if self._expects_dots():
            with suppress(pa.ArrowInvalid):  # Most columns are plain.
                return cast_numbers(values)

        bare = _bare(values)
        mark = self._mark_for(bare)
        numbers = _read(bare, mark)
        number_texts = values[~np.isnan(numbers)]
        if len(number_texts) > len(values) / 2:
            if number_texts.str.contains(",").any():
                self._note("Detected decimal commas." if mark == "," else "Detected commas between thousands.")
            self._check_units(number_texts)
        return numbers

    def _expects_dots(self) -> bool:
        if self.file_mark is None:
            return self.delimiter != ";"  # Semicolons part the cells where the comma is the decimal mark.
        return self.file_mark == "."

    def _mark_for(self, bare: pd.Series) -> str:
        mark = self.given_mark or _evident_mark(bare) or self.file_mark
        if mark:
            return mark
        self._refuse_ambiguous(bare)
        return "."

    def _refuse_ambiguous(self, bare: pd.Series) -> None:
        """Refuse a number such as 1.234 in a column that shows no mark, if the delimiter leaves it in doubt too."""
        ambiguous = bare[bare.str.fullmatch(_AMBIGUOUS)]
        if ambiguous.empty or np.isnan(_read(bare, ".")).mean() >= 0.5:
            return
        example = ambiguous.iloc[0]
        comma_may_be_mark = "," in example and self.delimiter not in (",", None)
        if self.delimiter == ";" or comma_may_be_mark:
            before, after = re.split("[.,]", example)
            raise InputError(
                f"In column {bare.name!r}, {example!r} could be about {before} or {before}{after}. "
                "Say which mark is the decimal one: --decimal . or --decimal ,"
            )

    def _check_units(self, texts: pd.Series) -> None:
        """Refuse a column of numbers in two units, and say how one unit is read."""
        has_unit = texts.str.contains(_UNIT)
        if not has_unit.any():
            return
        with_unit = texts[has_unit]
        units = with_unit.str.extract(f"({_UNIT})", expand=False).unique().tolist()
        if len(units) > 1:
            raise InputError(f"Column {texts.name!r} mixes the units {units}. Convert it to one unit.")

        example = with_unit.iloc[0]
        read_as = _bare(with_unit.head(1)).iloc[0]
        if units == ["%"]:
            self.percent_columns.add(str(texts.name))
            plain = texts[~has_unit & (texts != "0")]
            if len(plain) and (abs(any_numbers(plain)) <= 1).all():
                warn(
                    f"Column {texts.name!r} mixes {example!r}, which is {read_as}, with plain numbers such as "
                    f"{plain.iloc[0]!r}. If those are fractions, write them in per cent too."
                )
        self._note(f"Column {texts.name!r}: {example!r} is read as {read_as}.")

    def _note(self, message: str) -> None:
        if message not in self._noted:
            self._noted.add(message)
            log.info("%s", message)
