"""Heartbeats, and what moves them and the skin."""

import numpy as np
import pytest
from scipy import signal

from autonomic.core.events import Event
from autonomic.simulation.heart import RESPONSE_TIMES_S, make_basis
from tests.lib.simulation.bench import Bench, make_rig


def test_the_basis_has_the_reference_extremes():
    basis = make_basis()
    assert basis.max(axis=1) == pytest.approx([1, 0.803, 0.618, 0.717, 0.564, 0.941], abs=0.001)
    assert basis.min(axis=1) == pytest.approx(
        [0, -0.197, -0.382, -0.283, -0.436, -0.059], abs=0.001
    )
    assert RESPONSE_TIMES_S[basis.argmax(axis=1)] == pytest.approx([1, 5.3, 7.7, 10.4, 13.2, 18.9])


@pytest.mark.parametrize(("species", "bpm"), [("human", 70), ("macaque", 130), ("mouse", 560)])
def test_r_peaks_lie_on_the_true_beats(tmp_path, species, bpm):
    bench = Bench(tmp_path, rig=make_rig(species=species))
    bench.wait(20)
    times, ecg = bench.close().signal("ecg")
    peaks, beats = times[signal.find_peaks(ecg, 0.7, distance=40)[0]], bench.beats()
    assert peaks[abs(peaks - 10) < 9.5] == pytest.approx(beats[abs(beats - 10) < 9.5], abs=0.003)
    assert 60 / np.diff(beats).mean() == pytest.approx(bpm, rel=0.15)


def test_the_heart_quickens_as_the_lungs_fill(tmp_path):
    bench = Bench(tmp_path)
    bench.wait(90)
    beats = bench.beats()
    filling = np.interp(beats[1:], *bench.signal("respiration"))
    assert np.corrcoef(filling, np.diff(beats))[0, 1] < -0.5


def fit_pictures(folder, **simulation):
    bench = Bench(folder, heart_variability=0, responsiveness=1, **simulation)
    onsets = []
    for trial in range(8):
        bench.wait(50 + 0.13 * trial, step_s=5)
        onsets.append(bench.tell("visual", "picture", trial_type="negative", picture=True))
    bench.wait(50, step_s=5)
    beats = bench.beats()
    epochs = [np.interp(o + RESPONSE_TIMES_S, beats[1:], 1000 * np.diff(beats)) for o in onsets]
    design = np.column_stack([*make_basis(), np.ones(len(RESPONSE_TIMES_S))])
    return np.linalg.lstsq(design, np.mean(epochs, axis=0), rcond=None)[0][:6], bench


def test_a_fit_of_the_basis_gives_the_planted_amplitudes(tmp_path):
    planted = [25, -40, 15, 10, -5, 8]
    fitted, bench = fit_pictures(tmp_path, heart_responses_ms={"negative": planted})
    assert bench.truth("response")[0]["heart_ms"] == planted
    assert fitted == pytest.approx(planted, abs=2.5)


def test_a_null_participant_has_no_response(tmp_path):
    fitted, bench = fit_pictures(tmp_path, effect_scale=0)
    assert fitted == pytest.approx([0] * 6, abs=0.01)
    assert {(row["pupil_mm"], row["skin_us"]) for row in bench.truth("response")} == {(0, 0)}


def test_only_rare_tones_and_louder_noises_stir_more(tmp_path):
    bench = Bench(tmp_path)
    for second in range(30):
        bench.tell("sound", "tone", shape="tone", hz=460 if second in (10, 25) else 440)
        bench.wait(1)
    for level_db in (65, 85):
        bench.tell("sound", "noise", shape="noise", level_db=level_db)
    *tones, soft, loud = bench.close().truth("response")
    assert [row["time_s"] for row in tones] == [0, 10, 25]
    assert loud["heart_ms"][1] < 2 * soft["heart_ms"][1] < 0


def test_a_named_output_is_felt_only_if_it_is_aversive(tmp_path):
    bench = Bench(tmp_path)
    for output in ("lamp", "shock"):
        bench.source.tell(Event("us", "pulse", bench.now, 0.1, output=output))
        bench.wait(1)
    assert [row["time_s"] for row in bench.close().truth("response")] == [1]


def test_arithmetic_raises_heart_rate_conductance_and_pupil(tmp_path):
    bench = Bench(tmp_path, ["eda"])
    for activity in ("jaw_rest", "arithmetic"):
        bench.tell("session", "trial_start", activity=activity, light="dark", tens="before")
        bench.wait(60)
        bench.tell("session", "trial_end")
    beats = bench.close().beats()
    assert (beats > 60).sum() > 1.07 * (beats < 60).sum()
    assert bench.mean("eda", 80, 120) > bench.mean("eda", 20, 60) + 1
    assert bench.mean("pupil", 80, 120) > bench.mean("pupil", 20, 60) + 0.4


def test_each_beat_makes_one_finger_pulse(tmp_path):
    bench = Bench(tmp_path, ["ppg"])
    bench.wait(30)
    times, ppg = bench.close().signal("ppg")
    peaks = times[signal.find_peaks(ppg, prominence=0.5)[0]]
    assert len(peaks) >= len(bench.beats()) - 1
    assert peaks - bench.beats()[: len(peaks)] == pytest.approx(0.38, abs=0.04)
