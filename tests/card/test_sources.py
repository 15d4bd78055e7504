import ast
from itertools import combinations

import pytest
from support import ROOT

from tallycard.card.sources import standalone_source

FIRST = '''\
"""A docstring
of two lines."""

import math
from tallycard.card.spelling import (
    fold,
)
from typing import Any

SIGN = "≥"
'''
SECOND = '"""A docstring."""\nfrom tallycard.first import SIGN\nprint(SIGN)\n\n'


def test_modules_are_joined_without_their_docstrings_and_imports_of_ours(tmp_path):
    (tmp_path / "first.py").write_text(FIRST, encoding="utf-8")
    (tmp_path / "second.py").write_text(SECOND, encoding="utf-8")
    joined = standalone_source(str(tmp_path / "first"), str(tmp_path / "second"))
    assert joined == 'import math\nfrom typing import Any\n\nSIGN = "≥"\n\n\nprint(SIGN)\n'


def defined_names(module):
    source = (ROOT / f"src/tallycard/{module}.py").read_text(encoding="utf-8")
    names = set()
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            names.add(statement.name)
        elif isinstance(statement, ast.Assign | ast.AnnAssign):
            used = [node for node in ast.walk(statement) if isinstance(node, ast.Name)]
            names |= {node.id for node in used if isinstance(node.ctx, ast.Store)}
    return names


@pytest.mark.parametrize(
    "program",
    [
        ["card/spelling", "card/values", "reporting/exports/python_body"],
        ["card/spelling", "card/values", "card/matching", "card/results", "tracking/served_model"],
    ],
    ids=["exported Python", "registered model"],
)
def test_no_two_modules_of_a_program_define_one_name(program):
    for first, second in combinations(map(defined_names, program), 2):
        assert first & second == set()
