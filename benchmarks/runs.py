"""Times of `run` and `report`, beside those of an earlier release in the same run.

To try the monthly run on fewer rows, or as one growing file: python benchmarks/runs.py ROWS [file]
"""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import HERE, Row, markdown, table
from release import released_source

_ROWS = 2_000_000
_MONTHS = 20
_REPEATS = 3
_JOB = "name: monthly\ndata: {{file: {source}, target: bad}}\n"
# The first run is not timed, and has only to crown the card that the defaults would.
_QUICK_FIRST_RUN = "candidates: [auc]\nexplore: false\n"


class Cost(NamedTuple):
    seconds: float
    peak_gigabytes: float


class Version(NamedTuple):
    """One version's code, and the folder that it works in."""

    source: Path
    folder: Path

    def cost(self, *words: str) -> Cost:
        """Run a command, and return what it took."""
        env = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
        env["PYTHONPATH"] = str(self.source)
        command = [sys.executable, "-m", "tallycard", *words]
        self.folder.mkdir(exist_ok=True)
        with tempfile.TemporaryFile("w+") as output:
            began = time.perf_counter()
            process = subprocess.Popen(command, cwd=self.folder, env=env, stdout=output, stderr=output)
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - began
            process.returncode = os.waitstatus_to_exitcode(status)
            if process.returncode:
                output.seek(0)
                raise SystemExit(output.read())
        return Cost(seconds, usage.ru_maxrss * 1024 / 1e9)


def _versions(folder: Path) -> list[Version]:
    """Return today's code, and then the release's."""
    return [Version(HERE.parent / "src", folder / "now"), Version(released_source(), folder / "released")]


def _prepare(versions: list[Version], *words: str) -> None:
    """Run a command that is not timed, in all versions at once."""
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda version: version.cost(*words), versions))


def _best_costs(versions: list[Version], *words: str, repeats: int) -> list[Cost]:
    turns = [[version.cost(*words) for version in versions] for _ in range(repeats)]
    return [min(costs) for costs in zip(*turns, strict=True)]


def _gain(now: Cost, released: Cost) -> str:
    return f"{released.seconds / now.seconds:.2f}× ({now.seconds:.1f} s against {released.seconds:.1f} s)"


def _on_hmeq(folder: Path) -> list[Row]:
    X, y = table("hmeq")
    file = str(folder / "hmeq.csv")
    X.assign(bad=y.astype(int)).to_csv(file, index=False)
    versions = _versions(folder)
    run = ("run", "--data", file, "--target", "bad", "--force")
    _prepare(versions, *run)
    _prepare(versions, "fit", file, "--target", "bad", "--out", "card.json")
    forced = _best_costs(versions, *run, repeats=_REPEATS)
    report = _best_costs(versions, "report", "card.json", file, "--out", "report.html", repeats=_REPEATS)
    return [Row("`run --force` on hmeq", "≥ 1.5×", _gain(*forced)), Row("`report` on hmeq", "≥ 2×", _gain(*report))]


def _month(number: int, rows: int) -> pd.DataFrame:
    """Return made-up rows with 21 columns of numbers, 8 of words, and the outcome. Six columns carry signal."""
    rng = np.random.default_rng(number)
    month = pd.DataFrame({f"measure_{k}": rng.normal(50, 10, rows).round(2) for k in range(8)})
    for k in range(6):
        month[f"amount_{k}"] = np.where(rng.random(rows) < 0.05, np.nan, rng.lognormal(7, 1, rows).round(2))
    for k in range(7):
        month[f"count_{k}"] = rng.poisson(1 + 3 * k, rows)
    for k in range(8):
        month[f"kind_{k}"] = rng.choice([f"type {letter}" for letter in "abcdefghijklmnop"[: 2 + 2 * k]], rows)
    log_odds = (month[["measure_0", "measure_1", "measure_2"]] - 50) @ [0.06, -0.04, 0.02] - 2.5
    log_odds += 0.4 * month["count_0"] + 0.7 * (month["kind_1"] == "type a") + 0.5 * (month["amount_0"] > 2000)
    return month.assign(bad=(rng.logistic(size=rows) < log_odds).astype(int))


def _monthly(folder: Path, rows: int, *, as_one_file: bool) -> Row:
    feed = folder / "feed"
    feed.mkdir()
    source = feed / "all.csv" if as_one_file else feed

    def deliver(number: int) -> None:
        file = source if as_one_file else feed / f"month-{number:02}.csv"
        _month(number, rows // _MONTHS).to_csv(file, mode="a", header=not file.exists(), index=False)

    job = folder / "monthly.yaml"
    versions = _versions(folder)
    for number in range(1, _MONTHS):
        deliver(number)
    job.write_text(_JOB.format(source=source) + _QUICK_FIRST_RUN)
    _prepare(versions, "run", str(job))

    deliver(_MONTHS)
    job.write_text(_JOB.format(source=source))
    now, released = _best_costs(versions, "run", str(job), repeats=1)
    measured = f"{_gain(now, released)}; {now.peak_gigabytes:.2f} GB against {released.peak_gigabytes:.2f} GB"
    return Row(f"a monthly run on {rows:,} rows × 30 columns", "≥ 3×; < 3 GB", measured)


def runs() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        on_hmeq = _on_hmeq(Path(folder))  # This also compiles each version's kernels.
        return [_monthly(Path(folder), _ROWS, as_one_file=False), *on_hmeq]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(markdown([Row._fields, _monthly(Path(scratch), int(sys.argv[1]), as_one_file="file" in sys.argv[2:])]))
