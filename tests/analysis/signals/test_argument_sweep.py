"""Whatever one argument of a public function is replaced by, the result is sound or a UserError."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import autonomic_analysis as aa
from tests.analysis.made_signals import make_ppg

BEATS = np.cumsum(0.8 + 0.02 * np.sin(np.arange(150)))
ONSETS = np.array([10.0, 35, 60, 85])
WAVE = make_ppg(BEATS[:12], 100)
# The pipeline checks what a measure makes of these.
FOR_SUBCLASSES = ("Measure", "Quality", "Results", "TrialCurves")
SLIPS = [
    None,
    "text",
    np.nan,
    np.inf,
    -1,
    0,
    0.001,
    1e12,
    [],
    ["a", "b"],
    np.ones((3, 2)),
    {"a": 1},
]


@cache
def list_calls():
    """Each public name, with arguments that are right."""
    rng = np.random.default_rng(0)
    period = aa.interpolate_heart_period(aa.Beats(BEATS))
    blink = np.exp(-(((np.arange(3000) - 1100) / 30) ** 2))
    emg, timing = aa.Signal("emg", blink + rng.normal(0, 0.01, 3000), 1000), aa.Timing(None, 1.0)
    table = pd.DataFrame(
        {"subject": np.repeat(range(6), 2), "group": np.repeat([0, 1], 6), "block": [0, 1] * 6}
    ).assign(y=rng.normal(size=12))
    tests = {"table": table, "value": "y", "subject": "subject"}
    trials = {"period": period, "onsets": ONSETS}
    wave = {"rate_hz": 100, "species": "human", "start_s": 0}
    events = pd.DataFrame({"onset": ONSETS, "trial_type": list("abab")})
    return {
        "Beats": {"times_s": BEATS, "unusable": (), "species": "human", "excluded": ()},
        "Recording": {"path": "a", "signals": [period], "events": events},
        "Signal": {"name": "a", "values": WAVE, "rate_hz": 100, "start_s": 0},
        "Timing": {"cs_onset_s": 0.5, "us_onset_s": 1, "us_duration_s": 0.05},
        "analyze_dataset": {"path": ".", "jobs": 1, "options": None},
        "analyze_file": {"path": "none.csv", "out": "out", "species": "dog", "options": None},
        "calibrate_blinks": {"puffs": [(emg, timing)], "later": (), "method": None},
        "clean_pupil": {
            "recording": aa.Signal("pupil", 4 + WAVE / 10, 100),
            "smoothing_s": 0.2,
            "longest_gap_s": 1,
            "camera_cm": None,
        },
        "contrast_levels": tests | {"factor": "block", "by": ["group"]},
        "contrast_trial_types": {"fit": aa.fit_heart_period(period, ONSETS, list("abab"))},
        "cut_epochs": {"signal": period, "onsets": ONSETS, "start_s": -1, "stop_s": 3},
        "detect_beats": wave | {"ecg": WAVE, "method": "default"},
        "detect_pulses": wave | {"ppg": WAVE},
        "develop_model": {"sessions": [("01", period, events)], "components": 3},
        "find_runs": {"dataset": "."},
        "fit_brightness": {"grey": np.arange(1.0, 5), "size": np.arange(4.0)},
        "fit_responses": {
            "signal": trials["period"],
            "onsets_s": trials["onsets"],
            "trial_types": np.array(list("abab")),
            "model": "heart_conditioning",
            "soa_s": 3.5,
            "latency_s": 0.0,
            "mains_hz": 50.0,
            "rectified": None,
        },
        "fit_heart_period": trials | {"trial_types": np.array(list("abab")), "functions": None},
        "interpolate_heart_period": {"intervals": aa.Beats(BEATS).intervals()},
        "make_basis": {"functions": [(1, 2)], "rate_hz": 10},
        "measure_recording": {"recording": aa.Recording("a", []), "species": None, "options": None},
        "measure_study": {"path": ".", "jobs": 1, "options": None},
        "measure_variability": {"beats": aa.Beats(BEATS), "pnn_ms": 50},
        "read_recording": {"path": "a.csv", "rate_hz": 100, "kinds": None, "events": None},
        "read_run": {"run": None},
        "score_peaks": trials,
        "score_trial": {
            "emg": emg,
            "timing": timing,
            "calibration": aa.calibrate_blinks([(emg, timing)]),
        },
        "split_plot_anova": tests | {"within": "block", "between": "group"},
    }


def list_slips(right):
    """What may be passed by mistake in place of this argument."""
    yield from SLIPS
    if isinstance(right, np.ndarray):
        yield right[:, None]
        yield from ([right[0], gap, *right[2:]] for gap in ("n/a", np.nan, np.inf, pd.NA))
    elif isinstance(right, aa.Signal):
        yield replace(right, rate_hz=0.001)
        yield from (replace(right, values=v) for v in ([], right.values * np.nan))
    elif isinstance(right, pd.DataFrame):
        yield right[:0]
        for name in right:
            yield right.drop(columns=name)
            yield right.assign(**{name: ["n/a", *right[name][1:]]})
    elif isinstance(right, list) and isinstance(right[0], tuple):
        first = right[0]
        for index, part in enumerate(first):
            yield from ([(*first[:index], slip, *first[index + 1 :])] for slip in list_slips(part))


@pytest.mark.parametrize(
    "name", sorted(set(aa.__all__) - {"decoder", "UserError", *FOR_SUBCLASSES})
)
def test_no_slip_ends_in_a_raw_exception(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("ecg\n1\n2\n", encoding="utf-8")
    arguments, raw = list_calls()[name], []
    for key, right in arguments.items():
        for slip in list_slips(right):
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    getattr(aa, name)(**arguments | {key: slip})
            except aa.UserError:
                pass
            except Exception as error:
                raw.append(f"{key}={slip!r:.50}: {error!r:.100}")
    assert not raw, "\n".join(raw)
