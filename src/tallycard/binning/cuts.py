"""Chooses where to cut a number. Throughout, `values` are distinct and rising, and `counts` is the weight of each.

A cut belongs to the band above it. *Gap* k is the space between `values[k]` and `values[k + 1]`.
"""

from typing import Any

import numpy as np

# A round cut is a multiple of a unit. The units run 10, 5, 1, 0.5, 0.1 and so on down, from the numbers' own size.
_DIGITS = 17  # As many as a float has.
_USUAL_DIGITS = 6  # These are nearly always enough, and are tried first.
_UNIT_DIGITS = np.repeat(np.arange(1, _DIGITS + 1), 2)
_UNIT_FACTORS = np.tile([10.0, 5.0], _DIGITS)
_POWERS_OF_TEN = 10.0 ** np.arange(309)  # All that a float can hold.

# A cut may miss its quantile by this share of a band in order to be rounder. Neighbouring cuts then cannot cross.
_SLACK = 0.35
# Each tail gets further cuts at these shares of its band, where a risk often changes fastest.
_TAIL_SHARES = (0.5, 0.2)
# Those cuts may miss by this share of the rows beyond them.
_TAIL_SLACK = 0.25
# Less weight than this is rounding, and no row.
_NO_ROWS = 1e-9


def _round_candidates(low: np.ndarray, high: np.ndarray, digits: int) -> np.ndarray:
    """Return a row of candidates for each pair of ends, roundest first: 0, a multiple of each unit, and `high`."""
    size = np.ceil(np.log10(np.maximum(abs(low), abs(high)))).astype(int)
    power = size - _UNIT_DIGITS[: 2 * digits]
    with np.errstate(all="ignore"):
        # A unit is `times / over`. Dividing by an exact power of ten gives the float that the decimal is read as.
        times = _UNIT_FACTORS[: 2 * digits] * _POWERS_OF_TEN.take(power, mode="clip")
        over = _POWERS_OF_TEN.take(-power, mode="clip")
        multiple = np.rint((low / 2 + high / 2) / (times / over))
        multiple += multiple * times / over <= low
        return np.concatenate([np.zeros(low.shape), multiple * times / over, high], axis=1)


def roundest(above: Any, up_to: Any, digits: int = _USUAL_DIGITS) -> np.ndarray:
    """Return, for each pair, the roundest number that is greater than `above` and at most `up_to`."""
    low = np.asarray(above, dtype=float).reshape(-1, 1)
    high = np.asarray(up_to, dtype=float).reshape(-1, 1)
    candidates = _round_candidates(low, high, digits)
    first_fit = ((low < candidates) & (candidates <= high)).argmax(axis=1)
    only_the_end_fits = first_fit.max(initial=0) == candidates.shape[1] - 1
    if only_the_end_fits and digits < _DIGITS:
        return roundest(above, up_to, _DIGITS)
    cuts = candidates[np.arange(len(candidates)), first_fit]
    return cuts.reshape(np.shape(above)) + 0.0  # Adding 0 turns −0 into 0.


