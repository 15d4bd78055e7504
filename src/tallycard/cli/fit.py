"""`tallycard fit`: one card from one file, with no workspace."""

import logging
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from tallycard.card.text import status_words
from tallycard.cli.arguments import CARD_KEYS, LABEL_KEYS, READ_KEYS, given, rule_options
from tallycard.cli.cards import save_card
from tallycard.data.known import known_outcomes, timing_in
from tallycard.data.label_options import LabelOptions
from tallycard.data.readers.options import ReadOptions
from tallycard.data.readers.source import column_named, file_labels, read_table
from tallycard.data.target import Outcome, find_outcome, read_weights
from tallycard.errors import InputError, warn
from tallycard.evaluation.cases import Cases, Interval
from tallycard.evaluation.metrics import auc
from tallycard.objectives import BAUC
from tallycard.rules import Rules
from tallycard.training.cross_validation import QUICK_CELLS, QUICK_SECONDS, cross_validated_auc
from tallycard.training.fitting import FitResult, fit_card, paper_binned, sampled_problem, with_training_table
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable
from tallycard.utils.files import check_distinct
from tallycard.utils.yaml_files import read_yaml

log = logging.getLogger(__name__)


class _TrainingFile(NamedTuple):
    """The rows of a file whose outcomes are known."""

    features: pd.DataFrame
    cases: Cases
    outcome: Outcome
    facts: dict[str, str]  # What the saved card records about the file.


def _rules(arguments: Namespace) -> Rules:
    """Return the rules of the --rules file, with those of the flags added."""
    document = read_yaml(arguments.rules) if arguments.rules else {}
    rules = Rules.of(document.get("rules", document))
    return replace(rules, **rule_options(arguments, vars(rules)))


def _read(arguments: Namespace, rules: Rules) -> _TrainingFile:
    options = LabelOptions(**given(arguments, *LABEL_KEYS))
    horizon = options.horizon_over()
    window = options.window_over()
    as_text = [arguments.target, *rules.text_columns]
    if window:
        as_text.append(window.date)
    if arguments.group:
        as_text.append(arguments.group)
    table = read_table(arguments.file, ReadOptions(**given(arguments, *READ_KEYS)), [arguments.target], as_text)
    labels = table.pop(column_named(table, arguments.target, "target column"))
    outcome = find_outcome(labels, arguments.positive, options.competing_labels)
    outcome = replace(outcome, horizon=horizon, window=window)
    facts = {"source": arguments.file.name}
    weight = np.ones(len(table))
    if arguments.weight:
        facts["weight"] = column_named(table, arguments.weight, "weight column")
        weight = read_weights(table.pop(facts["weight"]))
    timing = timing_in(table, outcome, options)
    known = known_outcomes(outcome, outcome.read(labels), timing, weight, options.weight_kind)
    if arguments.group:
        known = known.in_groups(table.pop(column_named(table, arguments.group, "group column")))
    cases = known.checked_cases()
    return _TrainingFile(table[known.is_kept], cases, outcome, facts)


def _write_program(training: TrainingTable, settings: Settings, path: Path) -> None:
    """Write the paper's program for these rows, whatever the objective of the fit."""
    from tallycard.solvers.mip.highs import write_pairwise

    spec = replace(settings, objective=BAUC.name, l0=0.0).spec
    write_pairwise(sampled_problem(paper_binned(training, settings), settings, spec), path)


def _cross_validated(
    table: pd.DataFrame, training: TrainingTable, settings: Settings, fitted: FitResult, wanted: bool | None
) -> Interval | None:
    """Return the cross-validated AUC if it is wanted. Unless the user says, it is wanted where it is quick."""
    if wanted is False or fitted.interrupted:
        return None
    is_slow = table.size > QUICK_CELLS or fitted.card.about["status"] == "time_limit" or fitted.seconds > QUICK_SECONDS
    if wanted is None and is_slow:
        log.info("For the AUC to expect on new cases, add --cv. It fits the card five more times.")
        return None
    try:
        return cross_validated_auc(table, training.with_copies_grouped(table), settings)
    except InputError as error:
        warn(f"There is no cross-validated AUC. {error}")
        return None


def fit(arguments: Namespace) -> None:
    """Fit a card, print it with its AUCs, and save it if --out is given."""
    check_distinct(arguments.out, arguments.file, arguments.rules)
    rules = _rules(arguments)
    settings = Settings(rules=rules, **given(arguments, "objective", *CARD_KEYS))
    file = _read(arguments, rules)
    rules = rules.spelled_as(file.features)
    settings = replace(settings, rules=replace(rules, labels={**file_labels(file.features), **rules.labels}))
    settings = settings.excluding([column_named(file.features, name) for name in file.outcome.timing_columns])
    training = TrainingTable.of(file.features, file.cases, settings.spec)
    if not training.profiles:
        raise InputError("The table has no column that a card could ask about. Add columns of numbers or categories.")
    if arguments.write_program:
        _write_program(training, settings, arguments.write_program)

    fitted = fit_card(training, settings)
    fitted.warn()
    card = file.outcome.stamp(with_training_table(fitted.card, file.features, file.cases))
    if "bad" in card.about:
        card.positive_is_bad()  # Refuses a bad_outcome that is neither label.
    table = file.features
    expected = _cross_validated(table, training, settings, fitted, arguments.cv)

    print(card, end="\n\n")
    print(f"Training AUC: {auc(training.cases, card.direction * card.score(table)):.4f}")
    about = card.about | file.facts
    if expected:
        estimate, low, high = (round(figure, 4) for figure in expected)
        print(f"Cross-validated AUC: {estimate:.4f} (95% interval {low:.4f} to {high:.4f}). Expect this on new cases.")
        about |= {"cv_auc": estimate, "cv_auc_low": low, "cv_auc_high": high}
    print(f"Status: {status_words(card.about)}")
    if arguments.out:
        save_card(replace(card, about=about), arguments.out)
