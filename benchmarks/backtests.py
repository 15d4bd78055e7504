"""Replays the default job on real feeds, in their own order of time."""

import tempfile
import time

import numpy as np
from common import DATA, markdown

from tallycard.jobs.backtest import Backtest, backtest
from tallycard.jobs.job import Job
from tallycard.jobs.tables import check_table, ingest_table
from tallycard.jobs.workspace import Workspace

_PERIODS = {"flights": "month", "bank": "month", "crash": "year", "wages": "year"}


def _backtest(name: str) -> Backtest:
    data = {"file": DATA / "feeds" / f"{name}.csv.gz", "target": "y", "date": "date", "every": _PERIODS[name]}
    job = Job(name=name, data=data)
    with tempfile.TemporaryDirectory() as folder:
        workspace = Workspace(folder)
        checked = check_table(ingest_table(job, workspace).table, job, workspace)
    return backtest(job, checked, {})


def backtests() -> str:
    """Return a table of each feed's mean log loss, its changes of champion and its holds."""
    rows = [
        ["feed", "periods", "the job", "never retrained", "fresh cards", "job ÷ fresh", "changes", "holds", "seconds"]
    ]
    ratios = []
    for name, period in _PERIODS.items():
        began = time.perf_counter()
        found = _backtest(name)
        seconds = time.perf_counter() - began
        losses = found.mean_losses
        ratios.append(losses["log_loss"] / losses["fresh_log_loss"])
        figures = [*(f"{loss:.4f}" for loss in losses), f"{ratios[-1]:.3f}"]
        rows.append([name, f"{len(found.periods)} {period}s", *figures, found.changes, found.holds, f"{seconds:.0f}"])
    return markdown([*rows, ["mean", "", "", "", "", f"{np.mean(ratios):.3f}", "", "", ""]])
