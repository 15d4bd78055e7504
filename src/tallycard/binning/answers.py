"""The answers that each column offers the solver."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from tallycard.binning.columns import spelled
from tallycard.binning.cuts import quantile_cuts, thirds, without_thin_bands
from tallycard.binning.profile import Profile
from tallycard.card.question import MOST_LISTED_WITH_OTHER, Answer, Question, merge, merged_levels, number_text
from tallycard.card.spelling import category_key
from tallycard.compat import Grain  # noqa: F401
from tallycard.errors import InputError, suggestion
from tallycard.rules import MISSING_ENDS, Rules
from tallycard.utils.records import changed

_PAPER_CATEGORIES = 3
_FINE_BANDS = 18
_BLANK = Answer()
_ANY = Question("", "category", (), "")


@dataclass(frozen=True)
class BinResolution:
    """Learned bins start out fine, and the search merges answers that earn equal points. The paper's are fixed."""

    kind: Literal["paper", "learned"]
    min_rows: float = 0
    category_rows: float = 0  # For learned bins: a category with this many rows has a level of its own.

    @property
    def learned(self) -> bool:
        return self.kind == "learned"


class Bins(NamedTuple):
    question: Question
    ordered: int  # This many leading answers form a scale.
    zero_answer: int | None = None  # The "no" of a single indicator.
    follows: tuple[tuple[int, int], ...] = ()  # (an answer with too few rows, the answer that it scores as)
    pooled: tuple[str, ...] = ()  # Categories that had too few rows to be told apart.
    shape: tuple[int, ...] = ()
    order: tuple[str, ...] = ()  # Of the categories, if they have one.
    profile: Profile | None = None

    @property
    def missing(self) -> int:
        """The answer for missing values alone, off the scale, or else -1."""
        answers = self.question.answers
        last = answers[-1]
        return len(answers) - 1 if 0 < self.ordered < len(answers) and last.missing and not last.values else -1

    def _seen(self, points: np.ndarray, by_class: np.ndarray) -> dict[str, Any]:
        order = points.argsort()
        running = by_class[order].cumsum(axis=0)
        seen: dict[str, Any] = {
            "typical": points[order][(running >= running[-1] / 2 * (1 - 1e-9)).argmax(axis=0)].tolist()
        }
        if (profile := self.profile) is None:
            return seen
        if profile.extent and profile.extent[0] < profile.extent[1]:
            (least, most), middle = profile.extent, profile.counts.cumsum().searchsorted(profile.counts.sum() / 2)
            digits = 8 if f"{least:.2g}" == f"{most:.2g}" else 2  # Rounded, so as to show no one's own value.
            seen["range"] = [float(f"{number:.{digits}g}") for number in (least, profile.values[middle], most)]
        hides_values = any(
            answer.other and len(answer.values) > MOST_LISTED_WITH_OTHER for answer in self.question.answers
        )
        return seen | {
            "absent": ["missing"] * (not profile.missing)
            + ["other"] * (not profile.is_number and not (self.pooled and hides_values))
        }

    def scored(self, points: np.ndarray, by_class: np.ndarray) -> Question:
        """The question as a card shows it. `by_class` holds each level's negative and positive rows."""
        question = replace(self.question.with_points(points, self.ordered), seen=self._seen(points, by_class))
        if question.kind == "number":
            return question
        if not self.order:  # "Anything else" reads best last.
            return changed(question, answers=tuple(sorted(question.answers, key=lambda answer: answer.other)))
        rank = {value: place for place, value in enumerate(self.order)}

        def place(value: str) -> int:
            return rank.get(value, len(rank))

        answers = [changed(answer, values=tuple(sorted(answer.values, key=place))) for answer in question.answers]
        return changed(question, answers=tuple(sorted(answers, key=lambda answer: place((*answer.values, "")[0]))))


class _Answers(NamedTuple):
    answers: list[Answer]
    ordered: int
    follows: tuple[tuple[int, int], ...] = ()
    pooled: tuple[str, ...] = ()


