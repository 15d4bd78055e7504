"""A column is read the same way in every format, by `fit` and by `score`, and the card remembers how."""

import io
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from support import patients, split_off

from tallycard import Scorecard, ScorecardClassifier, TallycardWarning
from tallycard.data.feeds import read_files
from tallycard.data.readers.options import ReadOptions
from tallycard.data.readers.source import read_table
from tallycard.errors import quiet_warnings
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.drift import Batch, DriftLimits, count_rows, measure_drift
from tallycard.jobs.job import Monitor

TABLE = patients(300)[["age", "smoker", "ward", "dose", "ill"]]


def fit(cli, path, *options, target="ill"):
    cli("fit", path, "--target", target, "--no-cv", "--out", "card.json", *options)
    return Scorecard.load("card.json")


def scores(cli, path, *options):
    return pd.read_csv(io.StringIO(cli("score", "card.json", path, *options).out))["score"].tolist()


def random_table(seed):
    """Return a table with columns of several kinds, each of which tells of the outcome."""
    rng = np.random.default_rng(seed)
    rows = 160
    signal = rng.normal(size=rows)

    def noisy():
        return signal + rng.normal(size=rows)

    def named(names):
        return np.array(names)[np.digitize(noisy(), np.linspace(-1, 1, len(names) - 1))]

    words = rng.permutation(["north", "None", "total knee", "ALL", "Köln", "o'brien", "a b", "x;y"])
    table = pd.DataFrame(
        {
            "amount": (noisy() * 10.0 ** rng.integers(-2, 4)).round(3),
            "visits": np.abs(noisy() * 2 + 3).astype(int),
            "kind": named(words[: rng.integers(3, 6)]),
            "flag": named(["no", "yes"]),
            "y": (noisy() > 0).astype(int),
        }
    )
    return table.assign(amount=table.amount.mask(rng.random(rows) < 0.1))


def coded(table):
    """Return the table with 1, 2, 3 for the values of three columns, and their labels, as R writes factors."""
    labels = {name: dict(enumerate(sorted(set(table[name])), 1)) for name in ("kind", "flag", "visits")}
    codes = {name: table[name].map({value: code for code, value in own.items()}) for name, own in labels.items()}
    return table.assign(**codes), {name: {code: str(v) for code, v in own.items()} for name, own in labels.items()}


def labelled(write):
    def save(table, path):
        codes, labels = coded(table)
        write(codes, path, variable_value_labels=labels)

    return save


def as_sqlite(table, path):
    with closing(sqlite3.connect(path)) as database:
        table.to_sql("cases", database, index=False)


def as_write_table(table, path):
    """Write as R does: the header has no name for the row names."""
    rows = table.set_axis(table.index.astype(str)).to_csv(sep=" ", header=False, quoting=2, na_rep="NA")
    Path(path).write_text(" ".join(f'"{name}"' for name in table) + "\n" + rows.replace('"NA"', "NA"))


def as_folder(table, path):
    Path(path).mkdir()
    table[:70].to_csv(f"{path}/part-2.csv", index=False, sep=";", decimal=",")
    table[70:][table.columns[::-1]].to_parquet(f"{path}/part-10.parquet")


SAVERS = {
    "t.csv": lambda table, path: table.to_csv(path, index=False),
    "german.csv": lambda table, path: table.to_csv(path, index=False, sep=";", decimal=",", encoding="cp1252"),
    "t.tsv.gz": lambda table, path: table.to_csv(path, index=False, sep="\t"),
    "t.jsonl": lambda table, path: table.to_json(path, orient="records", lines=True),
    "t.parquet": pd.DataFrame.to_parquet,
    "t.xlsx": lambda table, path: table.to_excel(path, index=False),
    "t.sav": labelled(pyreadstat.write_sav),
    "t.dta": labelled(pyreadstat.write_dta),
    "t.xpt": pyreadstat.write_xport,
    "t.sqlite": as_sqlite,
    "r.txt": as_write_table,
    "folder": as_folder,
}


@pytest.mark.parametrize("seed", range(4))
def test_any_table_in_any_format_gives_one_card_and_its_scores(cli, seed):
    table = random_table(seed)
    expected = ScorecardClassifier().fit(*split_off(table, "y")).card_
    for name, save in SAVERS.items():
        save(table, name)
        assert fit(cli, name, target="y").questions == expected.questions, name
        assert scores(cli, name) == expected.score(table).tolist(), name


def test_a_partitioned_folder_has_the_columns_of_its_paths(cli):
    TABLE.to_parquet("loans", partition_cols=["smoker", "ward"], index=False)
    TABLE.to_csv("t.csv", index=False)
    assert {q.column: q.answers for q in fit(cli, "loans").questions} == {
        q.column: q.answers for q in fit(cli, "t.csv").questions
    }
    assert sorted(scores(cli, "loans")) == sorted(scores(cli, "t.csv"))


