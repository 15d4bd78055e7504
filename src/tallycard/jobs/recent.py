"""Measures the champion on the rows added since it was made: whether it ranks them worse, or needs new risks."""

from dataclasses import dataclass, replace

import numpy as np

from tallycard.card import Scorecard
from tallycard.errors import InputError
from tallycard.evaluation.calibration import shifted_intercept, target_for_risks
from tallycard.evaluation.cases import Cases
from tallycard.evaluation.metrics import auc_error
from tallycard.jobs.holdout import Contender, Holdout
from tallycard.jobs.splitting import TrainedRows, lasting_classes

# A fall in AUC is reported only if it is more than this many standard errors. A round guess.
_DECLINE_IN_ERRORS = 2.5

# The base rate has moved if the count of positive rows is this many standard errors from the one expected. It was set
# on the feeds of docs/benchmarks.md. There it changes the risks in none of 640 months in which nothing has moved, and
# 19 times in 20 when the odds of the outcome have grown 2.5 times.
_MOVE_IN_ERRORS = 3.2

# A smaller shift of the log odds is not worth a new version. A round guess: it takes a risk of 20% to 23%.
_LEAST_SHIFT = 0.2

# Where the recent rows are mostly held out, this share of them fits the intercept and the rest judge it. A convention.
_FITTING_SHARE = 0.7


@dataclass(frozen=True, eq=False)
class Recalibration:
    """The champion's questions and points with a new intercept."""

    contender: Contender
    holdout: Holdout  # Its test rows are the recent ones that the intercept was not fitted to.
    reason: str


@dataclass(frozen=True, eq=False)
class _NewRows:
    """Recent rows that the champion was not trained on."""

    mask: np.ndarray
    cases: Cases
    totals: np.ndarray  # On the champion's card.


def _new_rows(champion: Contender, holdout: Holdout) -> list[_NewRows]:
    """Return each set of recent rows on which the champion can be measured, in the order of `holdout.recent`."""
    # An added row that merely equals a trained one is new. To leave such rows out would change the base rate.
    trained = champion.trained.surely_among(holdout.table, lasting_classes(holdout.cases))
    if trained is None:
        return []
    found = []
    for added in holdout.recent:
        mask = added & ~trained
        cases = holdout.cases.only(mask)
        if not cases.can_judge_a_card:
            continue
        try:
            totals = champion.card.score(holdout.table[mask])
        except InputError:  # The gate says why.
            return []
        found.append(_NewRows(mask, cases, totals))
    return found


def decline(champion: Contender, holdout: Holdout, max_drop: float, latest: int | None = None) -> str | None:
    """Return a warning if the champion ranks recent rows clearly worse than it ranked its own holdout.

    `latest` is the job's `data.latest`, on which the advice depends.
    """
    advice = "To follow a recent change, train on the latest rows only (data.latest)"
    if latest is not None:
        advice = "Check those rows. If the change is real, later runs will follow it as more of them come in"
    if not champion.test_auc:
        return None
    for rows in reversed(_new_rows(champion, holdout)):
        auc = auc_error(rows.cases, champion.card.direction * rows.totals)
        # The earlier AUC was an estimate too, from another number of rows.
        error_of_drop = auc.error * np.sqrt(1 + len(rows.cases) / champion.test_rows)
        if champion.test_auc - auc.value > max(max_drop, _DECLINE_IN_ERRORS * error_of_drop):
            return (
                f"the champion does worse on the {len(rows.cases):,} latest rows: AUC {auc.value:.3f}, against "
                f"{champion.test_auc:.3f} on its holdout. {advice}"
            )
    return None


def base_rate_surprise(card: Scorecard, cases: Cases, totals: np.ndarray) -> float:
    """Return how many standard errors the observed events lie from those that the card expects."""
    risks = card.risk_of(totals)
    misses = cases.y - risks
    # This is the variance of independent rows of one weight. Any other sample has more.
    least_weight = 1.0 if cases.are_counts else cases.row_weight.min()
    variance = least_weight * cases.row_weight @ (risks * (1 - risks))
    if not cases.is_simple_sample:
        variance = max(variance, cases.variance(cases.pulls(misses - cases.mean(misses))))
    # The risks were estimated too, from another number of rows.
    training_rows = card.about.get("training_rows", np.inf)
    fitted_rows = card.about.get("calibration_rows", training_rows)
    error = np.sqrt(variance * (1 + len(cases) / fitted_rows))
    return float(abs(cases.weight @ misses) / error)


def recalibration(champion: Contender, holdout: Holdout, columns: list[str]) -> Recalibration | None:
    """Return the champion with a new intercept, if the recent rows show another base rate.

    `columns` are the job's feature columns. Their content keys record which rows the new card has been fitted to.
    """
    moved = _rows_with_another_base_rate(champion, holdout)
    if moved is None:
        return None
    found = _with_new_intercept(champion, holdout, columns, moved, "the base rate has moved", "recent rows")
    if found is None or abs(found.contender.card.intercept - champion.card.intercept) < _LEAST_SHIFT:
        return None
    return found


def for_new_window(champion: Contender, holdout: Holdout, columns: list[str]) -> Recalibration | None:
    """Return the champion with an intercept from all the final rows. Its own came from rows that were too young."""
    every_row = np.full(len(holdout.cases), True)
    return _with_new_intercept(champion, holdout, columns, every_row, "the job has a new window", "final rows")


def _with_new_intercept(
    champion: Contender, holdout: Holdout, columns: list[str], rows: np.ndarray, cause: str, rows_name: str
) -> Recalibration | None:
    """Fit an intercept to most of the rows of a mask, and keep the rest to judge it. The texts go into its reason."""
    fitting = _fitting_rows(rows, holdout.test)
    cases = holdout.cases.only(fitting)
    seen_before = champion.trained_on(holdout)
    if seen_before is None or not cases.can_judge_a_card:
        return None
    card = champion.card
    try:
        totals = card.score(holdout.table[fitting])
    except InputError:  # The gate says why.
        return None
    intercept = shifted_intercept(cases, card.slope * totals, target_for_risks(cases, totals))

    about = card.about | {"calibration_rows": len(cases), "data_hash": holdout.data_hash}
    trained = TrainedRows.of(holdout.table[columns], lasting_classes(holdout.cases), fitting | seen_before)
    observed = cases.mean(cases.y)
    expected = cases.ignoring_follow_up.mean(card.risk_of(totals))
    return Recalibration(
        contender=Contender(replace(card, intercept=intercept, about=about), trained),
        holdout=replace(holdout, test=rows & ~fitting, recent=()),
        reason=(
            f"{cause}: {observed:.1%} of {len(cases):,} {rows_name} are positive, where version "
            f"{champion.version} expects {expected:.1%}. Its questions and points stay"
        ),
    )


def _rows_with_another_base_rate(champion: Contender, holdout: Holdout) -> np.ndarray | None:
    """Return the mask of the set of recent rows whose base rate surprises the champion most, or None if none does."""
    candidates = _new_rows(champion, holdout)
    surprises = [base_rate_surprise(champion.card, rows.cases, rows.totals) for rows in candidates]
    if not surprises or max(surprises) < _MOVE_IN_ERRORS:
        return None
    return candidates[np.argmax(surprises)].mask


def _fitting_rows(recent: np.ndarray, test: np.ndarray) -> np.ndarray:
    """Return a mask of the recent rows to which a new intercept is fitted."""
    training = recent & ~test
    if training.sum() >= recent.sum() / 2:
        return training
    # Under a split by date the latest rows are all held out, so the first of them are taken.
    return recent & (recent.cumsum() <= _FITTING_SHARE * recent.sum())
