"""Whether a challenger may replace the champion."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tallycard.card import Scorecard
from tallycard.card.edits import changed_lines
from tallycard.card.spelling import label_key
from tallycard.data.readers.source import column_named
from tallycard.errors import InputError
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.metrics import auc_error, auc_interval, brier, calibration_error
from tallycard.jobs.chance import combined_p, holdout_p, training_p
from tallycard.jobs.job import Gate
from tallycard.jobs.splitting import TrainedRows
from tallycard.jobs.tables import SplitTable

_BY_CHANCE = 0.01
_EVIDENCE, _LEAST_GAIN = 2.4, 0.005  # In standard errors, and in AUC.


@dataclass(frozen=True, eq=False)
class Contender:
    card: Scorecard
    trained: TrainedRows
    validation_auc: float | None = None  # From folds of its training rows.
    version: int = 0
    test_auc: float | None = None
    test_rows: float = np.inf


@dataclass(frozen=True, eq=False)
class Holdout:
    table: pd.DataFrame
    cases: Cases
    test: np.ndarray
    data_hash: str
    recent: Sequence[np.ndarray] = ()  # The rows added since the champion's table, and since the last run.

    @classmethod
    def of(cls, sides: SplitTable, data_hash: str) -> "Holdout":
        return cls(sides.table, sides.cases, sides.test, data_hash)

    def only(self, rows: np.ndarray) -> "Holdout":
        recent = [added[rows] for added in self.recent]
        return Holdout(self.table[rows], self.cases.only(rows), self.test[rows], self.data_hash, recent)


@dataclass
class Verdict:
    passed: bool = True
    reasons: list[str] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)

    def check(self, held: bool, reason: str) -> None:
        self.passed &= bool(held)
        self.reasons.append(f"{'pass' if held else 'FAIL'}: {reason}")


def _beats_chance(
    verdict: Verdict, challenger: Contender, holdout: Holdout, p: float, trained: np.ndarray | None
) -> None:
    """A small holdout cannot tell a weak card from chance. Where it agrees with validation, training rows count too."""
    auc, table = verdict.figures["auc"], holdout.table
    evidence = "the holdout"
    if trained is not None and holdout.cases.groups is not None:  # One row speaks for each group.
        trained = trained & ~pd.Series(holdout.cases.groups).where(trained).duplicated().to_numpy()
    agrees = auc > 0.5 and 0.5 < (challenger.validation_auc or 0) <= verdict.figures["auc_high"]
    if agrees and p >= _BY_CHANCE and trained is not None and holdout.cases.only(trained).has_both_classes:
        features = table.loc[trained, [column_named(table, name) for name in challenger.trained.columns]]
        asked = [column_named(table, question.column) for question in challenger.card.questions]
        p, evidence = (
            combined_p(p, training_p(features, holdout.cases.only(trained), asked)),
            "holdout and training rows",
        )
    verdict.check(
        p < _BY_CHANCE,
        f"{'better' if p < _BY_CHANCE else 'no better'} than chance: p {'< 0.0001' if p < 1e-4 else f'= {p:.4f}'} "
        f"on {evidence}; must be under {_BY_CHANCE:g}",
    )


def _has_evidence(verdict: Verdict, fair: Holdout, scores: np.ndarray, rival: np.ndarray, summary: str) -> None:
    """Every run is another try, so the bar is high. A long history hides a change, so the latest rows may clear it."""
    found = []
    for rows in (fair.test, *fair.recent):
        if (part := fair.cases.only(rows)).has_both_classes:
            gain, error = auc_error(part, scores[rows], rival[rows])
            found.append((gain >= max(_LEAST_GAIN, _EVIDENCE * error), gain, len(part.y)))
    clear, gain, count = next((one for one in found if one[0]), found[0])
    if count < len(fair.cases):
        summary += f", and {gain:+.4f} on the {count:,} latest rows"
    verdict.check(
        clear and found[0][1] > 0,
        f"{summary}; must be at least {_LEAST_GAIN:g} and {_EVIDENCE:g} standard errors, or it may be luck",
    )


def _beats_champion(
    verdict: Verdict, gate: Gate, cards: tuple[Scorecard, Scorecard], fair: Holdout, scores: np.ndarray
) -> None:
    (card, champion), rows = cards, fair.table
    if label_key(champion.positive) != label_key(card.positive) or champion.target.lower() != card.target.lower():
        verdict.check(False, f"the champion predicts another outcome: that {champion.target} is {champion.positive}")
        return
    try:
        rival = champion.direction * champion.score(rows)
    except InputError as error:
        verdict.check(False, f"the champion cannot be compared on the current table: {error}")
        return
    gain, low, high = auc_interval(fair.cases, scores, rival)
    verdict.figures |= {"champion_auc": verdict.figures["auc"] - gain, "gain": gain, "gain_low": low, "gain_high": high}
    summary, least = (
        f"AUC gain over the champion {gain:+.4f} (95% interval {low:+.4f} to {high:+.4f})",
        gate.min_gain or 0,
    )
    if gate.needs_evidence:
        _has_evidence(verdict, fair, scores, rival, summary)
        return
    judged = "the interval's low end" if gate.confident_gain else "the gain"
    verdict.check(
        (low if gate.confident_gain else gain) >= least - 1e-12, f"{summary}; {judged} must be at least {least:g}"
    )
    if abs(gain) <= 1e-12 and least >= 0:
        risks = (one.risk_of(one.direction * ranks) for one, ranks in ((card, scores), (champion, rival)))
        ours, theirs = (brier(fair.cases, stated) for stated in risks)
        verdict.check(ours < theirs - 1e-12, f"at equal AUC the Brier score must fall: {theirs:.5f} to {ours:.5f}")


def judge(gate: Gate, challenger: Contender, champion: Contender | None, holdout: Holdout) -> Verdict:
    """Both cards are scored on the same rows: those of the holdout that neither was trained on."""
    verdict, fair = Verdict(), holdout.test.copy()
    contenders = {"challenger": challenger, "champion": champion}
    trained = {
        role: one.trained.among(holdout.table, holdout.cases.y) for role, one in contenders.items() if one is not None
    }
    for role, seen in trained.items():
        if seen is None:
            verdict.reasons.append(f"note: the {role}'s training rows cannot be told apart in this table")
        else:
            fair &= ~seen
    rows = holdout.only(fair)
    y, card = rows.cases.y, challenger.card
    if not rows.cases.has_both_classes:
        verdict.check(False, f"the {len(y)} holdout rows that neither card trained on do not hold both classes")
        return verdict
    try:
        scores = card.direction * card.score(rows.table)
    except InputError as error:
        verdict.check(False, f"the card cannot score the current table: {error}")
        return verdict
    auc, low, high = auc_interval(rows.cases, scores)
    verdict.figures = {"rows": len(y), "auc": auc, "auc_low": low, "auc_high": high}
    verdict.check(
        auc >= gate.min_auc,
        f"AUC {auc:.4f} (95% interval {low:.4f} to {high:.4f}) on {len(y):,} holdout rows; "
        f"must be at least {gate.min_auc:g}",
    )
    if champion is None:
        _beats_chance(verdict, challenger, holdout, holdout_p(rows.cases, scores), trained["challenger"])
    else:
        _beats_champion(verdict, gate, (card, champion.card), rows, scores)
    if gate.max_calibration_error is not None:
        miss = calibration_error(rows.cases, card.risk_of(card.direction * scores))
        verdict.check(
            miss <= gate.max_calibration_error,
            f"calibration error {miss:.4f}; must be at most {gate.max_calibration_error:g}",
        )
    if gate.require_optimal:
        status = card.about.get("status")
        scope = f", proved on a sample of {card.about['subsample']:,} rows alone" if "subsample" in card.about else ""
        verdict.check(status == "optimal", f"status {status}{scope * (status == 'optimal')}; must be optimal")
    return verdict


def card_changes(old: Scorecard, new: Scorecard) -> list[str]:
    changes = changed_lines(old.questions, new.questions)
    if (old.intercept, old.slope) != (new.intercept, new.slope):
        changes.append(
            f"~ risk: intercept {old.intercept:.4f} to {new.intercept:.4f}, slope {old.slope:.4f} to {new.slope:.4f}"
        )
    return changes
