"""What a raw column holds: numbers, categories, or nothing that a card can ask about."""

import datetime
import re
import unicodedata
from collections.abc import Callable

import numpy as np
import pandas as pd

from tallycard.card.question import number_text
from tallycard.card.spelling import BLANKS, category_key, fold, means_missing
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


def as_categories(column: pd.Series) -> pd.Series:
    """One category for each answer, under its commonest spelling. Blanks become missing."""
    return _categories(column, *_factorized(column))


def _categories(column: pd.Series, codes: np.ndarray, values: pd.Series) -> pd.Series:
    texts = [spelled(value) for value in values.tolist()]
    counts = np.bincount(codes + 1, minlength=len(texts) + 1)[1:].tolist()
    keys = [category_key(text) for text in texts]
    names: dict[str, str] = {}
    for _, text, key in sorted(zip((-count for count in counts), texts, keys, strict=True)):
        if key not in BLANKS:
            names.setdefault(key, text)
    ordered = isinstance(column.dtype, pd.CategoricalDtype) and bool(column.dtype.ordered)
    order = dict.fromkeys(map(category_key, column.dtype.categories)) if ordered else sorted(names)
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


def typed(column: pd.Series, parse: NumberParser = plain_numbers, must_be_numbers: bool = False) -> pd.Series:
    """The column as numbers or as categories. A stray word among numbers is an error, never a reason to retype."""
    if column.dtype.kind in "iuf":
        return column
    if not must_be_numbers and (column.dtype.kind in "bMm" or isinstance(column.dtype, pd.CategoricalDtype)):
        return as_categories(column)
    codes, values = _factorized(column)
    numbers = parse(values)
    counts = np.bincount(codes + 1, minlength=len(values) + 1)[1:]
    is_number = ~np.isnan(numbers)
    if not must_be_numbers and not is_number.any():
        return _categories(column, codes, values)
    is_word = ~is_number
    is_word[is_word] = [not means_missing(value) for value in values[is_word].tolist()]
    if not must_be_numbers and _holds_categories(values, counts, is_number, is_word):
        return _categories(column, codes, values)
    if is_word.any():
        retype = "" if must_be_numbers else " If it holds categories, say so (--categorical, or the category dtype)."
        raise InputError(
            f"Column {column.name!r} holds numbers, but {example_rows(column, np.append(is_word, False)[codes])}. "
            f"Correct the value, or empty the cell if it is missing.{retype}"
        )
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
    is_number = column.dtype.kind in "iuf"
    if is_number and not named_like_one:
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
