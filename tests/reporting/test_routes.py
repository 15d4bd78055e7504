"""One table of awkward values through every route. Each agrees, or says that it cannot."""

import csv
import io
import json
import math
import os
import shutil
import sys
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sqlglot
from support import awkward_card, run_process

from tallycard import InputError, Scorecard
from tallycard.reporting.exports.dialects import DIALECTS
from tallycard.reporting.exports.sql import card_sql

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CARD = """
outcome: {target: bad, positive: "1"}
questions:
  ratio:
    missing_values: [99]
    answers: {"< 0.1": 0, "0.1 to < 0.7": 1, "0.7 to 2.5": 2, "> 2.5": 3, code -9: 4, missing: 5}
  flag: {"0": 0, 1 or more: 10}
  owner: {yes: 20, no: 0, missing: 40}
  town: {İzmir: 100, izmir: 200, ΒΟΛΟΣ: 300, None: 400, NA: 500, new york: 600, missing: 700, anything else: 0}
  stage: {1: 0, 2: 1000, 3: 2000}
  gene: {case_sensitive: true, answers: {AA: 0, Aa: 3000, aa: 6000}}
  branch: {"042": 0, "0042": 7}
risk: {intercept: -1, slope: 0.0005}
risk_groups: {low: 0 to 9, "it's high": 10 or more}
"""
USUAL = {"ratio": 0.0, "flag": 0, "owner": "no", "town": "Oslo", "stage": 1, "gene": "AA", "branch": "042"}
# column: [(value, points, or None if no route may score it)]
VALUES = {
    "ratio": [
        (0.1, 1), (math.nextafter(0.1, 0), 0), (0.7, 2), (2.5, 2), (math.nextafter(2.5, 3), 3), (-9.0, 4), (-9, 4),
        (None, 5), (1e-7, 0), (math.inf, 3), (np.float32(0.7), 2), (Decimal("0.700"), 2), ("0.7", 2), (" 3 ", 3),
        ("1e-05", 0), ("NA", 5), ("4o", None), ("1.2.3", None), (">3", 3), ("<1", None),
        ("1d", None), ("1e400", 3), ("-1e400", 0), ("1e-400", 0), ("99", 5), (99.0, 5),
    ],
    "flag": [(True, 10), (False, 0), (1, 10), (3.0, 10), ("TRUE", 10), ("yes", 10), (None, None)],
    "owner": [(True, 20), (False, 0), (1, 20), (0.0, 0), ("Y", 20), (" Yes ", 20), (None, 40), ("maybe", None)],
    "town": [
        ("İzmir", 100), ("izmir", 200), ("ΒΟΛΟΣ", 300), ("βολος", 300), ("None", 400), ("NA", 500),
        ("New  York", 600), ("new york\u00a0", 600), (None, 700), ("n/a", 700), ("Paris", 0),
    ],
    "stage": [(2, 1000), (3.0, 2000), ("02", 1000), ("3.00", 2000), (Decimal("2.000"), 1000), (4, None), (None, None)],
    "gene": [("Aa", 3000), ("aa", 6000), ("aA", None)],
    "branch": [("0042", 7), ("42", None)],
}  # fmt: skip
OUT_OF_RANGE = ("1e400", "-1e400", "1e-400")
CASES = [(USUAL | {column: value}, points) for column, pairs in VALUES.items() for value, points in pairs]


@pytest.fixture
def card(cli):
    Path("card.yaml").write_text(CARD)
    return Scorecard.load("card.yaml")


def check(route, cannot=(), skip=lambda row: False):
    """`route` gives a row's total, or None. It may refuse a ratio that is in `cannot`, and never gets one wrong."""
    wrong = []
    for row, points in CASES:
        if skip(row):
            continue
        total = route(row)
        is_excused = total is None and row["ratio"] in cannot
        if total != points and not is_excused:
            wrong.append(f"{row} gave {total}, not {points}")
    assert wrong == []


def as_csv(row, **options):
    out = io.StringIO()
    csv.writer(out, **options).writerows([row, row.values()])
    return out.getvalue()


def plain(row):
    """Return the row with floats for the types of number that JSON and the drivers lack."""
    return {key: float(str(value)) if isinstance(value, Decimal | np.float32) else value for key, value in row.items()}


def test_python(card):
    def route(row):
        with suppress(InputError):
            return card.score(pd.DataFrame({name: [value] for name, value in row.items()}))[0]

    check(route)


def test_the_score_command(card, capsys):
    from tallycard.cli import main

    def route(row):
        Path("row.csv").write_text(as_csv(row))
        code = main(["score", "card.yaml", "row.csv"])
        return None if code == 2 else pd.read_csv(io.StringIO(capsys.readouterr().out))["score"][0]

    check(route)


