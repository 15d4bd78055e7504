"""Lays the report out as one HTML file that needs nothing else. The wording is in `templates/`."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from functools import cache, partial
from importlib.metadata import version
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup

from tallycard.card import Scorecard
from tallycard.card.edits import fingerprint
from tallycard.card.results import plain_points
from tallycard.card.text import (
    BASE_SCORE,
    GroupRow,
    group_rows,
    percent,
    shown_risks,
    signed,
    status_words,
    totals_text,
)
from tallycard.reporting import plots
from tallycard.reporting.charts import curve_svg
from tallycard.reporting.subgroups import FEWEST_CASES, FEWEST_OF_AN_OUTCOME
from tallycard.reporting.total_labels import TotalLabels

# The page shows about this many totals, evenly spaced. A round guess at the longest table that is still read.
_MOST_TOTALS = 40
# The page describes this many of the table's columns. Also a round guess.
_MOST_COLUMNS = 60

# The printed card's height is reckoned in lines of one answer. These are rough measures of report.css, and a test in a
# browser checks that cards then fit one sheet of A4 or Letter.
_CHARACTERS_PER_LINE = 40
_LINES_PER_HEADING = 1.8
_LINES_AROUND_QUESTIONS = 18  # The title, the tally, the first row of risks and the notes.
_TOTALS_PER_ROW = 12
_RANGES_PER_ROW = 7
_CHARACTERS_PER_NOTE_LINE = 100
_LINES_PER_ROW_OF_TOTALS = 4
_LINES_PER_RISK_GROUP = 1.5
_MOST_LINES_IN_ONE_COLUMN = 26
_MOST_LINES_IN_TWO_COLUMNS = 90
_LINES_ON_A_SHEET_AT_ONE_POINT = 400
_LARGEST_FONT = 11

# The heading for each first word of `status_words`.
_STATUSES = {
    "optimal": "Proved optimal",
    "time_limit": "Proof not finished",
    "written": "Written by a person",
    "edited": "Edited",
}
# The entries of a card's `about` that the page lists, and what it calls them.
_PROVENANCE = {
    "source": "Training data",
    "data_hash": "Its hash (MD5)",
    "training_table": "Its rows and their hash",
    "training_rows": "Training rows",
    "training_positives": "Of which positive",
    "lost_rows": "Lost before the horizon",
    "window": "Outcomes are final after",
    "weight": "Weighted by",
    "weight_kind": "Kind of weights",
    "subsample": "Rows sampled for the solver",
    "calibrated_on": "Risks fitted on",
    "risks_from": "Base rate of the batches from",
    "calibration_rows": "Rows behind the risks",
    "max_questions": "Questions allowed",
    "max_points": "Points allowed (±)",
    "objective": "Objective",
    "binning": "Answer bands",
    "smoothing": "Smoothed share of the target",
    "solver": "Solver",
}


class ReportFacts(NamedTuple):
    """What the page's wording needs to know, besides the tables."""

    rows: int  # Whatever their weights.
    events: int  # The positive rows, whatever their weights.
    negatives: int  # The rows that are known to be negative. The rest were lost before the horizon.
    is_weighted: bool
    are_counts: bool  # A weight is that many cases, all of which were seen.
    is_simple_sample: bool  # The textbook intervals apply.
    has_competing: bool
    bad: str  # The label of the bad outcome.
    cutoff_given: bool
    rivals_trained: bool  # They were fitted on training rows, and not by cross-validation.
    caution: str = ""  # If the card has seen these rows.


class _PrintLayout(NamedTuple):
    columns: int
    font_size: float  # In points.


