"""The study's work, as pure functions."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from sklearn.model_selection import train_test_split
from threadpoolctl import threadpool_limits

from tallycard.data.target import Outcome
from tallycard.data.uci import dataset
from tallycard.errors import quiet_warnings
from tallycard.evaluation.cases import Cases
from tallycard.jobs.results import Evaluated, evaluate_fit
from tallycard.jobs.splitting import TrainedRows, content_keys
from tallycard.jobs.tables import SplitTable
from tallycard.study.config import Cell, Study
from tallycard.training.methods import REGRESSIONS, fit_sizes
from tallycard.training.table import TrainingTable


def random_split(table: pd.DataFrame, name: str, seed: int, test_share: float = 0.2) -> SplitTable:
    """A stratified random split of a built-in table."""
    source = dataset(name)
    y = (table[source.target] == source.positive).to_numpy()
    test = np.zeros(len(y), dtype=bool)
    test[train_test_split(np.arange(len(y)), test_size=test_share, random_state=seed, stratify=y)[1]] = True
    features = table.drop(columns=source.target)
    trained = TrainedRows(list(features.columns), content_keys(features, y)[~test])
    return SplitTable(
        table,
        Cases.unweighted(y),
        test,
        trained,
        Outcome(source.target, source.positive, str(table[source.target][~y].iloc[0])),
    )


def fit_cells(study: Study, table: pd.DataFrame, cells: Sequence[Cell]) -> dict[Cell, Evaluated | str]:
    """The cells share a table, a method and a seed. Each gives its result, or the reason that it failed."""
    first, results = cells[0], dict[Cell, Evaluated | str]()
    source, sides = dataset(first.dataset), random_split(table, first.dataset, first.seed, study.test_share)
    settings = study.card(first).settings({"labels": source.labels})
    training = TrainingTable.of(sides.features[~sides.test], sides.cases.only(~sides.test), settings.spec)
    # One BLAS thread, so that sums are added in the same order on every worker.
    with threadpool_limits(1), quiet_warnings():
        for batch in [cells] if first.method in REGRESSIONS else [[cell] for cell in cells]:
            by_size = {(cell.max_points, cell.max_questions): cell for cell in batch}
            try:
                for size, fit in fit_sizes(
                    first.method, training, settings, list(by_size), study.penalty == "strongest"
                ):
                    if fit.interrupted:
                        raise KeyboardInterrupt
                    card = replace(fit.card, about=fit.card.about | {"source": source.credit})
                    results[by_size[size]] = evaluate_fit(first.method, replace(fit, card=card), sides)
            except Exception as error:  # One failed fit must not lose the others.
                results |= {cell: f"{type(error).__name__}: {error}" for cell in batch if cell not in results}
    return results