def test_the_script(cli, card):
    module = {"__name__": "card"}
    exec(cli("export", "card.yaml", "--format", "python").out, module)

    def route(row):
        with suppress(ValueError):
            return module["score"](row)

    check(route)


@pytest.mark.parametrize(
    ("encoding", "delimiter", "ratio"), [("utf-8-sig", ",", 0.7), ("cp1252", ";", "0,7"), ("utf-16", "\t", "1%")]
)
def test_the_script_reads_what_excel_saves(cli, card, encoding, delimiter, ratio):
    cli("export", "card.yaml", "--format", "python", "--scale", "600,50,20", "--out", "card.py")
    Path("rows.csv").write_bytes(as_csv(USUAL | {"ratio": ratio, "town": "Köln"}, delimiter=delimiter).encode(encoding))
    with Path("rows.csv").open("rb") as rows:
        done = run_process(sys.executable, "-I", "-S", "card.py", stdin=rows)
    ours = pd.read_csv(io.StringIO(cli("score", "card.yaml", "rows.csv", "--scale", "600,50,20").out))
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(done.out)), ours)
    assert ours["score"][0] == 2
    assert "unseen category 'Köln'" in done.err


@pytest.mark.parametrize("body", ["json", "csv"])
def test_serving(card, tmp_path, body):
    import mlflow.pyfunc
    from mlflow.exceptions import MlflowException
    from mlflow.pyfunc import scoring_server

    from tallycard.tracking.model_files import write_model

    model = mlflow.pyfunc.load_model(str(write_model(card, tmp_path)))

    def post(data, kind):
        return json.loads(scoring_server.invocations(data.encode(), kind, model, None).response)["predictions"][0]

    def route(row):
        with suppress(MlflowException):
            if body == "csv":
                return post(as_csv(row), "text/csv")["score"]
            return post(json.dumps({"dataframe_records": [plain(row)]}), "application/json")["score"]

    check(route)
    explained = post(
        json.dumps({"dataframe_records": [USUAL | {"flag": 1}], "params": {"explain": True}}), "application/json"
    )
    assert explained["points_flag"] == 10
    assert explained["risk_group"] == "it's high"
    assert explained["reason_1"] == "2. flag: 1 or more (+10)"


@pytest.mark.parametrize(
    ("engine", "dialect"),
    [
        ("sqlite", "standard"),
        ("duckdb", "standard"),
        ("postgres", "standard"),
        ("postgres", "postgres"),
        ("mariadb", "mysql"),
        pytest.param("spark", "spark", marks=pytest.mark.slow),
    ],
)
def test_sql(cli, card, request, engine, dialect):
    database = request.getfixturevalue(f"{engine}_database")
    query = cli("export", "card.yaml", "--format", "sql", "--dialect", dialect, "--scale", "600,50,20").out
    rows = [row for row, _ in CASES if not (engine == "mariadb" and row["ratio"] == math.inf)]  # It has no infinity.
    results = database.results(query, rows)

    def route(row):
        score, risk, group, scaled = results[id(row)][-4:]
        if score is not None:
            frame = pd.DataFrame({name: [value] for name, value in row.items()})
            assert [score, float(risk), group] == pytest.approx(card.results(frame).iloc[0].tolist())
            assert scaled == card.scaled().score(frame)[0]
        assert (score is None) == (risk is None)
        return score

    check(route, cannot=[">3"], skip=lambda row: id(row) not in results)


AWKWARD_TEXT = ["back\\slash", "two\\\\", "${x}", "${env:HOME}", "o'brien", "line\\n"]


@pytest.mark.parametrize(
    ("engine", "dialect", "setting"),
    [
        ("mariadb", "mariadb", "SET sql_mode = ''"),
        ("mariadb", "mariadb", "SET sql_mode = 'NO_BACKSLASH_ESCAPES'"),
        ("postgres", "postgres", "SELECT 1"),
        pytest.param("spark", "spark", "SET x = filled", marks=pytest.mark.slow),
    ],
)
def test_text_in_sql_is_matched_as_it_is(cli, request, engine, dialect, setting):
    answers = {json.dumps(text): points for points, text in enumerate(AWKWARD_TEXT, 1)} | {"anything else": 0}
    Path("card.yaml").write_text(f"questions:\n  x: {json.dumps(answers)}")
    database = request.getfixturevalue(f"{engine}_database")
    database.execute(setting)
    query = cli("export", "card.yaml", "--format", "sql", "--dialect", dialect).out
    results = database.results(query, [{"x": text} for text in AWKWARD_TEXT])
    assert dict(row[-2:] for row in results.values()) == {text: n for n, text in enumerate(AWKWARD_TEXT, 1)}


