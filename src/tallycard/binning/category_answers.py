"""Lists the answers that a column of categories offers: any scale first, and the pool of rare categories last."""

from typing import Any, NamedTuple

from tallycard.binning.columns import spelled
from tallycard.binning.layout import BinResolution, Offer
from tallycard.binning.profile import Profile
from tallycard.card.answer import Answer
from tallycard.errors import InputError, suggestion
from tallycard.rules import Rules
from tallycard.utils.records import changed

# The paper keeps this many of the commonest categories, and pools the rest.
_PAPER_CATEGORIES = 3


class _Level(NamedTuple):
    answer: Answer
    rows: float

    def joined(self, following: "_Level") -> "_Level":
        return _Level(self.answer.joined(following.answer), self.rows + following.rows)


def _named_answers(profile: Profile, rules: Rules) -> dict[str, Answer]:
    """Return the answers of the user's groups and special codes, by the key of each category that they take."""
    named: dict[str, Answer] = {}
    groups = rules.groups.get(profile.name, {})
    spelling = {profile.key(value): value for value in profile.values} if groups else {}
    for name, members in groups.items():
        values = tuple(dict.fromkeys(spelling.get(profile.key(member), spelled(member)) for member in members))
        answer = Answer(values=values, names=tuple((value, str(name)) for value in values))
        for value in values:
            if profile.key(value) in named:
                raise InputError(f"The rule groups[{profile.name!r}] puts {value!r} in two groups. Keep it in one.")
            named[profile.key(value)] = answer
    for code, words in profile.codes.items():
        names = ((code, words),) if words else ()
        named.setdefault(profile.key(code), Answer(values=(code,), names=names))
    return named


def _is_code(level: _Level, profile: Profile) -> bool:
    return not profile.codes.keys().isdisjoint(level.answer.values)


def _one_level_each(profile: Profile, rules: Rules) -> list[_Level]:
    """Return a level for each category, or for each of the user's groups, in the column's order."""
    named = _named_answers(profile, rules)
    answers = [named.get(profile.key(value)) or Answer(values=(value,)) for value in profile.values]
    rows: dict[Answer, float] = {}
    for answer, count in zip(answers, profile.counts.tolist(), strict=True):
        rows[answer] = rows.get(answer, 0.0) + count
    levels = [_Level(answer, count) for answer, count in rows.items()]
    if profile.name in rules.monotone:
        return _with_spans_joined(levels, answers)
    return levels


def _with_spans_joined(levels: list[_Level], answers: list[Answer]) -> list[_Level]:
    """Join each group with the categories that lie between its members, since monotone points are flat there.

    `answers` holds each category's answer, in the column's order.
    """
    last_place = {answer: place for place, answer in enumerate(answers)}
    joined: list[_Level] = []
    reach = -1  # The last place that the levels so far take up.
    for level in levels:
        if answers.index(level.answer) < reach:
            joined[-1] = joined[-1].joined(level)
        else:
            joined.append(level)
        reach = max(reach, last_place[level.answer])
    return joined


def _without_empty(levels: list[_Level], profile: Profile) -> list[_Level]:
    """Join each level of a scale that has no rows to its neighbour."""
    kept: list[_Level] = []
    for level in levels:
        if kept and not (level.rows and kept[-1].rows) and not _is_code(level, profile):
            kept[-1] = kept[-1].joined(level)
        else:
            kept.append(level)
    return kept


def _with_missing_as(stand_in: Any, levels: list[_Level], profile: Profile) -> list[_Level]:
    """Give missing values to the level of the category that the rule missing_as names."""
    for place, level in enumerate(levels):
        if profile.key(stand_in) in map(profile.key, level.answer.values):
            with_missing = _Level(changed(level.answer, missing=True), level.rows + profile.missing)
            return [*levels[:place], with_missing, *levels[place + 1 :]]
    raise InputError(
        f"The rule missing_as[{profile.name!r}] names {stand_in!r}, which is none of its categories. "
        f"{suggestion(stand_in, profile.values)}"
    )


def _rare_places(levels: list[_Level], ordered: int, min_rows: float, most: int, profile: Profile) -> set[int]:
    """Return the places of the levels to pool. Those on the scale, groups and special codes are never pooled."""
    by_size = sorted(range(ordered, len(levels)), key=lambda place: -levels[place].rows)
    rare = {place for rank, place in enumerate(by_size) if rank >= most or levels[place].rows < min_rows}
    return {place for place in rare if not (levels[place].answer.names or _is_code(levels[place], profile))}


def _pooled(levels: list[_Level], ordered: int, profile: Profile, resolution: BinResolution) -> Offer:
    """Pool the rare levels with "anything else". A pool that is itself too rare joins the commonest level."""
    min_rows = resolution.category_rows if resolution.learned else resolution.min_rows
    most = len(levels) if resolution.learned else _PAPER_CATEGORIES
    rare_places = _rare_places(levels, ordered, min_rows, most, profile)
    kept = [level for place, level in enumerate(levels) if place not in rare_places]
    rare = [level for place, level in enumerate(levels) if place in rare_places]
    answers = [level.answer for level in kept]
    pool = Answer(
        values=tuple(value for level in rare for value in level.answer.values),
        missing=not any(answer.missing for answer in answers),
        other=True,
    )
    if not kept or (rare and sum(level.rows for level in rare) >= min_rows):
        answers.append(pool)
    else:
        commonest = max(range(len(kept)), key=lambda place: kept[place].rows)
        answers[commonest] = answers[commonest].joined(pool)
    return Offer(answers, ordered=ordered, pooled=pool.values)


def category_answers(profile: Profile, rules: Rules, resolution: BinResolution) -> Offer:
    """Return a category's answers. They form a scale under the rule monotone, or if learned bins have an order."""
    levels = _without_empty(_one_level_each(profile, rules), profile)
    ordered = 0
    if profile.name in rules.monotone or (resolution.learned and profile.is_ordered):
        # An ordered column's codes come last, off the scale.
        ordered = sum(not (profile.is_ordered and _is_code(level, profile)) for level in levels)
    stand_in = rules.missing_as.get(profile.name)
    if stand_in is not None:
        levels = _with_missing_as(stand_in, levels, profile)
    elif profile.missing:
        levels.append(_Level(Answer(missing=True), profile.missing))
    return _pooled(levels, ordered, profile, resolution)
