"""How long whole commands take, start-up included."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from common import Row, table, timed

TALLYCARD = str(Path(sys.executable).with_name("tallycard"))
_COMPILE = """
import time, numpy as np, tallycard
X = np.random.default_rng(0).integers(0, 2, (60, 6))
for options in ({}, {"objective": "bauc"}, {"solver": "exact"}, {"objective": "log_loss"}):
    began = time.perf_counter()
    tallycard.solve(X[:, 1:], X[:, 0], range(5), max_questions=2, **options)
    print(time.perf_counter() - began)
"""


def _compile_seconds(env: dict[str, str], empty_cache: str) -> str:
    printed = subprocess.check_output([sys.executable, "-c", _COMPILE], env=env | {"NUMBA_CACHE_DIR": empty_cache})
    search, bauc, auc, log_loss = map(float, printed.split())
    proofs = f"{bauc:.0f} s, {auc:.0f} s and {log_loss:.0f} s for the bAUC, AUC and log-loss proofs"
    return f"{search:.0f} s for the search; {proofs}"


def commands() -> list[Row]:
    env = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryDirectory() as folder:

        def seconds(*words: str, repeats: int = 3) -> float:
            run = partial(subprocess.run, [TALLYCARD, *words], cwd=folder, env=env, check=True, capture_output=True)
            return timed(run, repeats).seconds

        def run_again() -> str:
            return f"{seconds('run'):.1f} s unchanged; {seconds('run', '--force'):.1f} s with `--force`"

        X, y = table("adult")
        X.assign(rich=y).to_csv(f"{folder}/adult.csv", index=False)
        first = seconds("run", repeats=1)
        alone = run_again()
        command = [TALLYCARD, "up", "--prefect-port", "0", "--mlflow-port", "0"]
        with subprocess.Popen(command, cwd=folder, env=env, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as up:
            up.stdout.readline()  # It prints once its servers are ready.
            served = run_again()
            up.terminate()
        compiling = _compile_seconds(env, f"{folder}/cache")
        return [
            Row("`tallycard --help`", "≤ 0.3 s", f"{seconds('--help', repeats=5):.2f} s"),
            Row("`tallycard fit` on adult", "≤ 5 s", f"{seconds('fit', 'adult.csv', '--target', 'rich'):.1f} s"),
            Row("first compilation, of each when it is first used", "each ≤ 20 s", compiling),
            Row("`tallycard run` on the demo, new workspace", "", f"{first:.0f} s"),
            Row("the same, again", "≤ 20 s", alone),
            Row("the same, under `tallycard up`", "≤ 10 s", served),
        ]
