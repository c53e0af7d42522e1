"""Blinks and skin conductance in public recordings, scored as the benchmark scores them."""

import runpy
from pathlib import Path

import pytest

BENCHMARK = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "real_scoring.py"))


def test_lid_latency_falls_with_pressure_and_follows_the_devices(shared_data):
    scans = BENCHMARK["score_lids"](shared_data / "lid_puffs")
    assert scans["latency_ms"].count() == 76
    assert scans.groupby("intendedPSI")["latency_ms"].mean().is_monotonic_decreasing
    assert scans["latency_ms"].corr(scans["latencyRi"]) >= 0.85


def test_movement_spikes_are_artefacts_and_no_responses(shared_data):
    results, _ = BENCHMARK["score_conductance"](shared_data / "eda_conditioning" / "s06_d2.txt.gz")
    for time_s in (66.8, 98, 105, 109):
        assert any(start < time_s < stop for start, stop in results.details.artefacts)
    assert not results.tables["conductance_responses"]["peak_s"].between(60, 115).any()


def test_a_rise_of_eight_seconds_is_a_response(shared_data):
    results, _ = BENCHMARK["score_conductance"](shared_data / "eda_conditioning" / "s43_d2.txt.gz")
    slow = results.tables["conductance_responses"].query("163 < onset_s < 166")
    assert slow["amplitude_us"].item() == pytest.approx(0.33, abs=0.03)
