"""Whether a challenger may replace the champion."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.text import signed
from tallycard.data.readers.source import column_named
from tallycard.data.target import label_key
from tallycard.errors import InputError
from tallycard.evaluation.metrics import auc_interval, calibration_error
from tallycard.jobs.chance import combined_p, holdout_p, training_p
from tallycard.jobs.job import Gate
from tallycard.jobs.splitting import TrainedRows

_BY_CHANCE = 0.01


@dataclass(frozen=True, eq=False)
class Contender:
    card: Scorecard
    trained: TrainedRows
    validation_auc: float | None = None  # From folds of its training rows.
    version: int = 0


@dataclass(frozen=True, eq=False)
class Holdout:
    table: pd.DataFrame
    y: np.ndarray
    test: np.ndarray
    data_hash: str


@dataclass
class Verdict:
    passed: bool = True
    reasons: list[str] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)

    def check(self, held: bool, reason: str) -> None:
        self.passed &= bool(held)
        self.reasons.append(f"{'pass' if held else 'FAIL'}: {reason}")


def _beats_chance(
    verdict: Verdict, challenger: Contender, holdout: Holdout, y: np.ndarray, trained: np.ndarray | None
) -> None:
    """A small holdout cannot tell a weak card from chance. Where it agrees with validation, training rows count too."""
    auc, table = verdict.figures["auc"], holdout.table
    p, evidence = holdout_p(auc, y), "the holdout"
    agrees = auc > 0.5 and 0.5 < (challenger.validation_auc or 0) <= verdict.figures["auc_high"]
    if agrees and p >= _BY_CHANCE and trained is not None and len(set(holdout.y[trained])) == 2:
        features = table.loc[trained, [column_named(table, name) for name in challenger.trained.columns]]
        asked = [column_named(table, question.column) for question in challenger.card.questions]
        p, evidence = combined_p(p, training_p(features, holdout.y[trained], asked)), "holdout and training rows"
    verdict.check(
        p < _BY_CHANCE,
        f"{'better' if p < _BY_CHANCE else 'no better'} than chance: p {'< 0.0001' if p < 1e-4 else f'= {p:.4f}'} "
        f"on {evidence}; must be under {_BY_CHANCE:g}",
    )


def _beats_champion(
    verdict: Verdict,
    gate: Gate,
    cards: tuple[Scorecard, Scorecard],
    rows: pd.DataFrame,
    y: np.ndarray,
    scores: np.ndarray,
) -> None:
    card, champion = cards
    if label_key(champion.positive) != label_key(card.positive) or champion.target.lower() != card.target.lower():
        verdict.check(False, f"the champion predicts another outcome: that {champion.target} is {champion.positive}")
        return
    try:
        rival = champion.score(rows)
    except InputError as error:
        verdict.check(False, f"the champion cannot be compared on the current table: {error}")
        return
    gain, low, high = auc_interval(y, scores, rival)
    verdict.figures |= {"champion_auc": verdict.figures["auc"] - gain, "gain": gain, "gain_low": low, "gain_high": high}
    judged = "the interval's low end" if gate.confident_gain else "the gain"
    verdict.check(
        (low if gate.confident_gain else gain) >= gate.min_gain - 1e-12,
        f"AUC gain over the champion {gain:+.4f} (95% interval {low:+.4f} to {high:+.4f}); "
        f"{judged} must be at least {gate.min_gain:g}",
    )
    if abs(gain) <= 1e-12 and gate.min_gain >= 0:
        ours, theirs = (np.mean((c.risk_of(s) - y) ** 2) for c, s in ((card, scores), (champion, rival)))
        verdict.check(ours < theirs - 1e-12, f"at equal AUC the Brier score must fall: {theirs:.5f} to {ours:.5f}")


def judge(gate: Gate, challenger: Contender, champion: Contender | None, holdout: Holdout) -> Verdict:
    """Both cards are scored on the same rows: those of the holdout that neither was trained on."""
    verdict, fair = Verdict(), holdout.test.copy()
    contenders = {"challenger": challenger, "champion": champion}
    trained = {role: one.trained.among(holdout.table, holdout.y) for role, one in contenders.items() if one is not None}
    for role, seen in trained.items():
        if seen is None:
            verdict.reasons.append(f"note: the {role}'s training rows cannot be told apart in this table")
        else:
            fair &= ~seen
    y, rows, card = holdout.y[fair], holdout.table[fair], challenger.card
    if y.all() or not y.any():
        verdict.check(False, f"the {len(y)} holdout rows that neither card trained on do not hold both classes")
        return verdict
    try:
        scores = card.score(rows)
    except InputError as error:
        verdict.check(False, f"the card cannot score the current table: {error}")
        return verdict
    auc, low, high = auc_interval(y, scores)
    verdict.figures = {"rows": len(y), "auc": auc, "auc_low": low, "auc_high": high}
    verdict.check(
        auc >= gate.min_auc,
        f"AUC {auc:.4f} (95% interval {low:.4f} to {high:.4f}) on {len(y):,} holdout rows; "
        f"must be at least {gate.min_auc:g}",
    )
    if champion is None:
        _beats_chance(verdict, challenger, holdout, y, trained["challenger"])
    else:
        _beats_champion(verdict, gate, (card, champion.card), rows, y, scores)
    if gate.max_calibration_error is not None:
        miss = calibration_error(y, card.risk_of(scores))
        verdict.check(
            miss <= gate.max_calibration_error,
            f"calibration error {miss:.4f}; must be at most {gate.max_calibration_error:g}",
        )
    if gate.require_optimal:
        status = card.about.get("status")
        verdict.check(status == "optimal", f"status {status}; must be optimal")
    return verdict


def card_changes(old: Scorecard, new: Scorecard) -> list[str]:
    """Line by line: - removed, + added, ~ changed."""
    before, after = ({(q.column, a.label): a.points for q in card.questions for a in q.answers} for card in (old, new))
    changes = []
    for line in sorted(before | after, key=lambda line: line[0]):
        name = ": ".join(line)
        if line not in after:
            changes.append(f"- {name} ({signed(before[line])})")
        elif line not in before:
            changes.append(f"+ {name} ({signed(after[line])})")
        elif before[line] != after[line]:
            changes.append(f"~ {name} ({signed(before[line])} to {signed(after[line])})")
    if (old.intercept, old.slope) != (new.intercept, new.slope):
        changes.append(
            f"~ risk: intercept {old.intercept:.4f} to {new.intercept:.4f}, slope {old.slope:.4f} to {new.slope:.4f}"
        )
    return changes
