"""A plain table, in the many ways that people save one."""

import gzip
import io
import unicodedata
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import patients

from tallycard import InputError, Scorecard
from tallycard.data.readers import grid
from tallycard.data.readers.options import ReadOptions
from tallycard.data.readers.source import read_table

TABLE = patients(200).replace({"ward": {"north": "Nördlich"}}).assign(age=lambda f: f.age * 100)
CSV = TABLE.to_csv(index=False)


def saved_by(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def zipped(**files):
    """Return a zip in which the argument `a_csv` is the file a.csv."""

    def write(buffer):
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name.replace("_", "."), content)

    return saved_by(write)


def csv_with(**columns):
    return TABLE.assign(**columns).to_csv(index=False)


def european_thousands():
    age = TABLE.age.map("{:,} €".format).str.replace(",", ".")
    return TABLE.assign(age=age).to_csv(index=False, sep=";", decimal=",")


def partly_upper_case(column):
    return column.mask(column.index % 7 == 0, column.str.upper())


def spellings_of_missing():
    spellings = pd.Series(["NA", "n/a", "?", "NULL", "-"] * 40)
    return csv_with(dose=TABLE.dose.astype(object).fillna(spellings))


def arff():
    lines = ["% a comment", "@relation r"]
    for name, column in TABLE.items():
        kind = "numeric" if column.dtype.kind in "if" else "{a, b}"
        lines.append(f"@attribute '{name}' {kind}")
    rows = TABLE.to_csv(index=False, header=False, na_rep="?").replace("annex", "'annex'")
    return "\n".join([*lines, "@data", rows])


FORMS = {
    "byte-order mark": lambda: CSV.encode("utf-8-sig"),
    "utf-16": lambda: TABLE.to_csv(index=False, sep="\t").encode("utf-16"),
    "utf-16 unmarked": lambda: CSV.encode("utf-16-le"),
    "windows": lambda: CSV.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda: CSV.replace("\n", "\r"),
    "decimal commas": lambda: TABLE.to_csv(index=False, sep=";", decimal=","),
    "sep line": lambda: "sep=|\n" + TABLE.to_csv(index=False, sep="|"),
    "thousands and currency": lambda: csv_with(age=TABLE.age.map("${:,}".format)),
    "european thousands": european_thousands,
    "percent": lambda: csv_with(dose=TABLE.dose.map("{}%".format, na_action="ignore")),
    "title and empty rows": lambda: "Ward report\nPrinted:,today\n\n" + CSV.replace("\n", "\n,,,,,\n", 3),
    "empty columns": lambda: "".join(f",{line},\n" for line in CSV.splitlines()),
    "spaces": lambda: CSV.replace(",", " , "),
    "mixed case": lambda: csv_with(ward=partly_upper_case(TABLE.ward), ill=partly_upper_case(TABLE.ill)),
    "spellings of missing": spellings_of_missing,
    "decomposed accents": lambda: unicodedata.normalize("NFD", CSV),
    "saved index": lambda: TABLE.to_csv(),
    "excel": lambda: saved_by(lambda buffer: TABLE.to_excel(buffer, index=False, startrow=2, startcol=1)),
    "parquet": lambda: saved_by(TABLE.to_parquet),
    "json lines": lambda: TABLE.to_json(orient="records", lines=True),
    "arff": arff,
    "gzip": lambda: gzip.compress(CSV.encode()),
    "zip of parquet": lambda: zipped(t_parquet=saved_by(TABLE.to_parquet), readme_txt="hello"),
}


def write(content, name="table.dat"):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path(name)


@pytest.mark.parametrize("form", FORMS)
def test_a_file_as_people_save_it_gives_the_same_card_and_scores(cli, form):
    options = ["--target", "ILL", "--binning", "paper", "--max-questions", 4, "--exclude", "Noise"]
    clean = cli("fit", write(CSV, "clean.csv"), *options, "--out", "card.json").out
    assert cli("fit", write(FORMS[form]()), *options).out == clean
    scored = pd.read_csv(io.StringIO(cli("score", "card.json", "table.dat").out))
    assert scored["score"].tolist() == Scorecard.load("card.json").score(TABLE).tolist()


@pytest.mark.parametrize(
    ("content", "message", "options", "rows"),
    [
        ("a;y\n1.234;1\n2.500;0\n", r"could be about 1 or 1234.*--decimal", {"decimal": ","}, 2),
        ("ward,y\nСевер,1\nЗапад,0\n".encode("cp1251"), "Line 2 is not UTF-8.*--encoding", {"encoding": "cp1251"}, 2),
        (zipped(a_csv=CSV, b_csv=CSV), "2 tables.*--sheet", {"sheet": "a.csv"}, 200),
        (csv_with(age=["4o", *TABLE.age[1:]]), "'age' holds numbers, but row 2 has '4o'", {"missing": ["4o"]}, 200),
        (csv_with(age=[*TABLE.age[1:], "old"]), "row 201 has 'old'.*--categorical", {"categorical": ["age"]}, 200),
    ],
    ids=["decimal mark", "code page", "two tables", "typo", "word"],
)
def test_an_unclear_file_gets_a_message_and_the_option_settles_it(cli, content, message, options, rows):
    with pytest.raises(InputError, match=message):
        read_table(write(content))
    assert len(read_table(write(content), ReadOptions(**options))) == rows


