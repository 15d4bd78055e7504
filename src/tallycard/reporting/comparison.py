"""Measures two cards on the same rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.edits import changed_base, changed_lines
from tallycard.card.groups import is_by_risk, members
from tallycard.card.horizon import Horizon, are_alike, horizon_words
from tallycard.card.matching import find_column
from tallycard.card.results import positive_is_bad
from tallycard.card.spelling import fold, label_key
from tallycard.card.text import aligned, printable
from tallycard.data.arguments import rows_for_card
from tallycard.data.known import MANY_COPIES, with_copies_grouped
from tallycard.data.seen_rows import seen_rows
from tallycard.data.target import Outcome
from tallycard.errors import InputError, warn
from tallycard.evaluation.cases import Cases, Interval
from tallycard.evaluation.direction import check_direction
from tallycard.evaluation.metrics import auc_interval, log_loss
from tallycard.reporting.columns import warn_of_uneven_losses

# The risk groups for cards that have none. Each is named for its range. The cuts are round numbers, not a standard.
_USUAL_GROUPS = tuple((text, text) for text in ("< 5%", "5% to < 20%", "20% to < 50%", ">= 50%"))


@dataclass(frozen=True, eq=False)
class Comparison:
    """Two cards, A and B, on the same rows, as `tallycard.compare` returns them. Print it for a summary.

    Attributes
    ----------
    figures : pandas.DataFrame
        A row for "A" and one for "B": ``auc`` with its interval's ``low`` and ``high``, ``log_loss``, ``questions``
        and ``lines``. A card with no risks has no log loss.
    gain : Interval
        B's AUC less A's: its ``estimate``, and the ``low`` and ``high`` of its paired 95% interval.
    changes : list of str
        The lines that differ, marked - if only in A, + if only in B, and ~ if their points differ.
    rows : pandas.DataFrame
        Each row's ``score_a`` and ``score_b``, and its ``group_a`` and ``group_b`` where a card has groups or risks.
    moves : pandas.DataFrame
        The ``rows`` and ``events`` for each pair of ``group_a`` and ``group_b``. It is empty unless both are known.
    has_like_groups : bool
        False if the two cards name their groups differently, so that no row can be said to have changed group.
    """

    figures: pd.DataFrame
    gain: Interval
    changes: list[str]
    rows: pd.DataFrame
    moves: pd.DataFrame
    has_like_groups: bool = True

    def __str__(self) -> str:
        paragraphs = [
            _figures_text(self.figures),
            _gain_text(self.gain),
            _changes_text(self.changes),
            _moves_text(self.moves, has_like_groups=self.has_like_groups),
        ]
        return "\n\n".join(paragraphs)


def compare(
    a: Scorecard, b: Scorecard, frame: pd.DataFrame, y: Any, sample_weight: Any = None, **known: Any
) -> Comparison:
    """Measure two cards on the same rows: which ranks them better, which lines differ, and who changes risk group.

    Parameters
    ----------
    a, b : Scorecard
        Cards for the same positive outcome. One that has risks and no risk groups borrows the other's groups. If
        neither has any, the risks are cut at 5%, 20% and 50%.
    frame : pandas.DataFrame
        Rows that neither card was trained on, with the columns of both.
    y : array-like
        Each row's outcome, as `a` spells it or as booleans.
    sample_weight : array-like, optional
        How many cases each row stands for.
    **known
        What is known of outcomes that take time, and of the weights: `time`, `horizon`, `time_unit`, `competing`,
        `date`, `window`, `as_of`, `date_format`, `weight_kind` and `group`, as `ScorecardClassifier` takes them.
        `time`, `date` and `group` are each a column's name or its values. What is left unsaid comes from the card.

    Returns
    -------
    Comparison
        Its `figures`, `gain`, `changes`, `rows` and `moves` hold the results. Print it for a summary.

    Raises
    ------
    InputError
        If the cards are for different outcomes, if one cannot score a row, or if the labels or weights cannot be used.

    Examples
    --------
    >>> from pathlib import Path
    >>> import pandas as pd
    >>> from tallycard import Scorecard, compare
    >>> _ = Path("a.yaml").write_text("questions: {age: {under 60: 0, 60 or more: 2}}")
    >>> _ = Path("b.yaml").write_text("questions: {age: {under 70: 0, 70 or more: 2}}")
    >>> rows = pd.DataFrame({"age": [40, 50, 65, 68, 70, 80]})
    >>> found = compare(Scorecard.load("a.yaml"), Scorecard.load("b.yaml"), rows, [0, 0, 0, 0, 1, 1])
    >>> found.figures["auc"].tolist()
    [0.75, 1.0]
    >>> found.gain.estimate
    0.25
    >>> found.rows["score_b"].tolist()
    [0, 0, 0, 0, 2, 2]
    """
    check_comparable(a, b)
    rows = rows_for_card(with_timing_of_both(a, b), frame, y, sample_weight, known).known
    cases = rows.checked_cases()
    kept = frame[rows.is_kept]
    return build_comparison(a, b, kept, kept, cases)


def check_comparable(a: Scorecard, b: Scorecard) -> None:
    """Refuse two cards that give the risks of different events. A card that has only points fits any horizon."""
    if label_key(a.positive) != label_key(b.positive):
        raise InputError(
            f"The cards give the risks of different outcomes, {a.positive!r} and {b.positive!r}. "
            "Give both the same `positive`."
        )
    if len({fold(a.target), fold(b.target)} - {"outcome"}) > 1:  # That is the target of a card that names none.
        targets = f"Card A is about {a.target} = {a.positive}, and card B about {b.target} = {b.positive}."
        if positive_is_bad(a.to_dict()) != positive_is_bad(b.to_dict()):
            raise InputError(f"{targets} One is bad and the other good. Give both the same `target` and `positive`.")
        warn(f"{targets} Both are measured against one outcome.")
    names_a_risk = [card.horizon is not None or card.has_risks for card in (a, b)]
    if all(names_a_risk) and not are_alike(a.horizon, b.horizon):
        raise InputError(
            f"The cards give the risks of different events: A {horizon_words(a.horizon)}, and B "
            f"{horizon_words(b.horizon)}. First fit one card's risks for the other's horizon, with `calibrate`."
        )


def with_timing_of_both(a: Scorecard, b: Scorecard) -> Scorecard:
    """Return the card whose outcome reads the rows: A, with the competing events of both and the longer window."""
    horizon = a.horizon or b.horizon
    if a.horizon and b.horizon:
        competing = {label_key(label): label for label in (*b.horizon.competing, *a.horizon.competing)}
        if len(competing) > min(len(a.horizon.competing), len(b.horizon.competing)):
            warn("The cards name different competing events, so their risks differ in meaning. All are counted here.")
        horizon = replace(a.horizon, competing=tuple(competing.values()))
    windows = [window for card in (a, b) if (window := Outcome.of_card(card).window)]
    longer = max(windows, key=lambda window: Horizon.of(window.length).seconds or 0, default=None)
    return replace(Outcome.of_card(a), horizon=horizon, window=longer).stamp(a)


def build_comparison(
    a: Scorecard, b: Scorecard, frame_a: pd.DataFrame, frame_b: pd.DataFrame, cases: Cases
) -> Comparison:
    """Compare two cards on rows that are already checked. The two frames hold the same rows, as each card read them."""
    scores_a = a.score(frame_a)
    scores_b = b.score(frame_b)
    a.warn_if_stale()
    b.warn_if_stale()
    asked: dict[str, pd.Series] = {}
    for name, card, frame, scores in (("A", a, frame_a, scores_a), ("B", b, frame_b, scores_b)):
        asked |= {fold(question.column): find_column(frame, question.column) for question in card.questions}
        check_direction(card, cases, scores, f"card {name}")
        warn_of_uneven_losses(card, frame, cases)
        if seen := int(seen_rows(card, frame, cases.y).sum()):
            warn(f"Card {name} was trained on {seen:,} of these rows, which flatters it. Compare them on other rows.")
    cases = with_copies_grouped(cases, pd.DataFrame(asked, index=frame_a.index), MANY_COPIES)

    rows = pd.DataFrame({"score_a": scores_a, "score_b": scores_b}, index=frame_a.index)
    risk_groups = {"group_a": _group_of_each_total(a, b), "group_b": _group_of_each_total(b, a)}
    known_groups = {column: groups for column, groups in risk_groups.items() if groups is not None}
    for column, scores in (("group_a", scores_a), ("group_b", scores_b)):
        if column in known_groups:
            rows[column] = known_groups[column].loc[scores].to_numpy()
    return Comparison(
        figures=pd.DataFrame([_figures(a, cases, scores_a), _figures(b, cases, scores_b)], index=["A", "B"]),
        gain=auc_interval(cases, b.direction * scores_b, rival=a.direction * scores_a),
        changes=changed_lines(a.questions, b.questions) + changed_base(a.base, b.base),
        rows=rows,
        moves=_moves(rows, cases, known_groups),
        has_like_groups=_have_like_groups(a, b),
    )


def _have_like_groups(a: Scorecard, b: Scorecard) -> bool:
    """Say whether one card has all the names of the other's groups. A card with none borrows them."""
    names_a, names_b = ({fold(name) for name, _ in card.risk_groups} for card in (a, b))
    return names_a <= names_b or names_b <= names_a


