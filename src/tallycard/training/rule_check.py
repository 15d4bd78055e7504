"""Reads a finished card against the user's rules. It shares no code with the solvers, so it can catch them out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tallycard.binning.profile import Profile
from tallycard.card import Question, Scorecard
from tallycard.rules import DIRECTIONS, MISSING_ENDS, SIGNS, Rules
from tallycard.solvers.problem import ProblemSpec
from tallycard.training.table import TrainingTable


def _points_for(question: Question, values: Sequence[Any]) -> np.ndarray:
    """Score these values as a user's would be scored."""
    chosen, _ = question.match(pd.DataFrame({question.column: values}))
    return question.points[chosen]


def _keeps_monotone(question: Question, profile: Profile, direction: str) -> bool:
    if profile.is_number:
        along_scale = np.array([band.points for band in question.bands])
    else:
        along_scale = _points_for(question, [value for value in profile.values if value not in profile.codes])
    return bool((np.diff(along_scale) * DIRECTIONS[direction] >= 0).all())


def _keeps_sign(question: Question, profile: Profile, sign: str) -> bool:
    return bool((question.points * SIGNS[sign] >= 0).all())


def _keeps_missing_as(question: Question, profile: Profile, stand_in: Any) -> bool:
    if stand_in is None:
        return True
    if profile.is_number:
        stand_in = MISSING_ENDS.get(stand_in, stand_in)
    return bool(_points_for(question, [stand_in]) == _points_for(question, [None]))


def _keeps_cuts(question: Question, profile: Profile, cuts: Sequence[float]) -> bool:
    return set(question.cuts) <= set(map(float, cuts))


def _keeps_groups(question: Question, profile: Profile, groups: dict[str, Sequence[Any]]) -> bool:
    return all(len(set(_points_for(question, list(members)))) <= 1 for members in groups.values())


def _keeps_special(question: Question, profile: Profile, codes: Sequence[Any]) -> bool:
    """Say whether each of a number's codes has an answer outside the bands."""
    if not profile.is_number:
        return True
    apart = {float(value) for answer in question.answers if not answer.band for value in answer.values}
    return all(code in apart for code in codes if not isinstance(code, str))


# Each takes a question, its column's profile, and the rule's setting for that column.
_COLUMN_CHECKS = {
    "monotone": _keeps_monotone,
    "sign": _keeps_sign,
    "missing_as": _keeps_missing_as,
    "cuts": _keeps_cuts,
    "groups": _keeps_groups,
    "special": _keeps_special,
}


def _question_faults(question: Question, profile: Profile, rules: Rules) -> list[str]:
    faults = []
    for rule, is_kept in _COLUMN_CHECKS.items():
        by_column = getattr(rules, rule)
        if profile.name in by_column and not is_kept(question, profile, by_column[profile.name]):
            faults.append(rule)
    return faults


def check_card(card: Scorecard, training: TrainingTable, spec: ProblemSpec) -> None:
    """Raise an error if the card breaks a limit or a rule, which would be a fault of ours."""
    rules = spec.rules
    profiles = {str(profile.name): profile for profile in training.profiles}
    asked = {profiles[question.column].name for question in card.questions}
    points = [answer.points for question in card.questions for answer in question.answers]
    holds = {
        "max_questions": len(asked) <= spec.max_questions,
        "max_points": max(map(abs, points), default=0) <= spec.max_points,
        "max_lines": rules.max_lines is None or card.lines <= rules.max_lines,
        "non_negative": not rules.non_negative or min(points, default=0) >= 0,
        "require": set(rules.require) <= asked,
        "exclude": asked.isdisjoint(rules.exclude),
        "at_most_one": all(len(asked.intersection(rivals)) <= 1 for rivals in rules.at_most_one),
    }
    faults = [rule for rule, held in holds.items() if not held]
    for question in card.questions:
        faults += _question_faults(question, profiles[question.column], rules)
    if faults:
        raise RuntimeError(f"The fitted card breaks {', '.join(faults)}. This is a bug.")
