"""A sheet is a paradigm, and a study's files come before the shipped ones."""

import pytest

from autonomic.conditions import study as studies
from autonomic.conditions.study import Study
from autonomic.core.errors import UserError


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    return folder / names[0]


@pytest.fixture
def shipped(tmp_path, monkeypatch):
    folder = tmp_path.resolve() / "shipped"
    touch(folder, "experiments/blink.py", "stimuli/instructions/a.txt")
    touch(folder, "conditions/blink_trace.csv", "conditions/blink_trace.toml")
    monkeypatch.setattr(studies, "SHIPPED", folder)
    return folder


@pytest.fixture
def study(tmp_path, shipped):
    return Study(tmp_path / "my étude")


def test_a_new_sheet_takes_the_script_and_settings_of_its_longest_prefix(study, shipped):
    sheet = touch(study.root, "conditions/blink_trace_short.xlsx", "conditions/~$blink_x.xlsx")
    assert [paradigm.name for paradigm in study.paradigms()] == ["blink_trace", "blink_trace_short"]
    paradigm = study.paradigm("Blink-Trace-Short")
    assert (paradigm.sheet, paradigm.script) == (sheet, shipped / "experiments/blink.py")
    assert paradigm.settings_file == shipped / "conditions/blink_trace.toml"


def test_another_script_s_settings_are_not_inherited(study):
    script = touch(study.root, "experiments/blink_trace_x.py", "conditions/blink_trace_x.csv")
    paradigm = study.paradigm("blink_trace_x")
    assert (paradigm.script, paradigm.settings_file) == (script, None)


def test_the_study_s_files_come_first(study, shipped):
    assert study.stimulus("instructions\\a.txt") == shipped / "stimuli/instructions/a.txt"
    assert study.stimulus("b.txt") is None
    text = touch(study.root, "stimuli/instructions/a.txt")
    sheet = touch(study.root, "conditions/blink_trace.tsv")
    assert (study.stimulus("instructions/a.txt"), study.paradigm("blink_trace").sheet) == (
        text,
        sheet,
    )


def test_a_sheet_from_elsewhere_has_its_own_settings_or_the_paradigm_s(study, shipped, tmp_path):
    sheet = touch(tmp_path, "pilot.csv")
    assert study.paradigm("blink_trace", sheet).settings_file.parent == shipped / "conditions"
    settings = touch(tmp_path, "pilot.toml")
    assert study.paradigm("blink_trace", sheet).settings_file == settings


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("blink_trce", "Did you mean 'blink_trace'"),
        ("blink", "Did you mean blink_trace or blink_two"),
        ("blink_two", r"blink_two\.csv and blink_two\.xlsx"),
        ("orphan", "has no script"),
        ("blink_old", r"Save it as \.xlsx"),
        ("pilot.csv", "--conditions"),
    ],
)
def test_a_name_that_is_no_paradigm_is_explained(study, name, message):
    touch(
        study.root / "conditions", "blink_two.csv", "blink_two.xlsx", "orphan.csv", "blink_old.xls"
    )
    with pytest.raises(UserError, match=message):
        study.paradigm(name)


def test_one_bad_sheet_does_not_hide_the_others(study, capsys):
    touch(study.root, "conditions/orphan.csv")
    assert [paradigm.name for paradigm in study.paradigms()] == ["blink_trace"]
    assert "orphan.csv has no script" in capsys.readouterr().err
