"""A named output and a lab's own, from the plan through a rehearsal to its resume."""

import shutil

import pytest

from autonomic.apps.console.progress import Progress
from autonomic.apps.preview.doses import compare_doses
from autonomic.conditions.study import Study
from autonomic.core.errors import UserError
from autonomic.core.journal import read_entries
from autonomic.hardware.rig import load_rig
from autonomic.recording.history import count_doses
from autonomic.task.overview import describe_doses, name_needs
from autonomic.task.preparing import prepare, prepare_resume
from tests.support.lab import ROOT
from tests.support.studies import only_run, read_table, run_fast, write_rig, write_task

RIG = """
[outputs.shock]
line = "port0/line3"
max_s = 0.01
min_interval_s = 5
max_pulses = 5
session_max = 4

[outputs.odour]
driver = "olfactometer:Odour"
cable = "cable.txt"
channels = { lemon = 1 }
max_s = 1
min_interval_s = 1
max_pulses = 1
session_max = 9
session_max_ml = 100
"""
TRAIN = 'trial.pulse("shock", 0.002, count=3, every_s=0.05, at=0.5, event="us")'


def write_study(folder, line, iti_s=6):
    shutil.copy(ROOT / "tests/example_study/olfactometer.py", folder)
    sheet = f"trial_type,count,iti_s\ngo,3,{iti_s}\n"
    write_task(folder, f"for trial in session.trials():\n    {line}", sheet)
    return write_rig(folder, RIG)


def plan(folder, line, rig=None, **sheet):
    own = write_study(folder, line, **sheet)
    return prepare(Study(folder).paradigm("task"), load_rig(rig or own))


def test_the_plan_and_the_preview_show_the_needs_and_doses(tmp_path):
    prepared = plan(tmp_path, TRAIN)
    forecast, rig = prepared.forecast, prepared.rig
    assert (forecast.problems, name_needs(prepared)) == ([], ("shock",))
    assert describe_doses(forecast.doses, forecast.most_doses, rig) == "shock 3 of 4 trains"
    shares = {row.name: row.share for row in compare_doses(forecast, rig)}
    assert shares == {
        "shock: longest pulse": 0.2,
        "shock: most pulses in a train": 0.6,
        "shock: closest trains": pytest.approx(5 / 6.5),
        "shock: trains in all": 0.75,
    }


@pytest.mark.parametrize(
    ("line", "changes", "named"),
    [
        (TRAIN, {"iti_s": 4}, "outputs.shock.min_interval_s"),
        (TRAIN, {"rig": "simulated"}, "no output named 'shock'"),
        (TRAIN, {"rig": "desktop"}, "no output named 'shock'"),
        (f"trial.wait_for_key('a', 1) or {TRAIN[:-1]}, x=1)", {}, "If the subject did not"),
        ("trial.pulse('odour', 1, odour='lemon')", {"iti_s": 2}, "to get 'odour' ready"),
    ],
)
def test_the_dry_run_finds_a_breach(tmp_path, line, changes, named):
    (problem,) = plan(tmp_path, line, **changes).forecast.problems
    assert named in problem


@pytest.mark.parametrize(
    ("arguments", "named"),
    [("count=3", "needs every_s"), ("count=1.5", "whole number"), ("count=None", "count is None")],
)
def test_a_mistaken_call_is_shown_with_its_line(tmp_path, arguments, named):
    with pytest.raises(UserError, match=rf"(?s){named}.*task\.py"):
        plan(tmp_path, f"trial.pulse('shock', 0.002, {arguments})")


@pytest.fixture(scope="module")
def rehearsed(tmp_path_factory, display):
    folder = tmp_path_factory.mktemp("named")
    rig = write_study(folder, f"{TRAIN}; trial.pulse('odour', 0.5, odour='lemon')")
    outcome = run_fast(folder, rig=rig)
    assert outcome.status == "completed", outcome.reason
    return outcome.run


def test_a_rehearsal_logs_each_train_and_opens_no_device(rehearsed):
    trains = read_table(rehearsed, "events.tsv").query("event_kind == 'pulse'")
    assert list(trains["event"]) == ["odour", "us"] * 3
    details = ["odour: 1 x 0.5 s, odour=lemon", "shock: 3 x 0.002 s, every 0.05 s"]
    assert list(trains["event_detail"]) == details * 3
    assert list(trains["duration"]) == pytest.approx([0.5, 0.102] * 3)
    assert list(trains["onset"]) == pytest.approx(list(trains["planned_onset"]))
    assert trains["value"].nunique() == 2
    assert not (rehearsed.dataset.parent / "cable.txt").exists()


def test_the_console_counts_each_total(rehearsed):
    progress = Progress()
    for entry in read_entries(rehearsed.source):
        progress.add(entry)
    shown = [(dose.name, dose.text) for dose in progress.list_doses()]
    assert shown == [
        ("shock", "3 of 4 trains"),
        ("odour", "3 of 9 trains"),
        ("odour", "15 of 100 ml"),
    ]


def test_the_dose_holds_for_the_sessions_next_run_but_not_for_the_next_session(rehearsed):
    folder, doses = rehearsed.dataset.parent, count_doses(rehearsed.dataset, "01", 1)
    again = prepare(Study(folder).paradigm("task"), load_rig(folder / "test_rig.toml"), doses=doses)
    (problem,) = again.forecast.problems
    assert problem.startswith("Trial 2 and 1 more")
    assert "outputs.shock.session_max" in problem
    assert count_doses(rehearsed.dataset, "01", 2) == {}


def test_a_resume_counts_the_trains_before_it_and_an_unconfirmed_one(rehearsed, tmp_path):
    shutil.copytree(rehearsed.dataset / "sourcedata", tmp_path / "sourcedata")
    run = only_run(tmp_path)
    (run.source / "inventory.json").unlink()  # a crash comes before it is written
    journal = run.source / "journal-1.jsonl"
    lines = journal.read_bytes().splitlines(keepends=True)
    ordered = [n for n, line in enumerate(lines) if b'"ordered"' in line and b'"us"' in line]
    journal.write_bytes(b"".join(lines[: ordered[1] + 1]))
    prepared, key = prepare_resume(run), "outputs.shock.session_max"
    assert (prepared.doses[key], prepared.forecast.doses[key]) == (2, 3)
