"""Reads a file of labelled rows for the cards that are to be measured on it."""

from argparse import Namespace
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from tallycard.binning.columns import typed
from tallycard.card import Scorecard
from tallycard.card.spelling import fold
from tallycard.cli.arguments import LABEL_KEYS, given
from tallycard.cli.cards import asked_columns, read_options
from tallycard.data.known import KnownOutcomes, known_outcomes, no_outcomes, timing_in
from tallycard.data.label_options import LabelOptions
from tallycard.data.readers.source import Source, column_named, open_table
from tallycard.data.target import Outcome, read_weights
from tallycard.errors import InputError, warn
from tallycard.reporting.comparison import with_timing_of_both
from tallycard.reporting.labelled_table import LabelledTable


@dataclass(frozen=True, eq=False)
class LabelledFile:
    """Every row of a file as one card reads it, with what is known of its outcome."""

    frame: pd.DataFrame  # The card's columns, and any others that were asked for.
    known: KnownOutcomes

    def table(self) -> LabelledTable:
        """Return the rows whose outcomes are known, with a warning of the others. Refuse a file that lacks a class."""
        cases = self.known.checked_cases()
        return LabelledTable(self.frame[self.known.is_kept], cases)


def read_labelled(
    arguments: Namespace, path: Path, card: Scorecard, *, for_report: bool = False, for_new_risks: bool = False
) -> LabelledFile:
    """Read a file's labels, its weights and the card's columns.

    For a report, read its other columns too, and accept a file with no target column. For new risks, accept another
    horizon than the card's.
    """
    outcome = _outcome(arguments, card, may_change_horizon=for_new_risks)
    with open_table(path, read_options(arguments, card), asked_columns(card)) as source:
        raw = pd.concat(source.chunks)
        frame = source.for_scoring(raw, card)
        has_no_target = for_report and not arguments.target and fold(outcome.target) not in map(fold, raw)
        known = no_outcomes(outcome, np.ones(len(raw))) if has_no_target else _known(arguments, source, raw, outcome)
        if for_report:
            others = _other_columns(arguments, source, raw, card, outcome)
            frame = pd.DataFrame(dict(frame.items()) | others, index=raw.index)
    return LabelledFile(frame, known)


def read_for_both(arguments: Namespace, path: Path, a: Scorecard, b: Scorecard) -> tuple[LabelledTable, pd.DataFrame]:
    """Return a file's labelled rows as card `a` reads them, and the same rows as `b` reads them.

    Each card says which of its columns are numbers, so the cells are typed for each.
    """
    outcome = _outcome(arguments, with_timing_of_both(a, b))
    options = read_options(arguments, a)
    with open_table(path, options, asked_columns(a)) as source:
        raw = pd.concat(source.chunks)
        rows = LabelledFile(source.for_scoring(raw, a), _known(arguments, source, raw, outcome))
        has_columns_of_b = {fold(name) for name in asked_columns(b)} <= {fold(name) for name in raw}
        reads_alike = has_columns_of_b and read_options(arguments, b) == options
        frame_b = source.for_scoring(raw, b) if reads_alike else None
    if frame_b is None:  # Its columns may be on another sheet, or it is a format 1 card that takes per cents otherwise.
        with open_table(path, read_options(arguments, b), asked_columns(b)) as source:
            frame_b = source.for_scoring(pd.concat(source.chunks), b)
    if len(frame_b) != len(rows.frame):
        raise InputError(f"The two cards' columns are in different tables of {path}. Choose one with --sheet.")
    return rows.table(), frame_b[rows.known.is_kept]


def _outcome(arguments: Namespace, card: Scorecard, *, may_change_horizon: bool = False) -> Outcome:
    """Return the card's outcome, as the options amend it."""
    own = replace(Outcome.of_card(card), **given(arguments, "target"))
    outcome = LabelOptions(**given(arguments, *LABEL_KEYS)).applied_to(own, may_change_horizon=may_change_horizon)
    outcome.check_not_asked_by(card)
    return outcome


def _known(arguments: Namespace, source: Source, raw: pd.DataFrame, outcome: Outcome) -> KnownOutcomes:
    """Read the labels, the weights, the time and the date from a file's cells."""
    options = LabelOptions(**given(arguments, *LABEL_KEYS))
    labels = outcome.read(source.without_missing(raw[column_named(raw, outcome.target, "target column")]))
    timing = timing_in(raw, outcome, options)
    if timing.time is not None:
        timing = timing._replace(time=typed(source.without_missing(timing.time), source.numbers, must_be_numbers=True))
    known = known_outcomes(outcome, labels, timing, _weights(source, raw, arguments.weight), options.weight_kind)
    if not arguments.group:
        return known
    return known.in_groups(source.without_missing(raw[column_named(raw, arguments.group, "group column")]))


def _weights(source: Source, raw: pd.DataFrame, name: str | None) -> np.ndarray:
    if not name:
        return np.ones(len(raw))
    column = raw[column_named(raw, name, "weight column")]
    return read_weights(typed(column, source.numbers, must_be_numbers=True))


def _other_columns(
    arguments: Namespace, source: Source, raw: pd.DataFrame, card: Scorecard, outcome: Outcome
) -> dict[str, pd.Series]:
    """Return the columns that the card does not ask about. Those about the outcome count only as subgroups.

    A column that cannot be read is left out with a warning, unless it is a subgroup.
    """
    subgroups = {fold(column_named(raw, name, "subgroup column")) for name in arguments.subgroup or ()}
    bookkeeping = (outcome.target, arguments.weight or "", arguments.group or "", *outcome.timing_columns)
    left_out = {fold(name) for name in bookkeeping} - subgroups
    left_out |= {fold(name) for name in asked_columns(card)}
    options = source.options
    columns: dict[str, pd.Series] = {}
    for name in raw:
        if fold(name) in left_out:
            continue
        # The column is typed alone, and the reader would refuse a --categorical that names any other.
        own_categorical = [forced for forced in options.categorical if fold(forced) == fold(name)]
        source.options = replace(options, categorical=own_categorical)
        try:
            columns.update(source.for_training(raw[[name]]).items())
        except InputError as error:
            if fold(name) in subgroups:
                raise
            warn(f"{error} Until then, the report leaves the column out.")
    return columns
