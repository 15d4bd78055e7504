"""Reads a file of labelled rows for the cards that are to be measured on it."""

from argparse import Namespace
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from tallycard.binning.columns import typed
from tallycard.card import Scorecard
from tallycard.card.spelling import fold
from tallycard.cli.arguments import given
from tallycard.cli.cards import asked_columns, read_options
from tallycard.data.readers.source import Source, column_named, open_table
from tallycard.data.target import Outcome, read_weights
from tallycard.errors import InputError, warn
from tallycard.evaluation.cases import Cases
from tallycard.reporting.labelled_table import LabelledTable


@dataclass(frozen=True, eq=False)
class LabelledFile:
    """A file's rows that have a label and some weight. If those lack a class, it is all its rows, with no cases."""

    frame: pd.DataFrame  # The card's columns, and any others that were asked for.
    cases: Cases | None
    unlabelled: int  # How many of the file's rows have no label.

    def table(self) -> LabelledTable:
        """Return the rows with their cases, or refuse a file that lacks a class."""
        if self.cases is None:
            raise InputError("The file needs labels of both outcomes. Add rows, or name their column with --target.")
        return LabelledTable(self.frame, self.cases)


class _TypedRows(NamedTuple):
    """Every row of a file, as one card reads it."""

    frame: pd.DataFrame
    labels: np.ndarray  # 1 for positive, 0 for negative, and NaN for none.
    weight: np.ndarray


def read_labelled(arguments: Namespace, path: Path, card: Scorecard, *, for_report: bool = False) -> LabelledFile:
    """Read a file's labels, its weights and the card's columns.

    For a report, read its other columns too, and accept a file with no target column.
    """
    with open_table(path, read_options(arguments, card), asked_columns(card)) as source:
        rows = _typed_rows(arguments, source, pd.concat(source.chunks), card, for_report=for_report)
    return _labelled_rows(rows, card)


def read_for_both(arguments: Namespace, path: Path, a: Scorecard, b: Scorecard) -> tuple[LabelledTable, pd.DataFrame]:
    """Return a file's labelled rows as card `a` reads them, and the same rows as `b` reads them.

    Each card says which of its columns are numbers, so the cells are typed for each.
    """
    b = replace(b, target=a.target)
    options = read_options(arguments, a)
    rows_b = None
    with open_table(path, options, asked_columns(a)) as source:
        raw = pd.concat(source.chunks)
        rows_a = _typed_rows(arguments, source, raw, a)
        has_columns_of_b = {fold(name) for name in asked_columns(b)} <= {fold(name) for name in raw}
        if has_columns_of_b and read_options(arguments, b) == options:
            rows_b = _typed_rows(arguments, source, raw, b)
    table = _labelled_rows(rows_a, a).table()
    if rows_b is None:
        # Its columns may be on another sheet, or it takes a workbook's per cents as the first release did.
        return table, read_labelled(arguments, path, b).frame
    return table, _labelled_rows(rows_b, b).frame


def _typed_rows(
    arguments: Namespace, source: Source, raw: pd.DataFrame, card: Scorecard, *, for_report: bool = False
) -> _TypedRows:
    outcome = replace(Outcome.of_card(card), **given(arguments, "target"))
    frame = source.for_scoring(raw, card)
    has_target = fold(outcome.target) in map(fold, raw)
    if for_report and not has_target and not arguments.target:
        labels = np.full(len(raw), np.nan)
    else:
        target = raw[column_named(raw, outcome.target, "target column")]
        labels = outcome.read(source.without_missing(target))
    weight = _weights(source, raw, arguments.weight)
    if for_report:
        others = _other_columns(arguments, source, raw, card, outcome.target)
        frame = pd.DataFrame(dict(frame.items()) | others, index=raw.index)
    return _TypedRows(frame, labels, weight)


def _weights(source: Source, raw: pd.DataFrame, name: str | None) -> np.ndarray:
    if not name:
        return np.ones(len(raw))
    column = raw[column_named(raw, name, "weight column")]
    return read_weights(typed(column, source.numbers, must_be_numbers=True))


def _other_columns(
    arguments: Namespace, source: Source, raw: pd.DataFrame, card: Scorecard, target: str
) -> dict[str, pd.Series]:
    """Return the columns that the card does not ask about. The target and the weight count only as subgroups.

    A column that cannot be read is left out with a warning, unless it is a subgroup.
    """
    subgroups = {fold(column_named(raw, name, "subgroup column")) for name in arguments.subgroup or ()}
    left_out = {fold(target), fold(arguments.weight or "")} - subgroups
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


def _labelled_rows(rows: _TypedRows, card: Scorecard) -> LabelledFile:
    """Leave out the rows that have no label or no weight."""
    has_label = ~np.isnan(rows.labels)
    kept = has_label & (rows.weight > 0)
    cases = Cases(rows.labels == 1, rows.weight).only(kept)
    unlabelled = int((~has_label).sum())
    if not cases.has_both_classes:
        card.score(rows.frame)  # Nothing else will score these rows, and the user should hear of any that it cannot.
        return LabelledFile(rows.frame, None, unlabelled)
    if unlabelled:
        warn(f"{unlabelled:,} rows have no label, so the figures leave them out.")
    return LabelledFile(rows.frame[kept], cases, unlabelled)
