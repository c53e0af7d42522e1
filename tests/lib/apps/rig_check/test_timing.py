import time

import numpy as np
import pytest

from autonomic.apps.rig_check import timing
from autonomic.apps.rig_check.onsets import measure_delays
from autonomic.apps.rig_check.timing_report import write_report
from autonomic.hardware.rig import load_rig
from autonomic.hardware.rig.calibration import Calibration
from tests.support.lab import BOOTH_MARKERS, write_rig
from tests.support.null_sink import DEVICE, null_sink
from tests.support.stalls import lateness_bound, retry_if_late

REPEATS = 6


def follow(list_onsets, delay_s, length_s):
    """A sensor that gives 1 V for a while, some time after each onset."""

    def sense(times):
        since = times[:, None] - np.array(list_onsets()) - delay_s
        return ((since >= 0) & (since < length_s)).any(axis=1).astype(float)

    return sense


def test_onsets_are_found_in_noise_whatever_their_sign_and_not_made_up():
    times = np.arange(0, 4, 1e-4)
    values = 2 + np.random.default_rng(0).normal(0, 0.01, len(times))
    values[(times > 1.0123) & (times < 1.06)] += 0.5
    values[(times > 1.995) & (times < 2.06)] -= 0.5
    delays = measure_delays(times, values, [1, 2, 3, 9], 0.3)
    assert delays == pytest.approx([0.0123, -0.005, np.nan, np.nan], abs=1e-4, nan_ok=True)


@retry_if_late
def test_planted_delays_are_measured_reported_and_stored(tmp_path, daq, display, monkeypatch):
    channels = {
        "marker": {"input": "ai5"},
        "microphone": {"input": "ai6", "kind": "microphone", "terminal": "rse"},
        "photodiode": {"input": "ai7", "kind": "photodiode", "terminal": "rse"},
    }
    rig = write_rig(
        tmp_path,
        "eyelink_booth",
        daq.grpc_port(),
        name="<booth>",
        sound={"device": DEVICE, "backend": "sounddevice", "latency_s": 0.01},
        markers=[{"driver": "daq", "lines": BOOTH_MARKERS}],
        daq={"channels": channels},
    )
    flashes, fill_screen = [], timing.fill_screen

    def flash(stage, grey):
        fill_screen(stage, grey)
        flashes.extend([time.perf_counter()] * (grey == 255))

    monkeypatch.setattr(timing, "fill_screen", flash)
    # No microphone can hear the null sink, so this one follows the marker that goes with a sound.
    daq.feed("ai6", follow(lambda: [on for on, _ in daq.pulses(BOOTH_MARKERS[0])], 0.08, 0.05))
    daq.feed("ai7", follow(lambda: flashes, 0.04, 0.2))
    calibration = Calibration.load(rig)
    with null_sink() as sink, pytest.MonkeyPatch.context() as patch:
        for name, value in sink.env.items():
            patch.setenv(name, value)
        output, sound, screen = results = list(timing.measure_timing(calibration, REPEATS))

    with lateness_bound():  # a verdict is of how late and how unsteady the onsets were
        assert [result.finding.verdict for result in results] == ["ok"] * 3
    assert output.rate_hz == 5000
    # The margins are for a busy stand-in, whose marker edges come late.
    assert np.median(output.found_ms) > 0
    with lateness_bound():
        assert np.median(output.found_ms) < 15
    with lateness_bound():
        assert np.median(sound.found_ms) == pytest.approx(80, abs=12)
    with lateness_bound():
        assert np.median(screen.found_ms) == pytest.approx(40, abs=12)
    steady = timing.Result(sound.probe, sound.finding, np.array([0.024, 0.025, np.nan, 0.026]))
    stored = timing.store_latency(calibration, steady)
    assert Calibration.load(rig).sound_latency_s() == pytest.approx(0.035)
    page = write_report(calibration, results, stored, tmp_path).read_text(encoding="utf-8")
    assert f"median {np.median(screen.found_ms):+.2f} ms" in page
    assert "<svg" in page
    assert "<booth>" not in page


def test_an_unsteady_latency_is_not_stored(tmp_path):
    calibration = Calibration.load(write_rig(tmp_path, "eyelink_booth"))
    result = timing.Result(timing.SOUND, timing.passed("", ""), np.array([0.01, 0.04, 0.02]))
    assert timing.store_latency(calibration, result).verdict == "warning"
    assert Calibration.load(calibration.rig).current("latency") is None


def test_a_dead_channel_fails_and_an_absent_one_is_named(tmp_path, daq):
    rig = write_rig(tmp_path, "eyeblink_booth", daq.grpc_port())
    daq.feed("ai5", 0.0)
    output, sound, screen = timing.measure_timing(Calibration.load(rig), 3)
    assert output.finding.text.startswith("Only 0 of 3 were seen on 'marker'")
    assert 'no channel of kind "microphone"' in sound.finding.text
    assert 'no channel of kind "photodiode"' in screen.finding.text
    assert {line for _, line, _ in daq.changes()} == set(BOOTH_MARKERS)


def test_a_simulated_report_says_that_it_is(tmp_path):
    path = write_report(Calibration.load(load_rig("simulated")), [], None, tmp_path)
    assert "This rig is simulated" in path.read_text(encoding="utf-8")
