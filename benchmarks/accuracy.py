"""Test AUC of the defaults beside the peers, on the same splits."""

from itertools import product

import numpy as np
import pandas as pd
from common import EXTRA_TABLES, SEEDS, SIZES, Split, markdown, peer_fit, split

from tallycard import ScorecardClassifier
from tallycard.data.uci import PAPER_TABLES
from tallycard.evaluation.metrics import auc

TOOLS = ["tallycard, defaults", "tallycard, paper bins", "FastRiskScore", "FasterRisk"]
_LONG_CARDS = "FasterRisk, 2θ lines"


def _fit(tool: str, rows: Split, max_points: int, max_questions: int) -> dict:
    request = {"remember": True, "points": max_points, "questions": max_questions}
    if tool == "FastRiskScore":
        return peer_fit("imodels", rows, **request)
    if tool.startswith("FasterRisk"):
        return peer_fit("fasterrisk", rows, **request, lines=max_questions * (2 if tool == _LONG_CARDS else 1))
    binning = "paper" if "paper" in tool else "auto"
    card = ScorecardClassifier(max_questions, max_points, binning=binning).fit(rows.X, rows.y).card_
    return {"scores": card.score(rows.test_X), "questions": len(card.questions), "lines": card.lines}


def _summary(tool: str, name: str, seeds: range, sizes: list[tuple[int, int]]) -> str:
    found = []
    for seed, size in product(seeds, sizes):
        rows = split(name, seed)
        if "scores" in (fit := _fit(tool, rows, *size)):
            found.append((seed, auc(rows.test_y, np.array(fit["scores"])), fit["questions"], fit["lines"]))
    fits = pd.DataFrame(found, columns=["seed", "auc", "questions", "lines"])
    failed = len(seeds) * len(sizes) - len(fits)
    means, error = fits.mean(), fits.groupby("seed")["auc"].mean().sem()
    text = f"{means.auc:.4f}{f' ±{error:.4f}' * (len(seeds) > 1)}<br>{means.questions:.1f} q, {means.lines:.1f} lines"
    return text + (f"<br>{failed} fits failed" if failed else "")


def _table(names: tuple[str, ...], tools: list[str], seeds: range = SEEDS, sizes: list[tuple[int, int]] = SIZES) -> str:
    rows = ([tool, *(_summary(tool, name, seeds, sizes) for name in names)] for tool in tools)
    return markdown([["", *names], *rows])


def accuracy() -> str:
    return _table(PAPER_TABLES, TOOLS)


def long_cards() -> str:
    """With twice the lines FasterRisk takes minutes for a fit, so this is one split and one size."""
    return _table(PAPER_TABLES, [TOOLS[0], "FasterRisk", _LONG_CARDS], range(1), [(2, 6)])


def other_tables() -> str:
    return _table(tuple(EXTRA_TABLES), TOOLS[:3])
