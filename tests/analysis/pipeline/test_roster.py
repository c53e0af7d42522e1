import pandas as pd
import pytest

from autonomic.core.errors import UserError
from autonomic_analysis.pipeline.roster import (
    Entry,
    exclude_runs,
    find_folder,
    open_study,
    read_roster,
)
from autonomic_analysis.readers import Run
from autonomic_analysis.report.record import AnalysisManifest, save_report


def make_run(dataset, subject, session="01"):
    return Run(dataset, subject, session, "task", "01", f"sub-{subject}_ses-{session}")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("participant_id\tgroup\nsub-01\tLäsion\nsub-02\tLäsion\nsub-03\tn/a\n", "utf-8"),
        ("Study\n\nParticipant ID;Group \r\n1;Läsion\r\nSUB-02; läsion\r\n3;\r\n;\r\n", "cp1252"),
        ("group,participant_id,exclude\nLäsion,01,FALSE\nLäsion,02,no\n", "utf-16"),
    ],
)
def test_groups_are_read_however_the_table_was_saved(tmp_path, text, encoding):
    (tmp_path / "participants.tsv").write_bytes(text.encode(encoding))
    roster = read_roster(tmp_path, [make_run(tmp_path, x) for x in ("01", "02", "03")])
    assert [(x.group, x.excluded) for x in roster] == [("Läsion", ""), ("Läsion", ""), ("", "")]


def test_phases_and_exclusions_come_from_the_sessions_table(tmp_path):
    (tmp_path / "sub-01").mkdir()
    text = "session_id\tphase\texclude\nses-01\tpre\t\nses-02\tpost\tfell asleep\n"
    (tmp_path / "sub-01" / "sub-01_sessions.tsv").write_text(text, encoding="utf-8")
    first, second = read_roster(tmp_path, [make_run(tmp_path, "01", x) for x in ("01", "02")])
    assert (first.phase, first.excluded, second.phase) == ("pre", "", "post")
    assert "fell asleep" in second.excluded


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name\tgroup\n01\ta\n", "no column 'participant_id'"),
        ("participant_id\tgroup\n01\ta\n1\tb\n", "row 3.*twice"),
    ],
)
def test_a_mistake_in_the_table_is_named(tmp_path, text, message):
    (tmp_path / "participants.tsv").write_text(text, encoding="utf-8")
    with pytest.raises(UserError, match=message):
        read_roster(tmp_path, [make_run(tmp_path, "01")])


def test_false_starts_and_broken_runs_are_left_out(tmp_path):
    records = [
        AnalysisManifest("x", trials=n, status=s)
        for n, s in ((20, "completed"), (12, "stopped"), (3, "stopped"))
    ]
    entries = [
        Entry(make_run(tmp_path, "01"), record=record) for record in (*records, AnalysisManifest())
    ]
    reasons = [entry.excluded for entry in exclude_runs(entries, {})]
    assert reasons == ["", "", "stopped after 3 of 20 trials", "could not be analysed"]
    assert exclude_runs(entries, {"least_trials_percent": 80})[1].excluded


def test_one_subject_s_sessions_are_the_units_and_unfit_sections_are_left_out(tmp_path):
    entries = []
    for session, unfit in (("01", {}), ("02", {"Heart": "noisy"})):
        run = make_run(tmp_path, "m1", session)
        record = AnalysisManifest("x", {"measures": "", "beats": "Heart"}, unfit=unfit)
        measures = pd.DataFrame({"section": ["Heart", "Pupil"], "condition": ["01", "NA"]})
        tables = {"measures": measures, "beats": pd.DataFrame({"time_s": [1]})}
        save_report(find_folder(run) / "report.html", "", tables, record)
        entries.append(Entry(run, record=record))
    study = open_study("task", entries, {})
    assert study.unit == "session"
    assert list(study.table("beats")["subject"]) == ["m1_ses-01"]
    assert list(study.table("measures")["condition"]) == ["01", "NA", "NA"]
    assert study.table("absent").empty


def test_with_no_finished_run_the_longest_is_the_measure(tmp_path):
    records = [AnalysisManifest("x", trials=count, status="stopped") for count in (0, 7, 150)]
    entries = [Entry(make_run(tmp_path, f"0{n}"), record=x) for n, x in enumerate(records)]
    assert [entry.excluded for entry in exclude_runs(entries, {})] == [
        "stopped before its first trial",
        "stopped after 7 of 150 trials",
        "",
    ]


@pytest.mark.parametrize(
    ("mark", "excluded"),
    [(no, False) for no in ("ONWAAR", "FALSKT", "ЛОЖЬ", "nee", "YANLIŞ", "off", "0,0", "-", "NA")]
    + [(yes, True) for yes in ("WAAR", "ИСТИНА", "x", "1", "no signal")],
)
def test_no_in_any_language_keeps_a_participant(tmp_path, mark, excluded):
    text = f"participant_id\texclude\nsub-01\t{mark}\n"
    (tmp_path / "participants.tsv").write_text(text, encoding="utf-8")
    (entry,) = read_roster(tmp_path, [make_run(tmp_path, "01")])
    assert bool(entry.excluded) == excluded


@pytest.mark.parametrize(
    ("heading", "advice"),
    [
        ("exclusion", "under 'exclude'."),
        ("exlude", "under 'exclude'."),
        ("grup", "under 'group'."),
        ("phase", "under 'phase' in each participant's sessions table."),
        ("age", None),
        ("handedness", None),
    ],
)
def test_a_column_that_looks_meant_for_the_analysis_is_named(tmp_path, capsys, heading, advice):
    text = f"participant_id\tgroup\t{heading}\nsub-01\tn/a\tyes\n"
    (tmp_path / "participants.tsv").write_text(text, encoding="utf-8")
    read_roster(tmp_path, [make_run(tmp_path, "01")])
    said = capsys.readouterr().err
    assert (f"column C: '{heading}' is not read" in said and advice in said) if advice else not said


def test_a_group_s_name_is_not_taken_for_a_number(tmp_path):
    (tmp_path / "participants.tsv").write_text("participant_id\tgroup\n01\t1,2\n", encoding="utf-8")
    assert read_roster(tmp_path, [make_run(tmp_path, "01")])[0].group == "1,2"
