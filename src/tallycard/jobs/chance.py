"""Tests of a card against chance: how likely its showing would be if the outcome had nothing to do with its questions.

`holdout_p` tests the AUC on the held-out rows, and `training_p` tests the card's columns on the training rows. Both
use the weights, but count a weighted row, or a group of rows, as one independent observation: a *draw*.
"""

import math
from collections.abc import Collection
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pandas as pd

from tallycard.binning.answers import BinResolution
from tallycard.errors import quiet_warnings
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.metrics import auc, distinct_scores
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable
from tallycard.utils.samples import subsample_rows

# The permutation test looks at no more rows than this, to bound its time and memory. A round guess.
_MOST_ROWS = 2000

# With the true labels these make 5,000 orders, so the least p-value is 0.0002, far under the gate's bar.
_SHUFFLES = 4999

# Bins of the kind "paper" are fixed without looking at the labels, so the same bins serve every shuffle. The 5 is the
# fewest rows in a bin, the usual rule of thumb for a χ² test.
_BINS = BinResolution("paper", 5)

# A shuffle that ties with the true labels counts against the card, however the two sums were rounded.
_ROUNDING = 1e-9


def holdout_p(cases: Cases, scores: np.ndarray) -> float:
    """Return the one-sided p-value of the AUC against 0.5.

    For independent rows of equal weight this is Mann and Whitney's test. Tied scores only make it more cautious.
    """
    variance = _variance_of_independent_rows(cases)
    if cases.groups is not None or _weights_vary_within_a_class(cases):
        variance = max(variance, _variance_between_draws(cases, scores))
    return NormalDist().cdf((0.5 - auc(cases, scores)) / math.sqrt(variance))


def _variance_of_independent_rows(cases: Cases) -> float:
    """Return Mann and Whitney's variance of the AUC of random scores, for the effective size of each class."""
    rows = replace(cases, groups=None)
    positives = rows.effective_size(cases.y)
    negatives = rows.effective_size(~cases.y)
    return (positives + negatives + 1) / (12 * positives * negatives)


def _variance_between_draws(cases: Cases, scores: np.ndarray) -> float:
    """Return the variance of the AUC, estimated from how far each group or lone row pulls it away from 0.5.

    It is the larger one if the rows of a group are alike, or if the heavy rows have the extreme scores.
    """
    _, place = distinct_scores(scores)
    share_at_score = np.bincount(place, cases.weight) / cases.size
    percentile = (share_at_score.cumsum() - share_at_score / 2)[place]
    # The AUC less 0.5 is the positives' mean percentile less the negatives'.
    signed_class_weight = np.where(cases.y, cases.events, cases.events - cases.size)
    return cases.variance(cases.pulls((percentile - 0.5) / signed_class_weight))


def _weights_vary_within_a_class(cases: Cases) -> bool:
    """Say whether the weights can change an AUC, which one weight for each class cannot."""
    return bool(np.ptp(cases.weight[cases.y]) or np.ptp(cases.weight[~cases.y]))


def training_p(features: pd.DataFrame, cases: Cases, asked: Collection[str]) -> float | None:
    """Return the p-value of a permutation test of the asked columns, or None if a class has no row to test.

    The test sums the columns' χ². They were picked on these very rows, so each shuffle of the labels gets to pick
    as many of its own best columns.
    """
    cases = cases.with_plain_weights
    rows = _independent_sample(cases)
    sample = cases.only(rows)
    if not sample.has_both_classes:
        return None
    sample = _with_mean_weight_1_in_each_class(sample)
    answers = _answers_by_column(features.iloc[rows], sample)
    observed = [_observed_excess(sample, answers[name]) for name in answers if name in asked]
    if not observed:
        return 1.0
    shuffles = np.random.default_rng(0).permuted(np.tile(sample.y, (_SHUFFLES, 1)), axis=1).astype(float)
    by_luck = np.array([_shuffled_excess(shuffles, of_column) for of_column in answers.values()])
    best_by_luck = np.sort(by_luck.clip(0), axis=0)[-len(observed) :].sum(axis=0)
    as_good = np.count_nonzero(best_by_luck >= sum(observed) - _ROUNDING)
    return float((as_good + 1) / (_SHUFFLES + 1))


def _independent_sample(cases: Cases) -> np.ndarray:
    """Return the positions of the first row of each group that has weight, thinned out if there are many."""
    with_weight = np.flatnonzero(cases.weight > 0)
    first_rows = with_weight[~pd.Series(cases.group_numbers[with_weight]).duplicated()]
    return first_rows[subsample_rows(cases.y[first_rows], _MOST_ROWS, seed=0)]


def _with_mean_weight_1_in_each_class(cases: Cases) -> Cases:
    """Scale each class's weights, which neither makes nor removes a column's association with the outcome."""
    mean_of_class = np.where(cases.y, cases.weight[cases.y].mean(), cases.weight[~cases.y].mean())
    return replace(cases, weight=cases.weight / mean_of_class)


def _answers_by_column(features: pd.DataFrame, cases: Cases) -> dict[str, np.ndarray]:
    """Bin each column that varies, and return its 0/1 matrix of rows × the answers that occur."""
    with quiet_warnings():
        binned = TrainingTable.of(features, cases, Settings().spec).binned(_BINS)
    matrices = [(codes[:, None] == np.unique(codes)).astype(float) for codes in binned.codes]
    return dict(zip(binned.names, matrices, strict=True))


def _excess_chi_squared(rates: np.ndarray, rows: np.ndarray, base_rate: float) -> np.ndarray:
    """Return Pearson's χ² less its degrees of freedom, from each answer's positive rate and number of rows.

    `rates` may hold a line for each of many shuffles.
    """
    pooled = np.average(rates, axis=-1, weights=rows, keepdims=True)
    chi_squared = (rates - pooled) ** 2 @ rows / (base_rate * (1 - base_rate))
    return chi_squared - (len(rows) - 1)


def _shuffled_excess(shuffles: np.ndarray, answers: np.ndarray) -> np.ndarray:
    """Return one column's excess χ² under each shuffle of the labels."""
    rows = answers.sum(axis=0)
    return _excess_chi_squared(shuffles @ answers / rows, rows, shuffles[0].mean())


def _observed_excess(cases: Cases, answers: np.ndarray) -> float:
    """Return one column's excess χ² under the true labels and weights.

    Each answer counts as the number of equal rows that would give as noisy a rate as its weighted rows do. That puts
    the figure on the scale of the shuffles, which need no weights.
    """
    base_rate = cases.y.mean()
    weight = cases.weight @ answers
    rates = (cases.weight * cases.y) @ answers / weight
    squared_misses = (cases.y - base_rate) ** 2
    mean_squared_weight = (cases.weight**2 * squared_misses) @ answers / (squared_misses @ answers)
    effective_rows = weight**2 / (answers.sum(axis=0) * mean_squared_weight)
    return float(_excess_chi_squared(rates, effective_rows, base_rate))


def combined_p(first: float, second: float) -> float:
    """Return the p-value of two independent tests together, by Fisher's method."""
    product = first * second
    if product == 0:
        return 0.0
    return product * (1 - math.log(product))
