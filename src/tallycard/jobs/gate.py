"""The gate: the checks that a challenger must pass to replace the champion."""

from dataclasses import dataclass, field

import numpy as np

from tallycard.card import Scorecard
from tallycard.card.horizon import horizon_words
from tallycard.data.readers.source import column_named
from tallycard.data.target import Outcome
from tallycard.errors import InputError
from tallycard.evaluation.cases import Interval
from tallycard.evaluation.metrics import Estimate, auc_error, auc_interval, brier, calibration_error, log_loss
from tallycard.jobs.chance import combined_p, holdout_p, training_p
from tallycard.jobs.findings import Finding, Kind
from tallycard.jobs.holdout import Contender, Holdout, ranking_scores
from tallycard.jobs.job import ANY_GAIN, Gate

# A first card's p-value against chance must be under this. It is the conventional 1% level.
_CHANCE_LEVEL = 0.01

# Unless the job sets its own gain, a gain in AUC must be this many standard errors. Every run is another try, so the
# bar is high. It was set on the quiet months of docs/benchmarks.md.
_CLEAR_GAIN_IN_ERRORS = 2.4

# It must also be this large, since on a long table a trifle is many standard errors. A round guess.
_LEAST_CLEAR_GAIN = 0.005

# Two AUCs or Brier scores that differ by no more than this are equal but for rounding.
_ROUNDING = 1e-12


# The figure that a verdict has if the challenger passed by its lead on later batches.
LEAD = "lead"


@dataclass(frozen=True)
class Lead:
    """How far retrained cards were ahead of the champion on later batches. `jobs.lead` works it out."""

    share: float  # Of the champion's log loss.
    is_clear: bool
    text: str


@dataclass(frozen=True)
class Grounds:
    """What speaks for a challenger besides the holdout. It does not count if the job says what gain it wants."""

    lead: Lead | None = None
    is_champion_corrected: bool = False  # Rows that the champion was trained on were wrong.


@dataclass
class Verdict:
    """What the gate found, in the order of its checks, and the figures that it measured."""

    findings: list[Finding] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)

    @property
    def passed(self) -> bool:
        return all(finding.kind is not Kind.FAILED for finding in self.findings)

    def check(self, text: str, *, passed: bool) -> None:
        self.findings.append(Finding(Kind.PASSED if passed else Kind.FAILED, text))

    def fail(self, text: str) -> None:
        self.findings.append(Finding(Kind.FAILED, text))

    def note(self, text: str) -> None:
        self.findings.append(Finding(Kind.NOTE, text))


@dataclass(frozen=True, eq=False)
class _Showing:
    """How a card did on the rows that judge it."""

    card: Scorecard
    rows: Holdout
    scores: np.ndarray  # Higher means riskier.

    @classmethod
    def of(cls, card: Scorecard, rows: Holdout) -> "_Showing":
        return cls(card, rows, ranking_scores(card, rows.table))

    @property
    def risks(self) -> np.ndarray:
        return self.card.risk_of(self.card.direction * self.scores)

    @property
    def on_current_rows(self) -> "_Showing":
        """The showing on the rows that have today's base rate, which are the ones to judge risks on."""
        current = self.rows.current
        if current is None or not self.rows.cases.only(current).can_judge_a_card:
            return self
        return _Showing(self.card, self.rows.only(current), self.scores[current])


def judge(
    gate: Gate, challenger: Contender, champion: Contender | None, holdout: Holdout, grounds: Grounds | None = None
) -> Verdict:
    """Put the challenger through the gate's checks, on the held-out rows that neither card was trained on."""
    verdict = Verdict()
    fair = holdout.test & _not_trained_on(verdict, "challenger", challenger, holdout)
    if champion is not None:
        fair &= _not_trained_on(verdict, "champion", champion, holdout)
    if holdout.test.any() and not fair.any():
        verdict.fail("a card was trained on every holdout row, so none can judge it. Give it rows that it has not seen")
        return verdict
    rows = holdout.only(fair)
    if not rows.cases.has_both_classes:
        verdict.fail(f"the {len(rows.cases)} holdout rows that neither card trained on do not hold both classes")
        return verdict
    try:
        showing = _Showing.of(challenger.card, rows)
    except InputError as error:
        verdict.fail(f"the card cannot score the current table: {error}")
        return verdict

    auc = _check_auc(verdict, gate, showing)
    if champion is None:
        _check_against_chance(verdict, showing, auc, challenger, holdout)
    else:
        _check_against_champion(verdict, gate, showing, auc, champion.card, grounds or Grounds())
    if gate.max_calibration_error is not None:
        _check_calibration(verdict, showing.on_current_rows, gate.max_calibration_error)
    if gate.require_optimal:
        _check_optimal(verdict, challenger.card)
    return verdict


