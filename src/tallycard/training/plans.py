"""How flexible the bins may be: the plans on offer, and the cross-validation that picks one."""

from dataclasses import dataclass, field, replace

import numpy as np

from tallycard.binning.answers import BinResolution
from tallycard.errors import InputError
from tallycard.evaluation.metrics import auc
from tallycard.solvers.clock import Clock
from tallycard.solvers.problem import BandLimits, Problem
from tallycard.solvers.rows import Rows, distinct_rows
from tallycard.solvers.search.chains import Chain, step_budget
from tallycard.training.settings import Settings
from tallycard.training.table import BinnedTable, TrainingTable
from tallycard.utils.folds import deal_folds
from tallycard.utils.samples import subsample_rows

_FEWEST_ROWS = 5
_MOST_VALIDATED_ROWS = 60_000
# In effective rows: positives × negatives / rows.
_LARGE, _TOO_SMALL_TO_VALIDATE = 300, 5
_WORK_PER_FOLD = 1.5e7


@dataclass(frozen=True)
class BinningPlan:
    resolution: BinResolution
    band_limits: BandLimits = field(default_factory=BandLimits)


def _effective_rows(training: TrainingTable, settings: Settings) -> float:
    rows, positives = training.weight.sum(), training.weight @ training.y
    return float(positives * (rows - positives) / rows * min(1, (settings.subsample or np.inf) / len(training.y)))


def plans(training: TrainingTable, settings: Settings) -> list[BinningPlan]:
    """The plans that the settings allow, stiffest first."""
    if settings.binning == "paper":
        return [BinningPlan(BinResolution("paper", settings.min_rows or 0))]
    rows, effective = training.weight.sum(), _effective_rows(training, settings)
    fewest = min(_FEWEST_ROWS, rows / 10)

    def learned(max_bands: int, min_share: float, caution: float) -> BinningPlan:
        min_rows = settings.min_rows or max(fewest, min_share * rows)
        # A line that fits only noise gains AUC in proportion to 1 / effective rows, so a real one must gain more.
        return BinningPlan(
            BinResolution("learned", min_rows), BandLimits(max_bands, min_rows / rows, caution / effective)
        )

    many = settings.max_bands or int(np.clip(2 * settings.max_points + 1, 5, 8))
    coarse, careful, fine = learned(min(3, many), 0.05, 0.2), learned(many, 0.02, 0.3), learned(many, 0.003, 0.05)
    if settings.binning == "learned":
        return [fine if effective >= _LARGE else careful]
    thirds = [BinningPlan(BinResolution("thirds", settings.min_rows or fewest))] if many >= 3 else []
    return [*thirds, *([careful, fine] if effective >= _LARGE else [coarse, careful, fine])]


def _shared_rows(binnings: list[BinnedTable]) -> list[Rows]:
    """The designs' rows, merged alike, so that one set of folds serves them all."""
    first = binnings[0]
    columns = [(codes, slot.size) for d in reversed(binnings) for codes, slot in zip(d.codes, d.slots, strict=True)]
    example, kind = distinct_rows([(first.y, 2), *columns], len(first.y))
    count, copies = np.bincount(kind, first.weight), np.bincount(kind)
    return [Rows.picked(d.codes, [slot.size for slot in d.slots], d.y, example, count, copies) for d in binnings]


def _fold_auc(problem: Problem, held: np.ndarray, seed: int, clock: Clock) -> float:
    rows = problem.rows
    if not problem.slots:
        return 0.5
    fitting = replace(problem, rows=rows.recounted(rows.count - held))
    partial = Chain(fitting, seed, clock).run(step_budget(fitting, _WORK_PER_FOLD), patience=1)
    testing = rows.recounted(held)
    return (
        auc(testing.positive, testing.scores(partial.points(problem)), testing.count) if partial.cost < np.inf else 0.0
    )


def choose_plan(training: TrainingTable, settings: Settings, clock: Clock) -> BinningPlan:
    """The stiffest plan whose cross-validated AUC cannot be told from the best."""
    offered, seed = plans(training, settings), settings.seed
    if len(offered) == 1:
        return offered[0]
    sample = subsample_rows(training.y, min(settings.subsample or _MOST_VALIDATED_ROWS, _MOST_VALIDATED_ROWS), seed)
    binnings = {}
    for plan in offered:
        try:
            binnings[plan] = training.binned_rows(plan.resolution, sample)
        except InputError:  # A required question has too few rows for this plan.
            continue
    effective = _effective_rows(training, settings)
    if len(binnings) < 2 or effective < _TOO_SMALL_TO_VALIDATE:
        return next(iter(binnings), offered[0])
    problems = [
        Problem(rows, binned.slots, settings.spec, plan.band_limits)
        for (plan, binned), rows in zip(binnings.items(), _shared_rows(list(binnings.values())), strict=True)
    ]
    rows, rng = problems[0].rows, np.random.default_rng(seed)
    folds, repeats = (3, 1) if effective >= _LARGE else (4, 2)
    helds = [held for _ in range(repeats) for held in deal_folds(rows.positive, rows.count, folds, rng)]
    if not all(held[side].any() for held in helds for side in (rows.positive, ~rows.positive)):
        return next(iter(binnings))
    trials = [(problem, held) for problem in problems for held in helds]
    aucs = np.reshape(clock.map(lambda trial: _fold_auc(*trial, seed, clock), trials), (len(problems), -1))
    shortfall = aucs[aucs.mean(axis=1).argmax()] - aucs
    # Nadeau and Bengio's allowance for folds that share training rows.
    error = shortfall.std(axis=1, ddof=1) * np.sqrt(1 / len(helds) + 1 / (folds - 1))
    allowance = error * (1 if effective >= _LARGE else 2)  # On a small table, the best of several is mostly luck.
    return list(binnings)[int(np.argmax(shortfall.mean(axis=1) <= allowance + 1e-12))]
