"""The study in MLflow, which is also how it knows what is left to do."""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from mlflow import MlflowClient
from mlflow.entities import Run

from tallycard.card import Scorecard
from tallycard.data.uci import dataset
from tallycard.pipeline.run_log import Evaluated, card_run, input_files
from tallycard.pipeline.tracking import code_version, experiment_id, log_files, log_values, read_file, source_hash
from tallycard.pipeline.workspace import Workspace
from tallycard.study.config import Cell, Study
from tallycard.study.fits import random_split


class Ledger:
    """A parent run with one child per fit. The same config, data and code always find the same parent."""

    def __init__(
        self, client: MlflowClient, workspace: Workspace, study: Study, hashes: dict[str, str], fresh: bool
    ) -> None:
        self.client, self.study, self.hashes = client, study, hashes
        self.experiment = experiment_id(client, workspace, f"study-{study.name}")
        fingerprint = hashlib.sha256(json.dumps([study.model_dump(), hashes, source_hash()]).encode()).hexdigest()
        earlier = [] if fresh else client.search_runs([self.experiment], f"tags.fingerprint = '{fingerprint}'")
        tags = {
            "flow": "study",
            "fingerprint": fingerprint,
            "code_version": code_version(),
            "mlflow.source.name": "tallycard",
        }
        parent = earlier[0] if earlier else client.create_run(self.experiment, tags=tags, run_name=study.name)
        self.parent: str = parent.info.run_id
        client.update_run(self.parent, "RUNNING")
        log_values(client, self.parent, study.model_dump() | {f"data_hash_{k}": v for k, v in hashes.items()}, {})

    def _children(self) -> Iterator[Run]:
        token = None
        while True:
            page = self.client.search_runs(
                [self.experiment], f"tags.mlflow.parentRunId = '{self.parent}'", page_token=token
            )
            yield from page
            if not (token := page.token):
                return

    def log_splits(self, tables: dict[str, pd.DataFrame]) -> None:
        for name, table in tables.items():
            for seed in self.study.seeds:
                trained = random_split(table, name, seed, self.study.test_share).trained
                files = input_files(self.study.job(name), dataset(name).schema, trained, f"inputs/{name}-{seed}")
                log_files(self.client, self.parent, files)

    def unfinished(self) -> list[Cell]:
        """Failed and half-logged children are deleted, so that trying them again leaves no duplicate."""
        finished = set()
        for run in list(self._children()):
            if run.info.status == "FINISHED":
                finished.add(run.data.tags["cell"])
            else:
                self.client.delete_run(run.info.run_id)
        return [cell for cell in self.study.cells if cell.key not in finished]

    def log(self, cell: Cell, result: Evaluated | str) -> None:
        tags = cell._asdict() | {
            "flow": "study",
            "cell": cell.key,
            "data_hash": self.hashes[cell.dataset],
            "mlflow.parentRunId": self.parent,
            "inputs": f"{self.parent}/inputs/{cell.dataset}-{cell.seed}",
        }
        if isinstance(result, str):
            texts = {key: str(value) for key, value in tags.items()} | {
                "status": "failed",
                "mlflow.note.content": result,
            }
            run = self.client.create_run(self.experiment, tags=texts, run_name=cell.key)
            self.client.set_terminated(run.info.run_id, "FAILED")
            return
        with card_run(
            self.client, self.experiment, cell.key, result, self.study.card(cell).model_dump() | cell._asdict(), tags
        ):
            pass

    def results(self) -> tuple[pd.DataFrame, dict[str, Scorecard]]:
        """A row for every cell, and each table's bauc-integer card at M = 2, θ = 6 on the first split."""
        runs, rows, cards = {run.data.tags["cell"]: run for run in self._children()}, [], {}
        for cell in self.study.cells:
            run = runs[cell.key]
            figures = {
                "test_auc": run.data.metrics.get("test_auc"),
                "train_seconds": run.data.metrics.get("solve_seconds"),
            }
            rows.append(cell._asdict() | figures | {"status": run.data.tags["status"]})
            if cell[1:] == ("bauc-integer", 2, 6, self.study.seeds[0]) and run.info.status == "FINISHED":
                cards[cell.dataset] = Scorecard.from_dict(
                    json.loads(read_file(self.client, run.info.run_id, "card.json"))
                )
        return pd.DataFrame(rows).astype({"test_auc": float, "train_seconds": float}), cards

    def attach(self, paths: list[Path]) -> None:
        for path in paths:
            self.client.log_artifact(self.parent, str(path), "results")
