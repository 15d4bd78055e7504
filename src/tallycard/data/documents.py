"""Checks the YAML files that users edit against their models, with plain messages."""

from collections.abc import Mapping
from pathlib import Path
from types import NoneType
from typing import Annotated, Any, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from tallycard.errors import InputError, suggestion
from tallycard.utils.yaml_files import read_yaml


def _number_as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) else value


# A column or label, which YAML may happen to read as a number or a boolean.
Text = Annotated[str, BeforeValidator(_number_as_text)]


class Document(BaseModel):
    """The model of a YAML file or of a section of one. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True)


Model = TypeVar("Model", bound=Document)


def load_document(model: type[Model], path: Path) -> Model:
    """Read a YAML file and check it against its model."""
    return checked_document(model, read_yaml(path), path)


def checked_document(model: type[Model], data: dict[str, Any], source: object) -> Model:
    """Return the data as its model, or raise an error that names `source` and lists every fault."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = [_describe(fault, model) for fault in error.errors()]
        raise InputError(f"{source}: " + "\n  ".join(faults)) from None


def _describe(fault: Mapping[str, Any], model: type[Document]) -> str:
    """Return one of pydantic's errors as a sentence."""
    key = ".".join(map(str, fault["loc"]))
    if fault["type"] == "extra_forbidden":
        *section, unknown = fault["loc"]
        return f"Unknown key {key!r}. {suggestion(unknown, _keys_at(model, section))}"
    if fault["type"] == "value_error":  # One of our own checks failed, and has said why.
        message = str(fault["ctx"]["error"])
        return f"{key}: {message}" if key else message
    if fault["type"] == "missing":
        return f"{key}: {fault['msg']}."
    return f"{key}: {fault['msg']}, not {fault['input']!r:.60}."


def _keys_at(annotation: Any, path: list[Any]) -> list[str]:
    """Return the keys of the section that a path of keys and list positions leads to, from a value of this type."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        if not path:
            return list(annotation.model_fields)
        return _keys_at(annotation.model_fields[path[0]].annotation, path[1:])

    arguments = get_args(annotation)
    inner_types = [argument for argument in arguments if argument is not NoneType]
    if not inner_types:
        return []
    if NoneType in arguments:  # An optional section takes no step of the path.
        return _keys_at(inner_types[-1], path)
    return _keys_at(inner_types[-1], path[1:])  # A list or a mapping takes one: the position or the key.
