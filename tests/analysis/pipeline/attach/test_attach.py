import json

import numpy as np
import pandas as pd
import pytest

from autonomic.apps.cli import main
from autonomic.core.errors import UserError
from autonomic_analysis.pipeline.attach import choose_run
from autonomic_analysis.pipeline.attach.attach import parse_start
from autonomic_analysis.readers import find_runs, read_run
from tests.analysis.made_signals import write_video
from tests.analysis.readers import made_files


def make_onsets(seed):
    return np.cumsum(np.random.default_rng(seed).uniform(3, 9, 20))


@pytest.fixture
def dataset(tmp_path):
    for seed in (1, 2):
        made_files.write_run(tmp_path / "data", {"onset": make_onsets(seed)}, subject=f"0{seed}")
    return tmp_path / "data"


def write_export(path, onsets):
    """A recorder that started 7 s early and runs 400 ppm fast; `lead` holds the session time."""
    times = np.arange(0, 140 * 250) / 250 / 1.0004 - 7
    since = times - np.r_[-99, onsets][np.searchsorted(onsets, times)]
    pd.DataFrame({"lead": times, "aux": 5 * (since < 0.05)}).to_csv(path, index=False)
    return path


def attach(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["attach", *map(str, arguments)])
    return stop.value.code or ""


OPTIONS = ["--rate", "250", "--markers", "aux", "--ecg", "lead"]


def test_attached_signals_are_read_on_the_session_clock(dataset, tmp_path):
    file = write_export(tmp_path / "biopac.csv", np.delete(make_onsets(1), [0, 7]))
    run = find_runs(dataset)[0]
    files = run.files
    for _ in range(2):  # a second time changes nothing
        assert attach(dataset, file, "--subject", "1", *OPTIONS) == ""
    (folder,) = (run.source / "attached").iterdir()
    assert (folder / "original" / file.name).read_bytes() == file.read_bytes()
    assert run.files != files
    file.unlink()
    recording = read_run(run)
    (ecg,) = recording.of_kind("ecg")
    np.testing.assert_allclose(ecg.values, ecg.times(), atol=0.004)
    assert "18 markers" in recording.notes[0]
    fit = json.loads((folder / "alignment.json").read_text())
    made_files.write_json(folder / "alignment.json", fit | {"FormatVersion": 2})
    with pytest.raises(UserError, match="Update autonomic"):
        read_run(run)


@pytest.mark.parametrize(("options", "used"), [([], "ecg"), (["--ecg", "ECG"], "ecg (attached)")])
def test_the_runs_own_signal_is_used_unless_the_attached_one_is_named(
    dataset, tmp_path, options, used
):
    run = find_runs(dataset)[0]
    made_files.write_stream(run.path("recording-daq_physio"), {"ecg": [1, 2]}, SamplingFrequency=1)
    file = tmp_path / "other.csv"
    file.write_text("time_s,ecg\n0,1\n1,2\n2,3\n")
    assert attach(dataset, file, "--subject", "01", "--start", "5", *options) == ""
    assert [signal.name for signal in read_run(run).of_kind("ecg")] == [used]


def test_the_wrong_participants_file_is_refused_and_nothing_is_written(dataset, tmp_path):
    file = write_export(tmp_path / "biopac.csv", make_onsets(1))
    assert "was not recorded during sub-02" in attach(dataset, file, "--subject", "02", *OPTIONS)
    assert not (dataset / "sourcedata").exists()


def test_notes_that_are_not_markers_leave_the_start_to_decide(dataset, tmp_path, capsys):
    file = tmp_path / "notes.csv"
    rows = [f"{row},1,{'' if row % 4 else f'note {row}'}" for row in range(20)]
    file.write_text("\n".join(["time_s,ecg,comment", *rows]))
    assert "was not recorded during" in attach(dataset, file, "--subject", "01")
    assert attach(dataset, file, "--subject", "01", "--start", "5") == ""
    assert "by --start alone" in capsys.readouterr().err
    assert read_run(find_runs(dataset)[0]).first("ecg").start_s == 5


def test_videos_are_placed_by_their_start_and_joined(dataset, tmp_path):
    first = write_video(tmp_path / "a.avi", [20] * 5)
    assert "--start" in attach(dataset, first, "--subject", "01")
    assert "would span" in attach(dataset, first, "--subject", "01", "--start", "10:00:00")
    assert attach(dataset, first, "--subject", "01", "--start", "10") == ""
    second = write_video(tmp_path / "a.avi", [30] * 5)
    assert attach(dataset, second, "--subject", "01", "--start", "00:00:10") == ""
    (pupil,) = read_run(find_runs(dataset)[0]).signals
    areas = np.interp([10.08, 40, 70.08], pupil.times(), pupil.values)
    np.testing.assert_allclose(areas, np.pi * np.array([20, np.nan, 30]) ** 2, rtol=0.04)
    assert pupil.pauses == (pytest.approx((10.2, 70)),)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("-2,5", -2.5), ("23:59:01.25", 1.25), ("0:01:00", 120), ("2026-03-01T23:58:00", -60)],
)
def test_a_start_is_seconds_or_a_clock_time(text, seconds):
    assert parse_start(text, "2026-03-01T23:59:00+01:00") == pytest.approx(seconds)


@pytest.mark.parametrize("text", ["soon", "25:00:00", "14:03", "nan"])
def test_a_bad_start_shows_the_forms(text):
    with pytest.raises(UserError, match="14:03:22"):
        parse_start(text, "2026-03-01T23:59:00")


def test_the_run_must_be_unambiguous(dataset):
    made_files.write_run(dataset, {"onset": [1]}, paradigm="oddball")
    with pytest.raises(UserError, match="Choose one with --paradigm"):
        choose_run(dataset, "sub-01", None, None, None)
    with pytest.raises(UserError, match="Choose from: 01, 02"):
        choose_run(dataset, "3", None, None, None)
    assert choose_run(dataset, "1", "1", "whitenoise", "1").paradigm == "white_noise"
