"""Tells whether a card still says what its status and risks were worked out for, and how two cards differ."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

from tallycard.card.answer import Answer
from tallycard.card.question import Question
from tallycard.card.results import plain_points, signed

# What `about` says that is still true after an edit.
_KEPT_AFTER_EDIT = ("source", "data_hash", "training_table", "percent", "bad", "window", "date", "date_format")
# How many hexadecimal digits of the hash a card stores.
_FINGERPRINT_DIGITS = 16


def seal(questions: Sequence[Question], base: float = 0) -> dict[str, str]:
    """Return what `about` holds to show a later edit. Units have a hash of their own, which older cards lack."""
    return {"fingerprint": fingerprint(questions, base), "unit_fingerprint": _unit_fingerprint(questions)}


def _unit_fingerprint(questions: Sequence[Question]) -> str:
    return _hash([f"{question.column!r} {question.unit!r}" for question in questions if question.unit])


def _hash(lines: Sequence[str]) -> str:
    return hashlib.sha256("\n".join(sorted(lines)).encode()).hexdigest()[:_FINGERPRINT_DIGITS]


def fingerprint(questions: Sequence[Question], base: float = 0) -> str:
    """Return a hash of all that decides a total, and of none of the wording or the order.

    Stored cards hold it, so the text that is hashed must never change.
    """
    lines = [_fingerprint_line(question, answer) for question in questions for answer in question.answers]
    lines += [f"{question.column!r} lacks {value!r}" for question in questions for value in question.missing_values]
    return _hash([*lines, f"base {plain_points(base)}"] if base else lines)


def _fingerprint_line(question: Question, answer: Answer) -> str:
    band = None
    if answer.band:
        # Adding 0.0 gives 5 and 5.0 one spelling, and -0.0 and 0.0 too.
        band = [None if end is None else end + 0.0 for end in answer.band]
    return (
        f"{question.column!r} {question.case_sensitive} {plain_points(answer.points)} {band} "
        f"{answer.closed} {sorted(answer.values)} {answer.missing} {answer.other}"
    )


def is_edited(questions: Sequence[Question], base: float, about: Mapping[str, Any]) -> bool:
    """Return whether the questions differ from those that `about` was written for.

    A card in format 1 may have no fingerprint, and is caught here only if it breaks its own limits.
    """
    if "fingerprint" in about:
        return any(about.get(key, value) != value for key, value in seal(questions, base).items())
    if "status" not in about:
        return False
    if _exceeds(len(questions), about.get("max_questions")):
        return True
    answers = [answer for question in questions for answer in question.answers]
    return any(_exceeds(abs(answer.points), about.get("max_points")) for answer in answers)


def _exceeds(number: float, limit: Any) -> bool:
    return isinstance(limit, int) and number > limit


def as_edited(about: Mapping[str, Any]) -> dict[str, Any]:
    """Return `about` for a card that has been edited: without its status and figures, and with its risks stale."""
    kept = {key: about[key] for key in _KEPT_AFTER_EDIT if key in about}
    return kept | {"status": "edited", "risks": "stale"}


def changed_lines(old: Sequence[Question], new: Sequence[Question]) -> list[str]:
    """Return a line for each answer that was removed (-), added (+) or given other points (~), sorted by column."""
    before = _points_by_answer(old)
    after = _points_by_answer(new)
    changes = []
    for column in sorted(before | after):
        changes += _column_changes(column, before.get(column, {}), after.get(column, {}))
    return changes


def changed_base(old: float, new: float) -> list[str]:
    """Return the line for a base score that differs, if it does."""
    return [] if old == new else [f"~ base score: {signed(old)} to {signed(new)}"]


def _points_by_answer(questions: Sequence[Question]) -> dict[str, dict[str, float]]:
    """Return the points by column, and then by the answer's label."""
    points = {}
    for question in questions:
        points[question.column] = {answer.label: answer.points for answer in question.answers}
    return points


def _column_changes(column: str, before: dict[str, float], after: dict[str, float]) -> list[str]:
    changes = []
    for label in before | after:
        if label not in after:
            changes.append(f"- {column}: {label} ({signed(before[label])})")
        elif label not in before:
            changes.append(f"+ {column}: {label} ({signed(after[label])})")
        elif before[label] != after[label]:
            changes.append(f"~ {column}: {label} ({signed(before[label])} to {signed(after[label])})")
    return changes
