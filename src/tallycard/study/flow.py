"""The study as a Prefect flow, on local processes or a Dask cluster."""

import logging
import multiprocessing
import os
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
from prefect import flow
from prefect.futures import as_completed
from prefect.task_runners import ProcessPoolTaskRunner

from tallycard.data.documents import load_document
from tallycard.data.pinned import pinned_folder
from tallycard.data.readers.source import read_table
from tallycard.data.uci import PAPER_TABLES, dataset
from tallycard.data.versions import DataVersions
from tallycard.errors import InputError, ServiceError
from tallycard.jobs.results import Evaluated
from tallycard.jobs.workspace import Workspace
from tallycard.pipeline.steps import logged_to_prefect, step
from tallycard.solvers.clock import thread_count
from tallycard.study.config import Cell, Study
from tallycard.study.fits import fit_cells
from tallycard.study.ledger import Ledger, open_ledger
from tallycard.study.summary import cards_page, write_summary
from tallycard.utils.files import write_text

log = logging.getLogger(__name__)


@cache
def _prepare_worker() -> None:
    """The workers share the cores among them, and must not outlive a parent that is killed."""
    if (parent := multiprocessing.parent_process()) is not None:
        os.environ.setdefault("TALLYCARD_THREADS", "1")

        def leave_with_parent() -> None:
            parent.join()
            os._exit(1)

        threading.Thread(target=leave_with_parent, daemon=True).start()


@step
def fit(study: Study, table: pd.DataFrame, cells: list[Cell]) -> list[tuple[Cell, Evaluated | str]]:
    _prepare_worker()
    return list(fit_cells(study, table, cells).items())


@step
def load_table(name: str, workspace: Workspace, pinned: Path | None) -> pd.DataFrame:
    source = dataset(name)
    table = read_table(pinned / f"{name}.csv") if pinned and name in PAPER_TABLES else source.load(workspace.downloads)
    return source.schema.check(table, "The copy of the UCI files is altered. Download them again.")


def _task_runner(scheduler: str | None, workers: int | None) -> Any:
    if scheduler is None:
        return ProcessPoolTaskRunner(max_workers=workers or thread_count())
    try:
        from distributed import Client
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError("A Dask scheduler needs prefect-dask. Run `pip install prefect-dask`.") from None
    try:
        Client(scheduler, timeout=10, set_as_default=False).close()
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Start it, or correct --scheduler."
        ) from None
    return DaskTaskRunner(address=scheduler)


@contextmanager
def _running(runner: Any) -> Iterator[Any]:
    others = set(multiprocessing.active_children())
    with runner:
        try:
            yield runner
        except BaseException:  # Or else the pool would first work through its whole queue.
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            raise


def _fit_all(ledger: Ledger, tables: dict[str, pd.DataFrame], runner: Any) -> None:
    study, left = ledger.study, ledger.unfinished()
    total, began = len(study.cells), time.monotonic()
    done = total - len(left)
    log.info("%d of %d fits are done already.", done, total)
    if not left:
        return
    ledger.log_splits(tables)
    units = defaultdict(list)
    for cell in sorted(left, key=lambda cell: cell.seed):
        units[cell.dataset, cell.method, cell.seed].append(cell)
    with _running(runner):
        futures = {
            runner.submit(fit, {"study": study, "table": tables[cells[0].dataset], "cells": cells}): cells
            for cells in units.values()
        }
        for future in as_completed(list(futures)):
            cells = futures[future]
            try:
                results = future.result()
            except Exception as error:  # The worker itself died.
                results = [(cell, f"{type(error).__name__}: {error}") for cell in cells]
            for cell, result in results:
                ledger.log(Cell(*cell), result)
                if isinstance(result, str):
                    log.warning("Failed: %s. %s", Cell(*cell).key, result)
            done += len(cells)
            name, method, *_, seed = cells[0]
            log.info("[%d/%d] %4.0f s  %s %s seed=%d", done, total, time.monotonic() - began, name, method, seed)


@flow(name="study", persist_result=False)
def study(
    config: str,
    workspace: str = "workspace",
    out: str | None = None,
    pinned: str | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
    summarise: bool = True,
    force: bool = False,
) -> pd.DataFrame:
    """Fit every cell of the grid that is not yet in MLflow, then write the results."""
    plan, place = load_document(Study, Path(config)), Workspace(workspace)
    folder = Path(out) if out else place.root / "studies" / plan.name
    with logged_to_prefect(), place.lock(f"study-{plan.name}", waiting_for="another run of this study"):
        runner = _task_runner(scheduler, workers)
        data = pinned_folder(Path(pinned), place.downloads)[0] if pinned else None
        tables = {name: load_table(name, place, data) for name in plan.datasets}
        hashes = {name: DataVersions(place.data).add(table) for name, table in tables.items()}
        with open_ledger(place, plan, hashes, force) as ledger:
            _fit_all(ledger, tables, runner)
            results, cards = ledger.results()
            write_text(folder / "results.csv", results.to_csv(index=False, lineterminator="\n"))
            write_text(folder / "cards.md", cards_page(cards))
            summary = write_summary(results, folder) if summarise else []
            failed = int((results["status"] == "failed").sum())
            ledger.runs.finish([folder / "results.csv", folder / "cards.md", *summary], bool(failed))
    if failed:
        raise ServiceError(
            f"{failed} of {len(results)} fits failed, for the reasons above. The others are in {folder}. "
            "Run the study again to retry only those that failed."
        )
    return results
