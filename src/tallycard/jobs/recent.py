"""How the champion fares on the rows that have come since it was made."""

from dataclasses import dataclass, replace

import numpy as np

from tallycard.card import Scorecard
from tallycard.errors import InputError
from tallycard.evaluation.calibration import shifted_intercept
from tallycard.evaluation.metrics import auc_error
from tallycard.jobs.gate import Contender, Holdout
from tallycard.jobs.splitting import TrainedRows, content_keys

_WORSE, _MOVED = 2.5, 3.2  # In standard errors.
_LEAST_SHIFT = 0.2  # Of the log odds.


@dataclass(frozen=True, eq=False)
class Recalibration:
    contender: Contender
    holdout: Holdout  # The recent rows that the new risks were not fitted to.
    reason: str


def _unseen(champion: Contender, holdout: Holdout) -> list[tuple[np.ndarray, Holdout, np.ndarray]]:
    """Each set of recent rows without those that the champion saw: which they are, the rows, and its scores."""
    seen = champion.trained.among(holdout.table, holdout.cases.y)
    masks = [] if seen is None else [added & ~seen for added in holdout.recent]
    try:
        parts = [(rows, holdout.only(rows)) for rows in masks]
        return [(rows, part, champion.card.score(part.table)) for rows, part in parts if part.cases.has_both_classes]
    except InputError:  # The gate says why.
        return []


def decline(champion: Contender, holdout: Holdout, max_drop: float) -> str | None:
    """Words for it, if the champion ranks the recent rows clearly worse than its own holdout."""
    for _, part, scores in _unseen(champion, holdout)[::-1] if champion.test_auc else ():
        (auc, error), before = (auc_error(part.cases, champion.card.direction * scores), champion.test_auc or 0)
        if before - auc > max(max_drop, _WORSE * error * np.sqrt(1 + len(part.cases.y) / champion.test_rows)):
            return (
                f"the champion does worse on the {len(part.cases):,} latest rows: AUC {auc:.3f}, against "
                f"{before:.3f} on its holdout. To follow a recent change, train on the latest rows only (data.latest)"
            )
    return None


def _surprise(card: Scorecard, part: Holdout, scores: np.ndarray) -> float:
    """Observed less expected events, in standard errors. The risks were estimated too, which widens those."""
    risks, weight = card.risk_of(scores), part.cases.weight
    variance, misses = weight**2 @ (risks * (1 - risks)), weight * (part.cases.y - risks)
    if part.cases.groups is not None:
        variance = max(variance, np.sum(np.bincount(part.cases.groups, misses - misses.mean()) ** 2))
    fitted_on = card.about.get("calibration_rows", card.about.get("training_rows", np.inf))
    return abs(misses.sum()) / np.sqrt(variance * (1 + len(risks) / fitted_on))


def recalibration(champion: Contender, holdout: Holdout, columns: list[str]) -> Recalibration | None:
    """The champion's questions and points with a new intercept, if the recent rows show another base rate."""
    card = champion.card
    found = [(_surprise(card, part, scores), rows) for rows, part, scores in _unseen(champion, holdout)]
    surprise, rows = max(found, key=lambda one: one[0], default=(0, holdout.test))
    if surprise < _MOVED:
        return None
    fitting = rows & ~holdout.test
    if fitting.sum() < rows.sum() / 2:  # Under a split by date, the latest rows are all held out.
        fitting = rows & (rows.cumsum() <= 0.7 * rows.sum())
    part = holdout.only(fitting)
    if not part.cases.has_both_classes:
        return None
    scores = card.score(part.table)
    intercept = shifted_intercept(part.cases, card.slope * scores)
    if abs(intercept - card.intercept) < _LEAST_SHIFT:
        return None
    about = card.about | {"calibration_rows": len(scores), "data_hash": holdout.data_hash}
    seen = champion.trained.among(holdout.table, holdout.cases.y)
    trained = TrainedRows(columns, content_keys(holdout.table[columns], holdout.cases.y)[fitting | seen])
    observed, expected = np.average([part.cases.y, card.risk_of(scores)], axis=1, weights=part.cases.weight)
    reason = (
        f"the base rate has moved: {observed:.1%} of {len(scores):,} recent rows are positive, where version "
        f"{champion.version} expects {expected:.1%}. Its questions and points stay"
    )
    contender = Contender(replace(card, intercept=intercept, about=about), trained)
    return Recalibration(contender, replace(holdout, test=rows & ~fitting, recent=()), reason)
