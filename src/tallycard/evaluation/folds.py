"""Deals rows into validation folds."""

import numpy as np

from tallycard.evaluation.cases import Cases


def deal_folds(cases: Cases, number: int, rng: np.random.Generator) -> np.ndarray:
    """Return the weight that each fold gets of each row, as an array of folds × rows.

    Each class is shuffled and dealt round the folds. A row of weight 3 is dealt as three copies of it would be.
    """
    shares = np.zeros((number, len(cases)))
    for in_class in (cases.y, ~cases.y):
        members = rng.permutation(np.flatnonzero(in_class))
        dealt_so_far = np.cumsum(np.append(0, cases.weight[members]))
        full_rounds, last_round = np.divmod(dealt_so_far, number)
        for fold in range(number):
            received_so_far = full_rounds + np.clip(last_round - fold, 0, 1)
            shares[fold, members] = np.diff(received_so_far)
    return shares


def held_out_folds(cases: Cases, number: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Return a mask of the rows that each fold holds out. The rows of a group stay together.

    A fold is left out unless the rows inside it and the rows outside it both have both classes.
    """
    group = cases.group_numbers
    has_positive = np.bincount(group, cases.y) > 0
    held_groups = deal_folds(Cases.unweighted(has_positive), max(1, number), rng) > 0
    return [
        held for held in held_groups[:, group] if _has_both_classes(cases, held) and _has_both_classes(cases, ~held)
    ]


def _has_both_classes(cases: Cases, rows: np.ndarray) -> bool:
    return cases.only(rows).has_both_classes
