"""Reads what is known of each row's outcome, from its label, its weight, its follow-up and its age.

Every command and every function that takes labels ends up here, so they all leave out the same rows.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from tallycard.binning.columns import example_rows, typed
from tallycard.card.horizon import Horizon, unit_in_name
from tallycard.card.matching import as_numbers
from tallycard.card.spelling import fold
from tallycard.data.label_options import LabelOptions
from tallycard.data.row_keys import groups_in, groups_of_copies
from tallycard.data.target import Labels, Outcome
from tallycard.data.window import read_dates
from tallycard.errors import InputError, noun_for, suggestion, warn
from tallycard.evaluation.cases import COUNTS, SAMPLING, Cases

# A time that is turned into another unit is rounded to this many decimals, so that 60 months are exactly 5 years.
_TIME_DECIMALS = 9
# An error suggests the longest horizon that this share of the rows reach. A round guess at a safe one.
_SHARE_REACHING = 0.2
# The share of blank times may be this much higher without the event than with it. A round guess.
_MOST_EXTRA_BLANK_TIMES = 0.5
# If under this share of the events come by the horizon, the time may be in a smaller unit. A round guess.
_FEW_EVENTS_IN_TIME = 0.1
# With a smaller share of copies among the rows, an interval hardly changes. A round guess.
MANY_COPIES = 0.1
_FIX_FOR_SHORT_FOLLOW_UP = "Choose a shorter horizon, or check the unit of the time (--time-unit)."


class Timing(NamedTuple):
    """A table's columns of follow-up time and of dates. Where one is None, the labels are taken as final."""

    time: pd.Series | None = None
    date: pd.Series | None = None


@dataclass(frozen=True, eq=False)
class KnownOutcomes:
    """Every row of a table, with what is known of its outcome."""

    outcome: Outcome
    all_cases: Cases  # Its outcome means nothing where a row is blank or too young.
    is_blank: np.ndarray  # True where the label, or the time that goes with it, is missing.
    is_young: np.ndarray  # True where the window has not passed.
    dates: pd.Series | None = None  # When each row began, if there is a window.

    @property
    def as_of(self) -> pd.Timestamp | None:
        """The moment to which ages were counted."""
        window = self.outcome.window
        return None if window is None or self.dates is None else window.counted_to(self.dates)

    @property
    def doubt_about_dates(self) -> str | None:
        """Why the newest date may be mistyped, if it may."""
        window = self.outcome.window
        return None if window is None or self.dates is None else window.doubt_about(self.dates)

    @property
    def is_labelled(self) -> np.ndarray:
        """A mask of the rows whose label can be used. A row that was lost before the horizon is one."""
        return ~self.is_blank & ~self.is_young

    @property
    def is_kept(self) -> np.ndarray:
        """A mask of the rows on which cards are fitted and measured: the labelled ones that have weight."""
        return self.is_labelled & (self.all_cases.row_weight > 0)

    @property
    def is_final(self) -> np.ndarray:
        """A mask of the rows whose outcome is settled, so that no later table should change it."""
        return self.is_labelled & (self.all_cases.y | self.all_cases.is_negative)

    @property
    def cases(self) -> Cases:
        """The cases of the rows that are kept."""
        return self.all_cases.only(self.is_kept)

    @property
    def has_both_labels(self) -> bool:
        """Whether the table is meant to be measured on: it has both labels, even if their rows are too young."""
        cases = self.all_cases
        has_label = ~self.is_blank & (cases.row_weight > 0)
        if cases.follow_up is not None:  # Too short a follow-up is an error, which `checked_cases` gives.
            return bool(has_label.any())
        return bool(cases.y[has_label].any() and not cases.y[has_label].all())

    @property
    def left_out(self) -> list[str]:
        """Each kind of row that is left out, counted in words: "40 rows with no label"."""
        kinds = []
        if blank := int((self.is_blank & ~self.is_young).sum()):
            lacking = "no label or no time" if self.all_cases.follow_up else "no label"
            kinds.append(f"{blank:,} {noun_for(blank, 'row')} with {lacking}")
        if (young := int(self.is_young.sum())) and self.outcome.window:
            age = f"younger than {self.outcome.window.length} on {self.as_of:%Y-%m-%d}"
            kinds.append(f"{young:,} {noun_for(young, 'row')} {age}")
        return kinds

    def in_groups(self, column: pd.Series | None) -> "KnownOutcomes":
        """Return the rows with those that have one value of this column as a group, if there is such a column."""
        return self if column is None else replace(self, all_cases=replace(self.all_cases, groups=groups_in(column)))

    def warn_of_rows_left_out(self) -> None:
        for kind in self.left_out:
            warn(f"Left out {kind}, since the outcome is not known yet.")
        if self.dates is None or self.outcome.window is None:
            return
        if doubt := self.doubt_about_dates:
            warn(f"In {self.dates.name!r}, {doubt}. Correct the date, or give the day of the extract (--as-of).")
        elif self.dates.max().normalize() > self.as_of:
            warn(f"Some rows began after {self.as_of:%Y-%m-%d}, the day to which ages are counted. Is as_of stale?")
        elif self.is_young.all() and self.outcome.window.as_of is None:
            warn("Ages are counted to the newest date. If the outcomes were looked up later, give that day (--as-of).")

    def checked_cases(self) -> Cases:
        """Warn of the rows that are left out, and return the cases of the others if they can bear a card."""
        self.warn_of_rows_left_out()
        cases = self.cases
        if self.outcome.horizon and cases.follow_up:
            check_follow_up(cases, self.outcome.horizon)
        if not cases.has_both_classes:
            raise InputError(self._why_one_class(cases))
        return cases

    def _why_one_class(self, cases: Cases) -> str:
        outcome = self.outcome
        if not len(cases):
            found = "No row has a known outcome"
        else:
            share = "All" if cases.y.any() else "None"
            found = f"{share} of the rows with a known outcome have {outcome.target} = {outcome.positive}"
            if outcome.horizon:
                found += f" {outcome.horizon.words}"
        fixes = ["add rows"]
        if self.is_young.any():
            fixes.append("shorten the window, or count ages to a later day (--as-of)")
        if outcome.horizon:
            fixes.append("check the horizon and the unit of the time (--time-unit)")
        return f"{found}, and a card needs both outcomes. To go on, {'; or '.join(fixes)}."


