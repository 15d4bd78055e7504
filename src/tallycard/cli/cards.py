"""`tallycard show` and `export`, and the loading and saving that every command with a card shares."""

import logging
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from tallycard.card import Scorecard
from tallycard.card.spelling import fold
from tallycard.card.text import status_words
from tallycard.cli.arguments import READ_KEYS, given
from tallycard.data.readers.options import ReadOptions
from tallycard.errors import InputError, listing, warn
from tallycard.utils.files import check_distinct, write_bytes
from tallycard.utils.yaml_files import read_yaml

log = logging.getLogger(__name__)


def load_card(arguments: Namespace, source: str | None = None) -> Scorecard:
    """Load the command's card, or the one at `source`, from a file or the registry.

    It takes on --reasons, --bad and --from-zero, if the command has those options.
    """
    card, _ = load_card_and_version(arguments, source)
    return card


def load_card_and_version(arguments: Namespace, source: str | None = None) -> tuple[Scorecard, int | None]:
    """Return the card as `load_card` does, with its number if it comes from the registry."""
    source = source or arguments.card
    version = None
    if source.startswith("models:"):
        from tallycard.cli.models import registered_card

        card, version = registered_card(source, arguments.workspace)
    else:
        card = Scorecard.load(source)
    reasons_file = getattr(arguments, "reasons", None)
    reasons = _read_reasons(reasons_file, card) if reasons_file else {}
    card = card.with_reasons(reasons, bad=getattr(arguments, "bad", None))
    if getattr(arguments, "from_zero", False):
        card = card.from_zero()
    return card, version


def _read_reasons(path: Path, card: Scorecard) -> dict[Any, Any]:
    """Return a file's wording for each column, and warn of the card's questions that it leaves out."""
    content = read_yaml(path)
    reasons = content.get("reasons", content)  # A file of rules has them under this key.
    if not reasons:
        return {}
    worded = {fold(name) for name in reasons}
    unworded = [column for column in asked_columns(card) if fold(column) not in worded]
    if unworded:
        asked = {fold(column) for column in asked_columns(card)}
        unknown = [name for name in reasons if fold(name) not in asked]
        instead = f", but has {listing(unknown)}" if unknown else ""
        warn(f"{path} has no reason for {listing(unworded)}{instead}.")
    return reasons


def asked_columns(card: Scorecard) -> list[str]:
    """Return the names of the columns that the card asks about."""
    return [question.column for question in card.questions]


def read_options(arguments: Namespace, card: Scorecard) -> ReadOptions:
    """Return how to read a file for a card, given the command's options."""
    return ReadOptions(**given(arguments, *READ_KEYS)).for_card(card)


def scaled_card(card: Scorecard, arguments: Namespace) -> Scorecard | None:
    """Return the card on the credit scale of --scale, or None if that is not given."""
    if not arguments.scale:
        return None
    scaled = card.scaled(*arguments.scale)
    log.info("Scaled to whole points. Rounding moves a scaled score by at most %g.", scaled.about["rounding_error"])
    if card.risk_groups and not scaled.risk_groups:
        warn("On this scale, rounding makes the risk groups overlap. To show them, choose more points for a doubling.")
    return scaled


def save_card(card: Scorecard, path: Path) -> None:
    """Save a card as JSON or, if the file's name asks for it, as the YAML that a person can edit."""
    if path.suffix.lower() in (".yaml", ".yml"):
        write_bytes(path, card.to_yaml().encode())
    else:
        card.save(path)
    log.info("Saved the card to %s.", path)


def show(arguments: Namespace) -> None:
    """Print a card, and what is proved about it."""
    card = load_card(arguments)
    shown = scaled_card(card, arguments) or card
    print(f"{shown}\n\nStatus: {status_words(card.about)}")


def export(arguments: Namespace) -> None:
    """Write a card in another format, to --out or to standard output."""
    from tallycard.reporting.exports import exported

    check_distinct(arguments.out, arguments.card)
    if arguments.format == "xlsx" and arguments.out is None and sys.stdout.isatty():
        raise InputError("A workbook cannot be shown in a terminal. Give --out FILE.xlsx.")
    for option in ("dialect", "prefix"):
        if getattr(arguments, option) and arguments.format != "sql":
            raise InputError(f"--{option} goes with --format sql. Leave it out.")
    card = load_card(arguments)
    scaled = scaled_card(card, arguments)
    content = exported(
        card, arguments.format, arguments.table, arguments.dialect or "standard", scaled, arguments.prefix
    )
    if arguments.out:
        write_bytes(arguments.out, content)
        log.info("Wrote %s.", arguments.out)
    else:
        sys.stdout.buffer.write(content)
