from pathlib import Path

import numpy as np
import pytest

from autonomic.core.errors import UserError
from autonomic_analysis.readers import find_runs, read_eeg, read_run
from tests.analysis.readers import made_files

EVENTS = {"onset": [1.0, 2.0, 3.0], "trial_type": ["01", "None", None]}


def test_a_run_with_no_signals_opens(tmp_path):
    made_files.write_run(tmp_path, EVENTS)
    (run,) = find_runs(tmp_path)
    assert (run.subject, run.session, run.paradigm, run.run) == ("01", "01", "white_noise", "01")
    recording = read_run(run)
    assert recording.signals == []
    assert recording.events["trial_type"].fillna("-").tolist() == ["01", "None", "-"]
    assert read_eeg(run) is None


def test_streams_keep_their_clock_kinds_gaps_and_blinks(tmp_path):
    stem = made_files.write_run(tmp_path, EVENTS)
    clock = {"SamplingFrequency": 99.99, "StartTime": -0.5}
    made_files.write_stream(
        f"{stem}_recording-daq_physio",
        {"chest": [1, np.nan, 3]},
        chest={"Units": "mV", "ChannelKind": "ecg"},
        Gaps=[[-0.49, -0.48]],
        **clock,
    )
    eye = {"timestamp": [-0.5], "x_coordinate": [1], "y_coordinate": [2], "pupil_size": [900]}
    made_files.write_stream(
        f"{stem}_recording-eye1_physio",
        eye,
        RecordedEye="left",
        pupil_size={"Measure": "area"},
        **clock,
    )
    marks = {
        "onset": [1.5, 2],
        "duration": [0.1, None],
        "trial_type": ["blink", None],
        "message": [None, "go"],
    }
    made_files.write_stream(f"{stem}_recording-eye1_physioevents", marks, OnsetSource="timestamp")
    (run,) = find_runs(tmp_path)
    recording = read_run(run)
    ecg, pupil = recording.first("ecg"), recording.first("pupil")
    assert [each.kind for each in recording.signals] == ["ecg", "gaze_x", "gaze_y", "pupil"]
    np.testing.assert_array_equal(ecg.values, np.float32([1, np.nan, 3]), strict=True)
    assert (ecg.rate_hz, ecg.start_s, ecg.units, ecg.pauses) == (
        99.99,
        -0.5,
        "mV",
        ((-0.49, -0.48),),
    )
    assert (pupil.eye, pupil.measure) == ("left", "area")
    assert recording.blinks.values.tolist() == [[1.5, 0.1, "left"]]
    assert recording.messages.values.tolist() == [[2, "go"]]
    assert list(recording.info["Streams"]) == ["daq", "eye1"]
    assert len(run.files) == 8


def test_eeg_is_read_on_request_on_the_session_clock(tmp_path):
    stem = made_files.write_run(tmp_path, EVENTS)
    path = stem.parent.parent / "eeg" / f"{stem.name}_eeg.vhdr"
    path.parent.mkdir()
    made_files.write_brainvision(path, np.full((100, 2), 12.5), 250, ["Cz", "A1"])
    made_files.write_json(path.with_suffix(".json"), {"StartTime": 4.0})
    (run,) = find_runs(tmp_path)
    assert read_run(run).signals == []
    signals = read_eeg(run).of_kind("eeg")
    assert [(each.start_s, each.rate_hz, each.values[0]) for each in signals] == [
        (4, 250, 12.5)
    ] * 2


def test_a_newer_format_is_refused_with_the_remedy(tmp_path):
    made_files.write_run(tmp_path, EVENTS, FormatVersion=99)
    with pytest.raises(UserError, match=r"format version 99.*Update autonomic"):
        read_run(find_runs(tmp_path)[0])


@pytest.mark.parametrize(
    ("ending", "content", "cause"),
    [
        ("events.json", b"{", "not valid JSON"),
        ("events.tsv", b"", "not the table that was saved"),
        ("events.tsv", b"onset\n1\n", "no column duration"),
        ("recording-daq_physio.tsv.gz", b"1\n2\n", "not gzipped"),
    ],
)
def test_a_damaged_run_is_listed_and_fails_alone(tmp_path, ending, content, cause):
    stem = made_files.write_run(tmp_path, EVENTS)
    made_files.write_stream(f"{stem}_recording-daq_physio", {"a": [1]}, SamplingFrequency=1)
    made_files.write_run(tmp_path, EVENTS, subject="02")
    Path(f"{stem}_{ending}").write_bytes(content)
    damaged, sound = find_runs(tmp_path)
    assert len(read_run(sound).events) == 3
    with pytest.raises(UserError, match=cause):
        read_run(damaged)


def test_a_signal_file_that_has_gone_is_not_passed_over(tmp_path):
    stem = f"{made_files.write_run(tmp_path, EVENTS)}_recording-daq_physio"
    made_files.write_stream(stem, {"ecg": [1, 2]}, SamplingFrequency=100, StartTime=0)
    Path(f"{stem}.tsv.gz").unlink()
    with pytest.raises(UserError, match=r"physio.tsv.gz is missing.*delete sub-01.*events.json"):
        read_run(find_runs(tmp_path)[0])
