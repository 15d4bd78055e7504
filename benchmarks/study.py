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
    """What the last `make study` wrote."""
    _need_results()
    for plot in ("auc.png", "seconds.png"):
        shutil.copyfile(RESULTS / plot, HERE.parent / "docs/images" / f"study-{plot}")
    tables = re.sub(
        r"(?s)## Paired differences.*?\n\n(?=##)", "", (RESULTS / "tables.md").read_text().partition("\n\n")[2]
    )
    return f"{tables}\n{re.sub('(?m)^#', '##', (RESULTS / 'cards.md').read_text())}"


def study_pairs() -> str:
    """Both studies use the same splits."""
    _need_results()
    first, second = (pd.read_csv(folder / "results.csv") for folder in (RESULTS, RESULTS / "all-rows"))
    proofs = second[second["method"].isin(["bauc-integer", "riskslim"])]["status"] == "optimal"
    table = paired_table(pd.concat([first, second.replace({"method": _SECOND_STUDY})]))
    return f"{table}\nOf the {len(proofs)} integer programs on all rows, {proofs.sum()} were proved.\n"


def _average(name: str, seed: int, method: str, subsample: int | None) -> float:
    rows = split(name, seed)
    settings = Settings(objective="bauc", binning="paper", subsample=subsample, seed=seed)
    training = TrainingTable.of(rows.X, Cases.unweighted(rows.y), settings.spec)
    fits = fit_sizes(method, training, settings, SIZES, strongest=True)
    return float(np.mean([auc(Cases.unweighted(rows.test_y), fit.card.score(rows.test_X)) for _, fit in fits]))


def study_causes() -> str:
    """Is it the splits, or the rows that each method sees?"""
    rows = [["less bauc-integer", *PAPER_TABLES]]
    integer = {name: [_average(name, seed, "bauc-integer", 300) for seed in range(_SPLITS)] for name in PAPER_TABLES}
    for label, method, subsample in [
        ("bauc-rounding", "bauc-rounding", 300),
        *((method, method, None) for method in ("l1", "elastic-net", "forward")),
        *((f"{method}, on the same 300 rows", method, 300) for method in ("l1", "forward")),
    ]:
        leads = [
            np.subtract([_average(name, seed, method, subsample) for seed in range(_SPLITS)], integer[name])
            for name in PAPER_TABLES
        ]
        rows.append([label, *(f"{lead.mean():+.3f} ±{lead.std(ddof=1) / np.sqrt(_SPLITS):.3f}" for lead in leads)])
    rows.append(["bauc-integer's own AUC", *(f"{np.mean(aucs):.3f}" for aucs in integer.values())])
    rows.append(
        [
            "s.d. of its mean over five splits",
            *(f"{np.std(aucs, ddof=1) / np.sqrt(5):.3f}" for aucs in integer.values()),
        ]
    )
    return markdown(rows)
