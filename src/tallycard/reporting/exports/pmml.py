"""A PMML 4.4 Scorecard."""

import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from tallycard.card import Question, Scorecard
from tallycard.card.question import number_text
from tallycard.card.text import printable, title
from tallycard.errors import InputError
from tallycard.reporting.exports.spellings import answer_of_text, number_tests

_OPERATORS = {"=": "equal", "<": "lessThan"}


def _apply(function: str, *arguments: Element | float) -> Element:
    element = Element("Apply", function=function)
    for argument in arguments:
        if isinstance(argument, Element):
            element.append(argument)
        else:
            SubElement(element, "Constant", dataType="double").text = repr(float(argument))
    return element


def _attributes(question: Question, field: str) -> list[tuple[int, Element]]:
    """(points, predicate). The first that holds gives the points."""

    def test(operator: str, value: str) -> Element:
        return Element("SimplePredicate", field=field, operator=operator, value=value)

    answers = question.answers
    tests = [(question.if_missing.points, Element("SimplePredicate", field=question.column, operator="isMissing"))]
    if question.kind == "category":
        tests += [
            (answers[i].points, test("equal", text))
            for text, i in answer_of_text(question).items()
            if not answers[i].other
        ]
        return [*tests, (next(answer.points for answer in answers if answer.other), Element("True"))]
    comparisons, otherwise = number_tests(question)
    tests += [(points, test(_OPERATORS[sign], number_text(value))) for sign, value, points in comparisons]
    return [*tests, (otherwise, Element("True"))]


def card_pmml(card: Scorecard) -> str:
    columns = {question.column for question in card.questions}

    def unused(name: str) -> str:
        return unused(f"tallycard_{name}") if name in columns else name

    root = Element("PMML", xmlns="http://www.dmg.org/PMML-4_4", version="4.4")
    SubElement(
        SubElement(root, "Header", description=printable(title(card.target, card.positive))),
        "Application",
        name="tallycard",
    )
    fields = SubElement(root, "DataDictionary")
    model = SubElement(root, "Scorecard", functionName="regression", useReasonCodes="false", initialScore="0")
    parts = ("MiningSchema", "Output", "LocalTransformations", "Characteristics")
    schema, output, derived, characteristics = (SubElement(model, part) for part in parts)
    total, score = unused("total"), unused("score")
    SubElement(fields, "DataField", name=total, optype="continuous", dataType="double")
    SubElement(schema, "MiningField", name=total, usageType="target")
    for number, question in enumerate(card.questions, 1):
        field = question.column
        optype, data_type = ("continuous", "double") if question.kind == "number" else ("categorical", "string")
        SubElement(fields, "DataField", name=field, optype=optype, dataType=data_type)
        SubElement(schema, "MiningField", name=field)
        if question.kind == "category":
            field = unused(f"lowered_{number}")
            lowered = _apply("lowercase", _apply("trimBlanks", Element("FieldRef", field=question.column)))
            SubElement(derived, "DerivedField", name=field, optype=optype, dataType=data_type).append(lowered)
        characteristic = SubElement(characteristics, "Characteristic", name=question.column)
        for points, predicate in _attributes(question, field):
            SubElement(characteristic, "Attribute", partialScore=str(points)).append(predicate)
    if not card.questions:  # PMML wants at least one.
        SubElement(SubElement(SubElement(characteristics, "Characteristic"), "Attribute", partialScore="0"), "True")
    SubElement(output, "OutputField", name=score, feature="predictedValue", optype="continuous", dataType="double")
    against = _apply("+", -card.intercept, _apply("*", -card.slope, Element("FieldRef", field=score)))
    risk = SubElement(
        output, "OutputField", name=unused("risk"), feature="transformedValue", optype="continuous", dataType="double"
    )
    risk.append(_apply("/", 1, _apply("+", 1, _apply("exp", against))))
    indent(root)
    text = tostring(root, encoding="unicode")
    if control := re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", text):
        raise InputError(
            f"XML cannot hold the character {control[0]!r}, which is in a column name or category. Remove it."
        )
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'
