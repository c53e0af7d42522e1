"""Two runs at once would each count the doses without the other's, and so pass the limits."""

import subprocess
import sys

import platformdirs
import pytest

from autonomic.apps.cli import main
from autonomic.core.errors import UserError
from autonomic.core.layout import list_run_folders
from autonomic.recording.history import count_doses
from autonomic.task import preparing
from tests.support.studies import run_fast, write_rig, write_task

pytestmark = pytest.mark.usefixtures("display")

BODY = "for trial in session.trials():\n    trial.reward(0.5)"
HOLDER = """
import sys
from pathlib import Path
from autonomic.recording.lock import SubjectLock

with SubjectLock(Path(sys.argv[1]), "01").hold():
    print("held", flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """The command for a run of 1.5 ml, on a rig that allows 2."""
    monkeypatch.chdir(tmp_path)
    write_task(tmp_path, BODY)
    rig = write_rig(tmp_path, "[limits]\nreward_session_max_ml = 2")
    return ["run", "task", "--subject", "01", "--rig", str(rig), "--out", "out", "--fast"]


def command(arguments):
    """What a command ends with: 0, or its error."""
    with pytest.raises(SystemExit) as ending:
        main(arguments)
    return ending.value.code


def test_nothing_else_starts_for_a_subject_who_is_in_a_run(tmp_path, start):
    (tmp_path / "conditions/other.csv").write_text("trial_type,iti_s\ngo,2\n", encoding="utf-8")
    (tmp_path / "conditions/other.toml").write_text("", encoding="utf-8")
    (tmp_path / "experiments/task.py").replace(tmp_path / "experiments/other.py")
    write_task(tmp_path, BODY)
    other = ["run", "other", *start[2:]]
    rivals = [[*start, "--afresh"], other, [*other, "--session", "2"], ["resume", "out", "--fast"]]
    told = []

    def try_rivals(time_s, pixels):
        while rivals:
            told.append(command(rivals.pop()))

    run = run_fast(tmp_path, watcher=try_rivals).run
    assert len(told) == 4
    assert all(f"{run.stem} is still running" in str(error) for error in told), told
    assert list_run_folders(run.dataset) == [run]
    assert count_doses(run.dataset, "01", 1)["fluid_ml"] == pytest.approx(1.5)


def test_a_run_that_ends_while_another_is_checked_is_not_left_uncounted(
    tmp_path, start, monkeypatch
):
    prepare = preparing.prepare

    def prepare_slowly(*arguments, **options):
        run_fast(tmp_path)
        return prepare(*arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(preparing, "prepare", prepare_slowly)
        assert "its doses were not counted" in str(command(start))
    assert "fluid would pass 2 ml" in command(start)
    assert count_doses(tmp_path / "out", "01", 1)["fluid_ml"] == pytest.approx(1.5)


def test_a_killed_run_leaves_no_lock_and_other_subjects_are_never_held_up(tmp_path, start):
    arguments = [sys.executable, "-c", HOLDER, tmp_path / "out"]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline().strip() == b"held"
        with pytest.raises(UserError, match=r"participant '01' in .* is still running"):
            run_fast(tmp_path)
        assert run_fast(tmp_path, subject="02").status == "completed"
        holder.kill()
    assert command(start) == 0


def test_a_living_subject_is_held_in_every_dataset_of_the_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(platformdirs, "user_state_path", lambda *_, **__: tmp_path / "state")
    write_task(tmp_path, "session.rest(0.1)\nsession.end_trials('')", settings="instructions = ''")

    start, told = ["run", "task", "--subject", "01", "--rig", "desktop", "--out"], []

    def record(*_):  # in place of a session in real time
        told.append("began")
        if len(told) == 1:
            told.append(command([*start, "elsewhere"]))
        raise UserError("enough")

    monkeypatch.setattr("autonomic.task.running.ensure_display", lambda **_: None)
    monkeypatch.setattr("autonomic.task.running._record", record)
    assert "enough" in command([*start, "data"])
    assert "participant '01' in this study is still running" in told[1]
    assert not (tmp_path / "elsewhere").exists()
