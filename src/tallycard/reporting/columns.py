"""The tables that describe the rows, column by column."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from tallycard.binning.columns import as_categories, holds_numbers, reason_to_set_aside, typed
from tallycard.binning.measures import measure
from tallycard.card import Scorecard
from tallycard.card.answer_table import evidence
from tallycard.card.spelling import fold
from tallycard.errors import InputError
from tallycard.evaluation.cases import Cases

_MOST_LEVELS, _RARE = 6, 0.02


def usable_columns(frame: pd.DataFrame, card: Scorecard) -> pd.DataFrame:
    """As floats and categories, the card's first. Identifiers, text and what cannot be read are left out."""
    asked, columns = {fold(question.column): question for question in card.questions}, {}
    for name in sorted(frame.columns, key=lambda name: fold(name) not in asked):
        question = asked.get(fold(name))
        with suppress(InputError, TypeError):
            if question and question.kind == "category":
                column = as_categories(frame[name], question.case_sensitive)
            else:
                column = typed(frame[name], must_be_numbers=question is not None)
            if fold(name) != fold(card.target) and (question or not reason_to_set_aside(column)):
                if holds_numbers(column):
                    numbers = measure(column, question.unit if question else "days").numbers.astype(float)
                    columns[str(name)] = np.where(np.isfinite(numbers), numbers, np.nan)
                else:
                    columns[str(name)] = (column if question else as_categories(column)).array
    return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)))


def _plain_answers(column: pd.Series, cases: Cases) -> np.ndarray:
    """Tenths of a number, or categories with the rare ones pooled. Missing is one more."""
    known, codes = column.notna().to_numpy(), np.zeros(len(column), dtype=int)
    if column.dtype == "category":
        codes = column.array.codes.astype(int) + 1
        is_rare = np.bincount(codes, cases.weight) < _RARE * cases.size
        return np.where(known & is_rare[codes], codes.max() + 1, codes)
    if known.any():
        codes[known] = cases.only(known).even_bands(column.to_numpy()[known]) + 1
    return codes


def information_values(columns: pd.DataFrame, answers: pd.DataFrame, cases: Cases) -> pd.DataFrame:
    """The card's columns on its own answers, and the others on plain ones."""
    chosen = answers.groupby("column", sort=False)["iv"].sum()
    rows = [(name, True, value) for name, value in chosen.items()]
    for name in (name for name in columns if fold(name) not in map(fold, chosen.index)):
        codes = _plain_answers(columns[name], cases)
        rows.append((name, False, evidence(codes, codes.max() + 1, cases.y, cases.weight)["iv"].sum()))
    table = pd.DataFrame(rows, columns=["column", "chosen", "iv"])
    return table.sort_values(["chosen", "iv"], ascending=False, ignore_index=True)


def _levels(column: pd.Series, codes: list[float]) -> Iterator[tuple[str, np.ndarray]]:
    """The parts of a column that are counted."""
    if column.dtype == "category" or column.nunique() <= 2:
        counts = column.value_counts(sort=False)
        shown = counts.sort_index().index if len(counts) <= _MOST_LEVELS else counts.nlargest(_MOST_LEVELS - 1).index
        yield from (
            (f"{level:g}" if isinstance(level, float) else level, (column == level).to_numpy()) for level in shown
        )
        if len(shown) < len(counts):
            yield f"{len(counts) - len(shown)} others", (column.notna() & ~column.isin(shown)).to_numpy()
    else:
        yield from ((f"code {code:g}", (column == code).to_numpy()) for code in codes)


def participants(columns: pd.DataFrame, card: Scorecard, cases: Cases) -> pd.DataFrame:
    """A row for each column, level and outcome. A number's level is "measured", and has its quartiles."""
    numbers = [question for question in card.questions if question.kind == "number"]
    special = {fold(q.column): [float(code) for answer in q.answers for code in answer.values] for q in numbers}
    # A code that several questions have is the whole table's.
    shared = [code for code, count in Counter(chain(*special.values())).items() if count > 1]
    sides, rows = {"all": cases.weight > 0, "negative": ~cases.y, "positive": cases.y}, list[dict[str, Any]]()
    for name, column in columns.items():
        codes, is_measure = special.get(fold(name), shared), column.dtype != "category" and column.nunique() > 2
        levels = [("measured", (column.notna() & ~column.isin(codes)).to_numpy())] if is_measure else []
        for place, (level, members) in enumerate(
            [*levels, *_levels(column, codes), ("missing", column.isna().to_numpy())]
        ):
            for outcome, side in sides.items():
                weight = cases.weight[members & side]
                row = {"column": name, "level": level, "outcome": outcome, "rows": weight.sum()}
                row["share"] = weight.sum() / cases.weight[side].sum()
                if is_measure and place == 0 and len(weight):
                    found = np.quantile(
                        column[members & side], [0.5, 0.25, 0.75], weights=weight, method="inverted_cdf"
                    )
                    row |= dict(zip(("median", "q1", "q3"), found, strict=True))
                rows.append(row)
    return pd.DataFrame(rows, columns=["column", "level", "outcome", "rows", "share", "median", "q1", "q3"])
