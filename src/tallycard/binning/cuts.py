"""Where to cut a number. `values` are distinct and rising, and `counts` is the weight of each."""

import math

import numpy as np


def roundest(above: float, up_to: float) -> float:
    """The roundest number that is greater than `above` and at most `up_to`."""
    if above < 0 <= up_to:
        return 0.0
    top = min(307, math.ceil(math.log10(max(abs(above), abs(up_to)))))
    middle = above / 2 + up_to / 2
    for exponent in range(top, max(top - 17, -307), -1):
        for unit in (10, 5):
            nearest = round(middle / (unit * 10.0 ** (exponent - 1)))
            for multiple in (nearest, nearest + 1, nearest - 1):
                cut = float(f"{multiple * unit}e{exponent - 1}")
                if above < cut <= up_to:
                    return cut
    return up_to


def _cut_between(values: np.ndarray, low: int, high: int) -> float:
    # Through text, a float32 of 0.7 becomes the float 0.7.
    above, up_to = float(str(values[low])), float(str(values[high]))
    cut = roundest(above, up_to)
    return cut if values[low] < values.dtype.type(cut) <= values[high] else up_to


def _nearest(rising: np.ndarray, targets: np.ndarray) -> np.ndarray:
    right = np.searchsorted(rising, targets).clip(0, len(rising) - 1)
    left = (right - 1).clip(0)
    return np.where(targets - rising[left] <= rising[right] - targets, left, right)


def _cut_near(values: np.ndarray, below: np.ndarray, target: float, slack: float) -> float:
    """The roundest cut that has about `target` of the weight below it. `below` gives that for each gap."""
    gap = int(_nearest(below, np.array([target]))[0])
    low = min(gap, int(np.searchsorted(below, target - slack)))
    high = max(gap, int(np.searchsorted(below, target + slack)) - 1)
    return _cut_between(values, low, high + 1)


def thirds(values: np.ndarray, counts: np.ndarray, rounder: bool = False) -> list[float]:
    """The two cuts whose bands come closest to equal thirds, without splitting ties.

    With `rounder`, each may move by an eighth of the smallest band's rows to reach a rounder number.
    """
    gaps = list(range(len(values) - 1))
    if len(values) > 3:
        below = np.cumsum(counts)[:-1] / counts.sum()
        first = np.arange(len(below) - 1)
        second = np.maximum(_nearest(below, (1 + below[first]) / 2), first + 1)
        unevenness = below[first] ** 2 + (below[second] - below[first]) ** 2 + (1 - below[second]) ** 2
        best = int(unevenness.round(12).argmin())
        gaps = [best, int(second[best])]
        if rounder:
            slack = np.diff([0, *below[gaps], 1]).min() / 8
            return [_cut_near(values, below, target, slack) for target in below[gaps]]
    return [_cut_between(values, gap, gap + 1) for gap in gaps]


def without_thin_bands(cuts: list[float], values: np.ndarray, counts: np.ndarray, min_rows: float) -> list[float]:
    kept, counted = [], 0.0
    for cut in cuts:
        below = counts[: np.searchsorted(values, values.dtype.type(cut))].sum()
        if min(below - counted, counts.sum() - below) >= min_rows:
            kept.append(cut)
            counted = below
    return kept


def quantile_cuts(values: np.ndarray, counts: np.ndarray, bands: int, min_rows: float) -> list[float]:
    """Round cuts near evenly spaced quantiles, with finer ones in the tails."""
    if len(values) <= bands:
        return [_cut_between(values, gap, gap + 1) for gap in range(len(values) - 1)]
    # A value that fills more than one band counts as one, which leaves the other cuts for the remaining rows.
    cap = counts.sum() / bands
    for _ in range(bands):
        heavy = counts > cap
        cap, before = counts[~heavy].sum() / max(1, bands - heavy.sum()), cap
        if cap >= before:
            break
    below = np.cumsum(np.minimum(counts, cap))[:-1] / cap
    targets = [(float(k), 0.35) for k in range(1, bands)]
    for tail in (0.5, 0.2):
        if tail * cap >= min_rows:
            targets += [(tail, tail / 4), (bands - tail, tail / 4)]
    cuts = {}
    for target, slack in targets:
        cut = _cut_near(values, below, target, slack)
        cuts[int(np.searchsorted(values, values.dtype.type(cut)))] = cut
    return sorted(cuts.values())
