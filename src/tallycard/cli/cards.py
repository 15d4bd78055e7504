"""Commands that start from a finished card."""

import logging
import sys
from argparse import Namespace

from tallycard.card import Scorecard
from tallycard.card.text import status_words
from tallycard.errors import InputError
from tallycard.utils.files import check_distinct, write_bytes

log = logging.getLogger(__name__)


def load_card(arguments: Namespace) -> Scorecard:
    if not arguments.card.startswith("models:"):
        return Scorecard.load(arguments.card)
    from tallycard.cli.models import registered_card

    return registered_card(arguments.card, arguments.workspace)


def show(arguments: Namespace) -> None:
    card = load_card(arguments)
    print(f"{card}\n\nStatus: {status_words(card.about)}")


def export(arguments: Namespace) -> None:
    from tallycard.reporting.exports import exported

    check_distinct(arguments.out, arguments.card)
    if arguments.format == "xlsx" and arguments.out is None and sys.stdout.isatty():
        raise InputError("A workbook cannot be shown in a terminal. Give --out FILE.xlsx.")
    content = exported(load_card(arguments), arguments.format, arguments.table)
    if arguments.out:
        write_bytes(arguments.out, content)
        log.info("Wrote %s.", arguments.out)
    else:
        sys.stdout.buffer.write(content)
