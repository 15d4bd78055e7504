"""`tallycard fit`."""

import logging
from argparse import Namespace
from dataclasses import replace

import numpy as np

from tallycard.card.text import status_words
from tallycard.cli.arguments import CARD_KEYS, READ_KEYS, given
from tallycard.data.readers.options import ReadOptions
from tallycard.data.readers.source import column_named, read_table
from tallycard.data.target import find_outcome
from tallycard.errors import InputError
from tallycard.evaluation.metrics import auc
from tallycard.objectives import BAUC
from tallycard.rules import Rules
from tallycard.training.fitting import fit_card, paper_binned
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable
from tallycard.utils.files import check_distinct

log = logging.getLogger(__name__)


def _rules(arguments: Namespace) -> Rules:
    rules = Rules()
    if arguments.rules:
        from tallycard.data.documents import read_yaml

        document = read_yaml(arguments.rules)
        rules = Rules.of(document.get("rules", document))
    return replace(rules, exclude=[*rules.exclude, *(arguments.exclude or ())], **given(arguments, "max_lines"))


def fit(arguments: Namespace) -> None:
    check_distinct(arguments.out, arguments.file, arguments.rules)
    options, rules = given(arguments, "objective", *CARD_KEYS), _rules(arguments)
    settings = Settings(rules=rules, **options)
    reading = ReadOptions(**given(arguments, *READ_KEYS))
    table = read_table(arguments.file, reading, [arguments.target], [arguments.target, *rules.text_columns])
    labels = table.pop(column_named(table, arguments.target, "target column"))
    outcome = find_outcome(labels, arguments.positive)
    y = outcome.read(labels) == 1
    settings = replace(settings, rules=rules.spelled_as(table))
    training = TrainingTable.of(table, y, np.ones(len(y)), settings.spec)
    if not training.profiles:
        raise InputError("The table has no column that a card could ask about. Add columns of numbers or categories.")
    if arguments.write_program:
        from tallycard.solvers.mip.highs import write_pairwise

        spec = replace(settings, objective=BAUC.name).spec
        binned = paper_binned(training, settings).sample(settings.subsample, settings.seed)
        write_pairwise(binned.problem(spec), arguments.write_program)
    fitted = fit_card(training, settings)
    fitted.warn()
    card = outcome.stamp(fitted.card)
    card = replace(card, about=card.about | {"source": arguments.file.name})
    print(f"{card}\n\nTraining AUC: {auc(y, card.score(table)):.4f}\nStatus: {status_words(card.about)}")
    if arguments.out:
        card.save(arguments.out)
        log.info("Saved the card to %s.", arguments.out)
