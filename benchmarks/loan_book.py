"""Retrains on made-up loan books whose newest year is still open, and compares the champion's risks with the truth."""

from collections import Counter

import numpy as np
import pandas as pd
from common import markdown
from simulated_job import SimulatedJob

from tallycard.errors import quiet_warnings

_BOOKS = 10
_LOANS_A_MONTH = 300
_MONTHS_BEFORE = 24
_MONTHS_RUN = 24
# A loan is bad if it defaults within this many months.
_YEAR = 12

_WAYS = {
    "nothing said": {},
    "`window`": {"date": "opened", "window": "12 months"},
    "`horizon`": {"time": "months", "horizon": "12 months"},
}


def _book(seed: int) -> pd.DataFrame:
    """Return every loan, with the month of its life in which it defaults and its true chance of that in a year."""
    months = _MONTHS_BEFORE + _MONTHS_RUN + 1
    rows = months * _LOANS_A_MONTH
    rng = np.random.default_rng(seed)
    book = pd.DataFrame(
        {
            "month": np.repeat(np.arange(months), _LOANS_A_MONTH),
            "income": rng.lognormal(3.5, 0.5, rows).round(2),
            "arrears": rng.poisson(0.5, rows),
            "owns_home": rng.choice(["no", "yes"], rows),
        }
    )
    log_rate = -1.2 * np.log(book["income"] / 33) + 0.6 * book["arrears"] - 0.6 * (book["owns_home"] == "yes")
    rate = 0.014 * np.exp(log_rate)
    return book.assign(defaults_in=np.ceil(rng.exponential(1 / rate)), truth=1 - np.exp(-_YEAR * rate))


def _extract(book: pd.DataFrame, month: int, data: dict[str, str]) -> pd.DataFrame:
    """Return the book as the lender knows it in this month, with the time or the date if the job names it."""
    made = book[book["month"] <= month]
    watched = (month - made["month"]).clip(upper=_YEAR)
    table = made[["income", "arrears", "owns_home"]].assign(y=(made["defaults_in"] <= watched).astype(int))
    if "time" in data:
        table["months"] = np.minimum(made["defaults_in"], watched)
    if "date" in data:
        table["opened"] = pd.date_range("2020-01-01", periods=month + 1, freq="MS").strftime("%Y-%m-%d")[made["month"]]
    return table


def _run(book: pd.DataFrame, data: dict[str, str], actions: Counter[str]) -> list[float]:
    """Return, for each month, how far the champion's mean risk is from the truth, as a share of it."""
    job = SimulatedJob(_extract(book, _MONTHS_BEFORE, data), **data)
    errors = []
    for month in range(_MONTHS_BEFORE + 1, _MONTHS_BEFORE + _MONTHS_RUN + 1):
        actions[job.run(_extract(book, month, data))] += 1
        errors.append(abs(job.replay.champion.card.risk(book).mean() / book["truth"].mean() - 1))
    return errors


def loan_book() -> str:
    rows = [["the job has", "mean error", "worst month", "months held", "new cards", "changes of risks"]]
    for way, data in _WAYS.items():
        actions: Counter[str] = Counter()
        with quiet_warnings():
            errors = np.array([_run(_book(seed), data, actions) for seed in range(_BOOKS)])
        counts = [actions[action] for action in ("held", "promoted", "recalibrated")]
        rows.append([way, f"{errors.mean():.1%}", f"{errors.max():.1%}", *counts])
    return markdown(rows)
