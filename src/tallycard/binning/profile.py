"""Each training column, counted once."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tallycard.binning.columns import as_categories, reason_to_set_aside, typed
from tallycard.card.matching import as_numbers
from tallycard.card.spelling import category_key, fold
from tallycard.errors import InputError, listing, warn
from tallycard.rules import Rules
from tallycard.utils.limits import MAX_COLUMNS

_MOST_VALUES = 50_000


@dataclass(frozen=True, eq=False)
class Profile:
    name: Any
    column: pd.Series  # Typed: numbers or categories.
    values: np.ndarray  # Distinct and in order, without missing values and special codes.
    counts: np.ndarray
    missing: float
    is_number: bool
    is_ordered: bool
    counts_rows: bool = False  # Whether every row has its own whole number, from a narrow range.


def check_columns(frame: pd.DataFrame) -> None:
    if frame.shape[1] > MAX_COLUMNS:
        raise InputError(f"The table has {frame.shape[1]:,} columns, over the limit of {MAX_COLUMNS:,}. Keep fewer.")
    names = pd.Index([fold(name) for name in frame.columns])
    if names.has_duplicates:
        twins = frame.columns[names.duplicated(keep=False)]
        raise InputError(f"Some columns share a name: {listing(twins)}. Rename or remove the extras.")


def _number_profile(name: Any, column: pd.Series, weight: np.ndarray, rules: Rules) -> Profile:
    numbers = as_numbers(column)
    ordinary = np.isfinite(numbers)  # Infinities fall in the end bands and do not move the cuts.
    for code in rules.special.get(name, ()):
        ordinary &= numbers != float(code)
    if (weight == 1).all():
        values, counts = np.unique(numbers[ordinary], return_counts=True)
    else:
        values, place = np.unique(numbers[ordinary], return_inverse=True)
        counts = np.bincount(place, weight[ordinary])
    counts_rows = len(values) == len(numbers) and np.ptp(values) < 10 * len(values) and not (values % 1).any()
    if len(values) > _MOST_VALUES:  # Runs of rare values are filed under their first.
        _, starts = np.unique((np.cumsum(counts) * (_MOST_VALUES / counts.sum())).astype(int), return_index=True)
        values, counts = values[starts], np.add.reduceat(counts, starts)
    return Profile(name, column, values, counts * 1.0, weight[np.isnan(numbers)].sum(), True, True, counts_rows)


def _category_profile(name: Any, column: pd.Series, weight: np.ndarray, rules: Rules) -> Profile:
    values = column.cat.categories.to_numpy(dtype=object)
    counts = np.bincount(column.cat.codes.to_numpy().astype(np.int64) + 1, weight, len(values) + 1)
    order = np.arange(len(values))
    if name in rules.order:
        rank = {category_key(value): i for i, value in enumerate(rules.order[name])}
        if unranked := [value for value in values if category_key(value) not in rank]:
            raise InputError(f"The rule order[{name!r}] leaves out {listing(unranked)}. List every category.")
        order = np.argsort([rank[category_key(value)] for value in values])
    ordered = name in rules.order or bool(column.cat.ordered)
    if name in rules.monotone and not ordered and len(values) > 2:
        raise InputError(
            f"The rule monotone needs an order for the categories of {name!r}. "
            "Give one with the rule order, or use an ordered categorical column."
        )
    return Profile(name, column, values[order], counts[1:][order], counts[0], False, ordered)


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
        profile = _number_profile(name, column, weight, rules)
        is_flag = len(profile.values) <= 2 and set(profile.values) <= {0, 1} and not np.isinf(as_numbers(column)).any()
        if needs_number or not is_flag:
            return profile
        column = as_categories(column.astype("float64"))
    return _category_profile(name, column, weight, rules)


def profiles(frame: pd.DataFrame, weight: np.ndarray, rules: Rules) -> Iterator[Profile]:
    for name, raw in frame.items():
        if name not in rules.exclude:
            profile = _profile(name, raw, weight, rules)
            if isinstance(profile, str):
                warn(f"Column {name!r} looks like {profile}, so it is set aside.")
            else:
                yield profile
