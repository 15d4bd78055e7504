import hashlib
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import patients, run_process, write_job

from tallycard.data.versions import file_md5, write_canonical


def test_the_form_that_tables_are_hashed_in_never_changes(tmp_path):
    table = pd.DataFrame(
        {
            "whole": [2.0, -0.0, np.nan],
            "single": np.array([0.7, 1e-5, 3], dtype="float32"),
            "word": pd.Categorical(["a,b", "é", None]),
        }
    )
    expected = 'whole,single,word\n2,0.7,"a,b"\n0,1e-05,é\n,3,\n'.encode()
    assert write_canonical(table, tmp_path / "t.csv") == hashlib.md5(expected).hexdigest()
    assert (tmp_path / "t.csv").read_bytes() == expected


@pytest.mark.slow
def test_a_colleague_restores_a_pushed_table_and_a_global_cache_is_left_alone(cli, monkeypatch):
    Path("config").write_text("[cache]\n    dir = /dev/null/cache\n")
    monkeypatch.setenv("DVC_GLOBAL_CONFIG_DIR", str(Path.cwd()))
    data_hash = cli("ingest", write_job(patients())).out.split()[-1]
    for words in (["remote", "add", "--default", "team", Path("remote").resolve()], ["push"]):
        run_process(sys.executable, "-m", "dvc", *words, cwd="workspace/data")
    elsewhere = ["--out", "rows.csv", "--workspace", "colleague", "--remote", "remote"]
    cli("restore", data_hash, *elsewhere)
    assert file_md5(Path("rows.csv")) == data_hash
    assert "dvc push" in cli("restore", "a" * 32, *elsewhere, code=2).err


@pytest.mark.slow
def test_a_busy_lock_is_named(cli):
    from dvc.lock import Lock

    cli("ingest", write_job(patients()))
    with Lock("workspace/data/.dvc/tmp/lock"):
        cli("ingest", "clinic.yaml")  # A table that is stored already needs no DVC.
        assert "Another DVC command" in cli("ingest", write_job(patients(seed=1)), code=1).err
