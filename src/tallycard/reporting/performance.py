"""The figures behind a report."""

import numpy as np
import pandas as pd

from tallycard.binning.columns import as_categories
from tallycard.card import Scorecard
from tallycard.errors import InputError
from tallycard.evaluation.metrics import Z95, auc_interval, score_counts

_MOST_SUBGROUPS = 50


def wilson(events: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Wilson's 95% interval for a rate."""
    centre = (events + Z95**2 / 2) / (rows + Z95**2)
    margin = Z95 * np.sqrt(events * (rows - events) / rows + Z95**2 / 4) / (rows + Z95**2)
    return (centre - margin).clip(0, 1), (centre + margin).clip(0, 1)


def by_total(card: Scorecard, y: np.ndarray, scores: np.ndarray) -> pd.DataFrame:
    """For each total that occurs: its observed rate, and the result of calling it and all above it positive."""
    totals, positive, negative = score_counts(y, scores)
    rows = positive + negative
    low, high = wilson(positive, rows)
    hits, false_alarms = np.cumsum(positive[::-1])[::-1], np.cumsum(negative[::-1])[::-1]
    misses, all_clear = positive.sum() - hits, negative.sum() - false_alarms
    with np.errstate(invalid="ignore"):
        columns = {
            "score": totals,
            "risk": card.risk_of(totals),
            "rows": rows.astype(int),
            "events": positive.astype(int),
            "observed": positive / rows,
            "low": low,
            "high": high,
            "flagged": (hits + false_alarms) / len(y),
            "sensitivity": hits / positive.sum(),
            "specificity": all_clear / negative.sum(),
            "ppv": hits / (hits + false_alarms),
            "npv": all_clear / (all_clear + misses),
        }
    return pd.DataFrame(columns)


def subgroup_names(column: pd.Series) -> pd.Series:
    """Categories as they are. A number with many values is cut at its quartiles."""
    if column.dtype.kind in "iuf" and column.nunique() > 8:
        column = pd.qcut(column, 4, duplicates="drop")
    groups = as_categories(column)
    if len(groups.cat.categories) > _MOST_SUBGROUPS:
        raise InputError(f"The subgroup column {column.name!r} has over {_MOST_SUBGROUPS} values. Group them first.")
    return groups


def by_subgroup(card: Scorecard, y: np.ndarray, scores: np.ndarray, column: pd.Series) -> pd.DataFrame:
    groups, found = subgroup_names(column), []
    for code, name in [*enumerate(groups.cat.categories), (-1, "(missing)")]:
        if (members := groups.cat.codes.to_numpy() == code).any():
            labels = y[members]
            interval = auc_interval(labels, scores[members]) if 0 < labels.sum() < len(labels) else (np.nan,) * 3
            found.append((name, len(labels), labels.mean(), card.risk_of(scores[members]).mean(), *interval))
    return pd.DataFrame(found, columns=["name", "rows", "observed", "risk", "auc", "low", "high"])
