"""Measures of how well scores rank cases, and of how well risks predict them."""

from typing import NamedTuple

import numpy as np

from tallycard.card.stated_risks import short_of_certain
from tallycard.evaluation.cases import UNKNOWN, Z95, Cases, Interval

# The log loss takes no smaller chance than this, so that one confident miss leaves it finite.
_LEAST_CHANCE = 1e-15


class ScoreCounts(NamedTuple):
    """The distinct scores in rising order, with the weight of the positive and of the negative rows at each."""

    values: np.ndarray
    positive: np.ndarray
    negative: np.ndarray


class Estimate(NamedTuple):
    """A figure with its standard error."""

    value: float
    error: float


def distinct_scores(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct scores in rising order, and each row's place among them."""
    if not _are_close_whole_numbers(scores):
        return np.unique(scores, return_inverse=True)
    # A card's totals can be counted, which is quicker than sorting them.
    least = scores.min()
    occurs = np.bincount(scores - least) > 0
    place_of_offset = np.cumsum(occurs) - 1
    return np.flatnonzero(occurs) + least, place_of_offset[scores - least]


def _are_close_whole_numbers(scores: np.ndarray) -> bool:
    if scores.dtype != np.int64 or not len(scores):
        return False
    return int(scores.max()) - int(scores.min()) <= len(scores)


def score_counts(cases: Cases, scores: np.ndarray) -> ScoreCounts:
    """Sum the weight of each class at each distinct score."""
    values, place = distinct_scores(np.asarray(scores))
    positive = np.bincount(place, cases.weight * cases.y)
    negative = np.bincount(place, cases.weight * ~cases.y)
    return ScoreCounts(values, positive, negative)


def auc(cases: Cases, scores: np.ndarray, tie: float = 0.5) -> float:
    """Return the share of (positive, negative) pairs in which the positive scores higher.

    A pair with equal scores counts as `tie` of a pair, so `tie=0` gives the strict AUC.
    """
    _, positive, negative = score_counts(cases, scores)
    beaten = np.cumsum(negative) - (1 - tie) * negative
    return float((positive * beaten).sum() / (positive.sum() * negative.sum()))


def _sums_to_the_end(values: np.ndarray) -> np.ndarray:
    """Return the sum of `values[i:]` for each i, up to and including the length."""
    return np.append(np.cumsum(values[::-1])[::-1], 0)


def pairwise_hinge(cases: Cases, scores: np.ndarray) -> float:
    """Return the mean over pairs of max(0, negative's score − positive's score + 1)."""
    values, positive, negative = score_counts(cases, scores)
    # A positive pays for each negative from this place on.
    first = np.searchsorted(values, values - 1, side="right")
    weight_from = _sums_to_the_end(negative)
    score_from = _sums_to_the_end(negative * values)
    loss = score_from[first] + (1 - values) * weight_from[first]
    return float((positive * loss).sum() / (positive.sum() * negative.sum()))


def buffered_auc(cases: Cases, scores: np.ndarray) -> float:
    """Return one minus the least mean over pairs of max(0, negative's score − positive's score + γ) / γ, for γ > 0."""
    values, positive, negative = score_counts(cases, scores)
    differences, place = np.unique(values[None, :] - values[:, None], return_inverse=True)
    pair_shares = np.outer(positive / positive.sum(), negative / negative.sum())
    shares = np.bincount(place.ravel(), pair_shares.ravel())
    # The mean is piecewise linear in 1/γ, so its least value is at a kink or is the limit, 1.
    kinks = -differences[differences < 0]
    at_kinks = [shares @ np.maximum(0, differences / gamma + 1) for gamma in kinks]
    return float(1 - min([1.0, *at_kinks]))


def brier(cases: Cases, risks: np.ndarray) -> float:
    """Return the mean squared distance between risk and outcome."""
    return cases.mean((risks - cases.y) ** 2)


def log_loss(cases: Cases, risks: np.ndarray) -> float:
    """Return the mean negative logarithm of the chance that the risks gave to what happened."""
    risks = short_of_certain(risks)
    chance_of_outcome = np.where(cases.y, risks, 1 - risks)
    return -cases.mean(np.log(chance_of_outcome.clip(_LEAST_CHANCE)))


def calibration_error(cases: Cases, risks: np.ndarray) -> float:
    """Return the mean distance between a stated risk and the observed rate of the rows that were given it."""
    stated, positive, negative = score_counts(cases, risks)
    expected = stated * (positive + negative)
    return float(np.abs(positive - expected).sum() / cases.size)


def evaluate(cases: Cases, scores: np.ndarray, risks: np.ndarray) -> dict[str, float]:
    """Return the figures that a run records for a card, by name."""
    return {
        "auc": auc(cases, scores),
        "strict_auc": auc(cases, scores, tie=0),
        "bauc": buffered_auc(cases, scores),
        "brier": brier(cases, risks),
        "log_loss": log_loss(cases, risks),
        "calibration_error": calibration_error(cases, risks),
    }


def placements(cases: Cases, scores: np.ndarray) -> np.ndarray:
    """Return, for each row, the share of its pairs with the other class that are in the right order."""
    values, positive, negative = score_counts(cases, scores)
    negatives_below = (np.cumsum(negative) - negative / 2) / negative.sum()
    positives_above = 1 - (np.cumsum(positive) - positive / 2) / positive.sum()
    place = np.searchsorted(values, scores)
    return np.where(cases.y, negatives_below[place], positives_above[place])


def auc_error(cases: Cases, scores: np.ndarray, rival: np.ndarray | None = None) -> Estimate:
    """Return the AUC with DeLong's standard error. Given a rival's scores, return the gain in AUC over those.

    The rows of a group count as one draw, as in Obuchowski's form for clustered data. So does a weighted row,
    unless the weights are counts.
    """
    right_order = placements(cases, scores)
    if rival is not None:
        right_order -= placements(cases, rival)
    estimate = float(np.average(right_order[cases.y], weights=cases.weight[cases.y]))
    deviation = np.zeros(len(cases))
    for in_class in (cases.y, ~cases.y):
        draws = cases.draws(among=in_class)
        if draws < 2:
            return Estimate(estimate, np.inf)
        class_weight = cases.weight[in_class].sum()
        deviation[in_class] = (right_order[in_class] - estimate) / class_weight * np.sqrt(draws / (draws - 1))
    return Estimate(estimate, float(np.sqrt(cases.variance(cases.pulls(deviation)))))


def auc_interval(cases: Cases, scores: np.ndarray, rival: np.ndarray | None = None) -> Interval:
    """Return the AUC, or its gain over a rival's scores, with a 95% interval. It is unknown without both classes."""
    if not cases.has_both_classes:
        return UNKNOWN
    estimate, error = auc_error(cases, scores, rival)
    least = 0.0 if rival is None else -1.0
    return Interval(estimate, max(least, estimate - Z95 * error), min(1.0, estimate + Z95 * error))
