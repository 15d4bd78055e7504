"""Fits other cards than the chosen one: shorter, longer, and with other questions."""

from dataclasses import replace
from functools import partial

import pandas as pd

from tallycard.card import Scorecard
from tallycard.evaluation.metrics import auc
from tallycard.training.fitting import quick_card
from tallycard.training.settings import Settings
from tallycard.training.table import TrainingTable
from tallycard.training.validation import Validation

CURVES = ("questions", "lines")
# A curve goes this far past the chosen card's size, to show what a longer card would gain.
_PAST_THE_CARD = 2
# The curve by lines reaches the longest size that the benchmarks compare, however short the card is.
_LINES_ALWAYS_SHOWN = 10


def _training_auc(card: Scorecard, frame: pd.DataFrame, training: TrainingTable) -> float:
    return auc(training.cases, card.score(frame))


def _limits(by: str, settings: Settings, training: TrainingTable, card: Scorecard) -> range:
    """Return the limits on questions or on lines that a curve tries."""
    fewest = max(1, len(set(settings.spec.rules.require)))
    if by == "lines":
        most = max(card.lines + _PAST_THE_CARD, _LINES_ALWAYS_SHOWN)
    else:
        most = min(settings.max_questions + _PAST_THE_CARD, len(training.profiles))
    return range(fewest, max(fewest, most) + 1)


def _with_limit(settings: Settings, by: str, limit: int) -> Settings:
    if by == "lines":
        return replace(settings, rules=replace(settings.spec.rules, max_lines=limit))
    return replace(settings, max_questions=limit)


def auc_curve(validation: Validation, settings: Settings, by: str, card: Scorecard) -> pd.DataFrame:
    """Return the training and validation AUC at each limit on "questions" or on "lines", to a little past this card."""
    training = validation.training
    rows = []
    for limit in _limits(by, settings, training, card):
        fit = partial(quick_card, settings=_with_limit(settings, by, limit))
        sized = fit(training)
        row = {
            f"max_{by}": limit,
            "train_auc": _training_auc(sized, validation.frame, training),
            "validation_auc": validation.of(fit).auc,
        }
        if by == "lines":  # A card need not use all the lines that it may.
            row["lines"] = sized.lines
        rows.append(row)
    return pd.DataFrame(rows).astype({"validation_auc": float})


def alternatives(
    frame: pd.DataFrame, training: TrainingTable, settings: Settings, card: Scorecard, count: int
) -> list[Scorecard]:
    """Return the best cards that each do without one of this card's questions, best first by training AUC."""
    rules = settings.spec.rules
    # A card spells its columns as text, and the rules name them as the table does.
    table_names = {str(profile.name): profile.name for profile in training.profiles}
    by_questions = {}
    for question in card.questions:
        name = table_names[question.column]
        if name in rules.require:
            continue
        other = quick_card(training, settings.excluding([name]))
        if other.questions:
            by_questions[frozenset(asked.column for asked in other.questions)] = other
    best_first = sorted(by_questions.values(), key=lambda other: -_training_auc(other, frame, training))
    return best_first[:count]
