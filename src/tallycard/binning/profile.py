"""Counts each training column's values once, so that it can be binned in several ways."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tallycard.binning.columns import as_categories, holds_numbers, spelled, typed
from tallycard.binning.measures import Measure, measure
from tallycard.binning.set_aside import reason_to_set_aside
from tallycard.card.spelling import BLANKS, category_key, fold, has_padded_twins
from tallycard.errors import InputError, listing, warn
from tallycard.rules import Rules
from tallycard.utils.limits import MAX_COLUMNS

# A profile keeps this many distinct numbers at most. That bounds its memory, and is far finer than any cut needs.
_MOST_VALUES = 50_000
# Beyond about this, every float is a whole number.
_LARGEST_WHOLE = 1e15
# Row numbers span less than this many times their count, even if most rows have been filtered out. A round guess.
_ROW_NUMBER_SPREAD = 10


@dataclass(frozen=True, eq=False, kw_only=True)
class Profile:
    """A column's distinct values, and the weight of the rows that hold each."""

    name: Any
    column: Any  # An array of floats, or a categorical Series.
    values: np.ndarray  # In order. A number's leave out its special codes.
    counts: np.ndarray
    missing: float  # The weight of the rows with no value.
    is_number: bool
    is_ordered: bool
    codes: Mapping[Any, str]  # The special ones, with their names or "".
    keeps_case: bool = False
    keeps_zeros: bool = False
    # The rest are for numbers.
    code_counts: Mapping[float, float] = field(default_factory=dict)
    is_whole: bool = False
    counts_rows: bool = False  # Whether every row has its own whole number, from a narrow range.
    unit: str = ""
    extent: tuple[float, float] | None = None  # The least and the greatest number, before any limits were pooled.
    has_floor: bool = False  # Whether the least value stands for all below a limit.

    @property
    def is_empty(self) -> bool:
        """Whether no row has a value."""
        return not self.counts.any() and bool(pd.isna(self.column).all())

    @property
    def median(self) -> float:
        """The weighted median of a number that has values."""
        return float(self.values[self.counts.cumsum().searchsorted(self.counts.sum() / 2)])

    def key(self, category: Any) -> str:
        """Return what the spellings of one of this column's categories have in common."""
        return category_key(category, self.keeps_case, self.keeps_zeros)


class _Tally(NamedTuple):
    """Distinct values in order, and the weight of each."""

    values: np.ndarray
    counts: np.ndarray


def check_columns(frame: pd.DataFrame) -> None:
    """Refuse a table that has too many columns, or columns without a name of their own."""
    if frame.shape[1] > MAX_COLUMNS:
        raise InputError(f"The table has {frame.shape[1]:,} columns, over the limit of {MAX_COLUMNS:,}. Keep fewer.")
    if isinstance(frame.columns, pd.MultiIndex):
        raise InputError(
            f"The columns are a MultiIndex ({listing(frame.columns, 2)}), and a question needs one name. "
            "Flatten them: frame.columns = [' '.join(map(str, name)) for name in frame.columns]."
        )
    columns = frame.columns.tolist()
    times_used = Counter(map(fold, columns))
    if len(times_used) < len(columns):
        twins = [name for name in columns if times_used[fold(name)] > 1]
        raise InputError(f"Some columns share a name: {listing(twins)}. Rename or remove the extras.")


def _tally_numbers(numbers: np.ndarray, weight: np.ndarray) -> tuple[_Tally, float]:
    """Return the tally of the numbers that are present, and the weight of the missing ones."""
    if not weight.min() == weight.max() == 1:
        absent = np.isnan(numbers)
        values, place = np.unique(numbers[~absent], return_inverse=True)
        return _Tally(values, np.bincount(place, weight[~absent]).astype(float)), float(weight[absent].sum())
    # Without weights a plain sort will do, which is several times quicker. It puts NaN last.
    rising = np.sort(numbers)
    present = int(rising.searchsorted(np.nan))
    starts_run = np.ones(present + 1, dtype=bool)  # The extra place ends the last run.
    starts_run[1:present] = rising[1:present] != rising[: max(0, present - 1)]
    edges = starts_run.nonzero()[0]
    counts = edges[1:] - edges[:-1]
    return _Tally(rising[edges[:-1]], counts.astype(float)), float(len(numbers) - present)


