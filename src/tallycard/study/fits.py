"""Splits the study's tables and fits its cards. Nothing here needs a server."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.model_selection import train_test_split
from threadpoolctl import threadpool_limits

from tallycard.data.target import Outcome
from tallycard.data.uci import dataset
from tallycard.errors import quiet_warnings
from tallycard.evaluation.cases import Cases
from tallycard.jobs.results import Evaluated, evaluate_fit
from tallycard.jobs.splitting import TrainedRows
from tallycard.jobs.tables import SplitTable
from tallycard.study.config import Cell, Study
from tallycard.training.methods import REGRESSIONS, fit_sizes
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable


def failure_reason(error: Exception) -> str:
    """Return the text that takes the place of a failed fit's result."""
    return f"{type(error).__name__}: {error}"


def random_split(table: pd.DataFrame, name: str, seed: int, test_share: float) -> SplitTable:
    """Split the built-in table `name` at random, with the same share of each class held out."""
    source = dataset(name)
    labels = table[source.target]
    y = (labels == source.positive).to_numpy()
    _, test_rows = train_test_split(np.arange(len(y)), test_size=test_share, random_state=seed, stratify=y)
    is_test = np.zeros(len(y), dtype=bool)
    is_test[test_rows] = True
    features = table.drop(columns=source.target)
    return SplitTable(
        table=table,
        cases=Cases.unweighted(y),
        test=is_test,
        trained=TrainedRows.of(features, y, ~is_test),
        outcome=Outcome(source.target, source.positive, negative=str(labels[~y].iloc[0])),
    )


class _Prepared(NamedTuple):
    """What all the cells of one table, method and seed share."""

    split: SplitTable
    training: TrainingTable
    settings: Settings


def _prepare(study: Study, table: pd.DataFrame, cell: Cell) -> _Prepared:
    split = random_split(table, cell.dataset, cell.seed, study.test_share)
    settings = study.card(cell).settings({"labels": dataset(cell.dataset).labels})
    is_training = ~split.test
    training = TrainingTable.of(split.features[is_training], split.cases.only(is_training), settings.spec)
    return _Prepared(split, training, settings)


def _fit_together(study: Study, prepared: _Prepared, cells: Sequence[Cell]) -> Iterator[tuple[Cell, Evaluated]]:
    """Yield each of these cells with its result, from one call of their method."""
    method = cells[0].method
    cell_of_size = {(cell.max_points, cell.max_questions): cell for cell in cells}
    strongest = study.penalty == "strongest"
    for size, fit in fit_sizes(method, prepared.training, prepared.settings, list(cell_of_size), strongest=strongest):
        if fit.interrupted:
            raise KeyboardInterrupt
        cell = cell_of_size[size]
        card = replace(fit.card, about=fit.card.about | {"source": dataset(cell.dataset).credit})
        yield cell, evaluate_fit(method, replace(fit, card=card), prepared.split)


def _groups_to_fit(cells: Sequence[Cell]) -> list[Sequence[Cell]]:
    """Return the cells in groups that one call fits. A regression finds every size along one path."""
    if cells[0].method in REGRESSIONS:
        return [cells]
    return [[cell] for cell in cells]


def fit_cells(study: Study, table: pd.DataFrame, cells: Sequence[Cell]) -> list[Evaluated | str]:
    """Return each cell's result, or the reason that it failed. The cells share a table, a method and a seed."""
    prepared = _prepare(study, table, cells[0])
    results: dict[Cell, Evaluated | str] = {}
    # One BLAS thread, so that sums are added in the same order on every worker.
    with threadpool_limits(1), quiet_warnings():
        for group in _groups_to_fit(cells):
            try:
                for cell, result in _fit_together(study, prepared, group):
                    results[cell] = result
            except Exception as error:  # One failed fit must not lose the others.
                for cell in group:
                    results.setdefault(cell, failure_reason(error))
    return [results[cell] for cell in cells]
