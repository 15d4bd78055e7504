"""Which of a study's fits are done, and what they found."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import pandas as pd

from tallycard.card import Scorecard
from tallycard.data.uci import dataset
from tallycard.jobs.results import Evaluated, input_files
from tallycard.jobs.workspace import Workspace
from tallycard.objectives import BAUC
from tallycard.study.config import Cell, Study
from tallycard.study.fits import random_split
from tallycard.tracking.study_log import StudyLog, open_study
from tallycard.utils.code_version import source_hash


@dataclass(frozen=True)
class Ledger:
    runs: StudyLog
    study: Study
    hashes: dict[str, str]

    def log_splits(self, tables: dict[str, pd.DataFrame]) -> None:
        for name, table in tables.items():
            for seed in self.study.seeds:
                trained = random_split(table, name, seed, self.study.test_share).trained
                files = input_files(self.study.job(name), dataset(name).schema, trained, f"inputs/{name}-{seed}")
                self.runs.log_inputs(files)

    def unfinished(self) -> list[Cell]:
        """Failed and half-logged fits are deleted, so that trying them again leaves no duplicate."""
        finished = set()
        for fit in self.runs.fits():
            if fit.finished:
                finished.add(fit.tags["cell"])
            else:
                self.runs.delete(fit)
        return [cell for cell in self.study.cells if cell.key not in finished]

    def log(self, cell: Cell, result: Evaluated | str) -> None:
        inputs = f"{self.runs.parent}/inputs/{cell.dataset}-{cell.seed}"
        tags = cell._asdict() | {"cell": cell.key, "data_hash": self.hashes[cell.dataset], "inputs": inputs}
        self.runs.log_fit(cell.key, result, self.study.card(cell).model_dump() | cell._asdict(), tags)

    def results(self) -> tuple[pd.DataFrame, dict[str, Scorecard]]:
        """A row for every cell, and each table's bauc-integer card at M = 2, θ = 6 on the first split."""
        fits, rows, cards = {fit.tags["cell"]: fit for fit in self.runs.fits()}, [], {}
        for cell in self.study.cells:
            fit = fits[cell.key]
            figures = {"test_auc": fit.metrics.get("test_auc"), "train_seconds": fit.metrics.get("solve_seconds")}
            rows.append(cell._asdict() | figures | {"status": fit.tags["status"]})
            if cell[1:] == (BAUC.method, 2, 6, self.study.seeds[0]) and fit.finished:
                cards[cell.dataset] = self.runs.card(fit)
        return pd.DataFrame(rows).astype({"test_auc": float, "train_seconds": float}), cards


@contextmanager
def open_ledger(workspace: Workspace, study: Study, hashes: dict[str, str], fresh: bool) -> Iterator[Ledger]:
    """The same config, data and code resume the same study."""
    fingerprint = hashlib.sha256(json.dumps([study.model_dump(), hashes, source_hash()]).encode()).hexdigest()
    params = study.model_dump() | {f"data_hash_{name}": md5 for name, md5 in hashes.items()}
    with open_study(workspace, study.name, fingerprint, params, fresh) as runs:
        yield Ledger(runs, study, hashes)
