"""The rows that a card is measured on."""

from typing import NamedTuple

import pandas as pd

from tallycard.evaluation.cases import Cases


class LabelledTable(NamedTuple):
    """A table, and the outcome, weight and group of each of its rows."""

    frame: pd.DataFrame
    cases: Cases
