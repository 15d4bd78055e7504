"""Where the study's averages differ from the paper's by more than 0.03: is it the splits, or the method?"""

from itertools import product

import numpy as np
from common import SIZES, markdown, split

from tallycard.baselines.matrix import Matrix, rounded
from tallycard.baselines.path import Path
from tallycard.methods import fit_sizes, paper_design
from tallycard.metrics import auc
from tallycard.settings import Settings
from tallycard.study.summary import published
from tallycard.training import Training

_SPLITS = 20
CASES = [("surgery", "elastic-net"), ("surgery", "forward"), ("bank", "bauc-integer"), ("bank", "bauc-rounding")]


def _first_with_enough(training: Training, settings: Settings) -> list:
    """The paper's wording: the most strongly regularised model that has θ questions."""
    design = paper_design(training, settings)
    problem = design.problem(settings.goal)
    matrix = Matrix.of(problem)
    path, cards = Path(matrix, 0.5), []
    model, penalty = path.empty, path.pull(path.empty).max()
    for max_points, max_questions in sorted(SIZES, key=lambda size: size[1]):
        while path.questions(model) < max_questions:
            penalty *= 0.95
            model = path.fit(penalty, model)
        points = np.zeros(len(problem.question_of), dtype=np.int64)
        points[matrix.level] = rounded(model[1:], max_points)
        cards.append(design.card(points, "intercept", {}))
    return cards


def _average(name: str, method: str, seed: int, as_worded: bool = False) -> float:
    rows = split(name, seed)
    settings = Settings(
        objective="bauc", binning="paper", subsample=300 if "bauc" in method else None, random_state=seed
    )
    training = Training.of(rows.X, rows.y, np.ones(len(rows.y)), settings.goal)
    cards = (
        _first_with_enough(training, settings)
        if as_worded
        else [f.card for _, f in fit_sizes(method, training, settings, SIZES)]
    )
    return float(np.mean([auc(rows.test_y, card.score(rows.test_X)) for card in cards]))


def study_gaps() -> str:
    paper = published().groupby(["dataset", "method"])["paper_auc"].mean()
    rows = [["table", "method", "paper", "first 5 splits", f"{_SPLITS} splits", "standard deviation of a 5-split mean"]]
    for (name, method), as_worded in [*product(CASES, [False]), (CASES[0], True)]:
        averages = np.array([_average(name, method, seed, as_worded) for seed in range(_SPLITS)])
        figures = paper[name, method], averages[:5].mean(), averages.mean(), averages.std(ddof=1) / np.sqrt(5)
        rows.append(
            [name, method + ", first model with θ questions" * as_worded, *(f"{figure:.3f}" for figure in figures)]
        )
    return markdown(rows)