def check_follow_up(cases: Cases, horizon: Horizon, fix: str = _FIX_FOR_SHORT_FOLLOW_UP) -> None:
    """Refuse a horizon that hardly anyone was followed to."""
    follow_up = cases.follow_up
    if follow_up is None or cases.is_followed_long_enough:
        return
    reached = replace(horizon, length=float(f"{np.quantile(follow_up.time, 1 - _SHARE_REACHING):.2g}"))
    raise InputError(
        f"Hardly anyone was followed to the horizon of {horizon.text}: {cases.at_horizon:,.0f} of "
        f"{cases.size if cases.are_counts else len(cases):,.0f} rows. A fifth of them reach about {reached.text}. {fix}"
    )


def _column(table: pd.DataFrame, name: str, role: str, *, is_needed: bool) -> pd.Series | None:
    """Return the column with this name in any letter case, or None if there is none and that is allowed."""
    for own in table:
        if name and fold(own) == fold(name):
            return table[own]
    if is_needed:
        raise InputError(f"There is no {role} column {name!r}. {suggestion(name, table)}")
    return None


def timing_in(table: pd.DataFrame, outcome: Outcome, said: LabelOptions, given: Timing | None = None) -> Timing:
    """Find the columns of time and of dates that an outcome names, unless their values are `given`.

    One that the user `said` must be there. One that only the card records may be absent, with a warning.
    """
    time, date = given or Timing()
    if outcome.horizon and time is None:
        time = _column(table, outcome.horizon.time, "time", is_needed=said.time is not None)
        if time is None and said.horizon is not None:
            raise InputError("horizon needs time: each row's time to its event or its last contact (--time COL).")
        if time is None:
            warn(
                "The rows have no follow-up time, so each label is taken to say what happened "
                f"{outcome.horizon.words}. If some were watched for less or longer, name their time (--time COL)."
            )
    if outcome.window and date is None:
        date = _column(table, outcome.window.date, "date", is_needed=said.date is not None)
        if date is None:
            warn(
                "The rows have no date, so every label is taken as final. "
                f"If some are younger than {outcome.window.length}, name their date (--date COL)."
            )
    return Timing(time, date)


def read_times(column: pd.Series, horizon: Horizon) -> np.ndarray:
    """Return a column of numbers or durations in the horizon's unit, with NaN where it is blank."""
    numbers = typed(column, must_be_numbers=True)
    if numbers.dtype.kind == "m":
        if horizon.seconds_per_unit is None:
            raise InputError(f"The time {column.name!r} holds durations, so the horizon needs a unit, as in '5 years'.")
        seconds = numbers.dt.total_seconds().to_numpy(dtype=float, na_value=np.nan)
        time = (seconds / horizon.seconds_per_unit).round(_TIME_DECIMALS)
    elif numbers.dtype.kind not in "iuf":  # Some are limits, such as ">60".
        time = np.where(pd.to_numeric(numbers, errors="coerce").isna() & numbers.notna(), np.inf, 0.0)
    elif horizon.time_unit:
        time = (as_numbers(numbers).astype(float) / horizon.time_per_unit).round(_TIME_DECIMALS)
    else:
        time = as_numbers(numbers).astype(float)
    is_invalid = (time < 0) | np.isinf(time)
    if is_invalid.any():
        raise InputError(
            f"The time {column.name!r} must be a number of 0 or more, but {example_rows(column, is_invalid)}. "
            "Correct it: it runs from the start of a row to its event or its last contact."
        )
    return time


