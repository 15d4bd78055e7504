"""Keeps passwords out of job files and out of messages."""

import os
import re
from urllib.parse import unquote

from tallycard.errors import InputError

# ${NAME} anywhere in the text, or $NAME or env:NAME as the whole of it.
_VARIABLE = re.compile(r"\$\{(?P<braced>\w+)\}|^(?:\$|env:)(?P<bare>\w+)$")

# The ://USER:PASSWORD@ of an address. People leave @, / and spaces in a password unescaped, so it runs to the last @
# of its line that comes before any further address.
_LOGIN = re.compile(r"://(?P<user>[^/:\s]*):(?P<password>(?:(?!\s\w+://).)*)@")
# A secret among an address's parameters, or in the key=value form of ODBC and libpq.
_PARAMETER = re.compile(r"(?P<key>(?:password|passwd|pwd|token|secret)(?:=|%3D))(?P<secret>[^&;\s]+)", re.IGNORECASE)
# HOST:PORT/DATABASE?user=NAME@ has no password, though it looks like USER:PASSWORD@.
_PORT_AND_PARAMETER = re.compile(r"\d+(?:/[\w.-]*)?\?\w+=[^@]*")
_BEFORE_PARAMETERS = re.compile(r"@[\w.:\[\]-]*/[\w.-]*(?=\?\w+=)")
# Shorter pieces of a password would match ordinary words.
_SHORTEST_PIECE = 3


def without_password(text: object) -> str:
    """Return the text with *** for the password of each address in it."""
    return _PARAMETER.sub(r"\g<key>***", _LOGIN.sub(r"://\g<user>:***@", str(text)))


def _login(address: str) -> re.Match[str] | None:
    parameters = _BEFORE_PARAMETERS.search(address)  # An @ among them ends no password.
    login = _LOGIN.search(address[: parameters.end()] if parameters else address)
    return login if login and not _PORT_AND_PARAMETER.fullmatch(login["password"]) else None


def has_password(address: str) -> bool:
    """Return whether an address spells out a secret, or a part of one. A ${VARIABLE} is none."""
    spelled_out = _VARIABLE.sub("", address)
    login = _login(spelled_out)
    return bool(login and login["password"]) or bool(_PARAMETER.search(spelled_out))


def with_escaped_password(address: str) -> str:
    """Return the address with each @ of its password escaped, so that none of the password is taken for the host."""
    login = _login(address)
    if login is None:
        return address
    start, end = login.span("password")
    return address[:start] + login["password"].replace("@", "%40") + address[end:]


def without_secrets_of(address: str, text: str) -> str:
    """Return the text with *** for each secret of this address, and for any piece that a parser may have cut off."""
    secrets = [found["secret"] for found in _PARAMETER.finditer(address)]
    if login := _login(address) or _LOGIN.search(address):
        secrets.append(login["password"])
    secrets += map(unquote, list(secrets))
    pieces = [piece for secret in secrets for piece in re.split(r"[@/:?#&\s]", secret) if len(piece) >= _SHORTEST_PIECE]
    for secret in sorted(filter(None, {*secrets, *pieces}), key=len, reverse=True):
        text = text.replace(secret, "***")
    return without_password(text)


def from_environment(text: str, key: str) -> str:
    """Return the text with each environment variable that it names filled in. `key` names the setting in an error."""

    def value_of(variable: re.Match[str]) -> str:
        name = variable["braced"] or variable["bare"]
        value = os.environ.get(name)
        if not value:
            raise InputError(f"{key} needs the environment variable {name}, which is not set. Set it.")
        return value

    return _VARIABLE.sub(value_of, text)
