"""Reads the YAML files that users edit, within limits on their size, and with plain messages."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from tallycard.errors import InputError
from tallycard.utils.limits import MAX_CONFIG_BYTES, MAX_CONFIG_DEPTH, MAX_CONFIG_VALUES

_TEXT_TAG = "tag:yaml.org,2002:str"
_FLOAT_TAG = "tag:yaml.org,2002:float"

# YAML 1.1 reads 010 as octal and 1:30 in base 60. Here they are a code and a time.
_OCTAL_OR_BASE_60 = re.compile(r"0\d+|.*:.*")

# YAML 1.1 reads 1e-3 as text, since it has no dot.
_WITH_EXPONENT = re.compile(r"[-+]?\d+(\.\d*)?[eE][-+]?\d+")


class _Loader(yaml.SafeLoader):
    """A loader that reads values as our users mean them, and refuses repeated keys."""

    def resolve(self, kind: Any, value: Any, implicit: Any) -> Any:
        """Return the tag that decides a value's type. Yes, no, codes and dates stay text, since they are labels."""
        tag = super().resolve(kind, value, implicit)
        if tag.endswith(":bool") and value.lower() not in ("true", "false"):
            return _TEXT_TAG
        if tag.endswith(":int") and _OCTAL_OR_BASE_60.fullmatch(value):
            return _TEXT_TAG
        if tag.endswith(":timestamp"):
            return _TEXT_TAG
        if tag == _TEXT_TAG:
            is_unquoted, _ = implicit
            if is_unquoted and _WITH_EXPONENT.fullmatch(value):
                return _FLOAT_TAG
        return tag

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key.value, str) and key.value in seen:
                raise InputError(f"the key {key.value!r} appears twice (line {key.start_mark.line + 1}). Keep one")
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


class _OpenCollection(NamedTuple):
    """A list or a mapping that has started and not yet ended."""

    anchor: str | None
    values_before: int


def _check_size(text: bytes) -> None:
    """Refuse a document that is too long, is nested too deep, or holds too many values once its aliases are expanded.

    It walks the parser's events, so that such a document is never built.
    """
    if len(text) > MAX_CONFIG_BYTES:
        raise InputError(f"it is over {MAX_CONFIG_BYTES // 2**20} MiB. A table goes after --data")
    values = 0
    values_by_anchor: dict[str | None, int] = {}
    enclosing: list[_OpenCollection] = []
    for event in yaml.parse(text):
        if isinstance(event, yaml.CollectionStartEvent):
            enclosing.append(_OpenCollection(event.anchor, values))
        elif isinstance(event, yaml.CollectionEndEvent):
            ended = enclosing.pop()
            values_by_anchor[ended.anchor] = values - ended.values_before
        elif isinstance(event, yaml.AliasEvent):
            if any(collection.anchor == event.anchor for collection in enclosing):
                values += MAX_CONFIG_VALUES  # A collection that holds itself has no end.
            else:
                values += values_by_anchor.get(event.anchor, 0)
        values += 1
        if len(enclosing) > MAX_CONFIG_DEPTH:
            raise InputError(f"it is nested over {MAX_CONFIG_DEPTH} deep. Flatten it")
        if values > MAX_CONFIG_VALUES:
            raise InputError(f"it holds over {MAX_CONFIG_VALUES:,} values. Shorten it")


def _cause(error: yaml.YAMLError) -> str:
    """Return what is wrong and where. The line itself is not quoted, since it may hold a secret."""
    if isinstance(error, yaml.MarkedYAMLError) and error.problem_mark:
        return f"{error.problem} at line {error.problem_mark.line + 1}"
    return str(error).splitlines()[0]


@contextmanager
def checked_yaml(text: bytes, source: object) -> Iterator[None]:
    """Check a document's size, and turn any fault in the block that loads it into an error that names `source`."""
    try:
        _check_size(text)
        yield
    except yaml.YAMLError as error:
        raise InputError(
            f"{source} is not valid YAML: {_cause(error)}. Correct it, put quotes around text that starts with a "
            "sign, and save it as UTF-8."
        ) from None
    except InputError as error:
        raise InputError(f"Cannot use {source}: {error}.") from None


def read_yaml(path: Path) -> dict[str, Any]:
    """Return the keys and values of a YAML file."""
    try:
        with path.open("rb") as file:
            text = file.read(MAX_CONFIG_BYTES + 1)  # One byte more shows that it is too long.
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    with checked_yaml(text, path):
        data = yaml.load(text, _Loader)
    if not isinstance(data, dict):
        raise InputError(f"{path} must be YAML with `key: value` lines. A table goes after --data.")
    return data
