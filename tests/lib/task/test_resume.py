"""Real kills at random moments, and files cut short at arbitrary bytes."""

import contextlib
import random
import shutil
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from autonomic.recording.exporting import export_stale_runs
from autonomic.recording.grid import Grid
from autonomic.recording.history import History, count_doses
from autonomic.recording.signals import SignalTail, signal_files
from autonomic.task.commands import Command
from autonomic.task.operator import Operator
from autonomic.task.preparing import prepare_resume
from autonomic.task.recorder import Options
from autonomic.task.running import resume_run
from autonomic_analysis import analyze_dataset
from tests.support.raw_runs import read_stored
from tests.support.studies import only_run, read_facts, read_table, run_fast, write_task

pytestmark = pytest.mark.usefixtures("display")

BODY = """
for trial in session.trials():
    trial.play(an.tone(500, 0.1, 70), event="tone")
    trial.reward(0.1, at=0.2)
"""
SHEET = "trial_type,count,iti_s\na,{0},{1}\nb,{0},{1}\n"
START = ["run", "task", "--subject", "01", "--rig", "simulated", "--out", "out"]


def count_started(dataset):
    entries = (
        entry for folder in dataset.glob("sourcedata/*/*/*") for entry in read_stored(folder)
    )
    return sum(entry["type"] == "trial_start" for entry in entries)


def kill_after_a_trial_starts(folder, arguments, delay_s):
    """Kill the task and all that it started at once, as a power cut would. Return when."""
    before = count_started(folder / "out")
    command = [sys.executable, "-m", "autonomic", *arguments, "--no-console"]
    task = psutil.Popen(command, cwd=folder, stdin=subprocess.DEVNULL)
    while count_started(folder / "out") == before:
        assert task.poll() is None
        time.sleep(0.005)
    processes = [task, *task.children(recursive=True)]
    time.sleep(delay_s)
    killed_at = time.time()
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    task.wait()
    return killed_at


def resume_fast(run, **options):
    return resume_run(prepare_resume(run, **options), run, Options(fast=True, console=False))


def assert_each_trial_came_once_and_in_order(run):
    planned = [trial["condition"]["trial_type"] for trial in run.manifest()["plan"]["trials"]]
    trials, events = read_table(run, "beh.tsv"), read_table(run, "events.tsv")
    assert list(trials.trial) == list(range(1, len(planned) + 1))
    assert list(trials.trial_type) == planned
    assert not events[events.event.isin(["tone", "reward"])].duplicated(["trial", "event"]).any()
    completed = trials.trial[trials.status == "completed"]
    assert set(completed) <= set(events.trial[events.event == "reward"])
    assert trials.trial_onset.is_monotonic_increasing
    return trials


def test_after_many_kills_every_trial_is_run_once_and_little_signal_is_lost(tmp_path, cli):
    write_task(tmp_path, BODY, SHEET.format(20, 0.7), "prepare_s = 0.3")
    moments, kills = random.Random(1), 6
    for part in range(1, kills + 1):
        arguments = START if part == 1 else ["resume", "out"]
        killed_at = kill_after_a_trial_starts(tmp_path, arguments, moments.uniform(0, 1.5))
        run = only_run(tmp_path / "out")
        opening = History.read(run.source).starts[-1]
        *_, last = SignalTail(signal_files(run.source)["daq"][-1]).read()
        assert opening.time + killed_at - opening.wall_time - last.at_time < 1

    offered = cli(*START, check=False)
    assert offered.returncode == 1
    assert f"autonomic resume out --run {run.stem}" in offered.stderr

    cli("resume", "out", "--fast")
    trials = assert_each_trial_came_once_and_in_order(run)
    assert 1 <= (trials.status == "interrupted").sum() <= kills
    assert read_facts(run)["Status"] == "completed"
    grid = Grid(signal_files(run.source)["daq"], [])
    assert np.isnan(np.concatenate(list(grid.chunks()))).any()
    assert len(grid.gaps) == kills
    assert "none to resume" in cli("resume", "out", check=False).stderr


@pytest.fixture(scope="module")
def finished(tmp_path_factory, display):
    """Run by another process: a cut run of this one's would be taken to be still running."""
    folder = tmp_path_factory.mktemp("study")
    write_task(folder, BODY, SHEET.format(6, 1.5))
    subprocess.run([sys.executable, "-m", "autonomic", *START, "--fast"], cwd=folder, check=True)
    return only_run(folder / "out")


