"""Test AUC, log loss, lines and time beside the peers, at equal length and on the same splits."""

from functools import cache

import numpy as np
import pandas as pd
from common import CHECK_TABLES, SUITE, Split, markdown, peer_fit, split, table, timed
from sklearn.metrics import log_loss, roc_auc_score

from tallycard import ScorecardClassifier

DEFAULTS = "tallycard, defaults"
FAST = "FastRiskScore, 6 lines"
OURS = {
    "tallycard, 6 lines": ScorecardClassifier(max_questions=6, max_points=5, rules={"max_lines": 6}),
    "tallycard, 10 lines": ScorecardClassifier(max_questions=10, max_points=5, rules={"max_lines": 10}),
    DEFAULTS: ScorecardClassifier(),
}
PEERS = {FAST: ("imodels", 6), "FastRiskScore, 10 lines": ("imodels", 10), "FasterRisk, 6 lines": ("fasterrisk", 6)}
TOOLS = ["tallycard, 6 lines", FAST, "tallycard, 10 lines", "FastRiskScore, 10 lines", DEFAULTS]


def _turns(question) -> int:
    """Return how often a number's points change direction."""
    rises = np.sign(np.diff([answer.points for answer in question.answers if answer.band]))
    return int(np.count_nonzero(np.diff(rises)))


def _fit(tool: str, rows: Split) -> dict:
    if tool in PEERS:
        peer, lines = PEERS[tool]
        found = peer_fit(peer, rows, points=5, lines=lines)
    else:
        seconds, card = timed(lambda: OURS[tool].fit(rows.X, rows.y).card_)
        found = {"risks": card.risk(rows.test_X), "lines": card.lines, "seconds": seconds}
        found["zigzags"] = sum(_turns(question) > 1 for question in card.questions)
    risks = found.pop("risks")
    return found | {"auc": roc_auc_score(rows.test_y, risks), "loss": log_loss(rows.test_y, risks)}


def _row_count(name: str) -> int:
    _, y = table(name)
    return len(y)


@cache
def _fits(names: tuple[str, ...]) -> pd.DataFrame:
    """Return each tool's figures on each table. The tools take turns, so that a slow spell falls on them all."""
    for tool in TOOLS:
        _fit(tool, split(names[0], 0))  # Compiles.
    found = []
    for name in names:
        splits = 10 if _row_count(name) < 1500 else 3  # A small table's figures vary more from split to split.
        for seed in range(splits):
            for tool in TOOLS:
                found.append({"table": name, "tool": tool} | _fit(tool, split(name, seed)))
    summaries = {"auc": "mean", "loss": "mean", "lines": "mean", "seconds": "median", "zigzags": "sum"}
    return pd.DataFrame(found).groupby(["tool", "table"]).agg(summaries)


def _summary(names: tuple[str, ...]) -> str:
    fits = _fits(names)
    rows = [["", "AUC", "log loss", "lines", "time", "numbers that turn twice"]]
    for tool in TOOLS:
        own = fits.loc[tool]
        means = [f"{own['auc'].mean():.4f}", f"{own['loss'].mean():.4f}", f"{own['lines'].mean():.1f}"]
        time_ratio = (own["seconds"] / fits.loc[FAST, "seconds"]).median()
        zigzags = f"{own['zigzags'].sum():.0f}" if tool in OURS else ""
        rows.append([tool, *means, f"{time_ratio:.2f}×", zigzags])
    return markdown(rows)


def _by_table(names: tuple[str, ...]) -> str:
    fits = _fits(names)
    rows = [["table", "rows", *TOOLS, "its lines", "its ms", "FastRiskScore's ms"]]
    for name in names:
        own = fits.xs(name, level="table")
        times = [f"{1000 * own['seconds'][tool]:.0f}" for tool in (DEFAULTS, FAST)]
        aucs = [f"{own['auc'][tool]:.3f}" for tool in TOOLS]
        rows.append([name, f"{_row_count(name):,}", *aucs, f"{own['lines'][DEFAULTS]:.1f}", *times])
    return markdown(rows)


def suite() -> str:
    return f"{_summary(SUITE)}\n{_by_table(SUITE)}"


def untouched() -> str:
    return f"{_summary(CHECK_TABLES)}\n{_by_table(CHECK_TABLES)}"


def faster_risk() -> str:
    """Compare with FasterRisk. Its fits are slow, so this uses the first split alone."""
    rows = [["", *CHECK_TABLES]]
    _fit("tallycard, 6 lines", split(CHECK_TABLES[0], 0))  # Compiles.
    for tool in ("tallycard, 6 lines", "FasterRisk, 6 lines"):
        fits = [_fit(tool, split(name, 0)) for name in CHECK_TABLES]
        rows.append([tool, *(f"{fit['auc']:.3f} in {fit['seconds']:.2g} s" for fit in fits)])
    return markdown(rows)
