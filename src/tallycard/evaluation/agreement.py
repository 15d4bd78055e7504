"""Measures how stated risks agree with what was observed."""

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.matching import logistic
from tallycard.evaluation.calibration import are_separated, regression, shifted_intercept
from tallycard.evaluation.cases import UNKNOWN, Z95, Cases, Interval
from tallycard.evaluation.metrics import brier, calibration_error, log_loss


def _wald_interval(estimate: float, information: float) -> Interval:
    margin = Z95 / np.sqrt(information) if information > 0 else np.inf
    return Interval(estimate, estimate - margin, estimate + margin)


def _information(cases: Cases, log_odds: np.ndarray) -> np.ndarray:
    """Return each row's Fisher information about its log odds, with the weights scaled to the effective size."""
    risks = logistic(log_odds)
    return cases.weight * (cases.effective_size / cases.size) * risks * (1 - risks)


def _calibration_intercept(cases: Cases, log_odds: np.ndarray) -> Interval:
    """Fit the intercept with the slope held at 1. It is 0 if the risks are right on average."""
    if not cases.has_both_classes:
        return UNKNOWN
    shift = shifted_intercept(cases, log_odds)
    return _wald_interval(shift, _information(cases, log_odds + shift).sum())


def _calibration_slope(cases: Cases, log_odds: np.ndarray) -> Interval:
    """Fit the slope of the outcome on the stated log odds. It is under 1 if the risks are too extreme."""
    if not cases.has_both_classes or are_separated(cases, log_odds):
        return UNKNOWN
    intercept, slope = regression(cases, log_odds)
    information = _information(cases, intercept + slope * log_odds)
    centred = log_odds - np.average(log_odds, weights=information)
    return _wald_interval(slope, information @ centred**2)


def _observed_over_expected(cases: Cases, risks: np.ndarray) -> Interval:
    observed = cases.rate(cases.y)
    expected = cases.mean(risks)
    return Interval(observed.estimate / expected, observed.low / expected, observed.high / expected)


def grouped(cases: Cases, risks: np.ndarray) -> pd.DataFrame:
    """Return the stated and the observed rate in up to ten groups of about equal size."""
    bands = cases.even_bands(risks)
    rows = []
    for band in range(bands.max() + 1):
        members = bands == band
        part = cases.only(members)
        rows.append((part.size, part.mean(risks[members]), *part.rate(part.y)))
    return pd.DataFrame(rows, columns=["rows", "risk", "observed", "low", "high"])


def _without_interval(estimate: float) -> Interval:
    return Interval(float(estimate), np.nan, np.nan)


def agreement(card: Scorecard, cases: Cases, scores: np.ndarray) -> dict[str, Interval]:
    """Return the figures of a card's calibration, by name."""
    risks = card.risk_of(scores)
    log_odds = card.intercept + card.slope * scores
    groups = grouped(cases, risks)
    grouped_error = np.average(abs(groups["risk"] - groups["observed"]), weights=groups["rows"])
    figures = {
        "observed_over_expected": _observed_over_expected(cases, risks),
        "calibration_slope": _calibration_slope(cases, log_odds),
        "calibration_intercept": _calibration_intercept(cases, log_odds),
        "grouped_calibration_error": _without_interval(grouped_error),
    }
    for name, measure in (("calibration_error", calibration_error), ("brier", brier), ("log_loss", log_loss)):
        figures[name] = _without_interval(measure(cases, risks)) if cases.has_both_classes else UNKNOWN
    return figures


def _thresholds(highest_risk: float) -> np.ndarray:
    """Return 99 even thresholds up to 100%, 20% or 4%, so that a rare outcome's curve fills its plot."""
    steps = np.arange(1, 100)
    if highest_risk >= 0.2:
        return steps / 100
    if highest_risk > 0.04:
        return steps / 500
    return steps / 2500


def decision_curve(cases: Cases, risks: np.ndarray) -> pd.DataFrame:
    """Return Vickers and Elkin's net benefit of treating those whose risk reaches each threshold."""
    thresholds = _thresholds(risks.max())
    values, place = np.unique(risks, return_inverse=True)
    events = np.bincount(place, cases.weight * cases.y) / cases.size
    others = np.bincount(place, cases.weight * ~cases.y) / cases.size
    treated = values >= thresholds[:, None]
    # Whoever acts at a threshold holds a needless treatment to cost this much of a useful one's benefit.
    harm = thresholds / (1 - thresholds)
    return pd.DataFrame(
        {
            "threshold": thresholds,
            "card": treated @ events - harm * (treated @ others),
            "treat_all": events.sum() - harm * others.sum(),
            "treat_none": 0.0,
        }
    )
