"""The launcher's window, with a stand-in for the command line where a session would be slow."""

import json
import sys
import time

import platformdirs
import pytest
from PyQt6.QtCore import QEvent, Qt
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtTest import QTest

from autonomic.apps.cli import main
from autonomic.apps.launcher import jobs
from autonomic.apps.launcher import window as launcher
from autonomic.apps.launcher.check import CheckProcess, check_choices
from autonomic.apps.launcher.choices import Choices, recall_choices, remember_choices
from autonomic.conditions.study import Study
from autonomic.screen import display
from tests.lib.apps.console.scene import start_qt
from tests.support.studies import write_task

# Journals a run that ends as its sheet's name says, and notes each command that it is given.
COMMAND_LINE = """
import json, sys, time
from pathlib import Path

command, name, *rest = sys.argv[1:] + [""]
with open("commands.jsonl", "a") as file:
    print(json.dumps(sys.argv[1:]), file=file)
if command == "analyze":
    page = Path(name, "derivatives/autonomic/index.html")
    page.parent.mkdir(parents=True, exist_ok=True)
    page.touch()
    print(page)
elif command == "check":
    print("checking", flush=True)
    time.sleep(100)
else:
    stem = rest[3] if command == "resume" else f"sub-{rest[1]}_ses-01_task-{name[5:]}_run-01"
    folder = Path("rehearsal/sourcedata", f"sub-{rest[1]}", "ses-01", stem)
    folder.mkdir(parents=True, exist_ok=True)
    status = "stopped" if name == "task_stops" else "completed"
    start = {"type": "start", "manifest": {"format_version": 1, "paradigm": name}}
    with open(folder / f"journal-{len(list(folder.iterdir())) + 1}.jsonl", "w") as file:
        for entry in (start, {"type": "end", "status": status}):
            print(json.dumps(entry), file=file)
    Path("rehearsal/sourcedata/dataset.json").write_text('{"simulated": true}')
"""
BODY = "for trial in session.trials():\n    trial.reward(0.5)"


@pytest.fixture
def study(tmp_path, monkeypatch):
    folder = tmp_path / "étude 1"
    write_task(folder, BODY)
    for name in ("task_one", "task_stops", "task_two"):
        (folder / f"conditions/{name}.csv").write_text("trial_type,count,iti_s\ngo,2,30\n")
    monkeypatch.setattr(platformdirs, "user_state_path", lambda *_, **__: tmp_path / "state")
    return Study(folder)


class InProcess:
    def __init__(self, study, choices):
        self.poll, self.close = lambda: check_choices(study, choices), lambda: None


@pytest.fixture
def open_launcher(study, monkeypatch):
    start_qt()
    windows, pages = [], []
    monkeypatch.setattr(launcher, "CheckProcess", InProcess)
    monkeypatch.setattr(launcher, "_TYPING_MS", 0)
    monkeypatch.setattr(launcher, "_POLL_MS", 10)
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: pages.append(url.toLocalFile()))

    def open_it(*paradigms, subject="P1", rig="simulated", real=False):
        if not real:
            monkeypatch.setattr(jobs, "_PROGRAM", (sys.executable, "-c", COMMAND_LINE))
        window = launcher.Launcher(study, Choices(paradigms, subject, rig))
        window.pages = pages
        windows.append(window)
        window.show()
        return settle(window)

    yield open_it
    for window in windows:
        if window.job:
            window.job.stop()
            settle(window)
        window.close()


def wait_for(condition):
    until = time.monotonic() + 200
    while not (found := condition()):
        assert time.monotonic() < until
        QTest.qWait(20)
    return found


def settle(window):
    wait_for(lambda: window.check and not window.job)
    return window


def click(window, name):
    assert window.buttons[name].isEnabled()
    QTest.mouseClick(window.buttons[name], Qt.MouseButton.LeftButton)


def commands(study):
    return [json.loads(line) for line in (study.root / "commands.jsonl").read_text().splitlines()]


def summary(window):
    return "\n".join(text for text, _ in window.summary.lines)


