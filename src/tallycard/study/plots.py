"""Draws the study's two plots, of test AUC and of training time."""

from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

from tallycard.reporting.charts import BLUE, ORANGE
from tallycard.reporting.figures import panels, png
from tallycard.utils.files import write_bytes

# Our marks stand this far above a method's line, and the paper's this far below. The lines are 1 apart.
_OFFSET = 0.14


def _draw_marks(panel: Axes, table: pd.DataFrame, measure: str, methods: list[str]) -> None:
    line = table["method"].map(methods.index)
    panel.scatter(table[measure], line - _OFFSET, color=BLUE, alpha=0.7, s=22, label="tallycard")
    panel.scatter(table[f"paper_{measure}"], line + _OFFSET, color=ORANGE, alpha=0.7, s=22, marker="x", label="paper")


def _plot(means: pd.DataFrame, path: Path, *, measure: str, label: str, scale: str) -> None:
    """Write a plot with a panel for each table, a line for each method, and a mark for each (M, θ)."""
    names = list(means["dataset"].unique())
    methods = list(means["method"].unique())
    # In inches: a margin, and then room for each panel and each line.
    width = 1.6 + 2.8 * len(names)
    height = 1.5 + 0.45 * len(methods)
    figure, axes = panels(1, len(names), width, height, sharey=True)
    for panel, name in zip(axes, names, strict=True):
        table = means[means["dataset"] == name]
        _draw_marks(panel, table, measure, methods)
        has_figures = table[measure].notna().any()  # A log scale cannot be drawn without any.
        panel.set(title=name, xlabel=label, xscale=scale if has_figures else "linear")
    first_panel = axes[0]
    first_panel.set_yticks(range(len(methods)), methods)
    first_panel.set_ylim(len(methods) - 0.5, -0.5)  # The first method is at the top.
    marks, labels = first_panel.get_legend_handles_labels()
    title = "each mark is one (M, θ), averaged over the splits"
    figure.legend(marks, labels, loc="outside lower center", ncols=2, frameon=False, title=title)
    write_bytes(path, png(figure))


def plot_auc(means: pd.DataFrame, path: Path) -> None:
    """Write the plot of test AUC. `means` is as `summary.cell_means` returns it."""
    _plot(means, path, measure="auc", label="test AUC", scale="linear")


def plot_seconds(means: pd.DataFrame, path: Path) -> None:
    """Write the plot of training time. `means` is as `summary.cell_means` returns it."""
    _plot(means, path, measure="seconds", label="training seconds", scale="log")
