"""What a raw column holds: numbers, categories, or nothing that a card can ask about."""

import datetime
import re
import unicodedata
from collections.abc import Callable

import numpy as np
import pandas as pd

from tallycard.card.question import number_text
from tallycard.card.spelling import BLANKS, category_key, fold, means_missing
from tallycard.card.values import limit_parts, seconds_of
from tallycard.errors import InputError
from tallycard.utils.limits import MAX_CATEGORIES

NumberParser = Callable[[pd.Series], np.ndarray]

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = re.compile(
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?"
    rf"|\d\d?[- ]{_MONTH}[- ,]+\d{{2,4}}|{_MONTH}\.? \d\d?,? \d{{4}})(?:[t ,].*)?|\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?"
)
_IDENTIFIER_NAME = re.compile(
    r"(?i:(?:^|[\W_])(?:id|uuid|guid|key|mrn|index|row|no|nr|number)$|^id[\W_]|^unnamed)|[a-z]I[dD]$"
)


def spelled(value: object) -> str:
    return (
        number_text(value) if isinstance(value, float) else " ".join(unicodedata.normalize("NFC", str(value)).split())
    )


def plain_numbers(values: pd.Series) -> np.ndarray:
    """Distinct values as floats, with NaN where one is not a number."""
    numbers = np.full(len(values), np.nan)
    for i, value in enumerate(values.tolist()):
        try:
            numbers[i] = float(str(value) if isinstance(value, np.float32) else value)
        except ValueError:
            continue
        except TypeError:
            if not isinstance(value, datetime.date | datetime.time | datetime.timedelta | pd.Period | pd.Interval):
                raise
    return numbers


def as_categories(column: pd.Series, keep_case: bool = False) -> pd.Series:
    """One category for each answer, under its commonest spelling. Blanks become missing."""
    return _categories(column, *_factorized(column), keep_case)


def _categories(column: pd.Series, codes: np.ndarray, values: pd.Series, keep_case: bool) -> pd.Series:
    texts = [
        spelled(value)
        for value in (values.to_numpy().astype(str).astype(float) if values.dtype == np.float32 else values).tolist()
    ]
    counts = np.bincount(codes + 1, minlength=len(texts) + 1)[1:].tolist()
    keys = [category_key(text, keep_case) for text in texts]
    names: dict[str, str] = {}
    for _, text, key in sorted(zip((-count for count in counts), texts, keys, strict=True)):
        if key.lower() not in BLANKS:
            names.setdefault(key, text)
    ordered = isinstance(column.dtype, pd.CategoricalDtype) and bool(column.dtype.ordered)
    order = (
        dict.fromkeys(category_key(v, keep_case) for v in column.dtype.categories)
        if ordered
        else sorted(names, key=str.lower)
    )
    place = {key: i for i, key in enumerate(key for key in order if key in names)}
    recoded = np.array([*(place.get(key, -1) for key in keys), -1])[codes]
    categories = pd.Categorical.from_codes(recoded, [names[key] for key in place], ordered, validate=False)
    return pd.Series(categories, index=column.index, name=column.name)


def example_rows(column: pd.Series, where: np.ndarray, most: int = 3) -> str:
    shown = [f"row {row} has {str(value)[:60]!r}" for row, value in column[where].head(most).items()]
    rest = int(np.sum(where)) - len(shown)
    return ", ".join(shown) + (f", and {rest:,} more rows" if rest else "")


def _factorized(column: pd.Series) -> tuple[np.ndarray, pd.Series]:
    try:
        codes, values = pd.factorize(column)
    except TypeError as error:
        raise TypeError(
            f"Column {column.name!r} holds lists or other containers ({error}). "
            "Each argument must be a string or a number: flatten or exclude the column."
        ) from None
    return codes, pd.Series(values, name=column.name)


def holds_numbers(column: pd.Series) -> bool:
    """Of a typed column. Numbers stay as text if some are limits, such as "<15"."""
    return column.dtype.kind in "iufm" or column.dtype == "str"


def _limits(words: pd.Series, parse: NumberParser) -> list[str | None]:
    """Each word as a limit in one spelling, or None if it is no limit."""
    parts = [limit_parts(word) if isinstance(word, str) else None for word in words.tolist()]
    if not any(parts):
        return [None] * len(parts)
    numbers = parse(pd.Series([part[1] if part else "" for part in parts], dtype="str", name=words.name))
    return [
        f"{part[0]}{number_text(n)}" if part and np.isfinite(n) else None
        for part, n in zip(parts, numbers, strict=True)
    ]


