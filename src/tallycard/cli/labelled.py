"""A file of cases, read for the cards that are to be measured on it."""

from argparse import Namespace
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from tallycard.binning.columns import typed
from tallycard.card import Scorecard
from tallycard.card.spelling import fold
from tallycard.cli.arguments import READ_KEYS, given
from tallycard.data.readers.options import ReadOptions
from tallycard.data.readers.source import Source, column_named, open_table
from tallycard.data.target import Outcome, read_weights
from tallycard.errors import InputError, warn
from tallycard.evaluation.cases import Cases


@dataclass(frozen=True, eq=False)
class LabelledFile:
    frame: pd.DataFrame  # The card's columns, and any others that were asked for.
    cases: Cases | None  # None unless there are labels of both classes.
    unlabelled: int

    @property
    def both(self) -> tuple[pd.DataFrame, Cases]:
        if self.cases is None:
            raise InputError("The file needs labels of both outcomes. Add rows, or name their column with --target.")
        return self.frame, self.cases


def _other_columns(source: Source, raw: pd.DataFrame, needed: set[str]) -> dict[str, pd.Series]:
    """A fault in a column that nothing needs only leaves that column out."""
    columns, options = dict[str, pd.Series](), source.options
    for name in raw:
        source.options = replace(options, categorical=[c for c in options.categorical if fold(c) == fold(name)])
        try:
            columns |= dict(source.for_training(raw[[name]]).items())
        except InputError as error:
            if fold(name) in needed:
                raise
            warn(f"{error} Until then, the report leaves the column out.")
    return columns


def read_labelled(arguments: Namespace, path: Path, card: Scorecard, with_others: bool = False) -> LabelledFile:
    """Rows with no label or no weight are left out."""
    outcome = replace(Outcome.of_card(card), **given(arguments, "target"))
    options, asked = ReadOptions(**given(arguments, *READ_KEYS)).for_card(card), [q.column for q in card.questions]
    with open_table(path, options, asked) as source:
        raw = pd.concat(source.chunks)
        frame, labels, weight = source.for_scoring(raw, card), np.full(len(raw), np.nan), np.ones(len(raw))
        if arguments.target or fold(outcome.target) in map(fold, raw) or not with_others:
            labels = outcome.read(source.without_missing(raw[column_named(raw, outcome.target, "target column")]))
        if arguments.weight:
            weight = read_weights(
                typed(raw[column_named(raw, arguments.weight, "weight column")], source.numbers, True)
            )
        if with_others:
            taken = {fold(name) for name in (*asked, outcome.target, arguments.weight or "")}
            needed = {fold(column_named(raw, name, "subgroup column")) for name in arguments.subgroup or ()}
            others = _other_columns(
                source,
                raw[[name for name in raw if fold(name) not in taken - (needed - set(map(fold, asked)))]],
                needed,
            )
            frame = pd.DataFrame(dict(frame.items()) | others, raw.index)
    kept = ~np.isnan(labels) & (weight > 0)
    cases, unlabelled = Cases(labels == 1, weight).only(kept), int(np.isnan(labels).sum())
    if not cases.has_both_classes:
        card.score(frame)
        return LabelledFile(frame, None, unlabelled)
    if unlabelled:
        warn(f"{unlabelled:,} rows have no label, so the figures leave them out.")
    return LabelledFile(frame[kept], cases, unlabelled)
