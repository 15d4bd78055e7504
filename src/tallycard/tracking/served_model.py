"""The MLflow model around a card.

`model_files` joins this file to those that it imports from, to make a script that runs without tallycard. So no name
at its top level may be one that they use.
"""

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
from tallycard.card.results import REASONS, Scorer


def csv_body_as_text(csv_input: Any, schema: Any = None) -> pd.DataFrame:
    """Read the CSV body of a request with every cell as text. This takes the place of the server's own reader."""
    try:
        return pd.read_csv(csv_input, dtype=str, keep_default_na=False, index_col=False)
    except ValueError as error:
        raise MlflowException.invalid_parameter_value(f"The body is not a CSV table: {error}") from None


def model_input_as_table(model_input: Any) -> pd.DataFrame:
    if isinstance(model_input, list) and all(isinstance(row, dict) for row in model_input):
        return pd.DataFrame([{name: np.asarray(cell).tolist() for name, cell in row.items()} for row in model_input])
    if not isinstance(model_input, dict):
        return pd.DataFrame(model_input)
    # This is one row, or else columns in which MLflow has wrapped each null in an array.
    columns = {}
    for name, cells in model_input.items():
        columns[name] = [np.asarray(cell).item() for cell in np.atleast_1d(cells)]
    return pd.DataFrame(columns)


def served_results(
    card: dict[str, Any], version: str, frame: pd.DataFrame, params: dict[str, Any]
) -> tuple[dict[str, np.ndarray], list[str]]:
    """Return the columns of a reply, and any warnings about the request's values."""
    max_reasons = int(params.get("max_reasons", REASONS))
    if max_reasons < 1:
        raise MlflowException.invalid_parameter_value("max_reasons must be at least 1.")
    scorer = Scorer(card)
    try:
        results = scorer.results(frame, bool(params.get("explain")), max_reasons)
    except MatchError as error:
        raise MlflowException.invalid_parameter_value(str(error)) from None
    return results | {"model_version": np.full(len(frame), version, dtype=object)}, list(scorer.notes())


class ScorecardModel(PythonModel):
    """Raw columns in; `score`, `risk` and `model_version` out. The parameter `explain` adds points and reasons."""

    _skip_type_hint_validation = True

    def load_context(self, context: Any) -> None:
        """Read the card, and the version that the model was registered as."""
        card_file = Path(context.artifacts["card"])
        self.card = json.loads(card_file.read_bytes())
        version_file = card_file.with_name("version.txt")
        self.version = version_file.read_text() if version_file.exists() else ""
        # MLflow's server would turn the categories "None" and "NA" into missing, and has no setting against that.
        if server := sys.modules.get("mlflow.pyfunc.scoring_server"):
            vars(server)["parse_csv_input"] = csv_body_as_text

    def predict(self, context: Any, model_input: Any, params: Any = None) -> Any:
        """Return a table with the results of each row."""
        frame = model_input_as_table(model_input)
        results, notes = served_results(self.card, self.version, frame, params or {})
        for note in notes:
            warnings.warn(note, stacklevel=2)
        return pd.DataFrame(results, index=frame.index)
