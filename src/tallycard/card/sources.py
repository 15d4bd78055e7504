"""Copies of our own modules, for files that must run where tallycard is not installed."""

import ast
from importlib.resources import files


def standalone_source(*modules: str) -> str:
    """The modules' code joined together, without their docstrings and their imports of one another."""
    parts = []
    for module in modules:
        source = (files("tallycard") / f"{module}.py").read_text(encoding="utf-8")
        tree = ast.parse(source)
        own = [n for n in tree.body if isinstance(n, ast.ImportFrom) and str(n.module).startswith("tallycard")]
        dropped = {line for node in (tree.body[0], *own) for line in range(node.lineno, (node.end_lineno or 0) + 1)}
        parts.append("\n".join(text for n, text in enumerate(source.splitlines(), 1) if n not in dropped).strip())
    return "\n\n\n".join(parts) + "\n"
