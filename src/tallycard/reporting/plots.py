"""The report's plots, each from one of its tables."""

import numpy as np
import pandas as pd

from tallycard.reporting.charts import BLUE, GREY, ORANGE, Axis, Chart, round_ticks

_FIFTHS = np.linspace(0, 1, 6)


def _against_chance(title: str, x: str, y: str, xs: pd.Series, ys: pd.Series) -> Chart:
    chart = Chart(title, Axis(x, _FIFTHS), Axis(y, _FIFTHS))
    chart.line([0, 1], [0, 1], GREY, 1, dashed=True)
    chart.line([*xs, 0], [*ys, 0], BLUE)
    chart.dots(xs[: 40 * (len(xs) <= 40)], ys[: 40 * (len(xs) <= 40)], BLUE)
    return chart


def roc(totals: pd.DataFrame, auc: float) -> str:
    chart = _against_chance(
        "ROC curve", "1 − specificity", "Sensitivity", 1 - totals["specificity"], totals["sensitivity"]
    )
    chart.note(0, f"AUC {auc:.3f}", BLUE)
    return chart.svg()


def gains(bands: pd.DataFrame) -> str:
    return _against_chance("Gains", "Cases declined", "Bad cases caught", bands["declined"], bands["gains"]).svg()


def approvals(bands: pd.DataFrame) -> str:
    ticks = round_ticks(0, max(0.01, bands["approved_bad_rate"].max()))
    chart = Chart(
        "Approval and bad rates", Axis("Cases approved", _FIFTHS), Axis.of_rates("Bad rate among them", ticks)
    )
    chart.line(bands["approval_rate"], bands["approved_bad_rate"], BLUE)
    chart.dots(bands["approval_rate"], bands["approved_bad_rate"], BLUE)
    return chart.svg()


def calibration(groups: pd.DataFrame) -> str:
    ticks = round_ticks(0, max(0.01, groups[["risk", "high"]].max().max()))
    chart = Chart("Calibration", Axis.of_rates("Risk on the card", ticks), Axis.of_rates("Observed rate", ticks))
    chart.line([0, ticks[-1]], [0, ticks[-1]], GREY, 1, dashed=True)
    for row in groups.itertuples():
        chart.line([row.risk, row.risk], [row.low, row.high], "#9dbbdd")
    chart.dots(groups["risk"], groups["observed"], BLUE)
    return chart.svg()


def useful_thresholds(curve: pd.DataFrame) -> pd.DataFrame:
    """Up to a little past the last at which the card still does any good."""
    last = np.flatnonzero(curve["card"] > 0).max(initial=0)
    return curve[: max(19, 10 * (last // 10) + 19)]


def decisions(curve: pd.DataFrame) -> str:
    top = max(0.001, curve[["card", "treat_all"]].max().max())
    x, y = round_ticks(0, curve["threshold"].max()), round_ticks(-top / 10, top)
    chart = Chart(
        "Decision curve", Axis.of_rates("Risk at which you would act", x), Axis("Net benefit", y.round(6) + 0, "{:g}")
    )
    lines = [("card", "by the card", BLUE), ("treat_all", "treat all", ORANGE), ("treat_none", "treat none", GREY)]
    for row, (column, name, colour) in enumerate(lines):
        shown = curve[: 1 + int((curve[column] >= y[0]).cummin().sum())]
        chart.line(shown["threshold"], shown[column].clip(lower=y[0]), colour)
        chart.note(13 - row, name, colour)
    return chart.svg()
