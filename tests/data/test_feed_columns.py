"""Feeds whose files do not all have the same columns."""

from pathlib import Path

import pandas as pd
import pytest
from support import patients, write_job


@pytest.fixture
def ingest(cli):
    """Ingests a first month, and then that with a second one."""

    def with_second(month, code=0, **data):
        Path("feed").mkdir(exist_ok=True)
        job = write_job(patients(), data={"file": "feed", "target": "ill"} | data)
        if not Path("feed/1.csv").exists():
            patients(100).to_csv("feed/1.csv", index=False)
            cli("ingest", job)
        month.to_csv("feed/2.csv", index=False)
        return cli("ingest", job, "--out", "table.csv", code=code)

    return with_second


def test_a_new_column_in_the_newest_file_is_a_warning(ingest):
    said = ingest(patients(50, seed=1).assign(pulse=70, nurse="Ann")).err
    assert "2.csv has the new column 'pulse', 'nurse'" in said
    assert "no card can use it" in said
    assert pd.read_csv("table.csv").count()[["age", "pulse", "nurse"]].tolist() == [150, 50, 50]


def test_a_renamed_column_is_refused_until_the_job_maps_it(ingest):
    month = patients(50, seed=1)
    plain = ingest(month).out
    renamed = month.rename(columns={"age": "Age_Years", "ill": "sick"})
    assert "2.csv lacks the column 'age', 'ill' of 1.csv" in ingest(renamed, code=2).err
    rename = {"age_years": "age", "sick": "ill"}
    assert ingest(renamed, rename=rename).out == plain
    assert "two columns of one file are both 'age'" in ingest(renamed.assign(age=1), code=2, rename=rename).err
