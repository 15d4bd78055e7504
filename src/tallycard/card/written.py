"""The YAML form of a card, which a person can write. docs/own-cards.md describes it.

It is read from YAML's own nodes, which know their lines and keep `yes`, `no` and `01` as they were typed.
"""

import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import yaml

from tallycard.card.groups import read_groups
from tallycard.card.question import Question
from tallycard.card.spelling import fold, label_key
from tallycard.card.storage import plain_about, training_facts
from tallycard.card.written_answers import (
    Line,
    category_answers,
    looks_like_numbers,
    number_answers,
    split_parts,
    written_label,
)
from tallycard.errors import InputError, suggestion
from tallycard.utils.yaml_files import checked_yaml

Node = Any
_TOP_KEYS = ("title", "outcome", "questions", "risk", "risk_groups", "special", "about", "training")
_QUESTION_KEYS = ("label", "unit", "kind", "answers", "names", "case_sensitive", "reason", "reason_code")


def _fault(node: Node, cause: str) -> InputError:
    return InputError(f"line {node.start_mark.line + 1}: {cause.rstrip('.')}")


def _text(node: Node) -> str:
    if not isinstance(node, yaml.ScalarNode) or not node.value.strip():
        raise _fault(node, "a word or a number belongs here. Write one")
    return str(node.value)


def _pairs(node: Node) -> list[tuple[Node, Node]]:
    if not isinstance(node, yaml.MappingNode):
        raise _fault(node, '`key: value` pairs belong here, such as {"<= 100": 0, "> 100": 2}')
    return list(node.value)


def _entries(node: Node, known: Sequence[str] | None = None, needed: Sequence[str] = ()) -> dict[str, Node]:
    entries = {}
    for key, value in _pairs(node):
        if known is not None and _text(key) not in known:
            raise _fault(key, f"the key {key.value!r} is not known. {suggestion(key.value, known)}")
        if _text(key) in entries:
            raise _fault(key, f"{key.value!r} appears twice. Keep one")
        entries[key.value] = value
    for name in needed:
        if name not in entries:
            raise _fault(node, f"the key {name!r} is absent. Add it")
    return entries


def _lines(node: Node) -> list[Line]:
    lines = []
    for key, value in _pairs(node):
        if not re.fullmatch(r"[-+]?\d{1,6}", _text(value)):
            raise _fault(value, f"points must be a whole number, not {value.value!r}")
        is_list = isinstance(key, yaml.SequenceNode)
        parts = [_text(item).strip() for item in key.value] if is_list else split_parts(_text(key))
        lines.append(Line(key.start_mark.line + 1, parts, int(value.value)))
    if not lines or not all(line.parts for line in lines):
        raise _fault(node, "a question needs answers. Add them")
    return lines


def _question(column: str, node: Node, special: list[Line], seen: Any) -> Question:
    is_long = any(not isinstance(value, yaml.ScalarNode) for _, value in _pairs(node))
    keys = _entries(node, _QUESTION_KEYS, ["answers"]) if is_long else {"answers": node}
    texts = {key: _text(keys[key]) for key in keys if key not in ("answers", "names")}
    lines, names = _lines(keys["answers"]), dict[str, str]()
    for name, values in _entries(keys["names"]).items() if "names" in keys else ():
        names |= {_text(value): name for value in (values.value if isinstance(values, yaml.SequenceNode) else [values])}
    kind: Any = texts.pop("kind", "number" if looks_like_numbers(lines) else "category")
    if kind not in ("number", "category"):
        raise _fault(keys["kind"], f"kind must be number or category, not {kind!r}")
    listed = {part.removeprefix("code ") for line in lines for part in line.parts}
    for line in special:  # A question's own line for a code comes first.
        if codes := [("code " if kind == "number" else "") + code for code in line.parts if code not in listed]:
            lines.append(line._replace(parts=codes))
    keep_case = label_key(texts.pop("case_sensitive", "no")) == "1"
    answers = number_answers(lines, names) if kind == "number" else category_answers(lines, names, keep_case)
    return Question(
        column, kind, tuple(answers), texts.pop("label", column), case_sensitive=keep_case, seen=seen, **texts
    )


def _number(node: Node) -> float:
    try:
        if math.isfinite(number := float(_text(node))):
            return number
    except ValueError:
        pass
    raise _fault(node, "a number belongs here. Write one")


