"""How well scores rank and risks predict. `y` is true for the positive class."""

from statistics import NormalDist

import numpy as np

Z95 = NormalDist().inv_cdf(0.975)


def distinct_scores(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct scores, and each row's place among them. A card's totals can be counted without a sort."""
    if scores.dtype != np.int64 or not len(scores) or int(scores.max()) - int(least := scores.min()) > len(scores):
        return np.unique(scores, return_inverse=True)
    occurs = np.bincount(scores - least) > 0
    return np.flatnonzero(occurs) + least, (np.cumsum(occurs) - 1)[scores - least]


def score_counts(
    y: np.ndarray, scores: np.ndarray, weight: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct scores in rising order, with the weight of positives and of negatives at each."""
    values, place = distinct_scores(np.asarray(scores))
    y = np.asarray(y, dtype=bool)
    weight = np.ones(len(y)) if weight is None else weight
    return values, np.bincount(place, weight * y), np.bincount(place, weight * ~y)


def auc(y: np.ndarray, scores: np.ndarray, weight: np.ndarray | None = None, tie: float = 0.5) -> float:
    """The share of (positive, negative) pairs in the right order. `tie=0` gives the strict AUC."""
    _, positive, negative = score_counts(y, scores, weight)
    beaten = np.cumsum(negative) - (1 - tie) * negative
    return float((positive * beaten).sum() / (positive.sum() * negative.sum()))


def pairwise_hinge(y: np.ndarray, scores: np.ndarray, weight: np.ndarray | None = None) -> float:
    """The mean over pairs of max(0, negative's score − positive's score + 1)."""
    values, positive, negative = score_counts(y, scores, weight)
    first = np.searchsorted(values, values - 1, side="right")
    mass_from = np.append(np.cumsum(negative[::-1])[::-1], 0)
    moment_from = np.append(np.cumsum((negative * values)[::-1])[::-1], 0)
    loss = moment_from[first] + (1 - values) * mass_from[first]
    return float((positive * loss).sum() / (positive.sum() * negative.sum()))


def buffered_auc(y: np.ndarray, scores: np.ndarray, weight: np.ndarray | None = None) -> float:
    """One minus the least mean of max(0, difference + γ) / γ over γ > 0, for whole scores."""
    values, positive, negative = score_counts(y, scores, weight)
    differences, place = np.unique(values[None, :] - values[:, None], return_inverse=True)
    mass = np.bincount(place.ravel(), np.outer(positive / positive.sum(), negative / negative.sum()).ravel())
    # The mean is piecewise linear in 1/γ, so its least value is at a kink or is the limit, 1.
    at_kinks = [mass @ np.maximum(0, differences / gamma + 1) for gamma in -differences[differences < 0]]
    return float(1 - min([1.0, *at_kinks]))


def evaluate(
    y: np.ndarray, scores: np.ndarray, risks: np.ndarray, weight: np.ndarray | None = None
) -> dict[str, float]:
    given_to_truth = np.clip(np.where(y, risks, 1 - risks), 1e-15, None)
    return {
        "auc": auc(y, scores, weight),
        "strict_auc": auc(y, scores, weight, tie=0),
        "bauc": buffered_auc(y, scores, weight),
        "brier": float(np.average((risks - y) ** 2, weights=weight)),
        "log_loss": float(-np.average(np.log(given_to_truth), weights=weight)),
        "calibration_error": calibration_error(y, risks, weight),
    }


def calibration_error(y: np.ndarray, risks: np.ndarray, weight: np.ndarray | None = None) -> float:
    """The mean distance between a total's stated risk and its observed rate, weighted by rows."""
    values, positive, negative = score_counts(y, risks, weight)
    return float(np.abs(positive - values * (positive + negative)).sum() / (positive.sum() + negative.sum()))


def _placements(y: np.ndarray, scores: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """For each row, the share of its pairs that are in the right order."""
    values, positive, negative = score_counts(y, scores, weight)
    below = (np.cumsum(negative) - negative / 2) / negative.sum()
    above = 1 - (np.cumsum(positive) - positive / 2) / positive.sum()
    place = np.searchsorted(values, scores)
    return np.where(y, below[place], above[place])


def auc_error(
    y: np.ndarray,
    scores: np.ndarray,
    rival: np.ndarray | None = None,
    groups: np.ndarray | None = None,
    weight: np.ndarray | None = None,
) -> tuple[float, float]:
    """The AUC, or its gain over `rival` on the same rows, and DeLong's standard error.

    The rows of a group count as one draw, as in Obuchowski's form for clustered data. So does a weighted row.
    """
    y = np.asarray(y, dtype=bool)
    weight = np.ones(len(y)) if weight is None else weight
    placements = _placements(y, scores, weight) - (0 if rival is None else _placements(y, rival, weight))
    estimate = float(np.average(placements[y], weights=weight[y]))
    group = np.arange(len(y)) if groups is None else np.unique(groups, return_inverse=True)[1]
    influence = np.zeros(group.max() + 1)
    for side in (y, ~y):
        if (draws := np.count_nonzero(np.bincount(group[side]))) < 2:
            return estimate, np.inf
        shares = (placements[side] - estimate) * weight[side] / weight[side].sum()
        influence += np.bincount(group[side], shares, len(influence)) * np.sqrt(draws / (draws - 1))
    return estimate, float(np.linalg.norm(influence))


def auc_interval(
    y: np.ndarray,
    scores: np.ndarray,
    rival: np.ndarray | None = None,
    groups: np.ndarray | None = None,
    weight: np.ndarray | None = None,
) -> tuple[float, float, float]:
    """The estimate of `auc_error`, with its 95% interval."""
    estimate, error = auc_error(y, scores, rival, groups, weight)
    return estimate, max(0.0 if rival is None else -1.0, estimate - Z95 * error), min(1.0, estimate + Z95 * error)
