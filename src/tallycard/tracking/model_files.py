"""Writes a card as an MLflow model that needs neither pickle nor tallycard."""

from importlib.metadata import version
from pathlib import Path

from tallycard.card import Scorecard
from tallycard.card.sources import standalone_source

CARD_IN_MODEL, VERSION_IN_MODEL = "artifacts/card.json", "artifacts/version.txt"


def write_model(card: Scorecard, scratch: Path) -> Path:
    import mlflow.pyfunc
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, ParamSchema, ParamSpec, Schema

    card.save(scratch / "card.json")
    code = standalone_source("card/spelling", "card/values", "card/matching", "card/results", "tracking/served_model")
    code += "\n\nfrom mlflow.models import set_model\n\nset_model(ScorecardModel())\n"
    (scratch / "scorecard_model.py").write_text(code, encoding="utf-8")
    folder, outputs = scratch / "model", [ColSpec("long", "score"), ColSpec("double", "risk")]
    outputs += [ColSpec("string", name) for name in ["risk_group"] * bool(card.risk_groups) + ["model_version"]]
    mlflow.pyfunc.save_model(
        str(folder),
        python_model=str(scratch / "scorecard_model.py"),
        artifacts={"card": str(scratch / "card.json")},
        pip_requirements=[f"{package}=={version(package)}" for package in ("mlflow", "numpy", "pandas")],
        metadata={"columns": {question.column: question.kind for question in card.questions}},
        # Inputs are left untyped: every MLflow type rejects or alters some value that a card accepts.
        signature=ModelSignature(
            outputs=Schema([*outputs]), params=ParamSchema([ParamSpec("explain", "boolean", False)])
        ),
    )
    return folder
