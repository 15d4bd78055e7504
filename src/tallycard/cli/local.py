"""`tallycard calibrate`, `compare` and `register`: a finished card meets local rows."""

import logging
from argparse import Namespace
from dataclasses import replace

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.text import aligned
from tallycard.cli.arguments import READ_KEYS, given
from tallycard.cli.cards import load_card, save_card
from tallycard.cli.labelled import read_labelled
from tallycard.cli.score import as_text_cells
from tallycard.errors import InputError, quiet_warnings, warn
from tallycard.evaluation.agreement import agreement
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.metrics import auc_interval
from tallycard.reporting import comparison
from tallycard.training import recalibration
from tallycard.utils.files import check_distinct, write_text

log = logging.getLogger(__name__)
_SHOWN = {
    "observed_over_expected": "Observed ÷ expected",
    "calibration_slope": "Calibration slope",
    "calibration_intercept": "Calibration intercept",
    "grouped_calibration_error": "Calibration error, grouped",
    "brier": "Brier score",
    "log_loss": "Log loss",
}


def _figures(card: Scorecard, cases: Cases, scores: np.ndarray) -> list[str]:
    if not card.has_risks:
        return ["no risks"] + [""] * (len(_SHOWN) - 1)
    found = agreement(card, cases, scores)
    return [f"{round(found[key][0], 3) + 0.0:.3f}".replace("nan", "–") for key in _SHOWN]


def calibrate(arguments: Namespace) -> None:
    check_distinct(arguments.out, arguments.file)
    before = load_card(arguments)
    frame, cases = read_labelled(arguments, arguments.file, before).both
    after = recalibration.with_fitted_risks(before, frame, cases, arguments.calibration)
    about = after.about | {"calibrated_on": arguments.file.name}
    after = replace(after, about=about, target=arguments.target or after.target)
    with quiet_warnings():
        scores = after.score(frame)
    rows = zip(_SHOWN.values(), _figures(before, cases, scores), _figures(after, cases, scores), strict=True)
    auc, low, high = auc_interval(cases, after.direction * scores)
    print(after, "", f"On {len(frame):,} rows, AUC {auc:.3f} (95% interval {low:.3f} to {high:.3f}).", "", sep="\n")
    print(*aligned([("", "Before", "After"), *rows]), "", sep="\n")
    print("The figures after are from the rows that the risks were fitted on. Check them on others with `report`.")
    save_card(after, arguments.out)


def compare(arguments: Namespace) -> None:
    check_distinct(arguments.out, arguments.card, arguments.other, arguments.file)
    a, b = load_card(arguments), load_card(arguments, arguments.other)
    frame, cases = read_labelled(arguments, arguments.file, a).both
    # Each card reads the file by its own kinds of column.
    frame_b = read_labelled(arguments, arguments.file, replace(b, target=a.target)).frame
    found = comparison.compared(a, b, (frame, frame_b), cases)
    for name, card in (("A", a), ("B", b)):
        if arguments.file.name == card.about.get("source"):
            warn(f"Card {name} was trained on {arguments.file.name}, which flatters it. Compare them on other rows.")
    print(f"A: {arguments.card}\nB: {arguments.other}\nOn {len(frame):,} rows of {arguments.file.name}\n\n{found}")
    if arguments.out:
        rows = pd.DataFrame(
            {name: as_text_cells(column.to_numpy()) for name, column in found.rows.items()}, frame.index
        )
        write_text(arguments.out, rows.to_csv(index_label="row", lineterminator="\n"))
        log.info("Wrote %s.", arguments.out)


def register(arguments: Namespace) -> bool:
    from tallycard.jobs.decisions import decision_text
    from tallycard.tracking import registration

    data = given(arguments, "file", "dataset", "target", "weight", *READ_KEYS)
    if data and not (arguments.file or arguments.dataset or arguments.job):
        raise InputError("Those options describe a table, so give one with --data FILE.")
    card = load_card(arguments)
    card = replace(card, target=arguments.target) if arguments.target else card
    decision = registration.register(
        card, arguments.name, config=arguments.job, data=data, workspace=arguments.workspace
    )
    print(decision_text(arguments.name, decision))
    return not decision.crowns
