"""A run whose files are taken away ends, says what happened, and leaves a dataset that opens."""

import errno
import shutil
import sys
import threading
import time

import pytest

from autonomic.core.entries import TrialEnd
from autonomic.recording.history import History, count_doses
from autonomic.recording.signals import find_last_time
from autonomic.task.live import LiveEngine
from autonomic.task.preparing import prepare_resume
from autonomic.task.recorder import Options
from autonomic.task.running import resume_run
from autonomic_analysis import analyze_dataset
from tests.support.studies import only_run, read_facts, read_table, run_fast, write_task

pytestmark = [
    pytest.mark.usefixtures("display"),
    pytest.mark.skipif(sys.platform == "win32", reason="Windows lets nobody move open files"),
]

BODY = "for trial in session.trials():\n    trial.reward(0.1)"
SHEET = "trial_type,count,iti_s\ngo,6,2\n"


def run_with_harm(folder, monkeypatch, harm, *, trial=3, **planning):
    """Rehearse, and do `harm` to the dataset as a trial ends."""
    write = LiveEngine.write

    def write_then_harm(engine, entry, **options):
        write(engine, entry, **options)
        if isinstance(entry, TrialEnd) and entry.trial == trial:
            harm(folder / "out")
            time.sleep(0.25)  # the files are checked in real time

    write_task(folder, BODY, SHEET)
    with monkeypatch.context() as patch:
        patch.setattr(LiveEngine, "write", write_then_harm)
        return run_fast(folder, **planning)


def assert_rescued(outcome, told):
    assert outcome.status == "failed"
    assert told in outcome.reason
    assert f"saved in {outcome.run.dataset}" in outcome.reason
    run = only_run(outcome.run.dataset)
    assert told in read_facts(run)["Reason"]
    assert list(read_table(run, "beh.tsv").status) == ["completed"] * 3
    rewards = read_table(run, "events.tsv").query("event == 'reward'")
    assert list(rewards.trial) == [1, 2, 3]
    assert (run.source / "script" / "task.py").is_file()
    return run


def replace_with_a_copy(dataset):
    shutil.copytree(dataset, dataset.with_name("copy"))
    shutil.rmtree(dataset)
    dataset.with_name("copy").rename(dataset)


def rename_participant(dataset):
    (dataset / "sourcedata/sub-01").rename(dataset / "sourcedata/sub-02")


@pytest.mark.parametrize(
    ("harm", "told"),
    [
        (shutil.rmtree, "out was deleted"),
        (lambda out: out.rename(out.with_name("new")), "out was moved or renamed"),
        (rename_participant, "sub-01 was moved or renamed"),
        (lambda out: next(out.rglob("daq-1.bin")).unlink(), "daq-1.bin was deleted"),
        (replace_with_a_copy, "was deleted, replaced"),
    ],
)
def test_a_run_ends_and_is_rescued_whatever_took_its_files(tmp_path, monkeypatch, harm, told):
    outcome = run_with_harm(tmp_path, monkeypatch, harm)
    run = assert_rescued(outcome, told)
    assert find_last_time(run.source, 1) > History.read(run.source).trials[3].start.onset - 1
    assert not (tmp_path / "out/sub-01").exists()
    if told.startswith("out"):
        assert not (tmp_path / "out").exists()
    if told.startswith("out was moved"):
        assert f"to {tmp_path / 'new'}." in outcome.reason


def test_a_rescued_run_is_analysed_and_resumed_with_the_doses_of_lost_runs(tmp_path, monkeypatch):
    write_task(tmp_path, BODY, SHEET)
    doses = count_doses(run_fast(tmp_path).run.dataset, "01", 1)
    run = run_with_harm(tmp_path, monkeypatch, shutil.rmtree, doses=doses).run
    (report,) = analyze_dataset(run.dataset, jobs=1).parent.rglob("report.html")
    assert "was deleted" in report.read_text("utf-8")
    prepared = prepare_resume(run)
    assert prepared.doses["fluid_ml"] == pytest.approx(0.9)
    assert resume_run(prepared, run, Options(fast=True, console=False)).status == "completed"
    assert list(read_table(run, "beh.tsv").trial) == [1, 2, 3, 4, 5, 6]


def test_a_dataset_deleted_during_the_export_is_rescued(tmp_path, monkeypatch):
    from autonomic.recording import bids

    export_run = bids.export_run

    def delete_then_export(run):
        shutil.rmtree(tmp_path / "out", ignore_errors=True)
        export_run(run)

    monkeypatch.setattr(bids, "export_run", delete_then_export)
    write_task(tmp_path, BODY, SHEET)
    outcome = run_fast(tmp_path)
    assert "never began" not in outcome.reason
    assert read_facts(outcome.run)["Status"] == "completed"


class Unplugged:
    """An open file on a drive that is gone."""

    def __getattr__(self, name):
        raise OSError(errno.EIO, "Input/output error")


def test_an_unplugged_drive_leaves_its_spare_copy_and_the_whole_journal(tmp_path, monkeypatch):
    from autonomic.recording.rescue import DatasetWatcher

    watchers, check = set(), DatasetWatcher._check

    def check_as_on_another_drive(watcher):
        watcher._may_be_unplugged = True
        watchers.add(watcher)
        check(watcher)

    def unplug(dataset):
        (watcher,) = watchers
        for file in watcher._growing.values():
            if file.path.suffix == ".bin":
                file.update_spare()
            file._file.close()
            file._file, file.is_in_place = Unplugged(), lambda: Unplugged().stat
        shutil.rmtree(dataset)

    monkeypatch.setattr(DatasetWatcher, "_check", check_as_on_another_drive)
    run = assert_rescued(run_with_harm(tmp_path, monkeypatch, unplug), "was unplugged or failed")
    assert find_last_time(run.source, 1) > History.read(run.source).trials[3].start.onset - 1


def test_a_drive_that_hangs_is_given_up_on(tmp_path, monkeypatch):
    from autonomic.core import layout
    from autonomic.core.clock import Clock
    from autonomic.core.workers import Link, make_shared_state
    from autonomic.recording import rescue

    run = layout.claim_run(tmp_path / "out", "01", 1, "task", simulated=True)
    (run.source / "journal-1.jsonl").touch()
    told, answering = [], threading.Event()
    watcher = rescue.DatasetWatcher(run, tmp_path, Link(Clock(), make_shared_state(), told.append))
    monkeypatch.setattr(rescue, "_HUNG_AFTER_S", 0.5)
    monkeypatch.setattr(watcher, "_check", answering.wait)
    while not told:
        watcher.step()
        time.sleep(0.02)
    watcher.close()
    answering.set()
    assert [type(message) for message in told] == [rescue.Lost, rescue.Rescued]
    assert "stopped answering" in told[0].reason
