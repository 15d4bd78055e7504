"""Addresses that may hold passwords."""

import os
import re

from tallycard.errors import InputError

_VARIABLE = re.compile(r"\$\{(\w+)\}|^(?:\$|env:)(\w+)$")


def without_password(text: object) -> str:
    return re.sub(r"(://[^/:@\s]*):[^@\s]*@", r"\1:***@", str(text))


def from_environment(text: str, key: str) -> str:
    """The text with each ${NAME} filled in."""

    def value(found: re.Match[str]) -> str:
        if not (setting := os.environ.get(name := found[1] or found[2])):
            raise InputError(f"{key} needs the environment variable {name}, which is not set. Set it.")
        return setting

    return _VARIABLE.sub(value, text)
