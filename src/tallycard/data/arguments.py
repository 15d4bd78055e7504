"""Reads the labels, weights, times and dates that a caller hands to one of the public functions."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.labels import given_labels, warn_of_order
from tallycard.card.spelling import fold
from tallycard.data.known import KnownOutcomes, Timing, known_outcomes, timing_in
from tallycard.data.label_options import LabelOptions
from tallycard.data.readers.source import column_named
from tallycard.data.target import Labels, Outcome
from tallycard.errors import InputError, suggestion
from tallycard.utils.samples import checked_weights

# A copy in single precision falls short of a correlation of 1 by less than this.
_ROUNDING = 1e-9
_GLANCE_ROWS = 200


@dataclass(frozen=True, eq=False)
class GivenRows:
    """A caller's table, with what is known of its outcomes."""

    frame: pd.DataFrame
    known: KnownOutcomes
    not_questions: list[Any]  # The table's columns that hold the time, the date or the group.


class _GivenColumn(NamedTuple):
    """The time, the date or the group, as a caller gave it."""

    values: pd.Series | None
    name: str | None  # As the card will record it. It is "" for values that have no name.


def _given_column(frame: pd.DataFrame, given: Any, argument: str) -> _GivenColumn:
    """Read an argument that is the name of one of the table's columns, or else holds a value for each row."""
    if given is None:
        return _GivenColumn(None, None)
    if isinstance(given, str):
        return _GivenColumn(None, given)
    warn_of_order(frame, given, argument)
    if np.shape(given) != (len(frame),):
        raise InputError(
            f"{argument} must name a column, or hold one value for each of the {len(frame)} rows, "
            f"but has shape {np.shape(given)}."
        )
    values = pd.Series(given).set_axis(frame.index)
    name = "" if values.name is None else str(values.name)
    return _GivenColumn(values.rename(name or argument), name)


def _columns_holding(frame: pd.DataFrame, values: pd.Series | None) -> list[Any]:
    """Return the table's columns that are these values: those of the same name, and copies, on any scale."""
    if values is None:
        return []
    cells = values.to_numpy()
    found = []
    for name, column in frame.items():
        # A glance at the first rows rules out nearly every column.
        may_be_a_copy = _is_copy(np.asarray(column.array[:_GLANCE_ROWS]), cells[:_GLANCE_ROWS])
        if fold(name) == fold(values.name) or (may_be_a_copy and _is_copy(column.to_numpy(), cells)):
            found.append(name)
    return found


def _is_copy(first: np.ndarray, second: np.ndarray) -> bool:
    """Say whether two columns are equal, or differ only in scale, as after a scaler earlier in a pipeline."""
    is_blank = pd.isna(first)
    if not np.array_equal(is_blank, pd.isna(second)):
        return False
    first = first[~is_blank]
    second = second[~is_blank]
    if np.array_equal(first, second):
        return True
    if not len(first) or first.dtype.kind not in "iuf" or second.dtype.kind not in "iuf":
        return False
    with np.errstate(all="ignore"):  # A constant column has no correlation.
        first = first - first.mean(dtype=float)
        second = second - second.mean(dtype=float)
        return bool(first @ second / np.sqrt((first @ first) * (second @ second)) > 1 - _ROUNDING)


def checked_options(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Return a function's further keywords, and refuse one that is not among the `LabelOptions` as Python would."""
    known = [option.name for option in fields(LabelOptions)] + ["group"]
    for name in keywords:
        if name not in known:
            raise TypeError(f"There is no keyword argument {name!r}. {suggestion(name, known)}")
    return dict(keywords)


class Arguments:
    """A caller's keywords about the labels. `time`, `date` and `group` may each be a column's name, or its values."""

    def __init__(self, frame: pd.DataFrame, keywords: Mapping[str, Any]) -> None:
        keywords = checked_options(keywords)
        self._frame = frame
        self._time = _given_column(frame, keywords.pop("time", None), "time")
        self._date = _given_column(frame, keywords.pop("date", None), "date")
        self._group = _given_column(frame, keywords.pop("group", None), "group")
        self.options = LabelOptions(time=self._time.name, date=self._date.name, **keywords)

    def read(self, outcome: Outcome, labels: Labels, sample_weight: Any) -> GivenRows:
        """Return the table with what is known of each row. `outcome` has these options applied."""
        warn_of_order(self._frame, sample_weight, "sample_weight")
        weight = checked_weights(sample_weight, labels.positive == 1)
        given = Timing(self._time.values, self._date.values)
        timing = timing_in(self._frame, outcome, self.options, given)
        known = known_outcomes(outcome, labels, timing, weight, self.options.weight_kind)
        not_questions = _columns_holding(self._frame, timing.time) + _columns_holding(self._frame, timing.date)
        group = self._group.values
        if group is None and self._group.name:
            group = self._frame[column_named(self._frame, self._group.name, "group column")]
        return GivenRows(self._frame, known.in_groups(group), not_questions + _columns_holding(self._frame, group))


def rows_for_card(
    card: Scorecard,
    frame: pd.DataFrame,
    y: Any,
    sample_weight: Any,
    keywords: Mapping[str, Any],
    *,
    may_change_horizon: bool = False,
) -> GivenRows:
    """Read the rows on which a card is to be measured. What the keywords leave unsaid comes from the card."""
    arguments = Arguments(frame, keywords)
    outcome = arguments.options.applied_to(Outcome.of_card(card), may_change_horizon=may_change_horizon)
    outcome.check_not_asked_by(card)
    column, positive = given_labels(frame, y, outcome.positive, outcome.negative, outcome.competing)
    return arguments.read(outcome, Labels(positive, outcome.is_competing(column)), sample_weight)
