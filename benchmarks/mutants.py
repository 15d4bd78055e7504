"""Counts the one-line faults that the fast tests notice: python benchmarks/mutants.py [PACKAGE ...]

mutmut puts each fault into a copy of the package, under mutants/. Only the package's own fast tests get to catch it.
The faults that none caught are written to mutants/PACKAGE/missed.diff.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
TESTS = {
    "card": ["tests/card"],
    "evaluation": ["tests/evaluation"],
    "jobs": ["tests/jobs"],
    "training": ["tests/training", "tests/test_estimator.py"],
}
TARGET = 0.9
# The exit codes that mutmut records for a fault that every test passed, or that no test reached.
MISSED = (0, 5, 33)


class Count(NamedTuple):
    faults: int
    tried: int
    missed: list[str]

    @property
    def caught_share(self) -> float:
        return 1 - len(self.missed) / self.tried


def copy_project(package: str) -> Path:
    """Make a fresh copy of the project whose settings point mutmut at one package."""
    folder = ROOT / "mutants" / package
    shutil.rmtree(folder, ignore_errors=True)
    for name in ("src", "tests", "docs", "configs"):
        shutil.copytree(ROOT / name, folder / name)
    settings = {
        "source_paths": ["src"],
        "only_mutate": [f"src/tallycard/{package}/*"],
        "also_copy": ["docs", "configs"],
        "pytest_add_cli_args": ["-m", "not slow"],
        "pytest_add_cli_args_test_selection": TESTS[package],
        "timeout_multiplier": 3,
        "timeout_constant": 5,
        "track_dependencies": False,
        "use_git_change_detection": False,
    }
    section = "".join(f"{key} = {json.dumps(value)}\n" for key, value in settings.items())
    (folder / "pyproject.toml").write_text(f"{(ROOT / 'pyproject.toml').read_text()}\n[tool.mutmut]\n{section}")
    return folder


def run_mutmut(folder: Path, digits: str, workers: int) -> Count:
    """Try the faults whose numbers end in one of these digits."""
    patterns = [f"*__mutmut_*{digit}" for digit in digits]
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-m", "mutmut", "run", "--max-children", str(workers), *patterns]
    with (folder / "mutmut.log").open("w") as log:
        if subprocess.run(command, cwd=folder, env=environment, stdout=log, stderr=log, check=False).returncode:
            raise SystemExit(f"mutmut failed. See {log.name}.")
    exit_codes = {}
    for path in folder.glob("mutants/src/**/*.meta"):
        exit_codes |= json.loads(path.read_text())["exit_code_by_key"]
    tried = {name: code for name, code in exit_codes.items() if code is not None}
    return Count(len(exit_codes), len(tried), sorted(name for name, code in tried.items() if code in MISSED))


def write_missed(folder: Path, names: list[str]) -> None:
    """Write each fault as a diff. One process shows them all, since starting mutmut takes a while."""
    show = "import sys; from mutmut.__main__ import show\nfor name in sys.argv[1:]: show.callback(name)"
    with (folder / "missed.diff").open("w") as out:
        subprocess.run([sys.executable, "-c", show, *names], cwd=folder, stdout=out, check=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("packages", nargs="*", metavar="PACKAGE", default=list(TESTS), help=", ".join(TESTS))
    parser.add_argument(
        "--digits", default="0123456789", help="try only the faults whose number ends in one of these: 5 is a tenth"
    )
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    arguments = parser.parse_args()
    if unknown := set(arguments.packages) - set(TESTS):
        parser.error(f"there is no package {', '.join(unknown)}")
    print("| package | faults | tried | caught |\n| --- | --- | --- | --- |")
    shares = []
    for package in arguments.packages:
        folder = copy_project(package)
        count = run_mutmut(folder, arguments.digits, arguments.workers)
        write_missed(folder, count.missed)
        print(f"| `{package}/` | {count.faults:,} | {count.tried:,} | {count.caught_share:.1%} |", flush=True)
        shares.append(count.caught_share)
    return int(min(shares) < TARGET)


if __name__ == "__main__":
    sys.exit(main())
