"""The report as one HTML file that needs nothing else."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup

from tallycard.card import Scorecard
from tallycard.card.text import footnotes, group_rows, percent, shown_totals, signed, status_words
from tallycard.reporting import plots
from tallycard.reporting.charts import curve_svg

_MOST_TOTALS, _MOST_COLUMNS = 40, 60
_STATUSES = {
    "optimal": "Proved optimal",
    "time_limit": "Proof not finished",
    "written": "Written by a person",
    "edited": "Edited",
}
_PROVENANCE = {
    "source": "Training data",
    "data_hash": "Its hash (MD5)",
    "training_rows": "Training rows",
    "training_positives": "Of which positive",
    "weight": "Weighted by",
    "subsample": "Rows sampled for the solver",
    "calibrated_on": "Risks fitted on",
    "calibration_rows": "Rows behind the risks",
    "max_questions": "Questions allowed",
    "max_points": "Points allowed (±)",
    "objective": "Objective",
    "binning": "Answer bands",
    "smoothing": "Smoothed share of the target",
    "solver": "Solver",
}


def _styled(style: str) -> Any:
    def text(value: float) -> str:
        written = format(value, style) if np.isfinite(value) else "–"
        return written.replace("-", "−" if written.strip("-0.%") else "")

    return text


@cache
def _template() -> jinja2.Template:
    loader = jinja2.PackageLoader("tallycard.reporting")
    pages = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    styles = {"rate": ".1%", "figure": ".3f", "ratio": ".2f", "count": ",.0f", "gain": "+.3f"}
    pages.filters |= {name: _styled(style) for name, style in styles.items()}
    pages.filters |= {"signed": signed, "risk": lambda risk: "–" if np.isnan(risk) else percent(risk)}
    pages.filters["measure"] = lambda value: _styled(",.0f" if abs(value) >= 1000 else ".3g")(value)
    return pages.get_template("report.html")


def _print_layout(card: Scorecard, risks: pd.DataFrame) -> tuple[int, float]:
    """The columns and font size, in points, at which the card fits one sheet."""
    lines = sum(1.8 + sum(1 + len(answer.label) // 40 for answer in question.answers) for question in card.questions)
    columns = 1 if lines <= 26 else 2 if lines <= 90 else 3
    height = lines / columns + 18 + 4 * (len(shown_totals(risks)) // 12) + 1.5 * len(card.risk_groups)
    return columns, round(min(11, 400 / height), 1)


def _plots(tables: Mapping[str, pd.DataFrame]) -> dict[str, Markup]:
    drawn = {}
    if "summary" in tables:
        drawn["roc"] = plots.roc(tables["totals"], tables["summary"]["value"][0])
        drawn |= {"gains": plots.gains(tables["score_bands"]), "approvals": plots.approvals(tables["score_bands"])}
    if "calibration" in tables:
        drawn["calibration"] = plots.calibration(tables["calibration"])
        drawn["decisions"] = plots.decisions(tables["decision_curve"])
    if "lengths" in tables:
        drawn["lengths"] = curve_svg(tables["lengths"], "lines")
    return {name: Markup(svg) for name, svg in drawn.items()}


def _shown(tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """The rows that the page has room for. The workbook has them all."""
    shown = dict(tables)
    if "summary" in tables:
        shown["totals"] = tables["totals"][:: 1 + len(tables["totals"]) // (_MOST_TOTALS + 1)]
        people = tables["participants"]
        shown["participants"] = people[people["column"].isin(people["column"].unique()[:_MOST_COLUMNS])]
        shown["information_values"] = tables["information_values"][:_MOST_COLUMNS]
    if "decision_curve" in tables:
        shown["decision_curve"] = plots.useful_thresholds(tables["decision_curve"])
    return shown


def page_html(
    card: Scorecard,
    tables: Mapping[str, pd.DataFrame],
    checked_on: str,
    facts: Mapping[str, Any],
    provenance: Mapping[str, object],
) -> str:
    risks, shown = tables["risks"], _shown(tables)
    status, _, proof = status_words(card.about).partition(". ")
    known = {label: card.about[key] for key, label in _PROVENANCE.items() if key in card.about} | dict(provenance)
    readings = {
        row["score"]: [percent(row["risk"]) if "risk" in row else "", row.get("risk_group", "")]
        for row in risks.to_dict("records")
    }
    return _template().render(
        card=card,
        strip=shown_totals(risks).to_dict("records"),
        readings=readings,
        groups=group_rows(risks),
        footnotes=footnotes(card.questions, risks, card.about),
        tables={name: table.to_dict("records") for name, table in shown.items()},
        shortened=[name for name, table in shown.items() if len(table) < len(tables[name])],
        plots=_plots(shown),
        checked_on=checked_on,
        facts=facts,
        status=_STATUSES.get(status, "Not proved optimal"),
        proof=proof,
        provenance={label: f"{value:,}" if isinstance(value, int) else value for label, value in known.items()},
        layout=_print_layout(card, risks),
    )
