"""Gathers the evidence about a card: every table as data, one HTML page, and one workbook."""

import io
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.matching import MatchError, find_column
from tallycard.card.spelling import fold
from tallycard.data.arguments import GivenRows, rows_for_card
from tallycard.data.known import MANY_COPIES, with_copies_grouped
from tallycard.data.seen_rows import CALIBRATION, seen_rows
from tallycard.data.target import Outcome
from tallycard.errors import InputError, quiet_warnings, warn
from tallycard.evaluation.agreement import agreement, decision_curve
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.direction import check_direction
from tallycard.reporting import event_curves, performance, rivals
from tallycard.reporting.columns import (
    answers_of,
    columns_telling_of_losses,
    information_values,
    participants,
    usable_columns,
    warn_of_uneven_losses,
)
from tallycard.reporting.cutoff import cutoff_total
from tallycard.reporting.labelled_table import LabelledTable
from tallycard.reporting.page import ReportFacts, page_html
from tallycard.reporting.samples import sample_tables
from tallycard.reporting.subgroups import by_subgroup
from tallycard.reporting.total_labels import TotalLabels
from tallycard.utils.files import write_bytes

# In characters. A round figure with room for the tables' headings.
_COLUMN_WIDTH = 20


@dataclass(frozen=True, eq=False)
class Report:
    """The evidence about a card, as `tallycard.report` returns it.

    Attributes
    ----------
    card : Scorecard
        The card that was measured.
    tables : dict of str to pandas.DataFrame
        Every table, by name. `tallycard.report` lists them.
    checked_on : str
        The rows in words, as the page gives them after "Measured on".
    facts : ReportFacts or None
        What else the page says of the rows. None if the report holds the card alone.
    provenance : mapping of str to object
        Further lines for the page's "Where it came from".
    scaled : Scorecard or None
        The card on the credit scale in which the page shows its points, if there is one.
    population, use : str
        The user's own words on who the cases are, and on what the card is for.
    """

    card: Scorecard
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    checked_on: str = "the rows given"
    facts: ReportFacts | None = None
    provenance: Mapping[str, object] = field(default_factory=dict)
    scaled: Scorecard | None = None
    population: str = ""
    use: str = ""

    def to_html(self) -> str:
        """Return the report as one HTML page that loads nothing from elsewhere.

        Returns
        -------
        str
            The whole page. It opens with the card, whose answers can be clicked.

        Examples
        --------
        >>> from pathlib import Path
        >>> import pandas as pd
        >>> from tallycard import Scorecard, report
        >>> _ = Path("card.yaml").write_text("questions: {age: {under 60: 0, 60 or more: 2}}")
        >>> rows = pd.DataFrame({"age": [40, 50, 65, 70]})
        >>> page = report(Scorecard.load("card.yaml"), rows, [0, 0, 0, 1]).to_html()
        >>> "<dt>AUC</dt><dd>0.833</dd>" in page
        True
        """
        return page_html(
            self.card,
            self.tables,
            self.checked_on,
            self.facts,
            self.provenance,
            scaled=self.scaled,
            purpose={"Population": self.population, "Intended use": self.use},
        )

    def to_workbook(self) -> bytes:
        """Return the tables as an Excel workbook. Text stays text, even if it looks like a formula.

        Returns
        -------
        bytes
            An .xlsx file, with a sheet for each of `tables`.

        Examples
        --------
        >>> import io
        >>> from pathlib import Path
        >>> import pandas as pd
        >>> from tallycard import Scorecard, report
        >>> _ = Path("card.yaml").write_text("questions: {age: {under 60: 0, 60 or more: 2}}")
        >>> rows = pd.DataFrame({"age": [40, 50, 65, 70]})
        >>> workbook = report(Scorecard.load("card.yaml"), rows, [0, 0, 0, 1]).to_workbook()
        >>> pd.read_excel(io.BytesIO(workbook), "totals", engine="openpyxl")[["score", "rows", "events"]]
           score  rows  events
        0      0     2       0
        1      2     2       1
        """
        buffer = io.BytesIO()
        options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
        with pd.ExcelWriter(buffer, "xlsxwriter", engine_kwargs={"options": options}) as writer:
            for name, table in self.tables.items():
                sheet = writer.book.add_worksheet(name)
                sheet.add_write_handler(str, _write_as_text)
                table.to_excel(writer, sheet_name=name, index=False, freeze_panes=(1, 0))
                sheet.set_column(0, len(table.columns), _COLUMN_WIDTH)
        return buffer.getvalue()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page to a file, or the workbook if the file's name ends in .xlsx.

        Parameters
        ----------
        path : str or path-like
            The file to write. One that exists is replaced.

        Examples
        --------
        >>> from pathlib import Path
        >>> import pandas as pd
        >>> from tallycard import Scorecard, report
        >>> _ = Path("card.yaml").write_text("questions: {age: {under 60: 0, 60 or more: 2}}")
        >>> rows = pd.DataFrame({"age": [40, 50, 65, 70]})
        >>> evidence = report(Scorecard.load("card.yaml"), rows, [0, 0, 0, 1])
        >>> evidence.save("report.html")
        >>> evidence.save("report.xlsx")
        >>> sorted(path.name for path in Path().glob("report.*"))
        ['report.html', 'report.xlsx']
        """
        if Path(path).suffix.lower() == ".xlsx":
            write_bytes(path, self.to_workbook())
        else:
            write_bytes(path, self.to_html().encode())


def _write_as_text(sheet: Any, row: int, column: int, text: str, *_style: Any) -> int:
    """Write a string cell. Left to itself, XlsxWriter takes "{=...}" for a formula whatever its options say."""
    if not text:
        return 0  # XlsxWriter's code for success. The cell stays empty.
    return sheet.write_string(row, column, text)


def report(
    card: Scorecard,
    frame: pd.DataFrame,
    y: Any,
    sample_weight: Any = None,
    *,
    subgroup: Any = None,
    cutoff: float | str | None = None,
    train: tuple[Any, ...] | None = None,
    scale: Sequence[float] | None = None,
    population: str = "",
    use: str = "",
    **known: Any,
) -> Report:
    """Measure a card on labelled rows, and return the evidence as tables that can be saved as a page or a workbook.

    Parameters
    ----------
    card : Scorecard
        The card to measure.
    frame : pandas.DataFrame
        Rows that the card was not trained on. Columns that it does not ask about are described too, and are given to
        the full models that it is compared with.
    y : array-like
        Each row's outcome, as the card spells it or as booleans.
    sample_weight : array-like, optional
        How many cases each row stands for. Rows of weight 0 are left out.
    subgroup : str or list of str, optional
        Columns of `frame`, for each of whose values the main figures are given. A number is cut near its quartiles.
    cutoff : number or str, optional
        The total, or a risk such as ``"20%"``, from which a case counts as selected in the table of subgroups. The
        default is the total at which the two outcomes are furthest apart.
    train : tuple, optional
        ``(frame, y)`` or ``(frame, y, sample_weight)`` of the card's training rows, to compare `frame` with, and to
        fit the full models on. Without it they are fitted by five-fold cross-validation on `frame`.
    scale : (float, float, float), optional
        The arguments of `Scorecard.scaled`, such as ``(600, 50, 20)``. The page shows its points and `cutoff` on that
        scale, and every figure stays the plain card's.
    population, use : str, optional
        Your own words for the page, on who the cases are and on what the card is to be used for.
    **known
        What is known of outcomes that take time, and of the weights: `time`, `horizon`, `time_unit`, `competing`,
        `date`, `window`, `as_of`, `date_format`, `weight_kind` and `group`, as `ScorecardClassifier` takes them.
        `time`, `date` and `group` are each a column's name or its values. What is left unsaid comes from the card.

    Returns
    -------
    Report
        Its `save` writes the page or the workbook. Its `tables` are ``card``, ``risks``, ``summary``, ``totals``,
        ``score_bands``, ``answers``, ``information_values``, ``participants`` and ``simplicity``; ``calibration`` and
        ``decision_curve`` if the card has risks; ``risk_groups`` if it has those; ``kaplan_meier`` and ``at_risk`` if
        the rows have follow-up; ``subgroups`` if `subgroup` or `cutoff` is given; and ``samples`` and ``stability``
        with `train`.

    Raises
    ------
    InputError
        If the card cannot score a row, or the labels, weights, subgroups or cut-off cannot be used. Also if the
        rows show its totals running backwards, and it has neither risks nor `higher` to say which way they run.

    Examples
    --------
    >>> from pathlib import Path
    >>> import pandas as pd
    >>> from tallycard import Scorecard, report
    >>> _ = Path("card.yaml").write_text("questions: {age: {under 60: 0, 60 or more: 2}}")
    >>> rows = pd.DataFrame({"age": [40, 50, 65, 70] * 10, "ward": ["east", "west", "west", "west"] * 10})
    >>> evidence = report(Scorecard.load("card.yaml"), rows, [0, 0, 0, 1] * 10, subgroup="ward", cutoff=2)
    >>> evidence.tables["subgroups"][["group", "rows", "auc", "selection_rate"]].round(2)
      group  rows   auc  selection_rate
    0   all  40.0  0.83            0.50
    1  east  10.0   NaN             NaN
    2  west  30.0  0.75            0.67
    """
    rows = rows_for_card(card, frame, y, sample_weight, known)
    tested = _known_rows(rows)
    subgroups = _subgroup_columns(tested.frame, subgroup)
    card = measured_as(card, rows.known.outcome)
    training = _training_rows(card, *train, known=known) if train else None
    # If the labels or the weights are columns of the frame, the full models must not learn from them.
    names = [getattr(values, "name", None) for values in (y, sample_weight)]
    exclude = [name for name in names if name is not None] + rows.not_questions
    scaled = card.scaled(*scale) if scale else None
    found = build_report(card, tested, subgroups, cutoff=cutoff, training=training, exclude=exclude, scaled=scaled)
    found = replace(found, population=population, use=use)
    if rows.known.left_out:
        return replace(found, checked_on=f"{found.checked_on}, less {' and '.join(rows.known.left_out)}")
    return found


def measured_as(card: Scorecard, outcome: Outcome) -> Scorecard:
    """Return the card as its report names it. One with no horizon of its own is measured at that of the rows."""
    return card if card.horizon else replace(card, horizon=outcome.horizon)


def _known_rows(rows: GivenRows) -> LabelledTable:
    cases = rows.known.checked_cases()
    return LabelledTable(rows.frame[rows.known.is_kept], cases)


def _training_rows(
    card: Scorecard, frame: pd.DataFrame, y: Any, sample_weight: Any = None, *, known: dict[str, Any]
) -> LabelledTable:
    """Read the training rows as the tested ones were read. Their time and date must be columns of their frame."""
    keywords = dict(known)
    for argument in ("time", "date"):
        if known.get(argument) is not None and not isinstance(known[argument], str):
            keywords[argument] = str(getattr(known[argument], "name", None) or argument)
            if fold(keywords[argument]) not in map(fold, frame):
                raise InputError(f"The frame of train needs its own {argument}, as a column {keywords[argument]!r}.")
    return _known_rows(rows_for_card(card, frame, y, sample_weight, keywords))


def _subgroup_columns(frame: pd.DataFrame, names: Any) -> list[pd.Series]:
    if isinstance(names, str):
        names = [names]
    try:
        return [find_column(frame, str(name)) for name in names or ()]
    except MatchError as error:
        raise InputError(str(error)) from None


def build_report(
    card: Scorecard,
    rows: tuple[pd.DataFrame, Cases] | None,
    subgroups: Sequence[pd.Series] = (),
    cutoff: float | str | None = None,
    training: tuple[pd.DataFrame, Cases] | None = None,
    exclude: Sequence[Any] = (),
    with_rivals: bool = True,
    scaled: Scorecard | None = None,
    source: str = "table",
) -> Report:
    """Return the report on rows that are already checked and all have weight, or on the card alone if there are none.

    `rows` and `training` are each a `LabelledTable` or a plain pair. `exclude` names columns to leave out, unless the
    card asks about them. `scaled` is the card on the scale in which its totals are to be shown. `source`
    is the page's word for where the rows are from.
    """
    card.warn_if_stale()
    tables = _card_tables(card)
    if rows is None:
        return Report(card, _with_scale(tables, card, scaled), scaled=scaled)
    frame, cases = rows
    scores = card.score(frame)
    with quiet_warnings():
        columns = usable_columns(frame, card, exclude)
    cases = with_copies_grouped(cases, columns, MANY_COPIES)
    tested = LabelledTable(frame, cases)
    check_direction(card, cases, scores)
    caution = _caution_about_seen_rows(card, tested, source)
    warn_of_uneven_losses(card, tested.frame, cases)
    positive_is_bad = card.positive_is_bad()
    with quiet_warnings():
        tables |= _performance_tables(card, cases, scores)
        tables["score_bands"] = performance.score_bands(card, cases, scores, positive_is_bad=positive_is_bad)
        tables["answers"] = answers_of(card, tested.frame, cases)
        if training is not None:
            tables |= sample_tables(card, LabelledTable(*training), tested)
        tables["information_values"] = information_values(columns, tables["answers"], cases)
        tables["participants"] = participants(columns, card, cases)
        if with_rivals:
            ranks = card.direction * scores
            # Censoring weights would reward a rival for asking when a row began.
            exclude = [*exclude, *columns_telling_of_losses(columns, cases)]
            if training is None:
                offered = usable_columns(columns, card, exclude) if cases.has_lost_rows else columns
                tables["simplicity"] = rivals.cross_validated(LabelledTable(offered, cases), ranks)
            else:
                tables["simplicity"] = rivals.trained(card, tested, LabelledTable(*training), ranks, exclude)
    if subgroups or cutoff is not None:
        selected_from = cutoff_total(card, cutoff, tables["totals"], TotalLabels(card, scaled))
        with quiet_warnings():
            tables["subgroups"] = by_subgroup(card, cases, scores, subgroups, selected_from)
    facts = ReportFacts(
        rows=len(cases),
        events=int(cases.y.sum()),
        negatives=int(cases.is_negative.sum()),
        is_weighted=bool((cases.row_weight != 1).any()),
        are_counts=cases.are_counts,
        is_simple_sample=cases.is_simple_sample,
        has_competing=cases.follow_up is not None and bool(cases.follow_up.is_competing.any()),
        bad=card.positive if positive_is_bad else card.negative,
        cutoff_given=cutoff is not None,
        rivals_trained=training is not None,
        caution=caution,
    )
    return Report(card, _with_scale(tables, card, scaled), facts=facts, scaled=scaled)


def _caution_about_seen_rows(card: Scorecard, tested: LabelledTable, source: str) -> str:
    """Return a sentence for the page if the card has seen these rows, and warn of it if they gave it its points."""
    frame, cases = tested
    if seen := int(seen_rows(card, frame, cases.y).sum()):
        rows = f"this {source}" if seen == len(frame) else f"{seen:,} of these rows"
        caution = f"The card was trained on {rows}, so expect somewhat worse figures on new cases."
        warn(caution)
        return caution
    if seen_rows(card, frame, cases.y, CALIBRATION).any():
        return f"The risks were fitted on this {source}, so their calibration here proves little."
    return ""


def _with_scale(tables: dict[str, pd.DataFrame], card: Scorecard, scaled: Scorecard | None) -> dict[str, pd.DataFrame]:
    """Add each answer's points on the scale, and the range of it that each plain total covers."""
    if scaled is None:
        return tables
    labels = TotalLabels(card, scaled)
    scaled_points = _card_tables(scaled)["card"]["points"]
    with_scale = dict(tables)
    for name in tables.keys() & {"card", "answers"}:
        with_scale[name] = tables[name].assign(scaled_points=scaled_points)
    for name in tables.keys() & {"risks", "totals"}:
        ends = pd.DataFrame(
            [labels.ends([total]) for total in tables[name]["score"]], columns=["scaled_from", "scaled_to"]
        )
        with_scale[name] = tables[name].join(ends)
    return with_scale


