"""How stated risks agree with what was observed."""

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.matching import logistic
from tallycard.evaluation.calibration import are_separated, regression, shifted_intercept
from tallycard.evaluation.cases import UNKNOWN, Cases, Interval
from tallycard.evaluation.metrics import Z95, evaluate


def _wald(estimate: float, information: float) -> Interval:
    margin = Z95 / np.sqrt(information) if information > 0 else np.inf
    return estimate, estimate - margin, estimate + margin


def _slope_and_intercept(cases: Cases, log_odds: np.ndarray) -> tuple[Interval, Interval]:
    """The intercept is fitted with the slope held at 1, so it is the calibration in the large."""
    if not cases.has_both_classes:
        return UNKNOWN, UNKNOWN

    def information(risks: np.ndarray) -> np.ndarray:
        return cases.weight * (cases.effective_size / cases.size) * risks * (1 - risks)

    shift = shifted_intercept(cases.y, log_odds, cases.weight)
    intercept = _wald(shift, information(logistic(log_odds + shift)).sum())
    if are_separated(cases.y, log_odds):
        return UNKNOWN, intercept
    level, slope = regression(cases.y, log_odds, cases.weight)
    spread = information(logistic(level + slope * log_odds))
    return _wald(slope, spread @ (log_odds - np.average(log_odds, weights=spread)) ** 2), intercept


def grouped(cases: Cases, risks: np.ndarray) -> pd.DataFrame:
    """Stated and observed rates in up to ten groups of about equal size."""
    bands, rows = cases.even_bands(risks), []
    for band in range(bands.max() + 1):
        part = cases.only(members := bands == band)
        rows.append((part.size, part.mean(risks[members]), *part.rate(part.y)))
    return pd.DataFrame(rows, columns=["rows", "risk", "observed", "low", "high"])


def agreement(card: Scorecard, cases: Cases, scores: np.ndarray) -> dict[str, Interval]:
    risks = card.risk_of(scores)
    slope, intercept = _slope_and_intercept(cases, card.intercept + card.slope * scores)
    groups, (observed, low, high), expected = grouped(cases, risks), cases.rate(cases.y), cases.mean(risks)
    misses = {"grouped_calibration_error": np.average(abs(groups["risk"] - groups["observed"]), weights=groups["rows"])}
    misses |= evaluate(cases.y, scores, risks, cases.weight) if cases.has_both_classes else {}
    return {
        "observed_over_expected": (observed / expected, low / expected, high / expected),
        "calibration_slope": slope,
        "calibration_intercept": intercept,
    } | {
        name: (float(misses.get(name, np.nan)), np.nan, np.nan)
        for name in ("grouped_calibration_error", "calibration_error", "brier", "log_loss")
    }


def decision_curve(cases: Cases, risks: np.ndarray) -> pd.DataFrame:
    """Vickers and Elkin's net benefit of treating those whose risk reaches each threshold."""
    thresholds = np.arange(1, 100) / 100
    if risks.max() < 0.2:
        thresholds = np.arange(1, 100) / (500 if risks.max() > 0.04 else 2500)
    values, place = np.unique(risks, return_inverse=True)
    events, others = (np.bincount(place, cases.weight * side) / cases.size for side in (cases.y, ~cases.y))
    treated, harm = values >= thresholds[:, None], thresholds / (1 - thresholds)
    benefits = {"card": treated @ events - harm * (treated @ others), "treat_all": events.sum() - harm * others.sum()}
    return pd.DataFrame({"threshold": thresholds, **benefits, "treat_none": 0.0})
