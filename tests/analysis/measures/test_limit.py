import numpy as np
import pandas as pd
import pytest

from autonomic.core.errors import UserError
from autonomic_analysis.signals.recording import Signal
from tests.analysis.made_signals import make_response
from tests.support.scoring import make_recording, measure

ONSETS = 10.013 + 22 * np.arange(6)
US = ONSETS[::2] + 7.5
NAMES = ("conductance", "pupil", "heart_period")


def record(us_size, with_us=True):
    """Every CS has one response. What follows a US, from its very onset, grows with `us_size`."""
    times = np.arange(0, 145, 0.01)
    after = us_size * sum((times >= x) & (times < x + 5) for x in US)
    cued = sum(make_response(times, x + 2, 0.3) for x in ONSETS)
    beats = np.arange(0.3, 145, 0.8)
    for onset in US:  # these beats come late, and the rhythm is back in step 6 s later
        beats += us_size * 0.04 * np.sin(np.pi * np.clip((beats - onset) / 6, 0, 1))
    signals = [
        Signal("eda", 5 + cued + after, 100, "eda"),
        Signal("pupil", 4 + cued + 0.3 * after, 100, "pupil"),
        Signal("rr", np.full(580, 800.0), 4, "intervals", beats_s=beats),
    ]
    rows = [(x, 8, n, ["cs_plus", "cs_minus"][n % 2], "cs") for n, x in enumerate(ONSETS)]
    rows += [(x, 0.5, 2 * n, "cs_plus", "us") for n, x in enumerate(US) if with_us]
    return make_recording(signals, rows)


def test_nothing_after_the_us_reaches_a_score_or_a_curve():
    quiet, loud = (measure(record(x), *NAMES, analyze_until="us") for x in (0, 2))
    plain = measure(record(2), *NAMES)
    assert plain.trials["heart_period"].abs().max() > 0.5
    assert loud.trials[list(NAMES)].notna().all(axis=None)
    assert loud.trials["conductance"].tolist() == pytest.approx([0.3] * 6, rel=0.05)
    chance = "conductance_above_chance"
    pd.testing.assert_frame_equal(
        quiet.trials.drop(columns=chance), loud.trials.drop(columns=chance), atol=1e-6
    )
    for name in NAMES:
        one, other = (x.results[name].trial_curves for x in (quiet, loud))
        assert 7.3 < other.times_s[-1] < 7.5
        assert np.isfinite(other.values).all()
        np.testing.assert_allclose(one.values, other.values, atol=1e-6)


def test_a_run_with_no_us_gets_the_same_windows_from_the_time():
    options = {"analyze_until": "us", "analyze_until_s": 7.5}
    first, second = (measure(record(0, x), "pupil", **options) for x in (True, False))
    assert first.results["pupil"].settings == second.results["pupil"].settings
    assert first.results["pupil"].details.found.response_s == pytest.approx((0.5, 7.4))


def test_a_us_that_is_a_trial_of_its_own_has_no_score():
    made = record(1)
    events = made.events.assign(trial=range(9), trial_type=made.events["event"])
    recording = make_recording(made.signals, events, own=False)
    trials = measure(recording, *NAMES, analyze_until="us").trials
    for name in NAMES:
        assert trials[name].isna().tolist() == (trials["event"] == "us").tolist()
    with pytest.raises(UserError, match="Did you mean 'us'"):
        measure(recording, analyze_until="uss")
