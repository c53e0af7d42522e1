"""Exports that are easy to misread, in ../shared/cases, each with its right value."""

import numpy as np
import pytest

from autonomic_analysis.measures.heart.edits import examine_ecg, find_heart_channel
from autonomic_analysis.measures.pupil import clean_pupil
from autonomic_analysis.readers import read_recording

SIX_S = [3, 9, 15, 21, 27, 33]


@pytest.fixture
def cases(shared_data):
    if not (folder := shared_data.parent / "cases").is_dir():
        pytest.skip("the files in ../shared/cases are absent")
    return folder


@pytest.mark.parametrize(
    ("name", "kind", "channels", "rate_hz", "samples", "length_s"),
    [
        ("pupil_core_positions.csv", "pupil", 2, 30, 1200, 40),
        ("tobii_pro_lab.tsv", "pupil", 2, 60, 2400, 40),
        ("shimmer_lost_packets.csv", "ecg", 1, 128, 2688, 24),
        ("empatica_BVP.csv", "ppg", 1, 64, 7680, 120),
        ("empatica_EDA.csv", "eda", 1, 4, 1200, 300),
        ("acqknowledge_text_no_time.txt", "ecg", 1, 200, 6000, 30),
        ("opensignals.txt", "ecg", 1, 100, 6000, 60),
        ("labchart_two_blocks.txt", "ecg", 1, 200, 6000, 315),
        ("labchart_no_time.txt", "ecg", 1, 200, 3000, 15),
        ("smi_samples.txt", "pupil", 2, 60, 2400, 40),
        ("gazepoint_user_column.tsv", "pupil", 1, 60, 2400, 40),
        ("gazepoint_all_gaze.csv", "pupil", 2, 60, 2400, 40),
    ],
)
def test_the_rate_and_length_are_the_files_own(
    cases, name, kind, channels, rate_hz, samples, length_s
):
    for given_hz in (None, rate_hz):
        found = [
            (x.rate_hz, x.recorded_samples or len(x.values), round(x.stop_s - x.start_s, 1))
            for x in read_recording(cases / name, rate_hz=given_hz).of_kind(kind)
        ]
        assert found == [(rate_hz, samples, length_s)] * channels


@pytest.mark.parametrize(
    ("name", "types"),
    [
        ("biopac_digital_lines.csv", ["1", "2", "3"] * 2),
        ("labchart_comments.txt", ["tone", "noise"] * 3),
        ("tobii_pro_lab.tsv", ["face", "house"] * 3),
        ("smi_samples.txt", ["face.bmp", "house.bmp"] * 3),
        ("gazepoint_user_column.tsv", ["START_TONE"] * 6),
    ],
)
def test_the_six_events_are_found(cases, name, types):
    events = read_recording(cases / name).events
    assert events["trial_type"].tolist() == types
    np.testing.assert_allclose(events["onset"], SIX_S, atol=0.001)


@pytest.mark.parametrize(
    ("name", "channel"),
    [
        ("acqknowledge_text.txt", "ECG100C"),
        ("opensignals.txt", "A2"),
        ("shimmer_status_columns.csv", "S1_ECG_Vx-RL_24BIT_CAL"),
        ("polar_rr.txt", "RR-interval [ms]"),
    ],
)
def test_the_heart_beats_72_times_a_minute(cases, name, channel):
    signal = find_heart_channel(read_recording(cases / name))
    intervals = examine_ecg(signal, cases / name, None, "human").beats.intervals()
    assert signal.name == channel
    assert 60_000 / intervals["interval_ms"].mean() == pytest.approx(72, abs=0.5)


@pytest.mark.parametrize(
    ("name", "rate_hz", "events"),
    [
        ("pupil_core_positions.csv", 30, "six_events.csv"),
        ("tobii_pro_lab.tsv", 60, "six_events.csv"),
        ("tobii_pupil_every_third_row.tsv", 120, "six_events.csv"),
        ("neon_eye_states.csv", None, "psychopy_wide_time_column.csv"),
    ],
)
def test_the_pupil_dilates_by_a_tenth_after_each_onset(cases, name, rate_hz, events):
    recording = read_recording(cases / name, rate_hz=rate_hz, events=cases / events)
    assert recording.events["onset"].tolist() == SIX_S
    pupil = recording.first("pupil")
    for onset_s in SIX_S:
        lags_s = pupil.times() - onset_s
        before = pupil.values[(lags_s > -0.5) & (lags_s < 0)].mean()
        after = pupil.values[(lags_s > 0.5) & (lags_s < 3)].mean()
        assert after / before == pytest.approx(1.1, abs=0.02)


def test_samples_flagged_invalid_are_blinks(cases):
    recording = read_recording(cases / "gazepoint_validity.csv", kinds={"pupil": "LPMM"})
    assert np.isnan(recording.first("pupil").values).mean() == 0.0375
    assert len(clean_pupil(recording).blinks) == 6