@pytest.mark.parametrize("told_by", ["the file", "the user"])
def test_the_card_remembers_a_missing_code(cli, told_by):
    blank = TABLE.assign(age=TABLE.age.mask(TABLE.index % 9 == 0))
    with_code = blank.fillna({"age": 999})
    with_code.to_csv("t.csv", index=False)
    pyreadstat.write_sav(with_code, "t.sav", missing_ranges={"age": [999]})
    card = fit(cli, "t.sav") if told_by == "the file" else fit(cli, "t.csv", "--missing", "999")
    expected = card.score(blank).tolist()
    assert card.score(blank.fillna({"age": 998})).tolist() != expected
    assert scores(cli, "t.csv") == card.score(with_code).tolist() == expected
    assert "999 means missing" in str(card)
    cli("export", "card.json", "--format", "yaml", "--out", "card.yaml")
    assert Scorecard.load("card.yaml").questions == card.questions


def test_labels_do_not_change_what_a_column_is(cli):
    table = pd.DataFrame({"pain": [1, 2, 3, 4, 5, 8, 9], "drug": [0, 1, 2, 0, 1, 2, 7], "dose": 1.234})
    labels = {"pain": {8: "refused", 9: "unknown"}, "drug": {0: "None", 1: "statin", 2: "other", 7: "not asked"}}
    pyreadstat.write_sav(table, "t.sav", variable_value_labels=labels, missing_ranges={"pain": [8, 9]})
    read = read_table(Path("t.sav"), ReadOptions(missing=["7"], decimal=","))
    assert read["pain"].fillna(-1).tolist() == [1, 2, 3, 4, 5, -1, -1]
    assert read["drug"].dropna().tolist() == ["None", "statin", "other"] * 2
    assert set(read["dose"]) == {1.234}


def test_a_column_that_was_filled_and_is_now_often_blank_is_warned_of(cli):
    TABLE.to_csv("t.csv", index=False)
    card = fit(cli, "t.csv")
    gappy = TABLE.assign(age=TABLE.age.mask(TABLE.index < 90))
    gappy.to_csv("new.csv", index=False)
    warning = "Column 'age' is blank in 90 of 300 rows"
    assert "blank" not in cli("score", "card.json", "t.csv").err
    assert warning in cli("score", "card.json", "new.csv").err
    with pytest.warns(TallycardWarning, match=warning):
        card.score(gappy)
    cli("export", "card.json", "--format", "python", "--out", "card.py")
    script = subprocess.run([sys.executable, "card.py"], input=gappy.to_csv(), capture_output=True, text=True)
    assert warning in script.stderr


def workbook(change):
    book = openpyxl.Workbook()
    for row in [list(TABLE), *TABLE.sort_values("ward").astype(object).where(TABLE.notna(), None).to_numpy().tolist()]:
        book.active.append(row)
    change(book.active)
    book.save("t.xlsx")
    return Path("t.xlsx")


def test_a_workbooks_odd_cells_are_handled_by_name(cli):
    uncomputed = workbook(lambda sheet: sheet.cell(5, 1, "=40+2"))
    assert "Open the workbook in Excel" in cli("fit", uncomputed, "--target", "ill", code=2).err
    with pytest.warns(TallycardWarning, match="'A5' hold '#DIV/0!'"):
        assert read_table(workbook(lambda sheet: sheet.cell(5, 1, "#DIV/0!")))["age"].isna().sum() == 1
    merged = read_table(workbook(lambda sheet: sheet.merge_cells("C2:C10")))
    assert merged["ward"].tolist() == sorted(TABLE.ward)


@pytest.mark.parametrize(
    "spelling", ["%b-%Y", "%Y-%m", "%d%b%Y", "%Y%m%d", "%Y%m", "%B %d, %Y", "%m/%Y", "%Y%m%d%H%M%S"]
)
def test_dates_in_any_common_spelling_are_set_aside(cli, spelling):
    months = pd.Series(pd.date_range("2011-01-01", periods=6, freq="MS")).dt.strftime(spelling)
    TABLE.assign(month=months[(TABLE.ill == "yes") * 2 + TABLE.index % 4].to_numpy()).to_csv("t.csv", index=False)
    done = cli("fit", "t.csv", "--target", "ill", "--no-cv")
    assert "month" in done.err
    assert "month" not in done.out


@pytest.mark.parametrize(
    ("write", "display", "number", "expected"),
    [
        (pyreadstat.write_dta, "%tm", 623, "2011-12-01"),
        (pyreadstat.write_dta, "%tdDD/NN/CCYY", 18962, "2011-12-01"),
        (pyreadstat.write_dta, "%td", 3_000_000, "10173-09-20"),
        (pyreadstat.write_xport, "MONYY7.", 18962, "2011-12-01"),
        (pyreadstat.write_sav, "MOYR8", 13_542_076_800, "2011-12-01"),
        (pyreadstat.write_sav, "TIME8", 26 * 3600, pd.Timedelta(hours=26)),
    ],
)
def test_the_dates_and_durations_of_statistical_files(cli, write, display, number, expected):
    write(pd.DataFrame({"when": [float(number)], "y": [1]}), "t.dat", variable_format={"when": display})
    assert read_table(Path("t.dat"))["when"].tolist() == [expected]