def _cuts(profile: Profile, rules: Rules, resolution: BinResolution) -> list[float]:
    values, counts = profile.values, profile.counts
    if profile.name in rules.cuts:  # A band with too few rows joins its neighbour.
        return without_thin_bands(sorted(set(map(float, rules.cuts[profile.name]))), values, counts, 0)
    if not resolution.learned:
        return without_thin_bands(thirds(values, counts), values, counts, resolution.min_rows)
    cuts = quantile_cuts(values, counts, _FINE_BANDS, resolution.min_rows)
    if profile.is_whole and cuts and values[0] == 0 and cuts[0] <= values[1]:
        cuts[0] = 1.0  # None against any, however small the first amount in training was.
    return cuts


def _number_answers(profile: Profile, rules: Rules, resolution: BinResolution) -> _Answers:
    values, counts, cuts = profile.values, profile.counts, _cuts(profile, rules, resolution)
    whole = profile.is_whole and bool(cuts) and all(cut.is_integer() for cut in cuts)
    answers = [changed(_BLANK, band=band, whole=whole) for band in pairwise([None, *cuts, None])]
    if whole and values[0] == cuts[0] - 1 and not profile.has_floor:
        answers[0] = Answer(band=answers[0].band, whole=True, lowest=True)

    def band_of(value: float) -> int:
        return int(np.array(cuts, dtype=values.dtype).searchsorted(value, side="right"))

    median = band_of(float(values[counts.cumsum().searchsorted(counts.sum() / 2)])) if len(values) else 0
    special, follows = profile.codes, []
    for code in dict.fromkeys(special):
        names = ((number_text(code), str(special[code])),) if special[code] else ()
        if resolution.learned and profile.code_counts[code] < resolution.min_rows:
            follows.append((len(answers), median))
        answers.append(Answer(values=(number_text(code),), names=names))
    if (stand_in := rules.missing_as.get(profile.name)) is not None:
        if isinstance(stand_in, str) and stand_in not in MISSING_ENDS:
            raise InputError(f"The rule missing_as[{profile.name!r}] needs a number, 'lowest' or 'highest'.")
        codes = list(dict.fromkeys(special))
        number = float(values.dtype.type(MISSING_ENDS.get(stand_in, stand_in)))
        joined = len(cuts) + 1 + codes.index(stand_in) if stand_in in codes else band_of(number)
    elif profile.missing > 0 and (resolution.learned or profile.missing >= resolution.min_rows):
        # A few missing values score as the median does, but apart from its band, so that they cannot shape it.
        follows += [(len(answers), median)] * int(profile.missing < resolution.min_rows)
        return _Answers([*answers, Answer(missing=True)], len(cuts) + 1, tuple(follows))
    else:
        joined = median
    answers[joined] = changed(answers[joined], missing=True)
    return _Answers(answers, len(cuts) + 1, tuple(follows))


def _category_levels(profile: Profile, rules: Rules) -> list[tuple[Answer, float]]:
    """One level for each category, or for each of the user's groups, in the column's order."""
    key_of = partial(category_key, keep_case=profile.keeps_case)
    keys = [key_of(value) for value in profile.values]
    spelling = dict(zip(keys, profile.values, strict=True))
    group_of: dict[str, Answer] = {}
    for name, members in rules.groups.get(profile.name, {}).items():
        values = tuple(dict.fromkeys(spelling.get(key_of(value), spelled(value)) for value in members))
        for value in values:
            if key_of(value) in group_of:
                raise InputError(f"The rule groups[{profile.name!r}] puts {value!r} in two groups. Keep it in one.")
            group_of[key_of(value)] = Answer(values=values, names=tuple((v, str(name)) for v in values))
    for code, words in profile.codes.items():
        group_of[key_of(code)] = Answer(values=(code,), names=((code, words),) * bool(words))
    counts: dict[Answer, float] = {}
    for key, count in zip(keys, profile.counts.tolist(), strict=True):
        answer = group_of.get(key) or Answer(values=(spelling[key],))
        counts[answer] = counts.get(answer, 0.0) + count
    levels: list[tuple[Answer, float]] = []
    for answer, count in counts.items():  # An ordered level that has no rows joins its neighbour.
        if levels and not (count and levels[-1][1]) and answer.values[0] not in profile.codes:
            levels[-1] = (levels[-1][0].joined(answer), levels[-1][1] + count)
        else:
            levels.append((answer, count))
    if (stand_in := rules.missing_as.get(profile.name)) is not None:
        places = {key_of(value): i for i, (answer, _) in enumerate(levels) for value in answer.values}
        if (i := places.get(key_of(stand_in))) is None:
            raise InputError(
                f"The rule missing_as[{profile.name!r}] names {stand_in!r}, which is none of its categories. "
                f"{suggestion(stand_in, profile.values)}"
            )
        levels[i] = (changed(levels[i][0], missing=True), levels[i][1] + profile.missing)
    return levels


