"""`tallycard calibrate`, `compare` and `register`: the commands that try a finished card on local rows."""

import logging
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.text import aligned
from tallycard.cli.arguments import LABEL_KEYS, READ_KEYS, given
from tallycard.cli.cards import load_card, save_card
from tallycard.cli.labelled import read_for_both, read_labelled
from tallycard.data.known import MANY_COPIES, with_copies_grouped
from tallycard.data.seen_rows import TRAINING
from tallycard.errors import InputError, quiet_warnings, warn
from tallycard.evaluation.agreement import agreement
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.metrics import auc_interval
from tallycard.reporting.comparison import build_comparison, check_comparable
from tallycard.reporting.scored_rows import as_text_cells
from tallycard.training.recalibration import with_fitted_risks
from tallycard.utils.files import check_distinct, write_text

log = logging.getLogger(__name__)

# The figures of `agreement` that `calibrate` prints, and what it calls them.
_CALIBRATION_FIGURES = {
    "observed_over_expected": "Observed ÷ expected",
    "calibration_slope": "Calibration slope",
    "calibration_intercept": "Calibration intercept",
    "grouped_calibration_error": "Calibration error, grouped",
    "brier": "Brier score",
    "log_loss": "Log loss",
}


def calibrate(arguments: Namespace) -> None:
    """Fit a card's risks on a file, print its calibration before and after, and save it."""
    check_distinct(arguments.out, arguments.file)
    before = load_card(arguments)
    rows = read_labelled(arguments, arguments.file, before, for_new_risks=True)
    frame, cases = rows.table()
    after = rows.known.outcome.stamp(with_fitted_risks(before, frame, cases, arguments.calibration))
    after = replace(after, about=after.about | {"calibrated_on": arguments.file.name})
    with quiet_warnings():
        scores = after.score(frame)
    auc = auc_interval(with_copies_grouped(cases, frame, MANY_COPIES), after.direction * scores)
    paragraphs = [
        str(after),
        f"On {len(frame):,} rows, AUC {auc.estimate:.3f} (95% interval {auc.low:.3f} to {auc.high:.3f}).",
        _before_and_after(before, after, cases, scores),
        "The figures after are from the rows that the risks were fitted on. Check them on others with `report`.",
    ]
    print("\n\n".join(paragraphs))
    save_card(after, arguments.out)


def _before_and_after(before: Scorecard, after: Scorecard, cases: Cases, scores: np.ndarray) -> str:
    """Return a table of the calibration of two cards that have the same points."""
    names = _CALIBRATION_FIGURES.values()
    rows = zip(names, _figure_cells(before, cases, scores), _figure_cells(after, cases, scores), strict=True)
    return "\n".join(aligned([("", "Before", "After"), *rows]))


def _figure_cells(card: Scorecard, cases: Cases, scores: np.ndarray) -> list[str]:
    """Return one card's column of that table."""
    if not card.has_risks:
        return ["no risks"] + [""] * (len(_CALIBRATION_FIGURES) - 1)
    figures = agreement(card, cases, scores).figures
    estimates = [figures[name].estimate for name in _CALIBRATION_FIGURES]
    # The "z" keeps a figure that rounds to 0 from being written as -0.000.
    return ["–" if np.isnan(estimate) else f"{estimate:z.3f}" for estimate in estimates]


def compare(arguments: Namespace) -> None:
    """Print how two cards do on one file and, with --out, write each row's totals and risk groups."""
    path = arguments.file
    check_distinct(arguments.out, arguments.card, arguments.other, path)
    a = load_card(arguments)
    b = load_card(arguments, arguments.other)
    check_comparable(a, b)
    table, frame_b = read_for_both(arguments, path, a, b)
    comparison = build_comparison(a, b, table.frame, frame_b, table.cases)
    for name, card in (("A", a), ("B", b)):
        if TRAINING not in card.about and path.name == card.about.get("source"):  # An older card knows only the name.
            warn(f"Card {name} was trained on {path.name}, which flatters it. Compare them on other rows.")
    print(f"A: {arguments.card}\nB: {arguments.other}\nOn {len(table.frame):,} rows of {path.name}\n\n{comparison}")
    if arguments.out:
        _write_rows(comparison.rows, arguments.out)


def _write_rows(rows: pd.DataFrame, path: Path) -> None:
    cells = {name: as_text_cells(column.to_numpy()) for name, column in rows.items()}
    write_text(path, pd.DataFrame(cells, index=rows.index).to_csv(index_label="row", lineterminator="\n"))
    log.info("Wrote %s.", path)


def register(arguments: Namespace) -> bool:
    """Put a card before the gate, and return whether a person is needed because it did not become the champion."""
    from tallycard.jobs.decisions import decision_text
    from tallycard.tracking import registration

    data = given(arguments, "file", "dataset", "target", "weight", *LABEL_KEYS, *READ_KEYS)
    if (data or arguments.group) and not (arguments.file or arguments.dataset or arguments.job):
        raise InputError("Those options describe a table, so give one with --data FILE.")
    card = load_card(arguments)
    if arguments.target:
        card = replace(card, target=arguments.target)
    decision = registration.register(
        card, arguments.name, config=arguments.job, data=data, group=arguments.group, workspace=arguments.workspace
    )
    print(decision_text(arguments.name, decision))
    return not decision.crowns
