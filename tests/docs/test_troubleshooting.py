"""docs/troubleshooting.md is of use only while respd still says what it lists."""

import ast
import re

from tests.support.command import ROOT

PLACEHOLDER = r"…|\b(?:FILE|CAUSE|NAME|MODEL|PROVIDER|SETTING|ADDRESS)\b"


def test_every_listed_line_is_in_the_source():
    trees = (ast.parse(path.read_text()) for path in (ROOT / "respd").rglob("*.py"))
    nodes = (node for tree in trees for node in ast.walk(tree))
    texts = "\n".join(str(node.value) for node in nodes if isinstance(node, ast.Constant))
    cells = re.findall(r"(?m)^\| (`.*?) \|", (ROOT / "docs" / "troubleshooting.md").read_text())
    lines = [line for cell in cells for line in re.findall("`(.*?)`", cell)]
    pieces = [piece.strip() for line in lines for piece in re.split(PLACEHOLDER, line)]
    assert len(lines) > 50
    assert [piece for piece in pieces if piece not in texts] == []
