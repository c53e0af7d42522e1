import sys
from pathlib import Path

import pytest

from autonomic.core import plugins
from autonomic.core.errors import UserError
from autonomic.core.plugins import list_local_files, load_class


@pytest.fixture(autouse=True)
def forget_modules(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(plugins, "_homes", {})
    yield
    for name in [name for name in sys.modules if name.startswith("their_lab")]:
        del sys.modules[name]


def write(folder, text, name="their_lab/box.py"):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text, encoding="utf-8")
    return folder


def test_each_study_gets_its_own_module_of_one_name(tmp_path):
    for number in (1, 2, 1):
        study = write(tmp_path / f"étude {number}", f"class Box(dict): number = {number}")
        assert load_class("their_lab.box:Box", dict, [tmp_path, study]).number == number
        assert list_local_files() == {Path("their_lab/box.py"): study / "their_lab/box.py"}


def test_an_installed_class_needs_no_folder():
    assert load_class("collections:Counter", dict).__name__ == "Counter"


@pytest.mark.parametrize(
    ("path", "text", "said"),
    [
        ("their_lab/box.py:Box", "", "not an import path"),
        ("box.py:Box", "", "not an import path"),
        ("their_lab.bx:Box", "", r"no their_lab.bx\.py in .*none is installed"),
        ("their_lab.box:Bx", "class Box(dict): ...", "no class Bx. Did you mean 'Box'"),
        ("their_lab.box:Box", "class Box: ...", "must be a subclass of"),
        ("their_lab.box:Box", "\nimport absent_sdk", r"'absent_sdk' \(.*box.py, line 2\)"),
        ("their_lab.box:Box", "class Box(", r"SyntaxError.*box.py, line 1"),
        ("their_lab.box:Box", "raise SystemExit", r"SystemExit \(.*box.py, line 1"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, path, text, said):
    with pytest.raises(UserError, match=said):
        load_class(path, dict, [write(tmp_path, text)])


def test_a_module_that_an_installed_one_hides_is_refused(tmp_path):
    with pytest.raises(UserError, match="another module named json"):
        load_class("json:Box", dict, [write(tmp_path, "class Box(dict): ...", "json.py")])
