"""The monitor's refresh: whether flips wait for it, and when each frame begins."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable

import numpy as np

RATE_TOLERANCE = 0.0005
"""Two rates that differ by less than this share are the same: 59.94 and 60 Hz are not."""
_SHORTEST_FRAME_S = 1 / 550  # quicker flips than this are not waiting for the monitor
_LONGEST_FRAME_S = 1 / 19
_MEASURING_S = 1.0
_LEAST_FLIPS = 40
_DELAY = 0.4  # of a frame
_OFF_GRID = 0.25  # of a frame: such a flip's time says nothing of the monitor's
_SAMPLE_EVERY_S = 0.2
_SAMPLES = 300
_MOST_STRAYS = 5


def count_frames(duration_s: float, rate_hz: float) -> int:
    """The nearest whole number of frames. A half counts as one."""
    return int(math.copysign(math.floor(abs(duration_s) * rate_hz + 0.5 + 1e-6), duration_s))


class FrameGrid:
    """The frames' numbers and times, as a line fitted to the last minutes' flips.

    Attributes:
        frame_s: the fitted period.
        rate_hz: the rate by which durations are counted. It stays the same all session, and is
            the `expected_hz` or a standard rate where the measured one agrees with that.
    """

    def __init__(self, frames: list[int], times: list[float], expected_hz: float | None) -> None:
        self._samples = deque(zip(frames, times, strict=True), maxlen=_SAMPLES)
        self._strays = 0
        self._fit()
        measured = 1 / self.frame_s
        usual = [float(round(measured)), round(round(measured * 1.001) / 1.001, 2)]
        rates = [expected_hz or 0.0, *sorted(usual, key=lambda rate: abs(rate - measured))]
        agreeing = (rate for rate in rates if abs(rate / measured - 1) < RATE_TOLERANCE)
        self.rate_hz = next(agreeing, round(measured, 2))

    def time_of(self, frame: int) -> float:
        return self._zero + frame * self.frame_s

    def find_nearest(self, time: float) -> int:
        return round((time - self._zero) / self.frame_s)

    def find_next(self, time: float) -> int:
        return math.floor((time - self._zero) / self.frame_s) + 1

    def find_shown(self, flip_time: float) -> int:
        """The frame of a flip that returned at this time, which can be late but not early."""
        return self.find_nearest(flip_time - 0.15 * self.frame_s)

    def observe(self, flip_time: float) -> None:
        """Follow the monitor's clock, which drifts against the computer's."""
        frame = self.find_shown(flip_time)
        error_s = flip_time - self.time_of(frame)
        self._strays = self._strays + 1 if abs(error_s) > _OFF_GRID * self.frame_s else 0
        if self._strays > _MOST_STRAYS:  # the frames have moved, as after a monitor's sleep
            self._samples = deque(((n, t + error_s) for n, t in self._samples), maxlen=_SAMPLES)
            self._strays = 0
        if not self._strays and flip_time - self._samples[-1][1] >= _SAMPLE_EVERY_S:
            self._samples.append((frame, flip_time))
            self._fit()

    def _fit(self) -> None:
        frames, times = np.array(self._samples).T
        centred = frames - frames.mean()
        self.frame_s = float(centred @ (times - times.mean()) / (centred @ centred))
        self._zero = float(np.median(times - frames * self.frame_s))


def measure_refresh(
    flip: Callable[[], float], delay: Callable[[float], None], expected_hz: float | None = None
) -> FrameGrid | None:
    """The frames that flips wait for, or None if they do not. `flip` returns its time.

    Steady flips prove nothing, as drawing may take a steady time. So every other flip is put off
    by part of a frame: only a monitor's refresh makes up for that.
    """
    rough_s = float(np.median(np.diff([flip() for _ in range(25)][4:])))
    if not _SHORTEST_FRAME_S < rough_s < _LONGEST_FRAME_S:
        return None
    flips = [flip()]
    for count in range(max(round(_MEASURING_S / rough_s), _LEAST_FLIPS)):
        delay(_DELAY * rough_s * (count % 2))
        flips.append(flip())
        if len(flips) == _LEAST_FLIPS:
            steps = np.diff(flips)
            if np.median(steps[1::2]) - np.median(steps[::2]) > _DELAY / 2 * rough_s:
                return None
    times, steps = np.array(flips), np.diff(flips)
    # The period is the one at which the flips' phases agree best, whatever frames were missed.
    periods = float(np.median(steps)) * np.linspace(0.95, 1.05, 401)
    phases = np.exp(2j * np.pi * (times - times[0]) / periods[:, None]).mean(axis=1)
    best = int(np.argmax(abs(phases)))
    frames = (times - times[0]) / periods[best] - np.angle(phases[best]) / (2 * np.pi)
    errors = abs(frames - frames.round())
    on_grid = errors < _OFF_GRID
    if on_grid.mean() < 0.8 or np.median(errors) > 0.1:
        return None
    numbers = frames[on_grid].round().astype(int).tolist()
    return FrameGrid(numbers, times[on_grid].tolist(), expected_hz)


def describe_wrong_rate(grid: FrameGrid, expected_hz: float | None) -> str:
    if expected_hz in (None, grid.rate_hz):
        return ""
    return (
        f"The screen runs at {grid.rate_hz:g} Hz, but the rig's screen.refresh_hz is "
        f"{expected_hz:g}, so durations may differ from the plan's. Set the one to the other."
    )
