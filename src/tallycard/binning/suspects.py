"""Columns that are probably not what they seem."""

from collections.abc import Sequence

import numpy as np

from tallycard.binning.profile import Profile
from tallycard.card.matching import as_numbers
from tallycard.errors import warn
from tallycard.evaluation.metrics import auc
from tallycard.utils.samples import subsample_rows

_FEWEST_ROWS, _MOST_ROWS = 50, 3000
_GLANCE_PER_CLASS, _WORTH_A_LOOK = 60, 0.82


def _auc_alone(profile: Profile, rows: np.ndarray, y: np.ndarray) -> float:
    if profile.is_number:
        numbers = as_numbers(profile.column)[rows]
        # Whether a value is there at all can be the leak, so missing is tried at both ends.
        ends = (-np.inf, np.inf) if profile.missing else (0,)
        return max(0.5 + abs(auc(y, np.where(np.isnan(numbers), end, numbers)) - 0.5) for end in ends)
    codes = profile.column.array.codes[rows].astype(np.int64) + 1
    counts, positives = np.bincount(codes), np.bincount(codes, y)
    rates = np.where(counts >= 10, positives / counts.clip(1), y.mean())  # A rare category's own rate says nothing.
    return auc(np.repeat([True, False], len(rates)), np.tile(rates, 2), np.append(positives, counts - positives))


def _may_leak(profiles: Sequence[Profile], rows: np.ndarray, y: np.ndarray) -> bool:
    """A quick look, for numbers at a few rows of each class. Most tables need no closer one."""
    sides = [np.flatnonzero(side) for side in (y, ~y)]
    positives, negatives = (side[:: 1 + len(side) // _GLANCE_PER_CLASS] for side in sides)
    for profile in profiles:
        if profile.is_number:
            numbers = as_numbers(profile.column)
            first, second = numbers[positives][:, None], numbers[negatives]
            apart = abs(np.count_nonzero(first > second) - np.count_nonzero(first < second)) / first.size / second.size
            gaps = abs(np.isnan(first).mean() - np.isnan(second).mean()) if profile.missing else 0
            alone = 0.5 + (apart + gaps) / 2
        else:
            alone = _auc_alone(profile, rows, y[rows])
        if alone >= _WORTH_A_LOOK:
            return True
    return False


def warn_of_suspects(profiles: Sequence[Profile], y: np.ndarray) -> None:
    if len(y) < _FEWEST_ROWS:
        return
    rows = subsample_rows(y, _MOST_ROWS, seed=0)
    look = _may_leak(profiles, rows, y)
    aucs = [_auc_alone(profile, rows, y[rows]) if look else 0.5 for profile in profiles]
    runner_up = sorted([0.5, *aucs])[-2] if len(aucs) > 1 else 1
    for profile, alone in zip(profiles, aucs, strict=True):
        if alone >= 0.99 or alone >= max(0.93, runner_up + 0.15):
            warn(
                f"Column {profile.name!r} alone ranks the target with AUC {alone:.3f}, so it may be a leak. "
                "If it is known only after the outcome, exclude it."
            )
        elif profile.counts_rows:
            warn(f"Column {profile.name!r} looks like an identifier: each row has its own number. If so, exclude it.")