def page_html(
    card: Scorecard,
    tables: Mapping[str, pd.DataFrame],
    checked_on: str,
    facts: ReportFacts | None,
    provenance: Mapping[str, object],
    scaled: Scorecard | None,
    purpose: Mapping[str, str],
) -> str:
    """Return the page. The arguments are the fields of a `Report`, with the user's own words by their headings."""
    risks = tables["risks"]
    shown = _shown_rows(tables)
    labels = TotalLabels(card, scaled)
    strip = sorted(shown_risks(risks), key=lambda row: labels.ends([row.least]))
    status, _, proof = status_words(card.about).partition(". ")
    return template("report.html").render(
        card=card,
        shown_card=scaled or card,
        base_score=BASE_SCORE,
        labels=labels,
        strip=strip,
        readings=_readings(risks),
        groups=_group_rows(risks, labels),
        footnotes=(scaled or card).footnotes,
        purpose={heading: text for heading, text in purpose.items() if text},
        filing=_filing(card),
        equation=_equation_text(card, scaled),
        fewest={"cases": FEWEST_CASES, "of_an_outcome": FEWEST_OF_AN_OUTCOME},
        tables={name: table.to_dict("records") for name, table in shown.items()},
        summary=_summary_rows(tables),
        shortened=[name for name, table in shown.items() if len(table) < len(tables[name])],
        plots=_plots(card, shown),
        checked_on=checked_on,
        facts=facts,
        status=_STATUSES.get(status, "Not proved optimal"),
        proof=proof,
        provenance=_provenance_lines(card, provenance),
        layout=_print_layout(card, [labels.between(row.least, row.most) for row in strip]),
    )


@cache
def template(name: str) -> jinja2.Template:
    """Return one of the pages in `templates/`, with the filters that format numbers."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tallycard.reporting"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {
        "rate": partial(_formatted, style=".1%"),
        "figure": partial(_formatted, style=".3f"),
        "loss": partial(_formatted, style=".4f"),
        "ratio": partial(_formatted, style=".2f"),
        "count": partial(_formatted, style=",.0f"),
        "gain": partial(_formatted, style="+.3f"),
        "time": partial(_formatted, style=".4g"),
        "measure": _measurement_text,
        "risk": _risk_text,
        "signed": signed,
        "plain": plain_points,
    }
    environment.tests["known"] = pd.notna
    return environment.get_template(name)


def _formatted(value: float | None, style: str) -> str:
    """Return a number with a true minus sign, or a dash if it is not finite. One that rounds to 0 has no minus."""
    if value is None or not np.isfinite(value):
        return "–"
    text = format(value, style)
    rounds_to_zero = not text.strip("-0.%")
    return text.replace("-", "" if rounds_to_zero else "−")


def _measurement_text(value: float) -> str:
    """Return a number of any size to three digits, or whole if it has more than three before the point."""
    return _formatted(value, ",.0f" if abs(value) >= 1000 else ".3g")


def _risk_text(risk: float) -> str:
    return "–" if np.isnan(risk) else percent(risk)


def _shown_rows(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Return the tables cut to the rows that the page has room for. The workbook has them all."""
    shown = dict(tables)
    if "summary" in tables:
        stride = 1 + len(tables["totals"]) // (_MOST_TOTALS + 1)
        shown["totals"] = tables["totals"][::stride]
        participants = tables["participants"]
        first_columns = participants["column"].unique()[:_MOST_COLUMNS]
        shown["participants"] = participants[participants["column"].isin(first_columns)]
        shown["information_values"] = tables["information_values"][:_MOST_COLUMNS]
    if "decision_curve" in tables:
        shown["decision_curve"] = plots.useful_thresholds(tables["decision_curve"])
    return shown


def _plots(card: Scorecard, tables: Mapping[str, pd.DataFrame]) -> dict[str, Markup]:
    """Return each plot that the tables allow, as SVG that the template will not escape."""
    drawn = {}
    if "summary" in tables:
        statistics = tables["summary"].set_index("statistic")["value"]
        drawn["roc"] = plots.roc(tables["totals"], statistics["auc"])
        drawn["gains"] = plots.gains(tables["score_bands"])
        drawn["approvals"] = plots.approvals(tables["score_bands"])
    if "calibration" in tables:
        drawn["calibration"] = plots.calibration(tables["calibration"])
        drawn["decisions"] = plots.decisions(tables["decision_curve"])
    if "kaplan_meier" in tables:
        unit = card.horizon.unit if card.horizon else ""
        drawn["events"] = plots.events(tables["kaplan_meier"], tables["at_risk"]["time"].unique(), unit)
    if "lengths" in tables:
        drawn["lengths"] = curve_svg(tables["lengths"], "lines")
    return {name: Markup(svg) for name, svg in drawn.items()}


