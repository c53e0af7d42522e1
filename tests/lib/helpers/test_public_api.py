"""The helpers are written as a lab's own code would be."""

import ast

import pytest

import autonomic
import autonomic_analysis
from tests.conftest import ROOT

PUBLIC = {"an": autonomic.__all__, "aa": autonomic_analysis.__all__}
IMPORTS = {("autonomic", "an"), ("autonomic_analysis", "aa")}


def list_private_uses(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            module = node.module or ""
            if node.level or (
                module.startswith("autonomic") and "autonomic.helpers." not in module
            ):
                yield module
        elif isinstance(node, ast.Import):
            ours = [alias for alias in node.names if alias.name.startswith("autonomic")]
            yield from (alias.name for alias in ours if (alias.name, alias.asname) not in IMPORTS)
        elif isinstance(node, ast.Attribute):
            owner = getattr(node.value, "id", "")
            if node.attr not in PUBLIC.get(owner, [node.attr]) or (
                node.attr[0] == "_" and owner != "self"
            ):
                yield node.attr


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("lib/autonomic/helpers/*.py")), ids=lambda path: path.stem
)
def test_a_helper_uses_only_the_public_api(path):
    assert list(list_private_uses(path.read_text(encoding="utf-8"))) == []


@pytest.mark.parametrize(
    "line", ["session._engine", "an.task", "import autonomic.core", "from autonomic.task import x"]
)
def test_a_private_use_is_noticed(line):
    assert list(list_private_uses(line))
