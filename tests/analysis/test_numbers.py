"""A number that decides something has a name, and says where it comes from."""

import ast
import re

import pytest

from tests.support import ROOT

FILES = sorted((ROOT / "sweep" / "analysis").rglob("*.py"))
ARITHMETIC = {0, 1, 2, 3, 6}  # indices, halves, thirds, and Simpson's rule


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_no_function_has_a_bare_number(path):
    functions = [node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.FunctionDef)]
    constants = [node for function in functions for node in ast.walk(function) if isinstance(node, ast.Constant)]
    assert not [
        (node.lineno, node.value)
        for node in constants
        if type(node.value) in (int, float) and node.value not in ARITHMETIC
    ]


def test_every_test_that_a_number_cites_exists():
    cited = {name for path in FILES for name in re.findall(r"\btest_\w+", path.read_text("utf-8"))}
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    assert cited
    assert not cited - set(re.findall(r"def (test_\w+)", sources))