def _ordinary(tally: _Tally, codes: Sequence[float]) -> _Tally:
    """Leave out special codes and infinities. Infinities fall in the end bands, and do not move the cuts."""
    values = tally.values
    are_finite = not len(values) or -np.inf < values[0] <= values[-1] < np.inf
    if are_finite and not codes:
        return tally
    kept = np.isfinite(values) & ~np.isin(values, np.array(codes, dtype=values.dtype))
    return _Tally(values[kept], tally.counts[kept])


def _pooled_beyond_limits(tally: _Tally, measured: Measure, name: Any, rules: Rules) -> _Tally:
    """Pool the values that a limit such as "<15" could stand for, so that no cut falls among them."""
    floor = measured.floor
    ceiling = measured.ceiling
    if floor == -np.inf and ceiling == np.inf:
        return tally
    for cut in rules.cuts.get(name, ()):
        if not floor < cut <= ceiling:
            raise InputError(
                f"The rule cuts[{name!r}] has {cut:g}, but some values are limits, such as '<15', "
                "and could lie on either side of it. Move the cut."
            )
    values, place = np.unique(tally.values.clip(floor, max(floor, ceiling)), return_inverse=True)
    return _Tally(values, np.bincount(place, tally.counts))


def _are_whole(values: np.ndarray) -> bool:
    if not len(values) or max(-values[0], values[-1]) >= _LARGEST_WHOLE:
        return False
    return bool((values == np.rint(values)).all())


def _thinned(tally: _Tally) -> _Tally:
    """File each run of rare values under its first, if there are too many."""
    if len(tally.values) <= _MOST_VALUES:
        return tally
    run = (np.cumsum(tally.counts) * (_MOST_VALUES / tally.counts.sum())).astype(int)
    _, starts = np.unique(run, return_index=True)
    return _Tally(tally.values[starts], np.add.reduceat(tally.counts, starts))


def _number_profile(name: Any, column: pd.Series, weight: np.ndarray, rules: Rules) -> Profile:
    measured = measure(column)
    numbers = measured.numbers
    present = [code for code in rules.shared_codes if not isinstance(code, str) and (numbers == code).any()]
    codes = {code: words for code, words in rules.codes_of(name, present).items() if not isinstance(code, str)}
    tally, missing = _tally_numbers(numbers, weight)
    tally = _ordinary(tally, list(codes))
    extent = (float(tally.values[0]), float(tally.values[-1])) if len(tally.values) else None
    tally = _pooled_beyond_limits(tally, measured, name, rules)
    is_whole = _are_whole(tally.values)
    each_row_has_its_own = is_whole and len(tally.values) == len(numbers)
    counts_rows = each_row_has_its_own and np.ptp(tally.values) < _ROW_NUMBER_SPREAD * len(numbers)
    tally = _thinned(tally)
    return Profile(
        name=name,
        column=numbers,
        values=tally.values,
        counts=tally.counts,
        missing=missing,
        is_number=True,
        is_ordered=True,
        codes=codes,
        code_counts={code: weight[numbers == float(code)].sum() for code in codes},
        is_whole=is_whole,
        counts_rows=bool(counts_rows),
        unit=measured.unit,
        extent=extent,
        has_floor=measured.floor > -np.inf,
    )


def _with_case_merged(name: Any, column: pd.Series) -> pd.Series:
    """Merge the categories that differ only in letter case, with a warning."""
    spellings = column.array.categories.tolist()
    key_of = partial(category_key, keep_zeros=has_padded_twins(spellings))
    keys = Counter(map(key_of, spellings))
    if len(keys) == len(spellings):
        return column
    ((most_spelled, _),) = keys.most_common(1)
    twins = [value for value in spellings if key_of(value) == most_spelled]
    warn(
        f"Column {name!r} has categories that differ only in letter case ({listing(twins, 4)}), which count as one. "
        "To keep them apart, use --case-sensitive or the rule case_sensitive."
    )
    return as_categories(column)


