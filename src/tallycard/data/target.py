"""The outcome column: which of its two labels is the positive one."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tallycard.binning.columns import as_categories, example_rows, typed
from tallycard.card import Scorecard
from tallycard.card.labels import read_labels
from tallycard.card.matching import as_numbers
from tallycard.card.spelling import label_key, means_missing
from tallycard.errors import InputError, listing, warn
from tallycard.utils.limits import MIN_ROWS

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    target: str
    positive: str
    negative: str

    @classmethod
    def of_card(cls, card: Scorecard) -> "Outcome":
        return cls(card.target, card.positive, card.negative)

    def stamp(self, card: Scorecard) -> Scorecard:
        return replace(card, target=self.target, positive=self.positive, negative=self.negative)

    def read(self, column: pd.Series) -> np.ndarray:
        """1 for positive, 0 for negative, and NaN where the label is missing."""
        return read_labels(column.rename(self.target), self.positive, self.negative)


def find_outcome(column: pd.Series, positive: str | None) -> Outcome:
    """Check that the column has two classes and no gaps, and decide which class is positive."""
    name, labels = str(column.name), as_categories(column)
    if len(column) < MIN_ROWS:
        raise InputError(f"The table has too few rows: {len(column)}. A card needs at least {MIN_ROWS}; add more.")
    counts = labels.value_counts()
    if len(counts) > 2:
        labels = labels.mask(labels.isin([label for label in counts.index if means_missing(label)]))
        counts = labels.value_counts().loc[lambda rows: rows > 0]
    if labels.isna().any():
        rows = listing(column.index[labels.isna()].tolist(), 5)
        raise InputError(f"The target {name!r} is missing in row {rows}. Fill in the label, or remove those rows.")
    classes = list({label_key(label): label for label in counts.index[::-1]}.values())[::-1]
    if len(classes) == 1:
        raise InputError(f"The target {name!r} has only one class, {classes[0]!r}. Add rows of the other class.")
    if len(classes) > 2:
        raise InputError(
            f"The target {name!r} has {len(classes)} classes ({listing(classes)}), and a card needs exactly two: "
            f"{example_rows(labels, labels.isin(classes[2:]).to_numpy())}. Correct those labels, or recode the "
            "column as yes and no."
        )
    keys = [label_key(label) for label in classes]
    if positive is not None:
        if label_key(positive) not in keys:
            raise InputError(f"--positive {positive!r} is not a label of {name!r}. Choose from {listing(classes)}.")
        chosen = keys.index(label_key(positive))
    elif set(keys) == {"0", "1"}:
        chosen = keys.index("1")
    else:
        # By spelling and not by count, so that a growing table never changes sides.
        chosen = int(_positive_rank(keys[1]) > _positive_rank(keys[0]))
        warn(f"Took {classes[chosen]!r} as the positive class of {name!r}. To change that, use --positive.")
    return Outcome(name, classes[chosen], classes[1 - chosen])


def _positive_rank(key: str) -> tuple[bool, bool, float, str]:
    negated = key == "0" or key.startswith(("no ", "no-", "no_", "non", "not ", "not_"))
    adverse = key in ("bad", "default", "dead", "died", "fraud", "ja", "oui", "sí", "si", "wahr", "vrai")
    return not negated, adverse, float(key) if key.lstrip("-").isdecimal() else 0.0, key


def read_weights(column: pd.Series) -> np.ndarray:
    """Whole weights count as repeated rows. Others are relative, and are scaled to a mean of 1."""
    numbers = typed(column, must_be_numbers=True)
    weight = as_numbers(numbers).astype(float) if numbers.dtype.kind in "iuf" else np.full(len(column), np.nan)
    if (unfit := ~(np.isfinite(weight) & (weight >= 0))).any() or not weight.any():
        found = example_rows(column, unfit) if unfit.any() else "all are 0"
        raise InputError(
            f"The weight {column.name!r} must be a number of 0 or more in every row, but {found}. Correct it."
        )
    return weight if (weight % 1 == 0).all() else weight / weight[weight > 0].mean()
