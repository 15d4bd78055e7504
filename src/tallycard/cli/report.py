"""`tallycard report`: writes a card and its performance on a file as one page."""

import logging
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from tallycard.card import Scorecard
from tallycard.cli.cards import load_card, scaled_card
from tallycard.cli.labelled import LabelledFile, read_labelled
from tallycard.data.readers.source import column_named
from tallycard.data.seen_rows import CALIBRATION, TRAINING
from tallycard.data.versions import file_md5
from tallycard.errors import InputError, warn
from tallycard.reporting.report import Report, build_report, measured_as
from tallycard.utils.files import check_distinct, write_bytes, write_text
from tallycard.utils.progress import noting_progress

log = logging.getLogger(__name__)


@noting_progress("making the report")
def report(arguments: Namespace) -> None:
    """Write the page and, with --tables, the workbook."""
    _check_outputs(arguments)
    card = load_card(arguments)
    scaled = scaled_card(card, arguments)
    path = arguments.file
    rows = read_labelled(arguments, path, card, for_report=True)
    md5 = file_md5(path) if path.is_file() else None  # A pipe cannot be read again.
    if not rows.known.has_both_labels:
        card.score(rows.frame)  # Nothing else will score these rows, and the user should hear of any that it cannot.
        warn("No performance figures: they need both classes in the target column (see --target).")
    evidence = replace(
        _evidence(arguments, card, scaled, rows),
        population=arguments.population or "",
        use=arguments.use or "",
        checked_on=_rows_in_words(card, rows, path, md5),
        provenance={"Checked on": f"{path.name} (MD5 {md5})" if md5 else path.name},
    )
    write_text(arguments.out, evidence.to_html())
    if arguments.tables:
        write_bytes(arguments.tables, evidence.to_workbook())
        log.info("Wrote %s and %s.", arguments.out, arguments.tables)
    else:
        log.info("Wrote %s.", arguments.out)


def _check_outputs(arguments: Namespace) -> None:
    """Refuse to write over an input, or to write both outputs to one file."""
    for out in (arguments.out, arguments.tables):
        check_distinct(out, arguments.card, arguments.file, arguments.train)
    if arguments.tables and arguments.tables.resolve() == arguments.out.resolve():
        raise InputError("--out and --tables name one file. Give each its own.")


def _evidence(arguments: Namespace, card: Scorecard, scaled: Scorecard | None, rows: LabelledFile) -> Report:
    training = None
    if arguments.train:
        training = read_labelled(arguments, arguments.train, card, for_report=True).table()
    if not rows.known.has_both_labels:
        return build_report(card, None, scaled=scaled)
    tested = rows.table()
    subgroups = [tested.frame[column_named(tested.frame, name)] for name in arguments.subgroup or ()]
    exclude = [column_named(tested.frame, name) for name in arguments.exclude or ()]
    card = measured_as(card, rows.known.outcome)
    return build_report(
        card,
        tested,
        subgroups,
        cutoff=arguments.cutoff,
        training=training,
        exclude=exclude,
        scaled=scaled,
        source="file",
    )


def _rows_in_words(card: Scorecard, rows: LabelledFile, path: Path, md5: str | None) -> str:
    """Return what the page says that the card was measured on, with a caution if an older card names that file."""
    words = path.name
    if not rows.known.has_both_labels:
        return words
    if rows.known.left_out:
        words += f", less {' and '.join(rows.known.left_out)}"
    # Older cards record no hash of their rows.
    if TRAINING not in card.about and (path.name == card.about.get("source") or md5 == card.about.get("data_hash", "")):
        words += ". The card was trained on this file, so expect somewhat worse figures on new cases"
    elif CALIBRATION not in card.about and path.name == card.about.get("calibrated_on"):
        words += ". The risks were fitted on this file, so their calibration here proves little"
    return words
