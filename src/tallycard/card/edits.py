"""Whether a card still says what its status and risks were worked out for."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

from tallycard.card.question import Question
from tallycard.card.results import signed

_KEPT = ("source", "data_hash", "percent", "bad")


def fingerprint(questions: Sequence[Question]) -> str:
    """Of all that decides a total, and none of the wording. Stored cards hold it, so it must never change."""
    lines = [
        f"{q.column!r} {q.case_sensitive} {a.points} {a.band and [e if e is None else e + 0.0 for e in a.band]} "
        f"{a.closed} {sorted(a.values)} {a.missing} {a.other}"
        for q in questions
        for a in q.answers
    ]
    return hashlib.sha256("\n".join(sorted(lines)).encode()).hexdigest()[:16]


def is_edited(questions: Sequence[Question], about: Mapping[str, Any]) -> bool:
    if "fingerprint" in about:
        return about["fingerprint"] != fingerprint(questions)
    # An older card can only be caught past its own limits, or by a label that no longer fits.
    widest = max((abs(answer.points) for question in questions for answer in question.answers), default=0)
    limits = [(about.get("max_points"), widest), (about.get("max_questions"), len(questions))]
    return "status" in about and any(isinstance(limit, int) and found > limit for limit, found in limits)


def as_edited(about: Mapping[str, Any]) -> dict[str, Any]:
    return {key: about[key] for key in _KEPT if key in about} | {"status": "edited", "risks": "stale"}


def changed_lines(old: Sequence[Question], new: Sequence[Question]) -> list[str]:
    """- removed, + added, ~ changed."""
    before, after = ({(q.column, a.label): a.points for q in card for a in q.answers} for card in (old, new))
    changes = []
    for line in sorted(before | after, key=lambda line: line[0]):
        name = ": ".join(line)
        if line not in after:
            changes.append(f"- {name} ({signed(before[line])})")
        elif line not in before:
            changes.append(f"+ {name} ({signed(after[line])})")
        elif before[line] != after[line]:
            changes.append(f"~ {name} ({signed(before[line])} to {signed(after[line])})")
    return changes
