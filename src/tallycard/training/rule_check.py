"""Reads a finished card against the user's rules. It shares no code with the solvers, so it can catch them out."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tallycard.binning.profile import Profile
from tallycard.card import Question, Scorecard
from tallycard.rules import DIRECTIONS, MISSING_ENDS, SIGNS, Rules
from tallycard.solvers.problem import ProblemSpec
from tallycard.training.table import TrainingTable


def _points_for(question: Question, values: object) -> np.ndarray:
    return question.points[question.match(pd.DataFrame({question.column: values}))[0]]


def _question_faults(question: Question, profile: Profile, rules: Rules) -> Iterator[str]:
    name = profile.name
    if name in rules.monotone:
        bands = [answer.points for answer in question.answers if answer.band]
        if (
            np.diff(bands or _points_for(question, [v for v in profile.values if v not in profile.codes]))
            * DIRECTIONS[rules.monotone[name]]
            < 0
        ).any():
            yield "monotone"
    if name in rules.missing_as:
        stand_in = rules.missing_as[name]
        stand_in = MISSING_ENDS.get(stand_in, stand_in) if profile.is_number else stand_in
        if _points_for(question, [stand_in])[0] != _points_for(question, [None])[0]:
            yield "missing_as"
    if name in rules.sign and (question.points * SIGNS[rules.sign[name]] < 0).any():
        yield "sign"
    if rules.non_negative and (question.points < 0).any():
        yield "non_negative"
    if name in rules.cuts and not set(question.cuts) <= set(map(float, rules.cuts[name])):
        yield "cuts"
    if any(len(set(_points_for(question, list(group)))) > 1 for group in rules.groups.get(name, {}).values()):
        yield "groups"
    apart = {
        float(code) for answer in question.answers if not answer.band and profile.is_number for code in answer.values
    }
    if profile.is_number and not {code for code in rules.special.get(name, ()) if not isinstance(code, str)} <= apart:
        yield "special"


def check_card(card: Scorecard, training: TrainingTable, spec: ProblemSpec) -> Scorecard:
    rules, profiles = spec.rules, {str(profile.name): profile for profile in training.profiles}
    asked = {profiles[question.column].name for question in card.questions}
    held = {
        "max_questions": len(asked) <= spec.max_questions,
        "max_points": all(abs(question.points).max() <= spec.max_points for question in card.questions),
        "max_lines": card.lines <= (rules.max_lines or card.lines),
        "require": set(rules.require) <= asked,
        "exclude": not asked & set(rules.exclude),
        "at_most_one": all(len(asked & set(rivals)) <= 1 for rivals in rules.at_most_one),
    }
    faults = [rule for rule, holds in held.items() if not holds]
    faults += [fault for q in card.questions for fault in _question_faults(q, profiles[q.column], rules)]
    if faults:
        raise RuntimeError(f"The fitted card breaks {', '.join(faults)}. This is a bug.")
    return card
