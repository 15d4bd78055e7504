"""Other cards than the chosen one: shorter, longer, and with other questions."""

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
_LINES_ALWAYS_SHOWN = 10


def _training_auc(card: Scorecard, frame: pd.DataFrame, training: TrainingTable) -> float:
    return auc(training.cases, card.score(frame))


def auc_curve(validation: Validation, settings: Settings, by: str, card: Scorecard) -> pd.DataFrame:
    """Training and validation AUC at each limit on questions or on lines, up to two past this card's."""
    training, rules = validation.training, settings.spec.rules
    fewest, rows = max(1, len(set(rules.require))), []
    most = min(settings.max_questions + 2, len(training.profiles))
    if by == "lines":
        most = max(card.lines + 2, _LINES_ALWAYS_SHOWN)
    for limit in range(fewest, max(fewest, most) + 1):
        change = {"rules": replace(rules, max_lines=limit)} if by == "lines" else {"max_questions": limit}
        fit = partial(quick_card, settings=replace(settings, **change))
        sized = fit(training)
        rows.append((limit, _training_auc(sized, validation.frame, training), validation.of(fit).auc, sized.lines))
    curve = pd.DataFrame(rows, columns=[f"max_{by}", "train_auc", "validation_auc", "lines"])
    return curve.astype({"validation_auc": float}).drop(columns=[] if by == "lines" else "lines")


def alternatives(
    frame: pd.DataFrame, training: TrainingTable, settings: Settings, card: Scorecard, count: int
) -> list[Scorecard]:
    """The best cards that each do without one of this card's questions, best first by training AUC."""
    rules, names = settings.spec.rules, {str(profile.name): profile.name for profile in training.profiles}
    found = {}
    for name in [names[question.column] for question in card.questions]:
        if name not in rules.require:
            without = replace(settings, rules=replace(rules, exclude=[*rules.exclude, name]))
            other = quick_card(training, without)
            if other.questions:
                found[frozenset(question.column for question in other.questions)] = other
    return sorted(found.values(), key=lambda other: -_training_auc(other, frame, training))[:count]
