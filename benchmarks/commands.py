"""How long whole commands take, start-up included."""

import os
import subprocess
import sys
import tempfile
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


def commands() -> list[Row]:
    env = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    with tempfile.TemporaryDirectory() as folder:

        def seconds(*words: str, repeats: int = 3) -> float:
            return timed(
                lambda: subprocess.run([TALLYCARD, *words], cwd=folder, env=env, check=True, capture_output=True),
                repeats,
            )[0]

        X, y = table("adult")
        X.assign(rich=y).to_csv(f"{folder}/adult.csv", index=False)
        first = seconds("run", repeats=1)
        alone = seconds("run"), seconds("run", "--force")
        command = [TALLYCARD, "up", "--prefect-port", "0", "--mlflow-port", "0"]
        with subprocess.Popen(command, cwd=folder, env=env, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as up:
            up.stdout.readline()
            served = seconds("run"), seconds("run", "--force")
            up.terminate()
        cold = subprocess.check_output(
            [sys.executable, "-c", _COMPILE], env=env | {"NUMBA_CACHE_DIR": f"{folder}/cache"}
        )
        parts = [float(part) for part in cold.split()]
        compiling = "{:.0f} s for the search; {:.0f} s, {:.0f} s and {:.0f} s for the bAUC, AUC and log-loss proofs"
        again = "{:.1f} s unchanged; {:.1f} s with `--force`"
        return [
            ("`tallycard --help`", "≤ 0.3 s", f"{seconds('--help', repeats=5):.2f} s"),
            ("`tallycard fit` on adult", "≤ 5 s", f"{seconds('fit', 'adult.csv', '--target', 'rich'):.1f} s"),
            ("first compilation, of each when it is first used", "each ≤ 20 s", compiling.format(*parts)),
            ("`tallycard run` on the demo, new workspace", "", f"{first:.0f} s"),
            ("the same, again", "≤ 20 s", again.format(*alone)),
            ("the same, under `tallycard up`", "≤ 10 s", again.format(*served)),
        ]
