"""The report: one HTML file that needs nothing else."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import jinja2
import numpy as np
import pandas as pd
from markupsafe import Markup

from tallycard.card import Scorecard
from tallycard.card.text import percent, signed, status_words, title
from tallycard.evaluation.metrics import auc_interval, evaluate
from tallycard.reporting.charts import BLUE, GREY, Axis, Chart, curve_svg, round_ticks
from tallycard.reporting.performance import by_subgroup, by_total

_FIFTHS = np.linspace(0, 1, 6)
_PROVENANCE = {
    "source": "Training data",
    "data_hash": "Its hash (MD5)",
    "training_rows": "Training rows",
    "training_positives": "Of which positive",
    "subsample": "Rows sampled for the solver",
    "max_questions": "Questions allowed",
    "max_points": "Points allowed (±)",
    "objective": "Objective",
    "binning": "Answer bands",
    "smoothing": "Smoothed share of the target",
    "solver": "Solver",
}


@cache
def _template() -> jinja2.Template:
    loader = jinja2.PackageLoader("tallycard.reporting")
    pages = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    pages.filters |= {
        "risk": percent,
        "signed": signed,
        "rate": lambda value: "–" if np.isnan(value) else f"{value:.1%}",
        "figure": lambda value: "–" if np.isnan(value) else f"{value:.3f}",
        "count": lambda value: f"{value:,}" if isinstance(value, int) else value,
    }
    return pages.get_template("report.html")


def _roc(totals: pd.DataFrame, auc: float) -> Markup:
    chart = Chart("ROC curve", Axis("1 − specificity", _FIFTHS), Axis("Sensitivity", _FIFTHS))
    chart.line([0, 1], [0, 1], GREY, 1, dashed=True)
    chart.line([*(1 - totals["specificity"]), 0], [*totals["sensitivity"], 0], BLUE)
    chart.dots(1 - totals["specificity"], totals["sensitivity"], BLUE)
    chart.note(0, f"AUC {auc:.3f}", BLUE)
    return Markup(chart.svg())


def _calibration(totals: pd.DataFrame) -> Markup:
    ticks = round_ticks(0, max(0.05, totals[["risk", "high"]].max().max()))
    chart = Chart("Calibration", Axis("Risk on the card", ticks), Axis("Observed rate", ticks))
    chart.line([0, ticks[-1]], [0, ticks[-1]], GREY, 1, dashed=True)
    for row in totals.itertuples():
        chart.line([row.risk, row.risk], [row.low, row.high], "#9dbbdd")
    chart.dots(totals["risk"], totals["observed"], BLUE)
    return Markup(chart.svg())


def _print_layout(card: Scorecard) -> tuple[int, float]:
    """The columns and font size, in points, at which the card fits one sheet."""
    lines = sum(1.8 + sum(1 + len(answer.label) // 40 for answer in question.answers) for question in card.questions)
    columns = 1 if lines <= 26 else 2 if lines <= 90 else 3
    height = lines / columns + 16 + 4 * (len(card.risk_table()) // 12)
    return columns, round(min(11, 400 / height), 1)


def report_html(
    card: Scorecard,
    y: np.ndarray | None,
    scores: np.ndarray,
    checked_on: str,
    subgroup: pd.Series | None = None,
    more_facts: Mapping[str, object] | None = None,
    lines_curve: pd.DataFrame | None = None,
) -> str:
    """`checked_on` says which rows `y` and `scores` belong to. Without `y`, the report has no performance figures."""
    results: dict[str, Any] | None = None
    if y is not None:
        auc, low, high = auc_interval(y, scores)
        totals = by_total(card, y, scores)
        results = evaluate(y, scores, card.risk_of(scores)) | {
            "low": low,
            "high": high,
            "rows": len(y),
            "events": int(y.sum()),
            "totals": totals.to_dict("records"),
            "roc": _roc(totals, auc),
            "calibration": _calibration(totals),
            "subgroup": None if subgroup is None else subgroup.name,
            "subgroups": [] if subgroup is None else by_subgroup(card, y, scores, subgroup).to_dict("records"),
        }
    facts = {label: card.about[key] for key, label in _PROVENANCE.items() if key in card.about}
    status, _, proof = status_words(card.about).partition(". ")
    return _template().render(
        card=card,
        title=title(card.target, card.positive),
        risks=card.risk_table().to_dict("records"),
        results=results,
        checked_on=checked_on,
        status={"optimal": "Proved optimal", "time_limit": "Proof not finished"}.get(status, "Not proved optimal"),
        proof=proof,
        facts=facts | dict(more_facts or {}),
        lengths=[] if lines_curve is None else lines_curve.to_dict("records"),
        lengths_plot="" if lines_curve is None else Markup(curve_svg(lines_curve, "lines")),
        layout=_print_layout(card),
    )
