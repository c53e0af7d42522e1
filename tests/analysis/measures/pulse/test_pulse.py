import numpy as np
import pytest

from autonomic.core.errors import UserError
from autonomic_analysis.measures.heart import detect_beats
from autonomic_analysis.measures.pulse.detect import detect_pulses, match_pulses
from autonomic_analysis.readers import read_recording
from tests.analysis.made_signals import make_ppg


def make_beats(bpm, count=100):
    return np.cumsum(60 / bpm * (1 + 0.06 * np.sin(np.arange(count))))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("bpm", "rate_hz", "species", "speed"),
    [
        (40, 25, "human", 1),
        (70, 220, "human", 1),
        (70, 1000, "human", 1),
        (170, 64, "human", 2),
        (550, 500, "mouse", 6),
    ],
)
def test_every_pulse_is_found_and_no_dicrotic_wave(bpm, rate_hz, species, speed, sign):
    beats = make_beats(bpm)
    wave = make_ppg(beats, rate_hz, speed=speed)
    times = np.arange(len(wave)) / rate_hz * speed
    wave = (
        wave * (1 + 0.3 * np.sin(times))
        + np.sin(times * 1.3)
        + np.random.default_rng(0).normal(0, 0.02, len(wave))
    )
    pulses = detect_pulses(500 + sign * wave, rate_hz, species=species, start_s=5)
    assert len(pulses.times_s) == len(beats)
    np.testing.assert_allclose(np.diff(pulses.times_s), np.diff(beats), atol=0.015 / speed)
    assert 0 < np.median(pulses.times_s - 5 - beats) < 0.15 / speed


def test_a_rate_that_doubles_stays_usable():
    beats = np.cumsum(np.r_[np.ones(200), np.linspace(1, 0.5, 60), np.full(80, 0.5)])
    intervals = detect_pulses(make_ppg(beats, 50, speed=1.3), 50).intervals()
    assert intervals["usable"].sum() >= len(beats) - 2


@pytest.mark.parametrize("fault", ["missing", "flat", "noise"])
def test_a_lost_stretch_gives_no_usable_interval(fault):
    wave = make_ppg(make_beats(60), 100)
    noise = np.random.default_rng(0).normal(0, 1, 1500)
    wave[3000:4500] = {"missing": np.nan, "flat": 0.2, "noise": noise}[fault]
    intervals = detect_pulses(wave, 100).intervals()
    usable = intervals[intervals["usable"]]
    assert not usable["time_s"].between(32, 44).any()
    assert len(usable) >= 78


@pytest.mark.parametrize(
    "wave",
    [[], np.zeros(3000), np.full(3000, np.nan), np.random.default_rng(0).normal(size=30_000)],
)
def test_no_pulse_is_invented(wave):
    assert detect_pulses(wave, 100).intervals()["usable"].sum() <= 5


def test_a_rate_too_low_for_a_wave_is_refused():
    with pytest.raises(UserError, match="too coarse"):
        detect_pulses(np.zeros(100), 1)


def test_beats_are_matched_across_a_delay_longer_than_a_beat():
    beats = make_beats(120)
    delays, usual_s = match_pulses(beats, np.delete(beats, 40) + 0.7)
    assert usual_s == pytest.approx(0.7)
    assert np.flatnonzero(np.isnan(delays)).tolist() == [40]


def test_real_pulses_follow_the_simultaneous_ecg(shared_data):
    recording = read_recording(shared_data / "ppg_eda/bio_resting_5min_100hz.csv", rate_hz=100)
    beats = detect_beats(recording.first("ecg").values, 100).times_s
    pulses = detect_pulses(recording.first("ppg").values, 100).times_s
    found = np.isfinite(match_pulses(beats, pulses)[0]).sum()
    assert found >= 0.99 * max(len(beats), len(pulses), 432)


@pytest.mark.parametrize("factor", [0.1, 4, 10])
def test_a_wrong_sampling_rate_is_warned_of(factor, capsys):
    pulses = detect_pulses(make_ppg(make_beats(70), 250), 250 * factor)
    assert "the sampling rate" in pulses.warnings[0]
    assert pulses.warnings[0] in capsys.readouterr().err


@pytest.mark.parametrize(("rate_hz", "hum_hz"), [(250, 50), (64, 50), (100, 60)])
def test_hum_is_not_taken_for_a_wrong_rate(rate_hz, hum_hz):
    wave = make_ppg(make_beats(70), rate_hz)
    wave += 0.3 * np.sin(2 * np.pi * hum_hz * np.arange(len(wave)) / rate_hz)
    assert detect_pulses(wave, rate_hz).warnings == ()
