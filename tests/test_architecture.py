"""The rules that import-linter cannot see, and the names that are promised."""

import ast
import graphlib
import re
import subprocess
import sys

import grimp
import pytest
import tomli

import autonomic
import autonomic_analysis
from tests.conftest import ROOT

SCRIPTS = sorted((ROOT / "experiments").glob("*.py"))


@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: path.stem)
def test_a_script_uses_only_the_public_api_and_never_asks_if_it_is_simulated(path):
    source = path.read_text(encoding="utf-8")
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
        elif isinstance(node, ast.ImportFrom):
            assert node.module in ("psychopy", "statistics", "typing")
        elif isinstance(node, ast.Import):
            assert [alias.name for alias in node.names] == ["autonomic"]
    assert "simulat" not in source


def test_no_modules_import_each_other_even_inside_functions_or_for_types():
    graph = grimp.build_graph("autonomic", "autonomic_analysis", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert "autonomic.task.running" in imports["autonomic.apps.cli.sessions"]  # inside a function
    graphlib.TopologicalSorter(imports).prepare()  # raises, and lists a cycle


def test_the_version_is_the_projects(cli):
    project = tomli.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert cli("--version").stdout.split() == ["autonomic", project["version"]]


def test_only_drivers_load_a_vendors_sdk_by_name():
    loading = re.compile(r'(require|import_module)\(\s*"(nidaqmx|pylink|pylsl|serial)')
    users = [p for p in (ROOT / "lib").rglob("*.py") if loading.search(p.read_text("utf-8"))]
    assert users
    assert all("drivers" in path.parts for path in users)


@pytest.mark.parametrize("package", [autonomic, autonomic_analysis])
def test_every_public_name_loads(package):
    assert all(getattr(package, name) is not None for name in package.__all__)
    assert not hasattr(package, "no_such_name")


@pytest.mark.parametrize(
    "command", [["--help"], ["--version"], ["list"], ["sheet", "conditions/oddball.csv"]]
)
def test_quick_commands_import_nothing_heavy(command):
    arguments = [sys.executable, "-X", "importtime", "-m", "autonomic", *command]
    done = subprocess.run(arguments, cwd=ROOT, capture_output=True, encoding="utf-8", check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "psychopy", "PyQt6", "scipy"}
