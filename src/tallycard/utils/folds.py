"""Deals rows into validation folds."""

import numpy as np


def deal_folds(positive: np.ndarray, count: np.ndarray, number: int, rng: np.random.Generator) -> np.ndarray:
    """Each fold's counts, class by class. A row that stands for several is dealt out as its copies would be."""
    shares = np.zeros((number, len(count)))
    for side in (positive, ~positive):
        members = rng.permutation(np.flatnonzero(side))
        rounds, rest = np.divmod(np.cumsum(np.append(0, count[members])), number)
        for fold in range(number):
            shares[fold, members] = np.diff(rounds + np.clip(rest - fold, 0, 1))
    return shares


def held_out_folds(
    positive: np.ndarray, number: int, rng: np.random.Generator, groups: np.ndarray | None = None
) -> list[np.ndarray]:
    """The rows that each fold holds out. A fold is left out unless both of its sides have both classes."""
    group = np.arange(len(positive)) if groups is None else np.unique(groups, return_inverse=True)[1]
    has_positive = np.bincount(group, positive) > 0
    helds = deal_folds(has_positive, np.ones(len(has_positive)), max(1, number), rng)[:, group] > 0
    return [held for held in helds if all(side.any() and not side.all() for side in (positive[held], positive[~held]))]
