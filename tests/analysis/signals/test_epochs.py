import numpy as np
import pytest

from autonomic_analysis.signals.epochs import average_epochs, cut_epochs, subtract_baseline
from autonomic_analysis.signals.recording import Signal

RAMP = Signal("ramp", np.arange(100.0), 10.0, start_s=-2.0)


def test_epochs_follow_the_clock_and_are_missing_outside_the_recording():
    times, epochs = cut_epochs(RAMP, [0.04, -1.9, np.nan], -0.2, 0.1)
    assert times == pytest.approx([-0.2, -0.1, 0, 0.1])
    np.testing.assert_equal(epochs, [[18, 19, 20, 21], [np.nan, 0, 1, 2], [np.nan] * 4])


def test_the_baseline_ends_before_the_onset():
    times, epochs = cut_epochs(RAMP, [1.0], -0.2, 0.1)
    assert subtract_baseline(times, epochs, -0.2)[0] == pytest.approx([-0.5, 0.5, 1.5, 2.5])


def test_averages_leave_out_what_is_missing():
    mean, error = average_epochs(np.array([[1, np.nan], [3, np.nan], [np.nan, np.nan]]))
    np.testing.assert_equal([mean, error], [[2, np.nan], [1, np.nan]])
