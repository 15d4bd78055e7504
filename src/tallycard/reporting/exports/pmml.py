"""A PMML 4.4 Scorecard."""

import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from tallycard.card import Question, Scorecard
from tallycard.card.question import number_text
from tallycard.card.text import printable
from tallycard.card.values import is_flag, place_of
from tallycard.errors import InputError
from tallycard.reporting.exports.spellings import exact, lowered, number_spellings, number_tests

_OPERATORS = {"=": "equal", "<": "lessThan", "<=": "lessOrEqual"}
Test = tuple[str, str, str | float | None, int]  # Field, operator, value, and the place of the answer or -1.


def _apply(function: str, *arguments: Element | float | str) -> Element:
    element = Element("Apply", function=function)
    for argument in arguments:
        if isinstance(argument, Element):
            element.append(argument)
        elif isinstance(argument, str):
            SubElement(element, "Constant", dataType="string").text = argument
        else:
            SubElement(element, "Constant", dataType="double").text = repr(float(argument))
    return element


def _field(name: str) -> Element:
    return Element("FieldRef", field=name)


def _is_text(question: Question) -> bool:
    """A number of yes and no comes in as text, since an evaluator may take a boolean for a missing double."""
    return question.kind == "category" or is_flag(question.to_dict())


def _tests(question: Question, trimmed: str, lower: str, number: str) -> tuple[list[Test], int]:
    """The first test that holds gives the answer. Also the answer if none does."""
    tests: list[Test] = [(question.column, "isMissing", None, place_of(question.to_dict(), "missing"))]
    comparisons, otherwise = number_tests(question)
    if question.kind == "number":
        if _is_text(question):
            tests += [(lower, "equal", text, place) for text, place in lowered(question).items()]
            tests.append((number, "isMissing", None, -1))
        field = number if _is_text(question) else question.column
        tests += [(field, _OPERATORS[sign], value, place) for sign, value, place in comparisons]
    else:
        tests += [(trimmed, "equal", text, place) for text, place in exact(question).items()]
        words = lowered(question) | number_spellings(question)
        tests += [(lower, "equal", text, place) for text, place in words.items()]
    return tests, otherwise


def _add_attributes(characteristic: Element, question: Question, tests: list[Test], otherwise: int) -> None:
    """A row that meets no attribute has no score, so the last one leaves out what the card has no answer for."""

    def predicate(field: str, operator: str, value: str | float | None) -> Element:
        text = {} if value is None else {"value": value if isinstance(value, str) else number_text(value)}
        return Element("SimplePredicate", text, field=field, operator=operator)

    points, last = question.points.tolist(), Element("True")
    if refused := [test for test in tests if test[3] < 0]:
        last = Element("CompoundPredicate", booleanOperator="and")
        last.extend(predicate(f, "isNotMissing" if v is None else "notEqual", v) for f, _, v, _ in refused)
        SubElement(last, "True")
    for *test, place in (test for test in tests if test[3] >= 0):
        SubElement(characteristic, "Attribute", partialScore=str(points[place])).append(predicate(*test))  # type: ignore[arg-type]
    if otherwise >= 0:
        SubElement(characteristic, "Attribute", partialScore=str(points[otherwise])).append(last)


def _points_expression(question: Question, tests: list[Test], otherwise: int) -> Element:
    """For a second total, which a Scorecard has no room for."""
    by_place: dict[int, list[Element]] = {}
    for field, operator, value, place in (test for test in tests if test[3] >= 0):
        by_place.setdefault(place, []).append(_apply(operator, _field(field), *[] if value is None else [value]))
    points, expression = question.points.tolist(), _apply("+", question.points[otherwise], 0)
    if question.kind == "number":
        for field, operator, value, place in (test for test in tests[::-1] if test[2] is not None):
            expression = _apply("if", _apply(operator, _field(field), value or 0.0), points[place], expression)
    else:
        for place, holds in by_place.items():
            expression = _apply("if", _apply("or", *holds, holds[0]), points[place], expression)
    return _apply("if", _apply("isMissing", _field(question.column)), points[tests[0][3]], expression)


