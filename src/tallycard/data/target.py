"""Reads the outcome column, deciding which of its two labels is the positive one, and the weight column."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from tallycard.binning.columns import as_categories, example_rows, typed
from tallycard.card import Scorecard
from tallycard.card.horizon import Horizon, are_alike
from tallycard.card.labels import has_label_among, read_labels
from tallycard.card.matching import as_numbers
from tallycard.card.spelling import fold, label_key, means_missing
from tallycard.data.window import Window
from tallycard.errors import InputError, listing, warn
from tallycard.utils.limits import MIN_ROWS
from tallycard.utils.samples import scaled_weights

# How a label starts that denies the other one, as "no relapse" does.
_NEGATIONS = ("no ", "no-", "no_", "non", "not ", "not_")
# Labels that usually name the event: bad outcomes, and yes or true in other languages.
_EVENT_WORDS = ("bad", "default", "dead", "died", "fraud", "ja", "oui", "sí", "si", "wahr", "vrai")


# The keys of a card's `about` that record the window of its training rows.
_WINDOW_KEYS = ("window", "date", "date_format")


class Labels(NamedTuple):
    """A column of labels, read."""

    positive: np.ndarray  # 1 for the event, NaN for a blank, and otherwise 0.
    is_competing: np.ndarray


@dataclass(frozen=True)
class Outcome:
    """What a card predicts: the target column, its two labels, and how long the outcome takes to be known."""

    target: str
    positive: str
    negative: str
    horizon: Horizon | None = None
    window: Window | None = None

    @classmethod
    def of_card(cls, card: Scorecard) -> "Outcome":
        about = card.about
        window = None
        if "window" in about:
            window = Window(about["window"], date=about.get("date", ""), date_format=about.get("date_format"))
        return cls(card.target, card.positive, card.negative, card.horizon, window)

    def stamp(self, card: Scorecard) -> Scorecard:
        """Return the card with this outcome as its own."""
        about = {key: value for key, value in card.about.items() if key not in _WINDOW_KEYS}
        if self.window:
            values = (self.window.length, self.window.date, self.window.date_format)
            about |= {key: value for key, value in zip(_WINDOW_KEYS, values, strict=True) if value}
        return replace(
            card, target=self.target, positive=self.positive, negative=self.negative, horizon=self.horizon, about=about
        )

    @property
    def competing(self) -> tuple[str, ...]:
        """The labels of the events that rule this one out."""
        return self.horizon.competing if self.horizon else ()

    @property
    def timing_columns(self) -> list[str]:
        """The names of the columns of time and of dates, which no card may ask about."""
        names = [self.horizon.time if self.horizon else "", self.window.date if self.window else ""]
        return [name for name in names if name]

    def is_predicted_by(self, card: Scorecard) -> bool:
        """Say whether a card gives the risk of this event, within this horizon."""
        same_target = fold(card.target) == fold(self.target)
        same_positive = label_key(card.positive) == label_key(self.positive)
        return same_target and same_positive and are_alike(card.horizon, self.horizon)

    def check_not_asked_by(self, card: Scorecard) -> None:
        """Refuse a card that asks about the time or the date, as a written one may."""
        for question in card.questions:
            if fold(question.column) in map(fold, self.timing_columns):
                raise InputError(
                    f"The card asks about {question.column!r}, which says how long its outcome was watched for. "
                    "Remove that question, or name another column as the time or the date."
                )

    def is_competing(self, column: pd.Series) -> np.ndarray:
        """Return a mask of the labels that name a competing event."""
        return has_label_among(column, self.competing)

    def read(self, column: pd.Series) -> Labels:
        """Read the target column. A label that is none of this outcome's is an error."""
        positive = read_labels(column.rename(self.target), self.positive, self.negative, self.competing)
        return Labels(positive, self.is_competing(column))


def find_outcome(column: pd.Series, positive: str | None, competing: Sequence[str] = ()) -> Outcome:
    """Check that a column has two classes, and decide which is positive unless the user has said.

    Blank labels are passed over, and so are those of competing events.
    """
    name = str(column.name)
    if len(column) < MIN_ROWS:
        raise InputError(f"The table has too few rows: {len(column)}. A card needs at least {MIN_ROWS}; add more.")
    labels = as_categories(column)
    if competing:
        labels = _without_competing(labels, competing, positive)
        if len(only := _classes(labels)) == 1:  # Every row ended in one event or another, and none was lost.
            _positive_key(only, positive or only[0], name)
            return Outcome(name, positive=only[0], negative="")
    classes = _two_classes(labels, name)

    first, second = classes
    if _positive_key(classes, positive, name) == label_key(first):
        return Outcome(name, positive=first, negative=second)
    return Outcome(name, positive=second, negative=first)