def test_an_encoding_may_be_named_for_any_statistical_file(cli):
    pd.DataFrame({"town": ["Köln"]}).to_stata("t.dta", write_index=False)
    assert read_table(Path("t.dta"), ReadOptions(encoding="latin-1"))["town"].tolist() == ["Köln"]
    pyreadstat.write_por(pd.DataFrame({"A": [1.0]}), "t.por")
    with pytest.warns(TallycardWarning, match="the encoding is ignored"):
        assert read_table(Path("t.por"), ReadOptions(encoding="latin-1"))["A"].tolist() == [1]


def test_codes_that_only_their_zeros_tell_apart_stay_apart(cli):
    table = pd.DataFrame({"code": ["042", "0042", "017"] * 40, "ill": [1, 0, 0] * 39 + [0, 1, 1]})
    table.to_csv("t.csv", index=False)
    fit(cli, "t.csv")
    first, second, third, *_ = scores(cli, "t.csv")
    assert first > second == third


def test_a_repeated_header_is_refused_only_if_its_column_is_needed(cli):
    TABLE.to_csv("plain.csv", index=False)
    TABLE.assign(a=1, b=2).set_axis([*TABLE, "Done?", "Done?"], axis=1).to_csv("t.csv", index=False)
    assert fit(cli, "t.csv").questions == fit(cli, "plain.csv").questions
    assert cli("score", "card.json", "t.csv").out.startswith("age,smoker,ward,dose,ill,Done?,Done?,score")
    TABLE.assign(a=1).set_axis([*TABLE, "Age"], axis=1).to_csv("t.csv", index=False)
    assert "2 columns named 'age'" in cli("score", "card.json", "t.csv", code=2).err


def test_numbered_labels_are_read_though_one_is_a_word(cli):
    Path("card.yaml").write_text("questions: {late: {0: 0, 1: 1, 2 or more: 2, missing: 9}}")
    labels = {1: "0", 2: "1", 3: "2", 4: "None"}
    pyreadstat.write_dta(pd.DataFrame({"late": [1, 2, 3, 4]}), "t.dta", variable_value_labels={"late": labels})
    assert pd.read_csv(io.StringIO(cli("score", "card.yaml", "t.dta").out))["score"].tolist() == [0, 1, 2, 9]


def test_the_files_of_a_folder_share_one_reading(cli):
    Path("feed").mkdir()
    labels = {"late": {0: "never", 1: "once"}}
    first = pd.DataFrame({"late": [0, 1, 2, 3], "bmi": [20, 99, 21, 22]})
    pyreadstat.write_sav(first, "feed/a.sav", variable_value_labels=labels, missing_ranges={"bmi": [99]})
    second = pd.DataFrame({"late": [0, 1], "bmi": [99, 999]})
    pyreadstat.write_sav(second, "feed/b.sav", variable_value_labels=labels, missing_ranges={"bmi": [999]})
    with quiet_warnings():
        tables = [read_table(Path("feed")), read_files(Path("feed"), ReadOptions(), (), ()).table]
    for table in tables:
        assert table["late"].tolist() == [0, 1, 2, 3, 0, 1]
        assert (table["bmi"].count(), table.attrs["missing_values"]) == (3, {"bmi": ["99", "999"]})
    Path("card.yaml").write_text("questions: {late: {0: 0, 1 or more: 1}}")
    assert "would be read next time" in cli("score", "card.yaml", "feed", "--out", "feed/out.csv", code=2).err


def test_drift_counts_a_remembered_code_as_missing(cli):
    Path("card.yaml").write_text("questions: {bmi: {missing_values: [99], answers: {any number: 0, missing: 1}}}")
    _, counts = count_rows(Scorecard.load("card.yaml"), pd.DataFrame({"bmi": [20, 99, np.nan]}), np.ones(3))
    assert counts.questions["bmi"].missing == 2


def test_categories_that_a_written_card_never_listed_are_no_drift(cli):
    Path("card.yaml").write_text("questions: {ward: {north: 1, anything else: 0}}")
    card = Scorecard.load("card.yaml")
    nobody = np.full(len(TABLE), False)
    _, counts = count_rows(card, TABLE, np.ones(len(TABLE)))
    limits = DriftLimits(**Monitor().model_dump(exclude={"file", "retrain", "schedule"}))
    assert measure_drift(card, Batch(TABLE, Cases.unweighted(nobody), nobody), counts, 0.7, limits).alerts == []
