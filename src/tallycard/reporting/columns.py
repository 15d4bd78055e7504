"""Makes the report's tables that describe the rows, column by column."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tallycard.binning.columns import as_categories, holds_numbers, typed
from tallycard.binning.measures import measure
from tallycard.binning.set_aside import reason_to_set_aside
from tallycard.card import Question, Scorecard
from tallycard.card.answer_table import answer_table, evidence
from tallycard.card.spelling import fold
from tallycard.errors import InputError, warn
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.uneven_loss import tells_of_losses, uneven_loss_warning

# The most lines that a column's categories get among the participants. A round guess at what is easy to read.
_MOST_LEVELS = 6
# Categories with a smaller share of the weight are pooled, or chance would inflate the column's information value.
# A round guess.
_RARE_SHARE = 0.02


def usable_columns(frame: pd.DataFrame, card: Scorecard, exclude: Sequence[Any]) -> pd.DataFrame:
    """Return the frame's columns as floats and categories, with the card's first.

    The target, identifiers, free text and whatever cannot be read are left out. So are the columns in `exclude`,
    unless the card asks about them.
    """
    questions = {fold(question.column): question for question in card.questions}
    excluded = {fold(name) for name in exclude} - questions.keys()
    left_out = excluded | {fold(card.target)}
    names = [name for name in frame if fold(name) not in left_out]
    columns = {}
    for name in sorted(names, key=lambda name: fold(name) not in questions):
        with suppress(InputError, TypeError):
            if fold(name) in questions:
                columns[str(name)] = _asked_values(frame[name], questions[fold(name)])
                continue
            column = typed(frame[name])
            if not reason_to_set_aside(column):
                columns[str(name)] = _other_values(column)
    return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)))


def _asked_values(column: pd.Series, question: Question) -> Any:
    """Return the values of a column that the card asks about, read as its question reads them."""
    if question.kind == "category":
        column = as_categories(column, keep_case=question.case_sensitive)
    else:
        column = typed(column, must_be_numbers=True)
    if holds_numbers(column):
        return _finite_numbers(column, question.unit)
    return column.array


def _other_values(column: pd.Series) -> Any:
    """Return the values of a typed column that the card does not ask about."""
    if holds_numbers(column):
        return _finite_numbers(column, "days")
    return as_categories(column).array


def _finite_numbers(column: pd.Series, unit: str) -> np.ndarray:
    """Return a column as floats, with durations in `unit`, and with NaN for infinities."""
    numbers = measure(column, unit).numbers.astype(float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def answers_of(card: Scorecard, frame: pd.DataFrame, cases: Cases) -> pd.DataFrame:
    """Return the table of `Scorecard.answer_table`, in which each answer makes up for its own lost rows."""
    chosen = [question.match(frame)[0] for question in card.questions]
    return answer_table(card.questions, chosen, cases.y, [cases.weight_within(codes) for codes in chosen])


def information_values(columns: pd.DataFrame, answers: pd.DataFrame, cases: Cases) -> pd.DataFrame:
    """Return each column's information value: the card's columns first, and the strongest first within that.

    A column on the card is judged on its own `answers`, and any other on its tenths or its categories.
    """
    on_card = answers.groupby("column", sort=False)["iv"].sum()
    rows = [{"column": name, "chosen": True, "iv": value} for name, value in on_card.items()]
    asked = {fold(name) for name in on_card.index}
    for name, column in columns.items():
        if fold(name) not in asked:
            codes = _coarse_codes(column, cases)
            value = evidence(codes, codes.max() + 1, cases.y, cases.weight_within(codes))["iv"].sum()
            rows.append({"column": name, "chosen": False, "iv": value})
    table = pd.DataFrame(rows, columns=["column", "chosen", "iv"])
    return table.sort_values(["chosen", "iv"], ascending=False, ignore_index=True)


def _coarse_codes(column: pd.Series, cases: Cases) -> np.ndarray:
    return _pooled_categories(column, cases) if column.dtype == "category" else _tenths(column, cases)


def columns_telling_of_losses(columns: pd.DataFrame, cases: Cases) -> list[str]:
    """Return those of the `usable_columns` that tell how long a row could be watched."""
    if not cases.has_lost_rows:
        return []
    return [str(name) for name, column in columns.items() if tells_of_losses(cases, _coarse_codes(column, cases))]


def warn_of_uneven_losses(card: Scorecard, frame: pd.DataFrame, cases: Cases) -> None:
    """Warn of each question whose answers tell how long a row could be watched."""
    if not cases.has_lost_rows:
        return
    for question in card.questions:
        if tells_of_losses(cases, question.match(frame)[0]):
            warn(uneven_loss_warning(question.column))


def _pooled_categories(column: pd.Series, cases: Cases) -> np.ndarray:
    """Return a code for each row's category: 0 if it is missing, and one shared code for all the rare ones."""
    codes = column.array.codes.astype(int) + 1
    is_rare = np.bincount(codes, cases.row_weight) < _RARE_SHARE * cases.size
    is_pooled = column.notna().to_numpy() & is_rare[codes]
    return np.where(is_pooled, codes.max() + 1, codes)