def _without_competing(labels: pd.Series, competing: Sequence[str], positive: str | None) -> pd.Series:
    """Blank the labels of competing events, after checking that each is a label and is not the event itself."""
    classes = _classes(labels)
    for label in competing:
        if positive is not None and label_key(label) == label_key(positive):
            raise InputError(f"{label!r} cannot be both the positive label and a competing one. Drop one of the two.")
        if label_key(label) not in map(label_key, classes):
            warn(f"No row of {labels.name!r} has the competing label {label!r}. Its labels are {listing(classes)}.")
    return labels.mask(has_label_among(labels, competing)).cat.remove_unused_categories()


def _two_classes(labels: pd.Series, name: str) -> list[str]:
    """Return the two classes of a column of categories, or raise an error that says why there are not two."""
    spellings = labels.cat.categories
    if len(spellings) > 2:  # A label such as "none" may be one of two classes. As a third, it is a gap.
        labels = labels.mask(labels.isin([label for label in spellings if means_missing(label)]))
    classes = _classes(labels)
    if not classes:
        raise InputError(f"The target {name!r} is blank in every row. Add rows whose outcome is known.")
    if len(classes) == 1:
        raise InputError(f"The target {name!r} has only one class, {classes[0]!r}. Add rows of the other class.")
    if len(classes) > 2:
        examples = example_rows(labels, labels.isin(classes[2:]).to_numpy())
        raise InputError(
            f"The target {name!r} has {len(classes)} classes ({listing(classes)}), and a card needs exactly two: "
            f"{examples}. Correct those labels, or recode the column as yes and no. With follow-up time, a third "
            "label may be a competing event (--competing LABEL)."
        )
    return classes


def _classes(labels: pd.Series) -> list[str]:
    """Return the commonest spelling of each class, as "yes" for "yes" and "Y". Rare labels come last."""
    counts = labels.value_counts()
    rarest_first = counts.index[counts > 0][::-1]
    spellings = {label_key(label): label for label in rarest_first}  # A commoner one takes a rarer one's place.
    return list(reversed(spellings.values()))


def _positive_key(classes: list[str], given: str | None, name: str) -> str:
    """Return the key of the positive class: the user's choice, or yes beside no, or else a guess with a warning."""
    keys = {label_key(label) for label in classes}
    if given is not None:
        if label_key(given) not in keys:
            raise InputError(f"--positive {given!r} is not a label of {name!r}. Choose from {listing(classes)}.")
        return label_key(given)
    if keys == {"0", "1"}:
        return "1"
    # By spelling and not by count, so that a growing table never changes sides.
    guess = max(classes, key=_EventRank.of)
    warn(f"Took {guess!r} as the positive class of {name!r}. To change that, use --positive.")
    return label_key(guess)


class _EventRank(NamedTuple):
    """How much a label sounds like the event. The fields are compared in order, and the greater label is positive."""

    is_not_negated: bool
    is_event_word: bool
    number: float
    key: str

    @classmethod
    def of(cls, label: str) -> "_EventRank":
        key = label_key(label)
        is_negated = key == "0" or key.startswith(_NEGATIONS)
        number = float(key) if key.lstrip("-").isdecimal() else 0.0
        return cls(is_not_negated=not is_negated, is_event_word=key in _EVENT_WORDS, number=number, key=key)


def read_weights(column: pd.Series) -> np.ndarray:
    """Return a column of weights as `scaled_weights` gives them. Each row needs one, and not all may be 0."""
    numbers = typed(column, must_be_numbers=True)
    are_plain = numbers.dtype.kind in "iuf"  # Durations and limits are no weights.
    weight = as_numbers(numbers).astype(float) if are_plain else np.full(len(column), np.nan)
    is_invalid = ~np.isfinite(weight) | (weight < 0)
    if is_invalid.any() or not weight.any():
        found = example_rows(column, is_invalid) if is_invalid.any() else "all are 0"
        raise InputError(
            f"The weight {column.name!r} must be a number of 0 or more in every row, but {found}. Correct it."
        )
    return scaled_weights(weight)
