"""Binary files that are easy to misread, in ../shared/cases, each with its right value."""

import numpy as np
import pytest

from autonomic.core.errors import UserError
from autonomic_analysis.readers import read_recording

SIX_S = [3, 9, 15, 21, 27, 33]


@pytest.fixture
def read(shared_data):
    if not (folder := shared_data.parent / "cases").is_dir():
        pytest.skip("the files in ../shared/cases are absent")
    return lambda name: read_recording(folder / name)


@pytest.mark.parametrize(
    ("name", "kinds", "rate_hz", "samples"),
    [
        ("acqknowledge_export.mat", ["eda", "ecg"], 200, 6000),
        ("labchart_export.mat", ["eda", "ecg"], 200, 6000),
        ("brainvision_renamed.vhdr", ["ecg", "eda"], 250, 10_000),
        ("brainvision_paused.vhdr", ["ecg", "eda"], 250, 10_000),
        ("xdf_irregular_pupil.xdf", ["pupil"], 90, 3600),
        ("xdf_numeric_markers_with_rate.xdf", ["ecg"], 200, 8000),
        ("iohub.hdf5", ["pupil"], 60, 2400),
    ],
)
def test_channels_have_their_kinds_rates_and_lengths(read, name, kinds, rate_hz, samples):
    signals = read(name).signals
    assert [signal.kind for signal in signals] == kinds
    for signal in signals:
        assert signal.rate_hz == pytest.approx(rate_hz, rel=0.002)
        assert (signal.recorded_samples or len(signal.values)) == samples


@pytest.mark.parametrize(
    ("name", "onsets_s", "counts"),
    [
        (
            "xdf_markers_with_rate.xdf",
            [3, 3.2, 4.1, 15, 15.9, 16, 27, 33],
            {"cue": 4, "tone": 2, "puff": 2},
        ),
        ("xdf_numeric_markers_with_rate.xdf", SIX_S, {"1": 3, "2": 3}),
        ("xdf_irregular_pupil.xdf", SIX_S, {"tone": 6}),
        ("biosemi_high_bits.bdf", SIX_S, {"202": 3, "7": 3}),
        ("brainvision_renamed.vhdr", SIX_S, {"Stimulus/S  1": 3, "Stimulus/S  2": 3}),
        (
            "brainvision_paused.vhdr",
            [3, 9, 15, 321, 327, 333],
            {"Stimulus/S  1": 3, "Stimulus/S  2": 3},
        ),
        ("iohub.hdf5", SIX_S, {"tone": 6}),
        (
            "eyelink_nine_codes.asc",
            0.4 * np.arange(1, 46),
            {f"trigger: {code}": 5 for code in range(201, 210)},
        ),
    ],
)
def test_events_have_their_times_and_types(read, name, onsets_s, counts):
    events = read(name).events
    np.testing.assert_allclose(events["onset"], onsets_s, atol=0.005)
    assert events["trial_type"].value_counts().to_dict() == counts


def test_a_new_brainvision_segment_follows_a_pause(read):
    ecg = read("brainvision_paused.vhdr").first("ecg")
    assert ecg.pauses == ((20.4, 320.4),)
    assert np.isnan(ecg.values).sum() == 300 * 250


def test_brainvision_keeps_microsiemens(read):
    eda = read("brainvision_gsr.vhdr").first("eda")
    assert (eda.units, eda.values.mean()) == ("uS", pytest.approx(5.4, abs=0.05))


def test_an_intact_matlab_file_of_another_layout_is_not_called_damaged(shared_data):
    with pytest.raises(UserError, match=r"is a MATLAB file, but not as .* labels, .*signal"):
        read_recording(min((shared_data / "capnobase").glob("*.mat")))
