"""YAML files that users edit: read within limits, and checked with plain messages."""

from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from tallycard.errors import InputError, suggestion
from tallycard.utils.yaml_files import read_yaml

# A column or label that YAML happens to read as a number or a boolean.
Text = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, int | float) else value)]


class Document(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


Model = TypeVar("Model", bound=Document)


def _keys_at(kind: Any, place: tuple[Any, ...]) -> list[str]:
    """The keys that the document at this place accepts."""
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        if not place:
            return list(kind.model_fields)
        return _keys_at(kind.model_fields[place[0]].annotation, place[1:])
    inner = [arg for arg in get_args(kind) if arg is not type(None)]
    return _keys_at(inner[-1], place[type(None) not in get_args(kind) :]) if inner else []


def checked_document(model: type[Model], data: dict[str, Any], source: object) -> Model:
    try:
        return model.model_validate(data)
    except ValidationError as errors:
        faults = []
        for error in errors.errors():
            key = ".".join(map(str, error["loc"]))
            if error["type"] == "extra_forbidden":
                faults.append(
                    f"Unknown key {key!r}. {suggestion(error['loc'][-1], _keys_at(model, error['loc'][:-1]))}"
                )
            elif error["type"] == "value_error":
                faults.append(f"{key}{': ' * bool(key)}{error['ctx']['error']}")
            else:
                given = "" if error["type"] == "missing" else f", not {error['input']!r:.60}"
                faults.append(f"{key}: {error['msg']}{given}.")
        raise InputError(f"{source}: " + "\n  ".join(faults)) from None


def load_document(model: type[Model], path: Path) -> Model:
    return checked_document(model, read_yaml(path), path)
