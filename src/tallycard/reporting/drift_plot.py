"""Draws the picture of one monitoring run."""

import warnings

import numpy as np
from matplotlib.axes import Axes

from tallycard.card import Scorecard
from tallycard.evaluation.drift import Counts, Drift, Shift
from tallycard.reporting.charts import BLUE, GREY, ORANGE
from tallycard.reporting.figures import literal, panels, png

# In points of the total. Two bars stand side by side at each total, with a gap before the next pair.
_BAR_WIDTH = 0.4


def _draw_totals(panel: Axes, card: Scorecard, drift: Drift) -> None:
    """Draw the share of the rows at each total, in training and in the batch."""
    totals = card.risk_table()["score"].to_numpy()

    def draw_bars(counts: Counts, offset: float, colour: str, name: str) -> None:
        percentages = 100 * np.array(counts.totals) / counts.rows
        panel.bar(totals + offset, percentages, _BAR_WIDTH, color=colour, label=f"{name} ({counts.rows:,} rows)")

    draw_bars(drift.training_counts, -_BAR_WIDTH / 2, GREY, "training")
    draw_bars(drift.batch_counts, _BAR_WIDTH / 2, BLUE, "this batch")
    panel.set(title="Total score", xlabel="points", ylabel="% of rows")
    panel.locator_params(axis="x", integer=True)
    panel.margins(y=0.2)  # Room for the legend.
    panel.legend(frameon=False, ncols=2, loc="upper center", fontsize="small")


def _draw_psi(panel: Axes, shifts: list[Shift], max_psi: float) -> None:
    """Draw a bar for each PSI, in orange if it raised an alert, and the limit as a line."""
    places = range(len(shifts))
    psi = [shift.psi for shift in shifts]
    colours = [ORANGE if shift.is_past(max_psi) else BLUE for shift in shifts]
    panel.barh(places, psi, height=0.6, color=colours)
    panel.axvline(max_psi, color=GREY, linestyle="--")
    panel.set_yticks(places, [f"{literal(shift.name)}   {shift.psi:.3f}" for shift in shifts])
    panel.set(title="Population stability index", xlabel=f"PSI (limit {max_psi:g})")
    panel.set_xlim(0, 1.2 * max(max_psi, *psi))
    panel.invert_yaxis()


def drift_png(card: Scorecard, drift: Drift, max_psi: float) -> bytes:
    """Return a PNG with the spread of the totals on the left, and each PSI on the right."""
    height = max(3.6, 1.2 + 0.3 * len(drift.shifts))  # In inches, with room for a label on each bar.
    figure, (left, right) = panels(1, 2, width=10.5, height=height)
    _draw_totals(left, card, drift)
    _draw_psi(right, drift.shifts, max_psi)
    with warnings.catch_warnings(action="ignore"):  # A column's name may hold glyphs that the font lacks.
        return png(figure)
