"""The files in pspm/ are seeded inputs, and what PsPM 7.0 estimated from them under GNU Octave."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import autonomic_analysis as aa
from autonomic_analysis.measures import convolution
from autonomic_analysis.measures.heart_period.series import high_pass, low_pass


def read(name):
    return pd.read_csv(Path(__file__).parent / "pspm" / f"{name}.tsv", sep="\t")


def pspm(case, regressor=r"bf \d$"):
    rows = read("pspm_estimates").query("case == @case")
    return rows.loc[rows["regressor"].str.contains(regressor), "estimate"].to_numpy()


def fit(signal, model, events="synthetic_onsets", **settings):
    return aa.fit_responses(signal, *read(events).T.to_numpy(), model=model, **settings)


def heart_period(start_s):
    """As PsPM makes it: from 0.1 s, with the first and last periods held."""
    beats = read("synthetic_beats")["time_s"].to_numpy()
    times = np.arange(1, 4201) / 10
    values = np.interp(times, beats[1:], 1000 * np.diff(beats))
    return aa.Signal("period", values, 10.0, start_s=start_s)


EDA = aa.Signal("eda", read("synthetic_eda_20hz")["eda_us"].to_numpy(), 20.0)
EMG = aa.Signal("emg", read("synthetic_emg_1000hz")["emg_uv"].to_numpy(), 1000.0)


def test_skin_conductance_matches():
    estimates = fit(EDA, "skin_conductance").estimates
    assert list(estimates) == ["trial_type", "function", "estimate"]
    assert estimates["function"].tolist() == [1, 2, 1, 2]
    np.testing.assert_allclose(estimates["estimate"], pspm("synthetic_scr"), rtol=0.001)


def test_the_conditioned_heart_matches_once_it_is_read_a_sample_early():
    estimates = fit(heart_period(0.0), "heart_conditioning").estimates
    np.testing.assert_allclose(estimates["estimate"], pspm("synthetic_hp_fc"), rtol=0.01)


def test_the_heart_period_model_matches_with_pspms_shift_and_start():
    period, events = heart_period(0.0), read("synthetic_onsets")
    # PsPM starts its filters from rest, 50 s before the first value.
    padded = np.pad(period.values, (500, 0), "edge")
    data = replace(period, values=high_pass(low_pass(padded, 10), 10)[500:])
    times_s, basis = aa.make_basis()
    regressors = [
        high_pass(convolution.convolve_events(data, onsets.to_numpy(), basis, times_s[0]), 10)
        for _, onsets in events.groupby("stim")["onset_s"]
    ]
    weights = convolution.solve(data, regressors, 2, 6).weights.ravel()
    np.testing.assert_allclose(weights, pspm("synthetic_hp_e_6"), rtol=0.01)


@pytest.mark.parametrize(("case", "latency_s"), [("fixed", 0), ("free", 0.15)])
def test_startle_matches(case, latency_s):
    found = fit(EMG, "startle", "synthetic_emg_onsets", latency_s=latency_s)
    case = f"synthetic_sebr_{case}"
    np.testing.assert_allclose(found.estimates["estimate"], pspm(case), rtol=0.001)
    latencies = pspm(case, "Latency") - 0.001 if latency_s else 0  # PsPM counts samples from 1
    np.testing.assert_allclose(found.amplitudes["latency_s"], latencies)


def test_an_envelope_is_not_rectified_again_and_an_offset_is_not_an_envelope():
    first = fit(EMG, "startle", "synthetic_emg_onsets")
    for signal in (first.data, replace(EMG, values=EMG.values + 2000)):
        again = fit(signal, "startle", "synthetic_emg_onsets")
        np.testing.assert_allclose(again.estimates["estimate"], first.estimates["estimate"])


@pytest.mark.parametrize("rate_hz", [60.0, 500.0])
def test_a_planted_pupil_response_is_recovered_across_a_gap(rate_hz):
    times, onsets = np.arange(0, 120, 1 / rate_hz) + 7, np.arange(10, 110, 11.0)
    sizes = np.resize([0.5, -0.2], len(onsets))
    shape = stats.gamma(5.94, scale=0.75)
    values = 4 + shape.pdf(times[:, None] - onsets - 0.01) @ sizes / shape.pdf(4.94 * 0.75)
    values[(times > 32) & (times < 40)] = np.nan
    signal = aa.Signal("pupil", values, rate_hz, start_s=7)
    found = aa.fit_responses(signal, onsets, sizes, "pupil_conditioning")
    np.testing.assert_allclose(found.estimates["estimate"], [-0.2, 0.5], rtol=0.001)
    assert found.trials["amplitude"].isna().tolist() == (onsets == 32).tolist()


def test_a_type_off_the_signal_has_no_estimate():
    found = aa.fit_responses(EDA, [10.8, 44.4, 9000], ["a", "a", "b"], "skin_conductance")
    assert found.estimates["estimate"].isna().tolist() == [False, False, True, True]


def test_a_misspelt_model_is_named_with_the_nearest():
    with pytest.raises(aa.UserError, match=r"no model 'startel'.*'startle'"):
        fit(EMG, "startel")
