"""The MLflow model around a card. `model_files` joins this file to the two that it imports from."""

import json
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.pyfunc.model import PythonModel

from tallycard.card.matching import MatchError, find_column, logistic, match


class ScorecardModel(PythonModel):
    """Raw columns in, `score` and `risk` out."""

    _skip_type_hint_validation = True

    def load_context(self, context: Any) -> None:
        self.card = json.loads(Path(context.artifacts["card"]).read_bytes())

    def predict(self, context: Any, model_input: Any, params: Any = None) -> Any:
        if isinstance(model_input, dict):  # One row, or columns in which MLflow has wrapped each null in an array.
            model_input = {
                name: [np.asarray(cell).item() for cell in np.atleast_1d(cells)] for name, cells in model_input.items()
            }
        frame = pd.DataFrame(model_input)
        score = np.zeros(len(frame), dtype=np.int64)
        for question in self.card["questions"]:
            try:
                chosen, unseen = match(question, find_column(frame, question["column"]))
            except MatchError as error:
                raise MlflowException.invalid_parameter_value(str(error)) from None
            if unseen.any():
                warnings.warn(
                    f"Column {question['column']!r}: {unseen.sum()} rows have an unseen category.", stacklevel=2
                )
            score += np.array([answer["points"] for answer in question["answers"]])[chosen]
        risk = logistic(self.card["risk"]["intercept"] + self.card["risk"]["slope"] * score)
        return pd.DataFrame({"score": score, "risk": risk}, index=frame.index)
