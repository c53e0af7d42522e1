"""A plan follows its sheet, its settings and its seed, and can be saved and explained."""

import json

import pytest
from openpyxl import load_workbook

from autonomic.conditions import (
    describe_columns,
    describe_settings,
    make_plan,
    restore_plan,
    write_workbook,
)
from autonomic.conditions.study import Study
from autonomic.core.errors import UserError
from tests.lib.conditions.tasks import (
    TaskCondition,
    TaskSettings,
    list_values,
    plan_task,
    write_task,
)

SHEET = """trial_type,count,block,level_db,side,iti_s,note
paired,3,1 to 2,80.5,left or right,4 to 16,=1+1
alone,1,1 to 2,65,left,29 or 34,007
warm_up,2,0,,,1,
"""


def test_rows_fill_their_blocks_and_numbered_blocks_rise(tmp_path):
    plan = plan_task(tmp_path, SHEET)
    assert [trial.number for trial in plan.trials] == list(range(1, 11))
    assert [trial.block for trial in plan.trials] == [0] * 2 + [1] * 4 + [2] * 4
    assert sorted(list_values(plan, "trial_type")[2:6]) == ["alone", "paired", "paired", "paired"]
    assert plan.columns == ["level_db", "side", "iti_s", "note"]
    assert plan.trials[0].cells == {"level_db": 70, "side": None, "iti_s": 1, "note": None}


def test_named_blocks_run_as_they_first_appear(tmp_path):
    sheet = "trial_type,count,block,iti_s\na,1,warm,1\nb,1,main,1\nc,1,warm,1\n"
    plan = plan_task(tmp_path, sheet)
    assert [trial.block for trial in plan.trials] == ["warm", "warm", "main"]


def test_a_seed_gives_the_same_plan_in_every_version(tmp_path):
    """Stored plans are cited by their seed, so these values must never change."""
    plan = plan_task(tmp_path, SHEET, "max_run = 2", seed=7)
    assert list_values(plan, "iti_s") == [1, 1, 4.211, 8.047, 29, 10.382, 5.852, 34, 6.041, 4.075]
    assert plan.trials != plan_task(tmp_path, SHEET, "max_run = 2", seed=8).trials


def test_editing_one_column_leaves_the_other_draws_alone(tmp_path):
    before, after = (plan_task(tmp_path, s) for s in (SHEET, SHEET.replace("80.5", "70 to 80")))
    for name in ("trial_type", "side", "iti_s"):
        assert list_values(before, name) == list_values(after, name)


def test_a_resaved_sheet_gives_the_same_plan(tmp_path):
    rows = SHEET.replace(",", ";").replace("80.5", "80,5").split("\n", 1)[1]
    resaved = f"\ufeffPilot\n\nTrialType; COUNT ;Block;Level (dB);Side;ITI s;Note\n;;\n{rows}"
    assert plan_task(tmp_path, resaved).trials == plan_task(tmp_path, SHEET).trials


def test_a_column_never_takes_the_name_of_a_measured_one(tmp_path):
    plan = plan_task(tmp_path, "trial_type,iti_s,Onset,sheet_onset,status\na,1,x,y,z\n")
    assert plan.columns == ["iti_s", "sheet_sheet_onset", "sheet_onset", "sheet_status"]
    assert list(plan.trials[0].cells.values()) == [1, "x", "y", "z"]


def test_settings_come_from_defaults_then_the_file_then_the_command_line(tmp_path):
    toml = 'rest_s = 5\nbreak_s = 9\nhand = "left or right by participant"\nrecords = ["ecg"]'
    overrides = ["rest-s=0,5", "feedback=yes", "analyze_trial_types=a, b", "description=x or y"]
    settings = plan_task(tmp_path, SHEET, toml, subject="02", overrides=overrides).settings
    assert settings == TaskSettings(
        rest_s=0.5,
        break_s=9,
        hand="right",
        records=["ecg"],
        feedback=True,
        analyze_trial_types=["a", "b"],
        description="x or y",
    )


def test_a_saved_plan_is_restored_whatever_becomes_of_the_sheet(tmp_path):
    plan = plan_task(tmp_path, SHEET, "rest_s = 5")
    saved = json.loads(json.dumps(plan.to_json()))
    paradigm = write_task(tmp_path, "nonsense")
    assert restore_plan(saved, paradigm, TaskSettings, TaskCondition) == plan
    with pytest.raises(UserError, match="format 99"):
        restore_plan({**saved, "format_version": 99}, paradigm, TaskSettings, TaskCondition)


def test_a_saved_plan_finds_its_files_after_the_study_moves(tmp_path):
    saved = plan_task(tmp_path / "old", "trial_type,iti_s,words\na,1,task.toml\n").to_json()
    paradigm = Study((tmp_path / "old").rename(tmp_path / "new")).paradigm("task")
    restored = restore_plan(saved, paradigm, TaskSettings, TaskCondition)
    assert list_values(restored, "words") == [paradigm.settings_file]
    paradigm.settings_file.unlink()
    with pytest.raises(UserError, match="is gone"):
        restore_plan(saved, paradigm, TaskSettings, TaskCondition)


def test_columns_and_settings_are_explained_with_unit_and_range():
    columns = {info.name: info for info in describe_columns(TaskCondition)}
    level = columns["level_db"]
    assert (level.meaning, level.unit) == ("The tone's level", "dB")
    assert level.allowed == "a number from 0 to 100 (empty means 70)"
    assert [name for name, info in columns.items() if info.required] == ["trial_type", "iti_s"]
    rest = next(i for i in describe_settings(TaskSettings(rest_s=5)) if i.name == "rest_s")
    assert (rest.unit, rest.allowed, rest.value) == ("s", "a number from 0 to 600", 5)


@pytest.fixture
def workbook(tmp_path):
    write_workbook(write_task(tmp_path, SHEET), TaskCondition, tmp_path / "copy.xlsx")
    return tmp_path / "copy.xlsx"


def test_the_workbook_gives_the_same_plan(tmp_path, workbook):
    paradigm = Study(tmp_path).paradigm("task", workbook)
    plan = make_plan(paradigm, TaskSettings, TaskCondition, subject="01", seed=1)
    assert plan.trials == plan_task(tmp_path, SHEET).trials


def test_the_workbook_has_notes_lenient_drop_downs_and_no_formulas(workbook):
    sheet = load_workbook(workbook).active
    assert "0 to 100" in sheet["D1"].comment.text
    rule = next(r for r in sheet.data_validations.dataValidation if "E2" in r.sqref)
    assert (rule.formula1, rule.showErrorMessage) == ('"left,right,up or down"', False)
    assert (sheet["G2"].value, sheet["G2"].data_type) == ("=1+1", "s")


def test_the_workbook_loads_in_psychopy(workbook):
    from psychopy.data import importConditions

    rows = importConditions(str(workbook))
    assert [row["trial_type"] for row in rows] == ["paired", "alone", "warm_up"]
    assert rows[0]["level_db"] == 80.5


def test_a_workbook_is_never_overwritten(tmp_path, workbook):
    workbook.write_bytes(b"mine")
    with pytest.raises(UserError, match="exists already"):
        write_workbook(Study(tmp_path).paradigm("task"), TaskCondition, workbook)
    assert workbook.read_bytes() == b"mine"
