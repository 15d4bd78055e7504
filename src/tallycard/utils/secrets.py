"""Keeps passwords out of job files and out of messages."""

import os
import re

from tallycard.errors import InputError

# ${NAME} anywhere in the text, or $NAME or env:NAME as the whole of it.
_VARIABLE = re.compile(r"\$\{(?P<braced>\w+)\}|^(?:\$|env:)(?P<bare>\w+)$")

# The ://USER:PASSWORD@ of an address.
_LOGIN = re.compile(r"://(?P<user>[^/:@\s]*):[^@\s]*@")


def without_password(text: object) -> str:
    """Return the text with *** for the password of each address in it."""
    return _LOGIN.sub(r"://\g<user>:***@", str(text))


def from_environment(text: str, key: str) -> str:
    """Return the text with each environment variable that it names filled in. `key` names the setting in an error."""

    def value_of(variable: re.Match[str]) -> str:
        name = variable["braced"] or variable["bare"]
        value = os.environ.get(name)
        if not value:
            raise InputError(f"{key} needs the environment variable {name}, which is not set. Set it.")
        return value

    return _VARIABLE.sub(value_of, text)
