"""Makes the report's tables of how a card's totals sort the cases."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from tallycard.binning.columns import as_categories, holds_numbers, typed
from tallycard.binning.cuts import roundest
from tallycard.binning.measures import measure
from tallycard.card import Scorecard
from tallycard.errors import InputError
from tallycard.evaluation.agreement import (
    Agreement,
    calibration_slope,
    observed_over_expected,
    observed_rate,
    without_interval,
)
from tallycard.evaluation.cases import Cases, Interval
from tallycard.evaluation.concordance import harrells_c
from tallycard.evaluation.follow_up import sums_from
from tallycard.evaluation.metrics import auc_interval, score_counts

# A column with more values is refused as a subgroup. A round guess at the longest table that anyone would read.
_MOST_SUBGROUPS = 50
# A column of numbers with more values is cut into four subgroups. A round guess at where codes end and measures begin.
_MOST_UNCUT_NUMBERS = 8
# Each cut is the roundest number between these quantiles, which lie one percentile to either side of a quartile.
_BELOW_QUARTILES = [0.24, 0.49, 0.74]
_ABOVE_QUARTILES = [0.26, 0.51, 0.76]
# The code that pandas gives a missing value among categories.
_MISSING_CODE = -1


def _risks_if_any(card: Scorecard, scores: np.ndarray) -> np.ndarray:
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
            "risk": _risks_if_any(card, totals),
            "rows": rows,
            "events": [part.events for part in parts],
            **rates,
            "flagged": sums_from(rows) / cases.size,
            "sensitivity": true_positives / positive.sum(),
            "specificity": true_negatives / negative.sum(),
            "ppv": true_positives / flagged,
            "npv": true_negatives / (true_negatives + false_negatives),
        }
    return pd.DataFrame(columns)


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
                "risk": part.ignoring_follow_up.mean(_risks_if_any(card, scores[members])),
                **observed_rate(part),
            }
        )
    return pd.DataFrame(rows)


def score_bands(card: Scorecard, cases: Cases, scores: np.ndarray, *, positive_is_bad: bool) -> pd.DataFrame:
    """Return a lender's table of up to ten even bands of totals, from the safest down.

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


def subgroup_names(column: pd.Series) -> pd.Series:
    """Return each row's subgroup, as a category. A number with many values is cut near its quartiles."""
    try:
        column = typed(column)
    except InputError:  # It mixes numbers with text, and will do as categories.
        column = as_categories(column)
    if holds_numbers(column) and column.nunique() > _MOST_UNCUT_NUMBERS:
        column = _cut_near_quartiles(pd.Series(measure(column).numbers, name=column.name))
    subgroups = as_categories(column)
    if len(subgroups.cat.categories) > _MOST_SUBGROUPS:
        raise InputError(f"The subgroup column {column.name!r} has over {_MOST_SUBGROUPS} values. Group them first.")
    return subgroups


def _cut_near_quartiles(numbers: pd.Series) -> pd.Series:
    """Return the name of each number's band, with the bands cut at round numbers."""
    finite = numbers[np.isfinite(numbers)]
    below = finite.quantile(_BELOW_QUARTILES, interpolation="higher").to_numpy(float)
    above = finite.quantile(_ABOVE_QUARTILES, interpolation="higher").to_numpy(float)
    # `roundest` leaves out its lower end, which may be the only number in the range.
    cuts = np.unique(roundest(np.nextafter(below, -np.inf), above))
    inner_names = [f"{low:g} to < {high:g}" for low, high in pairwise(cuts)]
    names = [f"< {cuts[0]:g}", *inner_names, f"≥ {cuts[-1]:g}"]
    codes = np.where(numbers.isna(), _MISSING_CODE, cuts.searchsorted(numbers, side="right"))
    return pd.Series(pd.Categorical.from_codes(codes, names, ordered=True), name=numbers.name)


def by_subgroup(
    card: Scorecard, cases: Cases, scores: np.ndarray, columns: Sequence[pd.Series], cutoff: int
) -> pd.DataFrame:
    """Return a row for everyone, and then one for each subgroup of each column.

    A case is selected if its total is `cutoff` or a riskier one.
    """
    rows = [{"column": "(everyone)", "group": "all", **_subgroup_figures(card, cases, scores, cutoff)}]
    for column in columns:
        subgroups = subgroup_names(column).cat
        codes = subgroups.codes.to_numpy()
        names = dict(enumerate(subgroups.categories)) | {_MISSING_CODE: "(missing)"}
        for code, name in names.items():
            members = codes == code
            if members.any():
                figures = _subgroup_figures(card, cases.only(members), scores[members], cutoff)
                rows.append({"column": str(column.name), "group": name, **figures})
    return pd.DataFrame(rows)


def _subgroup_figures(card: Scorecard, cases: Cases, scores: np.ndarray, cutoff: int) -> dict[str, float]:
    """Return the numbers in one subgroup's row, by column. An interval takes three columns."""
    ranks = card.direction * scores
    selected = ranks >= card.direction * cutoff
    figures = {"event_rate": cases.rate(cases.y), "auc": auc_interval(cases, ranks)}
    if card.has_risks:
        figures["observed_over_expected"] = observed_over_expected(card, cases, scores)
        figures["calibration_slope"] = calibration_slope(card, cases, scores)
    figures["selection_rate"] = cases.ignoring_follow_up.rate(selected)
    figures["false_positive_rate"] = cases.rate(selected, among=~cases.y)
    figures["false_negative_rate"] = cases.rate(~selected, among=cases.y)

    row = {"cutoff": cutoff, "rows": cases.size, "risk": cases.ignoring_follow_up.mean(_risks_if_any(card, scores))}
    for name, figure in figures.items():
        row |= {name: figure.estimate, f"{name}_low": figure.low, f"{name}_high": figure.high}
    return row
