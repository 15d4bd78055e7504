from pathlib import Path

import pandas as pd
from support import patients, write_job


def test_a_job_scores_its_new_batches_and_a_bad_one_keeps_no_other_waiting(flows):
    job = write_job(patients(), score={"file": "new", "out": "scored"})
    flows("run", job)
    new = patients(seed=1).drop(columns="ill")
    Path("new").mkdir()
    new.drop(columns="age").to_csv("new/april.csv", index=False)
    new.assign(age=new.age + 30).to_csv("new/may.csv", index=False)
    assert "april.csv: The table has no column 'age'" in flows("score", job, code=2).err
    assert "drift: may.csv: " in flows("status").out
    assert flows("score", "models:/clinic@champion", "new/may.csv").out == Path("scored/may.csv").read_text()
    assert set(pd.read_csv("scored/may.csv")["model_version"]) == {1}

    Path("new/april.csv").unlink()
    assert flows("score", job).out == "Nothing new.\n"
    assert "drift: may.csv: " in flows("status", "--strict", code=3).out
    new.to_csv("new/june.csv", index=False)
    assert flows("score", job, "--strict").out.startswith("600 rows scored by version 1.")
    flows("status", "--strict")
    assert "--out goes with a CARD" in flows("score", job, "--out", "x.csv", code=2).err
