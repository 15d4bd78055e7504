"""The smoother's columns, each a function of one question's level, and the priors of their coefficients.

A scale has a *slope* on the normal score of its rank. It also has a *bend* at each fine cut, which lets its curve leave
that straight line. A bend is a jump and not a hinge: it is 1 above the cut and 0 below. Any other level has an
indicator. The bends share one prior, and the slopes and indicators another, so the rows can settle how straight the
curves are.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from tallycard.solvers.jit import lean_kernel
from tallycard.solvers.steps.levels import LevelRows
from tallycard.solvers.steps.records import NONE, records

# The kinds of feature. A slope weighs each level by its normal score, and the others weigh all their levels alike.
INDICATOR = 0
SLOPE = 1
BEND = 2

# The numbers of the priors that every table has. A question with many categories adds one of its own.
COMMON_PRIOR = 0
BEND_PRIOR = 1

# A question with at least this many levels off its scale has its own prior, so that they cannot set the
# prior of the other questions. Without that, a few more noise questions are asked beside it.
_MANY_LEVELS = 10

# A feature's *height* multiplies its column, so under one prior a taller feature may have a larger effect.
# An indicator's height is its value, and a slope's is its standard deviation. It is 1 unless it is given below.

# The height of the indicator of a category. At 1, more noise questions are asked.
_CATEGORY_HEIGHT = 1.4

# The height of the indicator of missing values, or of a special code, beside a scale.
# At a category's height, default cards lose a trace of AUC.
_OFF_SCALE_HEIGHT = 2.0

# The height of the indicator of a spike. At 1, cards with few lines lose AUC and log loss.
_SPIKE_HEIGHT = 2.2

# The height of the slope among the rows outside a spike. At 1, the shortest cards lose a trace of AUC.
_SLOPE_HEIGHT_BESIDE_SPIKE = 0.7


class Feature(NamedTuple):
    """A column of the smoother. It is zero outside the levels from `first` up to `end`."""

    kind: int
    first: int
    end: int
    height: float = 1.0
    prior: int = COMMON_PRIOR


@lean_kernel
def _sum_by_feature(features: np.ndarray, normal_scores: np.ndarray, by_level: np.ndarray, sums: np.ndarray) -> None:
    """Fill `sums[f]` with the sum of the rows of `by_level`, each times feature f's value at that level."""
    for f in range(len(features) - 1, -1, -1):
        feature = features[f]
        own = sums[f]
        if feature.kind == BEND and feature.first + 1 < feature.end:
            # This bend is the next one and one more level, which is why the loop runs backwards.
            for j in range(len(own)):
                own[j] = sums[f + 1, j] + by_level[feature.first, j]
            continue
        for j in range(len(own)):
            own[j] = 0.0
        for level in range(feature.first, feature.end):
            value = feature.height * normal_scores[level] if feature.kind == SLOPE else feature.height
            for j in range(len(own)):
                own[j] += value * by_level[level, j]


def _normal_scores(counts: np.ndarray) -> np.ndarray:
    """Return the normal quantile of each level's middle rank, standardised over the rows."""
    counts = counts + 1e-9  # A fold may leave a level without rows.
    shares = counts / counts.sum()
    scores = ndtri(shares.cumsum() - shares / 2)
    scores -= shares @ scores
    return scores / np.sqrt(shares @ scores**2 + 1e-12)


def _scale_features(first: int, end: int, spike: int) -> list[Feature]:
    """Return the features of the scale that runs from level `first` up to `end`."""
    if end - first < 2:
        return []
    if end - first == 2:
        return [Feature(SLOPE, first, end)]
    bends = [Feature(BEND, level, end, prior=BEND_PRIOR) for level in range(first + 1, end)]
    if spike == NONE:
        return [Feature(SLOPE, first, end), *bends]
    # Being in the spike is one matter, and the trend among the other rows is another.
    in_spike = Feature(INDICATOR, spike, spike + 1, height=_SPIKE_HEIGHT)
    if spike == first:
        first += 1
    else:
        end -= 1
    return [in_spike, Feature(SLOPE, first, end, height=_SLOPE_HEIGHT_BESIDE_SPIKE), *bends]


def _all_features(rows: LevelRows) -> list[Feature]:
    # Every row has one level of the first question, so the indicator of all those levels is the intercept.
    features = [Feature(INDICATOR, first=0, end=rows.spans[0].stop, prior=NONE)]
    last_prior = BEND_PRIOR
    for question, span, spike in zip(rows.questions, rows.spans, rows.spikes, strict=True):
        on_scale = 2 if question.size == 2 else question.ordered  # Any two levels make a scale.
        features += _scale_features(span.start, span.start + on_scale, spike)
        off_scale = range(span.start + on_scale, span.stop)
        prior = COMMON_PRIOR
        if len(off_scale) >= _MANY_LEVELS:
            last_prior += 1
            prior = last_prior
        height = _OFF_SCALE_HEIGHT if on_scale else _CATEGORY_HEIGHT
        features += [Feature(INDICATOR, level, level + 1, height=height, prior=prior) for level in off_scale]
    return features


class Features:
    """All the smoother's columns for one table. The first is the intercept, which has no prior."""

    def __init__(self, rows: LevelRows) -> None:
        features = _all_features(rows)
        self.records = records(Feature, features)
        self.normal_scores = np.zeros(rows.starts[-1])
        for feature in features:
            if feature.kind == SLOPE:
                levels = slice(feature.first, feature.end)
                self.normal_scores[levels] = _normal_scores(rows.counts[levels])
        self.matrix = self.times(np.eye(rows.starts[-1]))  # Each feature's value at each level.

    def __len__(self) -> int:
        return len(self.records)

    def times(self, by_level: np.ndarray) -> np.ndarray:
        """Return `self.matrix @ by_level`, without the work of multiplying by its many zeros."""
        sums = np.empty((len(self), by_level.shape[1]))
        _sum_by_feature(self.records, self.normal_scores, by_level, sums)
        return sums
