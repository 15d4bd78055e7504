"""YAML files that users edit: read within limits, and checked with plain messages."""

import re
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from tallycard.errors import InputError, suggestion
from tallycard.utils.limits import MAX_CONFIG_BYTES, MAX_CONFIG_DEPTH, MAX_CONFIG_VALUES

# A column or label that YAML happens to read as a number or a boolean.
Text = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, int | float) else value)]


class Document(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


Model = TypeVar("Model", bound=Document)


class _Loader(yaml.SafeLoader):
    """Reads yes and no as the labels they usually are here, and refuses repeated keys."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        tag = super().resolve(kind, value, implicit)
        is_word = tag.endswith(":bool") and value.lower() not in ("true", "false")
        is_code = tag.endswith(":int") and re.fullmatch(r"0\d+|.*:.*", value)  # Not octal, nor base 60.
        if tag.endswith(":str") and implicit[0] and re.fullmatch(r"[-+]?\d+(\.\d*)?[eE][-+]?\d+", value):
            return "tag:yaml.org,2002:float"
        return "tag:yaml.org,2002:str" if is_word or is_code or tag.endswith(":timestamp") else tag

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key.value, str) and key.value in seen:
                raise InputError(f"the key {key.value!r} appears twice (line {key.start_mark.line + 1}). Keep one")
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def _check_size(text: bytes) -> None:
    """Walks the events, so that neither deep nesting nor aliases that multiply are ever built."""
    count, sizes = 0, {}
    opened: list[tuple[str | None, int]] = []
    for event in yaml.parse(text):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = count - before
        elif isinstance(event, yaml.AliasEvent):
            circular = any(anchor == event.anchor for anchor, _ in opened)
            count += MAX_CONFIG_VALUES if circular else sizes.get(event.anchor, 0)
        count += 1
        if len(opened) > MAX_CONFIG_DEPTH:
            raise InputError(f"it is nested over {MAX_CONFIG_DEPTH} deep. Flatten it")
        if count > MAX_CONFIG_VALUES:
            raise InputError(f"it holds over {MAX_CONFIG_VALUES:,} values. Shorten it")


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            text = file.read(MAX_CONFIG_BYTES + 1)
        if len(text) > MAX_CONFIG_BYTES:
            raise InputError(f"it is over {MAX_CONFIG_BYTES // 2**20} MiB. A table goes after --data")
        _check_size(text)
        data = yaml.load(text, _Loader)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except yaml.YAMLError as error:
        # The line itself is not quoted, since it may hold a secret.
        mark = getattr(error, "problem_mark", None)
        cause = f"{error.problem} at line {mark.line + 1}." if mark else f"{str(error).splitlines()[0]}."  # type: ignore[attr-defined]
        raise InputError(f"{path} is not valid YAML: {cause} Correct it, and save it as UTF-8.") from None
    except InputError as error:
        raise InputError(f"Cannot use {path}: {error}.") from None
    if not isinstance(data, dict):
        raise InputError(f"{path} must be YAML with `key: value` lines. A table goes after --data.")
    return data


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