def cut_copy(finished, folder, shares):
    """A copy of the run's raw data with each file cut short, and no BIDS files."""
    shutil.copytree(finished.dataset / "sourcedata", folder / "sourcedata")
    run = only_run(folder)
    (run.source / "inventory.json").unlink()  # a crash comes before it is written
    for path in [*run.source.glob("journal-*"), *run.source.glob("signals/*")]:
        path.write_bytes(path.read_bytes()[: int(shares() * path.stat().st_size)])
    return run


@pytest.mark.parametrize("seed", range(12))
def test_files_cut_at_arbitrary_bytes_export_and_resume(finished, tmp_path, seed):
    run = cut_copy(finished, tmp_path, random.Random(seed).random)
    export_stale_runs(tmp_path)
    assert read_facts(run)["Status"] == "interrupted"
    assert resume_fast(run).status == "completed"
    assert_each_trial_came_once_and_in_order(run)


def test_a_run_that_is_never_resumed_is_analysed(finished, tmp_path):
    cut_copy(finished, tmp_path, lambda: 0.8)
    export_stale_runs(tmp_path)
    (report,) = analyze_dataset(tmp_path, jobs=1).parent.rglob("report.html")
    assert "interrupted" in report.read_text("utf-8")


def test_doses_carry_over_and_unconfirmed_ones_count(finished, tmp_path):
    run = cut_copy(finished, tmp_path, lambda: 1)
    journal = run.source / "journal-1.jsonl"
    lines = journal.read_bytes().splitlines(keepends=True)
    ordered = [n for n, line in enumerate(lines) if b'"ordered"' in line and b'"reward"' in line]
    journal.write_bytes(b"".join(lines[: ordered[4] + 1]))
    assert count_doses(tmp_path, "01", 1)["fluid_ml"] == pytest.approx(0.5)
    assert prepare_resume(run).forecast.doses["fluid_ml"] == pytest.approx(1.2)


def test_a_changed_sheet_or_script_is_noticed_and_the_original_is_used(tmp_path, capsys):
    write_task(tmp_path, BODY, SHEET.format(3, 1.5))
    run = cut_copy(run_fast(tmp_path).run, tmp_path / "cut", lambda: 0.7)
    write_task(tmp_path, BODY.replace('"tone"', '"changed"'), SHEET.format(9, 1.5))
    resume_fast(run)
    warnings = capsys.readouterr().err
    assert "task.py has changed" in warnings
    assert "task.csv has changed" in warnings
    assert len(assert_each_trial_came_once_and_in_order(run)) == 6
    assert "changed" not in set(read_table(run, "events.tsv").event)


def stop_at(folder, monkeypatch, time_s):
    """Rehearse until the operator presses Stop, `time_s` into the session."""

    def poll_console(operator):
        if operator._engine.clock.now() >= time_s:
            operator.obey(Command("stop"))

    with monkeypatch.context() as patch:
        patch.setattr(Operator, "poll_console", poll_console)
        return run_fast(folder).run


def test_a_trial_stopped_before_its_onset_is_run_after_the_rest_of_its_interval(
    tmp_path, monkeypatch
):
    write_task(tmp_path, BODY, SHEET.format(2, 60), 'iti_from = "onset"\nprepare_s = 50')
    run = stop_at(tmp_path, monkeypatch, 70)
    assert list(read_table(run, "beh.tsv").status) == ["completed"]
    assert count_doses(run.dataset, "01", 1)["fluid_ml"] == pytest.approx(0.1)
    resume_fast(run)
    trials = assert_each_trial_came_once_and_in_order(run)
    assert set(trials.status) == {"completed"}
    assert np.diff(trials.trial_onset).min() >= 60 - 1e-6


def test_a_resume_waits_out_a_break(tmp_path, monkeypatch):
    write_task(tmp_path, BODY, "trial_type,block,iti_s\na,1,2\nb,2,2\n", "break_s = 90")
    run = stop_at(tmp_path, monkeypatch, 20)
    assert read_table(run, "events.tsv").set_index("event").duration["break"] < 20
    resume_fast(run)
    assert np.diff(read_table(run, "beh.tsv").trial_onset) == pytest.approx([92.25], abs=0.01)


def test_the_latest_run_is_resumed_and_not_an_older_crash(tmp_path, monkeypatch, cli):
    write_task(tmp_path, BODY, SHEET.format(2, 5))
    crashed = stop_at(tmp_path, monkeypatch, 8)
    journal = crashed.source / "journal-1.jsonl"
    journal.write_bytes(journal.read_bytes()[:-20].replace(b'"pid": ', b'"pid": 99'))
    stopped = stop_at(tmp_path, monkeypatch, 8)
    assert f"Resuming {stopped.stem}" in cli("resume", "out", "--fast").stderr
