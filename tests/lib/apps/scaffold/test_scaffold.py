import runpy
import subprocess
from pathlib import Path

import pytest

import autonomic
from autonomic.apps.scaffold.study import make_study
from autonomic.apps.scaffold.task import make_task
from autonomic.conditions.study import SHIPPED, Study
from autonomic.core.errors import UserError
from autonomic.hardware.rig import load_rig
from autonomic.hardware.rig.loading import BUILT_IN, FILES, rig_choices
from autonomic.task.preparing import prepare

PARADIGMS = sorted(path.stem for path in (SHIPPED / "conditions").glob("*.csv"))


def list_files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def plan(study, name):
    return prepare(study.paradigm(name), load_rig("simulated"), seed=1).plan


def test_a_new_study_offers_no_example_as_its_rig(tmp_path):
    make_study(tmp_path / "étude 1", None)
    assert rig_choices(tmp_path / "étude 1") == list(BUILT_IN)
    assert (tmp_path / "étude 1" / "rig_examples" / "primate_rig.toml").is_file()
    assert "/data/" in (tmp_path / "étude 1" / ".gitignore").read_text(encoding="utf-8")


def test_a_chosen_example_becomes_the_rig_and_nothing_is_ever_overwritten(tmp_path):
    make_study(tmp_path, "eyeblink_booth")
    assert (tmp_path / "rig.toml").read_bytes() == (FILES / "eyeblink_booth.toml").read_bytes()
    (tmp_path / "README.md").write_text("Mine", encoding="utf-8")
    before = list_files(tmp_path)
    assert make_study(tmp_path, "primate_rig") == []
    assert list_files(tmp_path) == before


def test_the_shortcut_starts_autonomic_in_the_study_wherever_that_is_moved(tmp_path):
    make_study(tmp_path / "study", None)
    study = (tmp_path / "study").rename(tmp_path / "étude 1")
    (study / "autonomic.py").write_text("open('started', 'w').close()")  # `-m` finds it first
    (shortcut,) = study.glob("Launcher.*")
    subprocess.run([shortcut], cwd=tmp_path, stdin=subprocess.DEVNULL, check=True)
    assert (study / "started").exists()


def test_an_unknown_rig_makes_no_folder(tmp_path):
    with pytest.raises(UserError, match="Did you mean 'primate_rig'"):
        make_study(tmp_path / "study", "primate")
    assert not list(tmp_path.iterdir())


def test_nothing_is_written_inside_the_package():
    inside = Path(autonomic.__file__).parent / "_shipped"
    with pytest.raises(UserError, match="inside the autonomic package"):
        make_study(inside, None)
    with pytest.raises(UserError, match="inside the autonomic package"):
        make_task(Study(inside), "my_task", "oddball")
    assert not (inside / "experiments" / "my_task.py").exists()


@pytest.mark.parametrize("source", PARADIGMS)
def test_a_copy_has_its_sources_trials_and_settings_but_its_own_texts(tmp_path, source):
    study = Study(tmp_path)
    make_task(study, "my_task", source)
    old, new = plan(study, source), plan(study, "my_task")

    assert new.paradigm.script == study.root / "experiments" / "my_task.py"
    assert [trial.cells for trial in new.trials] == [trial.cells for trial in old.trials]
    own = {"description", "instructions", "checklist"}
    assert new.settings.model_dump(exclude=own) == old.settings.model_dump(exclude=own)
    assert study.stimulus(f"instructions/{new.settings.instructions}.txt").is_relative_to(tmp_path)


def test_a_script_with_several_sheets_can_be_the_source(tmp_path):
    make_task(Study(tmp_path), "mine", "eyeblink")
    assert plan(Study(tmp_path), "mine").settings.description == "Adapted from eyeblink_delay"


def test_the_test_that_comes_with_a_task_passes_without_its_long_rests(tmp_path, display):
    make_task(Study(tmp_path), "dots", "brightness_curve")
    names = runpy.run_path(str(tmp_path / "tests" / "test_dots.py"))
    assert names["SETTINGS"] == {"dark_adaptation_s": 6}
    names["test_the_first_trials_run_and_are_logged"](tmp_path / "out")


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("My Task", "cannot name a task"),
        ("../up", "cannot name a task"),
        ("2back", "cannot name a task"),
        ("aux", "Windows"),
        ("random", "would hide"),
        ("numpy", "would hide"),
        ("oddball", "is taken"),
        ("eyeblink", "is taken"),
        ("eyeblink_trace", "is taken"),
        ("odd_ball", "one task in the data"),
        ("oddball_soft", "take over the sheet oddball_soft_long.csv"),
        ("notes", "exists already"),
    ],
)
def test_a_bad_name_is_refused_with_its_reason_and_nothing_is_written(tmp_path, name, reason):
    for file in ("conditions/oddball_soft_long.csv", "tests/test_notes.py"):
        (tmp_path / file).parent.mkdir()
        (tmp_path / file).write_text("mine", encoding="utf-8")
    before = list_files(tmp_path)
    with pytest.raises(UserError, match=reason):
        make_task(Study(tmp_path), name, "oddball")
    assert list_files(tmp_path) == before
