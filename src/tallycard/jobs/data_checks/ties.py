"""Checks whether a column's tie to the outcome has vanished, as after a bad join, or grown, as after a leak.

A column's *tie* is how far above 0.5 the AUC lies when each row is scored by the rate of the outcome in its band or
category. Those rates always come from other rows than the ones that are scored, so a column of noise has a tie near 0.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tallycard.data.row_keys import cell_keys
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.metrics import Estimate, auc_error
from tallycard.jobs.job import Checks

# A column is cut into this many bands, or keeps this many of its commonest values.
_BANDS = 8

# A band's rate is drawn towards the overall one, as if it had this many more rows at that rate.
_PRIOR_ROWS = 10

# A tie is measured on rows with at least this many of each class.
_FEWEST_OF_A_CLASS = 10

# A weaker tie than this, an AUC of 0.6, may come and go.
_LEAST_TIE_TO_LOSE = 0.1

# A change must be this many standard errors, which chance gives about once in 100,000 tests.
_CHANGE_IN_ERRORS = 4.3

# An earlier batch widens the usual range if it lies this many standard errors from the rest.
_APART_IN_ERRORS = 2.5

# A column whose scores keep less than this share of their spread has too few values left to show its tie.
_LEAST_SPREAD = 0.7


class LabelledColumn(NamedTuple):
    """A column's values in some rows whose outcome is final, and those outcomes."""

    values: pd.Series
    y: np.ndarray


def tie_fault(old: LabelledColumn, new: LabelledColumn, batch_of_row: np.ndarray, limits: Checks) -> str | None:
    """Return a fault if the column's tie in the new rows lies far outside the range of the old batches."""
    if not (_has_enough_of_each(old.y) and _has_enough_of_each(new.y)):
        return None
    bands = _bands(old.values, pd.concat([old.values, new.values]))
    old_bands, new_bands = np.split(bands, [len(old.y)])
    old_scores = _scores_from_other_half(old_bands, old.y)
    ties = [_tie(old_scores[rows], old.y[rows]) for rows in _measurable_batches(old.y, batch_of_row)]
    precisions = np.array([tie.error**-2 for tie in ties])
    # A mean of the batches' own ties gives no credit to a column that only tells the batches apart.
    usual = Estimate(np.average([tie.value for tie in ties], weights=precisions), precisions.sum() ** -0.5)
    apart = [tie for tie in ties if abs(tie.value - usual.value) > _APART_IN_ERRORS * tie.error]
    weakest = min([usual, *apart])
    strongest = max([usual, *apart])

    scores = _rates(old_bands, old.y)[new_bands]
    tie = _tie(scores, new.y)
    could_show = weakest.value >= _LEAST_TIE_TO_LOSE and scores.std() >= _LEAST_SPREAD * old_scores.std()
    is_lost = limits.max_tie_loss < 1 and tie.value < (1 - limits.max_tie_loss) * weakest.value
    if could_show and is_lost and _differ(tie, weakest):
        return f"its tie to the outcome has vanished, as after a bad join: {_change_text(weakest, tie)}"

    own_tie = _tie(_scores_from_other_half(_bands(new.values, new.values), new.y), new.y)
    # Each half scores the other, so a chance likeness of the two counts twice.
    own_tie = Estimate(own_tie.value, own_tie.error * np.sqrt(2))
    if own_tie.value - max(strongest.value, 0) > limits.max_tie_gain and _differ(own_tie, strongest):
        return f"its tie to the outcome is far stronger, as after a leak: {_change_text(strongest, own_tie)}"
    return None


def _has_enough_of_each(y: np.ndarray) -> bool:
    return bool(min(y.sum(), (~y).sum()) >= _FEWEST_OF_A_CLASS)


def _measurable_batches(y: np.ndarray, batch_of_row: np.ndarray) -> list[np.ndarray]:
    """Return a mask for each batch that can show a tie or, if none can, one of all the rows."""
    masks = [batch_of_row == batch for batch in np.unique(batch_of_row)]
    return [rows for rows in masks if _has_enough_of_each(y[rows])] or [np.full(len(y), True)]


def _bands(model: pd.Series, column: pd.Series) -> np.ndarray:
    """Return each cell's band, from 0 to `_BANDS`, as the column `model` would be cut. The last holds all the rest."""
    is_measure = model.dtype.kind in "iuf" and column.dtype.kind in "iuf" and model.nunique() > _BANDS
    if not is_measure:
        commonest = pd.Series(cell_keys(model)).value_counts().index[:_BANDS]
        bands = commonest.get_indexer(pd.Index(cell_keys(column)))
        return np.where(bands < 0, _BANDS, bands)
    numbers = column.to_numpy(dtype=float, na_value=np.nan)
    cuts = np.quantile(model.dropna().to_numpy(dtype=float), np.arange(1, _BANDS) / _BANDS, method="lower")
    return np.where(np.isnan(numbers), _BANDS, np.searchsorted(cuts, numbers))


def _rates(bands: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return how far each band's rate of the outcome lies above the overall one."""
    rows = np.bincount(bands, minlength=_BANDS + 1)
    return np.bincount(bands, y - y.mean(), minlength=_BANDS + 1) / (rows + _PRIOR_ROWS)


def _scores_from_other_half(bands: np.ndarray, y: np.ndarray) -> np.ndarray:
    place_in_class = np.where(y, np.cumsum(y), np.cumsum(~y)) - 1
    is_odd = place_in_class % 2 == 1
    return np.where(is_odd, _rates(bands[~is_odd], y[~is_odd])[bands], _rates(bands[is_odd], y[is_odd])[bands])


def _tie(scores: np.ndarray, y: np.ndarray) -> Estimate:
    auc = auc_error(Cases.unweighted(y), scores)
    # Scores that part the classes, or are all equal, show no error. It is then at least one row of the rarer class.
    return Estimate(auc.value - 0.5, max(auc.error, 1 / min(y.sum(), (~y).sum())))


def _differ(one: Estimate, other: Estimate) -> bool:
    return bool(abs(one.value - other.value) > _CHANGE_IN_ERRORS * np.hypot(one.error, other.error))


def _change_text(before: Estimate, now: Estimate) -> str:
    return f"by itself it gives AUC {0.5 + now.value:.2f}, against {0.5 + before.value:.2f} before"
