"""`tallycard fit`."""

import logging
from argparse import Namespace
from dataclasses import replace

import numpy as np
import pandas as pd

from tallycard.card.text import status_words
from tallycard.cli.arguments import CARD_KEYS, READ_KEYS, given, rule_options
from tallycard.cli.cards import save_card
from tallycard.data.readers.options import ReadOptions
from tallycard.data.readers.source import column_named, file_labels, read_table
from tallycard.data.target import find_outcome, read_weights
from tallycard.errors import InputError, warn
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.metrics import auc
from tallycard.objectives import BAUC
from tallycard.rules import Rules
from tallycard.training.fitting import fit_card, paper_binned
from tallycard.training.honest_auc import QUICK_CELLS, cross_validated_auc
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable
from tallycard.utils.files import check_distinct
from tallycard.utils.samples import checked_weights
from tallycard.utils.yaml_files import read_yaml

log = logging.getLogger(__name__)


def _rules(arguments: Namespace) -> Rules:
    document = read_yaml(arguments.rules) if arguments.rules else {}
    rules = Rules.of(document.get("rules", document))
    return replace(rules, **rule_options(arguments, vars(rules)))


def fit(arguments: Namespace) -> None:
    check_distinct(arguments.out, arguments.file, arguments.rules)
    options, rules = given(arguments, "objective", *CARD_KEYS), _rules(arguments)
    settings = Settings(rules=rules, **options)
    reading = ReadOptions(**given(arguments, *READ_KEYS))
    table = read_table(arguments.file, reading, [arguments.target], [arguments.target, *rules.text_columns])
    labels = table.pop(column_named(table, arguments.target, "target column"))
    outcome, facts = find_outcome(labels, arguments.positive), {"source": arguments.file.name}
    y, weight = outcome.read(labels) == 1, np.ones(len(table))
    if arguments.weight:
        facts["weight"] = column_named(table, arguments.weight, "weight column")
        weight = checked_weights(read_weights(table.pop(facts["weight"])), y)
    rules = rules.spelled_as(table)
    settings = replace(settings, rules=replace(rules, labels={**file_labels(table), **rules.labels}))
    training = TrainingTable.of(table, Cases(y, weight), settings.spec)
    if not training.profiles:
        raise InputError("The table has no column that a card could ask about. Add columns of numbers or categories.")
    if arguments.write_program:
        from tallycard.solvers.mip.highs import write_pairwise

        spec = replace(settings, objective=BAUC.name, l0=0.0).spec
        binned = paper_binned(training, settings).sample(settings.subsample, settings.seed)
        write_pairwise(binned.problem(spec), arguments.write_program)
    fitted = fit_card(training, settings)
    fitted.warn()
    card, table = outcome.stamp(fitted.card), table[weight > 0]
    if "bad" in card.about:
        card.positive_is_bad()
    lines = [f"{card}\n", f"Training AUC: {auc(training.cases, card.score(table)):.4f}"]
    estimate = {} if fitted.interrupted else _cross_validated(table, training, settings, arguments.cv)
    if estimate:
        lines.append(
            "Cross-validated AUC: {:.4f} (95% interval {:.4f} to {:.4f}). Expect this on new cases.".format(
                *estimate.values()
            )
        )
    print(*lines, f"Status: {status_words(card.about)}", sep="\n")
    if arguments.out:
        save_card(replace(card, about=card.about | facts | estimate), arguments.out)


def _cross_validated(
    table: pd.DataFrame, training: TrainingTable, settings: Settings, wanted: bool | None
) -> dict[str, float]:
    if wanted is None and table.size > QUICK_CELLS:
        log.info("For the AUC to expect on new cases, add --cv. It fits the card five more times.")
    if not wanted and (wanted is False or table.size > QUICK_CELLS):
        return {}
    try:
        found = cross_validated_auc(table, training, settings)
    except InputError as error:
        warn(f"There is no cross-validated AUC. {error}")
        return {}
    return {key: round(value, 4) for key, value in zip(("cv_auc", "cv_auc_low", "cv_auc_high"), found, strict=True)}
