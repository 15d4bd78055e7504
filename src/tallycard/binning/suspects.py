"""Warns of columns that are probably not what they seem: leaks of the outcome, and row numbers.

The AUCs here count the rows that were seen, whatever their weights, since a leak shows in any sample.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tallycard.binning.profile import Profile
from tallycard.errors import warn
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.metrics import auc

# All of these are round guesses. They decide only whether a warning is given.
# On fewer rows, an honest column may rank perfectly by luck.
_FEWEST_ROWS = 50
# A column is a suspect if its AUC alone reaches this.
_NEARLY_PERFECT = 0.99
# It is one too if it reaches this, far ahead of every other column.
_VERY_HIGH = 0.93
_FAR_AHEAD = 0.15
# An AUC is measured on this many rows of each class at most.
_SAMPLE_PER_CLASS = 1500
# A number is first measured roughly on this many, and gets a closer look only if that reaches `_WORTH_A_LOOK`.
_GLANCE_PER_CLASS = 60
_WORTH_A_LOOK = 0.82
# A rarer category's own rate says nothing.
_FEWEST_FOR_A_RATE = 10
# A number is a suspect, too, if it has this correlation with the time of the events.
_CLOSE_TO_THE_TIME = 0.9
_FEWEST_EVENT_TIMES = 20


def _spread_rows(in_class: np.ndarray, most: int) -> np.ndarray:
    """Return evenly spaced rows of one class."""
    rows = np.flatnonzero(in_class)
    return rows[:: 1 + len(rows) // most]


def _number_auc(profile: Profile, rows: np.ndarray, sample: Cases) -> float:
    """Return a number's AUC in its better direction.

    Whether a value is there at all can be the leak, so missing values are tried at both ends.
    """
    numbers = profile.column[rows]
    if not profile.missing:
        return 0.5 + abs(auc(sample, numbers) - 0.5)
    aucs = [auc(sample, np.where(np.isnan(numbers), end, numbers)) for end in (-np.inf, np.inf)]
    return 0.5 + max(abs(found - 0.5) for found in aucs)


def _category_auc(profile: Profile, rows: np.ndarray, sample: Cases) -> float:
    """Return the AUC of ranking rows by their category's rate."""
    category = profile.column.array.codes[rows].astype(np.int64) + 1  # pandas codes a missing value as -1.
    counts = np.bincount(category)
    positives = np.bincount(category, sample.y)[counts > 0]
    counts = counts[counts > 0]
    negatives = counts - positives
    rates = np.where(counts >= _FEWEST_FOR_A_RATE, positives / counts, sample.y.mean())
    in_order = (rates[:, None] > rates) + 0.5 * (rates[:, None] == rates)
    return float(positives @ in_order @ negatives / positives.sum() / negatives.sum())


def _rough_auc(profile: Profile, positive_rows: np.ndarray, negative_rows: np.ndarray) -> float:
    """Return a number's AUC on a few rows, with any difference in missing values counted in its favour."""
    positives = profile.column[positive_rows][:, None]
    negatives = profile.column[negative_rows]
    net_pairs = np.count_nonzero(positives > negatives) - np.count_nonzero(positives < negatives)
    lead = abs(net_pairs) / positives.size / negatives.size
    if profile.missing:
        lead += abs(np.isnan(positives).mean() - np.isnan(negatives).mean())
    return 0.5 + lead / 2


def _aucs_alone(profiles: Sequence[Profile], y: np.ndarray) -> list[float]:
    """Return each column's AUC by itself. A number's is only rough unless it is high."""
    rows = np.append(_spread_rows(y, _SAMPLE_PER_CLASS), _spread_rows(~y, _SAMPLE_PER_CLASS))
    sample = Cases.unweighted(y[rows])
    few_positives = _spread_rows(y, _GLANCE_PER_CLASS)
    few_negatives = _spread_rows(~y, _GLANCE_PER_CLASS)
    aucs = []
    for profile in profiles:
        if profile.is_number:
            rough = _rough_auc(profile, few_positives, few_negatives)
            aucs.append(_number_auc(profile, rows, sample) if rough >= _WORTH_A_LOOK else rough)
        else:
            aucs.append(_category_auc(profile, rows, sample))
    return aucs


def _following_the_time(profiles: Sequence[Profile], cases: Cases) -> set[Any]:
    """Return the names of the numbers that are close to the time of the events, as that time in another unit is."""
    numbers = [profile for profile in profiles if profile.is_number]
    rows = _spread_rows(cases.y, _GLANCE_PER_CLASS)
    if cases.follow_up is None or not numbers or len(rows) < _FEWEST_EVENT_TIMES:
        return set()
    columns = np.array([profile.column[rows] for profile in numbers], dtype=float)
    times = cases.follow_up.time[rows] - cases.follow_up.time[rows].mean()
    with np.errstate(all="ignore"):  # A column that is constant or has gaps gets NaN, and is passed over.
        columns -= columns.mean(axis=1, keepdims=True)
        correlations = columns @ times / np.sqrt((columns**2).sum(axis=1) * (times @ times))
    return {
        profile.name for profile, found in zip(numbers, correlations, strict=True) if abs(found) >= _CLOSE_TO_THE_TIME
    }


def warn_of_suspects(profiles: Sequence[Profile], cases: Cases) -> None:
    """Warn of each column that ranks the outcome too well by itself, or that numbers the rows."""
    if len(cases) < _FEWEST_ROWS:
        return
    aucs = _aucs_alone(profiles, cases.y)
    following_the_time = _following_the_time(profiles, cases)
    bar = _NEARLY_PERFECT
    if len(aucs) > 1:
        runner_up = sorted(aucs)[-2]
        bar = min(bar, max(_VERY_HIGH, runner_up + _FAR_AHEAD))
    for profile, alone in zip(profiles, aucs, strict=True):
        if profile.name in following_the_time:
            warn(f"Column {profile.name!r} moves with the follow-up time, so it may be a leak. If so, exclude it.")
        elif alone >= bar:
            warn(
                f"Column {profile.name!r} alone ranks the target with AUC {alone:.3f}, so it may be a leak. "
                "If it is known only after the outcome, exclude it."
            )
        elif profile.counts_rows:
            warn(f"Column {profile.name!r} looks like an identifier: each row has its own number. If so, exclude it.")
