import json
import time

import pytest

from autonomic.core import layout
from autonomic.core.dataset import describe_dataset
from autonomic.core.errors import UserError


def begin(dataset, subject, session=1, simulated=False):
    run = layout.claim_run(dataset, subject, session, "white_noise", simulated=simulated)
    (run.source / "journal-1.jsonl").touch()
    return run


@pytest.mark.parametrize("code", ["007", "7", "P12", "monkeyB"])
def test_a_code_is_kept_as_typed(tmp_path, code):
    layout.check_subject(code, tmp_path)
    assert begin(tmp_path, code).stem == f"sub-{code}_ses-01_task-whitenoise_run-01"


@pytest.mark.parametrize(
    ("code", "offered"),
    [("P 12", "P12"), ("José", "Jose"), ("sub-01", "01"), ("../x", "x"), ("", "01"), ("1\n", "1")],
)
def test_a_code_that_cannot_be_kept_is_refused_with_another_offered(code, offered):
    with pytest.raises(UserError, match=f"such as '{offered}'"):
        layout.check_subject(code)


def test_codes_that_look_alike_are_never_merged(tmp_path, capsys):
    begin(tmp_path, "P007")
    with pytest.raises(UserError, match="capitals"):
        layout.check_subject("p007", tmp_path)
    layout.check_subject("P7", tmp_path)
    assert "different participant from 'P007'" in capsys.readouterr().err


def test_a_day_is_a_session(tmp_path):
    assert layout.next_session(tmp_path, "01") == 1
    run = begin(tmp_path, "01", session=3)
    assert layout.next_session(tmp_path, "01") == 3
    opening = {"type": "start", "wall_time": time.time() - 2 * 86400}
    (run.source / "journal-1.jsonl").write_text(json.dumps(opening) + "\n")
    assert layout.next_session(tmp_path, "01") == 4
    (tmp_path / "sub-01" / "ses-07").mkdir(parents=True)  # its raw data was archived
    assert layout.next_session(tmp_path, "01") == 8


@pytest.mark.parametrize("simulated", [True, False])
def test_simulated_and_real_data_never_share_a_dataset(tmp_path, simulated):
    begin(tmp_path, "01", simulated=simulated)
    layout.check_dataset(tmp_path, simulated=simulated)
    with pytest.raises(UserError, match="another --out"):
        layout.check_dataset(tmp_path, simulated=not simulated)


def test_notes_and_formulas_in_participants_tsv_stay_text_session_after_session(tmp_path):
    table = tmp_path / "participants.tsv"
    table.write_text("participant_id\tgroup\tdays\nsub-01\t=1+1\t1,2\n", encoding="utf-8")
    facts = {"Simulated": False, "Version": "1", "Species": "human", "StartedAt": None}
    for subject in ("02", "03"):
        describe_dataset(tmp_path, subject, "01", begin(tmp_path, subject).source, facts)
    assert table.read_text("utf-8").splitlines()[1] == "sub-01\t'=1+1\t1,2"


def test_what_a_user_wrote_in_participants_tsv_survives_the_next_session(tmp_path):
    table = tmp_path / "participants.tsv"
    table.write_text("participant_id;group;age\nsub-01;Kontrolle ä;31\n", encoding="cp1252")
    facts = {"Simulated": False, "Version": "1", "Species": "human", "StartedAt": None}
    describe_dataset(tmp_path, "02", "01", begin(tmp_path, "02").source, facts)
    assert table.read_text("utf-8").splitlines() == [
        "participant_id\tgroup\tage",
        "sub-01\tKontrolle ä\t31",
        "sub-02\tn/a\tn/a",
    ]
