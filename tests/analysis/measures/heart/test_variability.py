import numpy as np
import pandas as pd
import pytest

from autonomic_analysis.measures.heart import (
    Beats,
    detect_beats,
    measure_variability,
    measure_window,
)
from autonomic_analysis.measures.heart.breathing import (
    derive_breathing,
    find_breaths,
    measure_breathing_rate,
)
from autonomic_analysis.measures.heart.variability import measure_periods, measure_trials
from autonomic_analysis.signals.recording import Signal
from tests.analysis.measures.heart.made_ecg import make_ecg, make_times


def make_beats(duration_s, period_ms, waves, species="human"):
    """Beats whose interval is a sum of sines, given as {Hz: amplitude in ms}."""
    times = [0.0]
    while times[-1] < duration_s:
        swing = sum(size * np.sin(2 * np.pi * hz * times[-1]) for hz, size in waves.items())
        times.append(times[-1] + (period_ms + swing) / 1000)
    return Beats(np.array(times), species=species)


def test_time_domain_measures_follow_their_definitions():
    intervals = Beats(np.cumsum([0, 0.8, 0.84, 0.78, 0.8])).intervals()
    assert measure_window(intervals, pnn_ms=35) == pytest.approx(
        {
            "intervals": 4,
            "mean_rate_bpm": 60_000 / 805,
            "sdnn_ms": np.sqrt((25 + 1225 + 625 + 25) / 3),
            "rmssd_ms": np.sqrt((1600 + 3600 + 400) / 3),
            "pnn_percent": 200 / 3,
        }
    )
    assert measure_window(intervals, 0.5, 2.5)["intervals"] == 2


def test_differences_never_reach_across_a_left_out_interval():
    beats = Beats(np.cumsum([0] + [0.8] * 10 + [0.9] * 11), excluded=((8.1, 8.8),))
    assert measure_window(beats.intervals())["rmssd_ms"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("species", "period_ms", "lf_hz", "hf_hz"),
    [("human", 800, 0.1, 0.25), ("macaque", 400, 0.17, 0.5), ("mouse", 100, 0.5, 2.2)],
)
def test_planted_waves_are_recovered_in_the_species_bands(species, period_ms, lf_hz, hf_hz):
    lf_ms, hf_ms = 0.03 * period_ms, 0.02 * period_ms
    beats = make_beats(300, period_ms, {lf_hz: lf_ms, hf_hz: hf_ms}, species)
    result = measure_variability(beats)
    names = ("lf_ms2", "hf_ms2", "lf_peak_hz", "hf_peak_hz")
    expected = [lf_ms**2 / 2, hf_ms**2 / 2, lf_hz, hf_hz]
    assert [result.measures[name] for name in names] == pytest.approx(expected, rel=0.05)
    assert result.notes == ()


def test_missed_beats_and_a_long_hole_leave_the_spectrum_as_it_was():
    whole = make_beats(900, 800, {0.1: 30, 0.25: 20})
    holed = Beats(np.delete(whole.times_s, [50, 200, *range(400, 600), 900]))
    for name in ("lf_ms2", "hf_ms2", "rmssd_ms"):
        expected = measure_variability(whole).measures[name]
        assert measure_variability(holed).measures[name] == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize(
    ("duration_s", "missing"),
    [(5, ["sdnn_ms", "lf_ms2", "hf_ms2"]), (40, ["lf_ms2", "hf_ms2"]), (60, ["lf_ms2"]), (120, [])],
)
def test_a_recording_too_short_for_a_measure_says_so(duration_s, missing):
    result = measure_variability(make_beats(duration_s, 800, {0.25: 20}))
    assert [n for n in ("sdnn_ms", "lf_ms2", "hf_ms2") if np.isnan(result.measures[n])] == missing
    assert ["too short" in note for note in result.notes] == [True] * len(missing)


def test_sdnn_10s_follows_each_trial_and_skips_those_without_beats():
    early, late = (make_beats(100, 800, {0.3: size}).times_s for size in (40, 10))
    intervals = Beats(np.concatenate([early, early[-1] + late[1:]])).intervals()
    trials = measure_trials(intervals, np.arange(8) * 28.0)
    expected = np.array([40] * 4 + [10] * 3 + [np.nan]) / np.sqrt(2)
    np.testing.assert_allclose(trials["sdnn_10s_ms"], expected, rtol=0.12)


def test_the_rate_is_given_for_each_two_minutes():
    intervals = Beats(np.cumsum([0] + [1.0] * 120 + [0.75] * 200)).intervals()
    assert list(measure_periods(intervals, 0, 270)["mean_rate_bpm"]) == pytest.approx([60, 80])


@pytest.mark.parametrize(
    ("source", "shift", "gain"), [("baseline", 0.05, 0), ("amplitude", 0, 0.1), ("none", 0, 0)]
)
def test_breathing_is_read_from_whichever_way_the_ecg_shows_it(source, shift, gain):
    times = make_times(400, swing=0)
    ecg = make_ecg(times, 250, noise=0.02)
    breath = np.sin(2 * np.pi * 0.3 * np.arange(len(ecg)) / 250)
    signal = Signal("ecg", ecg * (1 + gain * breath) + shift * breath, 250)
    derived = derive_breathing(signal, Beats(times))
    assert derived.source == source
    np.testing.assert_allclose(derived.rate_per_min, 18 if shift or gain else np.nan, atol=0.3)


def test_breaths_are_found_in_a_drifting_belt_and_not_in_its_gap():
    clock = np.arange(20000) / 100
    belt = np.sin(2 * np.pi * 0.25 * clock) + clock / 20
    belt[8000:12000] = np.nan
    breaths = find_breaths(Signal("belt", belt, 100, start_s=-10))
    assert measure_breathing_rate(breaths) == pytest.approx(15, abs=0.1)
    assert np.median((breaths + 10) % 4) == pytest.approx(1, abs=0.05)
    assert not np.any((breaths > 70) & (breaths < 110))
    assert len(find_breaths(Signal("belt", np.ones(20000), 100))) == 0


def test_breathing_from_a_real_ecg_agrees_with_the_belt(shared_data):
    data = pd.read_csv(shared_data / "eventrelated/pictures_1000hz.csv.gz")
    ecg, belt = (Signal(name, data[name].to_numpy(), 1000) for name in ("ecg", "respiration"))
    derived = derive_breathing(ecg, detect_beats(ecg.values, 1000))
    assert derived.rate_per_min == pytest.approx(measure_breathing_rate(find_breaths(belt)), abs=1)
