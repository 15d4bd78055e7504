"""A column's bins: the answers that it offers a solver, and the question that they become once they have points."""

from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from tallycard.binning.category_answers import category_answers
from tallycard.binning.layout import BinResolution, Offer, QuestionSpec
from tallycard.binning.number_answers import number_answers
from tallycard.binning.profile import Profile
from tallycard.card.answer import MOST_LISTED_WITH_OTHER, Answer, merge, merged_levels
from tallycard.card.question import Question
from tallycard.compat import Grain  # noqa: F401  (Released pickles look for it here.)
from tallycard.errors import InputError
from tallycard.evaluation.cases import Cases
from tallycard.rules import Rules
from tallycard.utils.records import changed

__all__ = ["BinResolution", "Bins", "fixed_bins", "make_bins"]

# Copying it skips a new question's checks. Most are never asked, so only those on the finished card are checked.
_ANY_QUESTION = Question(column="", kind="category", answers=(), label="")
# A card records a number's range to this many digits, so as to show no one's own value.
_RANGE_DIGITS = 2
# If that would make both ends the same, it takes this many.
_NARROW_RANGE_DIGITS = 8
# A card notes a share of missing values up to this, so that scoring can warn of far more. A round guess.
_SELDOM_BLANK = 0.1


class Bins(NamedTuple):
    """A question without points. Each of its answers is one of the solver's levels."""

    question: Question
    layout: QuestionSpec
    pooled: tuple[str, ...]  # Categories that had too few rows to be told apart.
    profile: Profile

    def scored(self, points: np.ndarray, levels: np.ndarray, cases: Cases) -> Question:
        """Return the question as a card shows it, given each level's points and each training row's level."""
        seen: dict[str, Any] = {"typical": _typical_points(points, levels, cases)}
        if number_range := _number_range(self.profile):
            seen["range"] = number_range
        seen["absent"] = self._absent()
        blank_share = self.profile.missing / (self.profile.missing + self.profile.counts.sum())
        if 0 < blank_share <= _SELDOM_BLANK:
            seen["blank"] = [round(float(blank_share), 2)]
        question = replace(self.question.with_points(points, self.layout.ordered), seen=seen)
        if self.profile.is_number:
            return question
        return changed(question, answers=_in_reading_order(question.answers, self.profile))

    def _absent(self) -> list[str]:
        """Return which of "missing" and "other" no training row gave."""
        absent = []
        if not self.profile.missing:
            absent.append("missing")
        # A long pool is printed only as "anything else", which training rows did then give.
        hides_pool = any(
            answer.other and len(answer.values) > MOST_LISTED_WITH_OTHER for answer in self.question.answers
        )
        if not self.profile.is_number and not (self.pooled and hides_pool):
            absent.append("other")
        return absent


def _typical_points(points: np.ndarray, levels: np.ndarray, cases: Cases) -> list[int]:
    """Return the median points of the negative rows, and of the positive rows."""
    level_and_class = 2 * levels.astype(np.intp) + cases.y
    weight_by_class = np.bincount(level_and_class, cases.weight, 2 * len(points)).reshape(-1, 2)
    rising = points.argsort()
    running = weight_by_class[rising].cumsum(axis=0)
    half = running[-1] / 2 * (1 - 1e-9)  # A sum of weights may fall short by rounding alone.
    return points[rising][(running >= half).argmax(axis=0)].tolist()


def _number_range(profile: Profile) -> list[float] | None:
    """Return a number's least, median and greatest value, rounded, if it has more than one."""
    if profile.extent is None:
        return None
    least, greatest = profile.extent
    if least == greatest:
        return None
    is_narrow = f"{least:.{_RANGE_DIGITS}g}" == f"{greatest:.{_RANGE_DIGITS}g}"
    digits = _NARROW_RANGE_DIGITS if is_narrow else _RANGE_DIGITS
    return [float(f"{number:.{digits}g}") for number in (least, profile.median, greatest)]


