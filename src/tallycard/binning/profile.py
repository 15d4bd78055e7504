"""Each training column, counted once."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tallycard.binning.columns import as_categories, holds_numbers, reason_to_set_aside, spelled, typed
from tallycard.binning.measures import measure
from tallycard.card.spelling import BLANKS, category_key, fold
from tallycard.errors import InputError, listing, warn
from tallycard.rules import EVERY_COLUMN, Rules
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
    codes: Mapping[Any, str] = field(default_factory=dict)  # The special ones, with their names or "".
    unit: str = ""
    extent: tuple[float, float] | None = None  # The least and the greatest number, before any limits were pooled.
    has_floor: bool = False  # Whether the least value stands for all below a limit.
    keeps_case: bool = False


def check_columns(frame: pd.DataFrame) -> None:
    if frame.shape[1] > MAX_COLUMNS:
        raise InputError(f"The table has {frame.shape[1]:,} columns, over the limit of {MAX_COLUMNS:,}. Keep fewer.")
    if isinstance(frame.columns, pd.MultiIndex):
        raise InputError(
            f"The columns are a MultiIndex ({listing(frame.columns, 2)}), and a question needs one name. "
            "Flatten them: frame.columns = [' '.join(map(str, name)) for name in frame.columns]."
        )
    names = Counter(map(fold, columns := frame.columns.tolist()))
    if len(names) < len(columns):
        twins = [name for name in columns if names[fold(name)] > 1]
        raise InputError(f"Some columns share a name: {listing(twins)}. Rename or remove the extras.")


def _number_profile(name: Any, column: pd.Series, weight: np.ndarray, rules: Rules) -> Profile:
    numbers, unit, floor, ceiling = measure(column)
    shared = [
        code for code in rules.special.get(EVERY_COLUMN, ()) if not isinstance(code, str) and (numbers == code).any()
    ]
    named = {code: words for code, words in rules.codes_of(name, shared).items() if not isinstance(code, str)}
    codes = {code: weight[numbers == float(code)].sum() for code in named}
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
    extent = (float(values[0]), float(values[-1])) if len(values) else None
    if floor > -np.inf or ceiling < np.inf:
        if straddled := [cut for cut in rules.cuts.get(name, ()) if not floor < cut <= ceiling]:
            raise InputError(
                f"The rule cuts[{name!r}] has {straddled[0]:g}, but some values are limits, such as '<15', "
                "and could lie on either side of it. Move the cut."
            )
        values, place = np.unique(values.clip(floor, max(floor, ceiling)), return_inverse=True)
        counts = np.bincount(place, counts)
    is_whole = bool(len(values) and max(-values[0], values[-1]) < 1e15 and (values == np.rint(values)).all())
    counts_rows = is_whole and len(values) == len(numbers) and np.ptp(values) < 10 * len(values)
    if len(values) > _MOST_VALUES:  # Runs of rare values are filed under their first.
        _, starts = np.unique((np.cumsum(counts) * (_MOST_VALUES / counts.sum())).astype(int), return_index=True)
        values, counts = values[starts], np.add.reduceat(counts, starts)
    return Profile(
        name,
        numbers,
        values,
        counts * 1.0,
        float(missing),
        True,
        True,
        counts_rows,
        is_whole,
        codes,
        named,
        unit,
        extent,
        floor > -np.inf,
    )


def _with_case_merged(name: Any, column: pd.Series) -> pd.Series:
    spellings = column.array.categories.tolist()
    keys = Counter(map(category_key, spellings))
    if len(keys) == len(spellings):
        return column
    twins = [value for value in spellings if category_key(value) == keys.most_common(1)[0][0]]
    warn(
        f"Column {name!r} has categories that differ only in letter case ({listing(twins, 4)}), which count as one. "
        "To keep them apart, use --case-sensitive or the rule case_sensitive."
    )
    return as_categories(column)


def _category_profile(
    name: Any, column: pd.Series, declared: Sequence[Any], weight: np.ndarray, rules: Rules
) -> Profile:
    keeps_case = name in rules.case_sensitive
    column = column if keeps_case else _with_case_merged(name, column)
    held, key = column.array, partial(category_key, keep_case=keeps_case)
    values, ordered = held.categories.tolist(), name in rules.order or bool(held.ordered)
    missing, *counts = np.bincount(held.codes.astype(np.int64) + 1, weight, len(values) + 1).tolist()
    codes = {key(code): words for code, words in rules.codes_of(name, values).items()}
    if ordered:  # A level that the rows lack keeps its place on the scale. Special codes come after it.
        scale = {key(value): spelled(value) for value in rules.order.get(name, declared) if key(value) not in codes}
        scale |= {key(value): value for value in values if key(value) in codes}
        if unranked := [value for value in values if key(value) not in scale]:
            raise InputError(f"The rule order[{name!r}] leaves out {listing(unranked)}. List every category.")
        seen = {key(value): (value, count) for value, count in zip(values, counts, strict=True)}
        levels = [seen.get(own, (value, 0.0)) for own, value in scale.items() if own.lower() not in BLANKS]
        values, counts = [value for value, _ in levels], [count for _, count in levels]
    if name in rules.monotone and not ordered and len(values) > 2:
        raise InputError(
            f"The rule monotone needs an order for the categories of {name!r}. "
            "Give one with the rule order, or use an ordered categorical column."
        )
    return Profile(
        name,
        column,
        np.array(values, dtype=object),
        np.array(counts),
        missing,
        False,
        ordered,
        codes={value: codes[key(value)] for value in values if key(value) in codes},
        keeps_case=keeps_case,
    )


def _profile(name: Any, raw: pd.Series, weight: np.ndarray, rules: Rules) -> Profile | str:
    """The column's profile, or the reason to set it aside."""
    needs_category = name in rules.groups or name in rules.order
    if name in rules.cuts and needs_category:
        raise InputError(
            f"The rules cannot all hold: cuts treats {name!r} as a number, "
            "but groups and order treat it as categories. Keep one kind."
        )
    column = as_categories(raw, keep_case=True) if needs_category else typed(raw, must_be_numbers=name in rules.cuts)
    if name in rules.special and not needs_category and not any(isinstance(code, str) for code in rules.special[name]):
        with suppress(InputError):  # Numbers that are held as categories.
            column = typed(column, must_be_numbers=True)
    if name not in rules.require and (reason := reason_to_set_aside(column, weight)):
        return reason
    if holds_numbers(column):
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
