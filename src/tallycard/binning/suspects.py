"""Columns that are probably not what they seem."""

from collections.abc import Sequence

import numpy as np

from tallycard.binning.profile import Profile
from tallycard.card.matching import as_numbers
from tallycard.errors import warn
from tallycard.evaluation.metrics import auc
from tallycard.utils.samples import subsample_rows

_FEWEST_ROWS, _MOST_ROWS = 50, 3000


def _auc_alone(profile: Profile, rows: np.ndarray, y: np.ndarray) -> float:
    if profile.is_number:
        numbers = as_numbers(profile.column.iloc[rows])
        # Whether a value is there at all can be the leak, so missing is tried at both ends.
        ends = (-np.inf, np.inf) if profile.missing else (0,)
        return max(0.5 + abs(auc(y, np.where(np.isnan(numbers), end, numbers)) - 0.5) for end in ends)
    codes = profile.column.array.codes[rows].astype(np.int64) + 1
    counts, positives = np.bincount(codes), np.bincount(codes, y)
    rates = np.where(counts >= 10, positives / counts.clip(1), y.mean())  # A rare category's own rate says nothing.
    return auc(np.repeat([True, False], len(rates)), np.tile(rates, 2), np.append(positives, counts - positives))


def warn_of_suspects(profiles: Sequence[Profile], y: np.ndarray) -> None:
    if len(y) < _FEWEST_ROWS:
        return
    rows = subsample_rows(y, _MOST_ROWS, seed=0)
    aucs = [_auc_alone(profile, rows, y[rows]) for profile in profiles]
    runner_up = sorted([0.5, *aucs])[-2] if len(aucs) > 1 else 1
    for profile, alone in zip(profiles, aucs, strict=True):
        if alone >= 0.99 or alone >= max(0.93, runner_up + 0.15):
            warn(
                f"Column {profile.name!r} alone ranks the target with AUC {alone:.3f}, so it may be a leak. "
                "If it is known only after the outcome, exclude it."
            )
        elif profile.counts_rows:
            warn(f"Column {profile.name!r} looks like an identifier: each row has its own number. If so, exclude it.")
