"""`tallycard report`."""

import logging
from argparse import Namespace
from dataclasses import replace

from tallycard.cli.cards import load_card, scaled_card
from tallycard.cli.labelled import read_labelled
from tallycard.data.readers.source import column_named
from tallycard.data.versions import file_md5
from tallycard.errors import InputError, warn
from tallycard.reporting.report import build_report
from tallycard.utils.files import check_distinct, write_bytes, write_text

log = logging.getLogger(__name__)


def report(arguments: Namespace) -> None:
    for out in (arguments.out, arguments.tables):
        check_distinct(out, arguments.card, arguments.file, arguments.train)
    if arguments.tables and arguments.tables.resolve() == arguments.out.resolve():
        raise InputError("--out and --tables name one file. Give each its own.")
    card = load_card(arguments)
    card, checked_on, training = scaled_card(card, arguments) or card, arguments.file.name, None
    rows = read_labelled(arguments, arguments.file, card, with_others=True)
    md5 = file_md5(arguments.file) if arguments.file.is_file() else None
    if rows.cases is None:
        warn("No performance figures: they need both classes in the target column (see --target).")
    else:
        checked_on += f", less {rows.unlabelled:,} rows that have no label" * bool(rows.unlabelled)
        if arguments.file.name == card.about.get("source") or md5 == card.about.get("data_hash", ""):
            checked_on += ". The card was trained on this file, so expect somewhat worse figures on new cases"
        elif arguments.file.name == card.about.get("calibrated_on"):
            checked_on += ". The risks were fitted on this file, so their calibration here proves little"
    if arguments.train:
        training = read_labelled(arguments, arguments.train, card, with_others=True).both
    subgroups = [rows.frame[column_named(rows.frame, name)] for name in arguments.subgroup or ()]
    exclude = [column_named(rows.frame, name) for name in arguments.exclude or ()]
    found = build_report(card, rows.both if rows.cases else None, subgroups, arguments.cutoff, training, exclude)
    provenance = {"Checked on": arguments.file.name + (f" (MD5 {md5})" if md5 else "")}
    found = replace(found, checked_on=checked_on, provenance=provenance)
    write_text(arguments.out, found.to_html())
    if arguments.tables:
        write_bytes(arguments.tables, found.to_workbook())
    log.info("Wrote %s.", " and ".join(map(str, filter(None, (arguments.out, arguments.tables)))))