def _figures(card: Scorecard, cases: Cases, scores: np.ndarray) -> dict[str, float]:
    auc = auc_interval(cases, card.direction * scores)
    return {
        "auc": auc.estimate,
        "low": auc.low,
        "high": auc.high,
        "log_loss": log_loss(cases, card.risk_of(scores)) if card.has_risks else np.nan,
        "questions": len(card.questions),
        "lines": card.lines,
    }


def _group_of_each_total(card: Scorecard, other: Scorecard) -> pd.Series | None:
    """Return the risk group of each of a card's totals, from the safest up, or None if it has no groups and no risks.

    A card with no groups of its own borrows the other's, by risk.
    """
    totals = card.risk_table().set_index("score").iloc[:: card.direction]
    if "risk_group" in totals:
        return totals["risk_group"]
    if not card.has_risks:
        return None
    if is_by_risk(other.risk_groups):
        names = members(other.risk_groups, [], totals["risk"])
    elif other.risk_groups and other.has_risks:
        names = _groups_at_nearest_risks(other, totals["risk"].to_numpy())
    else:
        names = members(_USUAL_GROUPS, [], totals["risk"])
    return pd.Series(names, index=totals.index)


def _groups_at_nearest_risks(card: Scorecard, risks: np.ndarray) -> list[str]:
    """Return, for each risk, the group of the card's total whose risk is nearest to it."""
    totals = card.risk_table()
    nearest = abs(risks[:, None] - totals["risk"].to_numpy()).argmin(axis=1)
    return totals["risk_group"].iloc[nearest].tolist()


