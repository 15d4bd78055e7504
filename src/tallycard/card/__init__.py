"""The card as plain data.

A `Scorecard` holds questions, and a `Question` holds answers, each with its conditions and its points.

- To score a table, `spelling` and `values` say what one cell means, `matching` finds each row's answer, and `results`
  adds up the points. These four work on the card's JSON form, so that `sources` can copy them into other programs.
- `files` opens a card. `storage` reads its JSON form, `written` reads its YAML form, and `yaml_writer` writes that.
- `groups` and `stated_risks` give a name or a risk to ranges of the total, and `odds` moves the risks.
- `text` prints a card, `scaling` puts it in other numbers, and `edits` notices when someone has changed it.
"""

from tallycard.card.answer import Answer
from tallycard.card.question import Question
from tallycard.card.scorecard import Scorecard

__all__ = ["Answer", "Question", "Scorecard"]
