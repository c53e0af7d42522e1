import json
import shutil

import numpy as np
import pandas as pd
import pytest

from autonomic.apps.cli import main
from autonomic.core.errors import UserError
from autonomic_analysis.readers import read_recording
from tests.analysis.readers import made_files

WAVE = np.round(900 * np.sin(np.arange(1000) / 9))


def inspect(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["inspect", *map(str, arguments)])
    assert not stop.value.code
    return capsys.readouterr().out


@pytest.mark.parametrize("name", ["a.edf", "a.bdf", "misnamed.txt"])
def test_edf_channels_keep_their_own_rates_and_units(tmp_path, name):
    status = np.zeros(1000)
    status[300:310] = 5
    is_bdf = name.endswith("bdf")
    channels = {"ECG": ("mV", 200, WAVE), "GSR": ("uS", 10, WAVE[:50])}
    channels["Status"] = ("", 200, status + (1 << 20) * is_bdf)
    recording = read_recording(made_files.write_edf(tmp_path / name, channels, is_bdf))
    found = [(each.kind, each.rate_hz, each.units) for each in recording.signals]
    assert found == [("ecg", 200, "mV"), ("eda", 10, "uS"), ("marker", 200, "")]
    np.testing.assert_allclose(recording.signals[0].values, WAVE, atol=1e-3)
    np.testing.assert_allclose(recording.signals[1].values, WAVE[:50], atol=1e-3)
    assert recording.events[["onset", "value"]].values.tolist() == [[1.5, 5]]


def test_brainvision_is_read_from_any_of_its_files(tmp_path):
    path = made_files.write_brainvision(tmp_path / "a.vhdr", np.c_[WAVE, -WAVE], 100, ["Cz", "ECG"])
    for suffix in (".vhdr", ".eeg"):
        recording = read_recording(path.with_suffix(suffix))
        np.testing.assert_allclose(recording.first("ecg").values, -WAVE, atol=1e-3)
        assert recording.events[["onset", "trial_type"]].values.tolist() == [[0.5, "Stimulus/S  7"]]
    path.with_suffix(".eeg").write_bytes(path.with_suffix(".eeg").read_bytes()[:-3])
    with pytest.raises(UserError, match=r"a\.eeg is truncated"):
        read_recording(path)


def test_xdf_streams_share_a_clock_and_inspect_gives_the_stated_rate(tmp_path, capsys):
    streams = [("ECG", 100, 50 + np.arange(1000) / 100.1, WAVE), ("cues", 0, [52, 55.5], [3, 4])]
    path = made_files.write_xdf(tmp_path / "a.xdf", streams)
    recording = read_recording(path)
    assert recording.first("ecg").rate_hz == pytest.approx(100.1)
    assert recording.events["onset"].tolist() == pytest.approx([2, 5.5])
    assert recording.events["trial_type"].tolist() == ["3", "4"]
    channels = [{"name": "ECG", "rate_hz": 100, "samples": 1000}]
    assert json.loads(inspect(capsys, path, "--json")) == {
        "channels": channels,
        "messages": 2,
        "blinks": 0,
    }


def test_wfdb_is_found_by_any_of_its_names(tmp_path):
    import wfdb

    wfdb.wrsamp("rec", 250, ["mV"], ["MLII"], WAVE[:, None], fmt=["16"], write_dir=str(tmp_path))
    for name in ("rec", "rec.hea", "rec.dat"):
        np.testing.assert_allclose(
            read_recording(tmp_path / name).first("ecg").values, WAVE, atol=0.1
        )
    with pytest.raises(UserError, match="own sampling rate, 250 Hz"):
        read_recording(tmp_path / "rec", rate_hz=1000)
    (tmp_path / "rec.dat").rename(tmp_path / "other.dat")
    with pytest.raises(UserError, match=r"'rec\.dat' is missing"):
        read_recording(tmp_path / "rec")
    with pytest.raises(UserError, match=r"other\.hea, is missing"):
        read_recording(tmp_path / "other.dat")


def test_neo_reads_what_it_wrote(tmp_path):
    neo, units = pytest.importorskip("neo"), pytest.importorskip("quantities")
    block, segment = neo.Block(), neo.Segment()
    segment.analogsignals.append(
        neo.AnalogSignal(WAVE, "mV", sampling_rate=1 * units.kHz, name="EKG")
    )
    segment.events.append(neo.Event([250, 500] * units.ms, np.array(["a", "b"]), name="Strobed"))
    block.segments.append(segment)
    neo.io.NeoMatlabIO(str(tmp_path / "a.mat")).write_block(block)
    recording = read_recording(tmp_path / "a.mat")
    np.testing.assert_array_equal(recording.first("ecg").values, WAVE)
    assert recording.first("ecg").rate_hz == 1000
    assert recording.events["onset"].tolist() == [0.25, 0.5]


