from types import SimpleNamespace

import numpy as np
import pytest

import autonomic as an

NO_WINDOW = SimpleNamespace(make_stimulus=lambda make: None)


def fly(frames_per_s, stick, seconds, sines=(), sizes=(100,)):
    flight, passed = an.Flight(NO_WINDOW, sines, sizes), []
    for time_s in np.arange(round(seconds * frames_per_s) + 1) / frames_per_s:
        passed += flight.advance(time_s, stick(time_s))
    return flight, passed


def test_the_path_does_not_depend_on_the_frame_rate():
    def stick(time_s):
        return [1, -0.5, 0.25][int(time_s + 1e-9) % 3]

    heights = [fly(rate, stick, 10)[0].height for rate in (10, 30, 60, 144)]
    assert heights == pytest.approx([heights[0]] * 4, abs=1e-9)
    assert heights[0] > 1


def test_the_stick_acts_after_a_fifth_of_a_second_and_is_damped_nonlinearly():
    assert fly(60, lambda t: 1, 0.2)[0].height == 0
    assert fly(60, lambda t: 1, 0.25)[0].height > 0
    full, half = (fly(60, lambda t, s=s: s, 5)[0].height for s in (1, 0.5))
    assert 1.5 < full / half < 1.95


def test_rings_come_every_two_seconds_and_shrink_every_thirty():
    flight, passed = fly(60, lambda t: 0, 91, sizes=(3, 2, 1))
    assert passed == [3] * 15 + [2] * 15 + [1] * 15
    assert not flight.crashed


def test_a_miss_ends_the_flight():
    flight, _ = fly(60, lambda t: 0, 30, sines=[(1, 0.02)], sizes=(0.6,))
    assert (flight.crashed, flight.rings_passed) == (True, 2)