def _not_trained_on(verdict: Verdict, role: str, contender: Contender, holdout: Holdout) -> np.ndarray:
    """Return a mask of the rows that are new to a card. If that cannot be told, note it and take all."""
    trained = contender.trained_on(holdout)
    if trained is None:
        verdict.note(f"the {role}'s training rows cannot be told apart in this table")
        return np.full(len(holdout.cases), True)
    return ~trained


def _check_auc(verdict: Verdict, gate: Gate, showing: _Showing) -> Interval:
    """Check the challenger's AUC against `min_auc`, and return it."""
    rows = len(showing.scores)
    auc = auc_interval(showing.rows.cases, showing.scores)
    verdict.figures.update(rows=rows, auc=auc.estimate, auc_low=auc.low, auc_high=auc.high)
    verdict.check(
        f"AUC {auc.estimate:.4f} (95% interval {auc.low:.4f} to {auc.high:.4f}) on {rows:,} holdout rows; "
        f"must be at least {gate.min_auc:g}",
        passed=auc.estimate >= gate.min_auc,
    )
    return auc


def _check_against_chance(
    verdict: Verdict, showing: _Showing, auc: Interval, challenger: Contender, holdout: Holdout
) -> None:
    """Check that a first card beats chance. A small holdout cannot show that, so the training rows may help it."""
    p = holdout_p(showing.rows.cases, showing.scores)
    evidence = "the holdout"
    if p >= _CHANCE_LEVEL and _bears_out_validation(auc, challenger.validation_auc):
        p_of_training = _p_of_training_rows(challenger, holdout)
        if p_of_training is not None:
            p = combined_p(p, p_of_training)
            evidence = "holdout and training rows"
    passed = p < _CHANCE_LEVEL
    comparison = "better" if passed else "no better"
    p_text = "p < 0.0001" if p < 0.0001 else f"p = {p:.4f}"
    verdict.check(f"{comparison} than chance: {p_text} on {evidence}; must be under {_CHANCE_LEVEL:g}", passed=passed)


def _bears_out_validation(auc: Interval, validation_auc: float | None) -> bool:
    """Say whether both AUCs are above 0.5, and the validation's is not above the top of the holdout's 95% interval."""
    if validation_auc is None:
        return False
    return auc.estimate > 0.5 and 0.5 < validation_auc <= auc.high


def _p_of_training_rows(challenger: Contender, holdout: Holdout) -> float | None:
    """Return the p-value of the card's columns on its training rows, or None if those cannot be found or tested."""
    trained = challenger.trained_on(holdout)
    if trained is None:
        return None
    table = holdout.table
    offered = [column_named(table, name) for name in challenger.trained.columns]
    asked = [column_named(table, question.column) for question in challenger.card.questions]
    return training_p(table.loc[trained, offered], holdout.cases.only(trained), asked)


def _check_against_champion(
    verdict: Verdict, gate: Gate, showing: _Showing, auc: Interval, champion: Scorecard, grounds: Grounds
) -> None:
    """Check the challenger's gain in AUC over the champion."""
    if not Outcome.of_card(showing.card).is_predicted_by(champion):
        event = f"{champion.target} is {champion.positive}"
        if champion.horizon or showing.card.horizon:
            event += f" {horizon_words(champion.horizon)}"
        verdict.fail(f"the champion predicts another outcome: that {event}")
        return
    try:
        rival = _Showing.of(champion, showing.rows)
    except InputError as error:
        verdict.fail(f"the champion cannot be compared on the current table: {error}")
        return

    gain = auc_interval(showing.rows.cases, showing.scores, rival.scores)
    verdict.figures.update(
        champion_auc=auc.estimate - gain.estimate, gain=gain.estimate, gain_low=gain.low, gain_high=gain.high
    )
    if gate.needs_clear_gain and not showing.card.questions:
        verdict.fail("the card asks no question, so it is no better than chance")
        return
    if gate.needs_clear_gain:
        _check_clear_gain(verdict, gain, showing, rival, grounds)
        return
    _check_least_gain(verdict, gate, gain)
    if abs(gain.estimate) <= _ROUNDING and gate.least_gain >= 0:
        _break_tie(verdict, showing.on_current_rows, rival.on_current_rows)


