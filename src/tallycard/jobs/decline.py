"""Finds whether the champion ranks the batches that came after it worse than it ranked its own holdout."""

from collections.abc import Sequence

import numpy as np

from tallycard.evaluation.metrics import auc_error
from tallycard.jobs.holdout import Contender, Holdout, ranking_scores
from tallycard.jobs.job import Job
from tallycard.jobs.spans import Span, all_rows

# A fall in AUC is reported only if it is more than this many standard errors. A round guess.
_DECLINE_IN_ERRORS = 2.5


def decline(champion: Contender, later: Sequence[Span], holdout: Holdout, job: Job) -> str | None:
    """Return a warning if the champion does clearly worse on the newest span, or on all the later ones together."""
    if not champion.test_auc or not later:
        return None
    for rows in (later[-1].rows, all_rows(later)):
        cases = holdout.cases.only(rows)
        if not cases.can_judge_a_card:
            continue
        auc = auc_error(cases, ranking_scores(champion.card, holdout.table[rows]))
        # The earlier AUC was an estimate too, from another number of rows.
        error_of_drop = auc.error * np.sqrt(1 + len(cases) / champion.test_rows)
        if champion.test_auc - auc.value > max(job.monitor.max_auc_drop, _DECLINE_IN_ERRORS * error_of_drop):
            return (
                f"the champion does worse on the {len(cases):,} latest rows: AUC {auc.value:.3f}, against "
                f"{champion.test_auc:.3f} on its holdout. {_advice(job)}"
            )
    return None


def _advice(job: Job) -> str:
    if job.data.latest is None:
        return "To follow a recent change, train on the latest rows only (data.latest)"
    return "Check those rows. If the change is real, later runs will follow it as more of them come in"
