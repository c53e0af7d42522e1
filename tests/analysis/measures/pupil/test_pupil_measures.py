import numpy as np
import pytest
from scipy import special

from autonomic_analysis.measures.brightness.sigmoid import fit_brightness
from autonomic_analysis.measures.choice.fits import fit_choices, fit_slope, tabulate_choices
from autonomic_analysis.measures.pupil import (
    clean_pupil,
    measure_trials,
    summarise_trials,
)
from autonomic_analysis.measures.settling.timing import measure_settling
from autonomic_analysis.measures.spikes.rates import estimate_density
from tests.support.eyes import add_blinks, make_pupil, make_recording

GREYS = np.repeat([1, 25, 50, 100, 200], 40)


def clean(values, rate_hz=100):
    return clean_pupil(make_recording(make_pupil(values, rate_hz)))


@pytest.mark.parametrize(
    ("normalisation", "expected"),
    [
        ("percent", [15, 10]),
        ("percent_recording", [-8, 32]),
        ("difference", [0.6, 0.6]),
        ("late_early", [100 * (4.8 / 4.4 - 1), 100 * (6.8 / 6.4 - 1)]),
        ("z", None),
    ],
)
def test_each_normalisation_gives_its_textbook_value(normalisation, expected):
    knots = [0, 5, 7.5, 10, 14, 15, 17.5, 20], [4, 4, 5, 5, 6, 6, 7, 7]
    pupil = clean(np.interp(np.arange(2000) / 100, *knots))
    found = measure_trials(pupil, [5, 15], response_s=(0.5, 2.5), normalisation=normalisation)
    expected = expected or [0.6 / np.std(pupil.diameter.values)] * 2
    assert np.allclose(found.table["response"], expected, rtol=0.015)


def test_trials_are_excluded_by_the_stated_rules_and_blinks_are_timed():
    values = add_blinks(np.full(6000, 4.0), 100, [6.0])
    values = add_blinks(values, 100, [13.5, 26], closed_s=1.6)
    values = add_blinks(values, 100, [35.5, 36.4, 37.3], closed_s=0.5)
    table = measure_trials(clean(values), [5, 15, 25, 35, 45, 100]).table
    assert table["excluded"].tolist() == [
        "",
        "no_baseline",
        "missing",
        "interpolated",
        "",
        "no_baseline",
    ]
    assert table["response"].notna().tolist() == [True, False, False, False, True, False]
    assert table["interpolated"][0] == pytest.approx(0.1, abs=0.02)
    assert table["first_blink_s"][0] == pytest.approx(1, abs=0.02)
    summary = summarise_trials(table.assign(trial_type=list("abbbab"))).set_index("trial_type")
    assert summary.loc["b", ["trials", "kept", "no_baseline"]].tolist() == [4, 0, 2]
    assert summary.loc["a", "blinks_per_min"] == pytest.approx(10)


def make_sizes(midpoint, seed, fall=3.0, drift=0.0):
    noise = np.random.default_rng(seed).normal(0, 0.15, len(GREYS))
    for index in range(1, len(noise)):
        noise[index] += drift * noise[index - 1]
    return 3 + fall / (1 + (GREYS / midpoint) ** 2) + noise


@pytest.mark.parametrize("drift", [0.0, 0.7])
def test_a_planted_midpoint_lies_in_its_interval(drift):
    fits = [fit_brightness(GREYS, make_sizes(60, seed, drift=drift)) for seed in range(20)]
    assert sum(fit.bracketed for fit in fits) >= 17
    assert np.median([fit.midpoint_grey for fit in fits]) == pytest.approx(60, abs=3)
    assert sum(fit.midpoint_low < 60 < fit.midpoint_high for fit in fits) >= 18


@pytest.mark.parametrize(
    ("sizes", "cause"),
    [
        (np.full(len(GREYS), 4.0), "did not shrink"),
        *[(make_sizes(60, seed, fall=0, drift=0.8), "did not shrink") for seed in range(5)],
        (make_sizes(60, 0, fall=-2), "did not shrink"),
        (make_sizes(350, 0), "Add brighter levels"),
        (make_sizes(4, 0), "do not bracket"),
        (make_sizes(60, 0, fall=0) - 0.4 * np.log(GREYS), "do not bracket"),
        (np.where(GREYS > 50, np.nan, make_sizes(30, 0)), "at least 4 grey levels"),
    ],
)
def test_data_that_cannot_place_a_midpoint_say_so(sizes, cause):
    fit = fit_brightness(GREYS, sizes)
    assert not fit.bracketed
    assert cause in fit.problem


def test_settling_time_of_an_exponential_a_drift_and_noise():
    times = np.arange(-10, 151) / 50
    noise = np.random.default_rng(0).normal(0, 0.5, (40, len(times)))
    reflex = -20 * (1 - np.exp(-np.maximum(times - 0.2, 0) / 0.25))
    found = measure_settling(times, reflex + noise)
    assert found.settling_s == pytest.approx(0.2 + 0.25 * np.log(10), abs=0.05)
    assert found.latency_s == pytest.approx(0.23, abs=0.03)
    assert np.isnan(measure_settling(times, -5 * times + noise).settling_s)
    assert measure_settling(times, 20 * np.exp(-times / 0.3) - 25 + noise).already_moving
    assert np.isnan(measure_settling(times, noise).change)


def test_choice_curves_recover_sensitivity_and_survive_a_perfect_subject():
    random = np.random.default_rng(0)
    advantage = random.choice([-0.4, -0.2, -0.1, 0.1, 0.2, 0.4], 2000)
    first = random.random(2000) < special.expit(0.5 + 8 * advantage)
    assert fit_choices(advantage, first) == pytest.approx((0.5, 8), rel=0.2)
    assert 10 < fit_choices(advantage[:60], advantage[:60] > 0)[1] < 100
    row = tabulate_choices([0.3 - 0.1] * 5 + [0.2] * 5, [True] * 10).iloc[0]
    assert row.tolist() == pytest.approx([0.2, 10, 1, 0.7225, 1], abs=1e-4)


def test_the_slope_agrees_with_statsmodels():
    from statsmodels.regression.linear_model import OLS

    x, noise = np.random.default_rng(0).normal(size=(2, 30))
    y = x + noise * x
    peer = OLS(y, np.column_stack((np.ones(30), x))).fit(cov_type="HC3", use_t=True)
    found = fit_slope(x, y)
    assert [found.low, found.high, found.p] == pytest.approx([*peer.conf_int()[1], peer.pvalues[1]])


def test_a_steady_unit_has_a_flat_density_to_the_very_edges():
    times, rates = estimate_density(np.arange(0, 100, 0.025) + 0.001, [10, 50], -1, 2)
    assert (times[0], times[-1]) == (-1, 2)
    assert np.allclose(rates, 40, rtol=0.01)
