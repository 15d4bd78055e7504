"""How long a fit takes from raw columns, beside the peers and on very long tables."""

import resource
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd
from common import Row, peer_fit, split, timed

from tallycard import ScorecardClassifier


def peers() -> list[Row]:
    rows = []
    for name in ("bank", "adult"):
        data = split(name, 0)
        fits = [partial(ScorecardClassifier(binning=binning).fit, data.X, data.y) for binning in ("learned", "auto")]
        # In turns, so that a slow spell of the machine falls on both tools.
        turns = [
            [*(timed(fit)[0] for fit in fits), peer_fit("imodels", data, points=2, questions=6)["seconds"]]
            for _ in range(15)
        ]
        learned, default, fast = np.median(turns, axis=0)
        faster = peer_fit("fasterrisk", data, points=2, questions=6, lines=6)["seconds"]
        rows += [
            (
                f'one fit on raw {name}, `binning="learned"`',
                "no slower than FastRiskScore",
                f"{learned:.2f} s against {fast:.2f} s",
            ),
            (
                f"the default fit on {name}",
                "≥ 20× faster than FasterRisk",
                f"{default:.2f} s against {faster:.0f} s: {faster / default:.0f}×",
            ),
        ]
    return rows


def _made_up(rows: int) -> tuple[pd.DataFrame, np.ndarray]:
    """40 columns of decimals and 10 of text. Eight of the 50 carry signal."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(rows, 40)), columns=[f"number {j}" for j in range(40)], copy=False)
    log_odds = frame.iloc[:, :6].to_numpy() @ np.linspace(1, 0.3, 6) - 1.5
    for j in range(10):
        codes = rng.integers(0, 12, rows)
        frame[f"text {j}"] = pd.Series([f"kind {k}" for k in range(12)]).array.take(codes)
        log_odds += (j < 2) * rng.normal(size=12)[codes]
    return frame, rng.random(rows) < 1 / (1 + np.exp(-log_odds))


def _fit_and_score(rows: int) -> tuple[float, float, float]:
    ScorecardClassifier().fit(*_made_up(500))
    X, y = _made_up(rows)
    seconds, model = timed(lambda: ScorecardClassifier().fit(X, y))
    return (
        seconds,
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9,
        timed(lambda: model.card_.score(X), 3)[0],
    )


def scale() -> list[Row]:
    """Each size in a process of its own, so that the peak memory is its own. That includes the table."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        (small, _, _), (seconds, memory, scoring) = pool.map(_fit_and_score, [100_000, 1_000_000])
    measured = f"{seconds:.1f} s; {memory:.2f} GB; {seconds / small:.1f}×"
    return [
        ("the default fit on 1,000,000 rows × 50 columns", "≤ 30 s; ≤ 2 GB; ≤ 12× the time for 100,000", measured),
        ("`card.score` on 1,000,000 rows", "≤ 0.5 s", f"{scoring:.2f} s"),
    ]