def test_a_code_is_judged_as_it_is_typed(open_launcher):
    window = open_launcher("task", subject="")
    assert not window.buttons["Start"].isEnabled()
    QTest.keyClicks(window.form.subject, "P 12")
    assert "Use a code such as 'P12'" in window.form.subject_note.text()
    assert not settle(window).buttons["Start"].isEnabled()
    window.form.subject.clear()
    QTest.keyClicks(window.form.subject, "007")
    assert settle(window).buttons["Start"].isEnabled()
    assert not window.form.subject_note.isVisible()


def test_no_rig_is_chosen_for_a_study_without_one(open_launcher, study):
    window = open_launcher("task", rig="")
    assert [name for name, b in window.buttons.items() if b.isEnabled()] == ["Rehearse"]
    (study.root / "rig.toml").write_text('extends = "desktop"')
    assert open_launcher("task", rig="").form.rig.currentText() == "rig.toml"
    assert open_launcher("task", rig=str(study.root / "gone.toml")).form.read().rig == ""


def test_what_the_rig_lacks_is_shown_and_bars_the_start(open_launcher):
    window = open_launcher("eyeblink_delay", rig="desktop")
    assert "which the rig 'desktop' lacks" in summary(window)
    assert "123 trials" in summary(window)
    assert not window.buttons["Start"].isEnabled()


def test_doses_add_up_along_a_chain(study):
    rig = study.root / "rig.toml"
    rig.write_text('extends = "simulated"\n[limits]\nreward_session_max_ml = 1.6')
    assert not check_choices(study, Choices(("task_two",), "P1", str(rig))).problems
    (problem,) = check_choices(study, Choices(("task_one", "task_two"), "P1", str(rig))).problems
    assert problem.startswith(
        "task_two: Trial 2 (row 2 of the sheet): The session's fluid would pass 1.6 ml"
    )


def test_a_chain_runs_in_one_session_and_ends_with_the_report(open_launcher, study):
    window = open_launcher("task_one")
    QTest.mouseClick(window.form.add_button, Qt.MouseButton.LeftButton)
    window.form.paradigms[1].setCurrentText("task_two")
    window.form.session.setValue(4)
    assert "In all: 2 min" in summary(settle(window))
    click(window, "Start")
    settle(window)
    assert [command[:6] for command in commands(study)] == [
        ["run", "task_one", "--subject", "P1", "--session", "4"],
        ["run", "task_two", "--subject", "P1", "--session", "4"],
        ["analyze", str(study.root / "rehearsal")],
    ]
    assert window.pages == [(study.root / "rehearsal/derivatives/autonomic/index.html").as_posix()]
    assert recall_choices(study.root) == Choices(("task_one", "task_two"), "P1", "simulated")


def test_a_stopped_run_ends_the_chain_and_resume_takes_it_up(open_launcher, study):
    window = open_launcher("task_one", "task_stops", "task_two")
    click(window, "Start")
    settle(window)
    assert window.status.text() == "Ended early: task_stops was stopped. Not run: task_two."
    assert "Resume continues it, then runs task_two" in summary(window)
    assert not window.pages
    click(window, "Resume")
    assert not settle(window).buttons["Resume"].isEnabled()
    assert [command[0] for command in commands(study)[2:]] == ["resume", "run", "analyze"]


def test_running_a_participant_twice_is_asked_about(open_launcher, study):
    window, asked = open_launcher("task_one"), []
    window._confirm = asked.append
    for _ in range(2):
        click(window, "Start")
        settle(window)
    assert len(commands(study)) == 2
    assert "P1 has already begun task_one in session 1" in asked[0]
    window.form.subject.setText("p1")
    assert "differs only in capitals" in settle(window).form.subject_note.text()


def test_it_cannot_be_closed_while_something_runs_but_that_can_be_stopped(open_launcher):
    window = open_launcher("task")
    click(window, "Check rig")
    wait_for(lambda: "checking" in window.output.toPlainText())
    assert not window.close()
    assert not window.form.isEnabled()
    click(window, "Stop")
    assert "was stopped" in settle(window).status.text()
    assert window.close()


