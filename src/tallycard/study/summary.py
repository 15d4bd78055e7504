"""Turns results.csv into tables, plots and metrics, with the published figures beside ours."""

import json
from importlib.resources import files
from pathlib import Path

import pandas as pd
import yaml

from tallycard.card import Scorecard
from tallycard.objectives import BAUC
from tallycard.reporting.markup import card_markdown
from tallycard.study.plots import plot_auc, plot_seconds
from tallycard.utils.files import write_text

# The columns that name a cell, apart from its seed.
KEYS = ["dataset", "method", "max_points", "max_questions"]

# cards.md shows cards of this size, which is also the size of a default card.
SHOWN_MAX_POINTS = 2
SHOWN_MAX_QUESTIONS = 6


def published() -> pd.DataFrame:
    """Return the paper's figures, with a row for each table, method, M and θ."""
    paper = yaml.safe_load((files("tallycard.study") / "published.yaml").read_text(encoding="utf-8"))
    rows = []
    for name, methods in paper["figures"].items():
        for method, figures in methods.items():
            for place, (max_points, max_questions) in enumerate(paper["sizes"]):
                row = {
                    "dataset": name,
                    "method": method,
                    "max_points": max_points,
                    "max_questions": max_questions,
                    "paper_auc": figures["test_auc"][place],
                    "paper_auc_error": figures["standard_error"][place],
                    "paper_seconds": figures["train_seconds"][place],
                }
                rows.append(row)
    return pd.DataFrame(rows)


def cell_means(results: pd.DataFrame) -> pd.DataFrame:
    """Return the means over the splits, with their standard errors and the paper's figures."""
    means = results.groupby(KEYS, sort=False).agg(
        auc=("test_auc", "mean"),
        auc_error=("test_auc", "sem"),
        seconds=("train_seconds", "mean"),
        seconds_error=("train_seconds", "sem"),
    )
    return means.reset_index().merge(published(), on=KEYS, how="left")


def _figure(value: float, error: float | None = None, digits: int = 3) -> str:
    """Return a figure as text, with its standard error if that is known."""
    if pd.isna(value):
        return "–"
    if pd.isna(error):
        return f"{value:.{digits}f}"
    return f"{value:.{digits}f} ±{error:.{digits}f}"


def _signed_figure(value: float, error: float) -> str:
    sign = "+" if value > 0 else ""
    return sign + _figure(value, error)


def _markdown(header: list[str], rows: list[list[str]]) -> str:
    """Return a Markdown table in which every column but the first is aligned to the right."""
    alignments = ["---", *("--:" for _ in header[1:])]
    return "".join(f"| {' | '.join(row)} |\n" for row in [header, alignments, *rows])


def averages_table(means: pd.DataFrame) -> str:
    """Return a Markdown table of each method's AUC on each table, averaged over M and θ, beside the paper's."""
    rows = []
    for method, of_method in means.groupby("method", sort=False):
        averages = of_method.groupby("dataset", sort=False)[["auc", "paper_auc"]].mean()
        texts = [f"{_figure(table.auc)} ({_figure(table.paper_auc)})" for table in averages.itertuples()]
        rows.append([str(method), *texts])
    return _markdown(["method", *means["dataset"].unique()], rows)


def paired_table(results: pd.DataFrame, reference: str = BAUC.method) -> str:
    """Return a Markdown table of each method's mean AUC less the reference's.

    Each split gives one pair of AUCs, both averaged over M and θ.
    """
    names = list(results["dataset"].unique())
    auc_by_split = results.groupby(["method", "dataset", "seed"], sort=False)["test_auc"].mean()
    rows = []
    for method in results["method"].unique():
        if method == reference:
            continue
        leads = (auc_by_split[method] - auc_by_split[reference]).groupby("dataset")
        mean_lead = leads.mean()
        error = leads.sem()
        rows.append([method, *(_signed_figure(mean_lead[name], error[name]) for name in names)])
    return _markdown([f"less {reference}", *names], rows)


def _ours_over_the_papers(cell: pd.Series, measure: str, digits: int) -> str:
    ours = _figure(cell[measure], cell[f"{measure}_error"], digits)
    papers = _figure(cell[f"paper_{measure}"], cell.get(f"paper_{measure}_error"), digits)
    return f"{ours}<br>({papers})"


def _tables_by_size(means: pd.DataFrame, measure: str, digits: int) -> str:
    """Return a section for each table, which gives one measure by method and by (M, θ)."""
    sections = []
    for name, table in means.groupby("dataset", sort=False):
        sizes = table[["max_points", "max_questions"]].drop_duplicates().itertuples()
        header = ["method", *(f"M={size.max_points}, θ={size.max_questions}" for size in sizes)]
        rows = []
        for method, cells in table.groupby("method", sort=False):
            texts = [_ours_over_the_papers(cell, measure, digits) for _, cell in cells.iterrows()]
            rows.append([str(method), *texts])
        sections.append(f"\n### {name}\n\n{_markdown(header, rows)}")
    return "".join(sections)


def tables_page(results: pd.DataFrame, means: pd.DataFrame) -> str:
    """Return the text of tables.md."""
    sections = [
        "# Study results\n\nMeans over the splits ± standard error. The paper's figures are in brackets.\n",
        f"## Test AUC, averaged over M and θ\n\n{averages_table(means)}",
    ]
    methods = set(results["method"])
    if BAUC.method in methods and len(methods) > 1:
        sections.append(f"## Paired differences\n\n{paired_table(results)}")
    sections.append(f"## Test AUC\n{_tables_by_size(means, 'auc', digits=3)}")
    sections.append(f"## Training seconds\n{_tables_by_size(means, 'seconds', digits=2)}")
    return "\n".join(sections)


def cards_page(cards: dict[str, Scorecard]) -> str:
    """Return the text of cards.md, from one card for each table."""
    title = f"# {BAUC.method} cards at M = {SHOWN_MAX_POINTS}, θ = {SHOWN_MAX_QUESTIONS}, from the first split\n"
    sections = [f"## {name}\n\n{card_markdown(card, heading=False)}" for name, card in cards.items()]
    return "\n".join([title, *sections])


def _dvc_metrics(means: pd.DataFrame) -> dict[str, dict[str, float]]:
    """Return the mean AUC by table and then by method, for `dvc metrics`."""
    averages = means.groupby(["dataset", "method"], sort=False)["auc"].mean().round(4).dropna()
    metrics: dict[str, dict[str, float]] = {}
    for (name, method), auc in averages.items():
        metrics.setdefault(name, {})[method] = auc
    return metrics


def write_summary(results: pd.DataFrame, folder: Path) -> list[Path]:
    """Write the tables, metrics, means and plots into a folder, and return their paths."""
    means = cell_means(results)
    texts = {
        folder / "tables.md": tables_page(results, means),
        folder / "metrics.json": json.dumps(_dvc_metrics(means), indent=2) + "\n",
        folder / "means.csv": means.to_csv(index=False, lineterminator="\n"),
    }
    for path, text in texts.items():
        write_text(path, text)
    auc_plot = folder / "auc.png"
    plot_auc(means, auc_plot)
    seconds_plot = folder / "seconds.png"
    plot_seconds(means, seconds_plot)
    return [*texts, auc_plot, seconds_plot]
