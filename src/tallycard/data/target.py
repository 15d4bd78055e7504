"""The outcome column: which of its two labels is the positive one."""

import logging
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tallycard.binning.columns import as_categories, example_rows
from tallycard.card import Scorecard
from tallycard.card.spelling import category_key, means_missing
from tallycard.errors import InputError, listing, warn
from tallycard.utils.limits import MIN_ROWS

log = logging.getLogger(__name__)
_YES, _NO = {"1", "yes", "y", "t"}, {"0", "-1", "no", "n", "f"}


def label_key(label: object) -> str:
    """One key for all the ways to write yes, and one for no."""
    key = category_key(label)
    return "1" if key in _YES else "0" if key in _NO else key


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
        labels = as_categories(column)
        known = {label_key(self.positive): 1.0, label_key(self.negative): 0.0}
        meanings = [known.get(label_key(v), np.nan if means_missing(v) else -1) for v in labels.cat.categories]
        y = np.array([*meanings, np.nan])[labels.cat.codes]
        if (y < 0).any():
            raise InputError(
                f"The target {self.target!r} must be {self.positive!r} or {self.negative!r}, but "
                f"{example_rows(column, y < 0)}. Correct the label."
            )
        return y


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
