"""How long a fit takes from raw columns, on very long and very wide tables."""

import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import Row, timed

from tallycard import ScorecardClassifier


def _made_up(rows: int, numbers: int = 40) -> tuple[pd.DataFrame, np.ndarray]:
    """Return a table with columns of decimals and 10 of text, and its outcomes. Eight columns carry signal."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(rows, numbers)), columns=[f"number {j}" for j in range(numbers)], copy=False)
    log_odds = frame.iloc[:, :6].to_numpy() @ np.linspace(1, 0.3, 6) - 1.5
    for j in range(10):
        codes = rng.integers(0, 12, rows)
        frame[f"text {j}"] = pd.Series([f"kind {k}" for k in range(12)]).array.take(codes)
        effects = rng.normal(size=12)
        if j < 2:
            log_odds += effects[codes]
    return frame, rng.random(rows) < 1 / (1 + np.exp(-log_odds))


class Cost(NamedTuple):
    fit_seconds: float
    peak_gigabytes: float
    score_seconds: float


def _fit_and_score(rows: int, numbers: int) -> Cost:
    ScorecardClassifier().fit(*_made_up(500))  # Loads the kernels.
    X, y = _made_up(rows, numbers)
    fit_seconds, model = timed(lambda: ScorecardClassifier().fit(X, y))
    peak_gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    score_seconds = timed(lambda: model.card_.score(X), repeats=3).seconds
    return Cost(fit_seconds, peak_gigabytes, score_seconds)


def scale() -> list[Row]:
    """Fit each size in a process of its own, so that the peak memory is its own. That includes the table."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        small = pool.submit(_fit_and_score, rows=100_000, numbers=40).result()
        long = pool.submit(_fit_and_score, rows=1_000_000, numbers=40).result()
        wide = pool.submit(_fit_and_score, rows=20_000, numbers=490).result()
    of_long = f"{long.fit_seconds:.1f} s; {long.peak_gigabytes:.2f} GB; {long.fit_seconds / small.fit_seconds:.1f}×"
    of_wide = f"{wide.fit_seconds:.1f} s; {wide.peak_gigabytes:.2f} GB"
    return [
        Row("the default fit on 1,000,000 rows × 50 columns", "≤ 15 s; ≤ 2 GB; ≤ 12× the time for 100,000", of_long),
        Row("the default fit on 20,000 rows × 500 columns", "", of_wide),
        Row("`card.score` on 1,000,000 rows", "≤ 0.5 s", f"{long.score_seconds:.2f} s"),
    ]
