"""Fits the candidate methods."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tallycard.fitting import Fit
from tallycard.methods import DEFAULT_CANDIDATES, fit_method
from tallycard.settings import Settings
from tallycard.training import Training


@dataclass(frozen=True, eq=False)
class Candidate:
    method: str
    fit: Fit
    validation_auc: float | None = None
    validation_rows: int = 0


def fit_candidates(
    frame: pd.DataFrame, y: np.ndarray, settings: Settings, methods: Sequence[str] | None
) -> list[Candidate]:
    training = Training.of(frame, y, np.ones(len(y)), settings.goal)
    return [Candidate(method, fit_method(method, training, settings)) for method in methods or DEFAULT_CANDIDATES]
