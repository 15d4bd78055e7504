"""Learns bins and points together, from smoothed risks."""

from functools import cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from tallycard.binning.answers import BinResolution
from tallycard.solvers.steps.levels import LevelRows
from tallycard.solvers.steps.screening import screened
from tallycard.solvers.steps.search import BandLimits, StepSearch
from tallycard.training.settings import Settings
from tallycard.training.table import BinnedTable, TrainingTable

_FEWEST_ROWS, _LEAST_SHARE = 5, 0.005  # Of an answer, by default.
_CATEGORY_ROWS, _MOST_CATEGORIES = 20, 500  # Of a category that is judged by itself.


class Learned(NamedTuple):
    binned: BinnedTable  # All the rows, on the bins that were learned.
    points: np.ndarray
    target: np.ndarray | None  # The smoothed labels, if every row has one.


def fine_resolution(training: TrainingTable, settings: Settings) -> BinResolution:
    rows = float((training.whole[0] if training.whole else training).cases.size)
    min_rows = settings.min_rows or max(min(_FEWEST_ROWS, rows / 10), _LEAST_SHARE * rows)
    return BinResolution("learned", min_rows, max(min(min_rows, _CATEGORY_ROWS), rows / _MOST_CATEGORIES))


def _search(training: TrainingTable, binned: BinnedTable, settings: Settings) -> tuple[np.ndarray, StepSearch]:
    """The questions that the search may ask, and the search. Fits that differ only in their limits share them."""
    key = (settings.min_rows, settings.subsample, settings.seed, settings.smoothed_share)
    if key not in training.searches:
        sample = binned.sample(settings.subsample, settings.seed)
        rows = LevelRows(sample.question_specs, np.stack(sample.codes), sample.cases.y * 1.0, sample.cases.weight)
        required = np.array([name in training.rules.require for name in binned.names])
        kept, left_out = screened(rows, required, settings.max_questions)
        rows = rows.only(kept) if len(kept) < len(required) else rows
        training.searches[key] = kept, StepSearch(rows, settings.smoothed_share, left_out)
    return training.searches[key]


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def learn(training: TrainingTable, settings: Settings, with_offers: bool) -> Learned:
    """`with_offers` keeps each question that is not asked, with its best cut, so that a solver may yet bring it in."""
    resolution = fine_resolution(training, settings)
    binned = training.binned(resolution)
    if not binned.bins:
        return Learned(binned, np.zeros(0, dtype=np.int64), None)
    with _thread_pools().limit(limits=1, user_api="blas"):  # On matrices this small, more threads only cost time.
        kept, search = _search(training, binned, settings)
    min_rows = resolution.min_rows * search.rows.weight.sum() / binned.cases.size
    max_bands = settings.max_bands or min(8, max(5, 2 * settings.max_points + 1))
    points = search.points(settings.spec, BandLimits(max_bands, min_rows, not settings.holds_shapes))
    offers = search.offers(points, min_rows) if with_offers else points
    patterns, asked = {}, []
    for q, first, end in zip(kept.tolist(), search.rows.starts, search.rows.starts[1:], strict=False):
        if offers[first:end].any() or points[first:end].any():
            asked.append(points[first:end].any())
            patterns[q] = (points if asked[-1] else offers)[first:end]
    fixed, merged = binned.fixed(patterns, settings.holds_shapes)
    points = np.concatenate([*(pattern * on for pattern, on in zip(merged, asked, strict=True)), points[:0]])
    return Learned(fixed, points, search.labels if len(search.labels) == len(binned.cases) else None)
