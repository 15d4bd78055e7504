"""How likely a card's showing would be if the outcome had nothing to do with its questions."""

import math
from collections.abc import Collection
from statistics import NormalDist

import numpy as np
import pandas as pd

from tallycard.binning.answers import BinResolution
from tallycard.errors import quiet_warnings
from tallycard.evaluation.cases import Cases
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable
from tallycard.utils.samples import subsample_rows

_MOST_ROWS, _SHUFFLES = 2000, 4999


def holdout_p(cases: Cases, scores: np.ndarray) -> float:
    """Mann and Whitney's one-sided test. Ties only make it more cautious, and a group counts as one draw."""
    y, groups = cases.y, cases.groups
    shares = (y - y.mean()) * (pd.Series(scores).rank().to_numpy() - (len(y) + 1) / 2)
    variance = y.sum() * (~y).sum() * (len(y) + 1) / 12
    if groups is not None:
        variance = max(variance, np.sum(np.bincount(groups, shares) ** 2))
    return NormalDist().cdf(-shares.sum() / math.sqrt(variance))


def training_p(features: pd.DataFrame, cases: Cases, asked: Collection[str]) -> float:
    """A permutation test of the asked columns' χ².

    They were picked on these very rows, so each shuffle of the labels gets to pick its own best columns too.
    """
    rows = subsample_rows(cases.y, _MOST_ROWS, seed=0)
    y = cases.y[rows]
    with quiet_warnings():
        binned = TrainingTable.of(features.iloc[rows], Cases.unweighted(y), Settings().spec).binned(
            BinResolution("paper", 5)
        )
    own = [name in asked for name in binned.names]
    if not any(own):
        return 1.0
    shuffled = np.random.default_rng(0).permuted(np.tile(y, (_SHUFFLES, 1)), axis=1)
    labels = np.vstack([y, shuffled]) - y.mean()
    excess = np.empty((len(own), len(labels)))
    for q, codes in enumerate(binned.codes):
        answers = (codes[:, None] == np.unique(codes)).astype(float)
        excess[q] = ((labels @ answers) ** 2 / answers.sum(axis=0)).sum(axis=1) / y.var() - (answers.shape[1] - 1)
    best_by_luck = np.sort(excess.clip(0), axis=0)[-sum(own) :].sum(axis=0)
    return float((1 + np.sum(best_by_luck[1:] >= excess[own, 0].sum() - 1e-9)) / len(labels))


def combined_p(first: float, second: float) -> float:
    """Fisher's method, for two independent tests."""
    product = first * second
    return product * (1 - math.log(product)) if product else 0.0
