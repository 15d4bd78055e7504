"""`tallycard backtest`: replays a job over its own history."""

import logging
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from tallycard.card.text import printable
from tallycard.cli.jobs import job_and_overrides
from tallycard.errors import InputError, counted
from tallycard.jobs import tables
from tallycard.jobs.backtest import Backtest
from tallycard.jobs.backtest import backtest as replay_history
from tallycard.jobs.job import Job
from tallycard.jobs.life import life_in_backtest
from tallycard.jobs.workspace import Workspace
from tallycard.reporting.life_page import life_html
from tallycard.utils.files import check_distinct, write_text

_PERIODS_FILE = "periods.csv"
_PAGE_FILE = "backtest.html"

# A spreadsheet would take a cell that starts with one of these for a formula. Files may give periods such names.
_FORMULA_START = r"^(?=[=+\-@])"


def _with_saved_schema(job: Job, place: str) -> Job:
    """Return the job with the schema that its runs have saved in the workspace, if there is one."""
    try:
        saved = tables.schema_file(job, Workspace(place, create=False))
    except InputError:  # There is no workspace, and a backtest makes none.
        return job
    return job.model_copy(update={"data": job.data.model_copy(update={"schema_file": saved})})


@contextmanager
def _without_progress_of_fits() -> Iterator[None]:
    logger = logging.getLogger("tallycard.training")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)


def _periods_text(periods: pd.DataFrame) -> str:
    shown = periods.assign(period=periods["period"].map(printable))
    return shown.to_string(index=False, na_rep="-", float_format="{:.4f}".format)


def _summary(found: Backtest) -> str:
    losses = found.mean_losses
    counts = f"{counted(found.changes, 'change')} of champion and {counted(found.holds, 'hold')}"
    summary = f"{counted(len(found.periods), 'period')}, with {counts}."
    if losses.isna().any():
        return f"{summary}\nNone of them has its outcomes yet, so no log loss was measured."
    return (
        f"{summary}\nMean log loss: {losses['log_loss']:.4f}, against {losses['first_log_loss']:.4f} for never "
        f"retraining and {losses['fresh_log_loss']:.4f} for a new card each period. Lower is better."
    )


def backtest(arguments: Namespace) -> None:
    """Replay a job, print what it would have done, and write that as a table and a page."""
    if not (arguments.config or arguments.file):
        raise InputError("A backtest needs a job file, or --data FILE --target COL --date COL.")
    if arguments.first_periods < 1:
        raise InputError("--first-periods must be at least 1.")
    job, _ = job_and_overrides(arguments)
    out: Path = arguments.out or Path(f"{job.name}-backtest")
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file. Give --out a folder.")
    if job.data.file and job.data.file.resolve() == out.resolve():
        raise InputError(f"The job reads every table in {out}, and would read {_PERIODS_FILE}. Choose another --out.")
    check_distinct(out / _PERIODS_FILE, job.data.file)

    job = _with_saved_schema(job, arguments.workspace)
    with tempfile.TemporaryDirectory() as folder:
        scratch = Workspace(folder)
        feed = tables.ingest_table(job, scratch)
        checked = tables.check_table(feed.table, job, scratch)
    with _without_progress_of_fits():
        found = replay_history(job, checked, feed.rows_by_file, arguments.first_periods, arguments.holds)

    as_text = found.periods.assign(period=found.periods["period"].str.replace(_FORMULA_START, "'", regex=True))
    write_text(out / _PERIODS_FILE, as_text.to_csv(index=False, lineterminator="\n"))
    write_text(out / _PAGE_FILE, life_html(life_in_backtest(job.name, found)))
    print(f"{_periods_text(found.periods)}\n\n{_summary(found)}")
    print(f"Wrote {out / _PERIODS_FILE} and {out / _PAGE_FILE}")