def _gain_text(gain: Interval) -> str:
    return f"AUC gain over the champion {gain.estimate:+.4f} (95% interval {gain.low:+.4f} to {gain.high:+.4f})"


def _is_clear(gain: Estimate) -> bool:
    """Say whether a gain in AUC is both large enough to matter and too many standard errors to be luck."""
    return gain.value >= max(_LEAST_CLEAR_GAIN, _CLEAR_GAIN_IN_ERRORS * gain.error)


def _check_clear_gain(verdict: Verdict, gain: Interval, showing: _Showing, rival: _Showing, grounds: Grounds) -> None:
    """Check for a gain that is too large to be luck: on the holdout, or else on the batches after the champion."""
    text = _gain_text(gain)
    estimate = auc_error(showing.rows.cases, showing.scores, rival.scores)
    is_clear = _is_clear(estimate)
    is_clearly_worse = _is_clear(Estimate(-estimate.value, estimate.error))
    has_other_way = not is_clear and not is_clearly_worse
    lead = grounds.lead
    if has_other_way and grounds.is_champion_corrected:
        losses = [log_loss(each.rows.cases, each.risks) for each in (rival.on_current_rows, showing.on_current_rows)]
        verdict.check(
            f"{text}; the champion was trained on wrong rows, so the log loss need only fall: "
            f"{losses[0]:.4f} to {losses[1]:.4f}",
            passed=losses[1] < losses[0] - _ROUNDING,
        )
    elif has_other_way and lead and lead.is_clear:
        verdict.figures[LEAD] = lead.share
        verdict.check(f"{text}; {lead.text}", passed=True)
    elif has_other_way and estimate.value > 0 and (later := _clear_gain_on_later_rows(showing, rival)):
        later_gain, rows = later
        verdict.figures[LEAD] = later_gain
        verdict.check(f"{text}, and a clear {later_gain:+.4f} on the {rows:,} latest of those rows", passed=True)
    else:
        demand = f"must be at least {_LEAST_CLEAR_GAIN:g} and {_CLEAR_GAIN_IN_ERRORS:g} standard errors"
        verdict.check(f"{text}; {demand}, or it may be luck", passed=is_clear)
        if lead and has_other_way:
            verdict.note(f"{lead.text}, which is not yet enough")


def _clear_gain_on_later_rows(showing: _Showing, rival: _Showing) -> tuple[float, int] | None:
    """Return the gain in AUC and the count of the first stretch of later rows on which it is clear.

    A long history hides a change, which the held-out rows of the latest batches may show before any rival has met it.
    """
    for rows in showing.rows.later:
        cases = showing.rows.cases.only(rows)
        if cases.can_judge_a_card:
            gain = auc_error(cases, showing.scores[rows], rival.scores[rows])
            if _is_clear(gain):
                return gain.value, len(cases)
    return None


def _check_least_gain(verdict: Verdict, gate: Gate, gain: Interval) -> None:
    """Check for the gain that the job asks for."""
    if gate.least_gain <= ANY_GAIN:
        verdict.check(f"{_gain_text(gain)}; no gain is asked for", passed=True)
        return
    if gate.confident_gain:
        figure = gain.low
        name = "the interval's low end"
    else:
        figure = gain.estimate
        name = "the gain"
    verdict.check(
        f"{_gain_text(gain)}; {name} must be at least {gate.least_gain:g}", passed=figure >= gate.least_gain - _ROUNDING
    )


def _break_tie(verdict: Verdict, showing: _Showing, rival: _Showing) -> None:
    """Check that a challenger that ranks as well as the champion states better risks."""
    challengers = brier(showing.rows.cases, showing.risks)
    champions = brier(rival.rows.cases, rival.risks)
    verdict.check(
        f"at equal AUC the Brier score must fall: {champions:.5f} to {challengers:.5f}",
        passed=challengers < champions - _ROUNDING,
    )


def _check_calibration(verdict: Verdict, showing: _Showing, limit: float) -> None:
    error = calibration_error(showing.rows.cases, showing.risks)
    verdict.check(f"calibration error {error:.4f}; must be at most {limit:g}", passed=error <= limit)


def _check_optimal(verdict: Verdict, card: Scorecard) -> None:
    status = card.about.get("status")
    is_optimal = status == "optimal"
    text = f"status {status}"
    if is_optimal and "subsample" in card.about:
        text += f", proved on a sample of {card.about['subsample']:,} rows alone"
    verdict.check(f"{text}; must be optimal", passed=is_optimal)
