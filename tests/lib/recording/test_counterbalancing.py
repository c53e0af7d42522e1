"""A participant's number, from their first session on."""

import json
import shutil

import pytest

from autonomic.apps.cli import main
from autonomic.core.layout import claim_run, list_run_folders
from autonomic.recording.counterbalancing import choose_number
from tests.support.studies import read_table, write_task
from tests.support.validator import assert_valid_bids

EMPTIEST = "[counterbalancing]\nassign = 'emptiest'\ncells = 2\n"
SHEET = "trial_type,count,iti_s\nleft or right by participant,1,1\n"


def enter(study, subject, **answers):
    number = choose_number(study, study / "data", subject, answers)
    run = claim_run(study / "data", subject, 1, "task", simulated=True)
    manifest = {"format_version": 2, "counterbalancing": number, "plan": {"subject": subject}}
    (run.source / "run.json").write_text(json.dumps(manifest))
    (run.source / "journal-1.jsonl").touch()
    return number


def test_a_drop_outs_cell_is_filled_and_nobody_moves(tmp_path):
    assert [enter(tmp_path, code) for code in ("01", "02", "P3", "04")] == [1, 2, 3, 4]
    (tmp_path / "study.toml").write_text(EMPTIEST)
    table = "Participant ID;Excluded\n2;fainted\nsub-04;yes\nsub-01;no\n"
    (tmp_path / "data/participants.tsv").write_text(table, "utf-16")
    assert [enter(tmp_path, code) for code in ("05", "07", "08")] == [2, 2, 1]
    assert choose_number(tmp_path, tmp_path / "data", "P3") == 3


def test_each_group_is_filled_on_its_own(tmp_path):
    (tmp_path / "study.toml").write_text(EMPTIEST + "within = 'group'\n[fields]\ngroup = {}")
    enter(tmp_path, "01", group="a")
    (tmp_path / "data/participants.tsv").write_text("participant_id\tgroup\nsub-01\ta\n")
    numbers = [choose_number(tmp_path, tmp_path / "data", "02", {"group": x}) for x in "Ab"]
    assert numbers == [2, 1]


def command(*words):
    with pytest.raises(SystemExit) as stop:
        main(words)
    return stop.value.code


def test_day_two_has_the_same_cell_after_a_rename_and_the_fields_are_kept(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_task(tmp_path, "for trial in session.trials():\n    trial.mark('go')", SHEET)
    fields = "[fields]\nsex = ['female', 'not said']\nexperimenter = { each_session = true }\n"
    (tmp_path / "study.toml").write_text(fields)
    run, data = ("run", "task", "--rig", "simulated", "--fast", "--subject"), tmp_path / "rehearsal"
    assert command(*run, "21", "--field", "sex=Not said", "--field", "experimenter==Jo") == 0
    assert command("rename", "rehearsal", "21", "12") == 0
    assert command(*run, "12", "--session", "2", "--field", "experimenter=Al") == 0
    assert [read_table(x, "beh.tsv").trial_type[0] for x in list_run_folders(data)] == ["left"] * 2
    assert (data / "participants.tsv").read_text().endswith("sex\nsub-12\thuman\tn/a\tnot said\n")
    visits = (data / "sub-12/sub-12_sessions.tsv").read_text().splitlines()
    assert [row.split("\t")[-1] for row in visits] == ["experimenter", "'=Jo", "Al"]
    assert_valid_bids(data)
    shutil.rmtree(data / "sourcedata")
    assert choose_number(tmp_path, data, "12") == 21


def test_too_few_cells_for_the_sheet_are_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_task(tmp_path, "pass", SHEET.replace("left", "up or left"))
    (tmp_path / "study.toml").write_text(EMPTIEST)
    assert "take 3. Set cells to 6." in command("plan", "task")
