"""Test AUC of the defaults beside the peers, on the same splits."""

from itertools import product

import numpy as np
import pandas as pd
from common import EXTRA_TABLES, PAPER_TABLES, SEEDS, SIZES, Split, markdown, peer_fit, split

from tallycard import ScorecardClassifier
from tallycard.metrics import auc

PEERS = {"FastRiskScore": "imodels", "FasterRisk": "fasterrisk"}


def _fit(tool: str, rows: Split, max_points: int, max_questions: int) -> dict:
    if tool in PEERS:
        return peer_fit(PEERS[tool], rows, max_points, max_questions, remember=True)
    binning = "paper" if "paper" in tool else "auto"
    card = ScorecardClassifier(max_questions, max_points, binning=binning).fit(rows.X, rows.y).card_
    return {"scores": card.score(rows.test_X), "questions": len(card.questions), "lines": card.lines}


def _summary(tool: str, name: str, seeds: range = SEEDS) -> str:
    found = []
    for seed, size in product(seeds, SIZES):
        rows = split(name, seed)
        if "scores" in (fit := _fit(tool, rows, *size)):
            found.append((seed, auc(rows.test_y, np.array(fit["scores"])), fit["questions"], fit["lines"]))
    fits = pd.DataFrame(found, columns=["seed", "auc", "questions", "lines"])
    failed = len(seeds) * len(SIZES) - len(fits)
    means, error = fits.mean(), fits.groupby("seed")["auc"].mean().sem()
    text = f"{means.auc:.4f}{f' ±{error:.4f}' * (len(seeds) > 1)}<br>{means.questions:.1f} q, {means.lines:.1f} lines"
    return text + (f"<br>{failed} fits failed" if failed else "")


def _table(names: tuple[str, ...], tools: list[str], seeds: range = SEEDS) -> str:
    return markdown([["", *names], *([tool, *(_summary(tool, name, seeds) for name in names)] for tool in tools)])


def accuracy() -> str:
    return _table(PAPER_TABLES, ["tallycard, defaults", "tallycard, paper bins", "FastRiskScore"])


def first_split() -> str:
    """FasterRisk takes minutes for each fit on the long tables, so it gets one split."""
    return _table(PAPER_TABLES, ["tallycard, defaults", *PEERS], range(1))


def other_tables() -> str:
    return _table(tuple(EXTRA_TABLES), ["tallycard, defaults", "tallycard, paper bins", "FastRiskScore"])
