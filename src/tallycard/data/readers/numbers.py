"""Numbers as people write them: 1.234,5, 1,234.5, $12, 7%, (3) and −3."""

import logging
import re

import numpy as np
import pandas as pd
import pyarrow as pa

from tallycard.binning.columns import plain_numbers
from tallycard.errors import InputError, warn

log = logging.getLogger(__name__)
_SIGNS = r"[$€£¥₹₩₽₺%]|US\$|R\$|\b(?:USD|EUR|GBP|CHF|JPY|CAD|AUD)\b"
_SPACES = " \u00a0\u202f\u2009"


def _shape(mark: str, group: str) -> str:
    in_threes = rf"[1-9]\d{{0,2}}(?:[{group}'’{_SPACES}]\d{{3}})+"
    in_lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return rf"[+-]?(?:(?:{in_threes}|{in_lakhs}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"


_SHAPES = {".": _shape(".", ","), ",": _shape(",", ".")}
_ANY_SHAPE = re.compile(rf"\W{{0,3}}(?:{'|'.join(_SHAPES.values())}|(?i:inf(?:inity)?))\W{{0,2}}")


def _bare(texts: pd.Series) -> pd.Series:
    """The texts without currency and percent signs, and with a plain minus in front."""
    bare = (
        texts.str.normalize("NFKC").str.replace(_SIGNS, "", regex=True).str.strip().str.replace("[−–]", "-", regex=True)
    )
    bare = bare.str.replace(r"^'|^=\"|\"$", "", regex=True)  # How spreadsheets mark a number as text.
    return bare.str.replace(r"^\(\s*(\d.*?)\s*\)$|^(\d.*)-$|^-\s+(\d.*)$", r"-\1\2\3", regex=True)


def _read(bare: pd.Series, mark: str) -> np.ndarray:
    fits = bare.str.fullmatch(_SHAPES[mark]).to_numpy(dtype=bool)
    numbers = np.full(len(bare), np.nan)
    plain = bare[fits].str.replace(rf"[^-+\deE{mark}]", "", regex=True).str.replace(",", ".")
    numbers[fits] = plain.to_numpy(dtype=object).astype(float)
    infinite = bare.str.fullmatch(r"(?i)[+-]?inf(?:inity)?").to_numpy(dtype=bool)
    numbers[infinite] = plain_numbers(bare[infinite])
    return numbers


def _settled_by(texts: pd.Series) -> str | None:
    """The decimal mark, if these values can be read only with that one."""
    bare = _bare(texts)
    dot, comma = (bare.str.fullmatch(_SHAPES[mark]).to_numpy(dtype=bool) for mark in ".,")
    only_dot, only_comma = (dot & ~comma).sum(), (comma & ~dot).sum()
    if (dot | comma).mean() < 0.5 or only_dot == only_comma:
        return None
    # One "1,5" among whole numbers may be a typo, but nothing else could be meant by it.
    return "." if only_dot > only_comma else ","


def looks_like_number(text: str) -> bool:
    return bool(_ANY_SHAPE.fullmatch(re.sub(_SIGNS, "", text).strip()))


def cast_numbers(texts: pd.Series) -> np.ndarray:
    """The quick way, for plain numbers and empty cells. Anything else raises `pa.ArrowInvalid`."""
    return pa.array(texts.mask(texts == "")).cast(pa.float64()).to_numpy(zero_copy_only=False)


def any_numbers(texts: pd.Series) -> np.ndarray:
    """Read with whichever decimal mark suits them, and with no complaints: for judging what a row is."""
    try:
        return cast_numbers(texts)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        texts = texts.astype("str")
        return _read(_bare(texts), _settled_by(texts) or ".")


class NumberReader:
    """Reads a file's numbers with one decimal mark: the user's, or the one that its cells show."""

    def __init__(self, given: str | None, delimiter: str | None) -> None:
        self.given = self.mark = given
        self.delimiter = delimiter
        self.noted: set[str] = set()
        self.in_percent: set[str] = set()

    def _note(self, message: str) -> None:
        if message not in self.noted:
            self.noted.add(message)
            log.info("%s", message)

    def learn_from(self, frame: pd.DataFrame) -> None:
        if self.mark is None:
            texts = [column.dropna().head(500) for _, column in frame.items() if column.dtype == "str"]
            marks = {_settled_by(sample) for sample in texts if sample.str.contains(r"\d[.,]\d").any()} - {None}
            self.mark = marks.pop() if len(marks) == 1 else None

    def _mark_for(self, texts: pd.Series, bare: pd.Series) -> str:
        if mark := self.given or _settled_by(texts) or self.mark:
            return mark
        unclear = bare[bare.str.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")]
        if len(unclear) and np.isnan(_read(bare, ".")).mean() < 0.5:
            example = unclear.iloc[0]
            if self.delimiter == ";" or ("," in example and self.delimiter not in (",", None)):
                raise InputError(
                    f"In column {texts.name!r}, {example!r} could be about {example[:-4]} or "
                    f"{re.sub('[.,]', '', example)}. Say which mark is the decimal one: --decimal . or --decimal ,"
                )
        return "."

    def __call__(self, values: pd.Series) -> np.ndarray:
        if values.dtype != "str":
            return plain_numbers(values)
        if self.mark == "." or (self.mark is None and self.delimiter != ";"):
            try:  # Most columns are plain.
                return cast_numbers(values)
            except pa.ArrowInvalid:
                pass
        bare = _bare(values)
        mark = self._mark_for(values, bare)
        numbers = _read(bare, mark)
        read = values[~np.isnan(numbers)]
        if len(read) > len(values) / 2:
            if read.str.contains(",").any():
                self._note("Detected decimal commas." if mark == "," else "Detected commas between thousands.")
            self._check_units(read)
        return numbers

    def _check_units(self, read: pd.Series) -> None:
        signs = read[read.str.contains(_SIGNS)]
        units = signs.str.extract(f"({_SIGNS})")[0].unique().tolist()
        if len(units) > 1:
            raise InputError(f"Column {read.name!r} mixes the units {units}. Convert it to one unit.")
        plain = read[~read.index.isin(signs.index) & (read != "0")]
        if units == ["%"] and len(plain) and (abs(any_numbers(plain)) <= 1).all():
            warn(
                f"Column {read.name!r} mixes {signs.iloc[0]!r}, which is {_bare(signs.head(1)).iloc[0]}, with plain "
                f"numbers such as {plain.iloc[0]!r}. If those are fractions, write them in per cent too."
            )
        if units:
            self.in_percent |= {str(read.name)} if units == ["%"] else set()
            self._note(f"Column {read.name!r}: {signs.iloc[0]!r} is read as {_bare(signs.head(1)).iloc[0]}.")
