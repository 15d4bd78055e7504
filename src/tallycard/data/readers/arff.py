"""Reads dense ARFF, Weka's format: an `@attribute` line for each column, then `@data`, then the rows."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path

from tallycard.data.readers.cells import END_OF_FILE_MARK, Line
from tallycard.data.readers.codebook import Codebook
from tallycard.errors import InputError

# Text in single or double quotes, within which a backslash escapes the next character.
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+(?P<name>{_QUOTED}|[^\s{{]+)\s*(?P<type>.*)", re.IGNORECASE)
_CELL = re.compile(rf"\s*({_QUOTED}|[^,]*?)\s*(?:,|$)")


def arff_codebook(path: Path, encoding: str) -> Codebook:
    """Return a codebook that names the attributes whose type is a list of categories, such as {a, b}."""
    categorical = []
    for _, text in _statements(path, encoding):
        if _starts_data(text):
            break
        attribute = _ATTRIBUTE.match(text)
        if attribute and attribute["type"].startswith("{"):
            categorical.append(_unquoted(attribute["name"]))
    return Codebook(categorical=categorical)


def arff_lines(path: Path, encoding: str) -> Iterator[Line]:
    """Yield the attributes' names, as a header on the `@data` line, and then each row."""
    statements = _statements(path, encoding)
    names: list[str] = []
    for number, text in statements:
        if _starts_data(text):
            yield Line(number, names)
            break
        if attribute := _ATTRIBUTE.match(text):
            names.append(_unquoted(attribute["name"]))

    for number, text in statements:
        if text.startswith("{"):
            raise InputError(f"Row {number} is sparse ARFF, which is not supported. Save it as dense ARFF.")
        yield Line(number, _cells(text))


def _statements(path: Path, encoding: str) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of each line that is neither empty nor a comment."""
    with path.open(encoding=encoding) as file:
        for number, line in enumerate(file, 1):
            text = line.strip()
            if text and not text.startswith(("%", END_OF_FILE_MARK)):
                yield number, text


def _starts_data(text: str) -> bool:
    return text.lower().startswith("@data")


def _cells(row: str) -> list[str]:
    if "'" not in row and '"' not in row:
        delimiter = "," if "," in row else "\t"
        return [cell.strip() for cell in next(csv.reader([row], delimiter=delimiter))]
    cells = _CELL.findall(row)
    if not row.endswith(","):
        cells.pop()  # The pattern also matches nothing at the very end, which is a cell only after a comma.
    return [_unquoted(cell) for cell in cells]


def _unquoted(text: str) -> str:
    if not re.fullmatch(_QUOTED, text):
        return text
    return re.sub(r"\\(.)", r"\1", text[1:-1])
