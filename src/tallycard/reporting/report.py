"""The evidence about a card: every table as data, one HTML page, and one workbook."""

import io
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.matching import MatchError, find_column
from tallycard.card.spelling import fold
from tallycard.errors import InputError, quiet_warnings
from tallycard.evaluation.agreement import decision_curve, grouped
from tallycard.evaluation.cases import Cases
from tallycard.reporting import performance
from tallycard.reporting.columns import information_values, participants, usable_columns
from tallycard.reporting.page import page_html
from tallycard.reporting.rivals import rivals
from tallycard.utils.files import write_bytes

Rows = tuple[pd.DataFrame, Cases]


@dataclass(frozen=True, eq=False)
class Report:
    card: Scorecard
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    checked_on: str = "the rows given"
    facts: Mapping[str, Any] = field(default_factory=dict)  # Of the rows, for the page's wording.
    provenance: Mapping[str, object] = field(default_factory=dict)

    def to_html(self) -> str:
        return page_html(self.card, self.tables, self.checked_on, self.facts, self.provenance)

    def to_workbook(self) -> bytes:
        buffer, as_text = io.BytesIO(), {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
        with pd.ExcelWriter(buffer, "xlsxwriter", engine_kwargs={"options": as_text}) as book:
            for name, table in self.tables.items():
                sheet = book.book.add_worksheet(name)
                sheet.add_write_handler(
                    str, lambda own, row, column, text, *_: own.write_string(row, column, text) if text else 0
                )
                table.to_excel(book, sheet_name=name, index=False, freeze_panes=(1, 0))
                sheet.set_column(0, table.shape[1], 20)
        return buffer.getvalue()

    def save(self, path: str | os.PathLike[str]) -> None:
        """The page or, under a name that ends in .xlsx, the tables."""
        write_bytes(path, self.to_workbook() if Path(path).suffix.lower() == ".xlsx" else self.to_html().encode())


def _cutoff(card: Scorecard, given: int | str | None, totals: pd.DataFrame) -> int:
    if given is None:
        return int(totals["score"][(totals["sensitivity"] + totals["specificity"]).idxmax()])
    if re.fullmatch(r"[-+]?\d+", str(given)):
        return int(given)
    if not re.fullmatch(r"\d+(\.\d+)?%|0?\.\d+", str(given)):
        raise InputError(f"The cut-off must be a total, such as 3, or a risk, such as 20%, not {given!r}.")
    possible, risk = card.risk_table()["score"], float(str(given).rstrip("%")) / (100 if "%" in str(given) else 1)
    if not (reach := card.risk_of(possible) >= risk).any():
        raise InputError(f"No total on the card has a risk of {given} or more. Choose a lower cut-off.")
    return card.direction * int((card.direction * possible[reach]).min())


def _rivals(
    card: Scorecard, tested: Rows, ranks: np.ndarray, training: Rows | None, left_out: set[str]
) -> pd.DataFrame:
    frame, cases = tested
    is_tested = np.ones(len(frame), dtype=bool)
    if training is not None:
        other = training[0].rename(columns=lambda name: next((own for own in frame if fold(own) == fold(name)), name))
        frame = pd.concat([frame, other], join="inner", ignore_index=True)
        cases = cases.followed_by(training[1])
        is_tested = np.arange(len(frame)) < len(ranks)
    return rivals(usable_columns(frame[[n for n in frame if fold(n) not in left_out]], card), cases, ranks, is_tested)


def build_report(
    card: Scorecard,
    rows: Rows | None,
    subgroups: Sequence[pd.Series] = (),
    cutoff: int | str | None = None,
    training: Rows | None = None,
    exclude: Sequence[Any] = (),
    with_rivals: bool = True,
) -> Report:
    """`rows` have weights above 0. Without them, the report holds the card alone."""
    card.warn_if_stale()
    lines = [(q.column, answer.label, answer.points) for q in card.questions for answer in q.answers]
    tables = {"card": pd.DataFrame(lines, columns=["column", "answer", "points"]), "risks": card.risk_table()}
    if rows is None:
        return Report(card, tables)
    (frame, cases), scores, is_bad = rows, card.score(rows[0]), card.positive_is_bad()
    left_out = set(map(fold, exclude)) - {fold(question.column) for question in card.questions}
    with quiet_warnings():
        totals = performance.by_total(card, cases, scores)
        tables |= {"summary": performance.summary(card, cases, scores, totals), "totals": totals}
        if "risk_group" in tables["risks"]:
            tables["risk_groups"] = performance.by_risk_group(card, cases, scores)
        if card.has_risks:
            risks = card.risk_of(scores)
            tables |= {"calibration": grouped(cases, risks), "decision_curve": decision_curve(cases, risks)}
        tables["score_bands"] = performance.score_bands(card, cases, scores, is_bad)
        tables["answers"] = card.answer_table(frame, cases.y, cases.weight)
        columns = usable_columns(frame[[name for name in frame if fold(name) not in left_out]], card)
        tables["information_values"] = information_values(columns, tables["answers"], cases)
        tables["participants"] = participants(columns, card, cases)
        if with_rivals:
            tables["simplicity"] = _rivals(card, rows, card.direction * scores, training, left_out)
        at = _cutoff(card, cutoff, totals)
        if subgroups or cutoff is not None:
            everyone = pd.Series(pd.Categorical(["all"] * len(frame)), name="(everyone)")
            parts = [performance.by_subgroup(card, cases, scores, column, at) for column in (everyone, *subgroups)]
            tables["subgroups"] = pd.concat(parts, ignore_index=True)
    facts: dict[str, Any] = {
        "rows": len(frame),
        "events": int(cases.y.sum()),
        "is_weighted": bool((cases.weight != 1).any()),
    }
    facts |= {"bad": card.positive if is_bad else card.negative, "cutoff_given": cutoff is not None}
    return Report(card, tables, facts=facts | {"rivals_trained": training is not None})


def report(
    card: Scorecard,
    frame: pd.DataFrame,
    y: Any,
    sample_weight: Any = None,
    *,
    subgroup: Any = None,
    cutoff: int | str | None = None,
    train: tuple[Any, ...] | None = None,
) -> Report:
    """`subgroup` names one or more of the frame's columns. `train` is (frame, y) or (frame, y, sample_weight)."""

    def weighed(frame: pd.DataFrame, y: Any, sample_weight: Any = None) -> Rows:
        cases = Cases.of(card, frame, y, sample_weight)
        return frame[cases.weight > 0], cases.only(cases.weight > 0)

    rows, names = weighed(frame, y, sample_weight), [subgroup] if isinstance(subgroup, str) else subgroup or ()
    try:
        subgroups = [find_column(rows[0], str(name)) for name in names]
    except MatchError as error:
        raise InputError(str(error)) from None
    own = [name for values in (y, sample_weight) if (name := getattr(values, "name", None)) is not None]
    return build_report(card, rows, subgroups, cutoff, weighed(*train) if train else None, own)
