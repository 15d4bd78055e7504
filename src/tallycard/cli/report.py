"""`tallycard report`."""

import logging
from argparse import Namespace
from dataclasses import replace

import numpy as np
import pandas as pd

from tallycard.card.spelling import fold
from tallycard.cli.arguments import READ_KEYS, given
from tallycard.cli.cards import load_card
from tallycard.data.readers.options import ReadOptions
from tallycard.data.readers.source import column_named, open_table
from tallycard.data.target import Outcome
from tallycard.data.versions import file_md5
from tallycard.errors import warn
from tallycard.reporting.report import report_html
from tallycard.utils.files import check_distinct, write_text

log = logging.getLogger(__name__)


def report(arguments: Namespace) -> None:
    check_distinct(arguments.out, arguments.card, arguments.file)
    card = load_card(arguments)
    outcome = replace(Outcome.of_card(card), **given(arguments, "target"))
    options, needed = ReadOptions(**given(arguments, *READ_KEYS)), [question.column for question in card.questions]
    with open_table(arguments.file, options, needed) as source:
        raw = pd.concat(source.chunks)
        scores, labels, subgroup = card.score(source.for_scoring(raw, card)), np.full(len(raw), np.nan), None
        if arguments.target or fold(outcome.target) in map(fold, raw):
            labels = outcome.read(source.without_missing(raw[column_named(raw, outcome.target, "target column")]))
        if arguments.subgroup:
            name = column_named(raw, arguments.subgroup, "subgroup column")
            source.options = replace(options, categorical=[c for c in options.categorical if fold(c) == fold(name)])
            subgroup = source.for_training(raw[[name]])[name]

    known, checked_on = ~np.isnan(labels), arguments.file.name
    y = labels[known] == 1 if len(set(labels[known])) == 2 else None
    if y is None:
        warn(f"No performance figures: they need both classes in a column {outcome.target!r} (see --target).")
    elif not known.all():
        checked_on += f", less {(~known).sum():,} rows that have no label"
        warn(f"{(~known).sum():,} rows have no label, so the figures leave them out.")
    md5 = file_md5(arguments.file) if arguments.file.is_file() else None
    if y is not None and (arguments.file.name == card.about.get("source") or md5 == card.about.get("data_hash", "")):
        checked_on += ". The card was trained on this file, so expect somewhat worse figures on new cases"
    facts = {"Checked on": arguments.file.name + (f" (MD5 {md5})" if md5 else "")}
    write_text(
        arguments.out,
        report_html(card, y, scores[known], checked_on, None if subgroup is None else subgroup[known], facts),
    )
    log.info("Wrote %s.", arguments.out)
