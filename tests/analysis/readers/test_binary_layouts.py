"""The binary layouts that we parse, on files written from their makers' descriptions."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from autonomic.core.errors import UserError
from autonomic_analysis.readers import read_recording
from tests.analysis.readers import made_files

WAVE = np.round(900 * np.sin(np.arange(1000) / 9))
seeded = settings(
    max_examples=30,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


def list_events(recording):
    return recording.events[["onset", "trial_type"]].round(6).to_numpy().tolist()


@seeded
@given(
    count=st.integers(1, 29),
    high=st.booleans(),
    marks=st.dictionaries(st.integers(1, 99), st.sampled_from(["", "tone", "Geräusch"])),
)
def test_windaq_gives_back_its_samples_and_markers(tmp_path, count, high, marks):
    words = np.random.default_rng(count).integers(-(2**15), 2**15, (100, count))
    markers = [(0, 0, ""), *((sample, None, text) for sample, text in sorted(marks.items()))]
    path = made_files.write_windaq(tmp_path / "a.wdq", words, 50, ["ECG"], markers, high)
    recording = read_recording(path)
    steps = words / 4 if high else np.floor(words / 4)
    found = np.column_stack([signal.values for signal in recording.signals])
    assert np.array_equal(found, 0.5 * steps + np.arange(count))
    assert (recording.signals[0].kind, recording.signals[0].units) == ("ecg", "Volt")
    assert list_events(recording) == [[at / 50, text or "marker"] for at, _, text in markers[1:]]


def test_windaq_storing_that_was_suspended_is_a_pause(tmp_path):
    markers = [(0, 3, ""), (200, 5, "on time"), (500, 68, ""), (600, None, "tone")]
    recording = read_recording(
        made_files.write_windaq(tmp_path / "a.wdq", WAVE[:, None], 100, ["ECG"], markers)
    )
    assert recording.first("ecg").pauses == ((5, 65),)
    assert list_events(recording) == [[2, "on time"], [66, "tone"]]


@pytest.mark.parametrize("version", ["4", "5", "7.3"])
def test_acqknowledge_is_read_in_every_version_of_matlab(tmp_path, version):
    variables = {"data": np.c_[WAVE, -WAVE], "isi": 0.5, "isi_units": ["ms"], "start_sample": 0.0}
    variables |= {"labels": ["EDA100C", "ECG"], "units": ["microsiemens", "mV"]}
    eda, ecg = read_recording(made_files.write_mat(tmp_path / "a.mat", variables, version)).signals
    assert (eda.kind, ecg.name, ecg.units, ecg.rate_hz) == ("eda", "ECG", "mV", 2000)
    assert np.array_equal(ecg.values, -WAVE)


def make_labchart():
    """Two blocks a minute apart. The first channel is slower, and the third is off in block 1."""
    return {
        "data": WAVE[None, :820],
        "datastart": [[1.0, 221], [21, 241], [-1, 441]],
        "dataend": [[20.0, 240], [220, 440], [-1, 640]],
        "samplerate": [[10.0, 10], [100, 100], [0, 100]],
        "titles": ["GSR", "ECG", "EMG"],
        "unittext": ["mV", "S"],
        "unittextmap": [[2.0, 2], [1, 1], [-1, 1]],
        "tickrate": [[100.0], [100]],
        "blocktimes": [[738000.5, 738000.5 + 60 / 86_400]],
        "com": [[-1.0, 1, 50, 1, 2], [2, 2, 150, 1, 1]],
        "comtext": ["noise", "tone"],
    }


@pytest.mark.parametrize("version", ["4", "5", "7.3"])
def test_labchart_blocks_keep_their_times_rates_and_comments(tmp_path, version):
    recording = read_recording(made_files.write_mat(tmp_path / "a.mat", make_labchart(), version))
    eda, ecg, emg = recording.signals
    assert (eda.rate_hz, eda.units, eda.values[1]) == (10, "uS", WAVE[1] * 1e6)
    assert (ecg.pauses, emg.pauses) == (((2, 60),), ((0, 60),))
    assert np.array_equal(ecg.values[6000:], WAVE[240:440])
    assert list_events(recording) == [[0.5, "tone"], [61.5, "noise"]]


def test_labchart_integers_are_scaled_and_a_days_pause_is_shortened(tmp_path):
    variables = make_labchart() | {"blocktimes": [[738000.5, 738001.5]]}
    variables["data"] = variables["data"].astype(np.int16)
    variables |= {"scaleoffset": np.full((3, 2), 32000.0), "scaleunits": np.full((3, 2), 0.5)}
    recording = read_recording(made_files.write_mat(tmp_path / "a.mat", variables, "5"))
    assert np.array_equal(recording.first("ecg").values[1200:], (WAVE[240:440] + 32000) / 2)
    assert "Block 2 has no date within an hour" in recording.notes[0]


def test_labcharts_simple_format_is_read(tmp_path):
    variables = {"data_block1": [WAVE, -WAVE], "ticktimes_block1": [np.arange(1000) / 200]}
    variables |= {"titles_block1": ["ECG", "Resp"], "units_block1": ["V", "V"]}
    variables |= {"comtick_block1": [[201.0]], "comtext_block1": ["tone"]}
    recording = read_recording(made_files.write_mat(tmp_path / "a.mat", variables, "4"))
    assert np.array_equal(recording.first("respiration").values, -WAVE)
    assert (recording.first("ecg").rate_hz, list_events(recording)) == (200, [[1, "tone"]])


def write_iohub(path, sessions=1):
    tables = pytest.importorskip("tables")
    fields = [("time", "f8"), ("status", "u1"), ("session_id", "u4")]
    for side in ("left", "right"):
        fields += [(f"{side}_{name}", "f4") for name in ("gaze_x", "gaze_y")]
        for name in (f"{side}_pupil_measure1", f"{side}_pupil_measure2"):
            fields += [(name, "f4"), (f"{name}_type", "u1")]
    rows = np.zeros(600, fields)
    rows["time"] = 20 + np.arange(600) / 60 + 5 * (np.arange(600) >= 300)
    rows["session_id"], rows["status"][[10, 11, 12]] = np.arange(600) % sessions, [2, 20, 22]
    for side in ("left", "right"):
        rows[f"{side}_pupil_measure1"], rows[f"{side}_pupil_measure1_type"] = 30, 71
        rows[f"{side}_pupil_measure2"], rows[f"{side}_pupil_measure2_type"] = 4, 77
    sent = np.array([(21, 0.5, b"tone")], [("time", "f8"), ("msg_offset", "f4"), ("text", "S128")])
    with tables.open_file(path, "w") as file:
        for where, name, table in [
            ("eyetracker", "BinocularEyeSampleEvent", rows),
            ("eyetracker", "MonocularEyeSampleEvent", rows[:0]),
            ("experiment", "MessageEvent", sent),
        ]:
            file.create_table(f"/data_collection/events/{where}", name, table, createparents=True)
    return path


def test_iohub_honours_each_eyes_status_and_keeps_its_clock(tmp_path):
    recording = read_recording(write_iohub(tmp_path / "a.hdf5"))
    left, right = recording.of_kind("pupil")
    assert (left.eye, left.units, left.values[0], left.start_s) == ("left", "mm", 4, 20)
    lost = [np.flatnonzero(np.isnan(eye.values[:300])).tolist() for eye in (left, right)]
    assert lost == [[11, 12], [10, 12]]
    np.testing.assert_allclose(left.pauses, [(25, 30)])
    assert list_events(recording) == [[21.5, "tone"]]
    with pytest.raises(UserError, match="holds 2 sessions"):
        read_recording(write_iohub(tmp_path / "a.hdf5", sessions=2))


def write_pldata(path):
    msgpack = pytest.importorskip("msgpack")

    def write(file, data):
        file.write_bytes(b"".join(msgpack.packb(("topic", msgpack.packb(x))) for x in data))

    frames = [
        {"timestamp": 900 + index / 120, "id": eye, "confidence": float(index != 7), "diameter": 30}
        | model
        for index in range(120)
        for eye in (0, 1)
        for model in ({}, {"diameter_3d": 3 + eye})
    ]
    write(path, frames)
    np.save(path.with_name("pupil_timestamps.npy"), [frame["timestamp"] for frame in frames])
    write(path.with_name("annotation.pldata"), [{"timestamp": 900.5, "label": "tone"}])
    return path


def test_pupil_capture_gives_each_eye_once_in_millimetres(tmp_path):
    recording = read_recording(write_pldata(tmp_path / "pupil.pldata"))
    left, right = recording.signals
    assert (left.rate_hz, len(left.values), left.values[0], right.values[0]) == (120, 120, 4, 3)
    assert np.flatnonzero(np.isnan(left.values)).tolist() == [7]
    assert list_events(recording) == [[0.5, "tone"]]


def test_an_xdf_dropout_of_a_few_seconds_is_not_closed_up(tmp_path):
    times = np.arange(1000) / 100 + 3 * (np.arange(1000) >= 400)
    path = made_files.write_xdf(tmp_path / "a.xdf", [("ECG", 100, times, WAVE)])
    np.testing.assert_allclose(read_recording(path).first("ecg").pauses, [(4, 7)])


def test_a_renamed_copy_of_brainvision_reads_its_own_samples(tmp_path):
    made_files.write_brainvision(tmp_path / "a.vhdr", WAVE[:, None], 100, ["ECG"])
    for suffix in (".vhdr", ".vmrk"):
        (tmp_path / f"Müller{suffix}").write_bytes((tmp_path / f"a{suffix}").read_bytes())
    (-WAVE).astype("<f4").tofile(tmp_path / "Müller.eeg")
    recording = read_recording(tmp_path / "Müller.vhdr")
    np.testing.assert_allclose(recording.first("ecg").values, -WAVE, atol=1e-3)
    assert [file.name for file in recording.info["Companions"]] == ["Müller.eeg", "Müller.vmrk"]


WRITERS = {
    "a.wdq": lambda path: made_files.write_windaq(path, WAVE[:, None], 100, ["ECG"], [(0, 0, "a")]),
    "4.mat": lambda path: made_files.write_mat(path, make_labchart(), "4"),
    "5.mat": lambda path: made_files.write_mat(path, make_labchart(), "5"),
    "a.hdf5": write_iohub,
    "pupil.pldata": write_pldata,
}


@pytest.mark.parametrize("name", WRITERS)
@settings(seeded, max_examples=12)
@given(share=st.floats(0.01, 0.7))
def test_a_file_that_is_cut_short_is_never_read_in_silence(tmp_path, name, share):
    path = WRITERS[name](tmp_path / name)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    try:
        said = " ".join(read_recording(path).notes)
    except UserError as error:
        said = str(error)
    assert "truncated" in said or "cut short" in said


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig", "cp1252"])
def test_a_brainvision_header_may_be_saved_by_any_editor(tmp_path, encoding):
    path = made_files.write_brainvision(tmp_path / "a.vhdr", WAVE[:, None], 100, ["ECG"])
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    np.testing.assert_allclose(read_recording(path).first("ecg").values, WAVE, atol=1e-3)