FAULTS = {
    "Row 202 has 2 cells": CSV + "5000,no\n",
    "Row 202 has 1 cell,": CSV + "5000\n",
    "Row 202 has 7 cells": CSV + "5000,no,east,1,0,no,more\n",
    "Row 202 repeats the header": CSV + CSV,
    "a quote opens": CSV.replace("south", '"south', 1),
    "mixes the units": "a,y\n$1,1\n€2,0\n",
    "no rows": "",
    "not a table": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)),
    "cannot be unpacked": gzip.compress(CSV.encode())[:-30],
    "Parquet file cannot be read": saved_by(TABLE.to_parquet)[:-30],
    "Row 2 is not JSON": '{"a": 1}\n{"a": \n',
    "Row 4 is sparse ARFF": "@relation r\n@attribute a real\n@data\n{0 2}\n",
    "over the limit of 2,000": ",".join(f"c{i}" for i in range(2001)) + "\n",
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_faulty_file_gets_a_message(cli, message):
    with pytest.raises(InputError, match=message):
        read_table(write(FAULTS[message]))


def test_numbers_are_read_as_people_write_them(cli):
    spellings = {"(3)": -3, "4-": -4, "−5": -5, "'6": 6, "1 234.5": 1234.5, "12,34,567": 1_234_567, "1e3": 1000}
    table = read_table(write(pd.DataFrame({"amount": list(spellings), "y": 1}).to_csv(index=False)))
    assert table["amount"].tolist() == list(spellings.values())


def test_a_repeated_name_takes_its_group_title(cli):
    table = read_table(write("Before,,After,\nweight,pulse,weight,mood\n70,60,68,2\n80,72,77,3\n"))
    assert table.columns.tolist() == ["Before weight", "pulse", "After weight", "mood"]
    assert table.index.tolist() == [3, 4]


def test_codes_that_an_arff_file_declares_are_categories(cli):
    table = read_table(write("@relation r\n@attribute stage {1,2}\n@attribute size real\n@data\n1,1\n2,2\n"))
    assert table.dtypes.astype(str).to_dict() == {"stage": "category", "size": "float64"}


def test_a_bomb_is_refused(cli):
    with zipfile.ZipFile("bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive, archive.open("t.csv", "w") as table:
        for _ in range(260):
            table.write(b"0" * 2**20)
    assert "limit on unpacked size" in cli("fit", "bomb.zip", "--target", "y", code=2).err


def test_too_many_categories_are_refused(cli):
    towns = [f"t{i % 10_500}" for i in range(42_000)]
    pd.DataFrame({"town": towns, "y": [0, 1, 1] * 14_000}).to_csv("t.csv", index=False)
    assert "10,500 categories, over the limit" in cli("fit", "t.csv", "--target", "y", code=2).err


def test_none_and_na_can_be_real_categories(cli):
    rows = "None,NA,red,1,0\nMild,EU,NA,NA,1\nn/a,APAC,blue,3,3+\n"
    table = read_table(write("pain,region,colour,n,kids\n" + rows * 3))
    assert table["pain"].cat.categories.tolist() == ["Mild", "None"]
    assert table["kids"][:3].tolist() == ["0", "1", ">=3"]
    assert table.isna().sum().to_dict() == {"pain": 3, "region": 0, "colour": 3, "n": 3, "kids": 0}


def test_other_targets_say_which_class_is_positive(cli):
    write(csv_with(ill=TABLE.ill.map({"yes": "sick", "no": "well"})), "t.csv")
    assert "Took 'well' as the positive class" in cli("fit", "t.csv", "--target", "ill").err
    assert cli("fit", "t.csv", "--target", "ill", "--positive", "Sick").out.startswith("Risk that ill is sick")
    assert "Choose from" in cli("fit", "t.csv", "--target", "ill", "--positive", "x", code=2).err


def test_score_streams_the_users_cells_back_as_they_were(cli, monkeypatch):
    cli("fit", write(CSV), "--target", "ill", "--out", "card.json", "--max-questions", 3, "--binning", "paper")
    zip_codes = [f"{i:05d}" for i in range(200)]
    cells = TABLE.astype("str").fillna("NA").assign(zip=zip_codes, score="1.50", note=' a,"b"\nc')
    cells.loc[[3, 150], "ward"] = "roof"
    write(cells.to_csv(index=False))
    monkeypatch.setattr(grid, "CHUNK_CELLS", 1)
    done = cli("score", "card.json", "table.dat")
    scored = pd.read_csv(io.StringIO(done.out), dtype="str", keep_default_na=False)
    assert np.array_equal(scored.iloc[:, :-2], cells)
    assert scored.columns[-4:].tolist() == ["score_input", "note", "score", "risk"]
    assert "unseen category in 2 rows" in done.err

    cells.loc[199, "age"] = "4o"
    failed = cli("score", "card.json", write(cells.to_csv(index=False)), code=2)
    assert failed.out == ""
    assert "'4o'" in failed.err
