import numpy as np
import pytest

from autonomic_analysis.measures.conductance import scoring as conductance
from autonomic_analysis.signals.recording import Signal
from tests.analysis.made_signals import make_response
from tests.support.scoring import make_recording, measure

TIMES = np.arange(0, 120, 1 / 170)


def clean(responses, noise=0.01, drift=-0.003, gap=slice(0)):
    values = 8 + drift * TIMES + np.random.default_rng(0).normal(0, noise, len(TIMES))
    values += sum(make_response(TIMES, *response) for response in responses)
    values[gap] = np.nan
    return conductance.clean_conductance(Signal("eda", values, 170))


def test_planted_responses_are_recovered_and_left_out_of_the_level():
    signal = clean([(12, 0.5), (42, 0.08), (72, 1.5)])
    found = conductance.find_responses(signal)
    assert found["onset_s"].tolist() == pytest.approx([12, 42, 72], abs=0.35)
    assert found["amplitude_us"].tolist() == pytest.approx([0.5, 0.08, 1.5], rel=0.04, abs=0.01)
    level = conductance.find_level(signal)
    np.testing.assert_allclose(level.values, 8 - 0.003 * level.times(), atol=0.06)


@pytest.mark.parametrize("noise", [0, 0.01, 0.2])
@pytest.mark.parametrize("drift", [0, 0.004])
def test_noise_and_drift_are_not_responses(noise, drift):
    assert conductance.find_responses(clean([], noise, drift)).empty


def test_a_response_on_the_rise_of_another_is_its_own():
    found = conductance.find_responses(clean([(20, 1), (21.6, 1)]))
    assert found["onset_s"].tolist() == pytest.approx([20, 21.6], abs=0.35)


def test_events_are_scored_by_the_response_that_follows_them():
    signal = clean([(12, 0.5), (46, 1)], gap=slice(170 * 71, 170 * 73))
    scores = conductance.score_events(signal, conductance.find_responses(signal), [10, 40, 70, 119])
    np.testing.assert_allclose(scores["magnitude_us"], [0.5, 0, np.nan, np.nan], atol=0.03)
    assert scores["latency_s"][0] == pytest.approx(2, abs=0.35)


@pytest.mark.parametrize(
    ("units", "expected"),
    [("kOhm", ("µS", 5)), ("microsiemens", ("µS", 200)), ("µS", ("µS", 200)), ("V", ("V", 200))],
)
def test_units_are_converted_only_where_known(units, expected):
    signal = conductance.clean_conductance(Signal("eda", np.full(99, 200.0), 10, units=units))
    assert (signal.units, round(signal.values[50])) == expected


@pytest.mark.parametrize(
    ("units", "convert"),
    [
        ("nS", lambda us: us * 1e3),
        ("Siemens", lambda us: us / 1e6),
        ("MOhm", lambda us: 1 / us),
        ("uS", lambda us: np.where(np.arange(len(us)) % 340 < 3, np.nan, us)),
        ("", lambda us: np.where(np.arange(len(us)) % 10, np.nan, us)),
    ],
)
def test_other_units_and_brief_gaps_give_the_same_responses(units, convert):
    values = convert(8 + make_response(TIMES, 12, 0.5) + make_response(TIMES, 42, 0.1))
    signal = conductance.clean_conductance(Signal("eda", values, 170, units=units))
    scores = conductance.score_events(signal, conductance.find_responses(signal), [10, 40, 70])
    assert scores["magnitude_us"].tolist() == pytest.approx([0.5, 0.1, 0], abs=0.02)


def score(extra, onsets=(10, 40, 70, 100), **options):
    values = 8 + extra + np.random.default_rng(0).normal(0, 0.003, len(TIMES))
    rows = [(onset, 0, n, "ab"[n % 2], "cue") for n, onset in enumerate(onsets)]
    recording = make_recording([Signal("eda", values, 170, "eda")], rows)
    return measure(recording, "conductance", **options)


def test_magnitudes_come_with_their_transforms_a_contrast_and_chance():
    found = score(sum(make_response(TIMES, *x) for x in [(12, 1), (42, 0.25), (72, 4)]))
    for column, expected in {
        "amplitude_us": [1, 0.25, 4, np.nan],
        "sqrt": [1, 0.5, 2, 0],
        "log": np.log([2, 1.25, 5, 1]),
        "range_corrected": [0.25, 0.0625, 1, 0],
    }.items():
        np.testing.assert_allclose(found.trials[f"conductance_{column}"], expected, rtol=0.06)
    assert found.tables["conductance_contrasts"]["difference"][0] == pytest.approx(2.375, rel=0.06)
    # Three responses, each within reach of 3 s of the 113 s in which an onset can be scored.
    chance = found.tables["conductance_conditions"]["chance_percent"][0]
    assert chance == pytest.approx(100 * 9 / 113, abs=0.1)
    assert found.tables["conductance_artefacts"].empty


def test_the_window_is_an_option_and_a_slow_rise_counts():
    slow = 0.4 * (1 - np.cos(np.pi * np.clip((TIMES - 15) / 9, 0, 1))) / 2
    assert score(slow).trials["conductance"][0] == 0
    assert score(slow, scr_to_s=7).trials["conductance"][0] == pytest.approx(0.4, rel=0.05)


def test_spikes_and_steps_are_artefacts_and_their_trials_missing():
    moved = 0.5 * (abs(TIMES - 12.5) < 0.15) + 0.3 * (TIMES > 42) + make_response(TIMES, 72, 0.5)
    trials = score(moved).trials
    np.testing.assert_allclose(trials["conductance"], [np.nan, np.nan, 0.5, 0], atol=0.03)
    assert trials["conductance_artefact"].tolist() == [1, 1, 0, 0]
    assert score(moved, scr_artefacts=False).trials["conductance"].notna().all()