def _moves(rows: pd.DataFrame, cases: Cases, risk_groups: dict[str, pd.Series]) -> pd.DataFrame:
    """Return the weight and the events of each pair of risk groups that occurs, with the safest groups first."""
    pair = ["group_a", "group_b"]
    if list(risk_groups) != pair:
        return pd.DataFrame(columns=[*pair, "rows", "events"])
    # As categories, the groups sort by risk and not by name.
    counted = pd.DataFrame({column: pd.Categorical(rows[column], risk_groups[column].unique()) for column in pair})
    weight = cases.weight_within(counted.groupby(pair).ngroup().to_numpy())
    counted["rows"] = weight
    counted["events"] = weight * cases.y
    moves = counted.groupby(pair).sum().reset_index()
    return moves[moves["rows"] > 0].astype(dict.fromkeys(pair, "str"))


def _figures_text(figures: pd.DataFrame) -> str:
    table = [["", "AUC", "95% interval", "Log loss", "Questions", "Lines"]]
    for name, row in figures.iterrows():
        interval = f"{row.low:.3f} to {row.high:.3f}"
        loss = "no risks" if np.isnan(row.log_loss) else f"{row.log_loss:.4f}"
        table.append([name, f"{row.auc:.3f}", interval, loss, f"{row.questions:.0f}", f"{row.lines:.0f}"])
    return "\n".join(aligned(table))


def _gain_text(gain: Interval) -> str:
    if gain.low > 0:
        verdict = "B ranks better"
    elif gain.high < 0:
        verdict = "A ranks better"
    else:
        verdict = "these rows cannot tell them apart"
    interval = f"paired 95% interval {gain.low:+.3f} to {gain.high:+.3f}"
    return f"AUC of B less A: {gain.estimate:+.3f} ({interval}), so {verdict}."


def _changes_text(changes: list[str]) -> str:
    if not changes:
        return "No line differs."
    lines = ["Lines that differ (- only in A, + only in B, ~ other points):"]
    lines += [f"  {printable(change)}" for change in changes]
    return "\n".join(lines)


def _moves_text(moves: pd.DataFrame, *, has_like_groups: bool) -> str:
    if moves.empty:
        return "To see who changes risk group, give both cards risk_groups or risks."
    moved = moves["rows"][moves["group_a"].map(fold) != moves["group_b"].map(fold)].sum()
    heading = f"{moved:,.0f} of {moves['rows'].sum():,.0f} cases change risk group:"
    if not has_like_groups:
        heading = "The two cards name their risk groups differently, so this shows only how the groups overlap:"
    table = [["Under A", "Under B", "Cases", "Observed rate"]]
    for move in moves.itertuples():
        rate = move.events / move.rows
        table.append([printable(move.group_a), printable(move.group_b), f"{move.rows:,.0f}", f"{rate:.1%}"])
    return "\n".join([heading, "", *aligned(table, left=2)])