def _tenths(column: pd.Series, cases: Cases) -> np.ndarray:
    """Return the tenth that each row's number is in, counted from 1, or 0 if it is missing."""
    codes = np.zeros(len(column), dtype=int)
    known = column.notna().to_numpy()
    if known.any():
        codes[known] = cases.only(known).even_bands(column.to_numpy()[known]) + 1
    return codes


class _Level(NamedTuple):
    """Some rows of a column that are counted together among the participants."""

    name: str
    members: pd.Series  # True for each of its rows.
    has_quartiles: bool = False


def participants(columns: pd.DataFrame, card: Scorecard, cases: Cases) -> pd.DataFrame:
    """Return a row for each column, level and outcome. A number's main level is "measured", and has its quartiles."""
    special_codes = _special_codes(card)
    shared_codes = _shared_codes(special_codes)
    outcomes = {"all": cases.row_weight > 0, "negative": cases.is_negative, "positive": cases.y}
    rows = []
    for name, column in columns.items():
        for level in _levels(column, special_codes.get(fold(name), shared_codes)):
            for outcome, has_outcome in outcomes.items():
                members = level.members.to_numpy() & has_outcome
                weight = cases.row_weight[members]
                share = weight.sum() / cases.row_weight[has_outcome].sum()
                row = {"column": name, "level": level.name, "outcome": outcome, "rows": weight.sum(), "share": share}
                if level.has_quartiles and members.any():
                    row |= _quartiles(column[members], weight)
                rows.append(row)
    return pd.DataFrame(rows, columns=["column", "level", "outcome", "rows", "share", "median", "q1", "q3"])


def _special_codes(card: Scorecard) -> dict[str, list[float]]:
    """Return the codes, such as 999 for "not asked", of each number on the card, by its folded column name."""
    codes = {}
    for question in card.questions:
        if question.kind == "number":
            codes[fold(question.column)] = [float(code) for answer in question.answers for code in answer.values]
    return codes


def _shared_codes(special_codes: dict[str, list[float]]) -> list[float]:
    """Return the codes that several questions have. They are taken to be codes in the table's other columns too."""
    counts = Counter(code for codes in special_codes.values() for code in codes)
    return [code for code, count in counts.items() if count > 1]


def _levels(column: pd.Series, special_codes: list[float]) -> list[_Level]:
    if column.dtype == "category" or column.nunique() <= 2:
        levels = _commonest_values(column)
    else:
        is_measured = column.notna() & ~column.isin(special_codes)
        levels = [_Level("measured", is_measured, has_quartiles=True)]
        levels += [_Level(f"code {code:g}", column == code) for code in special_codes]
    return [*levels, _Level("missing", column.isna())]


def _commonest_values(column: pd.Series) -> list[_Level]:
    """Return a level for each value or, if there are too many, for the commonest and one for all the others."""
    counts = column.value_counts(sort=False)
    if len(counts) <= _MOST_LEVELS:
        return [_level_of(column, value) for value in counts.sort_index().index]
    commonest = counts.nlargest(_MOST_LEVELS - 1).index
    others = _Level(f"{len(counts) - len(commonest)} others", column.notna() & ~column.isin(commonest))
    return [*(_level_of(column, value) for value in commonest), others]


def _level_of(column: pd.Series, value: Any) -> _Level:
    name = f"{value:g}" if isinstance(value, float) else value
    return _Level(name, column == value)


def _quartiles(values: pd.Series, weight: np.ndarray) -> dict[str, float]:
    q1, median, q3 = np.quantile(values, [0.25, 0.5, 0.75], weights=weight, method="inverted_cdf")
    return {"median": median, "q1": q1, "q3": q3}
