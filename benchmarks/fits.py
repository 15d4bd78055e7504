"""How long a fit takes from raw columns, on very long and very wide tables."""

import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
from common import Row, timed

from tallycard import ScorecardClassifier


def _made_up(rows: int, numbers: int = 40) -> tuple[pd.DataFrame, np.ndarray]:
    """Columns of decimals, and 10 of text. Eight carry signal."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(rows, numbers)), columns=[f"number {j}" for j in range(numbers)], copy=False)
    log_odds = frame.iloc[:, :6].to_numpy() @ np.linspace(1, 0.3, 6) - 1.5
    for j in range(10):
        codes = rng.integers(0, 12, rows)
        frame[f"text {j}"] = pd.Series([f"kind {k}" for k in range(12)]).array.take(codes)
        log_odds += (j < 2) * rng.normal(size=12)[codes]
    return frame, rng.random(rows) < 1 / (1 + np.exp(-log_odds))


def _fit_and_score(rows: int, numbers: int) -> tuple[float, float, float]:
    ScorecardClassifier().fit(*_made_up(500))
    X, y = _made_up(rows, numbers)
    seconds, model = timed(lambda: ScorecardClassifier().fit(X, y))
    return (
        seconds,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9,
        timed(lambda: model.card_.score(X), 3)[0],
    )


def scale() -> list[Row]:
    """Each size in a process of its own, so that the peak memory is its own. That includes the table."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        (small, _, _), (seconds, memory, scoring), wide = pool.map(
            _fit_and_score, [100_000, 1_000_000, 20_000], [40, 40, 490]
        )
    measured = f"{seconds:.1f} s; {memory:.2f} GB; {seconds / small:.1f}×"
    return [
        ("the default fit on 1,000,000 rows × 50 columns", "≤ 15 s; ≤ 2 GB; ≤ 12× the time for 100,000", measured),
        ("the default fit on 20,000 rows × 500 columns", "", f"{wide[0]:.1f} s; {wide[1]:.2f} GB"),
        ("`card.score` on 1,000,000 rows", "≤ 0.5 s", f"{scoring:.2f} s"),
    ]
