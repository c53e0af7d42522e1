import gzip

import numpy as np
import pandas as pd
import pytest

from autonomic.core.errors import UserError
from autonomic_analysis.readers import read_recording

ECG = np.round(np.sin(np.arange(200) / 7), 4)
ROWS = [f"{value},{2 * (50 <= row < 55)}" for row, value in enumerate(ECG)]
CLEAN = "\n".join(["ECG,stim", *ROWS, ""])


def read(tmp_path, content, name="signals.csv", **options):
    path = tmp_path / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_recording(path, **options)


def timed(times, name="time"):
    return "\n".join([f"{name},ECG", *(f"{time},{np.sin(i)}" for i, time in enumerate(times)), ""])


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        gzip.compress(CLEAN.encode()),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\n\n"),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " ; ").replace(".", ","),
        CLEAN.replace("-", "−"),
        CLEAN.replace("stim\n", "stim\nmV,V\n"),
        CLEAN.replace(ROWS[9], f"{ROWS[9]}\n,"),
        CLEAN.replace(ROWS[9], f"{ROWS[9]}\nECG,stim"),
        CLEAN.replace(",0\n", ",\n"),
        CLEAN.replace(",0\n", "\n"),
        "# " + CLEAN,
        "Exported by a recorder\n\n" + CLEAN + "\nEnd of file\n",
        pd.DataFrame({"ECG": ECG, "stim": [int(row[-1]) for row in ROWS]}).to_csv(),
    ],
    ids=range(22),
)
def test_any_way_of_saving_gives_the_same_recording(tmp_path, content):
    recording = read(tmp_path, content, rate_hz=100)
    assert [(each.name, each.kind) for each in recording.signals] == [
        ("ECG", "ecg"),
        ("stim", "marker"),
    ]
    np.testing.assert_allclose(recording.signals[0].values, ECG, atol=1e-6)
    assert recording.events[["onset", "trial", "trial_type", "value"]].values.tolist() == [
        [0.5, 1, "2", 2]
    ]


def test_a_workbook_is_read_too(tmp_path):
    pd.DataFrame({"ECG": ECG}).to_excel(tmp_path / "a.xlsx", index=False)
    values = read_recording(tmp_path / "a.xlsx", rate_hz=100).signals[0].values
    np.testing.assert_allclose(values, ECG, atol=1e-6)


def test_a_file_with_no_header_keeps_its_first_row(tmp_path):
    recording = read(tmp_path, "\n".join(ROWS), rate_hz=100, kinds={"ecg": "0"})
    assert (recording.first("ecg").name, len(recording.first("ecg").values)) == ("ch0", 200)


def test_units_come_from_their_row_or_the_name(tmp_path):
    recording = read(tmp_path, "Time,ECG,EDA (uS)\nms,mV,\n0,1,2\n4,1,2\n8,1,2\n")
    assert [(each.units, each.rate_hz) for each in recording.signals] == [("mV", 250), ("uS", 250)]


def test_a_labchart_export_is_understood(tmp_path):
    heading = "Interval=\t0.01 s\nTimeFormat=\tStartOfBlock\n"
    heading += "ChannelTitle=\tECG\tPulse\nUnitName=\tmV\tV\n"
    rows = [f"{row / 100}\t{value}\t1" + "\t#* go" * (row == 9) for row, value in enumerate(ECG)]
    recording = read(tmp_path, heading + "\n".join(rows))
    assert [(s.kind, s.units, s.rate_hz) for s in recording.signals] == [
        ("ecg", "mV", 100),
        ("ppg", "V", 100),
    ]


@pytest.mark.parametrize("missing", ["", "NaN", "n/a", "#N/A", '""'])
@pytest.mark.parametrize("rest", ["", ",1"])
def test_a_missing_cell_keeps_its_place(tmp_path, missing, rest):
    lines = ["ECG" + rest.replace("1", "b"), *(f"{cell}{rest}" for cell in [1, 2, missing, 4, 5])]
    values = read(tmp_path, "\n".join(lines), rate_hz=1).signals[0].values
    np.testing.assert_array_equal(values, [1, 2, np.nan, 4, 5])


def test_a_run_of_blank_rows_is_missing_time(tmp_path):
    recording = read(tmp_path, "a,b\n1,1\n,\n,\n,\n5,5\n\n\n", rate_hz=1)
    np.testing.assert_array_equal(recording.signals[0].values, [1, np.nan, np.nan, np.nan, 5])
    assert "line 3" in recording.notes[0]


