"""The messages that the docs explain are those that respd gives."""

import ast
import re

from tests.support.command import ROOT
from tests.support.docs import read

PLACEHOLDER = r"…|\b(?:FILE|CAUSE|NAME|MODEL|PROVIDER|SETTING|ADDRESS)\b"


def strings_in_the_code():
    """Docstrings are left out: a message that only they still quote is gone."""
    trees = (ast.parse(path.read_text()) for path in (ROOT / "respd").rglob("*.py"))
    nodes = (node for tree in trees for node in ast.walk(tree) if not isinstance(node, ast.Expr))
    children = (child for node in nodes for child in ast.iter_child_nodes(node))
    return "\n".join(str(child.value) for child in children if isinstance(child, ast.Constant))


def test_every_listed_line_is_in_the_code():
    pages = read("troubleshooting.md")
    cells = re.findall(r"(?m)^\| (`.*?) \|", pages)
    lines = [line for cell in cells for line in re.findall("`(.*?)`", cell)]
    pieces = [piece.strip() for line in lines for piece in re.split(PLACEHOLDER, line)]
    strings = strings_in_the_code()
    assert len(lines) > 50
    assert [piece for piece in pieces if piece not in strings] == []
