from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import savgol_filter

from autonomic_analysis.measures.pupil import clean_pupil
from autonomic_analysis.measures.pupil.filters import smooth_stretches
from autonomic_analysis.readers.eyelink import read_asc, read_eyelink_edf
from autonomic_analysis.signals.recording import Signal
from autonomic_analysis.signals.stretches import find_spans
from tests.support.eyes import add_blinks, make_hippus, make_pupil, make_recording

RATE_HZ = 500
TRUTH = make_hippus(30, RATE_HZ)
BLINKS = [5.0, 12.0, 21.0]


def clean(*signals, **options):
    return clean_pupil(make_recording(*signals), **options)


def measure_error(pupil, truth=TRUTH, rate_hz=RATE_HZ):
    expected = np.interp(pupil.diameter.times(), np.arange(len(truth)) / rate_hz, truth)
    return np.max(np.abs(pupil.diameter.values - expected))


@pytest.mark.parametrize("rate_hz", [25, 60, 250, 999.98, 2000])
def test_blinks_are_counted_and_leave_no_trace_at_any_rate(rate_hz):
    truth = make_hippus(30, rate_hz)
    noisy = truth + np.random.default_rng(1).normal(0, 0.004, len(truth))
    seen = add_blinks(noisy, rate_hz, BLINKS)
    untouched = seen.copy()
    pupil = clean(make_pupil(seen, rate_hz))
    assert measure_error(pupil, truth, rate_hz) < 0.03
    assert np.allclose(pupil.blinks["onset"], BLINKS, atol=0.05)
    assert 0.02 < pupil.interpolated.values.mean() < 0.05
    assert np.array_equal(seen, untouched)


def test_area_gives_the_same_diameter():
    seen = add_blinks(TRUTH, RATE_HZ, BLINKS)
    area = clean(make_pupil(np.pi * seen**2 / 4, RATE_HZ, measure="area", units="mm^2"))
    assert np.allclose(area.diameter.values, clean(make_pupil(seen, RATE_HZ)).diameter.values)
    assert (area.diameter.measure, area.diameter.units) == ("diameter", "mm")


def test_a_brisk_light_reflex_is_kept_and_not_delayed():
    times = np.arange(len(TRUTH)) / RATE_HZ
    truth = TRUTH - 0.75 * (1 + np.tanh((times - 10) / 0.12))  # 6 mm/s at its fastest
    pupil = clean(make_pupil(truth, RATE_HZ))
    assert not pupil.interpolated.values.any()
    assert measure_error(pupil, truth) < 0.01


def test_a_half_blink_that_the_tracker_missed_is_bridged():
    times = np.arange(len(TRUTH)) / RATE_HZ
    seen = TRUTH * np.interp(times, [10, 10.04, 10.12], [1, 0.7, 1])
    pupil = clean(make_pupil(seen, RATE_HZ))
    assert measure_error(pupil) < 0.02
    assert pupil.blinks.empty


def test_long_gaps_pauses_and_both_ends_stay_missing():
    seen = add_blinks(add_blinks(TRUTH, RATE_HZ, [0, 29.9]), RATE_HZ, [5], closed_s=2)
    seen[10 * RATE_HZ : 10 * RATE_HZ + 50] = np.nan
    seen[10 * RATE_HZ + 50 :] *= 1.2
    pupil = clean(make_pupil(seen, RATE_HZ, pauses=((10, 10.1),)))
    assert np.isnan(pupil.diameter.values[[0, 300, 502, -1]]).all()
    assert not pupil.interpolated.values.any()
    assert pupil.diameter.values[499] == pytest.approx(TRUTH[4990], abs=0.005)


def test_losses_under_50_ms_apart_are_one_blink():
    seen = TRUTH.copy()
    for start in (1000, 1070, 5000, 5200):
        seen[start : start + 50] = 0
    assert np.allclose(clean(make_pupil(seen, RATE_HZ)).blinks["duration"], [0.24, 0.1, 0.1])


def test_marked_blinks_and_lost_gaze_count_though_the_pupil_reads_on():
    gaze = np.zeros(len(TRUTH))
    gaze[5000:5050] = gaze[9000:] = np.nan
    marked = pd.DataFrame({"onset": [3.0], "duration": 0.1, "eye": ""})
    signals = make_pupil(TRUTH, RATE_HZ), Signal("x", gaze, RATE_HZ, "gaze_x")
    pupil = clean_pupil(make_recording(*signals, blinks=marked))
    assert pupil.blinks["onset"].tolist() == [3, 10]
    assert np.isfinite(pupil.diameter.values).all()


@pytest.mark.parametrize("limit_v", [-5.0, 5.0])
def test_an_analog_tracker_that_rails_at_either_limit(limit_v):
    seen = add_blinks(TRUTH, RATE_HZ, BLINKS)
    noise = np.random.default_rng(0).normal(0, 0.003, len(seen))
    volts = np.where(seen == 0, limit_v, seen - 5) + noise
    pupil = clean(make_pupil(volts, RATE_HZ, units="V"))
    assert len(pupil.blinks) == 3
    assert pupil.has_zero == (limit_v < 0)
    assert measure_error(pupil, TRUTH if pupil.has_zero else TRUTH - 5) < 0.03


