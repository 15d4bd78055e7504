"""How a batch differs from the rows that a card was trained on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.matching import find_column
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.metrics import auc_interval, calibration_error, score_counts


def scores_and_counts(card: Scorecard, frame: pd.DataFrame, weight: np.ndarray) -> tuple[np.ndarray, dict[str, Any]]:
    """Each row's total, and rows by total and by answer. A run stores the counts of its training rows."""
    questions, totals = {}, np.zeros(len(frame), dtype=np.int64)
    weight = weight / weight.mean()  # The shares are the population's, and the noise is that of these rows.
    for question in card.questions:
        chosen, unseen = question.match(frame)
        totals += question.points[chosen]
        questions[question.column] = {
            "answers": np.bincount(chosen, weight, len(question.answers)).tolist(),
            "missing": float(weight @ find_column(frame, question.column).isna().to_numpy()),
            "unseen": float(weight @ unseen),
        }
    possible = card.risk_table()["score"].to_numpy()
    by_total = np.bincount(np.searchsorted(possible, totals), weight, len(possible))
    return totals, {"rows": len(frame), "totals": by_total.tolist(), "questions": questions}


def stability(before: list[int], now: list[int]) -> tuple[float, float]:
    """The population stability index, and the value that sampling alone exceeds once in a hundred times."""
    from scipy.special import chdtri

    counts = np.array([before, now], dtype=float)
    counts = counts[:, counts.any(axis=0)]
    rows = counts.sum(axis=1)
    # One extra row, shared out in the pooled proportions, keeps an empty answer's logarithm finite.
    old, new = (counts + counts.sum(axis=0) / rows.sum()) / (rows[:, None] + 1)
    return float((new - old) @ np.log(new / old)), float(chdtri(max(1, len(old) - 1), 0.01) * (1 / rows).sum())


@dataclass(frozen=True, eq=False)
class Drift:
    table: pd.DataFrame  # A row for the total and one for each question.
    figures: dict[str, float]
    alerts: list[str]
    shifted: list[int]  # The rows of the table whose PSI raised an alert.
    before: dict[str, Any]
    now: dict[str, Any]


def _label_figures(card: Scorecard, scores: np.ndarray, cases: Cases) -> dict[str, float]:
    y, risks = cases.y, card.risk_of(scores)
    stated, positive, negative = score_counts(Cases(y, cases.weight**2), risks)
    figures = {
        "labelled_rows": len(y),
        "observed_rate": cases.mean(y),
        "stated_rate": cases.mean(risks),
        "brier": cases.mean((risks - y) ** 2),
        "calibration_error": calibration_error(cases, risks),
        # What perfectly calibrated risks would show, on average, in a batch of this size.
        "calibration_noise": float(
            np.sqrt(2 / np.pi * (positive + negative) * stated * (1 - stated)).sum() / cases.size
        ),
    }
    if cases.has_both_classes:
        figures |= dict(zip(("auc", "auc_low", "auc_high"), auc_interval(cases, card.direction * scores), strict=True))
    return figures


def measure_drift(
    card: Scorecard,
    before: dict[str, Any],
    test_auc: float,
    batch: pd.DataFrame,
    labels: np.ndarray,
    limits: Mapping[str, Any],
    weight: np.ndarray,
    groups: np.ndarray | None = None,
) -> Drift:
    """`labels` is NaN where unknown. An alert needs a change that is past its limit and more than sampling noise."""
    scores, now = scores_and_counts(card, batch, weight)
    rows = [("total score", *stability(before["totals"], now["totals"]), np.nan, np.nan, np.nan)]
    for column, new in now["questions"].items():
        old = before["questions"][column]
        rates = old["missing"] / before["rows"], new["missing"] / now["rows"], new["unseen"] / now["rows"]
        rows.append((column, *stability(old["answers"], new["answers"]), *rates))
    table = pd.DataFrame(rows, columns=["name", "psi", "psi_noise", "missing_before", "missing", "unseen"])
    alerts, shifted = [], np.flatnonzero(table["psi"] > np.maximum(limits["max_psi"], table["psi_noise"])).tolist()
    for row in table.itertuples():
        if row.Index in shifted:
            alerts.append(f"{row.name}: PSI {row.psi:.3f} is over {limits['max_psi']:g}")
        if row.unseen > limits["max_unseen_rate"]:
            alerts.append(f"{row.name}: {row.unseen:.1%} of rows have an unseen category")
        noise = 2 * np.sqrt(row.missing_before * (1 - row.missing_before) / len(batch))
        if row.missing - row.missing_before > max(limits["max_missing_rise"], noise):
            alerts.append(f"{row.name}: missing values rose from {row.missing_before:.1%} to {row.missing:.1%}")
    figures = {"rows": len(batch), "score_psi": table["psi"][0], "champion_test_auc": test_auc}
    if (known := ~np.isnan(labels)).any():
        figures |= _label_figures(card, scores[known], Cases(labels == 1, weight, groups).only(known))
        if figures.get("auc", 1) < test_auc - limits["max_auc_drop"] and figures["auc_high"] < test_auc:
            alerts.append(f"AUC fell from {test_auc:.3f} to {figures['auc']:.3f}")
        if figures["calibration_error"] - figures["calibration_noise"] > limits["max_calibration_error"]:
            alerts.append(f"the stated risks are off by {figures['calibration_error']:.1%} on average")
    return Drift(table, figures, alerts, shifted, before, now)
