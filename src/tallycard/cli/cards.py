"""Commands that start from a finished card."""

import logging
import sys
from argparse import Namespace
from pathlib import Path

from tallycard.card import Scorecard
from tallycard.card.spelling import fold
from tallycard.card.text import status_words
from tallycard.errors import InputError, listing, warn
from tallycard.utils.files import check_distinct, write_bytes
from tallycard.utils.yaml_files import read_yaml

log = logging.getLogger(__name__)


def load_card(arguments: Namespace, source: str | None = None) -> Scorecard:
    """With what the options say of its points and reasons."""
    source = source or arguments.card
    if source.startswith("models:"):
        from tallycard.cli.models import registered_card

        card = registered_card(source, arguments.workspace)
    else:
        card = Scorecard.load(source)
    reasons = read_yaml(arguments.reasons) if getattr(arguments, "reasons", None) else {}
    reasons, asked = reasons.get("reasons", reasons), {fold(question.column) for question in card.questions}
    if reasons and (unworded := [q.column for q in card.questions if fold(q.column) not in map(fold, reasons)]):
        unknown = [name for name in reasons if fold(name) not in asked]
        instead = f", but has {listing(unknown)}" * bool(unknown)
        warn(f"{arguments.reasons} has no reason for {listing(unworded)}{instead}.")
    card = card.with_reasons(reasons, getattr(arguments, "bad", None))
    return card.from_zero() if getattr(arguments, "from_zero", False) else card


def scaled_card(card: Scorecard, arguments: Namespace) -> Scorecard | None:
    if not arguments.scale:
        return None
    scaled = card.scaled(*arguments.scale)
    log.info("Scaled to whole points. Rounding moves a scaled score by at most %g.", scaled.about["rounding_error"])
    return scaled


def save_card(card: Scorecard, path: Path) -> None:
    if path.suffix.lower() in (".yaml", ".yml"):
        write_bytes(path, card.to_yaml().encode())
    else:
        card.save(path)
    log.info("Saved the card to %s.", path)


def show(arguments: Namespace) -> None:
    card = load_card(arguments)
    print(f"{scaled_card(card, arguments) or card}\n\nStatus: {status_words(card.about)}")


def export(arguments: Namespace) -> None:
    from tallycard.reporting.exports import exported

    check_distinct(arguments.out, arguments.card)
    if arguments.format == "xlsx" and arguments.out is None and sys.stdout.isatty():
        raise InputError("A workbook cannot be shown in a terminal. Give --out FILE.xlsx.")
    if arguments.dialect and arguments.format != "sql":
        raise InputError("--dialect goes with --format sql. Leave it out.")
    card = load_card(arguments)
    dialect = arguments.dialect or "standard"
    content = exported(card, arguments.format, arguments.table, dialect, scaled_card(card, arguments))
    if arguments.out:
        write_bytes(arguments.out, content)
        log.info("Wrote %s.", arguments.out)
    else:
        sys.stdout.buffer.write(content)
