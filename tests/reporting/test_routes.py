"""One table of awkward values through every route. Each agrees, or says that it cannot."""

import csv
import glob
import io
import json
import math
import os
import shutil
import socket
import sqlite3
import sys
import tempfile
from contextlib import suppress
from decimal import Decimal
from pathlib import Path

import duckdb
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
  ratio: {"< 0.1": 0, "0.1 to < 0.7": 1, "0.7 to 2.5": 2, "> 2.5": 3, code -9: 4, missing: 5}
  flag: {"0": 0, 1 or more: 10}
  owner: {yes: 20, no: 0, missing: 40}
  town: {İzmir: 100, izmir: 200, ΒΟΛΟΣ: 300, None: 400, NA: 500, new york: 600, missing: 700, anything else: 0}
  stage: {1: 0, 2: 1000, 3: 2000}
  gene: {case_sensitive: true, answers: {AA: 0, Aa: 3000, aa: 6000}}
risk: {intercept: -1, slope: 0.0005}
risk_groups: {low: 0 to 9, "it's high": 10 or more}
"""
USUAL = {"ratio": 0.0, "flag": 0, "owner": "no", "town": "Oslo", "stage": 1, "gene": "AA"}
SQL_TYPES = {
    str: "TEXT",
    float: "DOUBLE PRECISION",
    int: "BIGINT",
    bool: "BOOLEAN",
    np.float32: "REAL",
    Decimal: "NUMERIC(9, 3)",
}
# column: [(value, points, or None if no route may score it)]
VALUES = {
    "ratio": [
        (0.1, 1), (math.nextafter(0.1, 0), 0), (0.7, 2), (2.5, 2), (math.nextafter(2.5, 3), 3), (-9.0, 4), (-9, 4),
        (None, 5), (1e-7, 0), (math.inf, 3), (np.float32(0.7), 2), (Decimal("0.700"), 2), ("0.7", 2), (" 3 ", 3),
        ("1e-05", 0), ("NA", 5), ("4o", None), ("1.2.3", None), (">3", 3), ("<1", None),
    ],
    "flag": [(True, 10), (False, 0), (1, 10), (3.0, 10), ("TRUE", 10), ("yes", 10), (None, None)],
    "owner": [(True, 20), (False, 0), (1, 20), (0.0, 0), ("Y", 20), (" Yes ", 20), (None, 40), ("maybe", None)],
    "town": [
        ("İzmir", 100), ("izmir", 200), ("ΒΟΛΟΣ", 300), ("βολος", 300), ("None", 400), ("NA", 500),
        ("New  York", 600), ("new york\u00a0", 600), (None, 700), ("n/a", 700), ("Paris", 0),
    ],
    "stage": [(2, 1000), (3.0, 2000), ("02", 1000), ("3.00", 2000), (Decimal("2.000"), 1000), (4, None), (None, None)],
    "gene": [("Aa", 3000), ("aa", 6000), ("aA", None)],
}  # fmt: skip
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


@pytest.fixture(scope="module")
def postgres():
    import psycopg

    initdb = shutil.which("initdb") or next(iter(glob.glob("/usr/lib/postgresql/*/bin/initdb")), None)  # noqa: PTH207
    if not initdb:
        pytest.skip("PostgreSQL is not installed")
    user = {"user": "postgres"} if os.getuid() == 0 else {}  # It refuses to run as root.
    with tempfile.TemporaryDirectory() as folder, socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        _, port = probe.getsockname()
        probe.close()
        if user:
            shutil.chown(folder, **user)
        settings = ["--username=test", "--auth=trust", "--encoding=UTF8", "--locale=C.UTF-8", "--no-sync"]
        run_process(initdb, "-D", folder, *settings, cwd=folder, **user)
        control = [Path(initdb).with_name("pg_ctl"), "-D", folder]
        options = f"-h 127.0.0.1 -p {port} -k {folder} -F"
        run_process(*control, "-o", options, "-l", f"{folder}/log", "start", cwd=folder, **user)
        try:
            with psycopg.connect(
                host="127.0.0.1", port=port, user="test", dbname="postgres", autocommit=True, prepare_threshold=None
            ) as link:
                yield link
        finally:
            run_process(*control, "-m", "immediate", "stop", cwd=folder, **user)


@pytest.mark.parametrize(
    ("engine", "dialect"),
    [("sqlite", "standard"), ("duckdb", "standard"), ("postgres", "standard"), ("postgres", "postgres")],
)
def test_sql(cli, card, request, engine, dialect):
    if engine == "postgres":
        link = request.getfixturevalue("postgres")
    elif engine == "sqlite":
        link = sqlite3.connect(":memory:")
    else:
        link = duckdb.connect()
    mark = "%s" if engine == "postgres" else "?"
    query = cli("export", "card.yaml", "--format", "sql", "--dialect", dialect, "--scale", "600,50,20").out

    def route(row):
        link.execute("DROP TABLE IF EXISTS cases")
        types = [f"{name} {SQL_TYPES.get(type(value), 'TEXT')}" for name, value in row.items()]
        link.execute(f"CREATE TABLE cases ({', '.join(types)})")
        link.execute(f"INSERT INTO cases VALUES ({', '.join([mark] * len(row))})", [*plain(row).values()])
        score, risk, group, scaled = link.execute(query).fetchall()[0][-4:]
        if score is not None:
            frame = pd.DataFrame({name: [value] for name, value in row.items()})
            assert [score, float(risk), group] == pytest.approx(card.results(frame).iloc[0].tolist())
            assert scaled == card.scaled().score(frame)[0]
        assert (score is None) == (risk is None)
        return score

    check(route, cannot=[">3"])


@pytest.mark.parametrize("dialect", DIALECTS)
def test_each_dialect_parses_and_keeps_text_as_text(dialect):
    card = awkward_card()
    (tree,) = sqlglot.parse(
        card_sql(card, "my db.cases", dialect), read="postgres" if dialect == "standard" else dialect
    )
    assert {column.name for column in tree.find_all(sqlglot.exp.Column)} == {"*", *(q.column for q in card.questions)}
    assert {"o'brien", "back\\", r"100% \input{x}"} <= {text.name for text in tree.find_all(sqlglot.exp.Literal)}


def test_sql_server_is_given_a_length_for_its_text():
    """Without one, it cuts text to 30 characters."""
    assert "VARCHAR)" not in card_sql(awkward_card(), "cases", "tsql")


@pytest.mark.slow
def test_the_workbook(cli, card):
    import formulas

    cli("export", "card.yaml", "--format", "xlsx", "--scale", "600,50,20", "--out", "card.xlsx")
    model = formulas.ExcelModel().loads("card.xlsx").finish()

    value_cells = [f"'[card.xlsx]CARD'!B{row}" for row in range(5, 11)]
    result_cells = [f"'[card.xlsx]CARD'!D{row}" for row in range(12, 16)]
    calculate = model.compile(value_cells, result_cells)

    def results(values):
        return [cell.value[0, 0] for cell in calculate(*values)]

    def route(row):
        score, risk, *_ = results(["(missing)" if value is None else value for value in plain(row).values()])
        assert (score == "") == (risk == "")
        return None if score == "" else score

    check(route, cannot=[">3", "0.7", " 3 ", "1e-05"], skip=lambda row: row["ratio"] == math.inf)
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
    check(route, skip=lambda row: row["ratio"] in (math.inf, "4o", "1.2.3", ">3", "<1"))