def _category_answers(profile: Profile, rules: Rules, resolution: BinResolution) -> _Answers:
    levels = _category_levels(profile, rules)
    is_scale = profile.name in rules.monotone or (resolution.learned and profile.is_ordered)
    ordered = len(levels) - len(profile.codes) * profile.is_ordered if is_scale else 0
    if profile.missing and profile.name not in rules.missing_as:
        levels.append((Answer(missing=True), profile.missing))
    min_rows = resolution.category_rows if resolution.learned else resolution.min_rows
    by_size = sorted(range(ordered, len(levels)), key=lambda i: -levels[i][1])
    most = len(levels) if resolution.learned else _PAPER_CATEGORIES
    rare = {i for rank, i in enumerate(by_size) if (rank >= most or levels[i][1] < min_rows)}
    rare = {i for i in rare if not (levels[i][0].names or profile.codes.keys() & levels[i][0].values)}
    kept = [level for i, level in enumerate(levels) if i not in rare]
    answers, pooled = [answer for answer, _ in kept], [levels[i][0] for i in sorted(rare)]
    rest = Answer(
        values=tuple(value for answer in pooled for value in answer.values),
        missing=not any(answer.missing for answer in answers),
        other=True,
    )
    if not kept or (rare and sum(levels[i][1] for i in rare) >= min_rows):
        return _Answers([*answers, rest], ordered, pooled=rest.values)
    commonest = max(range(len(kept)), key=lambda i: kept[i][1])
    answers[commonest] = answers[commonest].joined(rest)
    return _Answers(answers, ordered, pooled=rest.values)


def fixed_bins(bins: Bins, pattern: np.ndarray, keep_shape: bool) -> tuple[Bins, np.ndarray]:
    """Fine bins with the answers that this pattern scores alike merged for good, and where each answer went."""
    groups = merged_levels(pattern.tolist(), bins.ordered, bins.missing)
    place = np.empty(len(pattern), dtype=np.uint16)
    for number, group in enumerate(groups):
        place[group] = number
    scale = [int(pattern[group[0]]) for group in groups if group[0] < bins.ordered]
    shape = tuple(1 if b > a else -1 for a, b in pairwise(scale)) if keep_shape and len(scale) > 2 else ()
    question = changed(bins.question, answers=tuple(merge(bins.question.answers, group) for group in groups))
    return bins._replace(question=question, ordered=len(scale), follows=(), shape=shape), place


def make_bins(profile: Profile, rules: Rules, resolution: BinResolution) -> Bins | None:
    """A column with one answer gives no bins."""
    name = profile.name
    found = (_number_answers if profile.is_number else _category_answers)(profile, rules, resolution)
    if len(found.answers) - len(found.follows) < 2:
        if name in rules.require:
            raise InputError(
                f"The rules cannot all hold: require asks for {name!r}, but in the training rows it has only "
                "one answer with enough rows. Drop it from require, or lower min_rows."
            )
        return None
    kind = "number" if profile.is_number else "category"
    wording = {"column": str(name), "label": str(rules.labels.get(name, name)), "unit": profile.unit}
    # Most are never asked, so only those on the finished card are checked.
    question = changed(_ANY, kind=kind, answers=tuple(found.answers), case_sensitive=profile.keeps_case, **wording)
    # A sign must mean the sign of "yes". Without one, a checklist may as well give its point to "no".
    signed_flag = name in rules.sign and len(profile.values) <= 2
    indicator = signed_flag or (len(found.answers) == 2 and not resolution.learned and not rules.non_negative)
    order = tuple(profile.values) if profile.is_ordered and not profile.is_number else ()
    return Bins(
        question, found.ordered, 0 if indicator else None, found.follows, found.pooled, order=order, profile=profile
    )
