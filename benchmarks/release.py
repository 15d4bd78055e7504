"""Times of fits and proofs, as ratios to those of an earlier release in the same run.

Each version runs in a process of its own, which is this file. They take turns, so that a slow spell falls on both.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
from common import CACHE, HERE, SUITE, instance, markdown, split, timed

from tallycard import ScorecardClassifier, solve

RELEASE = "21cd385"
# Each case is timed this often, and its best time counts. A first run, which may compile, is not timed.
_REPEATS = 5


def _proofs(objective: str, rows: str, max_questions: int, tables: tuple[str, ...]) -> list[dict[str, Any]]:
    options = {"objective": objective, "max_questions": max_questions, "solver": "exact"}
    return [{"instance": f"{name}-{rows}.csv.gz", "options": options} for name in tables]


_PAPER = ("surgery", "mushroom", "bank", "adult")
_WORK = {
    "the default fit, on the suite": [{"table": name, "options": {}} for name in SUITE],
    "the same, 10 lines": [
        {"table": name, "options": {"max_questions": 10, "max_points": 5, "rules": {"max_lines": 10}}} for name in SUITE
    ],
    "bAUC proofs on 300 rows, θ = 6": _proofs("bauc", "300", 6, _PAPER),
    "bAUC proofs on all rows, θ = 6": _proofs("bauc", "all", 6, _PAPER),
    "AUC proofs on all rows, θ = 4": _proofs("auc", "all", 4, ("bank", "adult")),
    "log-loss proofs on 300 rows, θ = 4": _proofs("log_loss", "300", 4, _PAPER),
    "log-loss proofs on all rows, θ = 6": _proofs("log_loss", "all", 6, ("bank", "adult")),
}


def _seconds(case: dict[str, Any]) -> float:
    if "table" in case:
        rows = split(case["table"], 0)
        return timed(lambda: ScorecardClassifier(**case["options"]).fit(rows.X, rows.y)).seconds
    inputs = instance(case["instance"])
    return timed(lambda: solve(*inputs, **case["options"])).seconds


def released_source() -> Path:
    folder = CACHE / RELEASE
    if not (folder / "src").is_dir():
        folder.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", RELEASE, "src"], cwd=HERE.parent)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    return folder / "src"


def _start(source: Path) -> subprocess.Popen:
    environment = os.environ | {"PYTHONPATH": str(source)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, __file__], env=environment, text=True, **pipes)


def _ask(worker: subprocess.Popen, case: dict[str, Any]) -> float:
    print(json.dumps(case), file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def _ratio(now: subprocess.Popen, released: subprocess.Popen, case: dict[str, Any]) -> float:
    seconds = np.array([(_ask(now, case), _ask(released, case)) for _ in range(1 + _REPEATS)])
    best_now, best_released = seconds[1:].min(axis=0)
    return best_now / best_released


def against_release() -> str:
    rows = [["work", "cases", "median", "slowest"]]
    with _start(HERE.parent / "src") as now, _start(released_source()) as released:
        for work, cases in _WORK.items():
            ratios = [_ratio(now, released, case) for case in cases]
            rows.append([work, str(len(cases)), f"{np.median(ratios):.2f}×", f"{max(ratios):.2f}×"])
    return markdown(rows)


if __name__ == "__main__":
    for line in sys.stdin:
        print(_seconds(json.loads(line)), flush=True)
