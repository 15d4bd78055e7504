"""Where to cut a number. `values` are distinct and rising, and `counts` is the weight of each."""

from typing import Any

import numpy as np

_DEEPER, _UNITS = np.repeat(np.arange(1, 18), 2), np.tile([10.0, 5.0], 17)
_TENS = 10.0 ** np.arange(-350, 309).clip(0)  # _TENS[350 + k] is ten to the k, and 1 for a negative k.


def roundest(above: Any, up_to: Any, tries: int = 12) -> np.ndarray:
    """For each pair, the roundest number that is greater than `above` and at most `up_to`."""
    low, high = np.asarray(above, dtype=float)[..., None], np.asarray(up_to, dtype=float)[..., None]
    power = np.ceil(np.log10(np.maximum(abs(low), abs(high)))).astype(int) - _DEEPER[:tries]
    with np.errstate(all="ignore"):
        # Dividing by an exact power of ten gives the float that the decimal would be read as.
        times, over = _UNITS[:tries] * _TENS.take(350 + power, mode="clip"), _TENS.take(350 - power, mode="clip")
        nearest = np.rint((low / 2 + high / 2) / (times / over))
        cuts = (nearest + (nearest * times / over <= low)) * times / over
    cuts = np.concatenate([np.zeros(low.shape), cuts, high], axis=-1).reshape(-1, tries + 2)
    first = ((low < cuts) & (cuts <= high)).argmax(axis=-1)
    if tries < len(_DEEPER) and first.max(initial=0) > tries:  # Six digits are nearly always enough.
        return roundest(above, up_to, len(_DEEPER))
    return cuts[np.arange(len(cuts)), first].reshape(low.shape[:-1]) + 0.0


def _cuts_between(values: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    above, up_to = values[low], values[high]
    if values.dtype == np.float64:
        return up_to + 0.0 if (up_to - above == 1).all() and not (up_to % 1).any() else roundest(above, up_to)
    as_written = up_to.astype(str).astype(float)  # Through text, a float32 of 0.7 becomes the float 0.7.
    cuts = roundest(above.astype(str).astype(float), as_written)
    return np.where((above < cuts.astype(values.dtype)) & (cuts.astype(values.dtype) <= up_to), cuts, as_written)


def _nearest(rising: np.ndarray, targets: np.ndarray) -> np.ndarray:
    right = np.minimum(rising.searchsorted(targets), len(rising) - 1)
    left = np.maximum(right - 1, 0)
    return np.where(targets - rising[left] <= rising[right] - targets, left, right)


def thirds(values: np.ndarray, counts: np.ndarray) -> list[float]:
    """The two cuts whose bands come closest to equal thirds, without splitting ties."""
    gaps = np.arange(max(0, len(values) - 1))
    if len(values) > 3:
        below = np.cumsum(counts)[:-1] / counts.sum()
        first = np.arange(len(below) - 1)
        second = np.maximum(_nearest(below, (1 + below[first]) / 2), first + 1)
        unevenness = below[first] ** 2 + (below[second] - below[first]) ** 2 + (1 - below[second]) ** 2
        best = int(unevenness.round(12).argmin())
        gaps = np.array([best, second[best]])
    return _cuts_between(values, gaps, gaps + 1).tolist()


def without_thin_bands(cuts: list[float], values: np.ndarray, counts: np.ndarray, min_rows: float) -> list[float]:
    kept, counted = [], 0.0
    for cut in cuts:
        below = counts[: np.searchsorted(values, values.dtype.type(cut))].sum()
        if min(below - counted, counts.sum() - below) >= max(min_rows, 1e-9):
            kept.append(cut)
            counted = below
    return kept


def quantile_cuts(values: np.ndarray, counts: np.ndarray, bands: int, min_rows: float) -> list[float]:
    """Round cuts near evenly spaced quantiles, with finer ones in the tails."""
    if len(values) == 2 and values[0] == 0 and values[1] == 1:
        return [1.0]
    if len(values) <= bands:
        return _cuts_between(values, np.arange(len(values) - 1), np.arange(1, len(values))).tolist()
    # A value that fills more than one band counts as one, which leaves the other cuts for the remaining rows.
    cap = counts.sum() / bands
    for _ in range(bands if counts.max() > cap else 0):
        heavy = counts > cap
        cap, before = counts[~heavy].sum() / max(1, bands - heavy.sum()), cap
        if cap >= before:
            break
    below = np.cumsum(np.minimum(counts, cap))[:-1] / cap
    targets = [(float(k), 0.35) for k in range(1, bands)]
    for tail in (0.5, 0.2):
        if tail * cap >= min_rows:
            targets += [(tail, tail / 4), (bands - tail, tail / 4)]
    wanted, slack = np.array(targets).T
    # Each cut is the roundest that has about the wanted weight below it.
    gaps = _nearest(below, wanted)
    low, high = below.searchsorted(wanted - slack), below.searchsorted(wanted + slack)
    cuts = _cuts_between(values, np.minimum(gaps, low), np.maximum(gaps + 1, high))
    by_gap = dict(zip(values.searchsorted(cuts.astype(values.dtype)).tolist()[::-1], cuts.tolist()[::-1], strict=True))
    return sorted(by_gap.values())
