"""Makes the report's tables of how a card's totals sort the cases."""

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.evaluation.agreement import Agreement, observed_rate, without_interval
from tallycard.evaluation.cases import Cases, Interval
from tallycard.evaluation.concordance import harrells_c
from tallycard.evaluation.follow_up import sums_from
from tallycard.evaluation.metrics import auc_interval, score_counts


def risks_if_any(card: Scorecard, scores: np.ndarray) -> np.ndarray:
    """Return the risk of each total, or NaN if the card has no risks."""
    if card.has_risks:
        return card.risk_of(scores)
    return np.full(len(scores), np.nan)


def by_total(card: Scorecard, cases: Cases, scores: np.ndarray) -> pd.DataFrame:
    """Return a row for each total that occurs, from the lowest risk up.

    It has the total's observed rate, and the result of flagging the cases with that total or a riskier one.
    """
    ranks, positive, negative = score_counts(cases, card.direction * scores)
    totals = card.direction * ranks
    parts = [cases.only(scores == total) for total in totals]
    rates = pd.DataFrame([observed_rate(part) for part in parts])
    rows = np.array([part.size for part in parts])
    true_positives = sums_from(positive)
    false_positives = sums_from(negative)
    false_negatives = positive.cumsum() - positive
    true_negatives = negative.cumsum() - negative
    flagged = true_positives + false_positives
    with np.errstate(invalid="ignore"):  # The safest total flags every case, so it has no NPV.
        columns = {
            "score": totals,
            "risk": risks_if_any(card, totals),
            "rows": rows,
            "events": [part.events for part in parts],
            **rates,
            "flagged": sums_from(rows) / cases.size,
            "sensitivity": true_positives / positive.sum(),
            "specificity": true_negatives / negative.sum(),
            "ppv": true_positives / flagged,
            "npv": true_negatives / (true_negatives + false_negatives),
        }
    intervals = [_cutoff_intervals(cases, card.direction * scores >= rank) for rank in ranks]
    return pd.concat([pd.DataFrame(columns), pd.DataFrame(intervals)], axis=1)


def _cutoff_intervals(cases: Cases, is_flagged: np.ndarray) -> dict[str, float]:
    """Return the ends of the intervals of one cut-off's four rates, by column."""
    rates = {
        "sensitivity": cases.rate(is_flagged, among=cases.y),
        "specificity": cases.rate(~is_flagged, among=~cases.y),
        "ppv": cases.rate(cases.y, among=is_flagged),
        "npv": cases.rate(~cases.y, among=~is_flagged),
    }
    ends: dict[str, float] = {}
    for name, rate in rates.items():
        ends |= {f"{name}_low": rate.low, f"{name}_high": rate.high}
    return ends


def summary(
    card: Scorecard, cases: Cases, scores: np.ndarray, totals: pd.DataFrame, calibration: Agreement | None
) -> pd.DataFrame:
    """Return a row for each headline statistic, with its interval. `totals` is the table of `by_total`."""
    auc = auc_interval(cases, card.direction * scores)
    figures = {
        "auc": auc,
        "gini": Interval(2 * auc.estimate - 1, 2 * auc.low - 1, 2 * auc.high - 1),
        "ks": without_interval(abs(totals["sensitivity"] + totals["specificity"] - 1).max()),
        "event_rate": cases.rate(cases.y),
    }
    if cases.follow_up is not None:
        figures["harrells_c"] = harrells_c(cases, card.direction * scores)
    if calibration is not None:
        figures |= calibration.figures
    rows = [
        {"statistic": name, "value": figure.estimate, "low": figure.low, "high": figure.high}
        for name, figure in figures.items()
    ]
    return pd.DataFrame(rows)


def by_risk_group(card: Scorecard, cases: Cases, scores: np.ndarray) -> pd.DataFrame:
    """Return a row for each of the card's risk groups, with its totals, its mean risk and its observed rate."""
    rows = []
    for name, totals in card.risk_table().groupby("risk_group", sort=False)["score"]:
        members = np.isin(scores, totals)
        part = cases.only(members)
        rows.append(
            {
                "risk_group": name,
                "from": totals.min(),
                "to": totals.max(),
                "rows": part.size,
                "events": part.events,
                "risk": part.ignoring_follow_up.mean(risks_if_any(card, scores[members])),
                **observed_rate(part),
            }
        )
    return pd.DataFrame(rows)


def score_bands(card: Scorecard, cases: Cases, scores: np.ndarray, *, positive_is_bad: bool) -> pd.DataFrame:
    """Return a table of up to ten even bands of totals, from the safest down.

    The approval columns count a band and all safer ones. `declined` and `gains` count it and all worse ones.
    """
    is_bad = cases.y == positive_is_bad
    ranks = card.direction * scores
    bands = cases.even_bands(ranks if positive_is_bad else -ranks)
    weight = cases.weight_within(bands)
    rows = np.bincount(bands, weight)
    bad = np.bincount(bands, weight * is_bad)
    totals = pd.Series(scores).groupby(bands)
    return pd.DataFrame(
        {
            "from": totals.min(),
            "to": totals.max(),
            "rows": rows,
            "bad": bad,
            "bad_rate": bad / rows,
            "approval_rate": rows.cumsum() / rows.sum(),
            "approved_bad_rate": bad.cumsum() / rows.cumsum(),
            "lift": bad / rows / (bad.sum() / rows.sum()),
            "declined": sums_from(rows) / rows.sum(),
            "gains": sums_from(bad) / bad.sum(),
        }
    )
