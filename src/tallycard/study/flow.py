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

from tallycard.card import Scorecard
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
from tallycard.study.fits import failure_reason, fit_cells
from tallycard.study.ledger import Ledger, open_ledger
from tallycard.study.summary import cards_page, write_summary
from tallycard.utils.files import write_text

log = logging.getLogger(__name__)

# How long a Dask scheduler has to answer. A round guess.
_CONNECT_SECONDS = 10


@cache
def _prepare_worker() -> None:
    """Give a worker process one thread, since the workers share the cores, and make it end when its parent does."""
    parent = multiprocessing.parent_process()
    if parent is None:
        return
    os.environ.setdefault("TALLYCARD_THREADS", "1")

    def leave_with_parent() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()


@step
def fit(study: Study, table: pd.DataFrame, cells: list[Cell]) -> list[Evaluated | str]:
    """Return each cell's result, or the reason that it failed. This runs on a worker."""
    _prepare_worker()
    return fit_cells(study, table, cells)


@step
def load_table(name: str, workspace: Workspace, pinned: Path | None) -> pd.DataFrame:
    """Read and check a built-in table. The paper's tables come from the `pinned` folder, if there is one."""
    source = dataset(name)
    table = read_table(pinned / f"{name}.csv") if pinned and name in PAPER_TABLES else source.load(workspace.downloads)
    return source.schema.check(table, "The copy of the UCI files is altered. Download them again.")


def _load_tables(plan: Study, workspace: Workspace, pointer: str | None) -> dict[str, pd.DataFrame]:
    folder = None
    if pointer:
        folder, _ = pinned_folder(Path(pointer), workspace.downloads)
    return {name: load_table(name, workspace, folder) for name in plan.datasets}


def _task_runner(scheduler: str | None, workers: int | None) -> Any:
    """Return a runner on the Dask cluster with this scheduler, or else on local processes."""
    if scheduler is None:
        return ProcessPoolTaskRunner(max_workers=workers or thread_count())
    try:
        from distributed import Client
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError("A Dask scheduler needs prefect-dask. Run `pip install prefect-dask`.") from None
    try:
        Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False).close()
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). Start it, or correct --scheduler."
        ) from None
    return DaskTaskRunner(address=scheduler)


@contextmanager
def _running(runner: Any) -> Iterator[None]:
    """Keep a runner going for the block. On an error its workers are killed, or they would first empty their queue."""
    other_processes = set(multiprocessing.active_children())
    with runner:
        try:
            yield
        except BaseException:
            for worker in set(multiprocessing.active_children()) - other_processes:
                worker.kill()
            raise


def _cells_by_task(cells: list[Cell]) -> list[list[Cell]]:
    """Group the cells that share a table, a method and a seed. All groups of one seed come before the next's."""
    tasks = defaultdict(list)
    for cell in sorted(cells, key=lambda cell: cell.seed):
        tasks[cell.dataset, cell.method, cell.seed].append(cell)
    return list(tasks.values())


def _record_task(ledger: Ledger, cells: list[Cell], future: Any) -> None:
    """Log the result of each cell of a task that has ended."""
    try:
        results = future.result()
    except Exception as error:  # The worker itself died.
        results = [failure_reason(error)] * len(cells)
    for cell, result in zip(cells, results, strict=True):
        if isinstance(result, str):
            ledger.log_failure(cell, result)
            log.warning("Failed: %s. %s", cell.key, result)
        else:
            ledger.log_fit(cell, result)


def _fit_unfinished(ledger: Ledger, tables: dict[str, pd.DataFrame], runner: Any) -> None:
    """Fit each cell that has no finished run, and log the results as they come."""
    unfinished = ledger.unfinished()
    began = time.monotonic()
    total = len(ledger.study.cells)
    done = total - len(unfinished)
    log.info("%d of %d fits are done already.", done, total)
    if not unfinished:
        return
    ledger.log_splits(tables)
    with _running(runner):
        cells_of_future = {}
        for cells in _cells_by_task(unfinished):
            future = runner.submit(fit, {"study": ledger.study, "table": tables[cells[0].dataset], "cells": cells})
            cells_of_future[future] = cells
        for future in as_completed(list(cells_of_future)):
            cells = cells_of_future[future]
            _record_task(ledger, cells, future)
            done += len(cells)
            task = f"{cells[0].dataset} {cells[0].method} seed={cells[0].seed}"
            log.info("[%d/%d] %4.0f s  %s", done, total, time.monotonic() - began, task)


def _write_results(results: pd.DataFrame, cards: dict[str, Scorecard], folder: Path) -> list[Path]:
    """Write results.csv and cards.md, and return their paths."""
    results_file = folder / "results.csv"
    write_text(results_file, results.to_csv(index=False, lineterminator="\n"))
    cards_file = folder / "cards.md"
    write_text(cards_file, cards_page(cards))
    return [results_file, cards_file]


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
    plan = load_document(Study, Path(config))
    place = Workspace(workspace)
    folder = plan.results_folder(place, out)
    with logged_to_prefect(), place.lock(f"study-{plan.name}", waiting_for="another run of this study"):
        runner = _task_runner(scheduler, workers)
        tables = _load_tables(plan, place, pinned)
        hashes = {name: DataVersions(place.data).add(table) for name, table in tables.items()}
        with open_ledger(place, plan, hashes, fresh=force) as ledger:
            _fit_unfinished(ledger, tables, runner)
            results, cards = ledger.results()
            files = _write_results(results, cards, folder)
            if summarise:
                files += write_summary(results, folder)
            failures = int((results["status"] == "failed").sum())
            ledger.runs.finish(files, failed=failures > 0)
    if failures:
        raise ServiceError(
            f"{failures} of {len(results)} fits failed, for the reasons above. The others are in {folder}. "
            "Run the study again to retry only those that failed."
        )
    return results
