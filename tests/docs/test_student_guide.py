"""The tutorial is followed to the letter, and the reference is held against the code."""

import inspect
import re
import shlex
import subprocess
import sys
from pathlib import Path
from types import FunctionType

import pytest

import autonomic as an
from autonomic.apps.cli import main

DOCS = Path(__file__).resolve().parents[2] / "docs"
BLOCK = re.compile(r"(?:Put this in `([^`]+)`:\n\n)?^```(\w+)\n(.*?)^```", re.S | re.M)


def run_command(line, monkeypatch):
    program, *arguments = shlex.split(line)
    if program == "cd":
        monkeypatch.chdir(arguments[0])
    elif program == "python":
        done = subprocess.run([sys.executable, *arguments], capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stdout
    else:
        assert program == "autonomic"
        with pytest.raises(SystemExit) as ended:
            main(arguments)
        assert not ended.value.code, line


def test_the_tutorial_ends_with_a_report_of_the_new_task(tmp_path, monkeypatch, capsys, display):
    monkeypatch.chdir(tmp_path)
    for file, language, text in BLOCK.findall((DOCS / "student.md").read_text(encoding="utf-8")):
        if file:
            assert Path(file).is_file(), "the tutorial edits only what `new` has made"
            Path(file).write_text(text, encoding="utf-8")
        else:
            assert language == "sh"
            for line in text.splitlines():
                run_command(line, monkeypatch)

    index = Path(capsys.readouterr().out.splitlines()[-1])
    (report,) = index.parent.glob("sub-01/*/*/report.html")
    page = report.read_text(encoding="utf-8")
    assert "Heart period" in page
    assert "unwarned" in page


def spell_call(name, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
    return f"{name}{bare}".replace("'", '"').replace("Ellipsis", "...")


@pytest.mark.parametrize("name", an.__all__)
def test_the_reference_has_every_public_name_with_its_true_arguments(name):
    reference, thing = (DOCS / "scripting.md").read_text(encoding="utf-8"), getattr(an, name)
    assert f"an.{name}" in reference
    if inspect.isfunction(thing):
        assert spell_call(f"an.{name}", thing) in reference
    elif inspect.isclass(thing) and thing.__module__.startswith(
        ("autonomic.task", "autonomic.helpers")
    ):
        for member, value in vars(thing).items():
            if not member.startswith("_") and isinstance(value, FunctionType | property):
                spelt = spell_call(member, value) if inspect.isfunction(value) else member
                assert f"`{spelt}`" in reference
