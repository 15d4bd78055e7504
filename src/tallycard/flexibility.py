"""How flexible the bins may be: the plans on offer, and the cross-validation that picks one."""

from dataclasses import dataclass, field, replace

import numpy as np

from tallycard.binning.answers import Grain
from tallycard.errors import InputError
from tallycard.metrics import auc
from tallycard.samples import subsample_rows
from tallycard.settings import Settings
from tallycard.solvers.clock import Clock
from tallycard.solvers.problem import Flexibility, Problem
from tallycard.solvers.rows import Rows, deal_folds, distinct_rows
from tallycard.solvers.search import Chain, step_budget
from tallycard.training import Design, Training

_FEWEST_ROWS = 5
_MOST_VALIDATED_ROWS = 60_000
# In effective rows: positives × negatives / rows.
_LARGE, _TOO_SMALL_TO_VALIDATE = 300, 5
_WORK_PER_FOLD = 1.5e7


@dataclass(frozen=True)
class Plan:
    grain: Grain
    flexibility: Flexibility = field(default_factory=Flexibility)


def _effective_rows(training: Training, settings: Settings) -> float:
    rows, positives = training.weight.sum(), training.weight @ training.y
    return float(positives * (rows - positives) / rows * min(1, (settings.subsample or np.inf) / len(training.y)))


def plans(training: Training, settings: Settings) -> list[Plan]:
    """The plans that the settings allow, stiffest first."""
    if settings.binning == "paper":
        return [Plan(Grain("paper", settings.min_rows or 0))]
    rows, effective = training.weight.sum(), _effective_rows(training, settings)
    fewest = min(_FEWEST_ROWS, rows / 10)

    def learned(max_bands: int, min_share: float, caution: float) -> Plan:
        min_rows = settings.min_rows or max(fewest, min_share * rows)
        # A line that fits only noise gains AUC in proportion to 1 / effective rows, so a real one must gain more.
        return Plan(Grain("learned", min_rows), Flexibility(max_bands, min_rows / rows, caution / effective))

    many = settings.max_bands or int(np.clip(2 * settings.max_points + 1, 5, 8))
    coarse, careful, fine = learned(min(3, many), 0.05, 0.2), learned(many, 0.02, 0.3), learned(many, 0.003, 0.05)
    if settings.binning == "learned":
        return [fine if effective >= _LARGE else careful]
    thirds = [Plan(Grain("thirds", settings.min_rows or fewest))] if many >= 3 else []
    return [*thirds, *([careful, fine] if effective >= _LARGE else [coarse, careful, fine])]


def _shared_rows(designs: list[Design]) -> list[Rows]:
    """The designs' rows, merged alike, so that one set of folds serves them all."""
    first = designs[0]
    columns = [(codes, slot.size) for d in reversed(designs) for codes, slot in zip(d.codes, d.slots, strict=True)]
    example, kind = distinct_rows([(first.y, 2), *columns], len(first.y))
    count, copies = np.bincount(kind, first.weight), np.bincount(kind)
    return [Rows.picked(d.codes, [slot.size for slot in d.slots], d.y, example, count, copies) for d in designs]


def _fold_auc(problem: Problem, held: np.ndarray, seed: int, clock: Clock) -> float:
    rows = problem.rows
    if not problem.slots:
        return 0.5
    fitting = replace(problem, rows=rows.recounted(rows.count - held))
    draft = Chain(fitting, seed, clock).run(step_budget(fitting, _WORK_PER_FOLD), patience=1)
    testing = rows.recounted(held)
    return auc(testing.positive, testing.scores(draft.points(problem)), testing.count) if draft.cost < np.inf else 0.0


def choose_plan(training: Training, settings: Settings, clock: Clock) -> Plan:
    """The stiffest plan whose cross-validated AUC cannot be told from the best."""
    offered, seed = plans(training, settings), settings.random_state
    if len(offered) == 1:
        return offered[0]
    sample = subsample_rows(training.y, min(settings.subsample or _MOST_VALIDATED_ROWS, _MOST_VALIDATED_ROWS), seed)
    designs = {}
    for plan in offered:
        try:
            designs[plan] = training.design_of(plan.grain, sample)
        except InputError:  # A required question has too few rows for this plan.
            continue
    effective = _effective_rows(training, settings)
    if len(designs) < 2 or effective < _TOO_SMALL_TO_VALIDATE:
        return next(iter(designs), offered[0])
    problems = [
        Problem(rows, design.slots, settings.goal, plan.flexibility)
        for (plan, design), rows in zip(designs.items(), _shared_rows(list(designs.values())), strict=True)
    ]
    rows, rng = problems[0].rows, np.random.default_rng(seed)
    folds, repeats = (3, 1) if effective >= _LARGE else (4, 2)
    helds = [held for _ in range(repeats) for held in deal_folds(rows.positive, rows.count, folds, rng)]
    if not all(held[side].any() for held in helds for side in (rows.positive, ~rows.positive)):
        return next(iter(designs))
    trials = [(problem, held) for problem in problems for held in helds]
    aucs = np.reshape(clock.map(lambda trial: _fold_auc(*trial, seed, clock), trials), (len(problems), -1))
    shortfall = aucs[aucs.mean(axis=1).argmax()] - aucs
    # Nadeau and Bengio's allowance for folds that share training rows.
    error = shortfall.std(axis=1, ddof=1) * np.sqrt(1 / len(helds) + 1 / (folds - 1))
    allowance = error * (1 if effective >= _LARGE else 2)  # On a small table, the best of several is mostly luck.
    return list(designs)[int(np.argmax(shortfall.mean(axis=1) <= allowance + 1e-12))]