def _cuts_between(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Return the roundest cut between the values at each pair of places."""
    above = values[low]
    up_to = values[high]
    if values.dtype == np.float64:
        are_consecutive_whole_numbers = (up_to - above == 1).all() and not (up_to % 1).any()
        return up_to + 0.0 if are_consecutive_whole_numbers else roundest(above, up_to)
    as_written = up_to.astype(str).astype(float)  # Through text, a float32 of 0.7 becomes the float 0.7.
    cuts = roundest(above.astype(str).astype(float), as_written)
    narrowed = cuts.astype(values.dtype)
    return np.where((above < narrowed) & (narrowed <= up_to), cuts, as_written)


def _cuts_in_every_gap(values: np.ndarray) -> list[float]:
    gaps = np.arange(len(values) - 1)
    return _cuts_between(values, gaps, gaps + 1).tolist()


def _nearest(rising: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Return the place of the number that is nearest to each target. A tie goes to the lower."""
    right = np.minimum(rising.searchsorted(targets), len(rising) - 1)
    left = np.maximum(right - 1, 0)
    return np.where(targets - rising[left] <= rising[right] - targets, left, right)


def thirds(values: np.ndarray, counts: np.ndarray) -> list[float]:
    """Return the two cuts whose bands come closest to equal thirds, without splitting ties."""
    if len(values) <= 3:
        return _cuts_in_every_gap(values)
    below = np.cumsum(counts)[:-1] / counts.sum()  # The share of the rows below each gap.
    first = np.arange(len(below) - 1)
    # Given the first cut, the best second one halves the rest.
    second = np.maximum(_nearest(below, (1 + below[first]) / 2), first + 1)
    unevenness = below[first] ** 2 + (below[second] - below[first]) ** 2 + (1 - below[second]) ** 2
    best = int(unevenness.round(12).argmin())  # Rounded, so that a true tie goes to the lower cut.
    gaps = np.array([best, second[best]])
    return _cuts_between(values, gaps, gaps + 1).tolist()


def without_thin_bands(cuts: list[float], values: np.ndarray, counts: np.ndarray, min_rows: float) -> list[float]:
    """Drop each cut that would leave a band empty, or with fewer than `min_rows`."""
    kept = []
    below_last_kept = 0.0
    for cut in cuts:
        below = counts[: np.searchsorted(values, values.dtype.type(cut))].sum()
        thinner_side = min(below - below_last_kept, counts.sum() - below)
        if thinner_side >= max(min_rows, _NO_ROWS):
            kept.append(cut)
            below_last_kept = below
    return kept


def _rows_per_band(counts: np.ndarray, bands: int) -> float:
    """Return the weight of a band, if a value that would fill several takes only one.

    That leaves the other cuts for the remaining rows, as in a column that is mostly 0.
    """
    per_band = counts.sum() / bands
    if counts.max() <= per_band:
        return per_band
    for _ in range(bands):
        heavy = counts > per_band
        before = per_band
        per_band = counts[~heavy].sum() / max(1, bands - heavy.sum())
        if per_band >= before:
            break
    return per_band


def _targets(bands: int, rows_per_band: float, min_rows: float) -> tuple[np.ndarray, np.ndarray]:
    """Return how much weight each cut should have below it, and by how much it may miss. Both are in bands."""
    wanted: list[float] = list(range(1, bands))
    slack = [_SLACK] * len(wanted)
    for share in _TAIL_SHARES:
        if share * rows_per_band >= min_rows:
            wanted += [share, bands - share]
            slack += [share * _TAIL_SLACK] * 2
    return np.array(wanted, dtype=float), np.array(slack)


def quantile_cuts(values: np.ndarray, counts: np.ndarray, bands: int, min_rows: float) -> list[float]:
    """Return round cuts near evenly spaced quantiles, with finer ones in the tails."""
    if len(values) == 2 and values[0] == 0 and values[1] == 1:  # The commonest kind of column, done quickly.
        return [1.0]
    if len(values) <= bands:
        return _cuts_in_every_gap(values)
    rows_per_band = _rows_per_band(counts, bands)
    below = np.cumsum(np.minimum(counts, rows_per_band))[:-1] / rows_per_band  # In bands, for each gap.
    wanted, slack = _targets(bands, rows_per_band, min_rows)
    # Each cut is the roundest within its slack, which always takes in the nearest gap.
    nearest_gap = _nearest(below, wanted)
    low = np.minimum(nearest_gap, below.searchsorted(wanted - slack))
    high = np.maximum(nearest_gap + 1, below.searchsorted(wanted + slack))
    cuts = _cuts_between(values, low, high)
    gaps = values.searchsorted(cuts.astype(values.dtype))
    first_in_gap: dict[int, float] = {}
    for gap, cut in zip(gaps.tolist(), cuts.tolist(), strict=True):
        first_in_gap.setdefault(gap, cut)
    return sorted(first_in_gap.values())
