"""Text that a spreadsheet would run stays text, and is read back as it was."""

import csv
import itertools

import pytest

from autonomic.apps.cli import main
from autonomic.core.tables import format_table, read_table
from autonomic.core.tables.writing import unescape_cell
from autonomic.core.tsv import format_rows
from tests.lib.conditions.tasks import plan_task

FORMULAS = ['=HYPERLINK("x")', "+A1", "-2+3", "@SUM(A1)", "-cmd|' /C calc'!A0", "\uff1d1+1"]


@pytest.mark.parametrize("text", FORMULAS)
def test_a_formula_is_stored_as_text_and_read_back(tmp_path, text):
    written = format_rows([["trial", text], [1, text], [2, "'" + text]])
    assert written == f"trial\t'{text}\n1\t'{text}\n2\t''{text}\n"
    (tmp_path / "a.tsv").write_text(written, encoding="utf-8")
    table = read_table(tmp_path / "a.tsv", ["trial"])
    assert (table.header, table.rows) == (["trial", text], [["1", text], ["2", "'" + text]])


def test_numbers_and_harmless_text_are_left_alone():
    cells = [-1, -0.5, -1e-05, "-3", "+2", "-5 to 5", "+", "-", "CS+", "'t was", "a=b"]
    assert format_rows([cells]) == "\t".join(map(str, cells)) + "\n"


@pytest.mark.parametrize("separator", [",", "\t"])
def test_every_short_text_comes_back_and_none_starts_a_formula(separator):
    texts = ["".join(each) for each in itertools.product("='\"-1a,\t\r ", repeat=4)]
    lines = format_table([texts], separator)
    (cells,) = csv.reader([lines], delimiter=separator)
    assert list(map(unescape_cell, cells)) == texts
    assert {cell.strip() for cell in cells if cell.lstrip().startswith("=")} == {"="}


def test_printed_sheets_and_plans_hold_no_formula(tmp_path, capsys):
    path = tmp_path / "a.csv"
    path.write_text("trial_type,level_db,duration_s,iti_s,note\nsoft,65,1,5,=1+1\n", "utf-8")
    for command in (["sheet"], ["plan", "white_noise", "--csv", "--conditions"]):
        with pytest.raises(SystemExit):
            main([*command, str(path)])
        assert capsys.readouterr().out.endswith(",'=1+1\n")


@pytest.mark.parametrize(
    ("sheet", "cells"),
    [
        ('iti_s,ticks\na,5,"1,2"', {"ticks": "1,2"}),
        ('iti_s,prompt\na,5,"1,2"', {"prompt": "1,2"}),
        ('iti_s,ticks\na,2.300,"1,2"', {"iti_s": 2.3, "ticks": "1,2"}),
        ('iti_s,ticks,code\na,0.5,"1,234",12 345', {"ticks": "1,234", "code": "12 345"}),
        ("iti_s;rating;code\na;0,5;5,25;1.200", {"iti_s": 0.5, "rating": "5.25", "code": "1.200"}),
    ],
)
def test_notes_are_not_taken_for_numbers(tmp_path, sheet, cells):
    plan = plan_task(tmp_path, f"trial_type{sheet[5]}{sheet}\n")
    assert {name: plan.trials[0].cells[name] for name in cells} == cells