def test_foreign_bids_inherits_its_sidecar_and_finds_its_events(tmp_path):
    start = tmp_path / "sub-1" / "func" / "sub-1_task-go_run-1"
    start.parent.mkdir(parents=True)
    made_files.write_stream(f"{start}_recording-a_physio", {"cardiac": WAVE}, StartTime=-2)
    made_files.write_json(
        tmp_path / "task-go_physio.json", {"SamplingFrequency": 50, "StartTime": 0}
    )
    made_files.write_json(tmp_path / "task-stop_physio.json", {"SamplingFrequency": 7})
    start.with_name(f"{start.name}_events.tsv").write_text(
        "onset\tduration\ttrial_type\n3\tn/a\tgo\n"
    )
    recording = read_recording(f"{start}_recording-a_physio.tsv.gz")
    assert (recording.first("ppg").rate_hz, recording.first("ppg").start_s) == (50, -2)
    assert recording.events[["onset", "trial_type"]].values.tolist() == [[3, "go"]]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.edf", b"ecg\n1\n2\n", "not an EDF or EyeLink file.*text"),
        ("a.acq", b"ecg\n1\n2\n", "not a Biopac file"),
        ("a.xdf", bytes(range(256)), "not an XDF file"),
        ("a.mp4", b"hello", "not a video"),
        ("a.csv", b"<!DOCTYPE html><p>404", "web page"),
        ("a.csv", b"PK\x03\x04....", "zip archive"),
        ("a.bin", bytes(range(256)), "no format"),
        ("a.hea", b"what is this", "not really WFDB"),
        ("a.plx", b"PLEX" + bytes(50), "truncated, damaged or not really"),
    ],
)
def test_a_mislabelled_file_is_named_for_what_it_is(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(UserError, match=cause):
        read_recording(tmp_path / name)


def test_inspect_lists_text_whose_rate_is_unknown(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("EKG\n1\n2\n3\n")
    channels = json.loads(inspect(capsys, tmp_path / "a.csv", "--json"))["channels"]
    assert channels == [{"name": "EKG", "rate_hz": None, "samples": 3}]
    assert "--rate" in inspect(capsys, tmp_path / "a.csv")


PHYSIO = [(2000, 123_787), (1000, 61_893), (3.90625, 241), (2000, 123_787)]
REST = "formats/bids/ds210/sub-01/func/sub-01_task-rest_run-01_physio.tsv.gz"


@pytest.mark.parametrize(
    ("name", "channels", "messages"),
    [
        ("formats/acq/physio-3.8.1.acq", PHYSIO, 10),
        ("formats/acq/physio-5.0.1-c.acq", PHYSIO, 10),
        ("formats/acq/iso_8859_1.acq", [(125, 2455)] * 4, 1),
        ("formats/xdf/clock_resets.xdf", [(100, 27_815)] * 8, 175),
        ("formats/xdf/empty_streams.xdf", [(1, 10)], 1),
        (REST, [(50, 30_600)] * 2, 0),
        ("eeg/S001R06.edf", [(160, 20_000)] * 64, 30),
        ("ppg_eda/a103l.mat", [(250, 82_500)] * 3, 0),
    ],
)
def test_real_files_are_counted_as_recorded(shared_data, capsys, name, channels, messages):
    found = json.loads(inspect(capsys, shared_data / name, "--json"))
    assert [(each["rate_hz"], each["samples"]) for each in found["channels"]] == channels
    assert found["messages"] == messages


def test_a_compressed_biopac_file_has_the_markers_of_its_original(shared_data):
    plain, packed = (
        read_recording(shared_data / f"formats/acq/physio-5.0.1{end}.acq") for end in ("", "-c")
    )
    assert packed.messages.equals(plain.messages)
    np.testing.assert_array_equal(packed.first("ecg").values, plain.first("ecg").values)


@pytest.mark.parametrize("share", [0.001, 0.5, 0.95])
@pytest.mark.parametrize(
    "name",
    [
        "formats/acq/physio-5.0.1.acq",
        "formats/acq/physio-5.0.1-c.acq",
        "formats/acq/r42_test.acq",
        "formats/xdf/clock_resets.xdf",
        "eeg/S003R01.edf",
        "ecg/mitdb/100.dat",
        REST,
    ],
)
def test_a_truncated_real_file_is_called_so(shared_data, tmp_path, name, share):
    data, path = (shared_data / name).read_bytes(), tmp_path / name.split("/")[-1]
    path.write_bytes(data[: int(share * len(data))])
    shutil.copy(shared_data / "ecg/mitdb/100.hea", tmp_path)
    made_files.write_json(
        tmp_path / "physio.json", {"SamplingFrequency": 50, "Columns": ["a", "b"]}
    )
    with pytest.raises(UserError, match=r" is truncated"):
        read_recording(path)


def test_appended_biopac_segments_are_parted_by_their_pause(shared_data, monkeypatch):
    from bioread.reader import Reader

    path = shared_data / "formats/acq/physio-5.0.1.acq"
    whole = read_recording(path)
    with path.open("rb") as file:
        reader = Reader.read(file)
    first, last = reader.datafile.event_markers[0], reader.datafile.event_markers[-1]
    last.text, last.sample_index = "Segment 2", round(58 * reader.datafile.samples_per_second)
    last.date_created_utc = first.date_created_utc + pd.Timedelta(seconds=58 + 30)
    monkeypatch.setattr(Reader, "read", lambda _: reader)
    parted = read_recording(path)
    assert parted.messages.set_index("text").onset["Segment 2"] == 88
    for before, after in zip(whole.signals, parted.signals, strict=True):
        np.testing.assert_allclose(after.pauses, [(58, 88)], atol=1 / after.rate_hz)
        np.testing.assert_array_equal(after.values[np.isfinite(after.values)], before.values)
