"""Draws small line charts as inline SVG.

Every run draws some, and loading matplotlib would take longer than the fit.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import NamedTuple

import numpy as np
import pandas as pd

BLUE = "#1f5fa8"
ORANGE = "#c8551b"
GREY = "#8a929c"
_GRID_COLOUR = "#e6e9ed"
_TEXT_COLOUR = "#46505c"

# The margins of the plotted area, in the units of the SVG's view. They leave room for labels in a font of size 12.
_LEFT = 58
_RIGHT = 22
_TOP = 14
_BOTTOM = 46
_PIXELS_PER_UNIT = 1.5
_KEY_ROW_HEIGHT = 17
# Counted from 0 at the bottom of the key, this row is the last that lies inside the plotted area.
TOP_KEY_ROW = 13

# Keeps an end of a range that is exactly on a tick from being rounded past it.
_ROUNDING = 1e-9
# The axis of a card's length has about this many ticks at most, which is as many labels as fit.
_MOST_LENGTH_TICKS = 14


@dataclass(frozen=True)
class Axis:
    """An axis that runs from its first tick to its last."""

    label: str
    ticks: Sequence[float] | np.ndarray
    style: str = "{:.0%}"  # The format of a tick's label.

    @classmethod
    def of_rates(cls, label: str, ticks: np.ndarray) -> "Axis":
        """Return an axis in per cent, with a decimal if its ticks are less than 1% apart."""
        whole_percents = ticks[1] - ticks[0] > 0.0099
        return cls(label, ticks, "{:.0%}" if whole_percents else "{:.1%}")

    @property
    def start(self) -> float:
        return self.ticks[0]

    @property
    def end(self) -> float:
        return self.ticks[-1]

    def share(self, value: float) -> float:
        """Return how far along the axis a value lies, from 0 to 1."""
        length = (self.end - self.start) or 1
        return (value - self.start) / length


def round_ticks(low: float, high: float) -> np.ndarray:
    """Return two to seven evenly spaced round numbers that span the range."""
    steps = [unit * 10.0**power for power in range(-4, 10) for unit in (1, 2, 5)]
    step = next(step for step in steps if (high - low) / step <= 5)
    first = np.floor(low / step + _ROUNDING)
    last = max(first + 1, np.ceil(high / step - _ROUNDING))
    return np.arange(first, last + 1) * step


class _Point(NamedTuple):
    """A place in the SVG, measured from its top left corner."""

    left: float
    top: float


class Chart:
    """A grid with two axes. Draw on it in the axes' units, and then take its `svg`."""

    # Of the plotted area.
    width = 300
    height = 250

    def __init__(self, title: str, x: Axis, y: Axis) -> None:
        self.title = title
        self.x = x
        self.y = y
        self._elements: list[str] = []
        self._draw_grid()
        self._label_axes()

    def _draw_grid(self) -> None:
        x, y = self.x, self.y
        for tick, label in self._x_labels():
            self.line([tick, tick], [y.start, y.end], _GRID_COLOUR, width=1)
            left = self._point(tick, y.start).left
            self._text(_Point(left, _TOP + self.height + 17), label, anchor="middle")
        for tick in y.ticks:
            self.line([x.start, x.end], [tick, tick], _GRID_COLOUR, width=1)
            top = self._point(x.start, tick).top
            self._text(_Point(_LEFT - 7, top + 4), y.style.format(tick), anchor="end")

    def _x_labels(self) -> list[tuple[float, str]]:
        return [(tick, self.x.style.format(tick)) for tick in self.x.ticks]

    def _label_axes(self) -> None:
        self._text(_Point(_LEFT + self.width / 2, _TOP + self.height + 38), self.x.label, anchor="middle")
        # The turn swaps the two coordinates, and changes the sign of the first.
        self._elements.append('<g transform="rotate(-90)">')
        self._text(_Point(-_TOP - self.height / 2, 13), self.y.label, anchor="middle")
        self._elements.append("</g>")

    def _point(self, x: float, y: float) -> _Point:
        left = _LEFT + self.width * self.x.share(x)
        top = _TOP + self.height * (1 - self.y.share(y))
        return _Point(round(left, 1), round(top, 1))

    def _points(self, xs: Iterable[float], ys: Iterable[float]) -> list[_Point]:
        return [self._point(x, y) for x, y in zip(xs, ys, strict=True)]

    def _text(self, at: _Point, text: str, anchor: str, colour: str = _TEXT_COLOUR) -> None:
        self._elements.append(
            f'<text x="{at.left}" y="{at.top}" text-anchor="{anchor}" fill="{colour}">{escape(text)}</text>'
        )

    def line(
        self, xs: Iterable[float], ys: Iterable[float], colour: str, *, width: float = 2, dashed: bool = False
    ) -> None:
        points = " ".join(f"{point.left},{point.top}" for point in self._points(xs, ys))
        dashes = ' stroke-dasharray="5 4"' if dashed else ""
        self._elements.append(
            f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="{width}"{dashes}/>'
        )

    def dots(self, xs: Iterable[float], ys: Iterable[float], colour: str) -> None:
        for point in self._points(xs, ys):
            self._elements.append(f'<circle cx="{point.left}" cy="{point.top}" r="3.5" fill="{colour}"/>')

    def box(self, xs: Sequence[float], ys: Sequence[float], colour: str) -> None:
        """Fill the rectangle from the first of `xs` and of `ys` to the second."""
        low, high = self._points(xs, ys)
        size = f'width="{high.left - low.left:.1f}" height="{low.top - high.top:.1f}"'
        self._elements.append(f'<rect x="{low.left}" y="{high.top}" {size} fill="{colour}"/>')

    def label_above(self, x: float, text: str, colour: str) -> None:
        """Write in the top margin."""
        self._text(_Point(self._point(x, self.y.end).left, _TOP - 3), text, anchor="middle", colour=colour)

    def key(self, text: str, colour: str, row: int = 0) -> None:
        """Write a line of the key at the right edge. Rows are counted from the bottom."""
        at = _Point(_LEFT + self.width - 8, _TOP + self.height - 10 - _KEY_ROW_HEIGHT * row)
        self._text(at, text, anchor="end", colour=colour)

    def key_at_top_left(self, text: str, colour: str, row: int) -> None:
        """Write a line of the key where rising curves leave room. Rows are counted from the top."""
        at = _Point(_LEFT + 8, _TOP + _KEY_ROW_HEIGHT * (row + 1))
        self._text(at, text, anchor="start", colour=colour)

    def svg(self) -> str:
        width = _LEFT + self.width + _RIGHT
        height = _TOP + self.height + _BOTTOM
        size = f'width="{_PIXELS_PER_UNIT * width:g}" height="{_PIXELS_PER_UNIT * height:g}"'
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="0 0 {width} {height}" role="img" '
            f'font-size="12" font-family="system-ui, sans-serif"><title>{escape(self.title)}</title>'
            f'<rect width="{width}" height="{height}" fill="#fff"/>{"".join(self._elements)}</svg>'
        )


def curve_svg(curve: pd.DataFrame, by: str) -> str:
    """Plot the training and the validation AUC against the number of "lines" or of "questions" allowed."""
    limit = f"max_{by}"
    stride = 1 + len(curve) // _MOST_LENGTH_TICKS
    ticks = np.arange(curve[limit].min(), curve[limit].max() + stride, stride)
    aucs = curve[["train_auc", "validation_auc"]]
    x = Axis(f"{by.capitalize()} allowed", ticks, "{:.0f}")
    y = Axis("AUC", round_ticks(aucs.min(axis=None), aucs.max(axis=None)), "{:.3g}")
    chart = Chart(f"AUC against the number of {by}", x, y)

    def draw(column: str, name: str, colour: str, row: int) -> None:
        known = curve.dropna(subset=column)
        chart.line(known[limit], known[column], colour)
        chart.dots(known[limit], known[column], colour)
        chart.key(name, colour, row)

    draw("validation_auc", "validation", BLUE, row=0)
    draw("train_auc", "training", ORANGE, row=1)
    return chart.svg()
