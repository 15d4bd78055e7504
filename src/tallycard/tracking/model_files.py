"""Writes a card as an MLflow model that needs neither pickle nor tallycard."""

from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tallycard.card import Scorecard
from tallycard.card.results import REASONS
from tallycard.card.sources import standalone_source

if TYPE_CHECKING:
    from mlflow.models import ModelSignature

# Paths inside a model's folder.
CARD_IN_MODEL = "artifacts/card.json"
VERSION_IN_MODEL = "artifacts/version.txt"


def _model_script() -> str:
    """Return the program that MLflow runs to load the model."""
    code = standalone_source("card/spelling", "card/values", "card/matching", "card/results", "tracking/served_model")
    return code + "\n\nfrom mlflow.models import set_model\n\nset_model(ScorecardModel())\n"


def _signature(card: Scorecard) -> "ModelSignature":
    """Return the types of the model's outputs and of its parameters.

    Inputs are left untyped, because every MLflow type rejects or alters some value that a card accepts.
    """
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema

    has_halves = card.risk_table()["score"].dtype.kind == "f"
    outputs = [ColSpec("double" if has_halves else "long", "score"), ColSpec("double", "risk")]
    if card.risk_groups:
        outputs.append(ColSpec("string", "risk_group"))
    outputs.append(ColSpec("string", "model_version"))
    explain = ParamSpec("explain", "boolean", default=False)
    max_reasons = ParamSpec("max_reasons", "long", default=REASONS)
    return ModelSignature(outputs=Schema([*outputs]), params=ParamSchema([explain, max_reasons]))


def write_model(card: Scorecard, scratch: Path) -> Path:
    """Write a card's model inside the folder `scratch`, and return the model's own folder."""
    import mlflow.pyfunc

    card_file = scratch / "card.json"
    card.save(card_file)
    script = scratch / "scorecard_model.py"
    script.write_text(_model_script(), encoding="utf-8")
    folder = scratch / "model"
    metadata: dict[str, Any] = {"columns": {question.column: question.kind for question in card.questions}}
    if card.horizon:
        metadata["horizon"] = card.horizon.words
    if card.notes:
        metadata["notes"] = list(card.notes)
    mlflow.pyfunc.save_model(
        str(folder),
        python_model=str(script),
        artifacts={"card": str(card_file)},
        pip_requirements=[f"{package}=={version(package)}" for package in ("mlflow", "numpy", "pandas")],
        metadata=metadata,
        signature=_signature(card),
    )
    return folder
