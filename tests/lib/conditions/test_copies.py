"""A copy of a paradigm keeps its settings, and its instructions are filled from them."""

import pytest

from autonomic.conditions import write_workbook
from autonomic.conditions.study import Study
from autonomic.hardware.rig import load_rig
from autonomic.task.materials import read_pages
from autonomic.task.preparing import prepare


def plan(folder, name, **options):
    paradigm = Study(folder).paradigm(name)
    return prepare(paradigm, load_rig("simulated"), seed=1, **options)


def copy(folder, source, name, overrides=()):
    original = plan(folder, source, overrides=overrides).plan
    path = folder / "conditions" / f"{name}.xlsx"
    write_workbook(original.paradigm, type(original.trials[0].condition), path, overrides)
    return original


def test_a_copy_has_the_settings_of_its_source(tmp_path, cli):
    cli("plan", "pavlovian_shift", "--xlsx", "conditions/pavlovian_easy.xlsx")
    settings = plan(tmp_path, "pavlovian_easy").plan.settings
    assert (settings.figures, settings.instructions) == ("shift", "fixation")


def test_a_copy_keeps_what_was_set_for_it(tmp_path):
    original = copy(tmp_path, "white_noise", "white_noise_2", ["Records=ecg,eda", "key=a"])
    assert plan(tmp_path, "white_noise_2").plan.to_json() == original.to_json()


def test_settings_that_are_there_already_are_kept_with_a_warning(tmp_path, capsys):
    (tmp_path / "conditions").mkdir()
    (tmp_path / "conditions/white_noise_2.toml").write_text("max_run = 0")
    copy(tmp_path, "white_noise", "white_noise_2")
    assert (tmp_path / "conditions/white_noise_2.toml").read_text() == "max_run = 0"
    assert "white_noise_2.toml exists already" in capsys.readouterr().err


def test_a_name_that_another_script_would_run_is_warned_of(tmp_path, capsys):
    copy(tmp_path, "white_noise", "oddball_2")
    assert "not run by white_noise.py" in capsys.readouterr().err


def test_a_sheet_that_was_copied_without_its_settings_is_warned_of(tmp_path, capsys):
    (tmp_path / "conditions").mkdir()
    sheet = Study(tmp_path).paradigm("pavlovian_shift").sheet
    (tmp_path / "conditions/pavlovian_easy.csv").write_bytes(sheet.read_bytes())
    plan(tmp_path, "pavlovian_easy")
    assert "pavlovian_shift.toml" in capsys.readouterr().err


def instruct(folder, text):
    (folder / "stimuli/instructions").mkdir(parents=True)
    (folder / "stimuli/instructions/white_noise.txt").write_text(text, encoding="utf-8")
    return plan(folder, "white_noise")


@pytest.mark.parametrize("word", ["kye", "Key", " key ", "key:s", "größe"])
def test_a_placeholder_that_is_no_setting_is_named(tmp_path, word):
    (problem,) = instruct(tmp_path, f"Hello\n---\nPress {{{word}}}.").forecast.problems
    assert f"white_noise.txt, line 3: {{{word}}} is not a setting" in problem


def test_braces_can_be_shown(tmp_path):
    prepared = instruct(tmp_path, "Press {key} for {{yes}}, {1, 2} or {}.")
    assert prepared.forecast.problems == []
    assert read_pages(prepared.plan, "white_noise") == ["Press space for {yes}, {1, 2} or {}."]
