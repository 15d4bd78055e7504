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
from tallycard.data.target import find_outcome

TABLE = patients(200).replace({"ward": {"north": "Nördlich"}}).assign(age=lambda f: f.age * 100)
CSV = TABLE.to_csv(index=False)
ARFF = "% a comment\n@relation r\n" + "".join(
    f"@attribute '{name}' {'numeric' if column.dtype.kind in 'if' else '{a, b}'}\n" for name, column in TABLE.items()
)


def saved_by(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def zipped(**files):
    def write(buffer):
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name.replace("_", "."), content)

    return saved_by(write)


def csv_with(sep=",", **columns):
    return TABLE.assign(**columns).to_csv(index=False, sep=sep)


FORMS = {
    "byte-order mark": lambda: CSV.encode("utf-8-sig"),
    "utf-16": lambda: TABLE.to_csv(index=False, sep="\t").encode("utf-16"),
    "utf-16 unmarked": lambda: CSV.encode("utf-16-le"),
    "windows": lambda: CSV.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda: CSV.replace("\n", "\r"),
    "decimal commas": lambda: TABLE.to_csv(index=False, sep=";", decimal=","),
    "sep line": lambda: "sep=|\n" + TABLE.to_csv(index=False, sep="|"),
    "thousands and currency": lambda: csv_with(age=TABLE.age.map("${:,}".format)),
    "european thousands": lambda: TABLE.assign(age=TABLE.age.map("{:,} €".format).str.replace(",", ".")).to_csv(
        index=False, sep=";", decimal=","
    ),
    "percent": lambda: csv_with(dose=TABLE.dose.map("{}%".format, na_action="ignore")),
    "title and empty rows": lambda: "Ward report\nPrinted:,today\n\n" + CSV.replace("\n", "\n,,,,,\n", 3),
    "empty columns": lambda: "".join(f",{line},\n" for line in CSV.splitlines()),
    "spaces": lambda: CSV.replace(",", " , "),
    "mixed case": lambda: csv_with(
        **{c: TABLE[c].mask(TABLE.index % 7 == 0, TABLE[c].str.upper()) for c in ("ward", "ill")}
    ),
    "spellings of missing": lambda: csv_with(
        dose=TABLE.dose.astype(object).fillna(pd.Series(["NA", "n/a", "?", "NULL", "-"] * 40))
    ),
    "decomposed accents": lambda: unicodedata.normalize("NFD", CSV),
    "saved index": lambda: TABLE.to_csv(),
    "excel": lambda: saved_by(lambda buffer: TABLE.to_excel(buffer, index=False, startrow=2, startcol=1)),
    "parquet": lambda: saved_by(TABLE.to_parquet),
    "json lines": lambda: TABLE.to_json(orient="records", lines=True),
    "arff": lambda: ARFF + "@data\n" + TABLE.to_csv(index=False, header=False, na_rep="?").replace("annex", "'annex'"),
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
    ("content", "message", "options"),
    [
        ("a;y\n1.234;1\n2.500;0\n", r"could be about 1 or 1234.*--decimal", {"decimal": ","}),
        ("ward,y\nСевер,1\nЗапад,0\n".encode("cp1251"), "Line 2 is not UTF-8.*--encoding", {"encoding": "cp1251"}),
        (zipped(a_csv=CSV, b_csv=CSV), "2 tables.*--sheet", {"sheet": "a.csv"}),
        (csv_with(age=["4o", *TABLE.age[1:]]), "'age' holds numbers, but row 2 has '4o'", {"missing": ["4o"]}),
        (csv_with(age=[*TABLE.age[1:], "old"]), "row 201 has 'old'.*--categorical", {"categorical": ["age"]}),
        (CSV + "5000,no\n", "Row 202 has 2 cells", None),
        (CSV + CSV, "Row 202 repeats the header", None),
        (CSV.replace("south", '"south', 1), "a quote opens", None),
        ("a,A,y\n1,2,3\n", "2 columns named 'a'", None),
        ("a,y\n$1,1\n€2,0\n", "mixes the units", None),
        ("", "no rows", None),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a table", None),
        (gzip.compress(CSV.encode())[:-30], "cannot be unpacked", None),
        (saved_by(TABLE.to_parquet)[:-30], "Parquet file cannot be read", None),
        ('{"a": 1}\n{"a": \n', "Row 2 is not JSON", None),
        (",".join(f"c{i}" for i in range(2001)) + "\n", "over the limit of 2,000", None),
    ],
    ids=range(16),
)
def test_an_unclear_file_gets_a_message_and_the_option_settles_it(cli, content, message, options):
    with pytest.raises(InputError, match=message):
        read_table(write(content))
    if options:
        assert len(read_table(write(content), ReadOptions(**options))) in (2, 200)


def test_a_bomb_is_refused(cli):
    with zipfile.ZipFile("bomb.zip", "w", zipfile.ZIP_DEFLATED) as archive, archive.open("t.csv", "w") as table:
        for _ in range(260):
            table.write(b"0" * 2**20)
    assert "limit on unpacked size" in cli("fit", "bomb.zip", "--target", "y", code=2).err


def test_too_many_categories_are_refused(cli):
    pd.DataFrame({"town": [f"t{i % 10_500}" for i in range(42_000)], "y": [0, 1, 1] * 14_000}).to_csv(
        "t.csv", index=False
    )
    assert "10,500 categories, over the limit" in cli("fit", "t.csv", "--target", "y", code=2).err


def test_none_and_na_can_be_real_categories(cli):
    table = read_table(
        write("pain,region,colour,n,kids\n" + "None,NA,red,1,0\nMild,EU,NA,NA,1\nn/a,APAC,blue,3,3+\n" * 3)
    )
    assert table["pain"].cat.categories.tolist() == ["Mild", "None"]
    assert table["kids"][:3].tolist() == ["0", "1", ">=3"]
    assert table.isna().sum().to_dict() == {"pain": 3, "region": 0, "colour": 3, "n": 3, "kids": 0}


@pytest.mark.parametrize(
    "labels", [("yes", "no"), ("TRUE", "FALSE"), ("1", "0"), ("+1", "-1"), ("1.0", "0.0"), ("Y", "N")]
)
@pytest.mark.filterwarnings("error")
def test_the_usual_targets_need_no_option(labels):
    column = pd.Series(labels * 10, name="y")
    assert find_outcome(column, None).read(column).tolist() == [1, 0] * 10


def test_other_targets_say_which_class_is_positive(cli):
    write(csv_with(ill=TABLE.ill.map({"yes": "sick", "no": "well"})), "t.csv")
    assert "Took 'well' as the positive class" in cli("fit", "t.csv", "--target", "ill").err
    assert cli("fit", "t.csv", "--target", "ill", "--positive", "Sick").out.startswith("Risk that ill is sick")
    assert "Choose from" in cli("fit", "t.csv", "--target", "ill", "--positive", "x", code=2).err


def test_score_streams_the_users_cells_back_as_they_were(cli, monkeypatch):
    cli("fit", write(CSV), "--target", "ill", "--out", "card.json", "--max-questions", 3, "--binning", "paper")
    cells = (
        TABLE.astype("str").fillna("NA").assign(zip=[f"{i:05d}" for i in range(200)], score="1.50", note=' a,"b"\nc')
    )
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
    assert (failed.out, "'4o'" in failed.err) == ("", True)
