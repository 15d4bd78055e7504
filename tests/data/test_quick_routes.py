"""Arrow's reader and writer must give exactly what the slow ones do."""

import numpy as np
import pandas as pd
import pytest

from tallycard import InputError
from tallycard.data import canonical
from tallycard.data.readers import grid
from tallycard.data.readers.delimited import delimited_lines
from tallycard.data.readers.regular import RegularFile

ROWS = 3000
ODD_NUMBERS = [0.0, -0.0, np.nan, np.inf, -np.inf, 1e-4, 9.9e-5, 1e9, 1e10, 1e15, 1e16, 1e22, 5e-324, 0.1 + 0.2]
ODD_TEXTS = ["a", "", " b ", "c,d", 'say "e"', "f\ng", "h\ri", "é≥", "NA", None]


def test_the_canonical_form_has_the_bytes_that_pandas_writes(tmp_path, monkeypatch):
    monkeypatch.setattr(canonical, "_CHUNK_CELLS", ROWS * 4)
    rng = np.random.default_rng(0)
    any_size = rng.normal(size=ROWS) * 10.0 ** rng.integers(-8, 20, ROWS)
    texts = pd.Series(np.resize(np.array(ODD_TEXTS, dtype=object), ROWS), dtype="str")
    columns = {
        "any, size": any_size,
        "single": any_size.astype(np.float32),
        "rounded": any_size.round(2),
        "odd": np.resize(ODD_NUMBERS, ROWS),
        "whole": rng.integers(-(2**62), 2**62, ROWS),
        "text": texts,
        "category": texts.astype("category"),
        "no numbers": np.nan,
        "no categories": pd.Categorical([None] * ROWS),
    }
    frame = pd.DataFrame(columns)
    for table in (frame, frame[:0], frame[["odd"]], frame.assign(wait=pd.Timedelta(days=1))):
        canonical.write_csv(table, tmp_path / "quick")
        canonical.write_with_pandas(table, tmp_path / "slow")
        assert (tmp_path / "quick").read_bytes() == (tmp_path / "slow").read_bytes()


def chunks_or_error(path, file):
    try:
        chunks = grid.text_chunks(delimited_lines(path, "utf-8-sig", ","), ["y"], file=file)
        return [(chunk.to_dict("split"), chunk.dtypes.tolist()) for chunk in chunks]
    except InputError as error:
        return str(error)


@pytest.mark.parametrize("place", [99, 100, 150, 249])
@pytest.mark.parametrize(
    "line",
    ['"a,""b""", c ', 'a"b,"c"d', "", " ,\t", "x,y", "1", "1,2,3", '1,"a\nb"', '1,"a', "1,2\r3,4", "\ufeff1,2", "\x1a"],
)
def test_a_file_is_read_alike_whether_or_not_it_stays_regular(tmp_path, monkeypatch, line, place):
    monkeypatch.setattr(grid, "CHUNK_CELLS", 1)
    lines = [f"{row},{row % 2}" for row in range(250)]
    lines[place] = line
    path = tmp_path / "table.csv"
    for line_end, file_end in (("\n", ""), ("\r\n", "\r\n")):
        path.write_bytes((line_end.join(["x,y", *lines]) + file_end).encode())
        assert chunks_or_error(path, RegularFile(path, "utf-8-sig", ",")) == chunks_or_error(path, None)


def test_quotes_and_a_byte_order_mark_leave_a_file_regular(tmp_path):
    path = tmp_path / "table.csv"
    path.write_bytes('\ufeff"x";y\r\n"a;b";\r\n'.encode())
    [chunk] = RegularFile(path, "utf-8-sig", ";").chunks(["x", "y"], ["x", "y"], size=10)
    assert chunk.to_dict("index") == {2: {"x": "a;b", "y": ""}}