def _fields(root: Node) -> dict[str, Any]:
    if not isinstance(root, yaml.MappingNode):
        raise InputError("it is not a card. Use a file from `tallycard fit`, or write one with outcome and questions")
    top = _entries(root, _TOP_KEYS, ["questions"])
    outcome = {"target": "outcome", "positive": "1"}
    if "outcome" in top:
        named = _entries(top["outcome"], ("target", "positive", "negative", "bad"), ["target"])
        outcome |= {key: _text(value) for key, value in named.items()}
    outcome.setdefault("negative", {"1": "0", "0": "1", "yes": "no", "no": "yes"}.get(fold(outcome["positive"]), ""))
    plain = {key: yaml.SafeLoader("").construct_document(top[key]) for key in ("about", "training") if key in top}
    about = {"status": "written", "percent": "as shown"}
    try:
        about = plain_about(plain.get("about", about)) | ({"bad": outcome.pop("bad")} if "bad" in outcome else {})
        seen = {str(column): training_facts(facts) for column, facts in plain.get("training", {}).items()}
    except (ValueError, AttributeError, TypeError) as error:
        raise _fault(top.get("about") or top["training"], f"{error}. Delete about and training") from None
    special = _lines(top["special"]) if "special" in top else []
    questions = tuple(
        _question(name, node, special, seen.get(name)) for name, node in _entries(top["questions"]).items()
    )
    if len({fold(question.column) for question in questions}) < len(questions):
        raise _fault(top["questions"], "two questions ask about one column. Keep one")
    fields: dict[str, Any] = outcome | {"questions": questions, "about": about, "has_risks": "risk" in top}
    if "risk" in top:
        terms = _entries(top["risk"], ("intercept", "slope"), ("intercept", "slope"))
        fields |= {key: _number(value) for key, value in terms.items()}
    if "risk_groups" in top:
        groups = {name: _text(value) for name, value in _entries(top["risk_groups"]).items()}
        try:
            fields["risk_groups"] = read_groups(groups)
        except InputError as error:
            raise _fault(top["risk_groups"], str(error)) from None
    return fields | ({"title": _text(top["title"])} if "title" in top else {})


def written_fields(text: bytes, source: str) -> dict[str, Any]:
    """The arguments of `Scorecard` that this YAML holds."""
    with checked_yaml(text, source):
        return _fields(yaml.compose(text, yaml.SafeLoader))


def _flow(value: Any) -> str:
    """One line of YAML. Text is always quoted, unless it is a plain word."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_flow, value))}]"
    if isinstance(value, str) and not (re.fullmatch(r"[A-Za-z][\w -]*\w", value) and yaml.safe_load(value) == value):
        return json.dumps(value, ensure_ascii=not value.isprintable())
    return yaml.safe_dump(value, allow_unicode=True, width=math.inf).splitlines()[0]


def _question_yaml(question: Question) -> list[str]:
    labels = [written_label(answer, question.kind == "number") for answer in question.answers]
    names: dict[str, list[str]] = {}
    for value, name in (pair for answer in question.answers for pair in answer.names):
        names.setdefault(name, []).append(value)
    is_clear = looks_like_numbers([Line(0, split_parts(label), 0) for label in labels]) == (question.kind == "number")
    more = {"label": question.label != question.column and question.label, "kind": not is_clear and question.kind}
    keys = [f"    {key}: {_flow(value)}" for key, value in (more | question.extras | {"names": names}).items() if value]
    indent, answers = " " * (6 if keys else 4), []
    for label, answer in zip(labels, question.answers, strict=True):
        key = _flow(label)  # YAML takes a very long key only after a question mark.
        answers.append(
            f"{indent}? {key}\n{indent}: {answer.points}" if len(key) > 900 else f"{indent}{key}: {answer.points}"
        )
    return [f"  {_flow(question.column)}:", *keys, *["    answers:"] * bool(keys), *answers]


def card_yaml(questions: Sequence[Question], card: Mapping[str, Any]) -> str:
    """`card` is the JSON form of a card with these questions."""
    lines = [f"title: {_flow(card['title'])}"] if "title" in card else []
    lines += [f"outcome: {_flow({key: label for key, label in card['outcome'].items() if label})}"]
    lines += ["questions:" if questions else "questions: {}", *(line for q in questions for line in _question_yaml(q))]
    if card["risk"]:
        lines.append(f"risk: {_flow(card['risk'])}")
    if "risk_groups" in card:
        lines.append(f"risk_groups: {_flow({group['name']: group['range'] for group in card['risk_groups']})}")
    lines += ["", "# How the card was made. Leave this as it is: it shows that the card has been edited, once it has."]
    lines += [f"{key}: {_flow(card[key])}" for key in ("about", "training") if key in card]
    return "\n".join(lines) + "\n"
