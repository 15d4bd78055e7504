"""Tables, splits and peers for the benchmarks."""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.model_selection import train_test_split

from tallycard import TallycardWarning
from tallycard.data.readers.source import read_table
from tallycard.data.uci import PAPER_TABLES, dataset

HERE = Path(__file__).resolve().parent
DATA = Path(os.environ.get("TALLYCARD_BENCHMARK_DATA", HERE.parents[1] / "shared" / "data"))
CACHE = HERE / ".cache"
EXTRA_TABLES = {
    "spambase": ("spambase.csv", "Spam", 1),
    "mammo": ("mammo.csv", "Malignant", 1),
    "diabetes": ("diabetes.arff", "class", "tested_positive"),
}
CHECK_TABLES = (*PAPER_TABLES, *EXTRA_TABLES)
SUITE = tuple(sorted(path.name.split(".")[0] for path in DATA.glob("suite/*.csv.gz")))
SIZES = [(points, questions) for points in (1, 2) for questions in (4, 6, 8)]
SEEDS = range(5)
_PEER_PACKAGES = {"imodels": ["imodels==3.0.4", "numba", "six"], "fasterrisk": ["fasterrisk==0.1.10"]}

if (DATA / "uci").is_dir():
    os.environ.setdefault("TALLYCARD_MIRROR", str(DATA / "uci"))
warnings.simplefilter("ignore", TallycardWarning)


class Row(NamedTuple):
    """One line of a benchmark's table."""

    work: str
    target: str
    measured: str


class Timed(NamedTuple):
    """The median seconds that some work took, and its last result."""

    seconds: float
    result: Any


class Split(NamedTuple):
    X: pd.DataFrame
    y: np.ndarray
    test_X: pd.DataFrame
    test_y: np.ndarray


@cache
def table(name: str) -> tuple[pd.DataFrame, np.ndarray]:
    """Return a table's raw columns and its outcomes. Text is plain strings, as `pandas.read_csv` would give it."""
    if name in SUITE:
        frame = pd.read_csv(DATA / "suite" / f"{name}.csv.gz")
        target = "y"
        positive = 1
    elif name in EXTRA_TABLES:
        file, target, positive = EXTRA_TABLES[name]
        frame = read_table(DATA / "extra" / file)
    else:
        source = dataset(name)
        frame = source.load(CACHE)
        target = source.target
        positive = source.positive
    y = (frame.pop(target) == positive).to_numpy()
    return frame.astype(dict.fromkeys(frame.select_dtypes("category"), "str")), y


@cache
def instance(file: str) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Return the first three arguments of `solve`: the 0/1 columns, the outcomes, and each column's question."""
    frame = pd.read_csv(DATA / "instances" / file)
    y = frame.pop("y").to_numpy()
    return frame.to_numpy(), y, [column.rsplit(":", 1)[0] for column in frame]


def split(name: str, seed: int) -> Split:
    """Split a table, with a stratified fifth held out as in the study."""
    X, y = table(name)
    train, test = train_test_split(np.arange(len(y)), test_size=0.2, random_state=seed, stratify=y)
    train.sort()
    test.sort()
    return Split(X=X.iloc[train], y=y[train], test_X=X.iloc[test], test_y=y[test])


def timed(work: Callable[[], Any], repeats: int = 1) -> Timed:
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - began)
    return Timed(float(np.median(seconds)), result)


def markdown(rows: Iterable[Iterable[object]]) -> str:
    """Return a Markdown table whose header is the first row."""
    header, *body = [[str(cell) for cell in row] for row in rows]
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, ["---"] * len(header), *body])


@cache
def _worker(peer: str) -> subprocess.Popen:
    """Start the process that fits a peer. Each peer has an environment of its own, made on first use."""
    python = HERE.parent / f".venv-{peer}" / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *_PEER_PACKAGES[peer]], check=True)
    command = [python, HERE / "peer_worker.py", peer]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def peer_fit(peer: str, rows: Split, **request: int) -> dict[str, Any]:
    """Fit a peer, and return its test `risks`, its `lines` and its `seconds`."""
    sides = {"train": rows.X.assign(label=rows.y.astype(int)), "test": rows.test_X}
    with tempfile.TemporaryDirectory() as folder:
        for side, frame in sides.items():
            frame.to_csv(Path(folder, side), index=False)
        files = {side: f"{folder}/{side}" for side in sides}
        worker = _worker(peer)
        print(json.dumps(request | files), file=worker.stdin, flush=True)
        return json.loads(worker.stdout.readline())
