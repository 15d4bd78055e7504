"""Small line charts as inline SVG. Every run draws three, and loading matplotlib would take longer than the fit."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

BLUE, ORANGE, GREY = "#1f5fa8", "#c8551b", "#8a929c"
_LEFT, _TOP, _WIDTH, _HEIGHT = 58, 14, 300, 250


@dataclass(frozen=True)
class Axis:
    label: str
    ticks: Sequence[float] | np.ndarray
    style: str = "{:.0%}"

    @classmethod
    def of_rates(cls, label: str, ticks: np.ndarray) -> "Axis":
        return cls(label, ticks, "{:.0%}" if ticks[1] - ticks[0] > 0.0099 else "{:.1%}")

    def share(self, value: float) -> float:
        return (value - self.ticks[0]) / ((self.ticks[-1] - self.ticks[0]) or 1)


def round_ticks(low: float, high: float) -> np.ndarray:
    """At most seven round numbers that span the range."""
    steps = [unit * 10.0**power for power in range(-4, 1) for unit in (1, 2, 5)]
    step = next(step for step in steps if (high - low) / step <= 5)
    first = np.floor(low / step + 1e-9)
    return np.arange(first, max(first + 1, np.ceil(high / step - 1e-9)) + 1) * step


class Chart:
    def __init__(self, title: str, x: Axis, y: Axis) -> None:
        self.title, self.x, self.y = title, x, y
        self.parts: list[str] = []
        for tick in x.ticks:
            self.line([tick, tick], [y.ticks[0], y.ticks[-1]], "#e6e9ed", 1)
            self.text(self._place(tick, y.ticks[0])[0], _TOP + _HEIGHT + 17, x.style.format(tick), "middle")
        for tick in y.ticks:
            self.line([x.ticks[0], x.ticks[-1]], [tick, tick], "#e6e9ed", 1)
            self.text(_LEFT - 7, self._place(x.ticks[0], tick)[1] + 4, y.style.format(tick), "end")
        self.text(_LEFT + _WIDTH / 2, _TOP + _HEIGHT + 38, x.label, "middle")
        self.parts.append('<g transform="rotate(-90)">')
        self.text(-_TOP - _HEIGHT / 2, 13, y.label, "middle")
        self.parts.append("</g>")

    def _place(self, x: float, y: float) -> tuple[float, float]:
        return round(_LEFT + _WIDTH * self.x.share(x), 1), round(_TOP + _HEIGHT * (1 - self.y.share(y)), 1)

    def text(self, left: float, top: float, text: str, anchor: str, colour: str = "#46505c") -> None:
        self.parts.append(f'<text x="{left}" y="{top}" text-anchor="{anchor}" fill="{colour}">{escape(text)}</text>')

    def line(
        self, xs: Iterable[float], ys: Iterable[float], colour: str, width: float = 2, dashed: bool = False
    ) -> None:
        points = " ".join("{},{}".format(*self._place(x, y)) for x, y in zip(xs, ys, strict=True))
        dash = ' stroke-dasharray="5 4"' * dashed
        self.parts.append(f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="{width}"{dash}/>')

    def dots(self, xs: Iterable[float], ys: Iterable[float], colour: str) -> None:
        for x, y in zip(xs, ys, strict=True):
            self.parts.append('<circle cx="{}" cy="{}" r="3.5" fill="{}"/>'.format(*self._place(x, y), colour))

    def note(self, row: int, text: str, colour: str) -> None:
        """A line of the key, counted from the bottom right."""
        self.text(_LEFT + _WIDTH - 8, _TOP + _HEIGHT - 10 - 17 * row, text, "end", colour)

    def svg(self) -> str:
        return (
            '<svg xmlns="http://www.w3.org/2000/svg" width="570" height="465" viewBox="0 0 380 310" role="img" '
            f'font-size="12" font-family="system-ui, sans-serif"><title>{escape(self.title)}</title>'
            f'<rect width="380" height="310" fill="#fff"/>{"".join(self.parts)}</svg>'
        )


def curve_svg(curve: pd.DataFrame, by: str) -> str:
    aucs, limits = curve[["train_auc", "validation_auc"]], curve[f"max_{by}"]
    stride = 1 + len(limits) // 14
    ticks = np.arange(limits.min(), limits.max() + stride, stride)
    y = Axis("AUC", round_ticks(aucs.min().min(), aucs.max().max()), "{:.3g}")
    chart = Chart(f"AUC against the number of {by}", Axis(f"{by.capitalize()} allowed", ticks, "{:.0f}"), y)
    for row, (column, name, colour) in enumerate(
        [("validation_auc", "validation", BLUE), ("train_auc", "training", ORANGE)]
    ):
        known = curve.dropna(subset=column)
        chart.line(known[f"max_{by}"], known[column], colour)
        chart.dots(known[f"max_{by}"], known[column], colour)
        chart.note(row, name, colour)
    return chart.svg()
