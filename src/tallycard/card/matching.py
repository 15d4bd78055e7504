"""Which answer each row gives. Fitting, scoring and serving all match rows here.

Registered models carry a copy of this file, so it works on a card's JSON form with NumPy and pandas alone.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from tallycard.card.spelling import category_key, fold, means_missing


class MatchError(ValueError):
    """The table lacks a column, or holds text where the card needs a number."""


def find_column(frame: pd.DataFrame, name: str) -> pd.Series:
    labels = list(frame.columns)
    found = [i for i, label in enumerate(labels) if str(label) == name]
    found = found or [i for i, label in enumerate(labels) if fold(label) == fold(name)]
    if len(found) > 1:
        raise MatchError(f"The table has {len(found)} columns named {name!r}. Rename or remove the extras.")
    if not found:
        shown = ", ".join(repr(str(label)) for label in labels[:20])
        raise MatchError(f"The table has no column {name!r}. Add or rename it. Its columns are: {shown}.")
    return frame.iloc[:, found[0]]


def as_numbers(column: pd.Series) -> np.ndarray:
    """The column as floats, with NaN for missing. float32 stays float32, so that 0.7 still equals a cut at 0.7."""
    if isinstance(column, np.ndarray):
        return column
    if (dtype := column.dtype).kind in "iufb":
        kind = np.float32 if dtype.kind == "f" and getattr(dtype, "itemsize", 8) == 4 else np.float64
        plain = column.values if isinstance(dtype, np.dtype) else column.to_numpy(dtype=kind, na_value=np.nan)
        return np.ascontiguousarray(plain, dtype=kind)
    codes, values = pd.factorize(column)
    numbers = np.full(len(values) + 1, np.nan)
    for code, value in enumerate(values.tolist()):
        try:
            numbers[code] = float(str(value) if isinstance(value, np.float32) else value)
        except (TypeError, ValueError):
            if not means_missing(value):
                row = column.index[int(np.argmax(codes == code))]
                raise MatchError(
                    f"Column {str(column.name)!r} must hold numbers, but row {row} has {value!r}. "
                    "Correct the value, or leave it empty if it is missing."
                ) from None
    return numbers[codes]


def _match_numbers(answers: list[Mapping[str, Any]], column: pd.Series, missing: int) -> np.ndarray:
    numbers = as_numbers(column)
    bands = [i for i, answer in enumerate(answers) if answer.get("band")]
    cuts = np.array([answers[i]["band"][0] for i in bands[1:]], dtype=numbers.dtype)
    band = np.zeros(len(numbers), dtype=np.min_scalar_type(len(bands)))
    if len(numbers) < 300:
        band = cuts.searchsorted(numbers, side="right")
    else:
        for cut in cuts:  # For a few cuts and many rows this beats a binary search.
            band += (numbers >= cut).view(np.uint8)
    chosen = np.array(bands, dtype=np.uint16).take(band)
    for i, answer in enumerate(answers):
        for code in answer.get("values", ()):
            chosen[numbers == float(code)] = i
    chosen[np.isnan(numbers)] = missing
    return chosen


def match(question: Mapping[str, Any], column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Each row's answer, and whether its category is one that the card has never seen."""
    answers = question["answers"]
    missing = next(i for i, answer in enumerate(answers) if answer.get("missing"))
    if question["kind"] == "number":
        return _match_numbers(answers, column, missing), np.zeros(len(column), dtype=bool)
    other = next(i for i, answer in enumerate(answers) if answer.get("other"))
    known = {category_key(value): i for i, answer in enumerate(answers) for value in answer.get("values", ())}
    is_coded = isinstance(column.dtype, pd.CategoricalDtype)
    codes, values = (column.array.codes, column.array.categories) if is_coded else pd.factorize(column)
    places = [known.get(category_key(v), missing if means_missing(v) else -1) for v in values.tolist()]
    place = np.array([*places, missing])  # Missing has code -1, the last entry.
    return np.where(place < 0, other, place).astype(np.uint16).take(codes), (place < 0).take(codes)


def logistic(log_odds: np.ndarray) -> np.ndarray:
    return np.exp(-np.logaddexp(0.0, -log_odds))
