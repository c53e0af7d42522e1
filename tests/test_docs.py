"""The docs' links lead somewhere, their commands exist, and their guides can be followed."""

import re
import shlex

import openpyxl
import pytest
import typer

from autonomic.apps.cli import _build_app
from autonomic.conditions import Condition, Settings
from autonomic.task.script import load_script
from tests.conftest import ROOT

PAGES = [
    *sorted(ROOT.glob("*.md")),
    *sorted(ROOT.glob("docs/**/*.md")),
    ROOT / "stimuli/iaps/README.md",
]


def read(path):
    return path.read_text(encoding="utf-8")


def find_anchors(path):
    headings = re.findall(r"(?m)^#+ (.*)", read(path))
    return {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings}


def find_code(path):
    return "\n".join(re.findall(r"(?s)```.*?```|`[^`]+`", read(path)))


def find_blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", read(ROOT / "docs" / page))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_heading(page):
    for target in re.findall(r"\]\(([^)\s]+)\)", read(page)):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        assert not anchor or anchor in find_anchors(path), target


def test_every_command_and_flag_that_the_docs_name_exists():
    commands = typer.main.get_command(_build_app()).commands
    found = [
        (page.name, *match)
        for page in PAGES
        for match in re.findall(r"(?m)(?:^|`)autonomic ([a-z]+)([^`#\n]*)", find_code(page))
    ]
    assert {name for _, name, _ in found} == set(commands)
    for page, name, rest in found:
        flags = {flag for parameter in commands[name].params for flag in parameter.opts}
        assert set(re.findall(r"--[a-z-]+", rest)) <= flags | {"--help"}, (page, name)


@pytest.mark.parametrize("path", sorted(ROOT.glob("experiments/*.py")), ids=lambda path: path.stem)
def test_a_paradigms_page_names_all_its_columns_and_settings(path):
    script, page = load_script(path, dry=True), read(ROOT / "docs/paradigms" / f"{path.stem}.md")
    own = {*script.condition.model_fields, *script.settings.model_fields}
    own -= {*Condition.model_fields, *Settings.model_fields}
    assert {name for name in own if f"`{name}`" not in page} == set()


def test_the_lab_members_guide_can_be_followed(cli, tmp_path):
    def follow(block, folder):
        for line in block.splitlines():
            words = shlex.split(line)
            if words[0] == "cd":
                folder /= words[1]
            else:
                output = cli(*words[1:], cwd=folder).stdout
        return folder, output

    start, check = find_blocks("lab-member.md", "sh")
    study, _ = follow(start, tmp_path)
    path = study / "conditions" / "eyeblink_extinction.xlsx"
    book = openpyxl.load_workbook(path)
    table = re.findall(r"(?m)^\|((?:[^|\n]*\|){9})$", read(ROOT / "docs/lab-member.md"))
    for number, row in enumerate(table[2:], 2):
        for column, cell in enumerate(row.split("|")[:-1], 1):
            book.active.cell(number, column).value = cell.strip() or None
    book.save(path)
    assert "30 extinction" in cli("plan", "eyeblink_extinction", cwd=study).stdout
    assert (study / follow(check, study)[1].strip()).is_file()


def test_the_demo_prints_its_report_and_the_notebook_example_runs(cli, tmp_path, monkeypatch):
    report = tmp_path / cli("demo").stdout.splitlines()[-1]
    assert "Heart period" in read(report)
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(find_blocks("notebooks.md", "python")), names)
    assert len(names["run"].trials) == 60
    assert len(names["epochs"]) == len(names["stimuli"]) == 60
    assert names["fit"].estimates.trial_type.nunique() == 4
