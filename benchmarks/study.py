"""The study's results for the docs, and a closer look where they differ from the paper's."""

import re
import shutil

import numpy as np
from common import HERE, SIZES, markdown, split

from tallycard.evaluation.metrics import auc
from tallycard.study.summary import published
from tallycard.training.methods import fit_sizes
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable

_SPLITS = 20
_CASES = [("surgery", "elastic-net"), ("surgery", "forward"), ("bank", "bauc-integer"), ("bank", "bauc-rounding")]


def study_results() -> str:
    """What the last `make study` wrote."""
    results = HERE.parent / "results"
    if not (results / "tables.md").is_file():
        raise SystemExit("There are no results to copy. Run `make study` first.")
    for plot in ("auc.png", "seconds.png"):
        shutil.copyfile(results / plot, HERE.parent / "docs/images" / f"study-{plot}")
    tables = (results / "tables.md").read_text().partition("\n\n")[2]
    return f"{tables}\n{re.sub('(?m)^#', '##', (results / 'cards.md').read_text())}"


def _average(name: str, method: str, seed: int) -> float:
    rows = split(name, seed)
    subsample = 300 if "bauc" in method else None
    settings = Settings(objective="bauc", binning="paper", subsample=subsample, seed=seed)
    training = TrainingTable.of(rows.X, rows.y, np.ones(len(rows.y)), settings.spec)
    fits = fit_sizes(method, training, settings, SIZES)
    return float(np.mean([auc(rows.test_y, fit.card.score(rows.test_X)) for _, fit in fits]))


def study_gaps() -> str:
    """Is it the splits, or the method?"""
    paper = published().groupby(["dataset", "method"])["paper_auc"].mean()
    rows = [
        ["table", "method", "paper", f"mean of {_SPLITS} splits", "worst split", "best split", "s.d. of a 5-split mean"]
    ]
    for name, method in _CASES:
        means = np.array([_average(name, method, seed) for seed in range(_SPLITS)])
        figures = paper[name, method], means.mean(), means.min(), means.max(), means.std(ddof=1) / np.sqrt(5)
        rows.append([name, method, *(f"{figure:.3f}" for figure in figures)])
    return markdown(rows)