def test_mariadb_floats_keep_all_their_digits(cli, mariadb_database):
    Path("card.yaml").write_text("questions: {x: {< 0.1234567: 0, 0.1234567 to < 1234567: 1, '>= 1234567': 2}}")
    query = cli("export", "card.yaml", "--format", "sql", "--dialect", "mysql").out
    rows = [{"x": np.float32(number)} for number in (0.1234566, 0.1234567, 1234566, 1234567)]
    results = mariadb_database.results(query, rows)
    assert [results[id(row)][-1] for row in rows] == [0, 1, 1, 2]


def test_the_results_can_be_named_apart_from_a_tables_own_score(cli, sqlite_database):
    def names(*options):
        exported = cli("export", "card.yaml", "--format", "sql", *options)
        sqlite_database.results(exported.out, [{"age": 1, "score": 2}])
        return [name for name, *_ in sqlite_database.link.execute(exported.out).description][1:], exported.err

    Path("card.yaml").write_text("questions: {age: {< 5: 0, 5+: 1}}")
    assert names("--prefix", "new_")[0] == ["age", "score", "new_score"]
    assert "cannot start" in cli("export", "card.yaml", "--format", "sql", "--prefix", "a b", code=2).err
    Path("card.yaml").write_text("questions: {score: {< 5: 0, 5+: 1}}")
    columns, warning = names()
    assert columns == ["age", "score", "card_score"]
    assert "start with card_" in warning


@pytest.mark.parametrize("dialect", DIALECTS)
def test_each_dialect_parses_and_keeps_text_as_text(dialect):
    card = awkward_card()
    (tree,) = sqlglot.parse(
        card_sql(card, "my db.cases", dialect), read="postgres" if dialect == "standard" else dialect
    )
    assert {column.name for column in tree.find_all(sqlglot.exp.Column)} == {"*", *(q.column for q in card.questions)}
    texts = {text.name for text in tree.find_all(sqlglot.exp.Literal, sqlglot.exp.National)}
    texts |= {bytes.fromhex(text.name).decode() for text in tree.find_all(sqlglot.exp.HexString)}
    assert {"o'brien", "back\\", r"100% \input{x}"} <= texts


def test_oracle_is_given_one_kind_of_text(card):
    """It refuses a CASE or a list that mixes N'..' with '..'."""
    (tree,) = sqlglot.parse(card_sql(card, "cases", "oracle"), read="oracle")
    choices = [branch.args["true"] for branch in tree.find_all(sqlglot.exp.If)]
    choices += [item for listed in tree.find_all(sqlglot.exp.In) for item in listed.expressions]
    assert any(isinstance(choice, sqlglot.exp.National) for choice in choices)
    assert not any(choice.is_string for choice in choices)


def test_sql_server_is_given_a_length_for_its_text():
    """Without one, it cuts text to 30 characters."""
    assert "VARCHAR)" not in card_sql(awkward_card(), "cases", "tsql")


@pytest.mark.slow
def test_the_workbook(cli, card):
    import formulas

    cli("export", "card.yaml", "--format", "xlsx", "--scale", "600,50,20", "--out", "card.xlsx")
    model = formulas.ExcelModel().loads("card.xlsx").finish()

    value_cells = [f"'[card.xlsx]CARD'!B{row}" for row in range(5, 12)]
    result_cells = [f"'[card.xlsx]CARD'!D{row}" for row in range(13, 17)]
    calculate = model.compile(value_cells, result_cells)

    def results(values):
        return [cell.value[0, 0] for cell in calculate(*values)]

    def route(row):
        score, risk, *_ = results(["(missing)" if value is None else value for value in plain(row).values()])
        assert (score == "") == (risk == "")
        return None if score == "" else score

    check(route, cannot=[">3", "0.7", " 3 ", "1e-05", "99", *OUT_OF_RANGE], skip=lambda row: row["ratio"] == math.inf)
    assert results((USUAL | {"gene": ""}).values()) == [""] * 4
    assert results(USUAL.values())[2:] == ["low", card.scaled().score(pd.DataFrame([USUAL]))[0]]


@pytest.mark.slow
def test_pmml(cli, card):
    if not shutil.which("java"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("the PMML evaluator needs Java")
    from pypmml import Model

    model = Model.fromString(cli("export", "card.yaml", "--format", "pmml", "--scale", "600,50,20").out)

    def route(row):
        found = model.predict(plain(row))
        if pd.isna(found["score"]):
            return None
        frame = pd.DataFrame([plain(row)])
        assert found["risk_group"] == card.results(frame)["risk_group"][0]
        assert found["scaled_score"] == card.scaled().score(frame)[0]
        return found["score"]

    # PyPMML turns text that is given for a double into missing before the model sees it.
    check(route, skip=lambda row: row["ratio"] in (math.inf, "4o", "1.2.3", ">3", "<1", "1d"))
