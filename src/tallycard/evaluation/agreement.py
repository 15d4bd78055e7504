"""Measures how the risks that a card states agree with what was observed."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.matching import logistic
from tallycard.card.odds import log_odds_of
from tallycard.evaluation.calibration import are_separated, regression, shifted_intercept
from tallycard.evaluation.cases import UNKNOWN, Z95, Cases, Interval
from tallycard.evaluation.metrics import brier, calibration_error, log_loss


class Agreement(NamedTuple):
    """A card's calibration on some cases."""

    figures: dict[str, Interval]  # By the names that they have in the report's summary.
    table: pd.DataFrame  # As `calibration_table` returns it.


def agreement(card: Scorecard, cases: Cases, scores: np.ndarray) -> Agreement:
    """Return every figure of a card's calibration, and the table behind its grouped error."""
    risks = card.risk_of(scores)
    table = calibration_table(cases, risks)
    grouped_error = _grouped_error(table)
    figures = {
        "observed_over_expected": observed_over_expected(card, cases, scores),
        "calibration_slope": calibration_slope(card, cases, scores),
        "calibration_intercept": calibration_intercept(card, cases, scores),
        "grouped_calibration_error": without_interval(grouped_error),
    }
    measures = {"calibration_error": calibration_error, "brier": brier, "log_loss": log_loss}
    for name, measure in measures.items():
        figures[name] = without_interval(measure(cases, risks)) if cases.has_both_classes else UNKNOWN
    return Agreement(figures, table)


def _grouped_error(table: pd.DataFrame) -> float:
    """Return the mean miss over the bands, without any that nobody was followed in for long enough."""
    measured = table.dropna(subset="observed")
    if measured.empty:
        return np.nan
    return np.average(abs(measured["risk"] - measured["observed"]), weights=measured["rows"])


def without_interval(estimate: float) -> Interval:
    """Return a figure that has no interval, in the form of those that have one."""
    return Interval(float(estimate), np.nan, np.nan)


def observed_rate(cases: Cases) -> dict[str, float]:
    """Return the share of positive cases and its interval, as the columns `observed`, `low` and `high` of a table."""
    rate = cases.rate(cases.y)
    return {"observed": rate.estimate, "low": rate.low, "high": rate.high}


def calibration_table(cases: Cases, risks: np.ndarray) -> pd.DataFrame:
    """Return the mean risk and the observed rate in up to ten bands of about equal weight, from the lowest risks up."""
    bands = cases.even_bands(risks)
    rows = []
    for band in range(bands.max() + 1):
        members = bands == band
        part = cases.only(members)
        rows.append({"rows": part.size, "risk": part.ignoring_follow_up.mean(risks[members]), **observed_rate(part)})
    return pd.DataFrame(rows)


def observed_over_expected(card: Scorecard, cases: Cases, scores: np.ndarray) -> Interval:
    """Return the event rate divided by the mean risk. It is over 1 if the risks are too low."""
    observed = cases.rate(cases.y)
    risks = card.risk_of(scores)
    expected = cases.ignoring_follow_up.mean(risks)
    ratio = observed.estimate / expected
    if cases.is_simple_sample or not cases.has_both_classes:
        return Interval(ratio, observed.low / expected, observed.high / expected)
    # Weights move the expected events as well as the observed ones, and much of that cancels.
    pulls_on_log_ratio = (cases.pulls(cases.y) - ratio * cases.row_weight * risks) / cases.events
    margin = Z95 * np.sqrt(cases.variance(pulls_on_log_ratio))
    return Interval(ratio, ratio * np.exp(-margin), ratio * np.exp(margin))


def calibration_intercept(card: Scorecard, cases: Cases, scores: np.ndarray) -> Interval:
    """Fit the intercept with the slope held at 1. It is 0 if the risks are right on average."""
    if not cases.has_both_classes:
        return UNKNOWN
    log_odds = log_odds_of(card, scores)
    shift = shifted_intercept(cases, log_odds)
    return _coefficient_interval(shift, cases, logistic(log_odds + shift), column=np.ones(len(cases)))


def calibration_slope(card: Scorecard, cases: Cases, scores: np.ndarray) -> Interval:
    """Fit the slope of the outcome on the stated log odds. It is under 1 if the risks are too extreme."""
    log_odds = log_odds_of(card, scores)
    if not cases.has_both_classes or are_separated(cases, log_odds):
        return UNKNOWN
    fitted = regression(cases, log_odds)
    risks = logistic(fitted.intercept + fitted.slope * log_odds)
    # Centring takes out the information that is spent on the intercept.
    centred = log_odds - np.average(log_odds, weights=cases.weight * risks * (1 - risks))
    return _coefficient_interval(fitted.slope, cases, risks, column=centred)


def _coefficient_interval(estimate: float, cases: Cases, risks: np.ndarray, column: np.ndarray) -> Interval:
    """Return the interval of one column's coefficient in a logistic regression that has fitted these risks.

    On a simple sample it is Wald's. With uneven weights, groups or lost rows it rests on the sandwich variance.
    """
    information = cases.weight @ (risks * (1 - risks) * column**2)
    if information <= 0:
        variance = np.inf
    elif cases.is_simple_sample:
        variance = cases.size / cases.effective_size() / information
    else:
        variance = cases.variance(cases.pulls((cases.y - risks) * column / information))
    margin = Z95 * np.sqrt(variance)
    return Interval(estimate, estimate - margin, estimate + margin)


def decision_curve(cases: Cases, risks: np.ndarray) -> pd.DataFrame:
    """Return Vickers and Elkin's net benefit of treating those whose risk reaches each threshold."""
    thresholds = _thresholds(risks.max())
    distinct_risks, place = np.unique(risks, return_inverse=True)
    positive_shares = np.bincount(place, cases.weight * cases.y) / cases.size
    negative_shares = np.bincount(place, cases.weight * ~cases.y) / cases.size
    treated = distinct_risks >= thresholds[:, None]
    # Whoever acts at a threshold holds a needless treatment to cost this much of a useful one's benefit.
    harm = thresholds / (1 - thresholds)
    return pd.DataFrame(
        {
            "threshold": thresholds,
            "card": treated @ positive_shares - harm * (treated @ negative_shares),
            "treat_all": positive_shares.sum() - harm * negative_shares.sum(),
            "treat_none": 0.0,
        }
    )


def _thresholds(highest_risk: float) -> np.ndarray:
    """Return 99 even thresholds up to 100%, 20% or 4%, so that a rare outcome's curve fills its plot."""
    steps = np.arange(1, 100)
    if highest_risk >= 0.2:
        return steps / 100
    if highest_risk > 0.04:
        return steps / 500
    return steps / 2500