def _check_blank_times(column: pd.Series, lacks_time: np.ndarray, had_event: np.ndarray) -> None:
    """Refuse a time that is filled in for the events alone. To leave out the other rows would raise every risk."""
    if had_event.all() or not had_event.any():
        return
    if lacks_time[~had_event].mean() - lacks_time[had_event].mean() > _MOST_EXTRA_BLANK_TIMES:
        raise InputError(
            f"The time {column.name!r} is blank in {lacks_time[~had_event].sum():,} of the {(~had_event).sum():,} rows "
            "without the event. Give those the time to their last contact."
        )


def _warn_of_unit(column: pd.Series, event_times: np.ndarray, horizon: Horizon) -> None:
    """Warn of a time that does not seem to be in the unit that it is read in."""
    unit = horizon.time_unit or horizon.unit
    if not horizon.seconds_per_unit or column.dtype.kind == "m":
        return
    named = unit_in_name(str(column.name))
    if named not in (None, unit):
        warn(f"The time {column.name!r} is read in {unit}. If it is in {named}, say so (--time-unit {named}).")
    elif named is None and not horizon.time_unit and len(event_times):
        in_time = int((event_times <= horizon.length).sum())
        if in_time < _FEW_EVENTS_IN_TIME * len(event_times):
            warn(
                f"Only {in_time:,} of the {len(event_times):,} events came {horizon.words}, with {column.name!r} read "
                f"in {unit}. If it has another unit, say so (--time-unit)."
            )


def weighted(cases: Cases, weight: np.ndarray, kind: str | None) -> Cases:
    """Give unweighted cases these weights, which `scaled_weights` has left whole if they were."""
    are_whole = not (weight % 1).any()
    if kind == COUNTS and not are_whole:
        raise InputError(f"Weights that are counts must be whole numbers. Correct them, or call them {SAMPLING!r}.")
    if kind is None and are_whole and weight.max(initial=0) > 1:
        warn(
            "The weights are whole numbers, so a fit counts them as repeated rows, and an interval counts each row "
            f"once. To have both right, say whether they are {COUNTS!r} or {SAMPLING!r} weights (--weight-kind)."
        )
    return replace(cases.scaled(weight), weight_kind=kind)


def with_copies_grouped(cases: Cases, columns: pd.DataFrame, least_share: float = 0) -> Cases:
    """Return the cases with each row's copies as a group, if more than this share of the rows are copies.

    Groups that the user has named stay, and equal rows with counts are different people.
    """
    groups = None if cases.groups is not None or cases.are_counts else groups_of_copies(columns)
    copies = 0 if groups is None else len(groups) - len(np.unique(groups))
    if copies <= least_share * len(cases):
        return cases
    if copies > MANY_COPIES * len(cases):
        warn(f"{copies:,} of the {len(cases):,} rows are copies of others. Folds and intervals count each case once.")
    return replace(cases, groups=groups)


def known_outcomes(
    outcome: Outcome, labels: Labels, timing: Timing, weight: np.ndarray, weight_kind: str | None
) -> KnownOutcomes:
    """Work out what is known of each row's outcome."""
    is_blank = np.isnan(labels.positive)
    cases = weighted(Cases.unweighted(labels.positive == 1), weight, weight_kind)
    if outcome.horizon and timing.time is not None:
        time = read_times(timing.time, outcome.horizon)
        _check_blank_times(timing.time, np.isnan(time)[~is_blank], cases.y[~is_blank])
        _warn_of_unit(timing.time, time[cases.y], outcome.horizon)
        is_blank |= np.isnan(time)
        cases = cases.followed(np.nan_to_num(time), outcome.horizon.length, labels.is_competing)
    if outcome.window is None or timing.date is None:
        return KnownOutcomes(outcome, cases, is_blank, is_young=np.zeros(len(cases), dtype=bool))
    dates = read_dates(timing.date, outcome.window.date_format)
    return KnownOutcomes(outcome, cases, is_blank, outcome.window.is_too_young(dates), dates)


def no_outcomes(outcome: Outcome, weight: np.ndarray) -> KnownOutcomes:
    """Return rows with these weights, none of which has a label."""
    rows = len(weight)
    cases = Cases(np.full(rows, False), weight)
    return KnownOutcomes(outcome, cases, is_blank=np.full(rows, True), is_young=np.full(rows, False))
