"""Files and frames that hold more than a plain table."""

import io
import pickle
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import openpyxl
import pandas as pd
import pyreadstat
import pytest
from support import patients, split_off

from tallycard import InputError, Scorecard, ScorecardClassifier, TallycardWarning
from tallycard.data.readers import grid
from tallycard.data.readers.options import ReadOptions
from tallycard.data.readers.source import read_table

TABLE = patients(300)[["age", "smoker", "ward", "dose", "ill"]]
CSV = TABLE.to_csv(index=False)
HEADER, BODY = CSV.split("\n", 1)
WARDS = dict(enumerate(sorted(set(TABLE.ward)), 1))
CODED = TABLE.assign(ward=TABLE.ward.map({name: code for code, name in WARDS.items()}), dose=TABLE.dose.fillna(-99))


def text(content):
    return lambda path: path.write_text(content)


def sheet_rows():
    """Return the table's rows with age as a fraction, and None for an empty cell."""
    cells = TABLE.assign(age=TABLE.age / 100).astype(object)
    return cells.where(TABLE.notna(), None).to_numpy().tolist()


def percent_xlsx(path):
    book = openpyxl.Workbook()
    for row in [list(TABLE), *sheet_rows()]:
        book.active.append(row)
    for age in book.active["A"]:
        age.number_format = "0.0%"
    for dose in book.active["D"]:
        dose.number_format = '0.0"%"'  # In quotes, the sign is only printed.
    book.save(path)


def percent_xls(path):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("cases")
    in_percent = xlwt.easyxf(num_format_str="0%")
    for column, name in enumerate(TABLE):
        sheet.write(0, column, name)
    for row, (age, *others) in enumerate(sheet_rows(), 1):
        sheet.write(row, 0, age, in_percent)
        for column, cell in enumerate(others, 1):
            sheet.write(row, column, cell)
    book.save(path)


def percent_ods(path):
    from odf import opendocument, table

    buffer = io.BytesIO()
    TABLE.assign(age=TABLE.age / 100).to_excel(buffer, engine="odf", index=False)
    book = opendocument.load(buffer)
    for row in book.getElementsByType(table.TableRow)[1:]:
        row.firstChild.setAttribute("valuetype", "percentage")
    book.save(path)


def sqlite(path):
    with closing(sqlite3.connect(path)) as database:
        TABLE.to_sql('my "cases"', database, index=False)
        pd.DataFrame({"note": ["x"]}).to_sql("notes", database)


def spss(path):
    pyreadstat.write_sav(CODED, path, variable_value_labels={"ward": WARDS}, missing_ranges={"dose": [-99]})


def stata(path):
    table = CODED.assign(dose=TABLE.dose.astype("float32"))
    table.to_stata(path, write_index=False, value_labels={"ward": WARDS})


def subtotals(path):
    lines = CSV.splitlines()
    for start, end in ((100, 200), (0, 100)):
        block = TABLE[start:end]
        lines.insert(end + 1, f"{block.age.sum()},Subtotal,,{block.dose.sum():.1f},")
    path.write_text("\n".join(lines) + "\n")


SURVEY_IDS = ",".join(['"{""ImportId"":""Q""}"'] * 5)
WITH_ROWS_TO_LEAVE_OUT = {
    "totals": text(f"{CSV}{TABLE.age.sum()},Total,,,\n"),
    "totals with two labels": text(f"{CSV}{TABLE.age.sum()},All,Total,,\n"),
    "unlabelled sums": text(f"{CSV}{TABLE.age.sum()},,,{TABLE.dose.sum():.1f},\n"),
    "totals and a note": text(f"{CSV}Mean,,,{TABLE.dose.mean():.1f},\nTotal,300\nSource: the ward books\n"),
    "subtotals": subtotals,
    "units": text(f"{HEADER}\nyears,,,mg/m2,\n{BODY}"),
    "units that are dashes": text(f"{HEADER}\n-,,,-,\n{BODY}"),
    "survey": text(f"{HEADER}\nYour age,Do you smoke?,Ward,Dose,Ill?\n{SURVEY_IDS}\n{BODY}"),
}
FORMS = {
    **WITH_ROWS_TO_LEAVE_OUT,
    "per-cent xlsx": percent_xlsx,
    "per-cent xls": percent_xls,
    "per-cent ods": percent_ods,
    "group titles": text(f"Person,,Care,,ill\nage,smoker,ward,dose,\n{BODY}"),
    "spss": spss,
    "stata": stata,
    "sas": lambda path: pyreadstat.write_xport(TABLE, path),
    "sqlite": sqlite,
}


def scores(done):
    return pd.read_csv(io.StringIO(done.out))["score"].tolist()


@pytest.mark.parametrize("form", FORMS)
def test_it_gives_the_card_and_scores_of_the_plain_table(cli, form):
    Path("plain.csv").write_text(CSV)
    FORMS[form](Path("table.dat"))
    options = ["--target", "ill", "--no-cv", "--out", "card.json"]
    assert cli("fit", "plain.csv", *options).out == cli("fit", "table.dat", *options).out
    done = cli("score", "card.json", "table.dat")
    assert scores(done) == Scorecard.load("card.json").score(TABLE).tolist()
    assert ("Left out row" in done.err) == (form in WITH_ROWS_TO_LEAVE_OUT)


def test_sums_are_found_at_the_foot_of_a_long_file(cli, monkeypatch):
    monkeypatch.setattr(grid, "CHUNK_CELLS", 1)
    FORMS["unlabelled sums"](Path("t.csv"))
    with pytest.warns(TallycardWarning, match="Left out row 302"):
        assert len(read_table(Path("t.csv"))) == 300
    assert len(read_table(Path("t.csv"), ReadOptions(all_rows=True))) == 301


