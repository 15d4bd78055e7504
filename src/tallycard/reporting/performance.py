"""The tables that show how a card's totals sort the cases."""

from itertools import pairwise

import numpy as np
import pandas as pd

from tallycard.binning.columns import as_categories, holds_numbers, typed
from tallycard.binning.cuts import roundest
from tallycard.binning.measures import measure
from tallycard.card import Scorecard
from tallycard.errors import InputError
from tallycard.evaluation.agreement import agreement
from tallycard.evaluation.cases import Cases, Interval
from tallycard.evaluation.metrics import auc_interval, score_counts

_MOST_SUBGROUPS = 50


def _risks(card: Scorecard, scores: np.ndarray) -> np.ndarray:
    return card.risk_of(scores) if card.has_risks else np.full(len(scores), np.nan)


def _spread(intervals: dict[str, Interval]) -> dict[str, float]:
    return {
        name + end: value
        for name, found in intervals.items()
        for end, value in zip(("", "_low", "_high"), found, strict=True)
    }


def by_total(card: Scorecard, cases: Cases, scores: np.ndarray) -> pd.DataFrame:
    """For each total that occurs, from the lowest risk up: its rate, and the result of flagging it and all past it."""
    ranks, positive, negative = score_counts(cases, card.direction * scores)
    totals, parts = card.direction * ranks, [cases.only(card.direction * scores == rank) for rank in ranks]
    hits, false_alarms = np.cumsum(positive[::-1])[::-1], np.cumsum(negative[::-1])[::-1]
    misses, all_clear = positive.cumsum() - positive, negative.cumsum() - negative
    with np.errstate(invalid="ignore"):
        columns = {
            "score": totals,
            "risk": _risks(card, totals),
            "rows": positive + negative,
            "events": positive,
            **dict(zip(("observed", "low", "high"), np.array([part.rate(part.y) for part in parts]).T, strict=True)),
            "flagged": (hits + false_alarms) / cases.size,
            "sensitivity": hits / positive.sum(),
            "specificity": all_clear / negative.sum(),
            "ppv": hits / (hits + false_alarms),
            "npv": all_clear / (all_clear + misses),
        }
    return pd.DataFrame(columns)


def summary(card: Scorecard, cases: Cases, scores: np.ndarray, totals: pd.DataFrame) -> pd.DataFrame:
    auc, low, high = auc_interval(cases, card.direction * scores)
    figures = {
        "auc": (auc, low, high),
        "gini": (2 * auc - 1, 2 * low - 1, 2 * high - 1),
        "ks": (abs(totals["sensitivity"] + totals["specificity"] - 1).max(), np.nan, np.nan),
        "event_rate": cases.rate(cases.y),
    } | (agreement(card, cases, scores) if card.has_risks else {})
    rows = [(name, *found) for name, found in figures.items()]
    return pd.DataFrame(rows, columns=["statistic", "value", "low", "high"])


def by_risk_group(card: Scorecard, cases: Cases, scores: np.ndarray) -> pd.DataFrame:
    rows = []
    for name, totals in card.risk_table().groupby("risk_group", sort=False)["score"]:
        part = cases.only(members := np.isin(scores, totals))
        risk = part.mean(_risks(card, scores[members]))
        rows.append((name, totals.min(), totals.max(), part.size, part.events, risk, *part.rate(part.y)))
    return pd.DataFrame(rows, columns=["risk_group", "from", "to", "rows", "events", "risk", "observed", "low", "high"])


def score_bands(card: Scorecard, cases: Cases, scores: np.ndarray, positive_is_bad: bool) -> pd.DataFrame:
    """From the safest band down. Approval takes a band and all above it; gains declines it and all below it."""
    bad = cases.y == positive_is_bad
    bands = cases.even_bands(scores * card.direction * (1 if positive_is_bad else -1))
    rows, bads, totals = (
        np.bincount(bands, cases.weight),
        np.bincount(bands, cases.weight * bad),
        pd.Series(scores).groupby(bands),
    )
    return pd.DataFrame(
        {
            "from": totals.min(),
            "to": totals.max(),
            "rows": rows,
            "bad": bads,
            "bad_rate": bads / rows,
            "approval_rate": rows.cumsum() / rows.sum(),
            "approved_bad_rate": bads.cumsum() / rows.cumsum(),
            "lift": bads / rows / cases.mean(bad),
            "declined": rows[::-1].cumsum()[::-1] / rows.sum(),
            "gains": bads[::-1].cumsum()[::-1] / bads.sum(),
        }
    )


def subgroup_names(column: pd.Series) -> pd.Series:
    """Categories as they are. A number with many values is cut at round numbers near its quartiles."""
    try:
        column = typed(column)
    except InputError:
        column = as_categories(column)
    if holds_numbers(column) and column.nunique() > 8:
        numbers = pd.Series(measure(column).numbers, name=column.name)
        near = numbers[np.isfinite(numbers)].quantile([0.24, 0.49, 0.74, 0.26, 0.51, 0.76], interpolation="higher")
        cuts = np.unique(roundest(np.nextafter(near.to_numpy(float)[:3], -np.inf), near.to_numpy(float)[3:]))
        names = [f"< {cuts[0]:g}", *(f"{a:g} to < {b:g}" for a, b in pairwise(cuts)), f"≥ {cuts[-1]:g}"]
        places = np.where(numbers.isna(), -1, cuts.searchsorted(numbers, side="right"))
        column = pd.Series(pd.Categorical.from_codes(places, names, ordered=True), name=column.name)
    groups = as_categories(column)
    if len(groups.cat.categories) > _MOST_SUBGROUPS:
        raise InputError(f"The subgroup column {column.name!r} has over {_MOST_SUBGROUPS} values. Group them first.")
    return groups


def by_subgroup(card: Scorecard, cases: Cases, scores: np.ndarray, column: pd.Series, cutoff: int) -> pd.DataFrame:
    groups, found = subgroup_names(column), []
    for code, name in [*enumerate(groups.cat.categories), (-1, "(missing)")]:
        if (members := groups.cat.codes.to_numpy() == code).any():
            part, own = cases.only(members), scores[members]
            flagged, risks = (
                card.direction * own >= card.direction * cutoff,
                agreement(card, part, own) if card.has_risks else {},
            )
            figures = {
                "event_rate": part.rate(part.y),
                "auc": auc_interval(part, card.direction * own),
                **{key: risks[key] for key in ("observed_over_expected", "calibration_slope") if risks},
                "selection_rate": part.rate(flagged),
                "false_positive_rate": part.only(~part.y).rate(flagged[~part.y]),
                "false_negative_rate": part.only(part.y).rate(~flagged[part.y]),
            }
            names = {"column": str(column.name), "group": name, "cutoff": cutoff}
            found.append(names | {"rows": part.size, "risk": part.mean(_risks(card, own))} | _spread(figures))
    return pd.DataFrame(found)
