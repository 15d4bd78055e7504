"""Two cards on the same rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.edits import changed_lines
from tallycard.card.groups import is_by_risk, members
from tallycard.card.spelling import label_key
from tallycard.card.text import aligned, printable
from tallycard.errors import InputError
from tallycard.evaluation.cases import Cases, Interval
from tallycard.evaluation.metrics import auc_interval, log_loss

_USUAL_GROUPS = tuple((text, text) for text in ("< 5%", "5% to < 20%", "20% to < 50%", ">= 50%"))


@dataclass(frozen=True, eq=False)
class Comparison:
    figures: pd.DataFrame  # A row for each card: auc, low, high, log_loss, questions and lines.
    gain: Interval  # B's AUC less A's, with its paired 95% interval.
    changes: list[str]  # The lines that differ: - only in A, + only in B, ~ other points.
    rows: pd.DataFrame  # Each row's score and risk group under either card.
    moves: pd.DataFrame  # Rows and events for each pair of risk groups.

    def __str__(self) -> str:
        table = [("", "AUC", "95% interval", "Log loss", "Questions", "Lines")]
        for name, row in self.figures.iterrows():
            loss = "no risks" if np.isnan(row.log_loss) else f"{row.log_loss:.4f}"
            table.append(
                (
                    name,
                    f"{row.auc:.3f}",
                    f"{row.low:.3f} to {row.high:.3f}",
                    loss,
                    f"{row.questions:.0f}",
                    f"{row.lines:.0f}",
                )
            )
        gain, low, high = self.gain
        verdict = "B ranks better" if low > 0 else "A ranks better" if high < 0 else "these rows cannot tell them apart"
        lines = [
            *aligned(table),
            "",
            f"AUC of B less A: {gain:+.3f} (paired 95% interval {low:+.3f} to {high:+.3f}), so {verdict}.",
        ]
        lines += [
            "",
            "Lines that differ (- only in A, + only in B, ~ other points):" if self.changes else "No line differs.",
        ]
        lines += [f"  {printable(change)}" for change in self.changes]
        if self.moves.empty:
            return "\n".join([*lines, "", "To see who changes risk group, give both cards risk_groups or risks."])
        moved = self.moves["rows"][self.moves["group_a"] != self.moves["group_b"]].sum()
        lines += ["", f"{moved:,.0f} of {self.moves['rows'].sum():,.0f} cases change risk group:", ""]
        moves = [
            (printable(a), printable(b), f"{n:,.0f}", f"{events / n:.1%}") for a, b, n, events in self.moves.to_numpy()
        ]
        return "\n".join([*lines, *aligned([("Under A", "Under B", "Cases", "Observed rate"), *moves], left=2)])


def _group_of_total(card: Scorecard, other: Scorecard) -> pd.Series | None:
    """A card with no groups of its own borrows the other's, by risk."""
    table, theirs = card.risk_table().set_index("score"), other.risk_table()
    if "risk_group" in table:
        return table["risk_group"]
    if not card.has_risks:
        return None
    if other.has_risks and "risk_group" in theirs and not is_by_risk(other.risk_groups):
        nearest = abs(table["risk"].to_numpy()[:, None] - theirs["risk"].to_numpy()).argmin(axis=1)
        return pd.Series(theirs["risk_group"].to_numpy()[nearest], table.index)
    groups = other.risk_groups if is_by_risk(other.risk_groups) else _USUAL_GROUPS
    return pd.Series(members(groups, [], table["risk"]), table.index)


def compare(a: Scorecard, b: Scorecard, frame: pd.DataFrame, y: Any, sample_weight: Any = None) -> Comparison:
    """Both AUCs and their paired difference, log losses, lengths, the lines that differ, and who changes risk group."""
    return compared(a, b, (frame, frame), Cases.of(a, frame, y, sample_weight))


def compared(a: Scorecard, b: Scorecard, frames: tuple[pd.DataFrame, pd.DataFrame], cases: Cases) -> Comparison:
    if label_key(a.positive) != label_key(b.positive):
        raise InputError(
            f"The cards give the risks of different outcomes, {a.positive!r} and {b.positive!r}. "
            "Give both the same `positive`."
        )
    cards, figures = {"a": a, "b": b}, {}
    rows = pd.DataFrame({"score_a": a.score(frames[0]), "score_b": b.score(frames[1])}, frames[0].index)
    ranks, orders = {}, {}
    for name, card in cards.items():
        card.warn_if_stale()
        scores = rows[f"score_{name}"].to_numpy()
        ranks[name] = card.direction * scores
        loss = log_loss(cases, card.risk_of(scores)) if card.has_risks else np.nan
        figures[name.upper()] = (*auc_interval(cases, ranks[name]), loss, len(card.questions), card.lines)
        if (groups := _group_of_total(card, b if name == "a" else a)) is not None:
            rows[f"group_{name}"], orders[f"group_{name}"] = (
                groups[scores].to_numpy(),
                groups[:: card.direction].unique(),
            )
    moves = pd.DataFrame(columns=["group_a", "group_b", "rows", "events"])
    if len(orders) == 2:
        counted = pd.DataFrame({name: pd.Categorical(rows[name], order) for name, order in orders.items()})
        moves = counted.assign(rows=cases.weight, events=cases.weight * cases.y).groupby([*orders]).sum().reset_index()
        moves = moves[moves["rows"] > 0].astype(dict.fromkeys(orders, "str"))
    table = pd.DataFrame.from_dict(figures, "index", columns=["auc", "low", "high", "log_loss", "questions", "lines"])
    return Comparison(
        table, auc_interval(cases, ranks["b"], ranks["a"]), changed_lines(a.questions, b.questions), rows, moves
    )
