"""Recognising vertical sync, and following the frames' times."""

from random import Random

import pytest

from autonomic.core.clock import VirtualClock
from autonomic.screen.refresh import count_frames, describe_wrong_rate, measure_refresh
from autonomic.simulation.monitor import SimulatedMonitor


def measure(clock, wait, expected_hz=None):
    def flip():
        wait()
        return clock.now()

    return measure_refresh(flip, lambda s: clock.jump_to(clock.now() + s), expected_hz)


def start(rate_hz, seed, expected_hz=None, missed=0.02):
    clock = VirtualClock()
    monitor = SimulatedMonitor(clock, rate_hz, 0.0002, missed, seed)
    return clock, monitor, measure(clock, monitor.wait_for_frame, expected_hz)


@pytest.mark.parametrize("rate_hz", [59.94, 60, 120, 144, 240])
def test_sync_and_its_rate_are_recognised_despite_jitter_and_missed_frames(rate_hz):
    assert {start(rate_hz, seed)[2].rate_hz for seed in range(40)} == {rate_hz}


@pytest.mark.parametrize("cost_s", [0.0003, 0.004, 1 / 60])
@pytest.mark.parametrize("spread", [0, 0.05, 0.9])
def test_flips_that_only_take_their_time_are_not_taken_for_sync(cost_s, spread):
    clock, random = VirtualClock(), Random(1)

    def draw():
        clock.jump_to(clock.now() + cost_s * random.uniform(1 - spread, 1 + spread))

    assert not any(measure(clock, draw) for _ in range(10))


def test_frames_are_foreseen_a_minute_ahead_and_found_again_after_a_jump():
    clock, monitor, grid = start(240, 1)

    def error_after(length_s):
        clock.jump_to(clock.now() + length_s)
        monitor.wait_for_frame()
        error_s = grid.time_of(grid.find_shown(clock.now())) - monitor.frame_time
        grid.observe(clock.now())
        return abs(error_s)

    assert max(error_after(1) for _ in range(60)) < 0.0005
    assert error_after(60) < 0.0005
    monitor._zero += 0.5 / 240
    assert [error_after(1) for _ in range(12)][-1] < 0.001


def test_a_screen_at_another_rate_than_the_rig_says_is_named():
    assert not describe_wrong_rate(start(60, 0, 60)[2], 60)
    assert "runs at 59.94 Hz" in describe_wrong_rate(start(59.94, 0, 60)[2], 60)


def test_half_a_frame_always_counts_as_one():
    assert {count_frames(start + 0.025 - start, 60) for start in (0.0, 0.1, 1234.567)} == {2}
