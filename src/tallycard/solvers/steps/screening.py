"""Keeps the smoother small on a wide table."""

import numpy as np
from scipy.special import chdtrc, chdtri

from tallycard.solvers.steps.levels import LevelRows
from tallycard.solvers.steps.smoother import smooth

_MOST_LEVELS = 1000


def _promise(rows: LevelRows, risk: np.ndarray) -> np.ndarray:
    """For each question, a χ² of one degree for what it would add to these risks: a trend, or any pattern."""
    pull = rows.by_level(rows.weight * (rows.y - risk))
    mass = rows.by_level(rows.weight * (risk * (1 - risk) + 1e-6)) + 1e-9
    promise = np.zeros(len(rows.questions))
    for q, question in enumerate(rows.questions):
        own, weight = pull[rows.starts[q] : rows.starts[q + 1]], mass[rows.starts[q] : rows.starts[q + 1]]
        total = float(own @ (own / weight))
        chance = chdtrc(question.size - 1, total)
        promise[q] = chdtri(1, chance) if chance > 1e-300 else total
        if question.ordered > 2:
            own, weight = own[: question.ordered], weight[: question.ordered]
            rank = np.cumsum(weight) - weight / 2 - weight.sum() / 2
            promise[q] = max(promise[q], (own @ rank) ** 2 / (weight @ rank**2))
    return promise.round(6)


def screened(rows: LevelRows, needed: np.ndarray, fewest: int) -> tuple[np.ndarray, np.ndarray]:
    """The questions worth a place: the best alone, and then those that add most to them. Also the others' χ²."""
    sizes, kept = np.diff(rows.starts), needed.copy()
    if sizes.sum() <= _MOST_LEVELS:
        return np.arange(len(sizes)), np.zeros(0)
    risk = np.full(len(rows.y), rows.weight @ rows.y / rows.weight.sum())
    for share in (0.5, 1.0):
        promise = _promise(rows, risk)
        ranked = np.argsort(-promise, kind="stable")
        ranked = ranked[~kept[ranked]]
        fitting = int((sizes[kept].sum() + np.cumsum(sizes[ranked]) <= share * _MOST_LEVELS).sum())
        kept[ranked[: max(fitting, fewest)]] = True
        if share < 1:
            risk = smooth(rows.only(np.flatnonzero(kept))).risk
    return np.flatnonzero(kept), promise[~kept]
