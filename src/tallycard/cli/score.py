"""`tallycard score`: streams the user's rows back with the results added, or scores a job's new batches."""

import logging
import shutil
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from tallycard.card.results import REASONS
from tallycard.card.text import printable
from tallycard.cli.cards import asked_columns, load_card_and_version, read_options, scaled_card
from tallycard.data.readers.source import open_table
from tallycard.errors import check_whole
from tallycard.reporting.scored_rows import ScoredRows
from tallycard.utils.files import check_distinct, replacing

log = logging.getLogger(__name__)


def score(arguments: Namespace) -> bool:
    """Score a file, or with none a job's new batches. Return whether they have drifted, which needs a person."""
    if arguments.file is None:
        from tallycard.cli.score_job import score_job

        return score_job(arguments)
    _score_file(arguments)
    return False


def _score_file(arguments: Namespace) -> None:
    """Score a file chunk by chunk, so that its size does not matter, and write it out as CSV."""
    check_distinct(arguments.out, arguments.card, arguments.file)
    card, version = load_card_and_version(arguments)
    scaled = scaled_card(card, arguments)
    card.warn_if_stale()
    max_reasons = REASONS if arguments.explain else None
    if arguments.max_reasons is not None:
        check_whole("--max-reasons", arguments.max_reasons, 1)
        max_reasons = arguments.max_reasons
    options = read_options(arguments, card)
    with _output(arguments.out) as out:
        scored = ScoredRows(out, card, scaled=scaled, max_reasons=max_reasons, version=version)
        with open_table(arguments.file, options, asked_columns(card)) as source:
            for raw in source.chunks:
                scored.write(raw, source.for_scoring(raw, card))
    scored.warn_of_odd_values()
    for note in card.notes:
        log.info("The card notes: %s", printable(note))
    log.info("Scored %s rows.", f"{scored.count:,}")


@contextmanager
def _output(path: Path | None) -> Iterator[TextIO]:
    """Yield a scratch file that becomes `path`, or is copied to standard output, once the block has succeeded.

    Nothing is written unless every row could be scored, so half a result is never taken for a whole one.
    """
    if path is not None:
        with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
            yield file
        return
    with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as spool:
        yield spool
        spool.seek(0)
        shutil.copyfileobj(spool, sys.stdout)
