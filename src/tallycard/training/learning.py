"""Learns bins and points together: `solvers.steps` scores fine bins, and those with equal points are merged."""

from functools import cache
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from tallycard.binning.layout import BinResolution
from tallycard.solvers.steps.constraints import BandLimits
from tallycard.solvers.steps.levels import LevelRows
from tallycard.solvers.steps.screening import screen
from tallycard.solvers.steps.search import StepSearch
from tallycard.training.settings import Settings
from tallycard.training.table import BinnedTable, TrainingTable

# These defaults are conventions, which keep a card short and each of its answers backed by rows.
# An answer needs this share of the rows.
_LEAST_ANSWER_SHARE = 0.005

# It also needs this many rows, or a tenth of a table that is shorter than ten times that.
_FEWEST_ANSWER_ROWS = 5

# A category with this many rows is judged by itself, even if it is too rare to be an answer by itself.
_CATEGORY_ROWS = 20

# On a long table it needs more, so that no question has more categories than this.
_MOST_CATEGORIES = 500

# A number may have a band for each value of the points, but that limit stays within this range.
_MAX_BANDS_RANGE = (5, 8)


class Learned(NamedTuple):
    """Learned bins, with the points that were chosen for them."""

    binned: BinnedTable  # All the rows, on the bins that were learned.
    points: np.ndarray
    target: np.ndarray | None  # The smoothed labels, if every row has one.


def fine_resolution(training: TrainingTable, settings: Settings) -> BinResolution:
    """Return how finely the columns are binned before the search. A fold is binned as its whole table is."""
    if training.whole:
        training, _ = training.whole
    rows = training.cases.size
    min_rows = settings.min_rows or max(min(_FEWEST_ANSWER_ROWS, rows / 10), _LEAST_ANSWER_SHARE * rows)
    category_rows = max(min(min_rows, _CATEGORY_ROWS), rows / _MOST_CATEGORIES)
    return BinResolution("learned", min_rows=min_rows, category_rows=category_rows)


def _max_bands(settings: Settings) -> int:
    if settings.max_bands:
        return settings.max_bands
    low, high = _MAX_BANDS_RANGE
    return min(high, max(low, 2 * settings.max_points + 1))


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def _new_search(binned: BinnedTable, settings: Settings) -> tuple[np.ndarray, StepSearch]:
    sample = binned.sample(settings.subsample, settings.seed)
    rows = LevelRows(sample.question_specs, np.stack(sample.codes), sample.cases)
    required = settings.spec.limits(rows.questions, rows.counts).required
    with _thread_pools().limit(limits=1, user_api="blas"):  # On matrices this small, more threads only cost time.
        kept, left_out_z_squared = screen(rows, required, fewest=settings.max_questions)
        return kept, StepSearch(rows.only(kept), settings.smoothed_share, left_out_z_squared)


def _shared_search(training: TrainingTable, binned: BinnedTable, settings: Settings) -> tuple[np.ndarray, StepSearch]:
    """Return the questions that may be asked, and their search. Fits that differ only in their limits share them."""
    key = (settings.min_rows, settings.subsample, settings.seed, settings.smoothed_share)
    if key not in training.searches:
        training.searches[key] = _new_search(binned, settings)
    return training.searches[key]


def learn(training: TrainingTable, settings: Settings, with_offers: bool) -> Learned:
    """Return the bins and points that the search chooses for these rows.

    `with_offers` keeps each question that is not asked, with its best cut and no points, so that a solver that goes on
    from these bins may yet bring it in.
    """
    resolution = fine_resolution(training, settings)
    fine = training.binned(resolution)
    if not fine.bins:
        return Learned(fine, np.zeros(0, dtype=np.int64), target=None)
    kept, search = _shared_search(training, fine, settings)
    min_rows = resolution.min_rows * search.rows.cases.size / fine.cases.size  # A subsample needs fewer.
    bands = BandLimits(max_bands=_max_bands(settings), min_rows=min_rows, turns_are_free=not settings.holds_shapes)
    fine_points = search.points(settings.spec, bands)
    offers = search.best_cuts(fine_points, min_rows) if with_offers else None

    patterns = {}
    asked = set()
    for q, span in zip(kept.tolist(), search.rows.spans, strict=True):
        if fine_points[span].any():
            patterns[q] = fine_points[span]
            asked.add(q)
        elif offers is not None and offers[span].any():
            patterns[q] = offers[span]

    binned, merged_patterns = fine.fixed(patterns, keep_shape=settings.holds_shapes)
    points: list[int] = []
    for q, pattern in zip(patterns, merged_patterns, strict=True):
        points.extend(pattern if q in asked else np.zeros_like(pattern))
    has_every_row = len(search.smoothed_labels) == len(fine.cases)
    return Learned(binned, np.array(points, dtype=np.int64), target=search.smoothed_labels if has_every_row else None)
