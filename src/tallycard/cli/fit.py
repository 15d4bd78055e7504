"""`tallycard fit`."""

import logging
from argparse import Namespace
from dataclasses import replace

import numpy as np

from tallycard.card.text import status_words
from tallycard.cli.arguments import CARD_KEYS, READ_KEYS, given
from tallycard.data.options import ReadOptions
from tallycard.data.reader import column_named, read_table
from tallycard.data.target import find_outcome
from tallycard.errors import InputError
from tallycard.files import check_distinct
from tallycard.fitting import fit_card, sampled
from tallycard.metrics import auc
from tallycard.rules import Rules
from tallycard.settings import Settings
from tallycard.training import Training

log = logging.getLogger(__name__)


def _rules(arguments: Namespace) -> Rules:
    rules = Rules()
    if arguments.rules:
        from tallycard.data.documents import read_yaml

        document = read_yaml(arguments.rules)
        rules = Rules.of(document.get("rules", document))
    return replace(rules, exclude=[*rules.exclude, *(arguments.exclude or ())])


def fit(arguments: Namespace) -> None:
    check_distinct(arguments.out, arguments.file, arguments.rules)
    options, rules = given(arguments, "objective", *CARD_KEYS), _rules(arguments)
    settings = Settings(random_state=options.pop("seed", 0), rules=rules, **options)
    reading = ReadOptions(**given(arguments, *READ_KEYS))
    table = read_table(arguments.file, reading, [arguments.target], [arguments.target, *rules.text_columns])
    labels = table.pop(column_named(table, arguments.target, "target column"))
    outcome = find_outcome(labels, arguments.positive)
    y = outcome.read(labels) == 1
    settings = replace(settings, rules=rules.spelled_as(table))
    training = Training.of(table, y, np.ones(len(y)), settings.goal)
    if not training.profiles:
        raise InputError("The table has no column that a card could ask about. Add columns of numbers or categories.")
    if arguments.write_program:
        from tallycard.methods import paper_design
        from tallycard.solvers.highs import write_pairwise

        goal = replace(settings, objective="bauc").goal
        write_pairwise(sampled(paper_design(training, settings), settings).problem(goal), arguments.write_program)
    card = outcome.stamp(fit_card(training, settings).card)
    card = replace(card, about=card.about | {"source": arguments.file.name})
    print(f"{card}\n\nTraining AUC: {auc(y, card.score(table)):.4f}\nStatus: {status_words(card)}")
    if arguments.out:
        card.save(arguments.out)
        log.info("Saved the card to %s.", arguments.out)