@pytest.mark.filterwarnings("ignore:Row .* is called a total")
@pytest.mark.parametrize(
    "row",
    [
        *("50,no,Total,3.1,no", "50,no,Total,,no", ",no,north,,no", "NA,ex,roof,NA,", "99,,,,"),
        *("9000,,total knee,,", "99,,ALL,900,", "58,,Average,77.7,", "300,,total knee,,"),
    ],
)
def test_an_odd_case_is_still_a_case(cli, row):
    for content in (f"{CSV}{row}\n", f"{HEADER}\n{row}\n{BODY}", f"{HEADER}\n{row}\n"):
        Path("t.csv").write_text(content)
        assert len(read_table(Path("t.csv"))) == content.count("\n") - 1


def test_a_released_card_keeps_its_scores_on_per_cent_cells_and_warns(cli):
    fractions, y = split_off(TABLE.assign(age=TABLE.age / 100))
    card = ScorecardClassifier().fit(fractions, y).card_
    replace(card, about={}).save("old.json")
    percent_xlsx("t.xlsx")
    done = cli("score", "old.json", "t.xlsx")
    assert scores(done) == card.score(fractions).tolist()
    assert "'age' are formatted in per cent" in done.err


def test_labels_word_the_questions_and_codes_still_score(cli):
    value_labels = {"ward": WARDS, "age": {999: "refused"}}
    pyreadstat.write_sav(CODED, "t.sav", column_labels={"age": "Age at entry"}, variable_value_labels=value_labels)
    assert "1. Age at entry" in cli("fit", "t.sav", "--target", "ill", "--no-cv").out
    card = ScorecardClassifier().fit(*split_off(CODED.astype({"ward": "category"}))).card_
    card.save("card.json")
    assert scores(cli("score", "card.json", "t.sav")) == card.score(CODED).tolist()


def test_limits_are_numbers_that_no_cut_divides(cli):
    age = TABLE.age.astype(str).mask(TABLE.age < 45, "<45").mask(TABLE.age > 70, "> 70")
    TABLE.assign(age=age).to_csv("t.csv", index=False)
    cli("fit", "t.csv", "--target", "ill", "--out", "card.json")
    card = Scorecard.load("card.json")
    assert 45 <= min(card.questions[0].cuts) <= max(card.questions[0].cuts) <= 70
    assert scores(cli("score", "card.json", "t.csv")) == card.score(TABLE).tolist()
    Path("t.csv").write_text(f"{CSV}21+,no,north,1,no\n")
    assert "row 302 has" in cli("score", "card.json", "t.csv", code=2).err


@pytest.mark.parametrize(
    ("write", "kind"),
    [
        (lambda path: path.write_bytes(b"%PDF-1.7\n\0"), "a PDF document"),
        (lambda path: path.write_bytes(pickle.dumps(TABLE)), "a Python pickle"),
        (TABLE.to_feather, "a Feather"),
        (lambda path: TABLE.to_csv(path, compression="xz"), "an xz archive"),
        (lambda path: path.write_bytes(bytes(range(256))), "binary file of an unknown kind"),
    ],
)
def test_other_files_are_named(cli, write, kind):
    write(Path("t.dat"))
    assert kind in cli("fit", "t.dat", "--target", "y", code=2).err


def test_durations_are_numbers_with_a_unit(cli):
    X, y = split_off(TABLE.assign(age=pd.to_timedelta(TABLE.age, "D")))
    card = ScorecardClassifier().fit(X, y).card_
    plain = ScorecardClassifier().fit(*split_off(TABLE)).card_
    assert "age (days)" in str(card)
    card.save("card.json")
    X.to_csv("t.csv", index=False)
    assert scores(cli("score", "card.json", "t.csv")) == card.score(X).tolist() == plain.score(TABLE).tolist()


def test_categories_that_differ_in_case():
    genes = pd.DataFrame({"gene": ["AA", "Aa", "aa"] * 50})
    with pytest.warns(TallycardWarning, match="differ only in letter case|is empty") as warned:
        ScorecardClassifier().fit(genes, genes.gene == "aa")
    assert "case_sensitive" in str(warned[0].message)
    model = ScorecardClassifier(rules={"case_sensitive": ["gene"]}).fit(genes, genes.gene == "aa")
    assert model.predict(genes[:3]).tolist() == [False, False, True]


def test_two_levels_of_column_names_are_refused():
    X, y = split_off(TABLE)
    X.columns = pd.MultiIndex.from_product([["a"], X.columns])
    with pytest.raises(InputError, match="MultiIndex"):
        ScorecardClassifier().fit(X, y)


def test_columns_named_by_numbers_are_matched_by_name():
    X, y = split_off(TABLE)
    expected = ScorecardClassifier().fit(X, y).card_.risk(X)
    mixed = X.rename(columns={"age": 0, "ward": 2.5})
    model = ScorecardClassifier().fit(mixed, y)
    assert model.predict_proba(mixed.iloc[:, ::-1])[:, 1] == pytest.approx(expected)


def test_labels_in_another_order_than_the_rows_get_a_warning():
    X, y = split_off(TABLE)
    with pytest.warns(TallycardWarning, match="another order"):
        ScorecardClassifier().fit(X, y.sort_values())


@pytest.mark.parametrize("factor", [12, 0.01])
def test_numbers_in_another_unit_get_a_warning(factor):
    X, y = split_off(TABLE)
    card = ScorecardClassifier().fit(X, y).card_
    with pytest.warns(TallycardWarning, match="'age' is far outside its training range"):
        card.score(X.assign(age=X.age * factor))
