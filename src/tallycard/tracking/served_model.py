"""The MLflow model around a card. `model_files` joins this file to those that it imports from."""

import json
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.pyfunc.model import PythonModel

from tallycard.card.matching import MatchError
from tallycard.card.results import Scorer


def _cells_as_text(csv_input: Any, schema: Any = None) -> pd.DataFrame:
    try:
        return pd.read_csv(csv_input, dtype=str, keep_default_na=False)
    except ValueError as error:
        raise MlflowException.invalid_parameter_value(f"The body is not a CSV table: {error}") from None


class ScorecardModel(PythonModel):
    """Raw columns in; `score`, `risk` and `model_version` out. The parameter `explain` adds points and reasons."""

    _skip_type_hint_validation = True

    def load_context(self, context: Any) -> None:
        card = Path(context.artifacts["card"])
        self.card, version = json.loads(card.read_bytes()), card.with_name("version.txt")
        self.version = version.read_text() if version.exists() else ""
        # MLflow's server would turn the categories "None" and "NA" into missing, and has no setting against that.
        if server := sys.modules.get("mlflow.pyfunc.scoring_server"):
            vars(server)["parse_csv_input"] = _cells_as_text

    def predict(self, context: Any, model_input: Any, params: Any = None) -> Any:
        if isinstance(model_input, dict):  # One row, or columns in which MLflow has wrapped each null in an array.
            model_input = {
                name: [np.asarray(cell).item() for cell in np.atleast_1d(cells)] for name, cells in model_input.items()
            }
        frame, scorer = pd.DataFrame(model_input), Scorer(self.card)
        try:
            results = scorer.results(frame, bool((params or {}).get("explain")))
        except MatchError as error:
            raise MlflowException.invalid_parameter_value(str(error)) from None
        for note in scorer.notes():
            warnings.warn(note, stacklevel=2)
        return pd.DataFrame(results, index=frame.index).assign(model_version=self.version)