def test_losing_one_of_two_unequal_eyes_leaves_no_step_and_is_no_blink():
    right = add_blinks(TRUTH + 0.6, RATE_HZ, [8, *BLINKS])
    right[15 * RATE_HZ : 18 * RATE_HZ] = 0
    left = add_blinks(TRUTH, RATE_HZ, BLINKS)
    pupil = clean(make_pupil(left, RATE_HZ, eye="left"), make_pupil(right, RATE_HZ, eye="right"))
    assert measure_error(pupil, TRUTH + 0.3) < 0.03
    assert len(pupil.blinks) == 3


def test_an_eye_that_is_seldom_tracked_is_left_out():
    poor = make_pupil(np.where(np.arange(len(TRUTH)) < 2000, 9.0, 0), RATE_HZ, eye="left")
    pupil = clean(poor, make_pupil(TRUTH, RATE_HZ, eye="right"))
    assert measure_error(pupil) < 0.01
    assert "left eye was left out" in pupil.notes[0]


def test_foreshortening_is_undone_from_degrees_or_pixels():
    y_deg = 12 * np.sin(np.arange(len(TRUTH)) / RATE_HZ)
    seen = make_pupil(TRUTH * np.sqrt(np.cos(np.radians(y_deg + 30))), RATE_HZ)
    camera = (0.0, -50 * np.tan(np.radians(30)), 50.0)
    x = Signal("x", 0 * y_deg, RATE_HZ, "gaze_x", units="deg")
    y = Signal("y", y_deg, RATE_HZ, "gaze_y", units="deg")
    assert measure_error(clean(seen, x, y)) > 0.4
    assert measure_error(clean(seen, x, y, camera_cm=camera)) < 0.01
    pixels = [replace(g, values=500 - 40 * g.values, units="px") for g in (x, y)]
    info = {"ScreenCorners": [0, 0, 1000, 1000], "PixelsPerDegree": [40, 40]}
    recording = make_recording(seen, *pixels, info=info)
    assert measure_error(clean_pupil(recording, camera_cm=camera)) < 0.01
    assert "not corrected" in clean(seen, camera_cm=camera).notes[0]


def test_smoothing_is_savitzky_golay_on_each_stretch():
    values = np.random.default_rng(0).normal(size=1000)
    values[400:410] = values[441:450] = np.nan
    smoothed = smooth_stretches(values, 1000, 0.201)
    for own, width in ((slice(400), 201), (slice(410, 441), 31), (slice(450, None), 201)):
        assert np.allclose(smoothed[own], savgol_filter(values[own], width, 2))


@pytest.mark.filterwarnings("error")
@given(
    st.lists(
        st.tuples(st.sampled_from([0, -1, np.nan, np.inf, 3, 3.1, 9]), st.integers(1, 80)),
        min_size=1,
        max_size=8,
    ),
    st.sampled_from([10, 60, 500]),
)
def test_any_trace_is_cleaned_and_only_what_exists_is_marked_interpolated(pieces, rate_hz):
    values = np.repeat(*zip(*pieces, strict=True))
    pupil = clean(
        make_pupil(values, rate_hz, eye="left"), make_pupil(values[::-1], rate_hz, eye="right")
    )
    assert np.isfinite(pupil.diameter.values[pupil.interpolated.values > 0]).all()
    assert not np.isinf(pupil.diameter.values).any()


@pytest.mark.parametrize(
    "name",
    [
        "eyelinker/monoRemote500.asc.gz",
        "eyeris/memory.asc",
        "pymovements/eyelink_binocular_example.asc",
        "pypillometry/002_rlmw_samples_short.asc",
        "pypillometry/test.edf",
    ],
)
def test_every_real_blink_is_covered_with_no_spike_beside_it(shared_data, name):
    reader = read_eyelink_edf if name.endswith(".edf") else read_asc
    recording = reader(shared_data / "eyelink" / name)
    # Unsmoothed, so that the filter cannot hide what the walk left behind.
    eyes = {eye.raw.eye: eye for eye in clean_pupil(recording, smoothing_s=0).eyes}
    for blink in recording.blinks.itertuples():
        eye = eyes[blink.eye]
        start, stop = (
            round(t * eye.raw.rate_hz) for t in (blink.onset, blink.onset + blink.duration)
        )
        cut = eye.bridged | np.isnan(eye.clean)
        assert cut[start:stop].all()
        first, past = next(run for run in zip(*find_spans(cut).T, strict=True) if run[1] >= stop)
        beside = round(0.03 * eye.raw.rate_hz)
        for edge in (eye.clean[max(0, first - beside) : first], eye.clean[past : past + beside]):
            assert not len(edge) or np.ptp(edge) < 0.03 * np.nanmedian(eye.clean)


def test_cleaning_in_small_pieces_gives_the_same_pupil(monkeypatch):
    random = np.random.default_rng(0)
    area = 1000 + 100 * np.sin(np.arange(20_000) / 700) + random.normal(0, 2, 20_000)
    for start in random.integers(0, 20_000, 15):
        area[start : start + 120] = 0
    signal = Signal("pupil", area, 1000, measure="area")
    whole = clean_pupil(signal)
    for module in ("eye", "filters", "losses", "masks"):
        monkeypatch.setattr(f"autonomic_analysis.measures.pupil.{module}.PIECE", 333)
    pieces = clean_pupil(signal)
    assert len(whole.blinks) > 10
    assert whole.blinks.equals(pieces.blinks)
    np.testing.assert_allclose(pieces.diameter.values, whole.diameter.values)
