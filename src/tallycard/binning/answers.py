"""The answers that each column offers the solver."""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from tallycard.binning.columns import spelled
from tallycard.binning.cuts import quantile_cuts, thirds, without_thin_bands
from tallycard.binning.profile import Profile
from tallycard.card.question import Answer, Question, number_text
from tallycard.card.spelling import category_key
from tallycard.compat import Grain  # noqa: F401
from tallycard.errors import InputError
from tallycard.rules import Rules

_PAPER_CATEGORIES = 3
_MOST_CATEGORIES = 40
_FINE_BANDS = 18


@dataclass(frozen=True)
class BinResolution:
    """Learned bins start out fine, and the solver merges answers that earn equal points.

    The paper's are fixed, and "thirds" are the paper's with rounder cuts.
    """

    kind: Literal["paper", "thirds", "learned"]
    min_rows: float = 0

    @property
    def learned(self) -> bool:
        return self.kind == "learned"


class Bins(NamedTuple):
    question: Question
    ordered: int  # This many leading answers form a scale.
    zero_answer: int | None  # The "no" of a single indicator.
    flexible: bool


def _number_answers(profile: Profile, rules: Rules, resolution: BinResolution) -> tuple[list[Answer], int]:
    values, counts = profile.values, profile.counts
    if profile.name in rules.cuts:
        cuts = sorted({float(cut) for cut in rules.cuts[profile.name]})
    elif resolution.learned:
        cuts = quantile_cuts(values, counts, _FINE_BANDS, resolution.min_rows)
    else:
        cuts = without_thin_bands(
            thirds(values, counts, resolution.kind == "thirds"), values, counts, resolution.min_rows
        )
    answers = [Answer(band=band) for band in pairwise([None, *cuts, None])]
    special = rules.special.get(profile.name, ())
    for code in dict.fromkeys(special):
        names = ((number_text(code), str(special[code])),) if isinstance(special, dict) else ()
        answers.append(Answer(values=(number_text(code),), names=names))
    if profile.missing > 0 and profile.missing >= resolution.min_rows:
        answers.append(Answer(missing=True))
    else:
        median = values[np.searchsorted(np.cumsum(counts), counts.sum() / 2)] if len(values) else 0
        band = int(np.searchsorted(np.array(cuts, dtype=values.dtype), median, side="right"))
        answers[band] = replace(answers[band], missing=True)
    return answers, len(cuts) + 1


def _category_levels(profile: Profile, rules: Rules) -> list[tuple[Answer, float]]:
    """One level for each category, or for each of the user's groups, in the column's order."""
    keys = [category_key(value) for value in profile.values]
    spelling = dict(zip(keys, profile.values, strict=True))
    group_of: dict[str, Answer] = {}
    for name, members in rules.groups.get(profile.name, {}).items():
        values = tuple(dict.fromkeys(spelling.get(category_key(value), spelled(value)) for value in members))
        for value in values:
            if category_key(value) in group_of:
                raise InputError(f"The rule groups[{profile.name!r}] puts {value!r} in two groups. Keep it in one.")
            group_of[category_key(value)] = Answer(values=values, names=tuple((v, str(name)) for v in values))
    levels: dict[Answer, float] = {}
    for key, count in zip(keys, profile.counts, strict=True):
        answer = group_of.get(key) or Answer(values=(spelling[key],))
        levels[answer] = levels.get(answer, 0.0) + count
    return list(levels.items())


def _pooled(answers: list[Answer]) -> Answer:
    values = tuple(value for answer in answers for value in answer.values)
    names = tuple(name for answer in answers for name in answer.names)
    return Answer(values=values, missing=any(answer.missing for answer in answers), other=True, names=names)


def _category_answers(profile: Profile, rules: Rules, resolution: BinResolution) -> tuple[list[Answer], int]:
    levels = _category_levels(profile, rules)
    on_scale = profile.name in rules.monotone or (
        resolution.learned and profile.is_ordered and len(levels) <= _MOST_CATEGORIES
    )
    ordered = len(levels) if on_scale else 0
    if profile.missing:
        levels.append((Answer(missing=True), profile.missing))
    min_rows = resolution.min_rows
    by_size = sorted(range(ordered, len(levels)), key=lambda i: -levels[i][1])
    most = _MOST_CATEGORIES if resolution.learned else _PAPER_CATEGORIES
    rare = [i for rank, i in enumerate(by_size) if (rank >= most or levels[i][1] < min_rows) and not levels[i][0].names]
    kept = [level for i, level in enumerate(levels) if i not in set(rare)]
    answers = [answer for answer, _ in kept]
    rest = _pooled([levels[i][0] for i in sorted(rare)])
    if not any(answer.missing for answer, _ in levels):
        rest = replace(rest, missing=True)
    if not kept or (rare and sum(levels[i][1] for i in rare) >= min_rows):
        return [*answers, rest], ordered
    commonest = int(np.argmax([count for _, count in kept]))
    answers[commonest] = answers[commonest].joined(rest)
    return answers, ordered


def fixed_bins(bins: Bins, pattern: np.ndarray) -> tuple[Bins, np.ndarray]:
    """Flexible bins with the answers that this pattern scores alike merged for good, and where each answer went."""
    on_scale = np.cumsum(np.diff(pattern[: bins.ordered], prepend=pattern[0]) != 0).tolist()
    ordered = on_scale[-1] + 1 if on_scale else 0
    others = pattern[bins.ordered :].tolist()
    distinct = list(dict.fromkeys(others))
    place = np.array(on_scale + [ordered + distinct.index(points) for points in others], dtype=np.uint16)
    answers = bins.question.answers
    merged = [reduce(Answer.joined, (answers[i] for i in np.flatnonzero(place == k))) for k in range(place.max() + 1)]
    return Bins(replace(bins.question, answers=tuple(merged)), ordered, bins.zero_answer, False), place


def make_bins(profile: Profile, rules: Rules, resolution: BinResolution) -> Bins | None:
    """A column with one answer gives no bins."""
    name = profile.name
    answers, ordered = (_number_answers if profile.is_number else _category_answers)(profile, rules, resolution)
    if len(answers) < 2:
        if name in rules.require:
            raise InputError(
                f"The rules cannot all hold: require asks for {name!r}, but in the training rows it has only "
                "one answer with enough rows. Drop it from require, or lower min_rows."
            )
        return None
    kind = "number" if profile.is_number else "category"
    question = Question(str(name), kind, tuple(answers), str(rules.labels.get(name, name)))  # type: ignore[arg-type]
    # A sign must mean the sign of "yes". Without one, a checklist may as well give its point to "no".
    signed_flag = name in rules.sign and len(profile.values) <= 2
    indicator = signed_flag or (len(answers) == 2 and not resolution.learned and not rules.non_negative)
    return Bins(question, ordered, 0 if indicator else None, resolution.learned and name not in rules.cuts)
