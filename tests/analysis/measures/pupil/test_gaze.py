import numpy as np
import pytest

from autonomic_analysis.signals.recording import Signal
from tests.support.scoring import make_recording, measure


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, ["", "gaze", "gaze", "", ""]),
        ({"gaze_axis": "x"}, ["", "gaze", "", "", ""]),
        ({"gaze_axis": "x", "gaze_point": (400, 0)}, ["gaze"] * 5),
    ],
)
def test_a_trial_is_excluded_if_gaze_stays_away_within_its_window(options, expected):
    times = np.arange(0, 30, 0.004)

    def away(start_s, length_s):
        return 150 * ((times > start_s) & (times < start_s + length_s))

    signals = [
        Signal("pupil", 4 + 0.1 * np.sin(times), 250, "pupil"),
        Signal("x", 512.0 + away(8, 0.4) + away(18, 0.03) + away(26, 0.5), 250, "gaze_x"),
        Signal("y", 384.0 + away(13, 0.4), 250, "gaze_y"),
    ]
    rows = [(2.0 + 5 * n, 0, n, "cue", "cue") for n in range(5)]
    found = measure(make_recording(signals, rows), "pupil", gaze_within=100, **options)
    assert found.trials["pupil_excluded"].tolist() == expected
    assert found.trials["pupil"].isna().tolist() == [bool(x) for x in expected]
    assert found.tables["pupil_conditions"]["gaze"][0] == expected.count("gaze")
