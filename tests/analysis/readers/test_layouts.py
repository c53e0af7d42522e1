"""Each vendor's text export, rebuilt from its description, gives the values that went into it."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from autonomic.core.errors import UserError
from autonomic_analysis.readers import find_channel, read_recording, text

WAVE = np.round(np.sin(np.arange(400) / 7), 4)
PUPIL = np.round(4 + WAVE / 10, 3)
seeded = settings(max_examples=20, derandomize=True, deadline=None, database=None)


def read(folder, content, name="export.txt", encoding="utf-8", **options):
    (folder / name).write_bytes(content.encode(encoding))
    return read_recording(folder / name, **options)


def listed(recording):
    return [(x.name, x.kind, x.units, x.rate_hz) for x in recording.signals]


def events(recording):
    return list(
        zip(recording.events["onset"].round(3), recording.events["trial_type"], strict=True)
    )


def tabulate(columns, **options):
    return pd.DataFrame(columns).to_csv(index=False, lineterminator="\n", **options)


def labchart(values, *, day=45000.5, interval="0.005 s", timed=True, dated=False, comments=None):
    lines = [f"Interval=\t{interval}", f"ExcelDateTime=\t{day:.16e}\t03/15/23 12:00:00"]
    lines += ["ChannelTitle=\tECG\tGSR", "Range=\t10.000 mV\t10.000 V", "UnitName=\t*\tµS"]
    for row, value in enumerate(values):
        cells = [f"{row / 200:g}"] * timed + ["03/15/23"] * dated + [str(value), "5.5"]
        lines.append("\t".join(cells + [f"#* {x} " for x in [(comments or {}).get(row)] if x]))
    return "\r\n".join(lines) + "\r\n"


@seeded
@given(
    lengths=st.lists(st.integers(5, 60), min_size=1, max_size=3),
    timed=st.booleans(),
    dated=st.booleans(),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "cp1252", "utf-16"]),
)
def test_labchart_blocks_and_comments_keep_their_times(
    tmp_path_factory, lengths, timed, dated, decimal, encoding
):
    content = "".join(
        labchart(
            WAVE[:count],
            day=45000.5 + 30 * block / 86_400,
            timed=timed,
            dated=dated,
            comments={4: f"tone {block}"},
        )
        for block, count in enumerate(lengths)
    )
    recording = read(tmp_path_factory.mktemp("x"), content.replace(".", decimal), encoding=encoding)
    assert listed(recording) == [("ECG", "ecg", "mV", 200), ("GSR", "eda", "µS", 200)]
    ecg = recording.first("ecg")
    assert len(ecg.pauses) == len(lengths) - 1
    for block, count in enumerate(lengths):
        np.testing.assert_allclose(ecg.values[6000 * block :][:count], WAVE[:count], atol=1e-6)
    assert events(recording) == [(30 * n + 0.02, f"tone {n}") for n in range(len(lengths))]


def test_a_row_of_nan_keeps_its_place_with_no_time_column(tmp_path):
    content = labchart([1, "NaN", 3], timed=False).replace("NaN\t5.5", "NaN\tNaN")
    np.testing.assert_array_equal(read(tmp_path, content).first("ecg").values, [1, np.nan, 3])


def test_labchart_blocks_at_two_rates_are_refused(tmp_path):
    with pytest.raises(UserError, match="line 411: block 2 has another sampling rate"):
        read(tmp_path, labchart(WAVE) + labchart(WAVE, interval="1 ms"))


@seeded
@given(
    unit=st.sampled_from([None, ("min", 60), ("sec", 1), ("milliSec", 0.001)]),
    counts=st.sampled_from([None, "400", "400 samples"]),
    marks=st.sampled_from([("\t", "."), (",", "."), ("\t", ",")]),
)
def test_acqknowledge_states_its_rate_names_and_units(tmp_path_factory, unit, counts, marks):
    rows = [[unit[0]] * 1 + ["CH1", "CH14"] if unit else ["CH1", "CH14"]]
    rows += [[""] * bool(unit) + [counts] * 2] * bool(counts)
    for row, value in enumerate(WAVE):
        rows.append(([f"{row / 2000 / unit[1]:g}"] if unit else []) + ["5.25", str(value)])
    header = "a.acq\nRecording on: 2025-02-21 11:05\n0.5 msec/sample\n2 channels\n"
    header += "EDA - EDA100C\nmicrosiemens\nECG100C\nmV\n"
    body = "".join(marks[0].join([*row, "\n"]) for row in rows)
    recording = read(tmp_path_factory.mktemp("x"), (header + body).replace(".", marks[1]))
    assert listed(recording) == [
        ("EDA - EDA100C", "eda", "microsiemens", 2000),
        ("ECG100C", "ecg", "mV", 2000),
    ]
    np.testing.assert_allclose(find_channel(recording, "CH14").values, WAVE, atol=1e-6)


def test_a_rate_that_disagrees_with_the_header_is_refused(tmp_path):
    with pytest.raises(UserError, match="states its own sampling rate, 200 Hz"):
        read(tmp_path, labchart(WAVE), rate_hz=1000)


def test_opensignals_gives_microsiemens_and_shows_lost_samples(tmp_path):
    device = {"sensor": ["EDABITREV", "ECGBIT"], "column": ["nSeq", "I1", "A1", "A2"]}
    device |= {"sampling rate": 100, "resolution": [4, 1, 10, 10], "device": "bitalino_rev"}
    header = f"# OpenSignals Text File Format. Version 1\n# {json.dumps({'a': device})}\n"
    rows = [f"{n % 16}\t{int(200 <= n < 210)}\t256\t{n}\t\n" for n in np.r_[0:100, 107:400]]
    recording = read(tmp_path, header + "# EndOfHeader\n" + "".join(rows))
    assert np.nanmean(recording.first("eda").values) == 6.25
    assert recording.first("ecg").pauses == (pytest.approx((1, 1.07)),)
    assert find_channel(recording, "ch3").name == "A2"
    assert events(recording) == [(2, "1")]


@pytest.mark.parametrize(
    ("start", "tag"),
    [("1600000000.000000", "1600000030.50"), ("2020-09-13 12:26:40", "2020-09-13 12:27:10.5")],
)
def test_empatica_is_named_by_its_file_and_takes_its_tags(tmp_path, start, tag):
    (tmp_path / "tags.csv").write_text(tag + "\n")
    recording = read(tmp_path, f"{start}\n4.000000\n" + "\n".join(map(str, PUPIL)), "EDA.csv")
    assert listed(recording) == [("EDA", "eda", "µS", 4)]
    assert (len(recording.signals[0].values), events(recording)) == (400, [(30.5, "tag")])


def test_smi_messages_are_events_and_a_lost_eye_is_missing(tmp_path):
    rows = [
        f"{5e9 + 4000 * n:.0f}\tSMP\t1\t15.5\t{0 if n == 9 else x}\t" for n, x in enumerate(PUPIL)
    ]
    rows.insert(100, "5000399000\tMSG\t1\t# Message: face 1.bmp")
    header = "## [iView]\n## Sample Rate:\t250\n## \n"
    header += "Time\tType\tTrial\tL Dia X [px]\tL Mapped Diameter [mm]\tAux1\n"
    recording = read(tmp_path, header + "\n".join(rows))
    (pupil,) = recording.of_kind("pupil")
    assert (pupil.units, pupil.eye, pupil.rate_hz) == ("mm", "left", 250)
    assert np.flatnonzero(np.isnan(pupil.values)).tolist() == [9]
    assert events(recording) == [(0.399, "face 1.bmp")]


def test_shimmer_prefers_conductance_to_resistance_and_range(tmp_path):
    names = ["Timestamp_Unix", "GSR_Range", "GSR_Skin_Resistance", "GSR_Skin_Conductance"]
    header = (
        '"sep=\t"\n' + "".join(f"S_9_{x}_CAL\t" for x in names) + "\nms\tno_units\tkOhms\tuS\t\n"
    )
    rows = [f"{1.6e12 + n * 1000 / 51.2:.14E}\t2\t250\t{x}\t\n" for n, x in enumerate(PUPIL)]
    (eda,) = read(tmp_path, header + "".join(rows)).of_kind("eda")
    assert (eda.units, eda.rate_hz) == ("uS", pytest.approx(51.2))


def test_gazepoint_is_timed_by_its_ticks_when_time_starts_again(tmp_path):
    rows = np.arange(400)
    columns = {"MEDIA_NAME": np.where(rows < 300, "a", "b"), "TIME(2023/03/15)": rows % 300 / 150}
    columns |= {"TIMETICK(f=10000000)": (7e11 + rows * 1e7 / 150).astype(np.int64)}
    recording = read(tmp_path, tabulate(columns | {"RPD": PUPIL, "RPV": 1 * (rows != 7)}))
    pupil = recording.first("pupil")
    assert (pupil.eye, pupil.rate_hz, np.isnan(pupil.values).sum()) == ("right", 150, 1)
    assert events(recording) == [(0, "a"), (2, "b")]


@pytest.mark.parametrize(("unit", "step"), [("", 4), ("", 4000), (" [μs]", 4000), (" [ms]", 4)])
def test_tobii_rows_that_are_events_are_not_samples(tmp_path, unit, step):
    time = f"Recording timestamp{unit}"
    samples = {time: np.arange(400) * step, "Sensor": "Eye Tracker", "Pupil diameter left": PUPIL}
    samples["Validity left"] = np.where(np.arange(400) == 5, "Invalid", "Valid")
    others = {time: np.array([0, 50, 60, 70]) * step, "Sensor": ["", "", "Mouse", ""]}
    others |= {"Event": ["RecordingStart", "ImageStimulusStart", "", "ImageStimulusEnd"]}
    others |= {"Event value": ["", "face", "", "face"]}
    table = pd.concat(map(pd.DataFrame, (samples, others))).sort_values(time, kind="stable")
    recording = read(tmp_path, tabulate(table, sep="\t", decimal=","))
    assert listed(recording) == [("Pupil diameter left", "pupil", "mm", 250)]
    expected = np.where(np.arange(400) == 5, np.nan, PUPIL)
    np.testing.assert_allclose(recording.signals[0].values, expected, atol=1e-6)
    assert (events(recording), len(recording.messages)) == ([(0.2, "face")], 3)


def test_tobii_studios_codes_of_validity_are_honoured(tmp_path):
    columns = {"RecordingTimestamp": np.round(np.arange(400) * 1000 / 120), "PupilLeft": PUPIL}
    columns |= {"PupilRight": PUPIL, "ValidityLeft": [0, 1, 2, 4] + [0] * 396, "ValidityRight": 0}
    left, right = read(tmp_path, tabulate(columns, sep="\t")).of_kind("pupil")
    assert (left.rate_hz, np.isnan(left.values).sum(), np.isnan(right.values).sum()) == (120, 2, 0)


def test_pupil_cores_eyes_are_parted_and_its_annotations_read(tmp_path):
    (tmp_path / "annotations.csv").write_text("index,timestamp,label,duration\n3,-8.5,tone,0\n")
    rows = [
        (-10 + n / 120 + eye / 500, eye, 0.2 if (n, eye) == (3, 1) else 0.9, 30, size)
        for n, x in enumerate(PUPIL)
        for eye in (0, 1)
        for size in (None, x + eye)
    ]
    names = ["pupil_timestamp", "eye_id", "confidence", "diameter", "diameter_3d"]
    recording = read(tmp_path, tabulate(pd.DataFrame(rows, columns=names)))
    left, right = recording.of_kind("pupil")
    np.testing.assert_allclose(right.values, PUPIL, atol=1e-6)
    assert (left.eye, left.rate_hz, np.isnan(left.values).sum()) == ("left", 120, 1)
    assert events(recording) == [(1.5, "tone")]


@pytest.mark.parametrize("name", ["events.csv", "given.csv"])
def test_neons_events_are_on_its_own_clock(tmp_path, name):
    (tmp_path / name).write_text(
        f"recording id,timestamp [ns],name,type\nb,{17 * 10**17 + 10**9},tone,recording\n"
    )
    columns = {"timestamp [ns]": 17 * 10**17 + np.arange(400) * 5 * 10**6}
    content = tabulate(columns | {"pupil diameter left [mm]": PUPIL})
    recording = read(tmp_path, content, events=tmp_path / name if name == "given.csv" else None)
    assert (recording.signals[0].rate_hz, events(recording)) == (200, [(1, "tone")])


@seeded
@given(
    name=st.sampled_from(["device_time_stamp", "Zeit (Sek)", "x", None]),
    rate_hz=st.sampled_from([50, 128, 360, 1000]),
    gap=st.tuples(st.integers(30, 300), st.integers(5, 50)),
    is_given=st.booleans(),
)
def test_a_time_column_is_known_by_its_content_and_its_gap_stays_open(
    tmp_path_factory, name, rate_hz, gap, is_given
):
    kept = np.delete(np.arange(400), np.arange(gap[0], sum(gap)))
    content = tabulate({name: np.round(kept / rate_hz, 6), "ECG": WAVE[kept]}, header=bool(name))
    recording = read(tmp_path_factory.mktemp("x"), content, rate_hz=rate_hz if is_given else None)
    ecg = find_channel(recording, "ECG" if name else 1)
    assert (ecg.rate_hz, len(ecg.values), len(ecg.pauses)) == (rate_hz, 400, 1)
    np.testing.assert_allclose(ecg.values[kept], WAVE[kept], atol=1e-6)


def test_a_rate_is_checked_against_an_unnamed_time_column(tmp_path):
    with pytest.raises(UserError, match="--rate 300 disagrees with the column 'ch0'"):
        read(tmp_path, tabulate({0: np.arange(400) / 250, 1: WAVE}, header=False), rate_hz=300)


@seeded
@given(block_bytes=st.integers(300, 3000), bad=st.integers(50, 390))
def test_a_file_reads_the_same_in_blocks_of_any_size(tmp_path_factory, block_bytes, bad):
    content, folder = labchart(WAVE, comments={bad: "go"}), tmp_path_factory.mktemp("x")

    def read_chunks(path):
        data = path.read_bytes()
        return (data[start : start + 97] for start in range(0, len(data), 97))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "BLOCK_BYTES", block_bytes)
        patch.setattr(text, "read_chunks", read_chunks)
        recording = read(folder, content)
        with pytest.raises(UserError, match=f"line {bad + 6}, column 'GSR': 'oops'"):
            read(folder, content.replace("5.5\t#* go ", "oops"))
    np.testing.assert_allclose(recording.first("ecg").values, WAVE, atol=1e-6)
    assert events(recording) == [(bad / 200, "go")]


def test_the_orbicularis_is_preferred_and_named(tmp_path):
    recording = read(tmp_path, tabulate({"EMG corrugator": WAVE, "EMG orb": WAVE}), rate_hz=100)
    assert recording.first("emg").name == "EMG orb"
    assert "'EMG orb' is analysed" in recording.notes[0]


@pytest.mark.parametrize(
    ("content", "name", "options"),
    [
        ("RR (ms)\n800\n810\n790\n", "a.txt", {}),
        ("0.8\n0.81\n0.79\n", "s1_rr.txt", {}),
        ("800\n810\n790\n", "a.txt", {"kinds": {"intervals": "0"}}),
    ],
)
def test_a_list_of_intervals_becomes_beats(tmp_path, content, name, options):
    (signal,) = read(tmp_path, content, name, **options).signals
    np.testing.assert_allclose(signal.beats_s, [0, 0.8, 1.61, 2.4])


def test_intervals_that_a_wristband_skipped_are_a_pause(tmp_path):
    rows = "".join(f"{time},0.75\n" for time in [10.75, 11.5, 12.25, 13, 20.75, 21.5, 22.25])
    (signal,) = read(tmp_path, "1600000000.000000, IBI\n" + rows).signals
    assert (signal.beats_s[0], len(signal.beats_s), signal.pauses) == (10, 9, ((13, 20),))


def test_an_evenly_sampled_trace_of_intervals_is_no_list(tmp_path):
    content = tabulate({"time": np.arange(400) / 100, "RR": 800 + WAVE})
    assert listed(read(tmp_path, content)) == [("RR", "other", "", 100)]


@pytest.mark.parametrize(("first", "step"), [(0, 4000), (1200, 4)])
@pytest.mark.parametrize("decimal", ".,")
def test_tobiis_timestamps_may_have_their_thousands_grouped(tmp_path, first, step, decimal):
    stamps = [f"{first + n * step:,}" for n in range(400)]
    columns = {"Recording timestamp": stamps, "Pupil diameter left": PUPIL}
    (pupil,) = read(tmp_path, tabulate(columns, sep="\t", decimal=decimal)).signals
    assert pupil.rate_hz == 250
    np.testing.assert_allclose(pupil.values, PUPIL, atol=1e-6)


def test_begazes_stimuli_are_events_and_its_eye_movements_are_not(tmp_path):
    rows, time = np.arange(400), "RecordingTime [ms]"
    samples = {time: 81234.5 + 4 * rows, "Stimulus": np.where(rows < 200, "a.png", "b.png")}
    samples |= {"Category Right": np.where(rows % 40 < 35, "Fixation", "Saccade"), "Content": "-"}
    samples["Pupil Diameter Right [mm]"] = np.where(rows == 5, 0, PUPIL)
    said = {time: [81335.5], "Stimulus": "a.png", "Category Right": "User Event", "Content": "tone"}
    table = pd.concat(map(pd.DataFrame, (samples, said))).sort_values(time)
    recording = read(tmp_path, tabulate(table, sep="\t", na_rep="-"))
    assert listed(recording) == [("Pupil Diameter Right [mm]", "pupil", "mm", 250)]
    assert list(np.flatnonzero(np.isnan(recording.signals[0].values))) == [5]
    assert events(recording) == [(0, "a.png"), (0.101, "tone"), (0.8, "b.png")]


@pytest.mark.parametrize("header", ["Polar\nRR", "RR\nms", "Strap,Heart\ntime_s,RR (ms)"])
def test_beat_intervals_are_recognised_under_two_rows(tmp_path, header):
    intervals = np.round(800 + 50 * WAVE)
    columns = [np.cumsum(intervals) / 1000] * ("," in header) + [intervals]
    body = tabulate(dict(enumerate(columns)), header=False)
    (signal,) = read(tmp_path, f"{header}\n{body}").signals
    np.testing.assert_allclose(np.diff(signal.beats_s) * 1000, intervals)
