"""Measures how the risks that a card states agree with what was observed."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.matching import logistic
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
    grouped_error = np.average(abs(table["risk"] - table["observed"]), weights=table["rows"])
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
        rows.append({"rows": part.size, "risk": part.mean(risks[members]), **observed_rate(part)})
    return pd.DataFrame(rows)


def observed_over_expected(card: Scorecard, cases: Cases, scores: np.ndarray) -> Interval:
    """Return the event rate divided by the mean risk. It is over 1 if the risks are too low."""
    observed = cases.rate(cases.y)
    expected = cases.mean(card.risk_of(scores))
    return Interval(observed.estimate / expected, observed.low / expected, observed.high / expected)


def calibration_intercept(card: Scorecard, cases: Cases, scores: np.ndarray) -> Interval:
    """Fit the intercept with the slope held at 1. It is 0 if the risks are right on average."""
    if not cases.has_both_classes:
        return UNKNOWN
    log_odds = _stated_log_odds(card, scores)
    shift = shifted_intercept(cases, log_odds)
    return _wald_interval(shift, _information(cases, log_odds + shift).sum())


def calibration_slope(card: Scorecard, cases: Cases, scores: np.ndarray) -> Interval:
    """Fit the slope of the outcome on the stated log odds. It is under 1 if the risks are too extreme."""
    log_odds = _stated_log_odds(card, scores)
    if not cases.has_both_classes or are_separated(cases, log_odds):
        return UNKNOWN
    fitted = regression(cases, log_odds)
    information = _information(cases, fitted.intercept + fitted.slope * log_odds)
    # Centring takes out the information that is spent on the intercept.
    centred = log_odds - np.average(log_odds, weights=information)
    return _wald_interval(fitted.slope, information @ centred**2)


def _stated_log_odds(card: Scorecard, scores: np.ndarray) -> np.ndarray:
    return card.intercept + card.slope * scores


def _information(cases: Cases, log_odds: np.ndarray) -> np.ndarray:
    """Return each row's Fisher information about its log odds, with the weights scaled to the effective size."""
    risks = logistic(log_odds)
    return cases.weight * (cases.effective_size / cases.size) * risks * (1 - risks)


def _wald_interval(estimate: float, information: float) -> Interval:
    margin = Z95 / np.sqrt(information) if information > 0 else np.inf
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
