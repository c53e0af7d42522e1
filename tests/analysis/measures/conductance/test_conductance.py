import numpy as np
import pytest

from autonomic_analysis.measures.conductance import scoring as conductance
from autonomic_analysis.signals.recording import Signal
from tests.analysis.made_signals import make_response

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
