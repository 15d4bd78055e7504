"""Copies of our own modules, for files that must run where tallycard is not installed."""

import ast
from importlib.resources import files


def standalone_source(*modules: str) -> str:
    """Return the code of these modules as one program, without their docstrings and their imports of one another.

    A module is named by its path in the package, such as "card/spelling", and comes after those that it imports from.
    Each must open with a docstring, and no two may define the same name.
    """
    return "\n\n\n".join(_module_body(module) for module in modules) + "\n"


def _module_body(module: str) -> str:
    source = (files("tallycard") / f"{module}.py").read_bytes().decode()
    docstring, *statements = ast.parse(source).body
    dropped = set(_line_numbers(docstring))
    for statement in statements:
        if isinstance(statement, ast.ImportFrom) and str(statement.module).startswith("tallycard"):
            dropped.update(_line_numbers(statement))
    kept = [line for number, line in enumerate(source.splitlines(), 1) if number not in dropped]
    return "\n".join(kept).strip()


def _line_numbers(statement: ast.stmt) -> range:
    last = statement.end_lineno or statement.lineno
    return range(statement.lineno, last + 1)
