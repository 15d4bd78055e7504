"""Lays out a job's life as one HTML page: its batches, its holds and its champions. The wording is in `templates/`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import ceil

import numpy as np
from markupsafe import Markup

from tallycard.card import Scorecard
from tallycard.errors import counted
from tallycard.reporting.charts import BLUE, GREY, ORANGE, Axis, Chart, round_ticks
from tallycard.reporting.page import template

# The shade behind a batch in each state that is marked. They let the grid show through.
_SHADES = {"held": "#d9363640", "accepted": "#e8a91c38", "discarded": "#46505c30"}
_CHANGE_COLOUR = "#1b7a4b"

# The width of one character of a label, and the room between two labels, in the units of a chart.
_CHARACTER_WIDTH = 7
_LABEL_GAP = 16
_LONGEST_LABEL = 16

_BAR_WIDTH = 0.7
_CHANCE_AUC = 0.5
_WEAK_AUC = 0.6
# By convention, a PSI past this is a large shift.
_LARGE_PSI = 0.25


@dataclass(frozen=True, kw_only=True)
class BatchLine:
    """One batch, under the champion that was in use when it came. A figure that is not known is None."""

    name: str
    state: str
    version: int | None
    next_version: int | None = None  # If the champion changed after it.
    change: str = ""  # That change, in words.
    remarks: Sequence[str] = ()  # Why it was held, and who ruled on it.
    rows: int
    observed_rate: float | None = None
    observed_low: float | None = None
    observed_high: float | None = None
    stated_rate: float | None = None
    auc: float | None = None
    log_loss: float | None = None
    psi: float | None = None
    first_log_loss: float | None = None  # These two are a backtest's.
    fresh_log_loss: float | None = None


@dataclass(frozen=True)
class Event:
    """A decision that changed the champion, or that concerns a person."""

    heading: str
    lines: Sequence[str]


@dataclass(frozen=True, kw_only=True)
class Life:
    """All that the page shows."""

    name: str
    batch_word: str  # What a batch is, such as "month".
    batches: Sequence[BatchLine]
    events: Sequence[Event]
    champion: int | None
    card: Scorecard | None
    waiting: Sequence[str] = ()  # What is held now.
    mean_losses: dict[str, float] = field(default_factory=dict)  # A backtest's, by the column of periods.csv.


class _Timeline(Chart):
    """A wide chart with a place for each batch, which marks the holds and the changes of champion."""

    width = 770
    height = 150

    def __init__(self, title: str, batches: Sequence[BatchLine], y: Axis) -> None:
        self.batches = batches
        super().__init__(title, Axis("", [-0.5, len(batches) - 0.5]), y)
        last_labelled = -np.inf
        for place, batch in enumerate(batches):
            if batch.state in _SHADES:
                self.box([place - 0.5, place + 0.5], [y.start, y.end], _SHADES[batch.state])
            if batch.next_version:
                self.line([place + 0.5] * 2, [y.start, y.end], _CHANGE_COLOUR, width=1.2, dashed=True)
                label = f"v{batch.next_version}"
                if (place - last_labelled) * self.width / len(batches) >= _CHARACTER_WIDTH * len(label):
                    self.label_above(place + 0.5, label, _CHANGE_COLOUR)
                    last_labelled = place

    def _x_labels(self) -> list[tuple[float, str]]:
        names = [_shortened(batch.name) for batch in self.batches]
        label_width = _CHARACTER_WIDTH * max(map(len, names)) + _LABEL_GAP
        stride = ceil(len(names) * label_width / self.width)
        return [(place, names[place]) for place in range(0, len(names), stride)]

    def series(self, figure: str, colour: str) -> None:
        """Draw one figure of each batch. The line breaks where that is not known."""
        values = _values(self.batches, figure)
        known = np.flatnonzero(np.isfinite(values))
        for stretch in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
            self.line(stretch, values[stretch], colour)
        self.dots(known, values[known], colour)

    def level(self, value: float) -> None:
        self.line([self.x.start, self.x.end], [value, value], GREY, width=1, dashed=True)


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_LABEL else f"…{name[1 - _LONGEST_LABEL :]}"


def _values(batches: Sequence[BatchLine], *figures: str) -> np.ndarray:
    return np.array([getattr(batch, figure) for figure in figures for batch in batches], dtype=float)


def _rates(batches: Sequence[BatchLine]) -> Chart:
    top = np.nanmax(_values(batches, "observed_high", "stated_rate"))
    chart = _Timeline("Stated and observed rate", batches, Axis.of_rates("Rate", round_ticks(0, top)))
    for place, batch in enumerate(batches):
        if batch.observed_low is not None and batch.observed_high is not None:
            chart.line([place, place], [batch.observed_low, batch.observed_high], BLUE, width=1)
    chart.series("stated_rate", ORANGE)
    chart.series("observed_rate", BLUE)
    return chart


def _aucs(batches: Sequence[BatchLine]) -> Chart:
    values = np.append(_values(batches, "auc"), _CHANCE_AUC)
    chart = _Timeline("AUC", batches, Axis("AUC", round_ticks(np.nanmin(values), np.nanmax(values)), "{:.2f}"))
    chart.level(_CHANCE_AUC)
    chart.series("auc", BLUE)
    return chart


def _psis(batches: Sequence[BatchLine]) -> Chart:
    top = np.nanmax(np.append(_values(batches, "psi"), _LARGE_PSI))
    chart = _Timeline("PSI of the total", batches, Axis("PSI", round_ticks(0, top), "{:.3g}"))
    chart.level(_LARGE_PSI)
    chart.series("psi", BLUE)
    return chart


def _sizes(batches: Sequence[BatchLine]) -> Chart:
    top = max(5, *(batch.rows for batch in batches))
    chart = _Timeline("Rows", batches, Axis("", round_ticks(0, top), "{:,.0f}"))
    for place, batch in enumerate(batches):
        chart.box([place - _BAR_WIDTH / 2, place + _BAR_WIDTH / 2], [0, batch.rows], BLUE)
    return chart


def _losses(batches: Sequence[BatchLine]) -> Chart:
    values = _values(batches, "log_loss", "first_log_loss", "fresh_log_loss")
    y = Axis("Log loss", round_ticks(np.nanmin(values), np.nanmax(values)), "{:.3g}")
    chart = _Timeline("Log loss of three ways to retrain", batches, y)
    chart.series("first_log_loss", GREY)
    chart.series("fresh_log_loss", ORANGE)
    chart.series("log_loss", BLUE)
    return chart


# Each chart, by the figure without which it is not drawn.
_CHARTS: dict[str, Callable[[Sequence[BatchLine]], Chart]] = {
    "fresh_log_loss": _losses,
    "observed_rate": _rates,
    "auc": _aucs,
    "psi": _psis,
    "rows": _sizes,
}


def _concerns(batches: Sequence[BatchLine], word: str) -> list[str]:
    """Return a sentence for each way in which the champions fell short in some batches."""
    stated = _values(batches, "stated_rate")
    low = _values(batches, "observed_low")
    psi = _values(batches, "psi")
    auc = _values(batches, "auc")
    # The margin by which each batch is a concern. It is NaN where that is not known.
    margins = {
        "The stated risk was too low": low - stated,
        "The stated risk was too high": stated - _values(batches, "observed_high"),
        f"The card ranked little better than chance, with an AUC under {_WEAK_AUC},": _WEAK_AUC - auc,
        "The cases were unlike the training rows": psi - _LARGE_PSI,
    }
    concerns = []
    for what, margin in margins.items():
        if found := [batch.name for batch, by in zip(batches, margin, strict=True) if by > 0]:
            measured = counted(int(np.isfinite(margin).sum()), word)
            concerns.append(f"{what} in {len(found)} of {measured}, most lately in {found[-1]}.")
    return concerns


def life_html(life: Life) -> str:
    """Return the page, which needs no other file."""
    batches = life.batches
    drawn = {figure: draw for figure, draw in _CHARTS.items() if np.isfinite(_values(batches, figure)).any()}
    charts = {figure: Markup(draw(batches).svg()) for figure, draw in drawn.items()}
    return template("life.html").render(
        life=life, charts=charts, concerns=_concerns(batches, life.batch_word), shades=_SHADES, large_psi=_LARGE_PSI
    )