def typed(column: pd.Series, parse: NumberParser = plain_numbers, must_be_numbers: bool = False) -> pd.Series:
    """The column as numbers, durations or categories, whose letter case is kept.

    A stray word among numbers is an error, never a reason to retype.
    """
    if column.dtype.kind in "iufm":
        return column
    if not must_be_numbers and (column.dtype.kind in "bM" or isinstance(column.dtype, pd.CategoricalDtype)):
        return as_categories(column, keep_case=True)
    codes, values = _factorized(column)
    first = next((value for value in values.head(3).tolist() if not means_missing(value)), None)
    if seconds_of(first) is not None and all(seconds_of(v) is not None or means_missing(v) for v in values.tolist()):
        seconds = np.array([*map(seconds_of, values.tolist()), None], dtype=float)[codes]
        return pd.Series(pd.to_timedelta(seconds, unit="s"), index=column.index, name=column.name)
    numbers = parse(values)
    is_number = ~np.isnan(numbers)
    if not must_be_numbers and not is_number.any():
        return _categories(column, codes, values, keep_case=True)
    counts = np.bincount(codes + 1, minlength=len(values) + 1)[1:]
    is_word = ~is_number
    is_word[is_word] = [not means_missing(value) for value in values[is_word].tolist()]
    limits = np.full(len(values), None)
    limits[is_word] = _limits(values[is_word], parse)
    is_limit = limits.astype(bool)
    # "1+", "2+" and "3+" are grades, and so are limits that leave no room between them.
    ends = [[float(text.strip("<>=")) for text in limits[is_limit] if text[0] == sign] for sign in "<>"]
    are_grades = sum(str(value).endswith("+") for value in values[is_limit]) > 1 or max(ends[0], default=-np.inf) > min(
        ends[1], default=np.inf
    )
    if not must_be_numbers and (are_grades or _holds_categories(values, counts, is_number, is_word & ~is_limit)):
        return _categories(column, codes, values, keep_case=True)
    is_word &= ~is_limit
    if is_word.any():
        retype = "" if must_be_numbers else " If it holds categories, say so (--categorical, or the category dtype)."
        raise InputError(
            f"Column {column.name!r} holds numbers, but {example_rows(column, np.append(is_word, False)[codes])}. "
            f"Correct the value, or empty the cell if it is missing.{retype}"
        )
    if is_limit.any():
        limits[is_number] = [number_text(number) for number in numbers[is_number].tolist()]
        return pd.Series(np.append(limits, np.array([None]))[codes], index=column.index, name=column.name, dtype="str")
    return pd.Series(np.append(numbers, np.nan)[codes], index=column.index, name=column.name)


def _holds_categories(values: pd.Series, counts: np.ndarray, is_number: np.ndarray, is_word: np.ndarray) -> bool:
    if is_word.any():
        few_codes = is_number.sum() <= 20 and counts[is_word].max() >= max(3, 0.01 * counts.sum())  # 0, 1, 2, "3+"
        return bool(few_codes or counts[is_word].sum() >= counts[is_number].sum() / 2)
    sample = values[is_number].head(1000).tolist()
    padded = (isinstance(value, str) and re.fullmatch(r"0\d+", value.strip()) for value in sample)
    return any(padded) or all(isinstance(value, bool | np.bool_) for value in sample)


def reason_to_set_aside(column: pd.Series, weight: np.ndarray | None = None) -> str | None:
    """Why a typed column cannot be a question: "dates", "free text" or "identifiers"."""
    named_like_one = bool(_IDENTIFIER_NAME.search(str(column.name)))
    is_number = holds_numbers(column)
    if is_number and not (named_like_one and column.dtype.kind in "iuf"):
        return None
    if not is_number and len(column.array.categories) <= 2:
        return None
    present = column.notna().to_numpy()
    rows = present.sum() if weight is None else weight[present].sum()
    if is_number:
        whole = bool((column[present] % 1 == 0).all())
        return "identifiers" if whole and column.nunique() >= max(20, 0.9 * rows) else None
    values = column.cat.categories
    sample = [fold(value) for value in values[:: max(1, len(values) // 200)]]
    if np.mean([bool(_DATE.fullmatch(text)) for text in sample]) >= 0.8:
        return "dates"
    if len(values) >= 20 and len(values) > (0.1 if named_like_one else 0.5) * rows:
        return "free text" if np.mean([text.count(" ") for text in sample]) >= 2 else "identifiers"
    if len(values) > MAX_CATEGORIES:
        raise InputError(
            f"Column {column.name!r} has {len(values):,} categories, over the limit of {MAX_CATEGORIES:,}. "
            "Group them, or exclude the column."
        )
    return None
