"""Lists the answers that a column of numbers offers: its bands, then its special codes, then missing values."""

from itertools import pairwise
from typing import Any

import numpy as np

from tallycard.binning.cuts import quantile_cuts, thirds, without_thin_bands
from tallycard.binning.layout import BinResolution, Follower, Offer
from tallycard.binning.profile import Profile
from tallycard.card.answer import Answer, number_text
from tallycard.errors import InputError
from tallycard.rules import MISSING_ENDS, Rules
from tallycard.utils.records import changed

# Learned bins start from this many bands, and up to four more in the tails. The search's time grows with their square.
_FINE_BANDS = 18
_BLANK = Answer()  # Copying it is quicker than making a new one, and a fit makes hundreds.


def _cuts(profile: Profile, rules: Rules, resolution: BinResolution) -> list[float]:
    values = profile.values
    counts = profile.counts
    if profile.name in rules.cuts:
        wanted = sorted(set(map(float, rules.cuts[profile.name])))
        return without_thin_bands(wanted, values, counts, min_rows=0)
    if not resolution.learned:
        return without_thin_bands(thirds(values, counts), values, counts, resolution.min_rows)
    cuts = quantile_cuts(values, counts, _FINE_BANDS, resolution.min_rows)
    if profile.is_whole and cuts and values[0] == 0 and cuts[0] <= values[1]:
        cuts[0] = 1.0  # None against any, however small the first amount in training was.
    return cuts


def _bands(profile: Profile, cuts: list[float]) -> list[Answer]:
    whole = profile.is_whole and bool(cuts) and all(cut.is_integer() for cut in cuts)
    bands = [changed(_BLANK, band=band, whole=whole) for band in pairwise([None, *cuts, None])]
    # A first band that holds only the least value seen is printed as that value.
    if whole and profile.values[0] == cuts[0] - 1 and not profile.has_floor:
        bands[0] = changed(bands[0], lowest=True)
    return bands


def _band_of(number: float, cuts: list[float], profile: Profile) -> int:
    """Return the place of a number's band. They are compared in the column's own precision, as in scoring."""
    precision = profile.values.dtype
    return int(np.array(cuts, dtype=precision).searchsorted(precision.type(number), side="right"))


def _code_answer(code: float, words: str) -> Answer:
    text = number_text(code)
    names = ((text, str(words)),) if words else ()
    return Answer(values=(text,), names=names)


def _level_of_stand_in(stand_in: Any, cuts: list[float], profile: Profile) -> int:
    """Return the level that the rule missing_as names."""
    if isinstance(stand_in, str) and stand_in not in MISSING_ENDS:
        raise InputError(f"The rule missing_as[{profile.name!r}] needs a number, 'lowest' or 'highest'.")
    if stand_in in profile.codes:
        bands = len(cuts) + 1
        return bands + list(profile.codes).index(stand_in)
    return _band_of(MISSING_ENDS.get(stand_in, stand_in), cuts, profile)


def number_answers(profile: Profile, rules: Rules, resolution: BinResolution) -> Offer:
    """Return a number's answers. A code or missing values with too few rows score as the median does."""
    cuts = _cuts(profile, rules, resolution)
    answers = _bands(profile, cuts)
    bands = len(answers)
    median_band = _band_of(profile.median, cuts, profile) if len(profile.values) else 0
    follows = []
    for code, words in profile.codes.items():
        if resolution.learned and profile.code_counts[code] < resolution.min_rows:
            follows.append(Follower(len(answers), median_band))
        answers.append(_code_answer(code, words))

    stand_in = rules.missing_as.get(profile.name)
    few_are_missing = profile.missing < resolution.min_rows
    if stand_in is not None:
        missing_level = _level_of_stand_in(stand_in, cuts, profile)
    elif not profile.missing or (few_are_missing and not resolution.learned):
        missing_level = median_band
    else:
        missing_level = len(answers)
        answers.append(_BLANK)
        if few_are_missing:  # They stay apart from the median's band, so that they cannot shape it.
            follows.append(Follower(missing_level, median_band))
    answers[missing_level] = changed(answers[missing_level], missing=True)
    return Offer(answers, ordered=bands, follows=tuple(follows))
