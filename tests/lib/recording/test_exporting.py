"""An export never costs better data, and every recorded signal reaches the analysis."""

import shutil

import numpy as np
import pandas as pd
import pytest

import autonomic_analysis as aa
from autonomic.core.errors import UserError
from autonomic.recording.bids import export_run
from autonomic.recording.eeg import export_eeg
from autonomic.recording.exporting import export_stale_runs
from autonomic.recording.grid import Grid
from autonomic.recording.history import count_doses
from autonomic.task.preparing import prepare_resume
from autonomic_analysis.readers import read_eeg
from tests.support.raw_runs import add_stream, add_track, copy_run, cut
from tests.support.studies import read_facts, read_table, run_fast, write_task


@pytest.fixture(params=["format 1", "today's format"])
def run(tmp_path, request):
    return copy_run(tmp_path / "data", exported_again=request.param != "format 1")


def read(run):
    (found,) = aa.find_runs(run.dataset)
    return aa.read_run(found)


def read_files(run, pattern="*"):
    return {p.name: p.read_bytes() for p in run.dataset.glob(f"sub-*/*/*/{pattern}")}


@pytest.mark.parametrize("damage", ["cut", "zeros", "gone"])
def test_a_short_raw_signal_does_not_replace_its_whole_file(run, damage, capsys):
    whole, raw = read(run).first("ecg").values, run.source / "signals" / "daq-1.bin"
    size = raw.stat().st_size
    cut(raw, 0.3)
    if damage == "zeros":
        raw.write_bytes(raw.read_bytes().ljust(size, b"\0"))
    elif damage == "gone":
        raw.unlink()
    run.bids("events.json").unlink()
    export_stale_runs(run.dataset)
    assert "half-copied" in capsys.readouterr().err
    np.testing.assert_array_equal(read(run).first("ecg").values, whole)
    assert "daq" in read(run).info["Lacking"][0]


@pytest.mark.parametrize("raw", ["signals/cap-1.bin", "tracks-1.jsonl"])
def test_nor_does_short_eeg_or_a_short_track_though_no_list_is_left(run, raw, capsys):
    add_stream(run, "cap", ["eeg", "eeg"])
    add_track(run, "flight", height=1)
    export_run(run)
    whole = read_files(run, "*.eeg") | read_files(run, "*.gz")
    cut(run.source / raw, 0.5)
    run.bids("events.json").unlink()
    (run.source / "inventory.json").unlink()
    export_stale_runs(run.dataset)
    assert "half-copied" in capsys.readouterr().err
    assert read_files(run, "*.eeg") | read_files(run, "*.gz") == whole


@pytest.mark.parametrize("has_sidecar", [True, False])
def test_a_short_journal_neither_replaces_the_tables_nor_is_resumed(run, has_sidecar, capsys):
    cut(run.source / "journal-1.jsonl", 0.75)
    if not has_sidecar:
        run.bids("events.json").unlink()
    before = read_files(run)
    export_stale_runs(run.dataset)
    assert "half-copied" in capsys.readouterr().err
    assert read_files(run) == before
    with pytest.raises(UserError, match=r"half-copied.*journal.*cannot be resumed"):
        prepare_resume(run)


def test_doses_counted_from_a_short_journal_come_with_a_warning(run, capsys):
    cut(run.source / "journal-1.jsonl", 0.75)
    count_doses(run.dataset, "01", 1)
    assert "doses may not be counted" in capsys.readouterr().err


def test_a_journal_that_is_gone_is_named(run, capsys):
    (run.source / "journal-1.jsonl").unlink()
    export_stale_runs(run.dataset)
    assert "half-copied" in capsys.readouterr().err


def test_half_copied_raw_data_alone_is_flagged_until_the_copy_is_finished(tmp_path):
    run = copy_run(tmp_path / "data", exported_again=True)
    rows, raw = len(read(run).first("ecg").values), run.source / "signals" / "daq-1.bin"
    data = raw.read_bytes()
    shutil.rmtree(run.dataset / "sub-01")
    raw.write_bytes(data[:50_000].ljust(len(data), b"\0"))
    export_stale_runs(run.dataset)
    assert f"of its {rows:,} samples" in read(run).info["Lacking"][0]
    raw.write_bytes(data)
    export_stale_runs(run.dataset)
    assert (len(read(run).first("ecg").values), read(run).info["Lacking"]) == (rows, [])


def test_a_whole_dataset_is_left_alone_in_silence(run, capsys):
    before = read_files(run)
    export_stale_runs(run.dataset)
    assert (read_files(run), capsys.readouterr().err) == (before, "")


