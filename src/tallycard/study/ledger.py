"""Keeps track of which of a study's fits are done, and of what they found."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pandas as pd

from tallycard.card import Scorecard
from tallycard.data.uci import dataset
from tallycard.jobs.results import Evaluated, input_files
from tallycard.jobs.workspace import Workspace
from tallycard.objectives import BAUC
from tallycard.study.config import Cell, Study
from tallycard.study.fits import random_split
from tallycard.study.summary import SHOWN_MAX_POINTS, SHOWN_MAX_QUESTIONS
from tallycard.tracking.study_log import LoggedFit, StudyLog, open_study
from tallycard.utils.code_version import source_hash


def _inputs_folder(table_name: str, seed: int) -> str:
    """Return where, among the parent run's artifacts, the inputs of one split are kept."""
    return f"inputs/{table_name}-{seed}"


def _results_row(cell: Cell, fit: LoggedFit) -> dict[str, Any]:
    return cell._asdict() | {
        "test_auc": fit.metrics.get("test_auc"),
        "train_seconds": fit.metrics.get("solve_seconds"),
        "status": fit.tags["status"],
    }


@dataclass(frozen=True)
class Ledger:
    """A study's cells, matched with their runs in MLflow."""

    runs: StudyLog
    study: Study
    hashes: dict[str, str]  # Each table's data hash, by its name.

    def log_splits(self, tables: dict[str, pd.DataFrame]) -> None:
        """Store, once for each table and seed, what the gate needs to judge a fit that is later promoted."""
        for name, table in tables.items():
            for seed in self.study.seeds:
                trained = random_split(table, name, seed, self.study.test_share).trained
                files = input_files(self.study.job(name), dataset(name).schema, trained, _inputs_folder(name, seed))
                self.runs.log_inputs(files)

    def unfinished(self) -> list[Cell]:
        """Return the cells that are still to be fitted.

        The runs of failed and half-logged fits are deleted, so that trying them again leaves no duplicate.
        """
        finished = set()
        for fit in self.runs.fits():
            if fit.finished:
                finished.add(fit.tags["cell"])
            else:
                self.runs.delete(fit)
        return [cell for cell in self.study.cells if cell.key not in finished]

    def _tags(self, cell: Cell) -> dict[str, Any]:
        inputs = f"{self.runs.parent}/{_inputs_folder(cell.dataset, cell.seed)}"
        return cell._asdict() | {"cell": cell.key, "data_hash": self.hashes[cell.dataset], "inputs": inputs}

    def log_fit(self, cell: Cell, result: Evaluated) -> None:
        params = self.study.card(cell).model_dump() | cell._asdict()
        self.runs.log_fit(cell.key, result, params, self._tags(cell))

    def log_failure(self, cell: Cell, reason: str) -> None:
        self.runs.log_failure(cell.key, reason, self._tags(cell))

    def _is_shown(self, cell: Cell) -> bool:
        """Say whether this cell's card is the one that cards.md shows for its table."""
        has_shown_size = cell.max_points == SHOWN_MAX_POINTS and cell.max_questions == SHOWN_MAX_QUESTIONS
        return cell.method == BAUC.method and has_shown_size and cell.seed == self.study.seeds[0]

    def results(self) -> tuple[pd.DataFrame, dict[str, Scorecard]]:
        """Return a table with a row for every cell, and the card to show for each table that has one."""
        fit_of_cell = {fit.tags["cell"]: fit for fit in self.runs.fits()}
        rows = []
        cards = {}
        for cell in self.study.cells:
            fit = fit_of_cell[cell.key]
            rows.append(_results_row(cell, fit))
            if fit.finished and self._is_shown(cell):
                cards[cell.dataset] = self.runs.card(fit)
        return pd.DataFrame(rows).astype({"test_auc": float, "train_seconds": float}), cards


@contextmanager
def open_ledger(workspace: Workspace, study: Study, hashes: dict[str, str], *, fresh: bool) -> Iterator[Ledger]:
    """Yield a study's ledger. The same config, data and code resume the same study, unless a fresh one is wanted."""
    identity = json.dumps([study.model_dump(), hashes, source_hash()])
    fingerprint = hashlib.sha256(identity.encode()).hexdigest()
    params = study.model_dump() | {f"data_hash_{name}": md5 for name, md5 in hashes.items()}
    with open_study(workspace, study.name, fingerprint, params, fresh=fresh) as runs:
        yield Ledger(runs, study, hashes)
