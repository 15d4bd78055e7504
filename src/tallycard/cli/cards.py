"""Commands that start from a finished card."""

from argparse import Namespace

from tallycard.card import Scorecard
from tallycard.card.text import status_words


def load_card(arguments: Namespace) -> Scorecard:
    if not arguments.card.startswith("models:"):
        return Scorecard.load(arguments.card)
    from tallycard.cli.models import registered_card

    return registered_card(arguments.card, arguments.workspace)


def show(arguments: Namespace) -> None:
    card = load_card(arguments)
    print(f"{card}\n\nStatus: {status_words(card)}")