def test_an_edited_table_is_kept_when_it_is_written_again(run):
    edited = run.bids("beh.tsv").read_bytes().replace(b"completed", b"broken")
    run.bids("beh.tsv").write_bytes(edited)
    export_run(run)
    assert [path.read_bytes() for path in run.source.glob("replaced/*beh.tsv")] == [edited]


@pytest.mark.parametrize("files_too", [True, False])
def test_a_renamed_participant_is_not_recreated(run, files_too, capsys):
    folder = (run.dataset / "sub-01").rename(run.dataset / "sub-07")
    for path in list(folder.rglob("sub-01*")) if files_too else []:
        path.rename(path.with_name(path.name.replace("sub-01", "sub-07")))
    export_stale_runs(run.dataset)
    assert "was renamed" in capsys.readouterr().err
    assert [found.subject for found in aa.find_runs(run.dataset)] == ["07"]
    assert len(read(run).trials) == 3
    with pytest.raises(UserError, match="was renamed"):
        prepare_resume(run)


def test_another_recording_under_the_runs_name_is_not_overwritten(run, capsys):
    sidecar = run.bids("events.json")
    began = read_facts(run)["StartedAt"].encode()
    sidecar.write_bytes(sidecar.read_bytes().replace(began, b"2020-01-01T10:00:00"))
    with (run.source / "journal-1.jsonl").open("ab") as file:
        file.write(b'{"type": "state", "state": "running"}\n')
    before = read_files(run)
    export_stale_runs(run.dataset)
    assert "of another recording" in capsys.readouterr().err
    assert read_files(run) == before


def test_every_channel_of_two_streams_with_eeg_reaches_the_analysis(run):
    add_stream(run, "cap", ["eeg", "eeg", "eeg"])
    add_stream(run, "mixed", ["emg", "eeg", "marker"])
    export_stale_runs(run.dataset)
    beside = [(s.kind, s.values[0]) for s in read(run).signals if s.name.startswith("mixed")]
    assert beside == [("emg", 1), ("marker", 3)]
    eeg = read_eeg(aa.find_runs(run.dataset)[0]).of_kind("eeg")
    assert [signal.name for signal in eeg] == ["capeeg0", "capeeg1", "capeeg2", "mixedeeg1"]
    assert [signal.values[0] for signal in eeg] == pytest.approx([1, 2, 3, 2])


@pytest.mark.parametrize("is_whole", [True, False])
def test_format_1_is_mended_unless_its_eeg_file_is_the_last_whole_copy(tmp_path, is_whole):
    run = copy_run(tmp_path / "data", exported_again=False)
    add_stream(run, "cap", ["eeg", "eeg", "eeg"])
    add_stream(run, "mixed", ["emg", "eeg"])
    export_eeg(run, Grid([run.source / "signals" / "mixed-1.bin"], []), "", 0, 50)
    sidecar = run.bids("eeg.json", "eeg")
    sidecar.write_bytes(sidecar.read_bytes().replace(b'"Stream": "mixed",', b""))
    cut(run.source / "signals" / "mixed-1.bin", 1 if is_whole else 0.5)
    export_stale_runs(run.dataset)
    eeg = read_eeg(aa.find_runs(run.dataset)[0])
    assert max(len(s.values) for s in eeg.signals if s.name.startswith("mixedeeg")) == 1000
    assert (eeg.signals[0].name == "capeeg0") == is_whole


def test_a_track_with_a_streams_name_is_saved_beside_it(run):
    add_stream(run, "eda", ["eda"])
    add_track(run, "eda", level=7, timestamp=8, StartTime=9)
    export_stale_runs(run.dataset)
    recording = read(run)
    np.testing.assert_array_equal(recording.first("eda").values, np.ones(1000))
    tracked = {signal.name: signal.values[0] for signal in recording.of_kind("other")}
    assert tracked == {"level": 7, "timestamp": 8, "StartTime_": 9}
    assert "edatrack" in recording.info["Streams"]


def test_a_channel_added_at_a_resume_is_kept(run):
    add_stream(run, "box", ["ppg"])
    add_stream(run, "box", ["ppg", "eda"], part=2, start_s=20)
    export_run(run)
    assert pd.Series(read(run).first("eda").values).value_counts().to_dict() == {2: 1000}


@pytest.mark.usefixtures("display")
def test_the_events_table_gives_each_rewards_volume(tmp_path):
    body = "for trial in session.trials():\n    trial.mark('cue')\n"
    write_task(tmp_path, body + "    trial.reward(0.1 * trial.number)")
    events = read_table(run_fast(tmp_path).run, "events.tsv").dropna(subset="event_volume_ml")
    assert list(events.event_kind) == ["reward"] * 3
    assert list(events.event_volume_ml) == [0.1, 0.2, 0.3]
