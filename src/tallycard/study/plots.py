"""The study's two plots."""

from pathlib import Path

import pandas as pd

from tallycard.reporting.charts import BLUE, ORANGE
from tallycard.reporting.figures import panels, png
from tallycard.utils.files import write_bytes


def _plot(means: pd.DataFrame, measure: str, label: str, scale: str, path: Path) -> None:
    """A panel per table and a row per method, with a mark for each (M, θ)."""
    names, methods = list(means["dataset"].unique()), list(means["method"].unique())
    figure, axes = panels(1, len(names), 1.6 + 2.8 * len(names), 1.5 + 0.45 * len(methods), sharey=True)
    for panel, name in zip(axes, names, strict=True):
        table = means[means["dataset"] == name]
        row = table["method"].map(methods.index)
        panel.scatter(table[measure], row - 0.14, color=BLUE, alpha=0.7, s=22, label="tallycard")
        panel.scatter(table[f"paper_{measure}"], row + 0.14, color=ORANGE, alpha=0.7, s=22, marker="x", label="paper")
        panel.set(title=name, xlabel=label, xscale=scale if table[measure].notna().any() else "linear")
    axes[0].set_yticks(range(len(methods)), methods)
    axes[0].set_ylim(len(methods) - 0.5, -0.5)
    title = "each mark is one (M, θ), averaged over the splits"
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False, title=title)
    write_bytes(path, png(figure))


def plot_auc(means: pd.DataFrame, path: Path) -> None:
    _plot(means, "auc", "test AUC", "linear", path)


def plot_seconds(means: pd.DataFrame, path: Path) -> None:
    _plot(means, "seconds", "training seconds", "log", path)
