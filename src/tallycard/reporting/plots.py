"""Draws the report's plots as SVG, each from one of its tables."""

import numpy as np
import pandas as pd

from tallycard.reporting.charts import BLUE, GREY, ORANGE, TOP_KEY_ROW, Axis, Chart, round_ticks

_PALE_BLUE = "#9dbbdd"
_SAFE_TO_RISKY = (BLUE, "#2a8c96", "#4c8f4a", "#85862b", "#b07d12", ORANGE, "#9c1f3d")
_FIFTHS = np.linspace(0, 1, 6)
# A curve with more points is drawn without dots, which would run together. A round guess.
_MOST_DOTS = 40
# An axis of rates reaches at least this, so that it has a length even if every rate is 0.
_LEAST_TOP_RATE = 0.01
# The same for the axis of net benefit.
_LEAST_TOP_BENEFIT = 0.001


def _against_chance(title: str, x_label: str, y_label: str, xs: pd.Series, ys: pd.Series) -> Chart:
    """Return a chart of a curve that falls from (1, 1) to the origin, beside the diagonal that chance would give."""
    chart = Chart(title, Axis(x_label, _FIFTHS), Axis(y_label, _FIFTHS))
    chart.line([0, 1], [0, 1], GREY, width=1, dashed=True)
    chart.line([*xs, 0], [*ys, 0], BLUE)
    if len(xs) <= _MOST_DOTS:
        chart.dots(xs, ys, BLUE)
    return chart


def roc(totals: pd.DataFrame, auc: float) -> str:
    """Plot the sensitivity at each cut-off against the false positive rate."""
    false_positive_rate = 1 - totals["specificity"]
    chart = _against_chance("ROC curve", "1 − specificity", "Sensitivity", false_positive_rate, totals["sensitivity"])
    chart.key(f"AUC {auc:.3f}", BLUE)
    return chart.svg()


def gains(bands: pd.DataFrame) -> str:
    """Plot the share of the bad cases that is caught against the share of all cases that is flagged."""
    return _against_chance("Gains", "Cases flagged", "Bad cases caught", bands["declined"], bands["gains"]).svg()


def approvals(bands: pd.DataFrame) -> str:
    """Plot the bad rate of the safest cases against their share of all."""
    approved = bands["approval_rate"]
    bad_rate = bands["approved_bad_rate"]
    y = Axis.of_rates("Bad rate among them", round_ticks(0, max(_LEAST_TOP_RATE, bad_rate.max())))
    chart = Chart("Bad rate of the safest cases", Axis("Safest share of the cases", _FIFTHS), y)
    chart.line(approved, bad_rate, BLUE)
    chart.dots(approved, bad_rate, BLUE)
    return chart.svg()


def calibration(table: pd.DataFrame) -> str:
    """Plot each band's observed rate, with its interval, against its stated risk."""
    ticks = round_ticks(0, max(_LEAST_TOP_RATE, table[["risk", "high"]].max(axis=None)))
    chart = Chart("Calibration", Axis.of_rates("Risk on the card", ticks), Axis.of_rates("Observed rate", ticks))
    chart.line([0, chart.x.end], [0, chart.y.end], GREY, width=1, dashed=True)
    for band in table.itertuples():
        chart.line([band.risk, band.risk], [band.low, band.high], _PALE_BLUE)
    chart.dots(table["risk"], table["observed"], BLUE)
    return chart.svg()


def events(curves: pd.DataFrame, ticks: np.ndarray, unit: str) -> str:
    """Plot the share of each risk group that has had the event, as steps over time."""
    x = Axis(f"Time in {unit}" if unit else "Time", ticks, "{:.4g}")
    y = Axis.of_rates("Have had the event", round_ticks(0, max(_LEAST_TOP_RATE, curves["observed"].max())))
    chart = Chart("Events over time", x, y)
    groups = list(curves.groupby("group", sort=False))
    shades = np.linspace(0, len(_SAFE_TO_RISKY) - 1, len(groups)).round().astype(int)
    for place, (name, curve) in enumerate(groups):
        colour = _SAFE_TO_RISKY[shades[place]]
        # Each share holds until the next time, so a step needs two corners.
        chart.line(np.repeat(curve["time"], 2)[1:], np.repeat(curve["observed"], 2)[:-1], colour)
        chart.key_at_top_left(str(name), colour, row=len(groups) - 1 - place)
    return chart.svg()


def useful_thresholds(curve: pd.DataFrame) -> pd.DataFrame:
    """Return a decision curve up to a little past the last threshold at which the card does any good."""
    last_useful = np.flatnonzero(curve["card"] > 0).max(initial=0)
    # Like the whole curve of 99 rows, it ends one short of a multiple of ten: that after the next one.
    tens = last_useful // 10 + 2
    return curve[: 10 * tens - 1]


def decisions(curve: pd.DataFrame) -> str:
    """Plot the net benefit of treating by the card, of treating all, and of treating none."""
    top = max(_LEAST_TOP_BENEFIT, curve[["card", "treat_all"]].max(axis=None))
    benefits = round_ticks(-top / 10, top)
    floor = benefits[0]
    x = Axis.of_rates("Risk at which you would act", round_ticks(0, curve["threshold"].max()))
    y = Axis("Net benefit", benefits.round(6) + 0, "{:g}")  # Adding 0 turns −0.0 into 0.
    chart = Chart("Decision curve", x, y)

    def draw(column: str, name: str, colour: str, row: int) -> None:
        # A line that falls out of the plot ends where it first meets the floor.
        points_inside = int((curve[column] >= floor).cummin().sum())
        shown = curve[: points_inside + 1]
        chart.line(shown["threshold"], shown[column].clip(lower=floor), colour)
        chart.key(name, colour, row)

    draw("card", "by the card", BLUE, row=TOP_KEY_ROW)
    draw("treat_all", "treat all", ORANGE, row=TOP_KEY_ROW - 1)
    draw("treat_none", "treat none", GREY, row=TOP_KEY_ROW - 2)
    return chart.svg()
