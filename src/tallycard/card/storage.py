"""Strict reading of a card's JSON form. docs/cards.md describes the format."""

import math
from dataclasses import replace
from typing import Any

from tallycard.card.question import Answer, Question
from tallycard.errors import InputError

FORMAT = "tallycard"
FORMAT_VERSION = 1
_LARGEST_POINTS = 10**6


def _typed(value: Any, name: str, *kinds: type) -> Any:
    if type(value) not in kinds or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError(f"{name} cannot be {value!r:.60}")
    return value


def _only(data: Any, name: str, keys: str) -> None:
    unknown = set(_typed(data, name, dict)) - set(keys.split())
    if unknown:
        raise ValueError(f"{name} has the unknown key {min(unknown)!r}")


def _answer(data: dict[str, Any]) -> Answer:
    _only(data, "an answer", "label points band values missing other names")
    band = None
    if "band" in data:
        low, high = (None if e is None else float(_typed(e, "a cut", int, float)) for e in data["band"])
        band = (low, high)
    if abs(_typed(data["points"], "points", int)) > _LARGEST_POINTS:
        raise ValueError(f"points cannot be {data['points']}")
    answer = Answer(
        data["points"],
        band,
        tuple(_typed(value, "a value", str) for value in _typed(data.get("values", []), "values", list)),
        _typed(data.get("missing", False), "missing", bool),
        _typed(data.get("other", False), "other", bool),
        tuple((k, _typed(v, "a name", str)) for k, v in _typed(data.get("names", {}), "names", dict).items()),
    )
    # A label says only how a band is worded. Its conditions are never read from it.
    wordings = [answer, replace(answer, whole=True), replace(answer, whole=True, lowest=True)]
    is_whole = all(edge is None or edge.is_integer() for edge in band or ())
    return next((one for one in wordings if is_whole and one.label == data.get("label")), answer)


def _question(data: dict[str, Any]) -> Question:
    _only(data, "a question", "column label kind answers")
    if data["kind"] not in ("number", "category"):
        raise ValueError(f"kind cannot be {data['kind']!r}")
    answers = tuple(_answer(answer) for answer in _typed(data["answers"], "answers", list))
    return Question(_typed(data["column"], "column", str), data["kind"], answers, _typed(data["label"], "label", str))


def _outcome(data: dict[str, Any], key: str) -> str:
    return _typed(data["outcome"][key], key, str)


def card_fields(data: Any, source: str) -> dict[str, Any]:
    """The arguments of `Scorecard` that this JSON value holds."""
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise InputError(f"{source} is not a tallycard card. Use a file written by `tallycard fit` or `save`.")
    version = data.get("format_version")
    if type(version) is int and version > FORMAT_VERSION:
        raise InputError(
            f"{source} has the newer card format {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade tallycard."
        )
    try:
        if version != FORMAT_VERSION:
            raise ValueError(f"format_version cannot be {version!r}")
        questions = tuple(_question(question) for question in _typed(data["questions"], "questions", list))
        if len({question.column for question in questions}) < len(questions):
            raise ValueError("a question appears twice")
        return {
            "questions": questions,
            "intercept": float(_typed(data["risk"]["intercept"], "intercept", int, float)),
            "slope": float(_typed(data["risk"]["slope"], "slope", int, float)),
            "target": _outcome(data, "target"),
            "positive": _outcome(data, "positive"),
            "negative": _outcome(data, "negative"),
            "about": {
                key: _typed(value, key, str, int, float, bool)
                for key, value in _typed(data["about"], "about", dict).items()
            },
        }
    except (KeyError, TypeError, ValueError, OverflowError) as error:
        cause = f"{error} is absent" if isinstance(error, KeyError) else error
        raise InputError(f"{source} is damaged: {cause}. Restore it from a copy, or fit it again.") from None
