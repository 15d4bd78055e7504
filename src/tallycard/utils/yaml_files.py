"""YAML files that users edit, read within limits."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml

from tallycard.errors import InputError
from tallycard.utils.limits import MAX_CONFIG_BYTES, MAX_CONFIG_DEPTH, MAX_CONFIG_VALUES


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


@contextmanager
def checked_yaml(text: bytes, source: object) -> Iterator[None]:
    try:
        if len(text) > MAX_CONFIG_BYTES:
            raise InputError(f"it is over {MAX_CONFIG_BYTES // 2**20} MiB. A table goes after --data")
        _check_size(text)
        yield
    except yaml.YAMLError as error:
        # The line itself is not quoted, since it may hold a secret.
        cause = str(error).splitlines()[0]
        if isinstance(error, yaml.MarkedYAMLError) and error.problem_mark:
            cause = f"{error.problem} at line {error.problem_mark.line + 1}"
        raise InputError(
            f"{source} is not valid YAML: {cause}. Correct it, put quotes around text that starts with a sign, and "
            "save it as UTF-8."
        ) from None
    except InputError as error:
        raise InputError(f"Cannot use {source}: {error}.") from None


def read_yaml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            text = file.read(MAX_CONFIG_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    with checked_yaml(text, path):
        data = yaml.load(text, _Loader)
    if not isinstance(data, dict):
        raise InputError(f"{path} must be YAML with `key: value` lines. A table goes after --data.")
    return data
