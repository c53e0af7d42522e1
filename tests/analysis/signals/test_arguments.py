"""A notebook's usual slips get a message that says what to pass."""

import numpy as np
import pandas as pd
import pytest

import autonomic_analysis as aa

TIMES = np.cumsum(0.8 + 0.02 * np.sin(np.arange(300)))
ONSETS = [20, 60, 100, 140]
TABLE = pd.DataFrame(
    [(s, s % 2, block, s * block % 3) for s in range(6) for block in range(3)],
    columns=["subject", "group", "block", "y"],
)


def period():
    return aa.interpolate_heart_period(aa.Beats(TIMES))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: aa.detect_beats(250, TIMES), "samples first"),
        (lambda: aa.measure_variability(TIMES), r"Beats\(times_s\)"),
        (lambda: aa.interpolate_heart_period(TIMES), r"Beats\(times_s\)"),
        (lambda: aa.fit_heart_period(aa.Beats(TIMES), ONSETS, "a"), "a Signal"),
        (lambda: aa.fit_heart_period(period(), list("abab"), ONSETS), "`onsets` must hold"),
        (lambda: aa.cut_epochs(period(), ONSETS, 3, -1), "before its start"),
        (lambda: aa.clean_pupil(TIMES), "Signal"),
        (lambda: aa.fit_brightness([1, 2, 3], [1, 2]), "3 greys and 2 sizes"),
        (lambda: aa.read_run("data"), "find_runs"),
        (lambda: aa.split_plot_anova(TABLE, value="Y", within="block"), "Did you mean 'y'"),
        (lambda: aa.contrast_levels(TABLE.astype(str), value="y", factor="block"), "holds text"),
        (lambda: aa.split_plot_anova(TABLE, value="y", within="group", between="block"), "Swap"),
    ],
)
def test_a_slip_is_named(call, words):
    with pytest.raises(aa.UserError, match=words):
        call()


def test_onsets_in_milliseconds_are_warned_of(capsys):
    aa.score_peaks(period(), np.multiply(ONSETS, 1000))
    assert "Are they in seconds" in capsys.readouterr().err


def test_one_type_may_stand_for_all_and_a_list_may_be_a_pupil():
    assert set(aa.fit_heart_period(period(), ONSETS, "tone").trials["trial_type"]) == {"tone"}
    areas = [np.pi * 4] * 300 + [0] * 10 + [np.pi * 4] * 300
    pupil = aa.clean_pupil(aa.Signal("pupil", areas, 100, units="mm2", measure="area"))
    np.testing.assert_allclose(pupil.diameter.values, 4, rtol=1e-3)


@pytest.mark.parametrize("rate_hz", [0, -1, np.nan, np.inf])
def test_a_signal_needs_a_rate(rate_hz):
    with pytest.raises(aa.UserError, match="not a sampling rate"):
        aa.Signal("pupil", [1, 2], rate_hz)


def test_a_period_given_as_the_rate_is_refused_with_the_rate():
    with pytest.raises(aa.UserError, match="the rate is 1000 Hz"):
        aa.clean_pupil(aa.Signal("pupil", np.full(100, 4.0), 0.001))


def test_a_column_is_a_row_and_the_words_for_missing_are_missing():
    masked = np.ma.array([1, 9, 3], mask=[0, 1, 0])
    for values in ([[1], ["n/a"], [3]], pd.Series([1, pd.NA, 3]), masked, np.array(["1", "", "3"])):
        np.testing.assert_array_equal(aa.Signal("a", values, 1).values, [1, np.nan, 3])
    np.testing.assert_array_equal(aa.Beats(TIMES[:, None]).times_s, TIMES)
    as_columns = aa.fit_heart_period(period(), np.c_[ONSETS], np.c_[list("abab")])
    as_rows = aa.fit_heart_period(period(), ONSETS, list("abab"))
    pd.testing.assert_frame_equal(as_columns.estimates, as_rows.estimates)


@pytest.mark.parametrize(
    "score", [aa.score_peaks, lambda *given: aa.fit_heart_period(*given, "a").trials.iloc[:, 1:]]
)
def test_a_missing_onset_costs_only_its_own_trial(score, capsys):
    onsets = [20, 30, 40, 50]
    found = score(period(), [*onsets, np.nan])
    assert "1 of 5 onsets are missing" in capsys.readouterr().err
    assert found.iloc[4].isna().all()
    pd.testing.assert_frame_equal(found[:4], score(period(), onsets))