@pytest.mark.parametrize(
    ("times", "name", "rate_hz"),
    [
        (np.round(np.arange(2000) / 360, 3), "time", 360),
        (np.round(np.arange(2000) / 1000, 2), "Time (s)", 1000),
        (np.arange(2000) * 2, "time_ms", 500),
        (1.7e9 + np.arange(2000) / 128, "timestamp", 128),
        (np.arange(2000) / 6000, "min", 100),
        (pd.date_range("2026-01-01 23:59:59", periods=999, freq="4ms"), "Timestamp", 250),
        (pd.date_range("2026-01-01 23:59:59", periods=999, freq="4ms").time, "Time", 250),
    ],
)
def test_the_rate_comes_from_a_time_column(tmp_path, times, name, rate_hz):
    (signal,) = read(tmp_path, timed(times, name)).signals
    assert (signal.rate_hz, signal.start_s, len(signal.values)) == (rate_hz, 0, len(times))


def test_rows_missing_from_a_time_column_become_a_pause(tmp_path):
    (signal,) = read(tmp_path, timed(np.r_[0:100, 150:300] / 100)).signals
    assert (len(signal.values), signal.recorded_samples) == (300, 250)
    assert np.flatnonzero(np.isnan(signal.values)).tolist() == list(range(100, 150))
    assert signal.pauses == (pytest.approx((1.0, 1.5)),)


def test_labels_in_a_column_become_events(tmp_path):
    events = read(
        tmp_path, "ECG,who,event\n1,S1,\n2,S1,go\n3,S1,go\n4,S1,\n5,S1,stop\n", rate_hz=1
    ).events
    assert events[["onset", "trial_type"]].values.tolist() == [[1, "go"], [4, "stop"]]


def test_a_last_line_cut_short_is_named_and_left_out(tmp_path, capsys):
    assert len(read(tmp_path, CLEAN[:-5], rate_hz=100).signals[0].values) == 199
    assert "truncated" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("content", "rate_hz", "cause"),
    [
        (CLEAN, None, "--rate 1000"),
        (CLEAN, -5, "not a sampling rate"),
        (timed(range(50)), None, "seconds, milliseconds or samples"),
        (timed(np.arange(50) / 100, "time_s"), 250, "disagrees"),
        (timed([0, 0.1, 0.2, 0.1, 0.3]), None, "line 5.*back in time"),
        (timed([0, 0.1, 0.2, 0.3, 9e9]), None, "line 6.*jumps"),
        (CLEAN.replace(ROWS[9], "oops,0"), 100, "line 11, column 'ECG': 'oops'"),
        (CLEAN.replace(ROWS[9], "0,5,0"), 100, "line 11: it has 3 cells"),
        (gzip.compress(CLEAN.encode() * 50)[:-30], 100, "truncated"),
        ("ECG,stim\n", 100, "no rows of numbers"),
        ("", 100, "empty"),
    ],
    ids=range(11),
)
def test_a_fault_is_named(tmp_path, content, rate_hz, cause):
    with pytest.raises(UserError, match=cause):
        read(tmp_path, content, rate_hz=rate_hz)


@pytest.mark.parametrize(
    ("name", "kind", "eye", "measure"),
    [
        ("Pupil diameter left", "pupil", "left", "diameter"),
        ("RIGHT_PUPIL_AREA", "pupil", "right", "area"),
        ("pupil_L (mm)", "pupil", "left", "diameter"),
        ("pupil (mm2)", "pupil", "", "area"),
        ("pupil size", "pupil", "", ""),
        ("pupil_validity", "other", "", ""),
    ],
)
def test_a_pupils_name_gives_its_eye_and_measure(tmp_path, name, kind, eye, measure):
    signal = read(tmp_path, CLEAN.replace("ECG", name), rate_hz=100).signals[0]
    assert (signal.kind, signal.eye, signal.measure) == (kind, eye, measure)


def test_a_code_far_below_the_signal_is_missing_but_a_count_among_others_is_not(tmp_path):
    recording = read(tmp_path, "ecg,emg\n1,-900\n-9999,-999\n2,400\n", rate_hz=100)
    np.testing.assert_equal(
        [x.values for x in recording.signals], [[1, np.nan, 2], [-900, -999, 400]]
    )


def test_a_row_of_sample_counts_under_the_header_is_no_sample(tmp_path):
    text = timed(np.arange(200) / 100).replace("ECG\n", "ECG\n,200\n")
    assert len(read(tmp_path, text).signals[0].values) == 200


def test_onsets_from_another_origin_than_the_time_column_are_refused(tmp_path):
    (tmp_path / "events.csv").write_text("onset,trial_type\n0.5,a\n1,b\n")
    with pytest.raises(UserError, match="Add 600 to each onset"):
        read(tmp_path, timed(600 + np.arange(200) / 100), events=tmp_path / "events.csv")


def test_a_signal_with_units_in_its_cells_is_refused_and_not_taken_for_labels(tmp_path):
    with pytest.raises(UserError, match="line 2, column 'pupil': '4 mm' is not a number"):
        read(tmp_path, "pupil,ecg\n4 mm,1\n5 mm,2\n4 mm,3\n", rate_hz=100)