def test_rehearse_really_runs_and_opens_the_runs_report(open_launcher):
    window = open_launcher("task", subject="", rig="", real=True)
    click(window, "Rehearse")
    assert settle(window).status.text().startswith("Done"), window.output.toPlainText()
    (page,) = window.pages
    assert page.endswith("sub-rehearsal_ses-01_task-task_run-01/report.html")


def test_a_script_that_exits_cannot_take_the_launcher_with_it(study):
    start_qt()
    write_task(study.root, "raise SystemExit")
    checker = CheckProcess(study, Choices(("task",), "P1", "simulated"))
    assert "The script ended" in wait_for(checker.poll).problems[0]
    checker.close()


@pytest.mark.parametrize("damage", ["", "[]", '{"format_version": 2}', '{"format_version": 1}'])
def test_choices_are_kept_per_study_and_damage_is_harmless(study, tmp_path, damage):
    remember_choices(study.root, Choices(("task",), "007", "desktop", session=3))
    assert recall_choices(study.root) == Choices(("task",), "007", "desktop")
    assert recall_choices(tmp_path) == Choices()
    next((tmp_path / "state").rglob("*.json")).write_text(damage)
    assert recall_choices(study.root) == Choices()


@pytest.mark.parametrize(("arguments", "offered"), [([], None), (["launch", "Oddball"], "oddball")])
def test_the_command_opens_it_where_there_is_a_screen(monkeypatch, arguments, offered):
    opened = []
    monkeypatch.setattr(display, "has_display", lambda: True)
    monkeypatch.setattr(launcher, "show_launcher", lambda _, name: opened.append(name))
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    assert (stop.value.code, opened) == (0, [offered])


def test_without_a_screen_there_is_help_or_the_command_to_use(monkeypatch, capsys):
    monkeypatch.setattr(display, "has_display", lambda: False)
    with pytest.raises(SystemExit) as stop:
        main([])
    assert stop.value.code == 0
    assert "resume" in capsys.readouterr().out
    with pytest.raises(SystemExit, match="autonomic run oddball --subject 01"):
        main(["launch", "oddball"])


def test_a_sheet_saved_meanwhile_is_offered_on_coming_back(study, open_launcher):
    window = open_launcher("task_one")
    (study.root / "conditions/task_new.csv").write_text("trial_type,count,iti_s\ngo,2,30\n")
    window.activateWindow()
    wait_for(window.isActiveWindow)
    window.changeEvent(QEvent(QEvent.Type.ActivationChange))
    (box,) = window.form.paradigms
    assert (box.currentText(), box.findText("task_new") >= 0) == ("task_one", True)


def test_the_studys_fields_and_schedule_lead_through_a_session(open_launcher, study):
    (study.root / "study.toml").write_text(
        "schedule = [{day = 1, paradigms = ['task_one']}, {day = 2, paradigms = ['task_two']}]\n"
        "[fields]\nage = { min = 18 }\ngroup = ['a', 'b']\n"
    )
    window = open_launcher("task_two", "task_stops")
    form = window.form
    assert (form.next_note.text(), window.status.text()) == (
        "Day 1: task_one",
        "Start needs: age, group.",
    )
    form.next_button.click()
    assert settle(window).form.read().paradigms == ("task_one",)
    form.fields.boxes["group"].setCurrentText("b")
    form.fields.boxes["age"].setText("7")
    assert not window.buttons["Start"].isEnabled()
    form.fields.boxes["age"].setText("70")
    click(window, "Start")
    header, row = settle(window).people.table
    assert dict(zip(header, row, strict=True))["Sessions"] == "1: task_one"
    assert form.next_note.text().startswith("Day 2, due")
    started = json.loads((study.root / "commands.jsonl").read_text().splitlines()[0])
    assert started[-2:] == ["--field=age=70", "--field=group=b"]
    form.subject.setText("P2")
    assert settle(window).form.fields.read() == {}
    (study.root / "rehearsal/participants.tsv").write_text(
        "participant_id\tage\tgroup\nP1\t70\tb\n"
    )
    window.people.cellClicked.emit(0, 0)
    assert settle(window).buttons["Start"].isEnabled()
    assert form.fields.boxes["age"].isReadOnly()