def _summary_rows(tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """Return the summary's rows by the name of their statistic. A report on the card alone has none."""
    if "summary" not in tables:
        return {}
    return tables["summary"].set_index("statistic").to_dict("index")


def _readings(risks: pd.DataFrame) -> dict[str, list[str]]:
    """Return the risk and the group that the page's script shows for each total. Either may be empty."""
    readings = {}
    for row in risks.to_dict("records"):
        risk = percent(row["risk"]) if "risk" in row else ""
        readings[totals_text([row["score"]])] = [risk, row.get("risk_group", "")]
    return readings


def _group_rows(risks: pd.DataFrame, labels: TotalLabels) -> list[GroupRow]:
    """Return the card's risk groups, with their totals as the page shows them."""
    if "risk_group" not in risks:
        return []
    totals = risks.groupby("risk_group")["score"]
    return [row._replace(totals=totals_text(labels.ends(totals.get_group(row.name)))) for row in group_rows(risks)]


def _filing(card: Scorecard) -> dict[str, str]:
    """Return what identifies the report: the day, the card's points, and the program."""
    return {
        "date": datetime.now(UTC).date().isoformat(),
        "fingerprint": fingerprint(card.questions, card.base),
        "release": version("tallycard"),
    }


def _equation_text(card: Scorecard, scaled: Scorecard | None) -> str:
    if card.stated_risks:
        return "none: the card states a risk for each total"
    if not card.has_risks:
        return "none yet"
    total = "total before scaling" if scaled else "total"
    slope = f"{'−' if card.slope < 0 else '+'} {abs(card.slope):.6g}"
    return f"risk = 1 / (1 + exp(−({_formatted(card.intercept, '.6g')} {slope} × {total})))"


def _provenance_lines(card: Scorecard, further: Mapping[str, object]) -> dict[str, Any]:
    """Return the lines of "Where it came from": those that the card records, and then the further ones."""
    lines = {label: card.about[key] for key, label in _PROVENANCE.items() if key in card.about}
    lines.update(further)
    return {label: f"{value:,}" if isinstance(value, int) else value for label, value in lines.items()}


def _print_layout(card: Scorecard, shown_totals: Sequence[str]) -> _PrintLayout:
    """Return the number of columns and the font size at which the card fits one sheet."""
    question_lines = 0.0
    for question in card.questions:
        answer_lines = sum(1 + len(answer.label) // _CHARACTERS_PER_LINE for answer in question.answers)
        question_lines += _LINES_PER_HEADING + answer_lines
    if question_lines <= _MOST_LINES_IN_ONE_COLUMN:
        columns = 1
    elif question_lines <= _MOST_LINES_IN_TWO_COLUMNS:
        columns = 2
    else:
        columns = 3
    has_ranges = any(" to " in totals for totals in shown_totals)
    further_rows_of_totals = len(shown_totals) // (_RANGES_PER_ROW if has_ranges else _TOTALS_PER_ROW)
    height = (
        question_lines / columns
        + _LINES_AROUND_QUESTIONS
        + _LINES_PER_ROW_OF_TOTALS * further_rows_of_totals
        + _LINES_PER_RISK_GROUP * len(card.risk_groups)
        + sum(1 + len(note) // _CHARACTERS_PER_NOTE_LINE for note in card.notes)
    )
    font_size = min(_LARGEST_FONT, _LINES_ON_A_SHEET_AT_ONE_POINT / height)
    return _PrintLayout(columns, round(font_size, 1))
