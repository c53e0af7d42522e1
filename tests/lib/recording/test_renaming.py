"""Correcting a code, in data of format 1."""

import itertools
import json
import shutil
from pathlib import Path

import pytest

from autonomic.core.errors import UserError
from autonomic.core.events import Event
from autonomic.core.layout import check_subject, list_run_folders
from autonomic.recording import renaming
from autonomic.recording.counterbalancing import recall_number
from autonomic.recording.exporting import export_stale_runs
from autonomic.recording.history import count_doses
from autonomic.recording.lock import SubjectLock
from autonomic.recording.renaming import rename_subject
from autonomic.task.preparing import find_resumable, prepare_resume
from autonomic_analysis import find_runs
from autonomic_analysis.readers.dataset import read_eeg
from tests.conftest import ROOT
from tests.support.raw_runs import add_stream


@pytest.fixture
def data(tmp_path):
    folder = shutil.copytree(ROOT / "tests/fixtures/format_1", tmp_path / "data")
    stem = list_run_folders(folder)[0].stem
    for name, text in {
        "phenotype/mood.tsv": "participant_id\tscore\n1\t01\nsub-010\t4\n",
        f"derivatives/review/{stem}_edits.json": f'{{"recording": "{stem}_events.tsv"}}',
        f"derivatives/autonomic/sub-01/ses-01/{stem}/midpoint.tsv": "grey\n50\n",
    }.items():
        (folder / name).parent.mkdir(parents=True)
        (folder / name).write_text(text)
    return folder


def read_all(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and ".locks" not in path.parts]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_the_old_code_is_left_nowhere_and_the_run_reads_as_before(data):
    add_stream(run := list_run_folders(data)[0], "cap", ["eeg"])
    run.bids("events.json").unlink()
    export_stale_runs(data)
    before = read_all(data)
    rename_subject(data, "01", "12")
    after = read_all(data)
    assert len(after) >= len(before)
    assert [name for name, held in after.items() if b"sub-01_" in name.encode() + held] == []
    assert after["phenotype/mood.tsv"] == b"participant_id\tscore\nsub-12\t01\nsub-010\t4\n"
    assert b"sub-01" not in after["participants.tsv"]
    assert len(read_eeg(find_runs(data)[-1]).signals[0].values) == 1000
    export_stale_runs(data)
    assert read_all(data) == after


def test_the_assignment_doses_and_resume_go_with_the_code(data):
    reward = Event("drop", "reward", 1.0, 0.1, values={"ml": 0.25})
    journal = list_run_folders(data)[1].source / "journal-1.jsonl"
    with journal.open("a") as file:
        print("\n" + json.dumps({"type": "event", "time": 1.0, **vars(reward)}), file=file)
    rename_subject(data, "02", "7")
    rename_subject(data, "01", "02")
    assert (recall_number(data, "7"), recall_number(data, "02")) == (2, 1)
    assert count_doses(data, "7", 1, always=list_run_folders(data, "7")[0])["fluid_ml"] == 0.25
    assert prepare_resume(*find_resumable(data, "7")).plan.subject == "7"
    shutil.rmtree(data / "sourcedata")
    assert recall_number(data, "02") == 1


def test_wherever_it_is_cut_short_it_can_be_finished(data, tmp_path, monkeypatch):
    monkeypatch.setattr(renaming, "sync_folder", lambda folder: None)
    monkeypatch.setattr("os.fsync", lambda descriptor: None)
    whole = shutil.copytree(data, tmp_path / "whole")
    steps, rename = rename_subject(whole, "01", "12"), Path.rename
    for step in range(steps):
        copy, calls = shutil.copytree(data, tmp_path / f"copy{step}"), itertools.count()

        def fail(path, target, calls=calls, step=step):
            if next(calls) == step:
                raise PermissionError(13, "In use", str(path))
            return rename(path, target)

        monkeypatch.setattr(Path, "rename", fail)
        with pytest.raises(UserError, match="same command again"):
            rename_subject(copy, "01", "12")
        for other, *given in (
            (check_subject, "12", copy),
            (find_resumable, copy, "01"),
            (find_runs, copy),
        ):
            with pytest.raises(UserError, match="renaming of 01 to 12"):
                other(*given)
        rename_subject(copy, "01", "12")
        assert read_all(copy) == read_all(whole)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("01", "02", "never merged"),
        ("1", "3", "Did you mean '01'"),
        ("01", "../x", "cannot be kept"),
    ],
)
def test_a_refusal_changes_nothing(data, old, new, cause):
    before = read_all(data)
    with pytest.raises(UserError, match=cause):
        rename_subject(data, old, new)
    assert read_all(data) == before


@pytest.mark.parametrize("running", ["01", "12"])
def test_it_waits_for_a_session_of_either_code(data, running):
    with SubjectLock(data, running).hold(), pytest.raises(UserError, match="still running"):
        rename_subject(data, "01", "12")
