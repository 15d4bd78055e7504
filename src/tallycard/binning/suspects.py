"""Columns that are probably not what they seem."""

from collections.abc import Sequence

import numpy as np

from tallycard.binning.profile import Profile
from tallycard.errors import warn
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.metrics import auc

_FEWEST_ROWS, _MOST_PER_CLASS = 50, 1500
_GLANCE_PER_CLASS, _WORTH_A_LOOK = 60, 0.82


def _auc_alone(profile: Profile, rows: np.ndarray, y: np.ndarray) -> float:
    if profile.is_number:
        numbers = profile.column[rows]
        # Whether a value is there at all can be the leak, so missing is tried at both ends.
        ends = (-np.inf, np.inf) if profile.missing else (0,)
        return max(0.5 + abs(auc(Cases.unweighted(y), np.where(np.isnan(numbers), end, numbers)) - 0.5) for end in ends)
    codes = profile.column.array.codes[rows].astype(np.int64) + 1
    counts, positives = np.bincount(codes), np.bincount(codes, y)
    counts, positives = counts[counts > 0], positives[counts > 0]
    rates = np.where(counts >= 10, positives / counts.clip(1), y.mean())  # A rare category's own rate says nothing.
    in_order = (rates[:, None] > rates) + 0.5 * (rates[:, None] == rates)
    return float(positives @ in_order @ (counts - positives) / positives.sum() / (counts - positives).sum())


def _glances(profiles: Sequence[Profile], rows: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Roughly each column's AUC, for numbers from a few rows of each class. Most need no closer look."""
    sides = [np.flatnonzero(side) for side in (y, ~y)]
    positives, negatives = (side[:: 1 + len(side) // _GLANCE_PER_CLASS] for side in sides)
    found = []
    for profile in profiles:
        if profile.is_number:
            numbers = profile.column
            first, second = numbers[positives][:, None], numbers[negatives]
            apart = abs(np.count_nonzero(first > second) - np.count_nonzero(first < second)) / first.size / second.size
            gaps = abs(np.isnan(first).mean() - np.isnan(second).mean()) if profile.missing else 0
            found.append(0.5 + (apart + gaps) / 2)
        else:
            found.append(_auc_alone(profile, rows, y[rows]))
    return np.array(found)


def warn_of_suspects(profiles: Sequence[Profile], cases: Cases) -> None:
    y = cases.y
    if len(y) < _FEWEST_ROWS:
        return
    rows = np.concatenate([np.flatnonzero(side)[:: 1 + side.sum() // _MOST_PER_CLASS] for side in (y, ~y)])
    glances = _glances(profiles, rows, y)
    aucs = [
        _auc_alone(profile, rows, y[rows]) if glance >= _WORTH_A_LOOK else glance
        for profile, glance in zip(profiles, glances, strict=True)
    ]
    runner_up = sorted([0.5, *aucs])[-2] if len(aucs) > 1 else 1
    for profile, alone in zip(profiles, aucs, strict=True):
        if alone >= 0.99 or alone >= max(0.93, runner_up + 0.15):
            warn(
                f"Column {profile.name!r} alone ranks the target with AUC {alone:.3f}, so it may be a leak. "
                "If it is known only after the outcome, exclude it."
            )
        elif profile.counts_rows:
            warn(f"Column {profile.name!r} looks like an identifier: each row has its own number. If so, exclude it.")
