"""Each export, run in an engine of its kind, gives the card's own totals and risks."""

import ast
import io
import os
import shutil
import sqlite3
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import duckdb
import numpy as np
import openpyxl
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from support import ROOT, awkward_card, edge_cases, run_process

from tallycard import Scorecard

pytestmark = pytest.mark.filterwarnings("ignore::tallycard.TallycardWarning")


@pytest.fixture(params=["plain", "awkward", "empty"])
def card(request, cli):
    card = Scorecard.load(ROOT / "tests/compat/stored/card-format-1.json")
    if request.param == "awkward":
        card = awkward_card()
    elif request.param == "empty":
        card = replace(card, questions=())
    card.save("card.json")
    return card


def assert_equal_to_card(card, rows, results):
    scores, risks = zip(*results, strict=True)
    assert list(scores) == card.score(rows).tolist()
    assert np.array(risks) == pytest.approx(card.risk(rows), abs=1e-12)


def records(rows):
    return rows.astype(object).where(rows.notna(), None).to_dict("records")


@pytest.mark.parametrize("as_text", [False, True])
def test_sql_in_sqlite_and_duckdb(cli, card, as_text):
    name = 'my "cases"; --'
    rows = edge_cases(card)
    query = cli("export", "card.json", "--format", "sql", "--table", name).out
    stored = rows.astype("str").fillna("") if as_text else rows
    with sqlite3.connect(":memory:") as lite, duckdb.connect() as duck:
        stored.to_sql(name, lite, index=False)
        duck.register("frame", stored.astype(dict.fromkeys(stored.select_dtypes("str"), object)))
        duck.execute('CREATE TABLE "my ""cases""; --" AS SELECT * FROM frame')
        for engine in (lite, duck):
            cursor = engine.execute(query)
            assert [column[0].removeprefix("card_") for column in cursor.description[-2:]] == ["score", "risk"]
            assert_equal_to_card(card, rows, [row[-2:] for row in cursor.fetchall()])


def test_python_with_only_the_standard_library(cli, card):
    rows = edge_cases(card)
    module = {"__name__": "card"}
    cli("export", "card.json", "--format", "python", "--out", "card.py")
    exec(Path("card.py").read_text(), module)
    assert_equal_to_card(card, rows, [(module["score"](row), module["risk"](row)) for row in records(rows)])
    piped = run_process(sys.executable, "-I", "-S", "card.py", input=rows.to_csv(index=False)).out
    assert_equal_to_card(card, rows, pd.read_csv(io.StringIO(piped)).iloc[:, -2:].to_numpy())


def test_the_files_that_make_the_python_export_share_no_name(cli):
    awkward_card().save("card.json")
    names = []
    for statement in ast.parse(cli("export", "card.json", "--format", "python").out).body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            names.append(statement.name)
        elif isinstance(statement, ast.Assign | ast.AnnAssign):
            variables = [node for node in ast.walk(statement) if isinstance(node, ast.Name)]
            names += [variable.id for variable in variables if isinstance(variable.ctx, ast.Store)]
    assert {"CARDS", "score", "fold"} <= set(names)
    assert [name for name, count in Counter(names).items() if count > 1] == []


def test_the_workbook_in_a_formula_engine(cli, card):
    import formulas

    cli("export", "card.json", "--format", "xlsx", "--out", "card.xlsx")
    book = openpyxl.load_workbook("card.xlsx")
    rows = edge_cases(card)
    count = len(card.questions)
    assert len(book["Card"].data_validations.dataValidation) == count
    assert [book["Card"][f"A{5 + i}"].value for i in range(count)] == [question.label for question in card.questions]
    assert "f" not in {cell.data_type for cells in (*book["Lookup"].iter_rows(), book["Card"]["A"]) for cell in cells}
    model = formulas.ExcelModel().loads("card.xlsx").finish()

    def calculate(values):
        inputs = {f"'[card.xlsx]CARD'!B{5 + i}": "(missing)" if v is None else v for i, v in enumerate(values)}
        cells = model.calculate(inputs)
        return [cells[f"'[card.xlsx]CARD'!D{row}"].value[0, 0] for row in (6 + count, 7 + count)]

    assert_equal_to_card(card, rows, [calculate([row[q.column] for q in card.questions]) for row in records(rows)])
    kinds = [rule.type for rule in book["Card"].data_validations.dataValidation if rule.showErrorMessage]
    assert kinds == ["custom" if question.kind == "number" else "list" for question in card.questions]


@pytest.mark.slow
def test_pmml_in_an_evaluator(cli, card):
    if not shutil.which("java"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the PMML evaluator needs Java")
    from pypmml import Model

    model = Model.fromString(cli("export", "card.json", "--format", "pmml").out)
    rows = edge_cases(card)
    score = "tallycard_score" if "score" in rows else "score"
    results = [model.predict(row) for row in records(rows)]
    assert_equal_to_card(card, rows, [(result[score], result["risk"]) for result in results])


def test_markdown_and_latex_keep_text_as_text(cli):
    card = awkward_card()
    card.save("card.json")
    tokens = MarkdownIt().enable("table").parse(cli("export", "card.json", "--format", "markdown").out)
    inline = [token.children for token in tokens if token.type == "inline"]
    assert {child.type for children in inline for child in children} == {"text"}
    texts = {"".join(child.content for child in children) for children in inline}
    assert {answer.label for question in card.questions for answer in question.answers} <= texts
    latex = cli("export", "card.json", "--format", "latex").out
    assert r"100\% \textbackslash{}input\{x\}" in latex
    assert r"\input" not in latex


def test_scaled_pmml_compares_the_text_of_a_flag_with_text_alone():
    from xml.etree.ElementTree import fromstring

    from tallycard.card import Answer, Question, Scorecard
    from tallycard.reporting.exports.pmml import card_pmml

    answers = (Answer(0, (None, 1), missing=True, whole=True, lowest=True), Answer(2, (1, None), whole=True))
    card = Scorecard((Question("smoker", "number", answers, "smoker"),), -1.0, 0.5)
    tests = fromstring(card_pmml(card, card.scaled())).findall(".//{*}Apply[@function='equal']")
    constants = [constant for test in tests for constant in test.findall("{*}Constant")]
    assert {constant.text for constant in constants} >= {"yes", "no", None}
    assert {constant.get("dataType") for constant in constants} == {"string"}
