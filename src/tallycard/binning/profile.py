"""Each training column, counted once."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from tallycard.binning.columns import as_categories, reason_to_set_aside, spelled, typed
from tallycard.card.matching import as_numbers
from tallycard.card.spelling import BLANKS, category_key, fold
from tallycard.errors import InputError, listing, warn
from tallycard.rules import Rules
from tallycard.utils.limits import MAX_COLUMNS

_MOST_VALUES = 50_000


@dataclass(frozen=True, eq=False)
class Profile:
    name: Any
    column: Any  # An array of floats, or a categorical Series.
    values: np.ndarray  # Distinct and in order, without missing values and special codes.
    counts: np.ndarray
    missing: float
    is_number: bool
    is_ordered: bool
    counts_rows: bool = False  # Whether every row has its own whole number, from a narrow range.
    is_whole: bool = False
    code_counts: Mapping[float, float] = field(default_factory=dict)


def check_columns(frame: pd.DataFrame) -> None:
    if frame.shape[1] > MAX_COLUMNS:
        raise InputError(f"The table has {frame.shape[1]:,} columns, over the limit of {MAX_COLUMNS:,}. Keep fewer.")
    names = Counter(map(fold, columns := frame.columns.tolist()))
    if len(names) < len(columns):
        twins = [name for name in columns if names[fold(name)] > 1]
        raise InputError(f"Some columns share a name: {listing(twins)}. Rename or remove the extras.")


def _number_profile(name: Any, column: pd.Series, weight: np.ndarray, rules: Rules) -> Profile:
    numbers = as_numbers(column)
    codes = {code: weight[numbers == float(code)].sum() for code in rules.special.get(name, ())}
    if weight.min() == weight.max() == 1:
        rising = np.sort(numbers)
        missing = len(rising) - rising.searchsorted(np.nan)
        rising = rising[: len(rising) - missing]
        firsts = np.concatenate([[True], rising[1:] != rising[:-1], [True]])[: len(rising) + 1].nonzero()[0]
        values, counts = rising[firsts[:-1]], firsts[1:] - firsts[:-1]
    else:
        absent = np.isnan(numbers)
        values, place = np.unique(numbers[~absent], return_inverse=True)
        counts, missing = np.bincount(place, weight[~absent]), weight[absent].sum()
    if codes or (len(values) and not -np.inf < values[0] <= values[-1] < np.inf):
        # Infinities fall in the end bands and do not move the cuts.
        ordinary = np.isfinite(values) & ~np.isin(values, np.array(list(codes), dtype=values.dtype))
        values, counts = values[ordinary], counts[ordinary]
    is_whole = bool(len(values) and max(-values[0], values[-1]) < 1e15 and (values == np.rint(values)).all())
    counts_rows = is_whole and len(values) == len(numbers) and np.ptp(values) < 10 * len(values)
    if len(values) > _MOST_VALUES:  # Runs of rare values are filed under their first.
        _, starts = np.unique((np.cumsum(counts) * (_MOST_VALUES / counts.sum())).astype(int), return_index=True)
        values, counts = values[starts], np.add.reduceat(counts, starts)
    return Profile(name, numbers, values, counts * 1.0, float(missing), True, True, counts_rows, is_whole, codes)


def _category_profile(
    name: Any, column: pd.Series, declared: Sequence[Any], weight: np.ndarray, rules: Rules
) -> Profile:
    held = column.array
    values, ordered = held.categories.tolist(), name in rules.order or bool(held.ordered)
    missing, *counts = np.bincount(held.codes.astype(np.int64) + 1, weight, len(values) + 1).tolist()
    if ordered:  # A level that the rows lack keeps its place on the scale.
        scale = {category_key(value): spelled(value) for value in rules.order.get(name, declared)}
        if unranked := [value for value in values if category_key(value) not in scale]:
            raise InputError(f"The rule order[{name!r}] leaves out {listing(unranked)}. List every category.")
        seen = {category_key(value): (value, count) for value, count in zip(values, counts, strict=True)}
        levels = [seen.get(key, (value, 0.0)) for key, value in scale.items() if key not in BLANKS]
        values, counts = [value for value, _ in levels], [count for _, count in levels]
    if name in rules.monotone and not ordered and len(values) > 2:
        raise InputError(
            f"The rule monotone needs an order for the categories of {name!r}. "
            "Give one with the rule order, or use an ordered categorical column."
        )
    return Profile(name, column, np.array(values, dtype=object), np.array(counts), missing, False, ordered)


def _profile(name: Any, raw: pd.Series, weight: np.ndarray, rules: Rules) -> Profile | str:
    """The column's profile, or the reason to set it aside."""
    needs_number = name in rules.cuts or name in rules.special
    needs_category = name in rules.groups or name in rules.order
    if needs_number and needs_category:
        raise InputError(
            f"The rules cannot all hold: cuts and special treat {name!r} as a number, "
            "but groups and order treat it as categories. Keep one kind."
        )
    column = as_categories(raw) if needs_category else typed(raw, must_be_numbers=needs_number)
    if name not in rules.require and (reason := reason_to_set_aside(column, weight)):
        return reason
    if column.dtype.kind in "iuf":
        return _number_profile(name, column, weight, rules)
    declared = raw.dtype.categories if isinstance(raw.dtype, pd.CategoricalDtype) else ()
    return _category_profile(name, column, declared, weight, rules)


def profiles(frame: pd.DataFrame, weight: np.ndarray, rules: Rules) -> Iterator[Profile]:
    for name, raw in frame.items():
        if name not in rules.exclude:
            profile = _profile(name, raw, weight, rules)
            if isinstance(profile, str):
                warn(f"Column {name!r} looks like {profile}, so it is set aside.")
            else:
                yield profile
