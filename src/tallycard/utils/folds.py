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