def card_pmml(card: Scorecard, scaled: Scorecard | None = None) -> str:
    columns = {question.column for question in card.questions}

    def unused(name: str) -> str:
        return unused(f"tallycard_{name}") if name in columns else name

    def add_output(name: str, expression: Element, is_text: bool = False) -> None:
        optype, data_type = ("categorical", "string") if is_text else ("continuous", "double")
        about = {"name": unused(name), "feature": "transformedValue", "optype": optype, "dataType": data_type}
        SubElement(output, "OutputField", about).append(expression)

    root = Element("PMML", xmlns="http://www.dmg.org/PMML-4_4", version="4.4")
    SubElement(SubElement(root, "Header", description=printable(card.heading)), "Application", name="tallycard")
    fields = SubElement(root, "DataDictionary")
    model = SubElement(root, "Scorecard", functionName="regression", useReasonCodes="false", initialScore="0")
    parts = ("MiningSchema", "Output", "LocalTransformations", "Characteristics")
    schema, output, derived, characteristics = (SubElement(model, part) for part in parts)
    total, score = unused("total"), unused("score")
    SubElement(fields, "DataField", name=total, optype="continuous", dataType="double")
    SubElement(schema, "MiningField", name=total, usageType="target")
    scaled_total = _apply("*", 0, _field(score))  # Missing if the score is.
    for number, question in enumerate(card.questions, 1):
        optype, data_type = ("categorical", "string") if _is_text(question) else ("continuous", "double")
        SubElement(fields, "DataField", name=question.column, optype=optype, dataType=data_type)
        SubElement(schema, "MiningField", name=question.column)
        trimmed, lower, as_number = (unused(f"{form}_{number}") for form in ("trimmed", "lowered", "number"))
        if _is_text(question):
            spaced = _apply("trimBlanks", _apply("replace", _field(question.column), r"[\s\u00a0]+", " "))
            for name, expression in ((trimmed, spaced), (lower, _apply("lowercase", _field(trimmed)))):
                SubElement(derived, "DerivedField", name=name, optype=optype, dataType=data_type).append(expression)
            if question.kind == "number":
                SubElement(derived, "DerivedField", name=as_number, optype="continuous", dataType="double").append(
                    _field(trimmed)
                )
        tests = _tests(question, trimmed, lower, as_number)
        _add_attributes(SubElement(characteristics, "Characteristic", name=question.column), question, *tests)
        if scaled:
            scaled_total = _apply("+", scaled_total, _points_expression(scaled.questions[number - 1], *tests))
    if not card.questions:  # PMML wants at least one.
        SubElement(SubElement(SubElement(characteristics, "Characteristic"), "Attribute", partialScore="0"), "True")
    SubElement(output, "OutputField", name=score, feature="predictedValue", optype="continuous", dataType="double")
    if card.has_risks:
        against = _apply("+", -card.intercept, _apply("*", -card.slope, _field(score)))
        add_output("risk", _apply("/", 1, _apply("+", 1, _apply("exp", against))))
    if "risk_group" in (table := card.risk_table()):
        groups = Element("Discretize", field=score, dataType="string")
        for name, totals in table.groupby("risk_group", sort=False)["score"]:
            ends = {"leftMargin": str(totals.min()), "rightMargin": str(totals.max()), "closure": "closedClosed"}
            SubElement(SubElement(groups, "DiscretizeBin", binValue=str(name)), "Interval", ends)
        add_output("risk_group", groups, is_text=True)
    if scaled:
        add_output("scaled_score", scaled_total)
    indent(root)
    text = tostring(root, encoding="unicode")
    if control := re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", text):
        raise InputError(
            f"XML cannot hold the character {control[0]!r}, which is in a column name or category. Remove it."
        )
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'
