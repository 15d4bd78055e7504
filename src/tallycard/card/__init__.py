"""The card as plain data."""

from tallycard.card.question import Answer, Question
from tallycard.card.scorecard import Scorecard

__all__ = ["Answer", "Question", "Scorecard"]