def _card_tables(card: Scorecard) -> dict[str, pd.DataFrame]:
    """Return the tables that need no rows."""
    answers = [
        {"column": question.column, "answer": answer.label, "points": answer.points}
        for question in card.questions
        for answer in question.answers
    ]
    return {"card": pd.DataFrame(answers, columns=["column", "answer", "points"]), "risks": card.risk_table()}


def _performance_tables(card: Scorecard, cases: Cases, scores: np.ndarray) -> dict[str, pd.DataFrame]:
    """Return the tables of how well the card ranks the cases and, if it has risks, of how well it predicts them."""
    totals = performance.by_total(card, cases, scores)
    calibration = agreement(card, cases, scores) if card.has_risks else None
    tables = {"summary": performance.summary(card, cases, scores, totals, calibration), "totals": totals}
    if "risk_group" in card.risk_table():
        tables["risk_groups"] = performance.by_risk_group(card, cases, scores)
    if cases.follow_up is not None:
        groups = event_curves.risk_groups(card, cases, scores)
        tables["kaplan_meier"] = event_curves.kaplan_meier(groups)
        tables["at_risk"] = event_curves.at_risk(groups)
    if calibration is not None:
        tables["calibration"] = calibration.table
        tables["decision_curve"] = decision_curve(cases, card.risk_of(scores))
    return tables
