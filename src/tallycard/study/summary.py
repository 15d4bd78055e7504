"""From results.csv to the tables, plots and metrics, beside the published figures."""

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

KEYS = ["dataset", "method", "max_points", "max_questions"]


def published() -> pd.DataFrame:
    paper = yaml.safe_load((files("tallycard.study") / "published.yaml").read_text(encoding="utf-8"))
    rows = [
        (name, method, *size, *figures)
        for name, methods in paper["figures"].items()
        for method, lists in methods.items()
        for size, *figures in zip(paper["sizes"], *lists.values(), strict=True)
    ]
    return pd.DataFrame(rows, columns=[*KEYS, "paper_auc", "paper_auc_error", "paper_seconds"])


def cell_means(results: pd.DataFrame) -> pd.DataFrame:
    """Means over the splits, with standard errors."""
    means = results.groupby(KEYS, sort=False).agg(
        auc=("test_auc", "mean"),
        auc_error=("test_auc", "sem"),
        seconds=("train_seconds", "mean"),
        seconds_error=("train_seconds", "sem"),
    )
    return means.reset_index().merge(published(), on=KEYS, how="left")


def _figure(value: float, error: float | None = None, digits: int = 3) -> str:
    if pd.isna(value):
        return "–"
    return f"{value:.{digits}f}" + ("" if pd.isna(error) else f" ±{error:.{digits}f}")


def _markdown(rows: list[list[str]]) -> str:
    rule = ["---"] + ["--:"] * (len(rows[0]) - 1)
    return "".join("| " + " | ".join(row) + " |\n" for row in [rows[0], rule, *rows[1:]])


def averages_table(means: pd.DataFrame) -> str:
    rows = [["method", *means["dataset"].unique()]]
    for method, of_method in means.groupby("method", sort=False):
        averages = of_method.groupby("dataset", sort=False)[["auc", "paper_auc"]].mean().to_numpy()
        rows.append([str(method), *(f"{_figure(ours)} ({_figure(paper)})" for ours, paper in averages)])
    return _markdown(rows)


def paired_table(results: pd.DataFrame, reference: str = BAUC.method) -> str:
    """Each method's mean AUC less the reference's. A split is one pair, averaged over M and θ."""
    by_split = results.groupby(["method", "dataset", "seed"], sort=False)["test_auc"].mean()
    rows = [[f"less {reference}", *results["dataset"].unique()]]
    for method in (method for method in results["method"].unique() if method != reference):
        leads = (by_split[method] - by_split[reference]).groupby("dataset").agg(["mean", "sem"]).loc[rows[0][1:]]
        rows.append([method, *("+" * (lead > 0) + _figure(lead, error) for lead, error in leads.to_numpy().tolist())])
    return _markdown(rows)


def _tables_by_size(means: pd.DataFrame, measure: str, digits: int) -> str:
    text = ""
    for name, table in means.groupby("dataset", sort=False):
        sizes = table[["max_points", "max_questions"]].drop_duplicates().to_numpy()
        rows = [["method", *(f"M={points}, θ={questions}" for points, questions in sizes)]]
        for method, cells in table.groupby("method", sort=False):
            ours = [_figure(cell[measure], cell[f"{measure}_error"], digits) for _, cell in cells.iterrows()]
            paper = [
                _figure(c[f"paper_{measure}"], c.get(f"paper_{measure}_error"), digits) for _, c in cells.iterrows()
            ]
            rows.append([str(method), *(f"{a}<br>({b})" for a, b in zip(ours, paper, strict=True))])
        text += f"\n### {name}\n\n{_markdown(rows)}"
    return text


def tables_page(results: pd.DataFrame, means: pd.DataFrame) -> str:
    has_pairs = BAUC.method in set(results["method"]) and results["method"].nunique() > 1
    paired = f"## Paired differences\n\n{paired_table(results)}\n" if has_pairs else ""
    return (
        "# Study results\n\nMeans over the splits ± standard error. The paper's figures are in brackets.\n\n"
        f"## Test AUC, averaged over M and θ\n\n{averages_table(means)}\n{paired}"
        f"## Test AUC\n{_tables_by_size(means, 'auc', 3)}\n"
        f"## Training seconds\n{_tables_by_size(means, 'seconds', 2)}"
    )


def cards_page(cards: dict[str, Scorecard]) -> str:
    parts = [f"## {name}\n\n{card_markdown(card, heading=False)}" for name, card in cards.items()]
    return "\n".join(["# bauc-integer cards at M = 2, θ = 6, from the first split\n", *parts])


def write_summary(results: pd.DataFrame, folder: Path) -> list[Path]:
    means = cell_means(results)
    averages = means.groupby(["dataset", "method"], sort=False)["auc"].mean().round(4).dropna()
    metrics = {name: of_table.droplevel(0).to_dict() for name, of_table in averages.groupby(level=0, sort=False)}
    texts = {
        "tables.md": tables_page(results, means),
        "metrics.json": json.dumps(metrics, indent=2) + "\n",
        "means.csv": means.to_csv(index=False, lineterminator="\n"),
    }
    for name, text in texts.items():
        write_text(folder / name, text)
    plot_auc(means, folder / "auc.png")
    plot_seconds(means, folder / "seconds.png")
    return [folder / name for name in (*texts, "auc.png", "seconds.png")]