def _in_reading_order(answers: tuple[Answer, ...], profile: Profile) -> tuple[Answer, ...]:
    """Sort a category's answers by the column's order or, if it has none, put "anything else" last."""
    if not profile.is_ordered:
        return tuple(sorted(answers, key=lambda answer: answer.other))
    ranks = {value: place for place, value in enumerate(profile.values)}

    def rank(value: str) -> int:
        return ranks.get(value, len(ranks))

    sorted_within = [changed(answer, values=tuple(sorted(answer.values, key=rank))) for answer in answers]
    return tuple(sorted(sorted_within, key=lambda answer: min(map(rank, answer.values), default=len(ranks))))


def _missing_level(answers: tuple[Answer, ...], ordered: int) -> int | None:
    """Return the level of missing values, if it holds nothing else and comes after a scale."""
    last = answers[-1]
    if 0 < ordered < len(answers) and last.missing and not last.values:
        return len(answers) - 1
    return None


def _is_indicator(offer: Offer, profile: Profile, rules: Rules, resolution: BinResolution) -> bool:
    """Say whether the first answer is a "no" that always gets 0."""
    if profile.name in rules.sign and len(profile.values) <= 2:
        return True  # A sign must mean the sign of "yes".
    # The paper makes one 0/1 column of two answers. A checklist may as well give its point to "no".
    return len(offer.answers) == 2 and not resolution.learned and not rules.non_negative


def make_bins(profile: Profile, rules: Rules, resolution: BinResolution) -> Bins | None:
    """Return a column's bins, or None if it has only one answer."""
    name = profile.name
    list_answers = number_answers if profile.is_number else category_answers
    offer = list_answers(profile, rules, resolution)
    if len(offer.answers) - len(offer.follows) < 2 or profile.is_empty:
        if name in rules.require:
            raise InputError(
                f"The rules cannot all hold: require asks for {name!r}, but in the training rows it has only "
                "one answer with enough rows. Drop it from require, or lower min_rows."
            )
        return None
    question = changed(
        _ANY_QUESTION,
        column=str(name),
        kind="number" if profile.is_number else "category",
        answers=tuple(offer.answers),
        label=str(rules.labels.get(name, name)),
        unit=profile.unit,
        case_sensitive=profile.keeps_case,
    )
    layout = QuestionSpec(
        name,
        size=len(offer.answers),
        zero_level=0 if _is_indicator(offer, profile, rules, resolution) else None,
        ordered=offer.ordered,
        missing=_missing_level(question.answers, offer.ordered),
        follows=offer.follows,
        merges=True,
    )
    return Bins(question, layout, offer.pooled, profile)


def fixed_bins(bins: Bins, pattern: np.ndarray, *, keep_shape: bool) -> tuple[Bins, np.ndarray]:
    """Merge for good the fine levels that these points score alike. Return the new bins, and each old level's new one.

    With `keep_shape`, later points must rise and fall along the scale where these do.
    """
    fine = bins.layout
    groups = merged_levels(pattern.tolist(), fine.ordered, -1 if fine.missing is None else fine.missing)
    new_level = np.empty(len(pattern), dtype=np.uint16)
    for number, group in enumerate(groups):
        new_level[group] = number
    answers = tuple(merge(bins.question.answers, group) for group in groups)
    scale_points = [pattern[group[0]] for group in groups if group[0] < fine.ordered]
    shape: tuple[int, ...] = ()
    if keep_shape and len(scale_points) > 2:
        shape = tuple(1 if after > before else -1 for before, after in pairwise(scale_points))
    layout = replace(
        fine,
        size=len(answers),
        ordered=len(scale_points),
        shape=shape,
        missing=_missing_level(answers, len(scale_points)),
        follows=(),
    )
    return bins._replace(question=changed(bins.question, answers=answers), layout=layout), new_level
