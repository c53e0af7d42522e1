from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from autonomic.core.errors import UserError
from autonomic_analysis.measures import heart_period as model
from autonomic_analysis.signals.recording import Signal
from tests.analysis.measures.heart_period.planted import (
    TIMES,
    build_basis,
    make_design,
    make_intervals,
    make_period,
)

PLANTED = {"a": [40, -30, 20, -25, 15, 10], "b": [0, 30, 0, 0, -10, 0]}
RESPONSES = {name: np.array(amplitudes) @ build_basis() for name, amplitudes in PLANTED.items()}
TRUTH = PLANTED["a"] + PLANTED["b"]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_the_basis_has_the_shape_that_pspm_gives_it():
    times, basis = model.make_basis()
    assert basis.max(axis=0) == pytest.approx([1, 0.803, 0.618, 0.717, 0.564, 0.941], abs=5e-4)
    assert times[basis.argmax(axis=0)] == pytest.approx([1, 5.3, 7.7, 10.4, 13.2, 18.9])
    assert basis.min(axis=0) == pytest.approx([0, -0.197, -0.382, -0.283, -0.436, -0.059], abs=5e-4)


@pytest.mark.parametrize(
    ("gaps_s", "count"),
    [((29, 34, 39), 6), ((15, 25), 5), (range(4, 17), 4), ((6,), 2), ((2, 3), 1), ((0.5,), 0)],
)
def test_only_functions_that_peak_between_events_are_used(gaps_s, count):
    assert len(model.choose_functions(np.cumsum(list(gaps_s) * 3))) == count


@pytest.mark.parametrize("zero_phase", [False, True])
def test_the_filter_has_no_start_up_transient(zero_phase):
    steady = Signal("", np.full(3000, 850.0), 10.0)
    assert abs(model.filter_heart_period(steady, zero_phase=zero_phase).values).max() < 1e-6


@pytest.mark.parametrize(("hz", "gain"), [(0.001, 0), (0.01, 0.5), (0.15, 1), (2, 0.5)])
def test_the_filter_is_of_order_two_and_runs_twice(hz, gain):
    wave = Signal("", np.sin(2 * np.pi * hz * np.arange(30_000) / 10), 10.0)
    found = model.filter_heart_period(wave, zero_phase=False).values[10_000:20_000]
    assert np.sqrt(2) * found.std() == pytest.approx(gain, abs=0.01)


def test_an_interval_belongs_to_its_closing_beat_and_long_gaps_stay_open():
    usable = ~np.isin(np.arange(20), [4, 5, 10, 11, 12, 13])
    table = pd.DataFrame({"time_s": np.arange(20), "interval_ms": 1000.0, "usable": usable})
    table.loc[[1, 4], "interval_ms"] = [1100, 400]
    period = model.interpolate_heart_period(table)
    at = dict(zip(period.times().round(1), period.values, strict=True))
    assert [at[0.5], at[1.0], at[4.0], at[9.0], at[14.0]] == pytest.approx(
        [1050, 1100, 1000, 1000, 1000]
    )
    assert np.isnan([at[9.1], at[13.9]]).all()


def test_planted_amplitudes_are_recovered_exactly_without_noise(rng):
    onsets, types = make_design(rng)
    period = make_period(rng, onsets, types, RESPONSES)
    holed = replace(period, values=np.where(period.times() % 300 > 280, np.nan, period.values))
    for series in (period, holed):
        fit = model.fit_heart_period(series, onsets, types)
        assert list(fit.estimates["amplitude_ms"]) == pytest.approx(TRUTH, abs=0.05)
        assert list(fit.estimates["estimate_ms"]) == pytest.approx(TRUTH, abs=8)


def test_planted_amplitudes_are_recovered_from_noisy_beats(rng):
    onsets, types = make_design(rng, 160)
    intervals = make_intervals(make_period(rng, onsets, types, RESPONSES, noise_ms=15))
    period = model.interpolate_heart_period(pd.DataFrame(intervals))
    fit = model.fit_heart_period(period, onsets, types)
    assert list(fit.estimates["amplitude_ms"]) == pytest.approx(TRUTH, abs=7)
    assert (model.contrast_trial_types(fit)["p"][:5] < 0.001).all()  # RF6 differs by only 10 ms
    means = fit.trials.groupby("trial_type").mean().to_numpy().ravel()
    assert means == pytest.approx(fit.estimates["estimate_ms"].to_numpy())


@pytest.mark.parametrize("design", ["spaced", "overlapping", "blocked"])
def test_with_nothing_planted_about_5_percent_of_tests_are_significant(rng, design):
    p = []
    for _ in range(40):
        onsets, types = (
            make_design(rng, 24) if design == "spaced" else make_design(rng, 60, range(4, 17))
        )
        if design == "blocked":
            onsets, types = 30 + 11.0 * np.arange(60) + 35 * (np.arange(60) // 10), np.sort(types)
        fit = model.fit_heart_period(make_period(rng, onsets, types, {}, 40), onsets, types)
        p += list(model.contrast_trial_types(fit)["p"])
    assert 0.01 <= np.mean(np.array(p) < 0.05) <= 0.11


def test_a_type_with_no_data_gets_no_estimate(rng):
    onsets, types = make_design(rng, 10)
    period = make_period(rng, onsets, types, RESPONSES)
    fit = model.fit_heart_period(period, [*onsets, 9000], [*types, "late"])
    known = fit.estimates.dropna()
    assert set(known["trial_type"]) == {"a", "b"}
    assert list(known["amplitude_ms"]) == pytest.approx(TRUTH, abs=0.05)


def test_peak_scores_are_the_subtractions_that_their_names_spell(rng):
    shape = np.interp(TIMES, [0, 1, 2, 3.5, 5, 6.5, 8], [0, 20, 0, -40, 0, 30, 0])
    onsets = np.array([200.0, 400])
    scores = model.score_peaks(make_period(rng, onsets, "aa", {"a": shape}), onsets).iloc[0]
    expected = {"B-D1": -20, "A-B": -40, "B-D2": -30, "A-D1": -60, "A-D2": -70}
    expected |= {"peak_deceleration": 30, "peak_acceleration": -40, "mean_change": 0.6}
    assert scores.to_dict() == pytest.approx(expected, abs=3.5)


def test_a_lab_s_functions_are_read_as_a_spreadsheet_saves_them(tmp_path):
    path = tmp_path / "functions.csv"
    path.write_text("Mean (s);SD (s)\n4,5;1,2\n0,8;0,5\n", encoding="utf-16")
    assert model.read_functions(path) == [(0.8, 0.5), (4.5, 1.2)]
    path.write_text("mean_s,sd_s\n1,2\n4500,1200\n", encoding="utf-8")
    with pytest.raises(UserError, match=r"row 3.*in seconds"):
        model.read_functions(path)
