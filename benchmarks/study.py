"""The study's results for the docs, and a closer look at why they differ from the paper's."""

import re
import shutil

import numpy as np
import pandas as pd
from common import HERE, SIZES, markdown, split

from tallycard.data.uci import PAPER_TABLES
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.metrics import auc
from tallycard.study.summary import paired_table
from tallycard.training.methods import fit_sizes
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable

RESULTS = HERE.parent / "results"
_SPLITS = 20
_SECOND_STUDY = {
    "bauc-integer": "bauc-integer, all rows",
    "riskslim": "riskslim, all rows",
    "auc": "the default card",
    "l1": "l1, least penalised",
    "elastic-net": "elastic-net, least penalised",
}


def _need_results() -> None:
    if not (RESULTS / "all-rows" / "results.csv").is_file():
        raise SystemExit("There are no results to copy. Run `make study study-all-rows` first.")


def study_results() -> str:
    """Copy the plots of the last `make study` into the docs, and return its tables and cards."""
    _need_results()
    for plot in ("auc.png", "seconds.png"):
        shutil.copyfile(RESULTS / plot, HERE.parent / "docs/images" / f"study-{plot}")
    _, _, without_title = (RESULTS / "tables.md").read_text().partition("\n\n")
    tables = re.sub(r"(?s)## Paired differences.*?\n\n(?=##)", "", without_title)
    cards_one_level_down = re.sub("(?m)^#", "##", (RESULTS / "cards.md").read_text())
    return f"{tables}\n{cards_one_level_down}"


def study_pairs() -> str:
    """Return the paired differences over both studies, which use the same splits."""
    _need_results()
    first = pd.read_csv(RESULTS / "results.csv")
    second = pd.read_csv(RESULTS / "all-rows" / "results.csv")
    proofs = second[second["method"].isin(["bauc-integer", "riskslim"])]["status"] == "optimal"
    table = paired_table(pd.concat([first, second.replace({"method": _SECOND_STUDY})]))
    return f"{table}\nOf the {len(proofs)} integer programs on all rows, {proofs.sum()} were proved.\n"


def _average(name: str, seed: int, method: str, subsample: int | None) -> float:
    """Return a method's test AUC on one split, averaged over M and θ."""
    rows = split(name, seed)
    settings = Settings(objective="bauc", binning="paper", subsample=subsample, seed=seed)
    training = TrainingTable.of(rows.X, Cases.unweighted(rows.y), settings.spec)
    fits = fit_sizes(method, training, settings, SIZES, strongest=True)
    return float(np.mean([auc(Cases.unweighted(rows.test_y), fit.card.score(rows.test_X)) for _, fit in fits]))


def _aucs_by_table(method: str, subsample: int | None) -> dict[str, np.ndarray]:
    """Return a method's AUC on each split of each table."""
    aucs = {}
    for name in PAPER_TABLES:
        aucs[name] = np.array([_average(name, seed, method, subsample) for seed in range(_SPLITS)])
    return aucs


def study_causes() -> str:
    """Show whether the gap to the paper comes from the splits, or from the rows that each method sees."""
    rows = [["less bauc-integer", *PAPER_TABLES]]
    integer = _aucs_by_table("bauc-integer", subsample=300)
    rivals = {
        "bauc-rounding": _aucs_by_table("bauc-rounding", subsample=300),
        "l1": _aucs_by_table("l1", subsample=None),
        "elastic-net": _aucs_by_table("elastic-net", subsample=None),
        "forward": _aucs_by_table("forward", subsample=None),
        "l1, on the same 300 rows": _aucs_by_table("l1", subsample=300),
        "forward, on the same 300 rows": _aucs_by_table("forward", subsample=300),
    }
    for label, rival in rivals.items():
        leads = [rival[name] - integer[name] for name in PAPER_TABLES]
        rows.append([label, *(f"{lead.mean():+.3f} ±{lead.std(ddof=1) / np.sqrt(_SPLITS):.3f}" for lead in leads)])
    means = [f"{aucs.mean():.3f}" for aucs in integer.values()]
    rows.append(["bauc-integer's own AUC", *means])
    spreads = [f"{aucs.std(ddof=1) / np.sqrt(5):.3f}" for aucs in integer.values()]
    rows.append(["s.d. of its mean over five splits", *spreads])
    return markdown(rows)
