import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.nonparametric.smoothers_lowess import lowess

from autonomic_analysis.measures.eyeblink import Timing, calibrate_blinks, score_trial
from autonomic_analysis.measures.eyeblink.lowess import smooth_lowess
from tests.analysis.measures.eyeblink.synthetic import PUFFS, REFLEXES, WIDTH_S, calibrate, make_emg

CS = 13.0
DELAY = Timing(CS, CS + 0.45)


def score(blinks, timing=DELAY, **options):
    emg = make_emg(REFLEXES + [(CS + time_s, size) for time_s, size in blinks], **options)
    return score_trial(emg, timing, calibrate(emg))


@pytest.mark.parametrize("iterations", [0, 2])
@pytest.mark.parametrize("half_width", [4, 20])
@pytest.mark.parametrize("noise", [0.003, 0.3])
def test_the_smoother_equals_statsmodels_lowess(iterations, half_width, noise):
    values = make_emg([(1, 1.0)], 2, noise=noise).values
    share = (2 * half_width + 1) / len(values)
    expected = lowess(values, np.arange(len(values)), share, iterations, return_sorted=False)
    assert smooth_lowess(values, half_width, iterations) == pytest.approx(expected, abs=1e-6)


def test_the_windows_are_bergens():
    assert DELAY.epoch_s == pytest.approx((-0.25, 0.75))
    assert np.array(list(DELAY.windows_s().values())) == pytest.approx(
        np.array([(-0.25, 0), (0, 0.05), (0.1, 0.45), (0.5, 0.6)])
    )


def test_windows_follow_the_trials_own_isi():
    trace = Timing(CS, CS + 1.0)
    assert not score([(0.3, 0.6)], trace).cr
    assert score([(0.8, 0.6)], trace).cr
    assert Timing(0, 0.25).windows_s()["cr"] == (0.05, 0.25)
    assert "cr" not in Timing(1.0, 0.5).windows_s()


def test_the_threshold_is_a_quarter_of_the_mean_calibration_blink():
    emg = make_emg([(onset + 0.1, size) for onset, size in zip(PUFFS, (1, 2, 6), strict=True)])
    calibration = calibrate(emg)
    assert calibration.threshold == pytest.approx(0.75, rel=0.06)
    assert calibration.problem == ""
    assert score([(0.3, 0.29)]).cr
    assert not score([(0.3, 0.21)]).cr


@pytest.mark.parametrize(("peak_s", "reason"), [(-0.12, "baseline"), (0.05, "orienting")])
def test_an_early_blink_makes_the_trial_invalid(peak_s, reason):
    result = score([(peak_s, 0.6), (0.3, 0.6)])
    assert (result.valid, result.cr, result.reason) == (False, False, f"{reason}_blink")


def test_a_blink_before_the_baseline_changes_nothing():
    assert score([(-0.6, 1.0), (0.3, 0.3)]).cr


@pytest.mark.parametrize("gain", [1, -1, 1e-4])
@pytest.mark.parametrize("hum_hz", [0, 50.08, 59.9])
@pytest.mark.parametrize(("wide", "rate_hz"), [(False, 200), (False, 1000), (True, 1000)])
def test_any_amplifier_polarity_and_mains_gives_the_same_responses(gain, hum_hz, wide, rate_hz):
    options = {"gain": gain, "hum_hz": hum_hz, "wide": wide, "rate_hz": rate_hz}
    assert calibrate(make_emg(REFLEXES, **options)).method == ("envelope" if wide else "lowess")
    learned, naive = score([(0.3, 0.6), (0.55, 1)], **options), score([(0.55, 1)], **options)
    assert (learned.cr, learned.ur, naive.valid, naive.cr, naive.ur) == (1, 1, 1, 0, 1)


def test_blinks_that_go_either_way_are_both_counted():
    emg = make_emg([(3.1, 1), (6.1, -1), (9.1, 1), (CS + 0.3, -0.6)])
    assert score_trial(emg, DELAY, calibrate(emg)).cr


def test_latencies_are_the_peak_and_a_tenth_of_the_way_up():
    blink = score([(0.3, 0.8)], rate_hz=1000).blinks["cr"]
    assert blink.peak_s == pytest.approx(0.3, abs=0.01)
    assert blink.onset_s == pytest.approx(0.3 - WIDTH_S * np.sqrt(2 * np.log(10)), abs=0.008)


@given(st.floats(0, 1), st.floats(0, 1), st.booleans())
def test_any_stretch_that_covers_the_span_gives_the_same_score(before_s, after_s, wide):
    emg = make_emg([*REFLEXES, (CS + 0.3, 0.5)], rate_hz=1000, wide=wide, hum_hz=60)
    first = int((DELAY.span_s[0] - before_s) * 1000)
    last = int((DELAY.span_s[1] + after_s) * 1000) + 1
    short = replace(emg, values=emg.values[first:last], start_s=first / 1000)
    calibration = calibrate(emg)
    assert score_trial(short, DELAY, calibration).cr
    assert score_trial(short, DELAY, calibration) == score_trial(emg, DELAY, calibration)


@pytest.mark.parametrize(
    ("start_s", "stop_s", "value", "reason"),
    [
        (0.2, 0.25, np.nan, "no_signal"),
        (-1, 1, 0.0, "no_signal"),
        (-0.5, -0.4, np.nan, ""),
        (0.8, 3, np.nan, ""),
    ],
)
def test_a_gap_spoils_a_trial_only_within_its_epoch(start_s, stop_s, value, reason):
    emg = make_emg([*REFLEXES, (CS + 0.3, 0.6)])
    emg.values[round((CS + start_s) * 200) : round((CS + stop_s) * 200)] = value
    result = score_trial(emg, DELAY, calibrate(emg))
    assert (result.reason, result.cr) == (reason, not reason)


def test_a_trial_beyond_the_recording_has_no_signal():
    assert score([], Timing(15.8, 16.25)).reason == "no_signal"


def test_a_failed_calibration_puff_is_left_out_and_reported():
    calibration = calibrate(make_emg(REFLEXES[:2]))
    assert calibration.threshold == pytest.approx(0.25, rel=0.06)
    assert "2 of 3" in calibration.problem


def test_later_puffs_stand_in_for_missing_calibration_blinks():
    emg = make_emg([(CS + 0.55, 2.0)])
    calibration = calibrate(emg, later=[(emg, DELAY)])
    assert calibration.threshold == pytest.approx(0.5, rel=0.06)
    assert "later puffs" in calibration.problem


def test_a_threshold_within_the_noise_is_reported():
    assert "above the resting noise" in calibrate(make_emg(REFLEXES, noise=0.2)).problem


@pytest.mark.parametrize("method", [None, "lowess", "envelope"])
@pytest.mark.parametrize("noise", [0, 0.05])
def test_a_channel_without_blinks_scores_nothing(method, noise):
    emg = make_emg([], 130, rate_hz=500, noise=noise, hum_hz=50 * bool(noise))
    later = [(emg, Timing(onset, onset + 0.45)) for onset in range(12, 128, 2)]
    calibration = calibrate(emg, later=later, method=method)
    assert "no trial is scored" in calibration.problem
    assert not score_trial(emg, DELAY, calibration).valid
    assert not calibrate_blinks([]).usable


def test_scoring_imports_nothing_slow():
    code = "import sys, autonomic_analysis.measures.eyeblink; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "numpy" in loaded.split()
    assert not {"matplotlib", "statsmodels", "scipy.signal"} & set(loaded.split())