def _code_names(name: Any, values: Sequence[str], rules: Rules, *, keep_case: bool) -> dict[str, str]:
    """Return the names of a category's special codes, by key. A group that holds a code is special as a whole."""
    names = {category_key(code, keep_case): words for code, words in rules.codes_of(name, values).items()}
    for members in rules.groups.get(name, {}).values():
        keys = [category_key(member, keep_case) for member in members]
        if not names.keys().isdisjoint(keys):
            names = dict.fromkeys(keys, "") | names
    return names


def _in_order(
    name: Any, rows_of: Mapping[str, float], order: Sequence[Any], codes: Mapping[str, str], *, keep_case: bool
) -> dict[str, float]:
    """Put the categories in this order, and special codes after them. One that no row has keeps its place."""
    keep_zeros = has_padded_twins(rows_of)
    seen = {category_key(value, keep_case, keep_zeros): value for value in rows_of}
    scale = {category_key(value, keep_case, keep_zeros): spelled(value) for value in order}
    if unranked := [value for key, value in seen.items() if key not in scale and key not in codes]:
        raise InputError(f"The rule order[{name!r}] leaves out {listing(unranked)}. List every category.")
    ranked = [seen.get(key, value) for key, value in scale.items() if key not in codes and key.lower() not in BLANKS]
    special = [value for key, value in seen.items() if key in codes]
    return {value: rows_of.get(value, 0.0) for value in [*ranked, *special]}


def _category_profile(
    name: Any, column: pd.Series, declared_order: Sequence[Any], weight: np.ndarray, rules: Rules
) -> Profile:
    keep_case = name in rules.case_sensitive
    if not keep_case:
        column = _with_case_merged(name, column)
    categorical = column.array
    values = categorical.categories.tolist()
    # pandas codes a missing value as -1.
    missing, *counts = np.bincount(categorical.codes.astype(np.int64) + 1, weight, len(values) + 1).tolist()
    rows_of = dict(zip(values, counts, strict=True))
    code_names = _code_names(name, values, rules, keep_case=keep_case)
    is_ordered = name in rules.order or bool(categorical.ordered)
    if is_ordered:
        rows_of = _in_order(name, rows_of, rules.order.get(name, declared_order), code_names, keep_case=keep_case)
    elif name in rules.monotone and len(values) > 2:
        raise InputError(
            f"The rule monotone needs an order for the categories of {name!r}. "
            "Give one with the rule order, or use an ordered categorical column."
        )
    keys = {value: category_key(value, keep_case) for value in rows_of} if code_names else {}
    return Profile(
        name=name,
        column=column,
        values=np.array(list(rows_of), dtype=object),
        counts=np.array(list(rows_of.values())),
        missing=missing,
        is_number=False,
        is_ordered=is_ordered,
        codes={value: code_names[key] for value, key in keys.items() if key in code_names},
        keeps_case=keep_case,
        keeps_zeros=has_padded_twins(values),
    )


def _typed_by_rules(name: Any, raw: pd.Series, rules: Rules) -> pd.Series:
    """Return the column as numbers or as categories. Its rules decide if they imply one, and otherwise its values."""
    if name in rules.groups or name in rules.order:
        if name in rules.cuts:
            raise InputError(
                f"The rules cannot all hold: cuts treats {name!r} as a number, "
                "but groups and order treat it as categories. Keep one kind."
            )
        return as_categories(raw, keep_case=True)
    column = typed(raw, must_be_numbers=name in rules.cuts)
    if name in rules.special and not any(isinstance(code, str) for code in rules.special[name]):
        with suppress(InputError):  # Numbers may be held as categories.
            return typed(column, must_be_numbers=True)
    return column


def profiles(frame: pd.DataFrame, weight: np.ndarray, rules: Rules) -> Iterator[Profile]:
    """Yield the profile of each column that a card may ask about. Dates, text and identifiers get a warning instead."""
    for name, raw in frame.items():
        if name in rules.exclude:
            continue
        column = _typed_by_rules(name, raw, rules)
        reason = None if name in rules.require else reason_to_set_aside(column, weight)
        if reason:
            warn(f"Column {name!r} looks like {reason}, so it is set aside.")
        elif holds_numbers(column):
            yield _number_profile(name, column, weight, rules)
        else:
            declared_order = raw.dtype.categories if isinstance(raw.dtype, pd.CategoricalDtype) else ()
            yield _category_profile(name, column, declared_order, weight, rules)
