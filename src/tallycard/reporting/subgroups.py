"""Makes the report's table of how a card does in each subgroup."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from tallycard.binning.columns import as_categories, holds_numbers, typed
from tallycard.binning.cuts import roundest
from tallycard.binning.measures import measure
from tallycard.card import Scorecard
from tallycard.errors import InputError
from tallycard.evaluation.agreement import calibration_slope, observed_over_expected
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.metrics import auc_interval
from tallycard.reporting.performance import risks_if_any

# A column with more values is refused as a subgroup. A round guess at the longest table that anyone would read.
_MOST_SUBGROUPS = 50
# A column of numbers with more values is cut into four subgroups. A round guess at where codes end and measures begin.
_MOST_UNCUT_NUMBERS = 8
# Each cut is the roundest number between these quantiles, which lie one percentile to either side of a quartile.
_BELOW_QUARTILES = [0.24, 0.49, 0.74]
_ABOVE_QUARTILES = [0.26, 0.51, 0.76]
# The code that pandas gives a missing value among categories.
_MISSING_CODE = -1
# A subgroup with fewer cases gets no figures, and one with fewer of an outcome none that rest on both. Round guesses.
FEWEST_CASES = 20
FEWEST_OF_AN_OUTCOME = 5


def subgroup_names(column: pd.Series) -> pd.Series:
    """Return each row's subgroup, as a category. A number with many values is cut near its quartiles."""
    try:
        column = typed(column)
    except InputError:  # It mixes numbers with text, and will do as categories.
        column = as_categories(column)
    if holds_numbers(column) and column.nunique() > _MOST_UNCUT_NUMBERS:
        column = _cut_near_quartiles(pd.Series(measure(column).numbers, name=column.name))
    subgroups = as_categories(column)
    if len(subgroups.cat.categories) > _MOST_SUBGROUPS:
        raise InputError(f"The subgroup column {column.name!r} has over {_MOST_SUBGROUPS} values. Group them first.")
    return subgroups


def _cut_near_quartiles(numbers: pd.Series) -> pd.Series:
    """Return the name of each number's band, with the bands cut at round numbers."""
    finite = numbers[np.isfinite(numbers)]
    below = finite.quantile(_BELOW_QUARTILES, interpolation="higher").to_numpy(float)
    above = finite.quantile(_ABOVE_QUARTILES, interpolation="higher").to_numpy(float)
    # `roundest` leaves out its lower end, which may be the only number in the range.
    cuts = np.unique(roundest(np.nextafter(below, -np.inf), above))
    inner_names = [f"{low:g} to < {high:g}" for low, high in pairwise(cuts)]
    names = [f"< {cuts[0]:g}", *inner_names, f"≥ {cuts[-1]:g}"]
    codes = np.where(numbers.isna(), _MISSING_CODE, cuts.searchsorted(numbers, side="right"))
    return pd.Series(pd.Categorical.from_codes(codes, names, ordered=True), name=numbers.name)


def by_subgroup(
    card: Scorecard, cases: Cases, scores: np.ndarray, columns: Sequence[pd.Series], cutoff: float
) -> pd.DataFrame:
    """Return a row for everyone, and then one for each subgroup of each column.

    A case is selected if its total is `cutoff` or a riskier one.
    """
    rows = [{"column": "(everyone)", "group": "all", **_subgroup_figures(card, cases, scores, cutoff)}]
    for column in columns:
        subgroups = subgroup_names(column).cat
        codes = subgroups.codes.to_numpy()
        names = dict(enumerate(subgroups.categories)) | {_MISSING_CODE: "(missing)"}
        for code, name in names.items():
            members = codes == code
            if members.any():
                part = cases.only(members)
                figures = _without_the_unsupported(_subgroup_figures(card, part, scores[members], cutoff), part)
                rows.append({"column": str(column.name), "group": name, **figures})
    return _with_ratios(pd.DataFrame(rows))


def _without_the_unsupported(figures: dict[str, float], cases: Cases) -> dict[str, float]:
    """Return a subgroup's figures with NaN for those that it has too few cases to bear."""
    unsupported: tuple[str, ...] = ()
    if cases.draws(cases.y) < FEWEST_OF_AN_OUTCOME:
        unsupported += ("auc", "calibration_slope", "observed_over_expected", "false_negative_rate")
    if cases.draws(~cases.y) < FEWEST_OF_AN_OUTCOME:
        unsupported += ("auc", "calibration_slope", "false_positive_rate")
    if cases.ignoring_follow_up.draws(np.full(len(cases), True)) < FEWEST_CASES:
        unsupported = tuple(figures.keys() - {"cutoff", "rows"})
    return {name: np.nan if name.startswith(unsupported) else value for name, value in figures.items()}


def _with_ratios(table: pd.DataFrame) -> pd.DataFrame:
    """Add each subgroup's share selected, and its share passed over, as a ratio to the highest of its column."""
    shares = {"selection_ratio": table["selection_rate"], "unselected_ratio": 1 - table["selection_rate"]}
    ratios = {name: share / share.groupby(table["column"]).transform("max") for name, share in shares.items()}
    return table.assign(**{name: ratio.mask(table.index == 0) for name, ratio in ratios.items()})


def _subgroup_figures(card: Scorecard, cases: Cases, scores: np.ndarray, cutoff: float) -> dict[str, float]:
    """Return the numbers in one subgroup's row, by column. An interval takes three columns."""
    ranks = card.direction * scores
    selected = ranks >= card.direction * cutoff
    figures = {"event_rate": cases.rate(cases.y), "auc": auc_interval(cases, ranks)}
    if card.has_risks:
        figures["observed_over_expected"] = observed_over_expected(card, cases, scores)
        figures["calibration_slope"] = calibration_slope(card, cases, scores)
    figures["selection_rate"] = cases.ignoring_follow_up.rate(selected)
    figures["false_positive_rate"] = cases.rate(selected, among=~cases.y)
    figures["false_negative_rate"] = cases.rate(~selected, among=cases.y)

    row = {"cutoff": cutoff, "rows": cases.size, "risk": cases.ignoring_follow_up.mean(risks_if_any(card, scores))}
    for name, figure in figures.items():
        row |= {name: figure.estimate, f"{name}_low": figure.low, f"{name}_high": figure.high}
    return row
